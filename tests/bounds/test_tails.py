"""The least pay on rare paths, against a trial of every path on a lattice."""

from itertools import product

import numpy as np
import pytest

import abm
from abm.bounds.tails import LEVELS, least_pay
from abm.contracts.kinds import kind_of
from abm.offers.offer import Offer


@pytest.mark.parametrize("dismissal", [{}, {"dismiss_after": 1}, {"dismiss_after": 2}])
@pytest.mark.parametrize(
    "clause",
    [
        {"limit": 3, "credit": 1, "tiers": [[9, 50]], "repeat": 10},
        {"limit": -4, "final_limit": 2, "credit": 1, "tiers": [[5, 80]], "bonus": 30},
        {"limit": 9, "credit": 2, "per_unit": 3, "repeat": 2},
    ],
)
def test_no_path_pays_less_and_some_path_pays_as_little(clause, dismissal):
    terms = {"kind": "service-level", "fee": 60, "reviews": 3, "target_effort": 0, **dismissal}
    scenario = abm.load("one-node", {"steps": 3, "contract": {**terms, "clauses": {"c": clause}}})
    contract = Offer.of(scenario).contract
    pay = kind_of(contract).reviewed_nodes(contract).pay_of(0)
    reach = np.tile(LEVELS, (3, 1))
    least = least_pay(pay, -reach, reach, 200)
    # Every limit is on the lattice, so it holds the worst reading of each piece.
    for place, level in [(0, 7), (20, 12)]:
        paths = np.array([*product(np.arange(-level, level + 1.0), repeat=3)]).T
        account = pay.opening[:, None] + np.zeros(paths.shape[1])
        for number, risk in enumerate(paths, 1):
            account = pay.review(number, account, risk)
        assert least[place] == pytest.approx(pay.pay_for(account).min())
