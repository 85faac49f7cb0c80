"""Questions that lead from one to the next, and who and when a finding is for. All are invented."""

import pytest
from fixtures.deal import DEAL

import abm
from abm.inputs.overrides import parse_assignments


@pytest.fixture
def counts(write):
    """What web had open on the first of April, July, October and January."""

    def counts(content, *assignments, start="2025-01-01"):
        scenario = abm.Scenario(DEAL).set(parse_assignments(assignments))
        settled = abm.settle(scenario, write("export.csv", content), start=start)
        return settled.by_clause().reading.tolist()

    return counts


@pytest.fixture
def answered(counts, refusal):
    """The counts once each answer was offered, and given."""

    def answered(content, *answers):
        for place, answer in enumerate(answers):
            assert answer in refusal(counts, content, *answers[:place])
        return counts(content, *answers)

    return answered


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


def test_a_log_of_changes_is_no_series_of_scans(counts, refusal):
    changes = {"02": "Open", "03": "In Progress", "05": "Fixed", "11": "Reopened"}
    content = "finding_id,host,status,timestamp\n"
    content += "".join(f"F1,web,{word},2025-{month}-10\n" for month, word in changes.items())
    assert "history.opened" in refusal(counts, content)
    opened, finding = "history.opened=timestamp", 'history.finding = ["finding_id"]'
    assert finding in refusal(counts, content, opened)
    assert counts(content, opened, finding) == [1, 0, 0, 1]


def test_scans_under_a_heading_for_openings(answered):
    rows = ["web,CVE-1,2025-04-01", "web,CVE-1,2025-07-01"]
    rows += [f"db,CVE-1,{day}-01" for day in ("2025-04", "2025-07", "2025-10", "2026-01")]
    content = "\n".join(["host,cve,detected", *rows])
    assert answered(content, 'history.scans = "full"') == [1, 1, 0, 0]


def test_a_row_for_each_cve_whatever_goes_with_it(counts, refusal):
    content = "host,Plugin ID,Module,CVE,Exploit,opened,closed\n"
    content += "web,5,a,CVE-1,kit,2025-01-10,2025-08-01\nweb,5,a,CVE-2,poc,2025-01-10,2025-08-01\n"
    content += "web,5,b,CVE-1,kit,2025-05-10,2025-08-01\n"
    limit, answer = "contract.clauses.backlog.limit=1", 'history.finding = ["Plugin ID", "Module"]'
    assert answer in refusal(counts, content, limit)
    assert counts(content, limit, answer) == [1, 2, 0, 0]


@pytest.mark.parametrize("heading", ["definition.id", "Reference", "Description"])
def test_a_row_that_is_listed_twice(counts, refusal, heading):
    rows = [f"db,Old library {at},2025-02-10,2025-03-01" for at in range(12)]
    content = "\n".join([f"host,{heading},opened,closed", *rows, *["web,Weak key,2025-11-10,"] * 2])
    limit, answer = "contract.clauses.backlog.limit=1", f'history.finding = ["{heading}"]'
    assert answer in refusal(counts, content, limit)
    assert counts(content, limit, answer) == [0, 0, 0, 1]


def test_an_assets_status_where_findings_close_when_last_seen(counts):
    content = "host,first seen,last seen,Status,Vuln Status\n"
    content += "web,2025-02-10,2025-05-01,Active,Fixed\nweb,2025-11-10,2026-01-01,Active,New\n"
    assert counts(content) == [1, 0, 0, 1]


def test_unknown_words_of_which_one_is_never_closed(counts, refusal):
    content = "host,opened,closed,status\nweb,2025-01-10,2025-02-01,Valid\n"
    content += "web,2025-11-10,,Valid\nweb,2025-11-10,,Valid\nweb,2025-02-10,,Noise\n"
    assert "Answer for each word" in refusal(counts, content)
    answers = ['history.statuses={Valid="open", Noise="left out"}', "history.status=status"]
    assert counts(content, *answers, "history.undated.reopened=left out") == [0, 0, 0, 2]


def test_a_report_that_names_each_node_once(counts, refusal):
    content = "host,opened,closed\nweb,2025-02-10,2025-05-01\n,2025-08-10,\n,2025-11-10,\n"
    assert "the node above it" in refusal(counts, content)
    assert counts(content, 'history.without={host=""}') == [1, 0, 0, 0]
    assert counts(content + "web,2025-11-10,\n") == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("start", "expected"), [("2025-01-01", [1, 1, 0, 0]), ("2025-01-01 00:00", [0, 0, 1, 0])]
)
def test_a_start_with_a_time_of_day_keeps_local_time_all_year(counts, start, expected):
    content = "host,opened,closed\nweb,2025-02-10 09:00,2025-03-31 23:30\n"
    content += "web,2025-05-10 09:00,2025-06-30 22:00\nweb,2025-09-30 23:30,2025-11-01 09:00\n"
    content += "web,2025-10-01 00:30,2025-11-01 09:00\n"
    assert counts(content, "history.time_zone=America/New_York", start=start) == expected


def test_a_count_on_each_row(counts, refusal):
    content = "host,opened,closed,Count\nweb,2025-02-10,2025-05-01,3\nweb,2025-11-10,,1\n"
    limit = "contract.clauses.backlog.limit=1"
    answers = {"history.severity = false": [1, 0, 0, 1], 'history.severity = "Count"': [3, 0, 0, 1]}
    for answer, expected in answers.items():
        assert answer in refusal(counts, content, limit)
        assert counts(content, limit, answer) == expected
    assert counts(content.replace(",3", ",1"), limit) == [1, 0, 0, 1]


def test_dates_that_a_spreadsheet_may_have_swapped(counts, refusal):
    # Opened on 5 February, which a spreadsheet that puts the month first took for 2 May.
    content = "host,opened,closed\nweb,2025-05-02,25/07/2025\n"
    assert "swaps" in refusal(counts, content)
    assert counts(content.replace("2025-05-02", "05/02/2025")) == [1, 1, 0, 0]
    # A swap leaves no day above 12, and converts every date that can be read both ways.
    assert counts(content + "web,2025-11-20,\n") == [0, 1, 0, 1]
    assert counts(content + "web,02/11/2025,\n") == [0, 1, 0, 1]
