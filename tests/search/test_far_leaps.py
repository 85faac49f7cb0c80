"""Rewards that no path near the suggestion reaches."""

import numpy as np
import pytest
from cases import OwnCopy
from scipy.special import ndtr

import abm
from abm.engine.simulator import Simulator
from abm.search.far_leaps import far_leaps
from abm.search.survey import Survey
from analysis.exact import Node

STEPS = 12


class GoodMonth:
    """Linear pay with its best effort suggested, and a prize if node 7 falls by 3 in month 9."""

    opening = 1000.0

    def __init__(self, prize):
        self.prize = prize

    def terms(self, state):
        return abm.Terms(effort=4 / 1.5)

    def accrue(self, state, terms, seen):
        return state.account + self.prize * (state.step == 8) * (state.risk[7] - seen.risk[7] >= 3)

    def settle(self, state):
        return state.account - 4 * state.risk.sum(axis=0)


def ten_nodes():
    return abm.Scenario(np.zeros((10, 10)), {"steps": STEPS, "discount": 0, "noise.volatility": 1})


@pytest.mark.slow
@pytest.mark.parametrize(("prize", "hopeful"), [(0, []), (5, [False]), (150, [True])])
def test_the_scan_finds_the_node_and_the_month(prize, hopeful):
    survey = Survey(Simulator(ten_nodes().actual, GoodMonth(prize), 0))
    assert survey.is_certain
    leaps = far_leaps(survey, survey.comply)[:1]
    assert [leap.is_hopeful for leap in leaps] == hopeful
    for leap in leaps:
        assert np.argwhere(leap.plan.schedule).tolist() == [[8, 7]]
        assert leap.strain == pytest.approx(0.75 * leap.plan.schedule.max() ** 2 / STEPS)


@pytest.mark.slow
def test_a_sprint_of_one_month_on_one_node_breaks_the_contract():
    extra = np.linspace(0, 80, 8001)
    chance = ndtr(((extra + 4 / 1.5) / STEPS - 3) * STEPS**0.5)
    exact = np.max(150 * chance - 0.75 * extra**2 / STEPS)
    audit = abm.audit(ten_nodes(), contract=GoodMonth(150))
    assert audit.verdict == "broken"
    assert 0.95 * exact <= audit.gain.mean <= exact + 2 * audit.gain.margin
    assert (audit.gain_bound or np.inf) >= exact


@pytest.mark.slow
def test_a_bonus_worth_trying_for_only_after_good_luck():
    terms = {"target_effort": 0, "bonus": 50}
    scenario = abm.load("bonus", {"steps": 20, "noise.volatility": 1, "contract": terms})
    known = abm.audit(scenario)
    own = abm.audit(scenario, contract=OwnCopy(known.contract))
    assert (known.verdict, known.assurance) == ("broken", "proved")
    assert (own.verdict, own.assurance) == ("broken", "sampled")
    node = Node(steps=20, reviews=1, discount=0, growth=1, volatility=1, prize=50)
    exact = node.solve()[0] - node.solve(np.zeros((20, 1, 1)))[0]
    assert own.gain.mean - 2 * own.gain.margin <= exact <= known.gain_bound <= own.gain_bound


@pytest.mark.slow
def test_a_far_start_gets_a_whole_training_while_most_of_a_proved_bound_is_unfound():
    """Doing nothing already breaks this contract, but gains a twelfth of what the bonus does."""
    clauses = {"far": {"limit": -3, "bonus": 100}}
    terms = {"kind": "service-level", "reviews": 1, "fee": 40, "target_effort": 1}
    audit = abm.audit(
        abm.load("one-node", {"steps": 12, "contract": {**terms, "clauses": clauses}})
    )
    assert audit.gain.mean > 0.9 * audit.gain_bound
