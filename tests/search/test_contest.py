from types import SimpleNamespace

import numpy as np
import pytest
from cases import BILL, one_node

import abm
from abm.search.contest import Contest
from abm.search.named import Candidate


def chosen(*gains):
    """Each candidate is its gain on four pairs of paths, against a tolerance of 1."""

    def costs(policies, *_):
        return -np.repeat(policies, 2, axis=1), None

    survey = SimpleNamespace(
        world=one_node().actual,
        is_certain=False,
        comply=[0.0] * 4,
        hedge=None,
        simulator=SimpleNamespace(costs=costs),
    )
    return Contest(survey, 1.0, 0.95, None).choose([Candidate("", "", gain) for gain in gains])


def test_a_holds_must_survive_the_candidate_that_could_be_best():
    assert chosen([0.5] * 4, [-3, 3, -3, 3]) == 1


def test_the_simpler_candidate_wins_only_a_tie_above_the_tolerance():
    assert chosen([9.99] * 4, [10] * 4) == 0
    assert chosen([9.9] * 4, [10] * 4) == 1
    assert chosen([0.9999] * 4, [1.0001] * 4) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("tolerances", "verdict"), [(0.9, "holds"), (1.1, "broken")])
def test_the_default_tolerance_is_a_thousandth_of_the_bill(tolerances, verdict):
    audit = abm.audit(one_node(contract={"incentive_scale": 1 - (1e-3 * tolerances) ** 0.5}))
    assert audit.tolerance == pytest.approx(1e-3 * BILL, rel=1e-3)
    assert audit.verdict == verdict
