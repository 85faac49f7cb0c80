"""The fee for a manager who responds best, by both of its routes."""

from dataclasses import replace

import numpy as np
import pytest
from reviewed import service_level

import abm
from abm.offers import tender
from abm.offers.offer import Offer

CLAUSE = {"limit": 5, "credit": 3}


@pytest.mark.parametrize(
    ("limit", "credit", "cost"), [(3, 4, 36.176), (5, 3, 34.104), (5, 0, 42.468)]
)
def test_the_owners_cost_at_the_default_fee_is_the_reference_value(limit, credit, cost):
    design = abm.design(service_level({"limit": limit, "credit": credit}))
    assert design.response_owner_cost == pytest.approx(cost, rel=3e-4)


def test_the_default_fee_is_set_in_the_believed_world():
    scenario = service_level(CLAUSE)
    misled = scenario.set({"reality.manager.effort_cost": 9})
    assert Offer.of(misled).contract.fee == Offer.of(scenario).contract.fee


def test_a_floor_that_is_enough_alone_is_all_that_is_paid():
    offer = Offer.of(service_level(CLAUSE, **{"manager.pay_floor": 2}))
    assert offer.contract.fee == 2 and "nothing is at stake" in offer.bid.warnings[0]
    assert "never below 2." in offer.kind.term_sheet(offer.contract, ["1"])[0]
    assert offer.bid.owner_cost == pytest.approx(42.468 + 2 * np.exp(-0.05), rel=1e-4)


def test_credits_that_take_every_fee_are_refused():
    keys = {"contract.clauses.a.credit": "100%", "contract.fee": 50, "manager.reservation": 10}
    offer = Offer.of(service_level({"limit": -50}, **keys, **{"manager.max_effort": 1}))
    with pytest.raises(abm.InputError, match="No fee leaves"):
        offer.desk.tendered(offer.contract)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"contract.dismiss_after": 3, "manager.reservation": 10},
        {"manager.utility": "cara", "manager.risk_aversion": 0.03, "manager.reservation": 5},
    ],
)
def test_the_search_reaches_the_fee_of_dynamic_programming(keys, monkeypatch):
    offer = Offer.of(service_level(CLAUSE, **keys))
    exact = offer.bid
    monkeypatch.setattr(tender, "best_by_node", lambda *given: None)
    found = offer.desk.tender_in(offer.world).bid(replace(exact.contract, fee=60.0), tender.FULL)
    assert exact.response is None and found.response and not found.warnings
    # The search finds about 99% of a gain that is a fifth of the fee.
    assert found.contract.fee == pytest.approx(exact.contract.fee, rel=0.01)
    assert found.owner_cost == pytest.approx(exact.owner_cost, rel=0.01)
