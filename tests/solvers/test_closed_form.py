import networkx as nx
import numpy as np
import pytest
from cases import FLOW, HOLMSTROM_MILGROM, INCIDENTS, one_node, two_nodes
from scipy.linalg import expm
from scipy.optimize import minimize

import abm

REFERENCE = {
    "base": (one_node, 59.63752),
    "growth equals discount": (lambda: one_node(network={"matrix": [[0.3]]}), 42.66023),
    "no discount": (lambda: one_node(discount=0), 63.37255),
    "growth 2": (lambda: abm.load("paper-one-node"), 80.97463),
    "limited effort": (lambda: abm.load("paper-one-node", {"manager.max_effort": 10}), 109.93146),
    "two nodes, 0.2": (lambda: two_nodes(0.2), 148.84166),
    "two nodes, 0.5": (lambda: two_nodes(0.5), 134.26565),
    "two nodes, 0.8": (lambda: two_nodes(0.8), 107.79210),
    "four nodes, 1": (lambda: abm.load("paper-four-nodes-1"), 284.78966),
    "four nodes, 2": (lambda: abm.load("paper-four-nodes-2"), 281.97523),
    "four nodes, 3": (lambda: abm.load("paper-four-nodes-3"), 272.89021),
    "flow pay": (lambda: one_node(**FLOW), 59.50515),
    "incidents": (lambda: one_node(**INCIDENTS), 68.92359),
}


@pytest.mark.parametrize("case", REFERENCE)
def test_design_and_simulation_give_the_reference_cost(case):
    make, cost = REFERENCE[case]
    design = abm.design(make())
    assert design.owner_cost == pytest.approx(cost, rel=1e-6)
    assert design.first_best_cost == pytest.approx(cost, rel=1e-6)
    assert design.information_rent == 0 and design.error < 1e-6 * cost
    played = abm.simulate(make(), paths=4096)
    assert abs(played.owner_cost.mean - cost) <= 0.002 * cost + 2 * played.owner_cost.margin
    assert abs(played.manager_cost.mean + 10) <= 1e-9 + 2 * played.manager_cost.margin


def test_other_reference_figures():
    base, steep = abm.design(one_node()), abm.design(abm.load("paper-one-node"))
    found = [base.initial_effort["1"], base.final_risk["1"], base.mean_pay]
    assert found == pytest.approx([11.53990, 0.46919, 63.32424], rel=1e-5)
    found = [steep.initial_sensitivity["1"], steep.final_risk["1"], steep.mean_pay]
    assert found == pytest.approx([40.52841, -13.2338, 191.2310], rel=1e-5)
    found = [abm.design(two_nodes(a)).initial_sensitivity["2"] for a in (0.2, 0.5, 0.8)]
    assert found == pytest.approx([47.67424, 58.39300, 69.11176], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "spread"),
    [("one-node", 13.59236), ("paper-four-nodes-2", 59.82377), ("paper-cyclic-noise", 119.64753)],
)
def test_the_spread_of_pay(name, spread):
    # The standard error is 0.4% on this many pairs.
    assert abm.simulate(abm.load(name), paths=65536).pay_sd == pytest.approx(spread, rel=0.02)


def test_simulated_means_converge_at_second_order():
    exact = abm.design(two_nodes(0.5))
    runs = [abm.simulate(two_nodes(0.5, steps=steps), paths=4) for steps in (100, 200)]
    cost_errors = [run.owner_cost.mean - exact.owner_cost for run in runs]
    pay_errors = [run.pay.mean - exact.mean_pay for run in runs]
    assert cost_errors[0] / cost_errors[1] == pytest.approx(4, rel=0.03)
    assert pay_errors[0] / pay_errors[1] == pytest.approx(4, rel=0.03)


def test_flow_pay_starts_when_it_becomes_cheaper_than_final_pay():
    flow = abm.design(one_node(**FLOW)).contract.rule.flow
    np.testing.assert_array_equal(flow, 10.0 * (np.arange(100) + 0.5 > 64.880))


def test_sensitivity_matches_a_matrix_exponential_on_a_random_network():
    random = np.random.default_rng(0)
    spread, loss = random.uniform(0, 0.4, (6, 6)), random.uniform(1, 9, 6)
    design = abm.design(abm.Scenario(spread, {"owner.loss": loss}))
    generator = np.block([[spread.T - 0.3 * np.eye(6), loss[:, None]], [np.zeros((1, 7))]])
    expected = (expm(generator) @ np.append(loss, 1))[:6]
    np.testing.assert_allclose(list(design.initial_sensitivity.values()), expected, rtol=1e-8)


def test_coupled_effort_costs_with_a_binding_box_match_direct_optimisation():
    cost = np.array([[2.0, 1.8], [1.8, 2.0]])
    scenario = two_nodes(
        0.8, steps=4, manager={"effort_cost": cost, "max_effort": 20}, noise={"volatility": 0}
    )
    spread, dt = np.array([[2, 0.8], [0, 2]]), 0.25

    def total(efforts):
        risk, paid = np.full(2, 5.0), 10.0
        for step, effort in enumerate(efforts.reshape(4, 2)):
            after = risk + dt * (spread @ (risk + dt / 2 * (spread @ risk - effort)) - effort)
            discounts = np.exp(-0.3 * dt * (step + np.array([0, 0.5, 1])))
            paid += (
                dt * discounts @ [2.5 * risk.sum(), effort @ cost @ effort / 2, 2.5 * after.sum()]
            )
            risk = after
        return paid + np.exp(-0.3) * 5 * risk.sum()

    best = minimize(total, np.ones(8), bounds=[(0, 20)] * 8, tol=1e-13)
    assert {0, 20} <= set(best.x), "both sides of the box bind"
    assert abm.simulate(scenario, paths=4).owner_cost.mean == pytest.approx(best.fun, rel=1e-8)


def test_relabelling_and_reordering_nodes_changes_no_design():
    graph = nx.gnp_random_graph(12, 0.3, seed=1, directed=True)
    renamed = nx.DiGraph()
    renamed.add_nodes_from(f"n{node}" for node in np.random.default_rng(0).permutation(12))
    renamed.add_edges_from((f"n{source}", f"n{target}") for source, target in graph.edges)
    first, second = (abm.design(abm.Scenario(network)) for network in (graph, renamed))
    assert second.owner_cost == pytest.approx(first.owner_cost, rel=1e-10)
    assert second.initial_effort == pytest.approx(
        {f"n{name}": effort for name, effort in first.initial_effort.items()}, rel=1e-10
    )


def test_holmstrom_milgrom():
    design = abm.design(one_node(**HOLMSTROM_MILGROM))
    assert design.owner_cost == pytest.approx(68.86475, rel=1e-6)
    assert design.initial_sensitivity["1"] == pytest.approx(12.68621, rel=1e-6)
    assert design.information_rent == pytest.approx(68.86475 - 59.63752, rel=1e-5)


def test_holmstrom_milgrom_with_correlated_noise():
    volatility, manager = np.array([[1.0, 0.5], [0.0, 2.0]]), HOLMSTROM_MILGROM["manager"]
    design = abm.design(two_nodes(0.5, noise={"volatility": volatility}, manager=manager))
    weight = np.eye(2) / 1.5 + 0.02 * np.exp(0.3) * volatility @ volatility.T
    expected = np.linalg.solve(weight, np.array([40.52841, 58.39300]) / 1.5)
    np.testing.assert_allclose(list(design.initial_sensitivity.values()), expected, rtol=1e-6)


def test_warnings_of_negative_risk_and_pay():
    assert abm.design(abm.load("demo")).warnings == abm.design(one_node()).warnings == ()
    assert "Expected risk is negative by t = 0.25" in abm.design(two_nodes(0.2)).warnings[0]
    assert "on about 6% of paths" in abm.design(one_node(noise={"volatility": 3})).warnings[0]
