"""Epidemics that are fitted to findings or readings, and the check of any fitted scenario."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
from analysis.backlogs import CASES, DEADLINE, EPIDEMIC, WITH_A_DEADLINE, coverage, export_of

YEAR = {"history.since": "2024-01-01", "history.until": "2024-12-30"}


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def test_intervals_cover_the_truth():
    """Of 60 exports, a cover of 92% shows as under 80% once in 500 runs."""
    shares = coverage(CASES["The same, with a deadline"], 60)
    assert shares.drop("warned").min() > 80 and shares.warned < 20


def test_the_scenario_has_the_real_late_share_and_arrivals_and_todays_money():
    export = export_of(0, 100, 12, 15, overdue=3)
    fit = abm.fit(export, overrides=WITH_A_DEADLINE | YEAR, spend=2e5, yearly_loss=1e5)
    due = export.opened + pd.Timedelta(days=15)
    fell = export[due.between("2024-01-01", "2024-12-31")]
    late = 1 - (fell.closed <= due[fell.index]).mean()
    world, effort = fit.scenario.actual, np.array([*fit.past_effort.values()])
    assert fit.late_share["db"].mean == pytest.approx(late) == 1 / (1 + effort[0] * DEADLINE)
    arrived = export.opened.between("2024-01-01", "2024-12-31").sum() * 365.25 / 365
    assert (world.network.inflow + world.noise.drift).ravel() == pytest.approx(
        [arrived, 0], rel=1e-5
    )
    assert world.manager.exertion(effort[:, None]) == pytest.approx(2e5, rel=1e-5)
    assert fit.scenario.settings.today.spend == 2e5 and "manager.effort_cost.db" in fit.draws()
    assert fit.held_out().low.min() >= 0 and "mean days to close once overdue" in str(fit)


def test_findings_that_come_one_by_one_have_no_bursts_and_all_can_be_one_node():
    export = pd.concat([export_of(seed, 150).assign(host=f"h{seed}") for seed in range(3)])
    fit = abm.fit(export, overrides=EPIDEMIC | YEAR | {"history.node": False})
    assert fit.scenario.names == ("all",) and not fit.incident_rate
    assert fit.inflow == fit.arrivals and fit.inflow["all"].mean == pytest.approx(
        450, abs=3 * 450**0.5
    )
    chosen = abm.fit(export, overrides=EPIDEMIC | {"network.names": ["h2", "h0"]})
    assert chosen.scenario.names == ("h2", "h0") and "Left out 'h1'" in chosen.warnings[0]


def levels(spread, start, seed):
    """By Euler's steps, with a capacity of 100, a recovery of 1 and a volatility of 0.2."""
    random, rows, dt = np.random.default_rng(seed), [np.array(start, float)], 1 / 2000
    for _ in range(10_000):
        risk = rows[-1] + dt * ((1 - rows[-1] / 100) * (spread @ rows[-1]) - rows[-1])
        rows.append(risk * np.exp(0.2 * dt**0.5 * random.standard_normal(len(risk)) - 0.02 * dt))
    return pd.DataFrame(rows[::50]).rename(columns=str).assign(time=np.linspace(0, 5, 201))


def test_readings_give_coupling_growth_and_capacity_once_recovery_is_known():
    graph = nx.cycle_graph(4)
    history = levels(1.5 * nx.to_numpy_array(graph) + 0.5 * np.eye(4), [10, 1, 1, 1], 0)
    known = {"network.recovery": 1, "network.inflow": 0, "audit.confidence": 0.998}
    fit = abm.fit(history, graph, overrides=EPIDEMIC | known)
    assert holds(fit.coupling, 1.5) and fit.coupling.low > 1
    for found, truth in ((fit.growth, 0.5), (fit.capacity, 100), (fit.volatility, 0.2)):
        assert len(found) == 4 and all(holds(one, truth) for one in found.values())


def test_what_readings_cannot_tell_apart_is_said():
    fit = abm.fit(
        levels(np.zeros((1, 1)), [50], 0), overrides=EPIDEMIC | {"audit.confidence": 0.998}
    )
    assert not fit.capacity and holds(fit.recovery["0"], 1)
    assert "show no capacity" in fit.warnings[0] and "growth less recovery" in fit.warnings[1]


@pytest.mark.parametrize(
    ("of_findings", "arguments", "keys", "message"),
    [
        (True, {}, {"network.inflow": 3}, "network.inflow cannot be fixed"),
        (True, {}, {"network.recovery": 900}, "close at a rate of only"),
        (True, {}, {"network.names": ["bd"]}, "which is no node"),
        (True, {"pool": True}, {}, "pool is for linear dynamics"),
        (False, {}, {"network.deadline": 0.1}, "needs findings with their dates"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(of_findings, arguments, keys, message):
    history = export_of(0, 100) if of_findings else pd.DataFrame({"time": range(30), "db": 1.0})
    with pytest.raises(abm.InputError, match=message):
        abm.fit(history, overrides=EPIDEMIC | keys, **arguments)


@pytest.mark.parametrize("keys", [{}, EPIDEMIC])
def test_the_check_sees_a_change_in_held_out_time_and_every_later_result_says_so(keys, tmp_path):
    flood = export_of(1, 2000, fresh=6).query("opened > '2024-10-10'")
    export = pd.concat([export_of(0, 200, fresh=6), flood])
    export["status"] = np.where(export.closed.isna(), "open", "fixed")
    export.iloc[::10, -1] = np.where(export.closed[::10].isna(), "open", "false positive")
    fit = abm.fit(export, overrides=keys | YEAR | {"contract.kind": "fixed-fee", "contract.fee": 1})
    assert fit.coverage < 0.3 and any(
        "network.dynamics=epidemic" in one for one in fit.warnings
    ) != bool(keys)
    scenario = abm.load(abm.save(fit, tmp_path / "fit").with_name("scenario.toml"))
    told = " ".join(scenario.warnings)
    assert (
        "foresees the history badly" in told
        and "'false positive', and each counts as effort" in told
    )
    assert "owner.loss," in told and "owner.loss," not in " ".join(
        scenario.set({"owner.loss": 7}).warnings
    )
    settled = abm.settle(scenario.set({"contract.target_effort": 1}), export, start="2024-01-01")
    assert "the fit behind the scenario is in doubt" in " ".join(str(settled).split())
    assert "foresees the history badly" in abm.save(settled, tmp_path / "settled").read_text()


def test_a_linear_backlog_that_goes_below_zero_is_a_doubt():
    fit = abm.fit(export_of(0, 20, 12, 15, fresh=40), overrides=YEAR)
    assert fit.held_out().low.min() < 0 and "goes below zero" in " ".join(fit.scenario.warnings)


@pytest.mark.parametrize("keys", [EPIDEMIC, WITH_A_DEADLINE])
def test_a_supplier_who_closes_within_a_day_is_fitted_with_doubts(keys):
    export = export_of(0, 100, fresh=365)
    assert "A scenario can play 10" in " ".join(abm.fit(export, overrides=keys).scenario.warnings)
    same_day = export.assign(opened=export.opened.dt.floor("D"), closed=export.opened.dt.floor("D"))
    assert abm.fit(same_day, overrides=keys, spend=1e5).past_effort["db"] > 365


def test_a_sweep_states_each_doubt_and_only_the_placeholders_that_it_does_not_vary():
    made_up = {"steps": 4, "owner.loss": 5.0}
    keys = {**made_up, "fitted.doubts": ["One.", "Two."], "fitted.placeholders": made_up}
    results = abm.sweep(abm.load("one-node", keys), {"owner.loss": [1, 2]}, workers=1)
    one, two, left = results.warnings
    assert (one, two) == ("From the fit: One.", "From the fit: Two.") and ": steps. " in left


def test_a_node_that_past_effort_leaves_out_is_warned_of():
    history = levels(np.eye(2), [50, 40], 0)
    fit = abm.fit(history, overrides=EPIDEMIC, past_effort={"0": 3}, time_unit="year")
    assert "past_effort is not given for '1'" in " ".join(fit.warnings)
