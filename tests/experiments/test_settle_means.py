"""Means, ties and calendars, where a small slip decides a whole credit."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import abm

YEAR = {"start": "2025-01-01"}
MEAN = {"nodes": ["web"], "reading": "mean", "credit": 100}


def deal(reviews=12, steps=12, **clauses):
    contract = {"kind": "service-level", "fee": 1200, "reviews": reviews, "clauses": clauses}
    return abm.Scenario(
        {"steps": steps, "network": {"links": [["web", "db"]]}, "contract": contract}
    )


def settled_findings(scenario, rows):
    export = pd.DataFrame(rows, columns=["host", "opened", "closed"])
    return abm.settle(scenario.set({"history.until": "2026-01-01"}), export, **YEAR)


@pytest.mark.parametrize("measure", ["each", "total", "worst", "loss"])
def test_a_mean_of_findings_is_that_of_a_count_on_each_day(measure):
    random, days = np.random.default_rng(0), pd.date_range("2025-01-01", "2025-12-31")
    hosts = random.choice(["web", "db"], 200)
    opened = days[0] + pd.to_timedelta(random.integers(-30, 365, 200), "D")
    closed = opened + pd.to_timedelta(random.integers(0, 60, 200), "D")
    is_open = (opened.values[:, None] <= days.values) & (days.values < closed.values[:, None])
    counts = np.array([is_open[hosts == host].sum(axis=0) for host in ("web", "db")])
    daily = {
        "each": counts,
        "total": counts.sum(axis=0),
        "worst": counts.max(axis=0),
        "loss": (5 * counts + counts**2).sum(axis=0),
    }[measure]
    expected = pd.DataFrame(daily.T).groupby(days.month).mean().to_numpy().ravel()

    clause = {**MEAN, "nodes": ["web", "db"], "measure": measure, "limit": 9}
    scenario = deal(c=clause).set({"owner.quadratic_loss": 2, "contract.target_effort": 1})
    settled = settled_findings(scenario, list(zip(hosts, opened, closed, strict=True)))
    assert settled.by_clause().reading.tolist() == pytest.approx(list(expected), rel=1e-12)


@pytest.mark.parametrize("day", [2, 3, 7, 11])
def test_a_mean_that_is_exactly_at_its_limit_passes(day):
    rows = [("web", "2024-12-01", ""), ("web", "2024-12-01", f"2025-04-{day:02}")]
    rows += [("web", f"2025-04-{day + 3:02}", ""), ("web", "2025-04-20", "2025-04-23")]
    assert settled_findings(deal(c={**MEAN, "limit": 2}), rows).pay == 1200

    readings = pd.DataFrame({"date": pd.date_range("2025-01-01", "2025-02-01"), "web": 20})
    readings.loc[[day, day + 10], "web"] = 25, 15
    assert abm.settle(deal(c={**MEAN, "limit": 20}), readings).pay == 1200
    assert abm.settle(deal(c={**MEAN, "limit": 19.999999}), readings).pay == 1100


def test_times_that_were_rounded_still_give_a_tie():
    readings = pd.DataFrame({"time": (np.arange(13) / 12).round(5), "web": [1, 3, 1] * 4 + [1]})
    assert abm.settle(deal(4, c={**MEAN, "limit": 5 / 3}), readings).pay == 1200


def test_readings_of_other_times_or_nodes_change_nothing():
    dates = pd.date_range("2024-12-01", periods=15, freq="MS")
    history = pd.DataFrame({"date": dates, "web": [10, 26, 16, 16, 29.5] + [10] * 10})
    others = pd.DataFrame(
        {"date": pd.to_datetime(["2025-11-15 00:00", "2026-01-01 03:00"]), "web": [None, 10.0]}
    )
    for rows in (history[1:-1], history, pd.concat([history, others.assign(db=1.0)])):
        settled = abm.settle(deal(4, c={**MEAN, "limit": 20}), rows, **YEAR)
        assert settled.by_clause().reading[0] == pytest.approx((21 + 16 + 22.75) / 3)


def test_a_clause_on_the_end_leaves_a_mean_alone():
    history = pd.DataFrame({"time": np.arange(25) / 24, "web": 10.0})
    history.loc[5, "web"] = 40
    scenario = deal(4, 24, c={**MEAN, "limit": 17}, end={"nodes": ["web"], "limit": 99})
    assert abm.settle(scenario, history.drop(6)).by_clause().reading[0] == pytest.approx(16.25)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "Pacific/Auckland", "America/Denver"])
def test_months_are_the_calendars_in_any_time_zone(zone):
    days = pd.date_range("2025-03-01", "2026-03-01", tz=zone)
    history = pd.DataFrame({"web": np.where(days.day == 1, 10, 30)}, days)
    settled = abm.settle(deal(c={"nodes": ["web"], "limit": 20, "credit": 100}), history)
    assert (settled.pay, settled.complete) == (1200, True)


@pytest.mark.parametrize("own", ["finding id", "Vuln UUID", "FindingArn", "Ticket"])
def test_a_finding_listed_twice_and_a_stray_last_date_are_told(own, refusal):
    rows = [("F1", "web", "2024-12-01", ""), ("F1", "web", "2024-12-01", "2025-02-10")]
    export = pd.DataFrame(
        [*rows, ("F2", "db", "2052-01-05", "")], columns=[own, "host", "opened", "closed"]
    )
    scenario = deal(c={**MEAN, "limit": 0})
    assert f'history.finding = ["{own}"]' in refusal(abm.settle, scenario, export, **YEAR)
    answers = {"history.finding": own, "history.undated.reopened": "left out"}
    settled = abm.settle(scenario.set(answers), export, **YEAR)
    [stray] = settled.warnings
    assert settled.pay == 1000
    assert "from 2025-02-10 to its last date, 2052-01-05" in stray


def test_a_score_exactly_at_its_limit_passes():
    scenario = deal(c={"nodes": ["web"], "limit": 0.001, "credit": 100})
    uptime = pd.DataFrame({"web": 99.999}, pd.date_range("2025-01-01", periods=13, freq="MS"))
    assert abm.settle(scenario.set({"history.best_score": 100}), uptime).pay == 1200


@pytest.mark.parametrize("steps", [12, 60, 102])
def test_nothing_of_the_next_period_leaks_into_a_mean_of_nothing(steps):
    days = pd.date_range("2025-01-01", "2026-01-01")
    history = pd.DataFrame({"web": 1.0 * ((days.day == 2) & (days.month % 4 == 3))}, days)
    assert abm.settle(deal(6, steps, c={**MEAN, "limit": 0}), history).pay == 900


def test_a_finding_that_closes_at_a_review_in_plain_time_is_closed():
    rows = [("web", 15 * review - 5, 15 * review) for review in range(1, 9)]
    scenario = deal(8, 104, c={"nodes": ["web"], "limit": 0, "credit": 100}).set(
        {"horizon": 120, "discount": 0, "network": {"growth": 0, "coupling": 0}}
    )
    export = pd.DataFrame(rows, columns=["host", "opened", "closed"])
    assert abm.settle(scenario, export).pay == 1200


@pytest.mark.parametrize("steps", [7, 49, 105])
def test_what_is_found_is_added_to_the_last_reading_on_any_steps(steps):
    history = pd.DataFrame({"time": np.arange(8) / 7, "web": 8.0})
    settled = abm.settle(deal(7, steps, c={**MEAN, "limit": 10}), history, found={"web": 10})
    assert settled.by_clause().reading.tolist() == pytest.approx([8] * 6 + [13])


def test_rows_that_differ_in_their_text_are_one_finding_only_under_its_own_id(refusal):
    export = pd.DataFrame(
        {"id": "F1", "host": "web", "severity": ["high", "critical"], "opened": "2025-02-01"}
    ).assign(closed="2025-12-30")
    scenario = deal(c={**MEAN, "limit": 1}).set({"history.until": "2026-01-01"})
    assert "list a finding again" in refusal(abm.settle, scenario, export, **YEAR)
    shared = abm.settle(scenario, export.rename(columns={"id": "vulnerability id"}), **YEAR)
    assert not any("list a finding again" in warning for warning in shared.warnings)


@pytest.mark.parametrize("others", [{"time": [0.9], "db": 1}, {"time": [1.5, 1.5001], "web": 0}])
def test_rounded_times_are_put_on_the_steps_whatever_else_the_file_holds(others):
    history = pd.DataFrame({"time": (np.arange(13) / 12).round(5), "web": 5 * (np.arange(13) == 5)})
    history = pd.concat([history, pd.DataFrame(others)])
    assert abm.settle(deal(3, c={**MEAN, "limit": 0}), history, start=0).pay == 1100


def test_the_nearest_reading_is_the_nearest_in_days():
    months = pd.date_range("2025-01-01", periods=13, freq="MS").delete(2)
    dates = [*months, *pd.to_datetime(["2025-02-16", "2025-03-15"])]
    history = pd.DataFrame({"date": dates, "web": [0] * 13 + [20]})
    assert abm.settle(deal(c={"nodes": ["web"], "limit": 10, "credit": 100}), history).pay == 1200


@pytest.mark.parametrize(("pace", "by_month"), [("MS", True), ("D", False)])
def test_the_statement_says_when_months_weigh_the_same(pace, by_month):
    history = pd.DataFrame({"web": 1}, pd.date_range("2025-01-01", "2026-01-01", freq=pace))
    settled = abm.settle(deal(4, c={**MEAN, "limit": 2}), history)
    assert any("each month weighs the same" in one for one in settled.assumptions) == by_month


@pytest.mark.parametrize("month", [2, 3])
def test_readings_on_the_15th_each_count_once(month):
    dates = pd.date_range("2025-01-01", periods=13, freq="MS") + pd.Timedelta(days=14)
    history = pd.DataFrame({"web": 20 * (dates.month == month)}, dates)
    settled = abm.settle(deal(c={"nodes": ["web"], "limit": 10, "credit": 100}), history, **YEAR)
    assert settled.pay == 1100


def test_a_reading_that_serves_two_reviews_is_told():
    history = pd.DataFrame({"time": [0.25, 0.625, 1], "web": [0, 20, 0]})
    settled = abm.settle(deal(4, c={"nodes": ["web"], "limit": 10, "credit": 100}), history)
    assert settled.pay == 1000
    assert any("is the nearest to two reviews" in warning for warning in settled.warnings)


@pytest.mark.parametrize("steps", [5, 10, 15, 35, 100])
def test_rounding_does_not_decide_between_two_readings(steps):
    times = [0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 1]
    history = pd.DataFrame({"time": times, "web": [0, 20] * 4 + [0]})
    clause = {"nodes": ["web"], "limit": 10, "credit": 100}
    assert abm.settle(deal(5, steps, c=clause), history, start=0).pay == 1200


def test_a_steady_total_stays_steady_when_rounded_times_are_moved():
    times = np.append((np.arange(13) / 12).round(5), 0.9)
    web = np.append([0, 4, 1, 9, 2, 7, 3, 8, 0, 5, 5, 5, 1], np.nan)
    history = pd.DataFrame({"time": times, "web": web, "db": np.append(10 - web[:-1], 5)})
    clause = {**MEAN, "nodes": ["web", "db"], "measure": "total", "limit": 10}
    assert abm.settle(deal(3, c=clause), history, start=0).pay == 1200


@pytest.mark.parametrize("early", ["1min", "1h"])
@pytest.mark.parametrize("reading_at_review", [0, 20])
def test_one_nodes_rounded_times_do_not_displace_anothers_exact_reading(early, reading_at_review):
    reviews = pd.date_range("2025-01-01", periods=5, freq="QS")
    before = reviews - pd.Timedelta(early)
    db = pd.concat(
        [pd.Series(20 - reading_at_review, before), pd.Series(reading_at_review, reviews)]
    )
    history = pd.DataFrame({"web": pd.Series(1, before), "db": db})
    settled = abm.settle(deal(4, 4, c={"limit": 10, "credit": 100}), history, **YEAR)
    assert settled.pay == (800 if reading_at_review else 1200)


@pytest.mark.parametrize("reviews", [4, 12])
def test_the_line_between_readings_is_straight_across_periods_of_unequal_length(reviews):
    start, days = pd.Timestamp("2025-01-01"), np.arange(0, 380, 14)
    values = 20.0 * (np.arange(len(days)) % 2)
    history = pd.DataFrame({"web": values}, start + pd.to_timedelta(days, "D"))
    settled = abm.settle(deal(reviews, c={**MEAN, "limit": 9.7}), history, **YEAR)
    ends = (pd.date_range(start, periods=13, freq="MS")[:: 12 // reviews] - start).days
    daily = np.interp(np.arange(366), days, values)
    means = [np.trapezoid(daily[a : b + 1]) / (b - a) for a, b in pairwise(ends)]
    assert list(settled.by_clause().reading) == pytest.approx(means)


@pytest.mark.parametrize(("before", "after"), [(30, 30), (30, 32), (32, 30), (5, 35), (35, 5)])
@pytest.mark.parametrize("shared", [0, 1])
def test_another_nodes_times_do_not_decide_which_reading_is_nearest(before, after, shared):
    reviews = pd.date_range("2025-01-01", periods=13, freq="MS")
    times = [reviews - pd.Timedelta(minutes=before), reviews + pd.Timedelta(minutes=after)]
    db = pd.concat([pd.Series(0, times[0]), pd.Series(20, times[1])])
    history = pd.DataFrame({"web": pd.Series(1, times[shared]), "db": db})
    settled = abm.settle(deal(c={"limit": 10, "credit": 100}), history, **YEAR)
    assert settled.pay == (1200 if before <= after else 0)
