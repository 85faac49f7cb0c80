"""Pay that is linear on every usual path, and does something else far from them."""

import numpy as np
import pytest
from scipy.stats import binom, norm

import abm
from abm.engine.noise import Stream
from abm.engine.simulator import Simulator
from abm.engine.statistics import BEYOND_CHANCE, estimate
from abm.search import cliffs
from abm.search.far_paths import far_paths
from abm.search.far_rewards import with_prizes
from abm.search.guard import guards
from abm.search.rare_luck import RareLuck
from abm.search.survey import Survey
from analysis.drawn import drawn
from analysis.patterns import Linear, Patterned

WORTH = np.exp(-0.05)
"""Of a unit of final pay."""


def game(nodes, volatility, link=0.0):
    matrix = 0.5 * np.eye(nodes) + link * np.eye(nodes, k=1)
    return Linear(matrix, 8, np.full(nodes, volatility), np.full(nodes, 1.5))


def term(game, readings, deviations, amount):
    return Patterned(game, np.array(readings), np.array(deviations), amount)


def looked_at(game, contract, **keys):
    survey = Survey(Simulator(game.scenario(0).set(keys).actual, contract, 0))
    far = far_paths(survey, survey.tolerance)
    return survey, far, RareLuck(survey, far, survey.tolerance)


def assert_gain(survey, policy, exact):
    gain = estimate(survey.gains_by_path([policy], 2**16)[0], BEYOND_CHANCE)
    assert gain.low <= exact <= gain.high
    assert gain.margin < 0.3 * abs(exact)


class Counted(Patterned):
    """The amount is due if so many readings, or more, are above their levels."""

    needed = 1

    def settle(self, state):
        is_met = (state.account[1:] > self.levels[:, None]).sum(axis=0) >= self.needed
        return -5 * state.risk.sum(axis=0) + self.amount * is_met


def on_any_node(game, deviations):
    readings = np.array([game.reading(node) for node in range(len(game.matrix))])
    return Counted(game, readings, deviations, -1e6)


def test_a_rare_loss_counts_in_the_gain_of_any_policy():
    linked = game(3, 2.0, link=0.2)
    contract = term(linked, [linked.reading(1, step=5)], [4.8], -1e6)
    survey, _, luck = looked_at(linked, contract)
    assert luck.heed([survey.comply])
    assert luck.cliffs.distance == pytest.approx([4.8], abs=0.05) and not luck.unweighed

    on_push, _, variance = linked.law(contract.readings)
    less = 0.1 * linked.effort
    nearer = np.sum(on_push * less) / linked.steps / np.sqrt(variance.item())
    exact = WORTH * 1e6 * (norm.sf(4.8) - norm.sf(4.8 - nearer))
    assert_gain(survey, survey.comply.scaled(0.9), exact - np.sum(linked.stiffness * less**2) / 2)
    # A guard works on a few paths in a thousand, so it saves nearly all of the expected loss.
    (guard,) = guards(survey, luck, [survey.comply], [])
    assert_gain(survey, guard.policy, WORTH * 1e6 * norm.sf(4.8))


@pytest.mark.slow
def test_under_risk_aversion_a_rare_loss_counts_in_utility():
    alone, aversion = game(1, 0.3), 0.002
    contract = term(alone, [alone.reading(0)], [5.0], -8000.0)
    keys = {"manager.utility": "cara", "manager.risk_aversion": aversion}
    survey, _, luck = looked_at(alone, contract, **keys)
    luck.heed([survey.comply])
    _, (mean,), variance = alone.law(contract.readings)
    # Under the weight exp(-aversion · pay), final risk is Gaussian with its mean this much higher.
    shift = aversion * 5 * np.sqrt(variance.item())
    usual = np.exp(-aversion * (1000 - 5 * mean) + shift**2 / 2)
    utility = (1 - usual * (1 + np.expm1(aversion * 8000) * norm.sf(5 - shift))) / aversion
    exact = np.sum(alone.stiffness * alone.effort**2) / 2 - WORTH * utility
    cost = estimate(survey.costs([survey.comply], Stream.ESTIMATE, 2**16).manager[0], BEYOND_CHANCE)
    assert cost.low <= exact <= cost.high
    assert cost.margin < 0.3 * WORTH * usual * np.exp(aversion * 8000) * norm.sf(5) / aversion


@pytest.mark.slow
def test_a_loss_on_any_of_many_nodes_is_counted_or_else_admitted(monkeypatch):
    many = game(20, 2.0)
    survey, far, luck = looked_at(many, on_any_node(many, 4.8))
    luck.heed([survey.comply])
    assert len(luck.cliffs.height) == 20 and not luck.unweighed
    (guard,) = guards(survey, luck, [survey.comply], [])
    assert_gain(survey, guard.policy, 20 * WORTH * 1e6 * norm.sf(4.8))

    monkeypatch.setattr(cliffs, "_MOST", 10)
    assert "more directions" in RareLuck(survey, far, survey.tolerance).unweighed


@pytest.mark.slow
def test_a_loss_that_many_like_patterns_meet_is_not_taken_to_be_weighed():
    many = game(20, 2.0)
    contract = on_any_node(many, norm.isf(0.05))
    contract.needed = 8
    survey, _, luck = looked_at(many, contract)
    luck.heed([survey.comply])
    assert "not well known" in luck.unweighed
    assert 1 / 3 < luck.loss.chance / binom.sf(7, 20, 0.05) < 3


@pytest.mark.slow
def test_a_loss_out_of_reach_of_complying_counts_against_a_policy_that_nears_it():
    alone = game(1, 2.0)
    contract = term(alone, [alone.reading(0)], [7.0], -1e6)
    survey, _, luck = looked_at(alone, contract)
    assert not luck.heed([survey.comply])
    idle = survey.comply.scaled(0.0)
    assert luck.heed([idle])
    on_push, _, variance = alone.law(contract.readings)
    nearer = np.sum(on_push * alone.effort) / alone.steps / np.sqrt(variance.item())
    strain = np.sum(alone.stiffness * alone.effort**2) / 2
    gain = estimate(survey.gains_by_path([idle], 2**16)[0], BEYOND_CHANCE)
    assert gain.low <= -strain - WORTH * 1e6 * norm.sf(7 - nearer) <= gain.high < -strain


def test_a_contrast_among_many_nodes_is_traced_to_its_two():
    many = game(30, 0.3)
    contract = term(many, [many.reading(7), -many.reading(19)], [4.0, 4.0], 25.0)
    survey, far, _ = looked_at(many, contract)
    (leap, *_), is_unmet = with_prizes(far, survey.comply, [], survey.tolerance)
    assert np.flatnonzero(leap.nodes).tolist() == [7, 19] and leap.is_hopeful and not is_unmet
    # Six deviations on each node win the prize 95% of the time, and cost λ · 6² / 2 each.
    assert survey.gains([leap.plan], 1e6)[0] > 0.9 * (0.95 * 25 * WORTH - 1.5 * 0.3**2 * 36)


@pytest.mark.slow
def test_a_prize_that_needs_rare_luck_beside_all_that_effort_can_do_is_admitted():
    alone = game(1, 0.3)
    on_push, _, variance = alone.law(np.array([alone.reading(0)]))
    idle = np.sum(on_push * alone.effort) / alone.steps / np.sqrt(variance.item())
    # With no effort at all the prize is still three deviations away, and worth 1,350.
    survey, far, _ = looked_at(alone, term(alone, [alone.reading(0)], [idle + 3], 1e6))
    assert with_prizes(far, survey.comply, [], survey.tolerance)[1]


@pytest.mark.slow
def test_credits_that_ordinary_paths_meet_are_no_unmet_reward():
    _, scenario, contract, _ = drawn(66, is_flawed=False)
    survey = Survey(Simulator(scenario.actual, contract, scenario.settings.seed))
    far = far_paths(survey, survey.tolerance)
    assert any(sighting.worth > 0 for sighting in far.sightings)
    assert not with_prizes(far, survey.comply, [], survey.tolerance)[1]


@pytest.mark.slow
def test_pay_under_which_complying_is_best_shows_nothing_on_far_paths():
    scenario = abm.load("one-node", {"steps": 8, "noise.kind": "proportional"})
    survey = Survey(Simulator(scenario.actual, abm.design(scenario).contract, 0))
    assert not far_paths(survey, survey.tolerance).sightings


@pytest.mark.slow
def test_a_service_level_with_a_catastrophe_is_broken_by_its_expected_loss():
    clauses = {
        "linear": {"measure": "total", "limit": -50, "per_unit": 6},
        "catastrophe": {"measure": "worst", "limit": 10.2, "credit": 1e6},
    }
    terms = {"kind": "service-level", "reviews": 1, "fee": 1100, "target_effort": 4}
    keys = {"steps": 6, "discount": 0, "noise.volatility": 2}
    audit = abm.audit(
        abm.Scenario(np.zeros((2, 2)), {**keys, "contract": {**terms, "clauses": clauses}})
    )
    # Each node ends at 1 ± 2. Shunning the loss costs under a hundredth of it.
    loss = 2e6 * norm.sf(4.6)
    assert (audit.verdict, audit.assurance) == ("broken", "sampled")
    assert abs(audit.gain.mean - loss) <= 2.5 * audit.gain.margin + 0.01 * loss
    assert 0.99 * loss <= audit.gain_bound <= 1.3 * loss
    assert "far paths" in audit.searched and "steep loss on about one path in 2" in audit.searched
    assert "no policy gains" not in str(audit)


@pytest.mark.slow
def test_a_prize_for_the_most_improved_breaks_the_contract():
    alone = game(1, 0.3)
    contract = term(alone, [alone.reading(0, step=3), -alone.reading(0)], [6.0, 0.0], 25.0)
    audit = abm.audit(alone.scenario(0), contract=contract)
    assert audit.verdict == "broken" and audit.gain.low > 100 * audit.tolerance
    assert audit.gain_bound >= audit.gain.low


@pytest.mark.slow
def test_a_far_loss_that_no_bound_weighs_rules_out_holds():
    alone = game(1, 0.3)
    contract = term(alone, [alone.reading(0) - alone.reading(0, step=3)], [5.5], -1e4)
    audit = abm.audit(alone.scenario(0), contract=contract)
    assert (audit.verdict, audit.gain_bound) == ("inconclusive", None)
    assert "not well known" in audit.why_no_bound and "far from the usual" in str(audit)
