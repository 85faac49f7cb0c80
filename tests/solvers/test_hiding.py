"""The contract for a manager who can hide risk."""

import numpy as np
import pytest
from cases import BILL, CARA, FLOOR, FLOW, INCIDENTS, QUADRATIC, one_node, scale_free, two_nodes
from scipy.linalg import expm
from scipy.optimize import minimize

import abm

HIDING = {"manager.hiding_cost": 3}


def test_the_reference_case():
    design = abm.design(one_node(**HIDING))
    assert design.owner_cost == pytest.approx(65.0757, abs=1e-4)
    assert design.initial_sensitivity["1"] == pytest.approx(14.22, abs=0.005)
    assert design.information_rent == pytest.approx(65.0757 - 59.63752, abs=1e-4)
    assert (design.manager_rent, design.warnings) == (0, ())


@pytest.mark.parametrize("cost", [1e-6, 0.1, 3, 1e4])
def test_without_spread_incentives_are_those_of_holmstrom_and_milgrom(cost):
    plain, weak = (
        abm.design(one_node(network={"matrix": [[0.0]]}, manager={"hiding_cost": c}))
        for c in (np.inf, cost)
    )
    share, price = cost / (cost + 1.5), plain.contract.rule.sensitivity
    np.testing.assert_allclose(weak.contract.rule.sensitivity, share * price, rtol=1e-5)
    bill = plain.mean_pay * np.exp(-0.3) - 10
    assert weak.information_rent == pytest.approx((1 - share) * bill, abs=weak.error)


def least_waste(scenario, inspection, penalty, steps):
    """By SLSQP over effort, with dense matrices and the midpoint rule."""
    world, rate, dt = scenario.believed, 0.3, 1 / steps
    spread, cost = world.network.spread.csr.toarray(), world.manager.hiding_cost[:, 0]
    stiffness = np.array(scenario.settings.manager.effort_cost) * np.ones((1, 1))
    stiffness = stiffness * np.eye(2) if stiffness.size == 1 else stiffness
    times, net = (np.arange(steps) + 0.5) * dt, spread.T - rate * np.eye(2)
    level = np.linalg.solve(net, [5.0, 5.0])
    price = np.array([expm(net * (1 - time)) @ (5 + level) - level for time in times])
    later = np.triu(dt * np.exp(-rate * (times - times[:, None]))) - 0.5 * dt * np.eye(steps)
    caught = inspection * (5 + penalty) * np.exp(-rate * (1 - times))[:, None]

    def waste(flat):
        zeta = flat.reshape(steps, 2) @ stiffness
        worth = np.maximum(zeta - later @ zeta @ spread - caught, 0)
        lost = (zeta - price) @ np.linalg.inv(stiffness) * (zeta - price) + worth**2 / cost
        return dt * np.exp(-rate * times) @ lost.sum(axis=1) / 2

    start = np.ones(2 * steps)
    return minimize(waste, start, method="SLSQP", options={"ftol": 1e-12, "maxiter": 500}).fun


@pytest.mark.parametrize(
    ("manager", "inspection", "penalty"),
    [
        ({"hiding_cost": [1, 4]}, 0, 0),
        ({"hiding_cost": [np.inf, 0.5]}, 0.4, 3),
        ({"hiding_cost": 2, "effort_cost": [[1.5, 0.3], [0.3, 1]]}, 0.2, 0),
    ],
)
def test_linked_nodes_against_a_dense_optimiser(manager, inspection, penalty):
    owner = {"inspection": inspection, "hiding_penalty": penalty}
    scenario = two_nodes(0.8, manager=manager, owner=owner)
    coarse, fine = (least_waste(scenario, inspection, penalty, steps) for steps in (30, 60))
    # Richardson's extrapolation, which is taken to remove nine tenths of the error.
    expected = pytest.approx(fine + (fine - coarse) / 3, abs=0.1 * abs(fine - coarse))
    assert abm.design(scenario).information_rent == expected


INSPECTED = {"owner": {"inspection": 0.5, "hiding_penalty": 5}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {},
        INSPECTED,
        {**INSPECTED, "manager": {"hiding_cost": 1e-6}},
        {"network": {"matrix": [[2.0]]}, "manager": {"max_effort": 6}},
        {"network": {"matrix": [[-1.0]]}, "contract": {"target_effort": 4}},
        {**INCIDENTS, **FLOW},
    ],
)
def test_it_holds_and_plays_to_its_stated_figures(tables):
    scenario = one_node(**HIDING).set(tables)
    design, audit, played = abm.design(scenario), abm.audit(scenario), abm.simulate(scenario)
    assert (audit.verdict, audit.assurance, audit.participates) == ("holds", "proved", True)
    assert audit.gain_bound < 1e-9 and design.error < 1e-4 * design.owner_cost
    # Second order in dt = 0.01, and twice the sampling margin.
    for stated, figure in [
        (design.owner_cost, played.owner_cost),
        (design.mean_pay, played.pay),
        (design.hidden_risk, played.hidden_risk),
        (-10, played.manager_cost),
    ]:
        assert figure.mean == pytest.approx(stated, abs=2e-4 * abs(stated) + 2 * figure.margin)


def test_a_large_network_costs_less_than_it_would_unrepaired():
    repaired = abm.design(scale_free(500, **HIDING))
    assert 0 < repaired.information_rent < 500 * 6.5002


@pytest.mark.slow
def test_a_node_that_gets_no_effort_is_still_watched_for_what_spreads_to_it():
    scenario = two_nodes(0.5, manager={"hiding_cost": [np.inf, 1], "max_effort": [0, np.inf]})
    design, honest = abm.design(scenario), abm.design(scenario.set({"manager.hiding_cost": None}))
    watched, price = (one.contract.rule.sensitivity[:, 0] for one in (design, honest))
    assert not design.contract.rule.effort[:, 0].any()
    assert watched[-1] == pytest.approx(price[-1]) and (watched <= price * (1 + 1e-12)).all()
    assert abm.audit(scenario).gain_bound < 1e-9


def test_enough_deterrence_restores_the_papers_contract():
    design = abm.design(one_node(**HIDING, owner={"inspection": 1, "hiding_penalty": 6}))
    assert (design.hidden_risk, design.information_rent) == (0, 0)
    assert "risk is inspected" in design.term_sheet[-1]


def test_next_to_free_hiding_leaves_a_fixed_fee():
    design = abm.design(one_node(manager={"hiding_cost": 1e-9}))
    assert design.information_rent == pytest.approx(BILL, abs=1e-4)


def test_a_scaled_promise_is_still_kept():
    played = abm.simulate(one_node(**HIDING, contract={"incentive_scale": 0.7}, steps=10), paths=4)
    assert played.manager_cost.mean == pytest.approx(-10)


@pytest.mark.slow
def test_an_owner_who_sees_effort_does_not_mind_hiding():
    scenario = one_node(steps=10, contract={"kind": "full-information", "target_effort": 4})
    design, audit = abm.design(scenario.set(HIDING)), abm.audit(scenario.set(HIDING))
    assert design.owner_cost == abm.design(scenario).owner_cost
    assert (audit.verdict, audit.assurance, audit.hidden_risk.mean) == ("holds", "proved", 0)


@pytest.mark.parametrize("tables", [CARA, FLOOR, QUADRATIC, {"manager": {"linear_effort_cost": 1}}])
def test_other_combinations_are_refused_with_the_reason(tables):
    with pytest.raises(abm.InputError, match=r"hiding_cost together with .*: .*\[reality\]"):
        abm.design(one_node(**tables).set(HIDING))


def test_the_general_solver_is_refused():
    with pytest.raises(abm.InputError, match="without --general"):
        abm.design(one_node(**HIDING), method="general")
