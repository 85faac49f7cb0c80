"""A doubtful export gives a question, and each answer gives its reading. All are invented."""

import re

import pytest
from fixtures.deal import SCANS, counts, quarterly
from fixtures.workbooks import workbook

HINT = re.compile(r'history\.[a-z_.]+ = (?:false|"[^"]*"|\[.*?\]|\{.*?\})')


@pytest.fixture
def counted(settle):
    return lambda *arguments, **options: counts(settle(*arguments, **options))


@pytest.fixture
def answered(counted, refusal):
    """The counts once each answer was offered, and given."""

    def answered(content, *answers):
        for place, answer in enumerate(answers):
            assert answer in refusal(counted, content, *answers[:place])
        return counted(content, *answers)

    return answered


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
        workbook(Sheet=quarterly(["day", "host", "risk_score", "vulnerabilities"], ["web", 5, 0])),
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
    stored = workbook(
        Sheet=quarterly(["date", "web"], [0.92]), percent=[f"B{n}" for n in range(2, 7)]
    )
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


@pytest.mark.parametrize("heading", ["status_id", "Status Code"])
def test_a_status_in_code_is_asked_about(settle, refusal, heading):
    content = f"host,opened,closed,{heading}\nweb,2025-01-10,2025-02-01,4\n"
    content += "web,2025-11-10,,1\nweb,2025-02-10,,3\n"
    assert "if its status is '1', '3'" in refusal(settle, content)
    assert counts(settle(content, 'history.statuses={1="open", 3="left out"}')) == [0, 0, 0, 1]


@pytest.mark.parametrize("width", [2, 3])
def test_findings_on_a_further_sheet(settle, refusal, width):
    header, fixed = ["host", "opened", "closed"], ["web", "2025-02-10", "2025-05-01"]
    live = [header[:width], ["web", "2025-11-10"]]
    split = workbook(Sheet=[["Open and fixed findings"], header, fixed], Findings=live)
    assert "history.sheet" in refusal(settle, split, name="export.xlsx")
    assert counts(settle(split, "history.sheet=Findings", name="export.xlsx")) == [0, 0, 0, 1]


def test_a_finding_may_close_at_its_last_update(answered):
    content = "host,created,status,updated\nweb,2025-02-10,Closed,2025-05-01\n"
    content += "web,2025-11-10,Open,2025-11-11\n"
    assert answered(content, 'history.seen = "updated"') == [1, 0, 0, 1]


def test_a_label_among_others(answered):
    content = 'host,opened,closed,labels\nweb,2025-11-10,,bug\nweb,2025-02-10,,"bug, duplicate"\n'
    answers = ('history.status = ["labels"]', 'history.statuses = {"bug" = "open"}')
    assert answered(content, *answers) == [0, 0, 0, 1]


def test_a_row_for_each_update(answered):
    content = "id,host,created,status,updated\n7,web,2025-02-10,Open,2025-02-10\n"
    content += "7,web,2025-02-10,Resolved,2025-05-01\n"
    answers = ('history.finding = ["id"]', 'history.seen = "updated"')
    assert answered(content, *answers) == [1, 0, 0, 0]


def test_a_log_of_changes_is_no_series_of_scans(counted, refusal):
    changes = {"02": "Open", "03": "In Progress", "05": "Fixed", "11": "Reopened"}
    content = "finding_id,host,status,timestamp\n"
    content += "".join(f"F1,web,{word},2025-{month}-10\n" for month, word in changes.items())
    assert "history.opened" in refusal(counted, content)
    opened, finding = "history.opened=timestamp", 'history.finding = ["finding_id"]'
    assert finding in refusal(counted, content, opened)
    assert counted(content, opened, finding) == [1, 0, 0, 1]


def test_scans_under_a_heading_for_openings(answered):
    rows = ["web,CVE-1,2025-04-01", "web,CVE-1,2025-07-01"]
    rows += [f"db,CVE-1,{day}-01" for day in ("2025-04", "2025-07", "2025-10", "2026-01")]
    content = "\n".join(["host,cve,detected", *rows])
    assert answered(content, 'history.scans = "full"') == [1, 1, 0, 0]


def test_a_row_for_each_cve_whatever_goes_with_it(counted, refusal):
    content = "host,Plugin ID,Module,CVE,Exploit,opened,closed\n"
    content += "web,5,a,CVE-1,kit,2025-01-10,2025-08-01\nweb,5,a,CVE-2,poc,2025-01-10,2025-08-01\n"
    content += "web,5,b,CVE-1,kit,2025-05-10,2025-08-01\n"
    limit, answer = "contract.clauses.backlog.limit=1", 'history.finding = ["Plugin ID", "Module"]'
    assert answer in refusal(counted, content, limit)
    assert counted(content, limit, answer) == [1, 2, 0, 0]


@pytest.mark.parametrize("heading", ["definition.id", "Reference", "Description"])
def test_a_row_that_is_listed_twice(counted, refusal, heading):
    rows = [f"db,Old library {at},2025-02-10,2025-03-01" for at in range(12)]
    content = "\n".join([f"host,{heading},opened,closed", *rows, *["web,Weak key,2025-11-10,"] * 2])
    limit, answer = "contract.clauses.backlog.limit=1", f'history.finding = ["{heading}"]'
    assert answer in refusal(counted, content, limit)
    assert counted(content, limit, answer) == [0, 0, 0, 1]


def test_an_assets_status_where_findings_close_when_last_seen(counted):
    content = "host,first seen,last seen,Status,Vuln Status\n"
    content += "web,2025-02-10,2025-05-01,Active,Fixed\nweb,2025-11-10,2026-01-01,Active,New\n"
    assert counted(content) == [1, 0, 0, 1]


def test_unknown_words_of_which_one_is_never_closed(counted, refusal):
    content = "host,opened,closed,status\nweb,2025-01-10,2025-02-01,Valid\n"
    content += "web,2025-11-10,,Valid\nweb,2025-11-10,,Valid\nweb,2025-02-10,,Noise\n"
    assert "Answer for each word" in refusal(counted, content)
    answers = ['history.statuses={Valid="open", Noise="left out"}', "history.status=status"]
    assert counted(content, *answers, "history.undated.reopened=left out") == [0, 0, 0, 2]


def test_a_report_that_names_each_node_once(counted, refusal):
    content = "host,opened,closed\nweb,2025-02-10,2025-05-01\n,2025-08-10,\n,2025-11-10,\n"
    assert "the node above it" in refusal(counted, content)
    assert counted(content, 'history.without={host=""}') == [1, 0, 0, 0]
    assert counted(content + "web,2025-11-10,\n") == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("start", "expected"), [("2025-01-01", [1, 1, 0, 0]), ("2025-01-01 00:00", [0, 0, 1, 0])]
)
def test_a_start_with_a_time_of_day_keeps_local_time_all_year(counted, start, expected):
    content = "host,opened,closed\nweb,2025-02-10 09:00,2025-03-31 23:30\n"
    content += "web,2025-05-10 09:00,2025-06-30 22:00\nweb,2025-09-30 23:30,2025-11-01 09:00\n"
    content += "web,2025-10-01 00:30,2025-11-01 09:00\n"
    assert counted(content, "history.time_zone=America/New_York", start=start) == expected


def test_a_count_on_each_row(counted, refusal):
    content = "host,opened,closed,Count\nweb,2025-02-10,2025-05-01,3\nweb,2025-11-10,,1\n"
    limit = "contract.clauses.backlog.limit=1"
    answers = {"history.severity = false": [1, 0, 0, 1], 'history.severity = "Count"': [3, 0, 0, 1]}
    for answer, expected in answers.items():
        assert answer in refusal(counted, content, limit)
        assert counted(content, limit, answer) == expected
    assert counted(content.replace(",3", ",1"), limit) == [1, 0, 0, 1]


def test_dates_that_a_spreadsheet_may_have_swapped(counted, refusal):
    # Opened on 5 February, which a spreadsheet that puts the month first took for 2 May.
    content = "host,opened,closed\nweb,2025-05-02,25/07/2025\n"
    assert "swaps" in refusal(counted, content)
    assert counted(content.replace("2025-05-02", "05/02/2025")) == [1, 1, 0, 0]
    # A swap leaves no day above 12, and converts every date that can be read both ways.
    assert counted(content + "web,2025-11-20,\n") == [0, 1, 0, 1]
    assert counted(content + "web,02/11/2025,\n") == [0, 1, 0, 1]
