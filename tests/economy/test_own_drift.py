"""`with_drift`: a user's function in place of A Y + inflow."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cases import one_node, two_nodes
from epidemics import course, epidemic
from scipy.integrate import solve_ivp

import abm
from abm.inputs.scenario import as_believed

SPREAD = np.array([[2.0, 0.5], [0.0, 2.0]])


def seasonal(time, risk):
    return risk + 10 * jnp.sin(jnp.pi * time)


@pytest.mark.slow
def test_a_linear_function_gives_the_linear_figures():
    linear = two_nodes(0.5, steps=20, **{"network.inflow": 3})
    # The scenario's own links differ, so that nothing can come from them.
    own = two_nodes(0.0, steps=20).with_drift(lambda time, risk: SPREAD @ risk + 3)
    theirs, ours = (abm.simulate(scenario, paths=64) for scenario in (linear, own))
    np.testing.assert_allclose(ours.to_frame(), theirs.to_frame(), rtol=1e-4)
    assert abm.design(own).owner_cost == pytest.approx(theirs.owner_cost.mean, rel=1e-8)
    audit = abm.audit(own, contract=ours.contract)
    assert (audit.verdict, audit.assurance) == ("holds", "proved")


@pytest.mark.slow
def test_a_season_costs_its_price_of_risk():
    design = abm.design(one_node().with_drift(seasonal))
    assert design.owner_cost - 59.63752 == pytest.approx(57.45198, rel=2e-4)


@pytest.mark.slow
def test_a_drift_that_the_owner_does_not_know_is_charged_to_the_manager(brief_training):
    scenario = one_node(steps=20).with_drift(seasonal, believed=False)
    assert scenario.believed.is_linear and as_believed(scenario).actual.is_linear
    audit = abm.audit(scenario)
    assert (audit.verdict, audit.assurance, audit.participates) == ("holds", "sampled", False)
    played = abm.simulate(scenario, paths=64)
    assert played.manager_cost.mean + 10 == pytest.approx(57.45198, rel=3e-3)


def test_in_an_epidemic_it_is_the_pressure():
    def slope(time, risk):
        return (1 - risk / 100) * (risk + 10 * np.sin(np.pi * time)) - 1.5 * risk

    exact = solve_ivp(slope, (0, 1), [20.0], rtol=1e-11, atol=1e-11).y[0, -1]
    coarse, fine = (
        course(epidemic(steps=steps, **{"noise.volatility": 0}).with_drift(seasonal), 1.0)[-1, 0, 0]
        for steps in (16, 32)
    )
    assert (coarse - exact) / (fine - exact) == pytest.approx(4, rel=0.05)


def test_a_played_path_settles_at_its_own_pay():
    plain = one_node(steps=4, contract={"target_effort": 3})
    scenario = plain.with_drift(lambda time, risk: 9 * jnp.tanh(risk / 5) + time)
    model = abm.ContractModel(scenario, may_decline=False)
    model.run_model()
    history = model.datacollector.get_model_vars_dataframe()[["time", "risk"]]
    settled = abm.settle(scenario, pd.DataFrame({"time": history.time, "1": history.risk}))
    assert settled.pay == pytest.approx(model.outcome.pay[0], abs=1e-8)


def counting():
    calls = [0]

    def drift(time, risk):
        calls[0] += 1
        return calls[0] + risk

    return drift


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        (3, "takes a function of"),
        (lambda risk: risk, "fails on a trial step"),
        (lambda time, risk: risk.sum(axis=0), "gives shape"),
        (lambda time, risk: risk + jnp.ones(2), r"shape \(nodes, 1\)"),
        (lambda time, risk: risk - risk.mean(), "depends on other paths"),
        (lambda time, risk: risk + np.sin(time), "cannot be compiled"),
        (lambda time, risk: risk if time < 0.5 else 2 * risk, "cannot be compiled"),
        (lambda time, risk: risk**4, "overflows"),
        (counting(), "keeps state"),
    ],
)
def test_a_slip_in_a_drift_is_named_at_once(drift, message):
    with pytest.raises(abm.InputError, match=message):
        two_nodes(0.5, steps=20).with_drift(drift)


def test_what_a_drift_would_undo_is_refused_or_warned_of():
    with pytest.raises(abm.InputError, match=r"reality.network.inflow would have no effect"):
        one_node(**{"reality.network.inflow": 2}).with_drift(seasonal)
    with pytest.raises(abm.InputError, match=r"cannot be negative.*network.recovery"):
        epidemic().with_drift(lambda time, risk: -risk)
    scenario = two_nodes(0.5, steps=20).with_drift(seasonal)
    assert scenario.warnings == scenario.set({"steps": 40, "owner.loss": 3}).warnings == ()
    assert "to no effect" in scenario.set({"network.inflow": 3}).warnings[0]
    assert "coarse for your drift" in scenario.set({"steps": 2}).warnings[0]
    model = abm.ContractModel(
        scenario, abm.design(two_nodes(0.5, steps=20)).contract, may_decline=False
    )
    with pytest.raises(abm.InputError, match="No link can be cut under a drift"):
        model.cut("2", "1")


def test_a_sweep_knows_its_drift(sweep, tmp_path):
    scenario = one_node(steps=4, noise={"volatility": 0}, contract={"kind": "fixed-fee"})

    def swept(size):
        drifting = scenario.with_drift(lambda time, risk: risk + size, believed=False)
        return sweep(drifting, {"seed": [0]}, task="simulate", out=tmp_path / "runs")

    inflow = abm.simulate(scenario.set({"reality.network.inflow": 2}))
    assert swept(2).runs.owner_cost[0] == pytest.approx(inflow.owner_cost.mean)
    with pytest.raises(abm.InputError, match="the cost functions or the drift"):
        swept(3)


def test_a_true_drift_stays_whichever_is_given_first():
    def true(time, risk):
        return 2 * risk

    plain = one_node(steps=20)
    for both in (
        plain.with_drift(seasonal).with_drift(true, believed=False),
        plain.with_drift(true, believed=False).with_drift(seasonal),
    ):
        drifts = (both.believed.own_drift.function, both.actual.own_drift.function)
        assert drifts == (seasonal, true)


def test_a_link_that_is_moved_after_a_drift_is_warned_of():
    chain = abm.Scenario({"network.links": [["a", "b"], ["b", "c"]]}).with_drift(seasonal)
    assert "to no effect" in chain.set({"network.links": [["a", "b"], ["a", "c"]]}).warnings[0]
