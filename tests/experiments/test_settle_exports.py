"""Trackers' exports give the right amount, or a question whose answers do. All are invented."""

import gzip
import io
import json
import re
from datetime import datetime, time

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from fixtures.deal import DEAL

import abm
from abm.histories.keys import HistoryKeys
from abm.inputs.overrides import parse_assignments

HINT = re.compile(r'history\.[a-z_.]+ = (?:false|"[^"]*"|\[.*?\]|\{.*?\})')


@pytest.fixture
def settle(write):
    def settle(content, *assignments, name="export.csv"):
        source = write(name, content) if isinstance(content, str | bytes) else content
        scenario = abm.Scenario(DEAL).set(parse_assignments(assignments))
        return abm.settle(scenario, source, start="2025-01-01")

    return settle


def counts(settled):
    """What web had open on the first of April, July, October and January."""
    return settled.by_clause().reading.tolist()


def workbook(rows, number_format=None, **more):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for name, others in more.items():
        sheet = book.create_sheet(name)
        for row in others:
            sheet.append(row)
    for cell in book.active["B"][1:] if number_format else ():
        cell.number_format = number_format
    book.save(stream := io.BytesIO())
    return stream.getvalue()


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
    content = "\n".join(map(",".join, rows)) if isinstance(never, str) else workbook(rows)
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


SCANS = "Hostname,CVSS,QoD,NVT Name,Timestamp\n" + "".join(
    f"{host},7.5,70,{name},{day}T0{at}:00:00Z\n"
    for day, found in {
        "2025-04-01": ["web a", "web b", "db a"],
        "2025-07-01": ["web b", "db a"],
        "2025-10-01": ["web b", "web c", "web d", "db a"],
        "2026-01-01": ["web d", "db a"],
    }.items()
    for at, (host, name) in enumerate(map(str.split, found))
)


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


def quarterly(header, cells):
    days = pd.date_range("2025-01", "2026-01", freq="QS")
    return [header, *([f"{day:%Y-%m-%d}", *cells] for day in days)]


DOUBTS = {
    "an unknown status": (
        "host,opened,closed,status\nweb,2025-11-10,,Open\nweb,2025-02-10,,Deferred\n",
        [[1, 1, 1, 2], [0, 0, 0, 1]],
    ),
    "an unknown flag": (
        "host,opened,closed,Has Exception\nweb,2025-11-10,,no\nweb,2025-02-10,,yes\n",
        [[1, 1, 1, 2], [0, 0, 0, 1]],
    ),
    "two statuses": (
        "host,opened,closed,status,duplicate\nweb,2025-11-10,,Open,no\nweb,2025-02-10,,Open,yes\n",
        [[0, 0, 0, 1], [1, 1, 1, 2]],
    ),
    "a word that only contains a closing one": (
        "host,opened,closed,status\nweb,2025-11-10,,Open\nweb,2025-02-10,,Not a duplicate\n",
        [[1, 1, 1, 2], [0, 0, 0, 1]],
    ),
    "a flag for reopened": (
        "host,opened,closed,reopened\nweb,2025-02-10,2025-05-01,yes\n",
        [[1, 1, 1, 1], [1, 0, 0, 0]],
    ),
    "a nested flag": (
        "host,opened,closed,issue.isIgnored\nweb,2025-11-10,,false\nweb,2025-02-10,,true\n",
        [[0, 0, 0, 1], [1, 1, 1, 2]],
    ),
    **{
        f"a dismissal under {heading}": (
            f"host,opened,closed,{heading}\nweb,2025-01-10,2025-02-01,{real}\n"
            f"web,2025-11-10,,{real}\nweb,2025-02-10,,{void}\n",
            [[0, 0, 0, 1], [1, 1, 1, 2]],
        )
        for heading, real, void in [
            ("Triage", "Confirmed", "Not reproducible"),
            ("Analysis", "EXPLOITABLE", "FALSE_POSITIVE"),
            ("duplicate_finding_id", "", "12"),
            ("Risk accepted until", "", "2026-06-01"),
            ("valid", "true", "false"),
        ]
    },
    **{
        f"a row for each {heading}": (
            f"Finding,host,opened,closed,{heading}\n"
            + "F1,web,2025-11-10,,a\nF1,web,2025-11-10,,b",
            [[0, 0, 0, 2], [0, 0, 0, 1]],
        )
        for heading in ("Tag", "Owner")
    },
    "a zone in a heading": (
        "host,opened (GMT+5:30),closed (GMT+5:30)\nweb,2025-02-10 09:00,2025-04-01 05:15\n",
        [[1, 0, 0, 0], [0, 0, 0, 0]],
    ),
    "a column of zones": (
        "host,opened,closed,Time zone\nweb,2025-02-10 09:00,2025-03-31 22:00,America/Denver\n",
        [[0, 0, 0, 0], [1, 0, 0, 0]],
    ),
    "a closing that mentions a scan": (
        "host,opened,Fix verified by scan\nweb,2025-02-10,2025-05-01\n",
        [[1, 1, 1, 1], [1, 0, 0, 0]],
    ),
    "fixed, where that means that a fix exists": (
        SCANS.replace("QoD", "Status").replace(",70,", ",fixed,"),
        [[0, 0, 0, 0], [2, 1, 3, 1]],
    ),
    "closed before it opened": (
        "host,opened,closed\nweb,2025-11-10,\nweb,2025-02-10,2024-12-01\n",
        [[0, 0, 0, 1], [1, 1, 1, 2]],
    ),
    "one of two unknown openings": (
        "host,raised,noticed,closed\nweb,2025-04-10,2025-03-10,2025-08-01\n",
        [[0, 1, 0, 0], [1, 1, 0, 0]],
    ),
    "closed at no date": (
        "host,opened,closed,status\nweb,2025-11-10,,Open\nweb,2025-02-10,,Fixed\n",
        [[0, 0, 0, 1], [1, 1, 1, 2]],
    ),
    "accepted, and still seen": (
        "host,opened,last seen,status\nweb,2025-02-10,2025-08-01,Risk accepted\n",
        [[1, 1, 0, 0], [0, 0, 0, 0]],
    ),
    "opened at no date": (
        "host,opened,closed\nweb,2025-11-10,\nweb,0000-00-00,2025-05-01\n",
        [[0, 0, 0, 1], [1, 0, 0, 1]],
    ),
    "reopened at no date": (
        "host,opened,closed,status\nweb,2025-02-10,2025-05-01,Re-Opened\n",
        [[1, 1, 1, 1], [1, 0, 0, 0]],
    ),
    "fixed twice": (
        "host,opened,reopened,closed\nweb,2025-02-10,2025-08-01,2025-11-01\n",
        [[1, 1, 1, 0], [0, 0, 1, 0]],
    ),
    "an unknown closing": (
        "host,opened,Erledigt am\nweb,2025-02-10,2025-05-01\n",
        [[1, 1, 1, 1], [1, 0, 0, 0]],
    ),
    "a second closing": (
        "host,opened,closed,waived on\nweb,2025-02-10,,2025-05-01\nweb,2025-02-10,2025-03-01,\n",
        [[1, 1, 1, 1], [1, 0, 0, 0]],
    ),
    "no longer seen": (
        "host,first seen,last seen\nweb,2025-02-10,2025-05-01\ndb,2025-02-10,2026-01-01\n",
        [[1, 1, 1, 1], [1, 0, 0, 0]],
    ),
    "two openings": (
        "host,created,first observed,closed\nweb,2025-04-10,2025-03-10,2025-08-01\n",
        [[0, 1, 0, 0], [1, 1, 0, 0]],
    ),
    "two columns of nodes": (
        "caller,callee,opened,closed\nweb,db,2025-02-10,2025-08-01\ndb,web,2025-11-10,\n",
        [[1, 1, 0, 0], [0, 0, 0, 1]],
    ),
    "a later row of a finding": (
        "id,host,opened,closed,updated\n7,web,2025-02-10,2025-05-01,2025-05-01\n"
        "7,web,2025-02-10,,2025-02-10\n",
        [[2, 1, 1, 1], [1, 0, 0, 0]],
    ),
    "a node that a scan does not list": (
        SCANS.replace("web,7.5,70,b,2025-07-01", "web,7.5,70,b,2025-07-09"),
        [[2, 0, 3, 1], [2, 1, 3, 1]],
    ),
    "CST": (
        "host,opened,closed\nweb,2025-02-10,2025-03-31 22:00:00 CST\n",
        [[1, 0, 0, 0], [0, 0, 0, 0]],
    ),
    "IST": (
        "host,opened,closed\nweb,2025-02-10,2025-04-01 01:30 IST\n",
        [[0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]],
    ),
    "two readings": (
        workbook(quarterly(["day", "host", "risk_score", "vulnerabilities"], ["web", 5, 0])),
        [[5] * 4, [0] * 4],
    ),
}


@pytest.mark.parametrize(("content", "answers"), DOUBTS.values(), ids=DOUBTS)
def test_each_answer_to_a_question_gives_its_reading(settle, refusal, content, answers):
    question = refusal(settle, content, "contract.clauses.backlog.per_unit=1")
    assert "changes the amount" in question
    assert [counts(settle(content, hint)) for hint in HINT.findall(question)] == answers


def test_several_rows_for_one_finding(settle, refusal):
    content = "Host,Plugin ID,Port,CVE,CVSS,First Discovered,Last Fixed\n"
    content += "".join(f"web,5,443,CVE-2099-{n},{n},2025-01-10,2025-08-01\n" for n in range(3))
    content += "web,5,8443,CVE-2099-1,1,2025-01-10,2025-05-01\n"
    limit = "contract.clauses.backlog.limit=2"
    each, merged = HINT.findall(refusal(settle, content, limit))
    assert counts(settle(content, limit, each)) == [4, 3, 0, 0]
    settled = settle(content, limit, merged)
    assert (counts(settled), settled.rows["left_out"]) == ([2, 1, 0, 0], 2)
    assert "The amount is the same with each" in " ".join(settle(content).warnings)


def test_a_finding_is_open_while_any_of_its_rows_is(settle):
    content = "host,check,opened,closed\nweb,a,2025-01-10,2025-08-01\nweb,a,2025-02-10,2025-05-01\n"
    content += "web,a,2025-11-10,\nweb,,2025-11-10,\nweb,,2025-11-10,\n"
    assert counts(settle(content, "history.finding=check")) == [1, 1, 0, 3]


def test_scans_that_also_say_when_each_finding_was_first_seen(settle, refusal):
    rows = [("04", "web"), ("07", "web"), ("04", "db"), ("07", "db"), ("10", "db")]
    content = "scan date,host,cve,first seen\n"
    content += "".join(f"2025-{month}-01,{host},CVE-2099-1,2025-01-13\n" for month, host in rows)
    content += "2026-01-01,db,CVE-2099-1,2025-01-13\n"
    assert counts(settle(content, HINT.findall(refusal(settle, content))[1])) == [1, 1, 0, 0]


def test_doubts_that_matter_only_together_are_asked(settle, refusal):
    content = "host,opened,closed,status\nweb,2025-02-10,,Fixed\nweb,,,Open\ndb,2025-02-10,,Open\n"
    question = refusal(settle, content, "contract.clauses.backlog.limit=1")
    assert "undated.closed" in question and "undated.opened" in question


def test_a_percentage_reads_the_same_in_a_workbook_and_in_text(settle, refusal):
    stored = workbook(quarterly(["date", "web"], [0.92]), "0%")
    text = "\n".join(map(",".join, quarterly(["date", "web"], ["92%"])))
    assert counts(settle(stored)) == counts(settle(text)) == [92] * 4
    hints = HINT.findall(refusal(settle, stored, "contract.clauses.backlog.limit=0.95"))
    for hint, reading in zip(hints, (92, 0.92), strict=True):
        assert counts(settle(stored, hint)) == counts(settle(text, hint)) == [reading] * 4


@pytest.mark.parametrize("name", ["WEB", "ｗｅｂ", "web.example.com", "web; db", "web:443"])
def test_a_node_spelt_two_ways_is_asked_about(settle, refusal, name):
    content = f"host,opened,closed\nweb,2025-02-10,2025-05-01\n{name},2025-02-10,"
    assert f"is '{name}' the scenario's 'web'" in refusal(settle, content)
    assert settle(content + "2025-05-01").pay == 90


def test_a_host_without_its_domain_is_asked_about(settle, refusal):
    keys = ('network.links=[["web.a.test", "db"]]', 'contract.clauses.backlog.nodes=["web.a.test"]')
    content = "host,opened,closed\ndb,2025-02-10,2025-05-01\n{},2025-02-10,"
    assert "is 'web' the scenario's 'web.a.test'" in refusal(settle, content.format("web"), *keys)
    assert settle(content.format("web.elsewhere.example"), *keys).pay == 100


def test_a_fitted_scenario_keeps_the_answers(tmp_path):
    days = pd.date_range("2025-01-01", periods=200)
    export = pd.DataFrame({"id": range(200), "opened": days, "stage": "Parked", "team": "a"})
    export["closed"] = days.where(export.id % 3 > 0) + pd.to_timedelta(export.id % 17, "D")
    keys = {"node": False, "closed": ["closed"], "status": "stage", "finding": ["id"]}
    keys |= {"statuses": {"Parked": "closed"}, "undated": {"closed": "open"}, "time_zone": "UTC"}
    abm.save(abm.fit(export, overrides={"history": keys}), tmp_path / "fit")
    scenario = abm.load(tmp_path / "fit" / "scenario.toml")
    assert scenario.settings.history == HistoryKeys(**keys, time_unit="year")


@pytest.mark.parametrize("heading", ["status_id", "Status Code"])
def test_a_status_in_code_is_asked_about(settle, refusal, heading):
    content = f"host,opened,closed,{heading}\nweb,2025-01-10,2025-02-01,4\n"
    content += "web,2025-11-10,,1\nweb,2025-02-10,,3\n"
    assert "if its status is '1', '3'" in refusal(settle, content)
    assert counts(settle(content, 'history.statuses={1="open", 3="left out"}')) == [0, 0, 0, 1]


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


@pytest.mark.parametrize("width", [2, 3])
def test_findings_on_a_further_sheet(settle, refusal, width):
    header, fixed = ["host", "opened", "closed"], ["web", "2025-02-10", "2025-05-01"]
    live = [header[:width], ["web", "2025-11-10"]]
    split = workbook([["Open and fixed findings"], header, fixed], Findings=live)
    assert "history.sheet" in refusal(settle, split, name="export.xlsx")
    assert counts(settle(split, "history.sheet=Findings", name="export.xlsx")) == [0, 0, 0, 1]


def test_sheets_that_add_no_findings(settle):
    rows = [
        ["host", "opened", "closed"],
        ["web", "2025-02-10", "2025-05-01"],
        ["web", "2025-11-10"],
    ]
    book = workbook(rows[:2], Findings=rows, Summary=[["date", "open"], ["2026-01-01", 1]])
    assert counts(settle(book, name="export.xlsx")) == [1, 0, 0, 1]
