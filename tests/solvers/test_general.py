"""The general solver, mostly on 20 steps, held to the exact solvers."""

import jax.numpy as jnp
import pytest
from cases import CARA, INCIDENTS, QUADRATIC, one_node, two_nodes

import abm

OWN_CARA = abm.CostFunctions(
    manager_running=lambda time, flow, effort: 0.75 * (effort**2).sum(axis=0),
    manager_final=lambda pay: jnp.expm1(-0.005 * pay) / 0.005,
    owner_running=lambda time, risk, flow: 5 * risk.sum(axis=0) + flow,
    owner_final=lambda risk: 5 * risk.sum(axis=0),
)


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.parametrize(("influence", "cost"), [(0.2, 176.81), (0.8, 196.22)])
def test_without_credit_for_negative_risk_cost_rises_with_coupling(influence, cost):
    design = abm.design(
        two_nodes(influence, noise={"volatility": 0}, owner={"negative_risk": "ignore"})
    )
    assert design.method == "general solver"
    assert design.owner_cost == pytest.approx(cost, rel=0.005)
    assert design.information_rent == 0


@pytest.mark.slow
@pytest.mark.parametrize(("tables", "cost"), [({}, 59.63752), (QUADRATIC, 62.89366)])
def test_forced_onto_solved_cases(tables, cost):
    design = abm.design(one_node(steps=20, **tables), method="general")
    assert design.method == "general solver"
    assert design.owner_cost == pytest.approx(cost, rel=0.01)
    assert design.information_rent == 0


@pytest.mark.slow
def test_own_functions_give_the_cara_solution_and_play_in_mesa():
    scenario = one_node(steps=20, noise=CARA["noise"]).with_costs(OWN_CARA)
    design = abm.design(scenario)
    assert design.owner_cost == pytest.approx(67.657, rel=0.01)
    assert design.information_rent == pytest.approx(2.370, rel=0.05)
    model = abm.ContractModel(scenario, design.contract, paths=4, may_decline=False)
    model.run_model()
    played = abm.simulate(scenario, contract=design.contract, paths=16384)
    assert model.outcome.pay == pytest.approx(played.to_frame().pay[:4].to_numpy(), rel=1e-9)
    assert abs(played.manager_cost.mean + design.opening_promise) <= 2 * played.manager_cost.margin


@pytest.mark.slow
def test_incidents_with_risk_aversion_are_not_treated_as_linear_quadratic():
    manager = {"utility": "holmstrom-milgrom", "risk_aversion": 0.02}
    scenario = one_node(steps=20, manager=manager, **INCIDENTS)
    design = abm.design(scenario)
    # Gaussian noise of the same variance has a closed form. Incidents add skew, which costs more.
    gaussian = abm.design(one_node(manager=manager, noise={"volatility": 2**0.5}))
    assert design.method == "general solver"
    assert gaussian.information_rent < design.information_rent < 1.2 * gaussian.information_rent


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"manager_running": lambda t, p, e: e.sum(axis=0)}, "Assumption 1.*f_A.*strictly convex"),
        (
            {"manager_running": lambda t, p, e: ((e - 1) ** 2).sum(axis=0)},
            "Assumption 1.*increasing in effort",
        ),
        (
            {"manager_running": lambda t, p, e: (e**2).sum(axis=0) + p},
            "Assumption 1.*decreasing in flow",
        ),
        ({"manager_final": lambda pay: -(pay**2)}, "Assumption 1.*h_A.*convex"),
        ({"manager_final": lambda pay: pay}, "Assumption 1.*h_A.*decreasing"),
        (
            {"owner_running": lambda t, y, p: p - y.sum(axis=0)},
            "Assumption 2.*f_P.*increasing in risk",
        ),
        ({"owner_final": lambda y: jnp.sin(y).sum(axis=0)}, "Assumption 2.*h_P.*increasing"),
        ({"owner_final": lambda y: jnp.log(y - 5).sum(axis=0)}, "Assumption 2.*finite"),
        ({"owner_final": lambda y: y.sum()}, "one value a path"),
        ({"owner_final": lambda y: y[0] if y[0, 0] > 0 else -y[0]}, "xp.where in place of if"),
    ],
)
def test_the_assumption_that_fails_is_named(functions, message):
    scenario = one_node(contract={"max_flow": 1}).with_costs(abm.CostFunctions(**functions))
    with pytest.raises(abm.InputError, match=message):
        abm.design(scenario)


@pytest.mark.slow
@pytest.mark.parametrize(("initial_risk", "reacts"), [(60, False), (2, True)])
def test_feedback_is_tuned_only_where_risk_comes_near_zero(initial_risk, reacts):
    keys = {"steps": 10, "network.initial_risk": initial_risk, "owner.negative_risk": "ignore"}
    rule = abm.design(abm.load("one-node", keys)).contract.rule
    assert rule.weights.on_risk.any() == reacts
