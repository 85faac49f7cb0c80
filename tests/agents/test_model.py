import numpy as np
import pytest
from cases import CARA, FLOW, HOLMSTROM_MILGROM, INCIDENTS, one_node, two_nodes
from own_agents import played

import abm
from abm.economy.shocks import Draws


def slack_when_behind(state, suggested):
    return suggested * state.xp.where(state.accrued < 12, 0.3, 1.1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: abm.load(
            "demo",
            {
                "network.inflow": list(range(8)),
                "reality.network.coupling": 0.4,
                "reality.manager.pay_floor": 160,
            },
        ),
        lambda: abm.load("paper-cyclic-noise", {"noise.kind": "proportional"}),
        lambda: one_node(**INCIDENTS, **FLOW),
        lambda: one_node(**CARA),
        lambda: one_node(**HOLMSTROM_MILGROM),
        lambda: one_node(contract={"kind": "full-information"}),
        lambda: one_node(contract={"kind": "loss-share"}),
        lambda: abm.load("bonus"),
    ],
)
def test_agents_and_compiled_rollouts_agree_path_by_path(make):
    scenario, paths = make(), 1030
    model = played(scenario, paths=paths, policy=slack_when_behind)
    compiled = abm.simulate(
        scenario, contract=model.principal.contract, policy=slack_when_behind, paths=paths
    ).to_frame()
    for name in compiled.columns.drop("path"):
        np.testing.assert_allclose(
            getattr(model.outcome, name), compiled[name], rtol=1e-9, atol=1e-9
        )


@pytest.mark.parametrize(("kind", "pay_differs"), [("optimal", False), ("full-information", True)])
def test_different_effort_with_the_same_observed_risk_gets_the_same_pay(kind, pay_differs):
    scenario, dt = two_nodes(0.5, contract={"kind": kind}), 0.01
    honest = played(scenario)
    lucky = abm.ContractModel(
        scenario, policy=lambda _, suggested: suggested - 2, paths=6, may_decline=False
    )
    lucky._ledger.noise = (Draws(draws.normal - 2 * dt**0.5) for draws in lucky._ledger.noise)
    lucky.run_model()
    np.testing.assert_allclose(lucky.risk, honest.risk, rtol=1e-11)
    np.testing.assert_allclose(honest.outcome.effort - lucky.outcome.effort, 4)
    assert np.allclose(lucky.outcome.pay, honest.outcome.pay, rtol=1e-11) != pay_differs


def test_the_principal_never_learns_the_true_world():
    naive, misled = (
        played(two_nodes(0.2, reality=reality)) for reality in ({}, {"owner": {"loss": 50}})
    )
    np.testing.assert_array_equal(misled.outcome.pay, naive.outcome.pay)
    np.testing.assert_allclose(misled.outcome.loss, 10 * naive.outcome.loss)


def test_the_data_collector_follows_the_run():
    model = played(abm.load("demo", {"steps": 10}))
    totals, agents = (
        model.datacollector.get_model_vars_dataframe(),
        model.datacollector.get_agent_vars_dataframe(),
    )
    np.testing.assert_allclose(totals.time, np.linspace(0, 1, 11))
    nodes = agents.dropna()
    assert nodes.groupby("Step").risk.sum().to_numpy() == pytest.approx(totals.risk.to_numpy())
    assert list(nodes.loc[10].risk) == pytest.approx([node.risk.mean() for node in model.nodes])
    assert len(model.agents) == 8 + 2


def test_cells_connect_from_source_to_target():
    first, second = abm.ContractModel(two_nodes(0.5)).nodes
    assert list(second.cell.connections.values()) == [first.cell]
    assert not first.cell.connections


@pytest.mark.parametrize(("true_reservation", "accepted"), [(10, True), (10.1, False)])
def test_the_manager_declines_less_than_the_reservation(true_reservation, accepted):
    model = abm.ContractModel(
        one_node(steps=20, reality={"manager": {"reservation": true_reservation}})
    )
    model.run_model()
    assert (model.accepted, model.step_count, model.outcome is None) == (
        accepted,
        20 * accepted,
        not accepted,
    )


def test_the_manager_adopts_what_the_search_finds():
    model = abm.ContractModel(one_node(steps=20, contract={"incentive_scale": 0.5}))
    model.manager.search()
    model.run_model()
    totals = model.datacollector.get_model_vars_dataframe()
    np.testing.assert_allclose(totals.effort, 0.5 * totals.suggested)
