"""Late shares and overdue counts, settled from findings and set against plain counting."""

import io
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from deadlines import with_deadline

import abm

CLAUSES = {
    "late": {"of": "late", "limit": 0.25, "credit": 2.0},
    "old": {"of": "overdue", "limit": 1, "credit": 1.0},
}
END = {"history__until": "2025-12-31", "contract__reviews": 1, "contract__target_effort": 1}


def settled(text, clauses=CLAUSES, names=("db",), **changes):
    export = pd.read_csv(io.StringIO(text), dtype=str) if isinstance(text, str) else text
    return abm.settle(with_deadline(clauses, names, **END | changes), export, start="2025-01-01")


def counts(text, **changes):
    return [
        (one["fell_due"], one["late"], one["overdue"]) for one in settled(text, **changes).deadlines
    ]


def test_random_findings_are_counted_as_a_loop_counts_them():
    random, start = np.random.default_rng(0), pd.Timestamp("2024-11-01")
    opened = start + pd.to_timedelta(random.integers(0, 420 * 24, 300), "h")
    closed = (opened + pd.to_timedelta(random.integers(0, 40 * 24, 300), "h")).where(
        random.random(300) < 0.9
    )
    export = pd.DataFrame(
        {"host": random.choice(["web", "db", "vpn"], 300), "opened": opened, "closed": closed}
    )
    days = {"web": 15, "db": 7}
    clauses = CLAUSES | {
        "all": {"limit": 0, "credit": 1.0},
        "pooled": CLAUSES["late"] | {"measure": "total"},
    }
    deadline = {name: f"{count} days" for name, count in days.items()}
    result = settled(
        export, clauses, ("web", "db", "vpn"), network__deadline=deadline, contract__reviews=12
    )
    lines, behind = (
        result.by_clause().set_index(["date", "clause", "node"]),
        pd.DataFrame(result.late_findings),
    )
    for begin, end in zip(
        pd.date_range("2025-01", periods=11, freq="MS"),
        pd.date_range("2025-02", periods=11, freq="MS"),
        strict=True,
    ):
        date, pooled = f"{end:%Y-%m-%d}", np.zeros(2)
        for node, count in days.items():
            rows = [
                (a + timedelta(count), a, b) for host, a, b in export.to_numpy() if host == node
            ]
            is_late = [not shut <= due for due, _, shut in rows if begin <= due < end]
            overdue = sum(due < end and not shut <= end for due, _, shut in rows)
            share, pooled = np.mean(is_late or 0), np.add(pooled, (sum(is_late), len(is_late)))
            assert lines.reading[date, "late", node] == pytest.approx(share)
            assert lines.reading[date, "old", node] == overdue
            assert lines.reading[date, "all", node] == sum(
                a <= end and not b <= end for _, a, b in rows
            )
            listed = behind[(behind.date == date) & (behind.node == node)].clause.tolist()
            assert listed.count("late") == sum(is_late) * (share > 0.25)
            assert listed.count("old") == overdue * (overdue > 1)
        assert lines.reading[date, "pooled", "total"] == pytest.approx(pooled[0] / pooled[1])


@pytest.mark.parametrize(
    ("opened", "closed", "late"),
    [
        ("2025-03-01", "2025-03-16", 0),
        ("2025-03-01", "2025-03-17", 1),
        ("2025-03-01", "2025-03-16 23:00", 0),
        ("2025-03-01 09:00", "2025-03-16 09:00", 0),
        ("2025-03-01 09:00", "2025-03-16 09:01", 1),
    ],
)
def test_a_finding_is_in_time_to_the_moment_or_to_the_end_of_a_plain_day(opened, closed, late):
    text = f"host,opened,closed\ndb,{opened},{closed}"
    assert counts(text) == [(1, late, 0)]
    assert counts(f"{text}\ndb,2025-06-01 01:00,2025-06-02 03:00") == [(2, late, 0)]


@pytest.mark.parametrize(
    ("zone", "opened", "closed", "late"),
    [
        ("Asia/Tokyo", "2025-03-02 05:00", "2025-03-17", 0),
        ("America/New_York", "2025-02-01 20:00", "2025-02-17", 1),
        ("America/New_York", "2025-02-01 20:00", "2025-02-16", 0),
        ("America/Los_Angeles", "2025-02-02", "2025-02-18", 1),
        ("America/Los_Angeles", "2025-02-02", "2025-02-17 23:30", 0),
    ],
)
def test_a_plain_date_is_a_day_in_the_exports_zone(zone, opened, closed, late):
    text = f"host,opened,closed\ndb,{opened},{closed}\ndb,2025-06-01 01:00,2025-06-02 03:00"
    assert counts(text, history__time_zone=zone) == [(2, late, 0)]


def test_what_is_due_on_the_last_day_is_overdue_at_its_end_and_2099_is_never():
    assert counts("host,opened,closed\ndb,2025-12-16,") == [(1, 1, 1)]
    text = "host,opened,closed,due\ndb,2025-02-01,,9999-12-31\ndb,2025-02-01,,"
    assert counts(text, history__due="due") == [(1, 1, 1)]


def test_a_reopening_does_not_rewrite_a_review_that_is_past():
    text = "host,opened,closed,reopened,due\ndb,2025-01-02,2025-01-10,2025-04-15,2025-01-17"
    found = counts(text, history__due="due", contract__reviews=4)
    assert found[:2] == [(1, 0, 0), (0, 0, 1)]


def test_plain_times_have_their_due_dates_too():
    export = pd.DataFrame(
        {"host": "db", "opened": [0.01, 0.9], "closed": [0.03, 1.0], "due": [0.02, 2]}
    )
    with pytest.raises(abm.InputError, match="is a finding due at the date in this export"):
        abm.settle(with_deadline(CLAUSES, network__deadline=0.2, contract__target_effort=1), export)


def test_a_review_with_none_due_passes_and_shows_its_reading():
    result = settled("host,opened,closed\ndb,2025-03-01,2025-06-01", contract__reviews=4)
    assert [review.credits for review in result.reviews] == [2, 0, 0, 0]
    assert "1 of 1 late, 100%" in str(result) and "none due" in str(result)
    assert "one every 3 months" in abm.design(result.scenario).term_sheet[0]


def test_the_clock_starts_where_the_export_says_even_after_the_closing():
    text = "host,opened,closed,SLA start\ndb,2025-03-01,2025-03-25,2025-03-20\n"
    text += "db,2025-04-01,2025-04-02,2025-04-20\ndb,2025-05-01,2025-05-25,"
    assert counts(text) == [(3, 1, 0)] and counts(text, history__clock=False) == [(3, 2, 0)]


def test_due_dates_are_asked_about_unless_they_are_named_and_do_not_prolong_the_export():
    text = "host,opened,closed,Due date\ndb,2025-03-01,2025-03-25,2025-03-31\n"
    text += "db,2025-12-20,,2027-01-01"
    with pytest.raises(
        abm.InputError, match=r'history.due = "Due date" .* changes the amount by 2'
    ):
        settled(text)
    assert counts(text, history__due="Due date") == [(1, 0, 0)]
    assert not settled(text, history__due="Due date", history__until=None).complete


def test_a_finding_in_several_rows_falls_due_once():
    text = "host,id,opened,closed\ndb,7,2025-03-01,2025-03-12\ndb,7,2025-03-10,2025-03-20"
    assert counts(text, history__finding="id") == [(1, 1, 0)]
    text = text.replace("closed", "closed,due").replace("03-12", "03-12,2025-03-11") + ","
    assert counts(text, history__finding="id", history__due="due") == [(1, 1, 0)]


def test_nodes_may_be_systems_crossed_with_severities():
    text = "host,severity,opened,closed\n" + "\n".join(
        f"{host},{severity},2025-03-01,2025-03-21"
        for host in ("web", "db")
        for severity in ("Critical", "High")
    )
    names = ("web / Critical", "web / High", "db / Critical", "db / High")
    clause = CLAUSES["late"] | {"nodes": ["Critical"], "measure": "total"}
    keys = {
        "network__deadline": {"Critical": "15 days", "High": "30 days"},
        "history__node": ["host", "severity"],
    }
    result = settled(text, {"critical": clause, "each": CLAUSES["late"]}, names, **keys)
    assert result.by_clause().reading.tolist() == [1, 1, 0, 1, 0]


def test_readings_cannot_show_what_is_late():
    with pytest.raises(abm.InputError, match=r"has a deadline, but .* Export the findings"):
        settled("date,db\n2025-01-01,3\n2026-01-01,4")


def test_the_report_lists_the_late_findings_as_text_and_has_no_empty_chart(tmp_path):
    text = "host,title,opened,closed\ndb,<b>=1+1,2025-03-01,2025-03-{}"
    page = abm.save(settled(text.format(30)), tmp_path / "late").read_text()
    assert "&lt;b&gt;=1+1" in page and "Taken off the account" in page
    assert pd.read_csv(tmp_path / "late" / "late.csv").due.tolist() == ["2025-03-16"]
    page = abm.save(settled(text.format(10)), tmp_path / "clean").read_text()
    assert "Taken off the account" not in page and "0 of 1 late" in page
