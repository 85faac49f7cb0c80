"""Trackers' exports give the right amount, with each row accounted for. All are invented."""

import gzip
import json
from datetime import datetime, time

import pandas as pd
import pyarrow as pa
import pytest
from fixtures.deal import SCANS, counts, quarterly
from fixtures.workbooks import workbook

import abm
from abm.histories.keys import HistoryKeys


@pytest.mark.parametrize(
    ("header", "fixed", "live", "void"),
    [
        ("status", '"Inactive, Mitigated"', '"Active, Verified"', '"Inactive, Duplicate"'),
        ("Issue State", "Done", "In Progress", "Won't Fix"),
        ("workflow.status", "RESOLVED", "NOTIFIED", "SUPPRESSED"),
        ("Stage", "Closed", "Not fixed", "Closed (false positive)"),
        ("active,risk_accepted,is_mitigated", "False,False,True", "True,False,False", "no,yes,no"),
        ("FindingStatus,Status", "Resolved,Active", "Open,Active", "Rejected,Active"),
        ("Status,Asset Status", "Resolved,Active", "Open,Inactive", "Ignored,Active"),
        ("state,active", "Resolved,true", "New,true", "Canceled,false"),
        ("False positive?", "", "", "x"),
        ("Accept Risk", "0", "0", "1"),
        ("Status,Resolution", "Closed,Fixed", "To Do,", "Closed,Duplicate"),
        ("Ticket Status", "Complete", "To be fixed", "Risk accepted"),
        ("status,Review Status", "Closed,Pending", "Open,Completed", "Duplicate,Pending"),
        ("status,classification", "Resolved,True positive", "New,", "Dismissed,"),
    ],
)
def test_the_status_says_which_rows_are_open(settle, header, fixed, live, void):
    content = f"host,opened,closed,{header}\nweb,2025-01-10,2025-05-01,{fixed}\n"
    settled = settle(f"{content}web,2025-11-10,,{live}\nweb,2025-02-10,,{void}\n")
    assert (counts(settled), settled.pay) == ([1, 0, 0, 1], 80)
    assert [settled.rows[key] for key in ("open", "closed", "left_out")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("header", "fixed", "live"),
    [
        ("Status", "Geschlossen", "Offen"),
        ("state", "7", "2"),
        ("State", "Texas", "Texas"),
        ("title", "Invalid certificate", "Obsolete cipher"),
        ("active", "true", "true"),
        ("Job status,Environment", "Completed,Active", "Completed,Archived"),
        ("notes", "see the log", "done"),
        ("FixedVersion", "", "1.2.13"),
        ("HTTP Status Code,Last VM scan", "200,2025-05-01", "404,2025-12-01"),
        ("Valid until,Valid days", "2027-01-01,9", "2024-01-01,0"),
        ("Date Added", "2023-01-13", "2023-01-13"),
        ("Asset first seen,Due", "2024-01-13,2025-02-01", "2024-01-13,2025-12-01"),
    ],
)
def test_other_columns_raise_no_question(settle, header, fixed, live):
    content = f"host,opened,closed,{header}\nweb,2025-01-10,2025-05-01,{fixed}\n"
    assert counts(settle(f"{content}web,2025-11-10,,{live}\n")) == [1, 0, 0, 1]


@pytest.mark.parametrize(
    "header",
    [
        "PROJECT_NAME,FIRST_INTRODUCED,LAST_RESOLVED,LAST_INTRODUCED",
        "Entity,Opening date,Resolution date,Time to resolve",
        "target_name,submitted_at,closed_at,updated_at",
        "asset.name,first_observed,last_fixed,definition.published",
        "Resource,Issue Created (UTC),Date of Resolution,Due by date",
        "Asset Names,Vulnerable Since,Date Remediated,Vulnerability Test Date",
        "project.name,introducedDate,fixedDate,issue.disclosureTime",
    ],
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_headings_of_other_trackers(settle, header, delimiter):
    rows = "web,2025-01-13 10:00,2025-05-14 10:00,2025-01-13 10:00\n"
    rows += "web,2025-11-13 10:00,,2025-11-13 10:00\n"
    assert counts(settle(f"{header}\n{rows}".replace(",", delimiter))) == [1, 0, 0, 1]


def test_a_ticket_that_is_closed_later_ends_when_it_is_resolved(settle):
    content = (
        "Entity;Opening date;Resolution date;Closing date\nweb;13-01-2025;28-06-2025;05-07-2025"
    )
    assert counts(settle(content)) == [1, 0, 0, 0]


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize(
    "note",
    ["date of a fix\n\nopened; is in the time\n" * 40, 'a ""b"",c\n# d\n', "output\n" * 30_000],
    ids=["lines", "quotes", "long"],
)
def test_cells_of_many_lines(settle, delimiter, note):
    rows = [["host", "note", "opened", "closed"], ["web", f'"{note}"', "2025-01-13", "2025-05-14"]]
    content = "\n".join(map(delimiter.join, [*rows, ["web", f'"{note}"', "2025-11-13", ""]]))
    assert counts(settle(gzip.compress(content.encode()), name="export.csv.gz")) == [1, 0, 0, 1]


RECORDS = [
    {
        "asset": {"name": "web"},
        "tags": [{"key": "a"}],
        "firstObservedAt": opened,
        "closedAt": closed,
    }
    for opened, closed in [("2025-01-13T10:00:00Z", "2025-05-14T10:00:00Z"), ("2025-11-13", None)]
]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS),
        json.dumps({"data": {"findings": RECORDS}, "errors": [{"code": 1}]}, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
    ],
    ids=["list", "wrapped", "lines"],
)
def test_findings_in_json(settle, content):
    assert counts(settle(content, name="export.json")) == [1, 0, 0, 1]


def test_json_that_holds_no_single_list(settle, refusal):
    content = json.dumps({"now": RECORDS, "before": RECORDS[:1]})
    assert "history.sheet" in refusal(settle, content)
    assert counts(settle(content, "history.sheet=before")) == [1, 0, 0, 0]
    assert "not valid JSON" in refusal(settle, content[:-5])


def test_a_frame_with_lists_from_arrow(settle):
    tags = pd.array([["a"], []], pd.ArrowDtype(pa.list_(pa.string())))
    frame = pd.DataFrame({"host": "web", "tags": tags, "opened": ["2025-01-13", "2025-11-13"]})
    assert counts(settle(frame.assign(closed=["2025-05-14", None]))) == [1, 0, 0, 1]


@pytest.mark.parametrize(
    "never",
    [
        *("'-", "0000-00-00", "0000-00-00 00:00:00", "0", "1/0/1900", "00.01.1900", "1899-12-30"),
        *("0001-01-01T00:00:00Z", "Never", "Not fixed", "(none)", time(0), 0),
    ],
)
def test_placeholders_among_closing_dates(settle, never):
    rows = [["host", "First Detected", "Last Fixed"], *[["web", "2025-11-13", never]] * 3]
    rows.append(["web", "2025-01-13", "2025-05-14"])
    content = "\n".join(map(",".join, rows)) if isinstance(never, str) else workbook(Sheet=rows)
    assert counts(settle(content)) == [1, 0, 0, 3]


def test_day_zero_among_a_spreadsheets_days(settle):
    assert counts(settle("host,date,closed\nweb,45670,2025-05-14\nweb,45974,\n")) == [1, 0, 0, 1]
    assert counts(settle("host,opened,closed\nweb,45670,45791\nweb,45974,0\n")) == [1, 0, 0, 1]


def test_a_column_of_closings_is_never_dropped_for_its_other_words(settle, refusal):
    content = "host,opened,closed\n" + "web,2025-11-13,ask Kim\n" * 3 + "web,2025-01-13,2025-05-14"
    assert "line 2: 'closed' is 'ask Kim'" in refusal(settle, content)


@pytest.mark.parametrize(
    ("closed", "april"),
    [
        ("2025-04-01 00:30:00.5 +0100 CET", 0),
        ("03/31/2025 at 22:00:00 (GMT-0500)", 1),
        ("2025-03-31 22:00:00 -0500 CST", 1),
        ("2025-03-20 22:00:00 CST", 0),
    ],
)
def test_offsets_from_utc(settle, closed, april):
    assert counts(settle(f"host,opened,closed\nweb,2025-01-13,{closed}\n"))[0] == april


@pytest.mark.parametrize("closed", ["2025-03-31 22:00", datetime(2025, 3, 31, 22), 45747.92])
def test_local_times_are_of_the_given_zone(settle, closed):
    frame = pd.DataFrame({"host": ["web"], "opened": ["2025-01-13"], "closed": [closed]})
    assert counts(settle(frame))[0] == 0
    assert counts(settle(frame, "history.time_zone=America/New_York"))[0] == 1


def test_a_reopened_finding_is_shut_in_between(settle):
    content = "host,First Detected,Status,Last Fixed,Last Reopened\n"
    assert counts(settle(f"{content}web,2025-01-13,REOPENED,2025-05-14,2025-11-13")) == [1, 0, 0, 1]


def test_a_row_for_each_finding_in_each_scan(settle):
    assert counts(settle(SCANS)) == [2, 1, 3, 1]
    again = "web,7.5,70,a,2025-04-01T05:00:00Z\n"
    assert counts(settle(SCANS + again)) == [2, 1, 3, 1]
    assert counts(settle(SCANS.replace("7.5,70,b,2025-07", ",70,,2025-07"))) == [2, 0, 3, 1]


def test_scans_whose_rows_have_ids_of_their_own(settle):
    header, *rows = SCANS.splitlines()
    rows = [f"{row},r{at}" for at, row in enumerate(rows)]
    assert counts(settle("\n".join([f"{header},Result ID", *rows]))) == [2, 1, 3, 1]


def test_a_score_for_each_node_is_no_scan(settle):
    rows = "".join(f"{day},web,7.5\n" for day in pd.date_range("2025-01", "2026-01", freq="QS"))
    assert counts(settle(f"date,host,cvss\n{rows}")) == [7.5] * 4


def test_a_finding_is_open_while_any_of_its_rows_is(settle):
    content = "host,check,opened,closed\nweb,a,2025-01-10,2025-08-01\nweb,a,2025-02-10,2025-05-01\n"
    content += "web,a,2025-11-10,\nweb,,2025-11-10,\nweb,,2025-11-10,\n"
    assert counts(settle(content, "history.finding=check")) == [1, 1, 0, 3]


def test_a_fitted_scenario_keeps_the_answers(tmp_path):
    days = pd.date_range("2025-01-01", periods=200)
    export = pd.DataFrame({"id": range(200), "opened": days, "stage": "Parked", "team": "a"})
    export["closed"] = days.where(export.id % 3 > 0) + pd.to_timedelta(export.id % 17, "D")
    keys = {"node": False, "closed": ["closed"], "status": "stage", "finding": ["id"]}
    keys |= {"statuses": {"Parked": "closed"}, "undated": {"closed": "open"}, "time_zone": "UTC"}
    abm.save(abm.fit(export, overrides={"history": keys}), tmp_path / "fit")
    scenario = abm.load(tmp_path / "fit" / "scenario.toml")
    assert scenario.settings.history == HistoryKeys(**keys, time_unit="year")


def test_the_user_may_name_the_status_and_its_meanings(settle):
    content = "host,opened,closed,x,status\nweb,2025-02-10,2025-05-01,A,Active\n"
    content += "web,2025-02-10,2025-08-01,B,Active\n"
    assert counts(settle(content, "history.status=false")) == [2, 1, 0, 0]
    settled = settle(content, "history.status=x", 'history.statuses={b="left out", C="open"}')
    assert counts(settled) == [1, 0, 0, 0]
    assert "no status is 'C'" in settled.warnings[0]


def test_rows_are_left_out_by_one_of_several_values_in_a_cell(settle):
    content = 'host,opened,closed,tags\nweb,2025-02-10,,"lab, test"\nweb,2025-11-10,,live\n'
    assert counts(settle(content, "history.without.tags=Test")) == [0, 0, 0, 1]
    assert "removes none" in settle(content, "history.without.tags=xyz").warnings[0]


def test_every_row_is_accounted_for(settle, tmp_path):
    content = "host,opened,closed,status,team\nweb,2025-02-10,2025-05-01,Fixed,a\n"
    content += "web,2025-11-10,,<b>Open,a\nweb,2025-02-10,,Duplicate,a\nmail,2025-02-10,,Open,a\n"
    content += "web,2025-02-10,2025-01-01,Fixed,a\nweb,2025-02-10,,Open,b\nExported by a tool\n"
    settled = settle(content, "history.without.team=b")
    rows = json.loads(json.dumps(settled.to_dict()))["rows"]
    assert {one["why"] for one in rows["reasons"] if one["counted"] == "left out"} == {
        *("status Duplicate", "no node of the scenario", "closed before it opened"),
        *("history.without.team", "a footer"),
    }
    sentence = "Of 7 rows, 1 counted as open, 1 as closed and 5 as left out."
    assert sentence in repr(settled)
    abm.save(settled, tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text()
    assert sentence in report and "&lt;b&gt;Open" in report


def test_rows_of_readings_are_accounted_for(settle):
    rows = [*quarterly(["date", "web"], ["1"]), ["2025-05-01", "NA"]]
    assert "Of 6 rows, 5 counted as readings and 1 as left out." in repr(
        settle("\n".join(map(",".join, rows)))
    )


def test_sheets_that_add_no_findings(settle):
    rows = [
        ["host", "opened", "closed"],
        ["web", "2025-02-10", "2025-05-01"],
        ["web", "2025-11-10"],
    ]
    book = workbook(Sheet=rows[:2], Findings=rows, Summary=[["date", "open"], ["2026-01-01", 1]])
    assert counts(settle(book, name="export.xlsx")) == [1, 0, 0, 1]
