from types import SimpleNamespace

import numpy as np
import pytest
from cases import BILL, one_node

import abm
from abm.search.best_response import is_acceptable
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


def contenders(gains, is_bounded, may_be_rare=False):
    candidates = [Candidate(name, "", gain) for name, gain in gains.items()]
    return [one.family for one in contest().contenders(candidates, is_bounded, may_be_rare)]


def test_a_trial_drops_only_what_trails_by_more_than_the_tolerance_and_chance():
    gains = {"best": [5.0] * 100, "near": [4.1] * 100, "behind": [3.9] * 100}
    gains["noisy"] = [-20.0, 20.0] * 50
    assert contenders(gains, True) == contenders(gains, False) == ["best", "near", "noisy"]


def test_without_a_bound_a_trial_drops_nothing_while_the_verdict_or_rare_luck_is_at_stake():
    assert contenders({"best": [2.0] * 100, "behind": [-5.0] * 100}, False) == ["best", "behind"]
    clear = {"best": [50.0] * 100, "behind": [-5.0] * 100}
    assert contenders(clear, False, may_be_rare=True) == ["best", "behind"]
    assert contenders(clear, True, may_be_rare=True) == ["best"]


@pytest.mark.parametrize(
    ("cost", "accepts", "plays"), [(-2, True, False), (0, False, True), (3, False, False)]
)
def test_acceptance_is_played_again_only_if_the_known_cost_leaves_doubt(cost, accepts, plays):
    """Against a reservation of 0. Each path that is played costs 9."""
    played = []
    survey = SimpleNamespace(
        world=one_node(manager={"reservation": 0}).actual,
        is_certain=False,
        tolerance=0.0,
        costs=lambda *_: played.append(1) or SimpleNamespace(manager=np.full((1, 64), 9.0)),
    )
    known = abm.Estimate(cost, cost - 1, cost + 1)
    assert (is_acceptable(survey, None, known=known), bool(played)) == (accepts, plays)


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
