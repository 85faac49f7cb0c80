from types import SimpleNamespace

import numpy as np
import pytest
from cases import BILL, one_node

import abm
from abm.search.named_deviations import Candidate
from abm.search.selection import Contest


def contest():
    """Each candidate is its gain on some pairs of paths, against a tolerance of 1."""
    survey = SimpleNamespace(
        world=one_node().actual,
        is_certain=False,
        gains_by_path=lambda policies, _: np.repeat(policies, 2, axis=1),
    )
    return Contest(survey, 1.0, 0.95, None)


def chosen(*gains):
    return contest().choose([Candidate("", "", gain) for gain in gains])


def test_a_trial_drops_only_what_trails_by_more_than_the_tolerance_and_chance():
    gains = {"best": [5.0] * 100, "near": [4.1] * 100, "behind": [3.9] * 100}
    gains["noisy"] = [-20.0, 20.0] * 50
    kept = contest().contenders([Candidate(name, "", gain) for name, gain in gains.items()])
    assert [candidate.family for candidate in kept] == ["best", "near", "noisy"]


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
