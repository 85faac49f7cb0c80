import json

import numpy as np
import pandas as pd
import pytest
from cases import OwnCopy

import abm

CLAUSES = {
    "each": {"nodes": ["a"], "limit": 3.5, "credit": 2, "repeat": 1.5, "earn_back": 2},
    "all": {"measure": "total", "limit": 8, "per_unit": 0.7, "bonus": 5, "strikes": 4},
}
SERVICE = {"kind": "service-level", "fee": 90, "reviews": 6, "clauses": CLAUSES}
MONTHS = pd.date_range("2024-01-01", periods=13, freq="MS", name="date")


def pair(**keys):
    network = {"links": [["a", "b"]], "inflow": 4}
    return abm.Scenario({"network": network, "steps": 24, "noise": {"volatility": 2}}, keys)


def monthly(**contract):
    clause = {"limit": 5, "credit": 3}
    return pair(contract={"kind": "service-level", "fee": 120, "clauses": {"c": clause}}).set(
        {"contract": contract}
    )


def readings(a, index=MONTHS):
    return pd.DataFrame({"a": a, "b": 1.0}, index[: len(a)])


def played(scenario, paths=6, **keywords):
    """Each path as a history, with its pay."""
    model = abm.ContractModel(scenario, paths=paths, may_decline=False, **keywords)
    risk = [model.principal.state.risk]
    while model.running:
        model.step()
        risk.append(model.principal.state.risk)
    times = pd.Index(np.linspace(0, scenario.settings.horizon, len(risk)), name="time")
    tables = (
        pd.DataFrame(np.array(risk)[..., path], times, scenario.names) for path in range(paths)
    )
    return list(zip(tables, model.outcome.pay, strict=True)), model


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"reality.network.inflow": 9, "reality.manager.pay_floor": 20},
        {"manager": {"utility": "cara", "risk_aversion": 0.01}},
        {"manager.flow_value": 0.2, "contract.max_flow": 5},
        {"contract.kind": "fixed-fee"},
        {"contract.kind": "loss-share"},
        {"contract.kind": "bonus"},
        {"contract": SERVICE},
        {"contract": SERVICE, "contract.clauses.all.reading": "mean", "contract.dismiss_after": 3},
    ],
)
def test_a_simulated_path_settles_to_its_own_pay(keys):
    scenario = pair(**keys)
    for history, pay in played(scenario)[0]:
        settled = abm.settle(scenario, history)
        assert settled.complete
        assert settled.pay == pytest.approx(pay, rel=1e-10)
        json.dumps(settled.to_dict(), allow_nan=False)


def test_readings_at_the_reviews_are_all_that_a_service_level_needs():
    scenario = pair(contract=SERVICE)
    for history, pay in played(scenario)[0]:
        settled = abm.settle(scenario, history.iloc[4::4, ::-1])
        assert settled.pay == pay
        lines = settled.by_clause()
        assert settled.reviews[-1].accrued == pytest.approx(
            90 - (lines.credit - lines.refund).sum()
        )


def test_a_contract_of_ones_own_settles_too():
    contract = OwnCopy(abm.design(pair()).contract)
    [(history, pay)], _ = played(pair(), 1)
    assert abm.settle(pair(), history, contract=contract).pay == pytest.approx(pay)


def test_an_inspection_corrects_the_last_reading_and_takes_its_penalty():
    scenario = pair(
        contract=SERVICE, manager={"hiding_cost": 3}, owner={"inspection": 1, "hiding_penalty": 2}
    )
    policy = abm.HidingPolicy(lambda state, suggested, hidden: (suggested, 4.0))
    for history, pay in played(scenario, policy=policy)[0]:
        history.iloc[-1] -= 4  # As reported, before the Principal's inspection corrected it.
        settled = abm.settle(scenario, history, found={"a": 4, "b": 4})
        assert settled.pay == pytest.approx(pay)
        assert settled.adjustments["penalty for hiding"] == pytest.approx(-16)


def test_a_statement_names_the_clause_behind_each_credit():
    settled = abm.settle(monthly(), readings([9, 1, 6, 5, 1, 1, 7, 1, 1, 1, 1, 1, 8]))
    failed = settled.by_clause().query("failed")
    assert (settled.pay, settled.complete) == (111, True)
    assert failed[["clause", "node", "reading", "credit"]].values.tolist() == [
        ["c", "a", reading, 3] for reading in (6, 7, 8)
    ]
    assert [review.accrued for review in settled.reviews[:3]] == [120, 117, 117]


def test_an_unfinished_history_gives_the_position_without_the_bonus():
    scenario = monthly(clauses={"c": {"bonus": 10, "strikes": 9}})
    settled = abm.settle(scenario, readings([1, 6, 1, 6]))
    assert (settled.pay, settled.complete, len(settled.reviews)) == (114, False, 3)
    assert abm.settle(scenario, readings([1])).reviews == ()


def test_a_dismissal_completes_the_contract_and_needs_no_later_reading():
    history = readings([1, 1, 6, 6, *[np.nan] * 8, 1])
    settled = abm.settle(monthly(dismiss_after=2), history)
    assert (settled.pay, settled.complete) == (120 * 3 / 12 - 6, True)


def test_a_review_takes_the_nearest_reading_and_refuses_a_distant_one(refusal):
    times = pd.Index([0, 0.07, 0.11, 0.2, 0.25], name="time")
    settled = abm.settle(monthly(), readings([1, 6, 1, 7, 1], times))
    assert settled.by_clause().query("node == 'a'").reading.tolist() == [6, 7, 1]
    gap = readings([1, 6, 1, np.nan, 1], times)
    assert "no reading of 'a' from t = 0.125" in refusal(abm.settle, monthly(), gap)


def test_a_longer_history_warns_unless_the_start_is_given():
    history = readings([9] * 6 + [1] * 13, pd.date_range("2023-07-01", periods=19, freq="MS"))
    assert "--start" in abm.settle(monthly(), history).warnings[0]
    settled = abm.settle(monthly(), history, start="2024-01-01")
    assert (settled.pay, settled.warnings) == (120, ())


def test_findings_are_counted_at_the_reviews(refusal):
    findings = pd.DataFrame(
        [("a", "2024-02-20", "2024-04-15")] * 6 + [("b", "2023-05-01", "2025-02-01")],
        columns=["host", "opened", "closed"],
    )
    assert abm.settle(monthly(), findings, start="2024-01-01").pay == 114
    assert "--start" in refusal(abm.settle, monthly(), findings)


def test_the_optimal_contract_says_what_it_assumes_between_readings():
    [(history, _)], _ = played(pair(), 1)
    coarse = history.iloc[::6]
    settled = abm.settle(pair(), coarse)
    straight = coarse.reindex(history.index).interpolate("index")
    assert settled.pay == pytest.approx(abm.settle(pair(), straight).pay)
    assert "straight line" in settled.assumptions[0]
    assert any("guessed" in warning for warning in settled.warnings)


def test_refusals(refusal):
    history = readings([1] * 13)
    assert "pays for effort" in refusal(
        abm.settle, pair(**{"contract.kind": "full-information"}), history
    )
    assert "Is 'a' its 'A'" in refusal(abm.settle, monthly(), history.rename(columns={"a": "A"}))
    assert "must be a date" in refusal(abm.settle, monthly(), history, start=3)
    assert "The contract runs from" in refusal(abm.settle, monthly(), history, start="2030-01-01")


@pytest.mark.parametrize("year", [2024, 2025])
def test_monthly_reviews_fall_on_the_calendars_months(year):
    days = pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", name="date")
    history = readings(np.where(days.day == 1, 9, 1), days)
    for scenario in (monthly(), monthly().set({"horizon": 12, "history.time_unit": "month"})):
        settled = abm.settle(scenario, history)
        assert (settled.pay, settled.warnings) == (120 - 12 * 3, ())
    assert "could change the amount" in abm.settle(monthly(), history[:-1]).warnings[0]
    assert not abm.settle(monthly(), history[:-2]).complete


def test_a_mean_counts_what_happens_between_the_scenarios_steps():
    rows = [("a", f"2025-{month:02}-03", f"2025-{month:02}-13") for month in range(1, 13)]
    findings = pd.DataFrame(rows * 20, columns=["host", "opened", "closed"])
    scenario = monthly(clauses={"c": {"reading": "mean", "nodes": ["a"]}})
    settled = abm.settle(
        scenario.set({"history.until": "2026-01-01"}), findings, start="2025-01-01"
    )
    days = pd.date_range("2025-01-01", periods=12, freq="MS").days_in_month
    assert settled.by_clause().reading.tolist() == pytest.approx(list(200 / days), abs=1e-7)
    assert "history.until" in abm.settle(scenario, findings, start="2025-01-01").warnings[-1]


def test_weighted_findings_that_are_all_closed_pass_a_limit_of_nothing():
    rows = [("a", "2025-01-03", "2025-02-10", 7.5), ("a", "2025-01-04", "2025-03-10", 5.3)]
    findings = pd.DataFrame(rows, columns=["host", "opened", "closed", "cvss"])
    keys = {"history.weights": True, "history.until": "2026-01-01"}
    scenario = monthly(clauses={"c": {"limit": 0}}).set(keys)
    assert abm.settle(scenario, findings, start="2025-01-01").pay == 114


def test_one_named_node_is_not_settled_on_the_readings_of_another(refusal):
    scenario = monthly().set({"network": {"links": [], "names": ["db"]}})
    assert "no readings" in refusal(abm.settle, scenario, pd.DataFrame({"web": 9}, MONTHS))
    assert abm.settle(scenario, pd.DataFrame({"risk": 9}, MONTHS)).pay == 84


def test_one_extra_reading_between_steps_counts_towards_a_mean():
    times = pd.Index(np.sort(np.append(np.linspace(0, 1, 25), 1 / 48)), name="time")
    history = readings(np.where(times == 1 / 48, 41, 1), times)
    scenario = monthly(clauses={"c": {"reading": "mean", "nodes": ["a"]}})
    # A triangle of height 40 over half of the first period.
    assert abm.settle(scenario, history).by_clause().reading[0] == pytest.approx(11)
    assert any("may not count" in text for text in abm.settle(pair(), history).warnings)


def test_rows_are_left_out_of_a_table_with_a_column_for_each_node():
    history = readings([1] * 6 + [9] + [1] * 6)
    scenario = monthly().set({"history": {"without": {"state": "draft"}, "opened": "found"}})
    drafts = pd.concat([history.assign(state="final"), (history + 7).assign(state="draft")])
    assert abm.settle(scenario, drafts).pay == 117
    assert "was not applied" in abm.settle(scenario, history).warnings[0]


def test_thinning_for_a_fit_leaves_a_settlement_alone():
    days = pd.date_range("2024-01-01", "2024-12-20", name="date")
    history = readings(np.where(days.day == 1, 9, 1), days)
    settled = abm.settle(monthly().set({"history.every": "month"}), history)
    assert (settled.pay, settled.complete) == (120 - 11 * 3, False)


def test_a_node_whose_readings_stop_early_is_named():
    days = pd.date_range("2024-01-01", "2025-01-01", name="date")
    history = readings(np.where(days > "2024-12-22", np.nan, 1), days)
    [warning] = abm.settle(monthly(), history).warnings
    assert "of 'a'" in warning and "2024-12-22" in warning


def test_sparse_readings_do_not_end_a_contract_long_before_its_time():
    scenario = monthly(reviews=1)
    assert not abm.settle(scenario, readings([1, 1], MONTHS[[0, 9]])).complete
    assert abm.settle(scenario, readings([1, 1], MONTHS[[0, 11]])).complete


def test_plain_times_that_begin_late_say_where_the_contract_began():
    history = readings([1] * 13, pd.Index(2 + np.arange(13) / 12, name="time"))
    assert "t = 2" in abm.settle(monthly(), history).warnings[0]


def test_a_fitted_scenario_reads_the_next_export_as_it_read_the_first():
    opened = pd.date_range("2024-01-01", periods=400).to_series().sample(frac=1, random_state=0)
    lasts = pd.to_timedelta(np.random.default_rng(0).integers(5, 60, 400), "D")
    export = pd.DataFrame({"host": "a", "raised": opened, "verified": opened + lasts})
    export = export.assign(opened=export.raised, closed=export.raised).reset_index(drop=True)
    keys = {"history.opened": "raised", "history.closed": "verified"}
    scenario = abm.fit(export, overrides=keys).scenario.set(
        {"contract": {**SERVICE, "reviews": 4, "clauses": {"c": {"limit": 5, "credit": 3}}}}
    )
    assert abm.settle(scenario, export, start="2024-01-01").pay == 90 - 4 * 3


def test_a_finding_that_opens_at_a_review_adds_nothing_to_the_mean_before_it():
    findings = pd.DataFrame({"host": ["a"], "opened": ["2025-04-01"], "closed": ["2025-05-01"]})
    scenario = monthly(clauses={"c": {"reading": "mean", "nodes": ["a"], "limit": 0}})
    settled = abm.settle(
        scenario.set({"history.until": "2026-01-01"}), findings, start="2025-01-01"
    )
    assert settled.by_clause().query("failed").date.tolist() == ["2025-05-01"]


def test_a_review_that_takes_a_distant_reading_says_so():
    days = pd.date_range("2024-01-01", "2025-01-01", name="date")
    history = readings(np.where((days > "2024-03-20") & (days < "2024-04-20"), np.nan, 1), days)
    [warning] = abm.settle(monthly(), history).warnings
    assert "2024-04-01 took 'a' as it was read at 2024-03-20" in warning


def test_findings_keep_their_weights_when_a_column_is_named_as_a_node():
    row = {"host": "a", "b": "shop", "severity": "critical", "opened": "2025-01-05", "closed": ""}
    scenario = monthly().set({"history": {"weights": True, "until": "2026-01-01"}})
    assert abm.settle(scenario, pd.DataFrame([row]), start="2025-01-01").pay == 84


@pytest.mark.parametrize("reviews", [1, 2, 4])
def test_every_day_weighs_the_same_in_a_mean_over_months(reviews):
    february = pd.DataFrame({"host": ["a"], "opened": ["2025-02-01"], "closed": ["2025-03-01"]})
    clauses = {"c": {"reading": "mean", "nodes": ["a"]}}
    scenario = monthly(reviews=reviews, clauses=clauses).set({"history.until": "2026-01-01"})
    days = pd.date_range("2025-01-01", "2026-01-01", name="date")
    for history in (february, readings(1.0 * (days.month == 2), days)):
        first = abm.settle(scenario, history, start="2025-01-01").by_clause().reading[0]
        assert first == pytest.approx(28 / {1: 365, 2: 181, 4: 90}[reviews], rel=1e-12)


@pytest.mark.parametrize("day", range(2, 22, 3))
def test_a_mean_count_that_is_exactly_at_the_limit_passes(day):
    row = {"host": "a", "opened": f"2025-04-{day:02}", "closed": f"2025-04-{day + 10:02}"}
    scenario = monthly(clauses={"c": {"reading": "mean", "nodes": ["a"], "limit": 1}})
    findings = pd.DataFrame([row] * 3)
    settled = abm.settle(
        scenario.set({"history.until": "2026-01-01"}), findings, start="2025-01-01"
    )
    assert settled.pay == 120
