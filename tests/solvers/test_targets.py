"""The owner names a final risk or a schedule, and gets the contract that induces it."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from cases import FLOOR, HOLMSTROM_MILGROM, INCIDENTS, one_node, scale_free, two_nodes
from scipy.integrate import quad
from scipy.optimize import minimize

import abm
from abm.solvers.forecast import mean_risk

QUIET = {"noise": {"volatility": 0}}


def played_risk(scenario):
    """At the start and after each step, (steps + 1, nodes). Antithetic noise cancels."""
    model = abm.ContractModel(scenario, paths=2, may_decline=False)
    risks = [model.risk.mean(axis=1)]
    while model.running:
        model.step()
        risks.append(model.risk.mean(axis=1))
    return np.array(risks)


def schedule(*rows, of="effort"):
    return {"schedule": pd.DataFrame(rows, columns=["time", "node", of])}


@pytest.mark.parametrize("steps", [4, 100])
def test_a_final_risk_costs_what_the_closed_form_says(steps):
    scenario = one_node(steps=steps, contract={"target_risk": 3})
    designed = abm.design(scenario)
    assert designed.owner_cost == pytest.approx(60.98975, rel=1e-6)
    assert designed.initial_effort["1"] == pytest.approx(9.60338, rel=1e-6)
    assert designed.target_price == pytest.approx(
        60.98975 - abm.design(one_node()).owner_cost, 1e-4
    )
    assert designed.final_risk["1"] == pytest.approx(3, rel=1e-5)
    assert played_risk(scenario)[-1] == pytest.approx(3, rel=1e-7)


@pytest.mark.parametrize(
    "contract", [{"target_risk": 3}, schedule((0, 1, 9.0), (0.5, 1, 0.0), (0.75, 1, 2.0))]
)
def test_its_contract_holds_and_that_is_proved(contract):
    audit = abm.audit(one_node(steps=20, contract=contract))
    assert (audit.verdict, audit.assurance) == ("holds", "proved")
    assert audit.gain_bound < 1e-12


@pytest.mark.parametrize(
    "manager",
    [
        {"max_effort": [12, 9]},
        {"effort_cost": [[2, 0.5], [0.5, 1]], "linear_effort_cost": 14},
        {"effort_cost": [1e-3, 1e3]},
    ],
)
@pytest.mark.parametrize("target", [{"1": 14}, {"1": 20, "2": 16}])
def test_no_effort_within_the_limits_meets_a_final_risk_for_less(manager, target):
    scenario = two_nodes(
        0.5, steps=6, manager=manager, contract={"target_risk": target}, **INCIDENTS
    )
    world, named = scenario.believed, [int(name) - 1 for name in target]
    times = world.clock.times

    def cost(flat):
        effort = flat.reshape(6, 2)
        loss = np.exp(-0.3 * times) * (mean_risk(world, effort) @ [5, 5])
        work = np.exp(-0.3 * world.clock.midpoints) @ world.manager.exertion(effort.T) / 6
        return np.trapezoid(loss, times) + loss[-1] + work

    def miss(flat):
        return mean_risk(world, flat.reshape(6, 2))[-1, named] - [*target.values()]

    ours, limits = abm.design(scenario)._mean_effort.ravel(), np.tile(world.manager.max_effort.T, 6)
    bounds, met = [(0, limit) for limit in limits[0]], {"type": "eq", "fun": miss}
    best = minimize(cost, np.ones(12), bounds=bounds, constraints=met, tol=1e-12, method="SLSQP")
    np.testing.assert_allclose([miss(ours), miss(best.x)], 0, atol=1e-6)
    assert cost(ours) <= best.fun + 1e-6 * abs(best.fun)
    assert (ours >= 0).all() and (ours <= limits).all()


def test_every_node_of_a_large_network_meets_its_own_target():
    wanted = np.random.default_rng(0).uniform(0, 4, 300)
    scenario = scale_free(300, steps=10, contract={"target_risk": wanted})
    np.testing.assert_allclose(played_risk(scenario)[-1], wanted, atol=1e-7)


def reach(scenario):
    with pytest.raises(abm.InputError, match="out of reach") as refusal:
        abm.design(scenario)
    span = re.search(r"anything (?:from (\S+) to|up to) (\S+)\. ", str(refusal.value))
    return [float(end or "-inf") for end in span.groups()]


def test_a_final_risk_out_of_reach_is_refused_with_the_range():
    idle, busiest = 5 * np.e, 5 * np.e - 2 * (np.e - 1)
    assert reach(one_node(contract={"target_risk": 14})) == pytest.approx([-np.inf, idle], 1e-4)
    limited = one_node(manager={"max_effort": 2}, contract={"target_risk": 3})
    assert reach(limited) == pytest.approx([busiest, idle], rel=1e-4)


def test_the_ends_of_the_range_can_be_asked_for():
    limited = one_node(steps=4, manager={"max_effort": 2})
    for effort in (0.0, 2.0):
        end = mean_risk(limited.believed, np.full((4, 1), effort))[-1, 0]
        designed = abm.design(limited.set({"contract.target_risk": end}))
        np.testing.assert_allclose(designed.timeline().effort, effort, atol=1e-6)


def test_targets_that_exclude_each_other_are_refused_with_what_the_others_leave():
    def aiming(*ends):
        return two_nodes(2, steps=4, contract={"target_risk": ends})

    with pytest.raises(abm.InputError, match=r"'2' is out of reach: with the other targets met"):
        abm.design(aiming(90, -200))
    lowest = reach(aiming(90, -200))[0]
    assert played_risk(aiming(90, lowest + 0.01))[-1] == pytest.approx([90, lowest + 0.01])
    assert reach(aiming(90, lowest - 0.01))[0] == lowest


def test_a_schedule_of_effort_is_made_and_priced_by_its_distance_from_the_best():
    def wasted(time, effort):
        price = (5 + 5 / 0.7) * np.exp(0.7 * (1 - time)) - 5 / 0.7
        return np.exp(-0.3 * time) * 0.75 * (effort - price / 1.5) ** 2

    scenario = one_node(steps=8, contract=schedule((0.25, 1, 2.0), (0, 1, 9.0)))
    designed = abm.design(scenario)
    assert list(designed.timeline().effort) == [9, 9, 2, 2, 2, 2, 2, 2]
    price = quad(wasted, 0, 0.25, (9,))[0] + quad(wasted, 0.25, 1, (2,))[0]
    assert designed.target_price == pytest.approx(price, rel=1e-7)
    within_a_step = one_node(steps=2, contract=schedule((0, 1, 9.0), (0.25, 1, 2.0)))
    assert list(abm.design(within_a_step).timeline().effort) == [5.5, 2]


def test_a_schedule_of_risk_is_followed_in_straight_lines_and_a_free_node_gets_its_best():
    contract = schedule((0.5, "1", 3.0), (0.75, "1", 3.5), of="risk")
    scenario = two_nodes(0.1, steps=8, contract=contract, network={"inflow": 3})
    np.testing.assert_allclose(
        played_risk(scenario)[:, 0], [5, 4.5, 4, 3.5, 3, 3.25, 3.5, 3.5, 3.5]
    )
    aimed, best = (abm.design(one) for one in (scenario, scenario.set({"contract.schedule": None})))
    np.testing.assert_allclose(aimed._mean_effort[:, 1], best._mean_effort[:, 1])


def test_a_schedule_of_risk_out_of_reach_is_refused_with_the_range():
    contract, free = schedule((0.25, 1, 0.0), of="risk"), 5 * (1 + 1 / 4 + 1 / 32)
    scenario = one_node(steps=4, manager={"max_effort": 4}, contract=contract)
    assert reach(scenario) == pytest.approx([free - 1.125, free], rel=1e-5)


def test_the_best_effort_as_a_schedule_costs_next_to_nothing_more():
    best = abm.design(two_nodes(0.5)).timeline().drop(columns="risk")
    price = abm.design(two_nodes(0.5, contract={"schedule": best})).target_price
    # Holding a smooth effort still for a step wastes R (slope dt)² / 24 in a unit of time.
    slopes = np.diff(best.effort.to_numpy().reshape(100, 2), axis=0)
    wasted = 1.5 / 24 * np.mean(np.exp(-0.3 * np.arange(1, 100) / 100) * (slopes**2).sum(axis=1))
    assert price == pytest.approx(wasted, rel=0.05)


@pytest.mark.parametrize(
    "tables",
    [
        HOLMSTROM_MILGROM,
        {"manager": {"hiding_cost": 3}},
        {"contract": {"kind": "fixed-fee"}},
        {"contract": {"kind": "full-information"}},
        pytest.param({"owner": {"quadratic_loss": 1}}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("target", [{"target_risk": 3}, schedule((1, 1, 3.0), of="risk")])
def test_a_target_goes_with_other_worlds_and_kinds(tables, target):
    scenario = one_node(steps=4, **tables).set({"contract": target})
    designed = abm.design(scenario)
    assert played_risk(scenario)[-1] == pytest.approx(3)
    assert designed.target_price > 0
    is_chosen_nearby = "target_risk" in target and "contract" not in tables
    assert any("not be the cheapest" in note for note in designed.warnings) == is_chosen_nearby


@pytest.mark.slow
def test_a_floor_on_pay_is_said_to_get_in_the_way_of_a_target():
    warnings = abm.design(one_node(steps=20, contract={"target_risk": 3}, **FLOOR)).warnings
    assert any("less than the target effort" in note for note in warnings)


def test_a_schedule_from_python_is_written_with_its_scenario():
    scenario = two_nodes(0.5, steps=4, contract=schedule((0, 1, 9.0), (0.5, "1", 2.0)))
    again = abm.Scenario(tomllib.loads(scenario.to_toml()))
    assert abm.design(again).to_dict() == abm.design(scenario).to_dict()


@pytest.mark.slow
def test_tuning_says_that_it_does_not_aim_at_a_target():
    tuned = abm.tune(one_node(steps=4, contract={"kind": "loss-share", "target_risk": 3}))
    assert any("does not aim at contract.target_risk" in note for note in tuned.warnings)
