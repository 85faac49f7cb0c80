import dataclasses
import math

import numpy as np
import pytest
from cases import CARA, FLOOR, HOLMSTROM_MILGROM, INCIDENTS, QUADRATIC, one_node
from scipy.special import ndtr

import abm
from abm.bounds import bellman, one_state
from abm.bounds.gain import gain_bound
from abm.engine.simulator import Simulator


def bound_for(scenario, contract=None):
    contract = contract or abm.design(scenario).contract
    return gain_bound(Simulator(scenario.actual, contract, 0), contract)


def test_dynamic_programming_agrees_with_the_identity_where_the_floor_is_out_of_reach():
    scaled = one_node(steps=20, contract={"incentive_scale": 0.7})
    identity, programme = (
        bound_for(scaled),
        bound_for(scaled.set({"reality.manager.pay_floor": -1e4})),
    )
    assert identity.method != programme.method
    assert programme.gain == pytest.approx(identity.gain, rel=1e-4)


def test_a_floor_out_of_reach_bounds_the_gain_within_the_tolerance():
    assert bound_for(one_node(steps=20, reality={"manager": {"pay_floor": -200}})).gain < 1e-4


def test_a_floor_that_only_a_shirker_reaches_is_seen():
    """Doing nothing loses 37 without the floor; with it, the manager keeps 20 e^-0.3, not 10."""
    bound = bound_for(
        one_node(steps=20, noise={"volatility": 0.1}, reality={"manager": {"pay_floor": 20}})
    )
    assert bound.gain == pytest.approx(20 / 1.3498588 - 10, rel=1e-3)


@pytest.mark.parametrize("noise", [{"kind": "proportional"}, INCIDENTS["noise"]])
def test_a_floor_under_other_noise_has_no_proof(noise):
    assert bound_for(one_node(steps=20, noise=noise, reality={"manager": {"pay_floor": 0}})) is None


@pytest.mark.parametrize(
    ("designed_for", "changes"),
    [
        (
            CARA,
            [
                {"manager.effort_cost": 2},
                {"manager.discount": 0.5},
                {"manager.pay_floor": 0},
                {"owner.pay_cap": 90},
                {"manager.risk_aversion": 0.01},
                {"manager.max_effort": 5},
            ],
        ),
        (
            FLOOR,
            [
                {"noise.volatility": 4},
                {"network.matrix": [[1.5]]},
                {"manager.pay_floor": 5},
                {"noise.incident_rate": 1, "noise.incident_size": 1},
            ],
        ),
    ],
)
def test_the_identity_is_not_claimed_when_a_condition_fails(designed_for, changes):
    scenario = one_node(steps=20, **designed_for)
    contract = abm.design(scenario).contract
    assert bound_for(scenario, contract).gain == 0
    assert bound_for(scenario.set({"reality.owner.loss": 9}), contract).gain == 0
    assert bound_for(scenario, dataclasses.replace(contract, incentive_scale=0.9)) is None
    for change in changes:
        assert bound_for(scenario.set({"reality": change}), contract) is None


def test_a_subclass_is_not_trusted_to_have_the_structure():
    scenario = one_node(steps=20)
    contract = abm.design(scenario).contract
    subclass = type("Mine", (type(contract),), {})
    assert bound_for(scenario, subclass(**vars(contract))) is None


def test_the_identity_is_not_claimed_for_an_edited_timetable():
    scenario = one_node(steps=20, **HOLMSTROM_MILGROM)
    contract = abm.design(scenario).contract
    weaker = dataclasses.replace(contract.rule, sensitivity=0.9 * contract.rule.sensitivity)
    assert bound_for(scenario, contract).gain == 0
    assert bound_for(scenario, dataclasses.replace(contract, rule=weaker)) is None


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [0, 1e-4, 0.003, 0.02])
@pytest.mark.parametrize("bonus", [44, 80])
def test_a_bonus_with_little_noise_is_bounded_by_its_least_cost(bonus, volatility):
    """With A = 1 and r = 0, cancelling a risk of 5 costs at least ½ R 5² / ∫ e^(-2t) dt."""
    keys = {"noise.volatility": volatility, "contract": {"target_effort": 0, "bonus": bonus}}
    exact = bonus - 0.75 * 25 / (0.5 - 0.5 / math.e**2)
    gain = bound_for(abm.load("bonus", {"steps": 20, **keys})).gain
    # The grid moves that cost by dt², and a margin against the noise adds to it in proportion.
    assert exact - 0.05**2 * 44 - 44 * volatility <= gain <= exact + 0.05**2 * 44


def test_the_identity_needs_the_incidents_that_were_expected_and_no_other_noise():
    scenario = one_node(steps=20, **QUADRATIC)
    contract = abm.design(scenario).contract
    assert bound_for(scenario.set({"reality.noise.volatility": 2}), contract).gain == 0
    assert bound_for(scenario.set({"reality": INCIDENTS}), contract) is None


def test_the_identity_is_not_claimed_for_a_rule_or_a_utility_outside_its_proof():
    scenario = one_node(steps=20, **CARA)
    contract = abm.design(scenario).contract
    mine = type("Mine", (type(contract.rule),), {})(**vars(contract.rule))
    assert bound_for(scenario, dataclasses.replace(contract, rule=mine)) is None
    assert bound_for(scenario, dataclasses.replace(contract, corridor=None)) is None


def one_step_bonus_gain(bonus, threshold):
    """With A = r = 0 and one step, the final loss is 5 (5 - E + 3 Z), and E* = 0."""
    effort = np.linspace(0, 12, 1_200_001)
    worth = bonus * ndtr((threshold / 5 - 5 + effort) / 3) - 0.75 * effort**2
    return worth.max() - worth[0]


@pytest.mark.parametrize("threshold", [0, 10, 31])
def test_the_programme_meets_a_closed_form(threshold):
    terms = {"target_effort": 0, "bonus": 80, "threshold": threshold}
    scenario = abm.load("bonus", {"steps": 1, "network.matrix": [[0]], "contract": terms})
    # A cell's 16 samples place the step in pay to about 1e-4 of a deviation.
    assert bound_for(scenario).gain == pytest.approx(one_step_bonus_gain(80, threshold), abs=80e-4)


@pytest.mark.parametrize(("coarse", "fine"), [(1.0, 1.1), (1.2, 1.1)])
def test_the_grids_error_is_added_whichever_way_it_points(monkeypatch, coarse, fine):
    gains = iter([coarse, fine])
    monkeypatch.setattr(one_state, "_gain_on_grid", lambda *_: next(gains))
    assert bound_for(abm.load("pay-floor", {"steps": 20})).gain == pytest.approx(1.2)


def test_flow_pay_counts_towards_a_risk_averse_managers_wealth():
    """Under CARA a sure 10 more scales marginal utility by e^(-10 η). So the manager chooses as
    one whose effort costs e^(10 η) times as much, and gains that many times less."""
    scenario = one_node(steps=20, reality={"manager": CARA["manager"]})
    contract, factor = abm.design(scenario).contract, math.exp(10 * 0.005)
    # Flow pay is taken off final pay, so open higher by as much as it draws down.
    with_flow = dataclasses.replace(
        contract,
        rule=dataclasses.replace(contract.rule, flow=np.full(20, 10.0)),
        opening=contract.opening + 10 * math.exp(-0.3),
    )
    dearer = scenario.set({"reality.manager.effort_cost": 1.5 * factor})
    assert bound_for(scenario, with_flow).gain == pytest.approx(
        bound_for(dearer, contract).gain / factor, rel=1e-4
    )


def test_the_programme_is_exact_where_effort_is_at_its_limit():
    terms = {"target_effort": 0, "bonus": 80, "threshold": 10}
    keys = {"steps": 1, "network.matrix": [[0]], "manager.max_effort": 1.234, "contract": terms}
    exact = 80 * (ndtr((1.234 - 3) / 3) - ndtr(-1)) - 0.75 * 1.234**2
    assert bound_for(abm.load("bonus", keys)).gain == pytest.approx(exact, abs=80e-5)


@pytest.mark.parametrize("points", [3, 4, 17, 64, 333])
def test_the_best_landing_is_found_among_many_hills(points):
    value = np.random.default_rng(points).exponential(size=points).cumsum() ** 1.1
    value += 40 * (np.arange(points) // 7)
    cost = 0.9 * (np.arange(1 - points, points) + 1.3) ** 2
    every = [np.argmax(value - cost[points - 1 - at :][:points]) for at in range(points)]
    assert list(bellman._best_landings(value, cost)) == every
