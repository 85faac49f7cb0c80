"""Histories as tools export them. The files are invented, in the vendors' layouts."""

import numpy as np
import pandas as pd
import pytest

from abm.histories.findings import Findings
from abm.histories.keys import HistoryKeys
from abm.histories.reading import read_history

NAN = pytest.approx(np.nan, nan_ok=True)


@pytest.fixture
def history(write):
    """Readings by node, the first time in words, and the warnings."""

    def history(content, **keys):
        source = write("h.csv", content) if isinstance(content, str | bytes) else content
        found = read_history(source, HistoryKeys(**keys), warnings := [])
        found = found.history(warnings) if isinstance(found, Findings) else found
        values = dict(zip(found.names, found.values.T.tolist(), strict=True))
        return values, found.calendar.in_words(found.stamps[0]), " ".join(warnings)

    return history


@pytest.mark.parametrize(
    "content",
    [
        "date,web,db\n2025-01-13,1.5,3\n2025-01-20,2,\n",
        "Weekly risk\nGenerated,2025-02-01\n\ndate,web,db\n2025-01-20,2,NA\n2025-01-13,1.5,3\n",
        "# exported\ndate,web,db\n2025-01-13,1.5,3\n# late, sorry\n2025-01-20,2,-\n",
        "sep=;\r\nDatum;web;db\r\n13.01.2025;1,5;3\r\n20.01.2025;2;\r\n".encode("utf-16"),
        '"Time","web","db"\n1736726400000,1.5 %,3 %\n1737331200000,2 %,undefined\n',
        ",date,web,db,Total\n0,2025-01-13,1.5,3,4.5\n1,2025-01-20,2,,2\n,Total,3.5,3,6.5\n",
        ",web,db\n2025-01-13,1.5,3\n2025-01-20,2,\nExported by a tool\n",
        "Series;Time;Value\nweb;2025-01-13;1.5\nweb;2025-01-20;2\ndb;2025-01-13;3\ndb;2025-01-13;3\n",
        "when,what,much\n2025-01-13,web,1.5\n2025-01-13,db,3\n2025-01-20,web,2\n",
        "host,2025-01-13,2025-01-20,Total\nweb,1.5,2,3.5\ndb,3,,3\n",
        "owner,host,2025-01-13,2025-01-20,Average\nIT,web,1.5,2,1.75\nIT,db,3,,3\n",
        "date,web,db\n2025-01-13,1.5,3\n2025-01-20,2,\nAverage,1.75,3\nTotal,3.5,3\n",
        '"date" "web" "db"\n"1" 2025-01-13 1.5 3\n"2" 2025-01-20 2 NA\n',
        "created_at,web,db\n2025-01-13,1.5,3\n2025-01-20,2,\n",
        "date,web,db,created_at\n2025-01-13,1.5,3,2025-02-01\n2025-01-20,2,,2025-02-02\n",
        pd.DataFrame(
            {"web": [1.5, 2, 3.5], "db": [3, None, 3]},
            [pd.Timestamp("2025-01-13"), pd.Timestamp("2025-01-20"), "All"],
        ),
    ],
)
def test_one_history_however_it_was_saved(history, content):
    assert history(content)[:2] == ({"web": [1.5, 2], "db": [3, NAN]}, "2025-01-13")


def test_numeric_ids_and_a_choice_of_readings(history):
    content = "day,asset_id,vulnerabilities,risk_score\n"
    content += "2025-01-13,7,1,10\n2025-01-13,8,2,20\n2025-01-14,7,3,30\n2025-01-14,8,4,40\n"
    values, _, warnings = history(content)
    assert values == {"7": [10, 30], "8": [20, 40]}
    assert "history.value" in warnings
    assert history(content, value="Vulnerabilities")[0] == {"7": [1, 3], "8": [2, 4]}


def test_the_metrics_of_one_project(history):
    content = "critical,inheritedRiskScore,firstOccurrence,lastOccurrence\n"
    content += "1,10,1736726400000,1736726400009\n2,25,1737331200000,1737331200009\n"
    assert history(content)[:2] == ({"inheritedRiskScore": [10, 25]}, "2025-01-13")


def test_a_rating_is_turned_over_only_when_told(history, refusal):
    content = "date,score\n2025-01-20,700\n2025-01-13,720\n"
    assert "history.best_score" in history(content)[2]
    assert history(content, best_score=900)[0] == {"score": [180, 200]}
    assert "above it" in refusal(history, content, best_score=100)


def test_counts_headed_opened_and_closed_are_no_findings(history):
    assert history("date,opened,closed\n2025-01-13,3,1\n2025-01-20,4,2\n")[0]["closed"] == [1, 2]


def test_readings_can_be_windowed_and_thinned(history):
    daily = pd.Series(np.arange(30.0), pd.date_range("2025-01-01", periods=30, tz="Asia/Tokyo"))
    assert history(daily, every="week", since="2025-01-07")[0] == {"risk": [8, 15, 22, 29]}


QUALYS = """"Scan report","01/20/2025 at 10:00:00 (GMT+0000)"
"Company","Street"

"IP","DNS","QID","Vuln Status","Severity","First Detected","Last Detected","Date Last Fixed"
192.0.2.1,web,1,Fixed,5,01/13/2025 00:00:00,01/13/2025 00:00:00,01/15/2025 00:00:00
192.0.2.1,web,2,Re-Opened,2,01/14/2025 00:00:00,01/16/2025 00:00:00,01/15/2025 00:00:00
192.0.2.2,db,1,Active,3,01/15/2025 00:00:00,01/16/2025 00:00:00,
"""


def test_a_scanners_findings_with_a_reopened_one(history):
    values, first, warnings = history(QUALYS)
    assert (values, first) == ({"web": [1, 2, 1, 1], "db": [0, 0, 1, 1]}, "2025-01-13")
    assert "reopened" in warnings
    assert history(QUALYS, weights=True)[0]["web"] == [5, 7, 2, 2]
    assert history(QUALYS, node="IP", without={"QID": 2})[0]["192.0.2.1"] == [1, 1, 0, 0]


def test_a_trackers_findings_weighted_by_severity(history, refusal):
    content = "Date,Title,Severity,IsMitigated,MitigatedDate\n"
    content += '2025-01-13,"a, b",Critical,True,2025-01-15\n2025-01-14,c,low,False,\n'
    assert history(content, weights=True)[0] == {"all": [10, 11, 1]}
    assert history(content, weights={"critical": 4, "*": 0.5})[0] == {"all": [4, 4.5, 0.5]}
    assert "'low', without a weight" in refusal(history, content, weights={"critical": 4})


def test_an_export_without_fixed_findings_is_said_to_understate(history):
    content = "Plugin ID,Host,Risk,First Discovered,Last Observed\n"
    content += '1,web,High,"Jul 28, 2026 10:00:00 UTC","Jul 29, 2026 10:00:00 UTC"\n'
    values, _, warnings = history(content)
    assert values == {"web": [1, 1]}
    assert "understates" in warnings


@pytest.mark.parametrize("never", ["", "NULL", "9999-12-31", "1970-01-01"])
def test_ways_to_say_never_closed(history, never):
    content = f"node,opened,closed\na,2025-01-13,{never}\na,2025-01-14,2025-01-15\n"
    assert history(content)[0] == {"a": [1, 2, 1]}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("date,web\n", "no rows"),
        ("2025-01-13,1\n2025-01-20,2\n", "no header"),
        ("web,db\n1,2\n", "no column of times"),
        ("date,web\n01/02/2025,1\n01/03/2025,2\n", "history.dates"),
        ("date,web\n2025-01-13,1\n2025-13-01,2\n2025-01-27,2\n", "line 3"),
        ("date,web\n2025-01-13,1\n2025-01-20,2\n2025-01-27,l\n", "line 4: 'web' is 'l'"),
        ("date,web\n2025-01-13,900\n2025-01-20,1.2 K\n", "'1.2 K', which was rounded"),
        ("date;web\n2025-01-13;1.234\n", "history.decimal"),
        ("date,web\n2025-01-13,1\n2025-01-13,2\n", "a second reading"),
        ("date,web\n2025-01-13,1\n,2\n", "is blank"),
        ("date,web,web\n2025-01-13,1,2\n", "two columns"),
        ("date,node,a,b\n2025-01-13,x,1,2\n2025-01-13,y,1,2\n", "history.value"),
    ],
)
def test_refusals(history, refusal, content, words):
    assert words in refusal(history, content)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("year,week,web\n2025,1,2\n2024,52,1\n", "2024-12-23"),
        ("year,week,web\n2025,W01,2\n2024,W52,1\n", "2024-12-23"),
        ("year,quarter,web\n2025,Q1,2\n2024,4,1\n", "2024-10-01"),
        ("date,time,web\n20250106,18:00,2\n20250106,10:00,1\n", "2025-01-06 10:00"),
        ("date,web,Notes\n2025-01-06,1,audit\n2025-01-07,2,patch day\n", "2025-01-06"),
        ("week,web\n202501,2\n202452,1\n", "2024-12-23"),
        ("Year,Month,web\n2025,Jan,2\n2024,Dec,1\n", "2024-12-01"),
        ("year,month,day,web\n2025,1,2,2\n2024,12,3,1\n", "2024-12-03"),
        ("Date,Time,web\n2025-01-06,18:00,2\n2025-01-06,10:00,1\n", "2025-01-06 10:00"),
        ("time,web\n2025010610,1\n2025010618,2\n", "2025-01-06 10:00"),
        ("month,web\nDec-24,1\nJan-25,2\n", "2024-12-01"),
        ("Unnamed: 0,id,date,web\n0,5,2025-01-06,1\n1,6,2025-01-07,2\n", "2025-01-06"),
        ("date,node,risk\n2025-01-06,web,1\n2025-01-06,Total,1\n2025-01-07,web,2\n", "2025-01-06"),
        ("created,host,risk,status\n2025-01-06,web,1,ok\n2025-01-07,web,2,ok\n", "2025-01-06"),
        (
            "host,as at,opened,closed,open\nweb,2025-01-06,3,3,1\nweb,2025-01-07,4,3,2\n",
            "2025-01-06",
        ),
        ("created_at,host,open_vulns\n2025-01-06,web,1\n2025-01-07,web,2\n", "2025-01-06"),
        ("created_at,host,open\n2025-01-06,web,1\n2025-01-07,web,2\n", "2025-01-06"),
        (pd.DataFrame({"web": [1, 2]}, [2019, 2020]), "t = 2019"),
    ],
)
def test_times_in_parts_and_columns_that_are_no_nodes(history, content, first):
    assert history(content)[:2] == ({"web": [1, 2]}, first)


def test_assets_that_are_never_scanned_on_one_day(history):
    content = "day,asset_id,vulnerabilities,risk_score\n2025-01-13,7,1,10\n2025-01-14,8,2,20\n"
    assert history(content)[0] == {"7": [10, NAN], "8": [NAN, 20]}


def test_until_takes_in_the_whole_day(history):
    content = "date,web\n2025-01-13 10:00,1\n2025-01-14 10:00,2\n"
    assert history(content, until="2025-01-13")[0] == {"web": [1]}


def test_a_dismissed_finding_is_not_open_and_a_same_day_fix_is_effort(history):
    content = "host,state,created_at,fixed_at\na,dismissed,2025-01-13,\na,open,2025-01-13,\n"
    content += "a,fixed,2025-01-14 10:00,2025-01-14\n"
    values, _, warnings = history(content)
    assert values == {"a": [1, 1]}
    assert "no known date" in warnings
    assert "before opening" not in warnings


def test_a_stray_date_draws_a_warning(history):
    opened = pd.date_range("2025-01-01", periods=200).to_series()
    opened.iloc[0] = pd.Timestamp("2015-01-01")
    findings = pd.DataFrame({"opened": opened.to_numpy(), "closed": opened.index})
    assert "history.since" in history(findings)[2]
    assert "history.since" not in history(findings, since="2025-01-01")[2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("date,web\n25-01-06,1\n25-01-13,2\n25-01-20,2\n", "four digits"),
        ("date,host,open_vulns,last_fixed\n2025-01-13,a,3,2025-01-02\n", "readings in"),
        ("created_at,host,risk_score,status\n2025-01-13,a,3,active\n", "readings in"),
        ("created_at,host,risk_score,severity\n2025-01-13,a,3,high\n", "readings in"),
        ("date;web;db\n20250101;18;9;27\n20250401;24;12;36\n", "more cells"),
        ("time;web;db\n1;3;25;28\n2;6;25;31\n", "more cells"),
        ("first_seen,host,open_vulns\n2025-01-13,a,3\n", "readings in"),
        ("created_at,host,exposure\n2025-01-13,a,3\n", "readings in"),
        ("date,host,level,count\n2025-01-13,a,high,3\n2025-01-13,a,low,3\n", "second reading"),
        ("date,host,high,low\n2025-01-13,a,1,2\n2025-01-14,b,3,4\n", "history.value"),
    ],
)
def test_what_could_be_read_two_ways_is_asked(history, refusal, content, words):
    assert words in refusal(history, content)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("host,cvss score,first detected,status", "7.5,{},open", "5.3,{},open"),
        ("host,risk score,first seen", "70,{}", "50,{}"),
        ("host,cvss,created", "7.5,{}", "5.3,{}"),
        ("host,id,created_at", "1,{}", "2,{}"),
        ("host,report date,created,closed", "2025-01-14,{},", "2025-01-14,{},2025-03-01"),
        ("host,date,created,closed", "{},2025-01-14,", "{},2025-01-14,2025-03-01"),
    ],
)
def test_findings_are_known_by_their_opening(history, header, first, second):
    content = f"{header}\na,{first}\na,{second}\n".format("2025-01-13", "2025-01-14")
    assert history(content, until="2025-01-14")[0] == {"a": [1, 2]}


def test_a_finding_closes_at_the_earliest_of_its_closing_dates(history):
    content = "host,created_at,fixed_at,dismissed_at\na,2025-01-13,2025-01-14,\n"
    content += "a,2025-01-13,,2025-01-15\na,2025-01-13,2025-01-16,2025-01-15\n"
    assert history(content, every="day")[0] == {"a": [3, 2, 0, 0]}
    assert history(content, every="day", closed="fixed_at")[0] == {"a": [3, 2, 2, 1]}


def test_until_takes_in_the_whole_day_of_findings_unless_it_has_a_time(history):
    content = "host,opened,closed\na,2025-01-12 09:00,2025-01-20\na,2025-01-13 10:00,\n"
    assert history(content, until="2025-01-13")[0]["a"][-1] == 2
    assert history(content, until=20250113)[0]["a"][-1] == 2
    assert history(content, until="2025-01-13 00:00")[0]["a"][-1] == 1


def test_numbered_nodes_that_are_never_read_on_one_day(history):
    content = "date,node,value\n2025-01-13,7,10\n2025-01-14,8,20\n"
    assert history(content)[0] == {"7": [10, NAN], "8": [NAN, 20]}


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("Date,Time,web\n2025-01-06,10:00,1\n2025-01-06,18:00,2\n", {"time": "Time"}),
        ("week,web\n202501,1\n202502,2\n", {"time": "week"}),
        ("index,web\n2025-01-06,1\n2025-01-07,2\n", {"time": "index"}),
        (",when,web\n0,5,1\n1,6,2\n", {"time": "when"}),
        ("year,month,web\n2024,1,9\n2025,1,1\n2025,2,2\n", {"without": {"year": 2024}}),
        (
            "a,b,host,2025-01-06,2025-01-07\nx,web,h,1,2\ny,db,h,3,4\n",
            {"node": "b", "without": {"a": "y"}},
        ),
    ],
)
def test_keys_name_columns_as_the_file_heads_them(history, content, keys):
    assert history(content, **keys)[0] == {"web": [1, 2]}


@pytest.mark.parametrize("days", [("2025-01-13", "2025-01-14"), (1736726400, 1736812800), (1, 2)])
def test_a_flag_beside_a_closing_time_is_no_time(history, days):
    content = "host,opened,closed,fixed\na,{0},{1},1\na,{0},,0\n".format(*days)
    counts = history(content)[0]["a"]
    assert (counts[0], counts[-1]) == (2, 1)


def test_dates_that_could_close_a_finding_are_named_if_unused(history):
    content = "host,opened,closed,due date,waived\na,2025-01-13,2025-01-14,2025-02-01,2025-01-15\n"
    assert "the dates in 'waived' were not used" in history(content)[2]
    assert history(content, closed="closed")[2] == ""


def test_snapshots_that_repeat_a_finding_draw_a_warning(history):
    content = "snapshot_date,host,cve,first_seen,fixed_at\n2025-02-01,a,CVE-1,2025-01-05,\n"
    content += "2025-03-01,a,CVE-{},2025-01-05,2025-02-20\n"
    assert "every row was counted" in history(content.format(1))[2]
    assert history(content.format(2))[2] == ""


@pytest.mark.parametrize(
    ("until", "last"),
    [
        ("2024-12", "2024-12-31 23:00"),
        (202412, "2024-12-31 23:00"),
        ("Dec 2024", "2024-12-31 23:00"),
        ("2024-Q4", "2024-12-31 23:00"),
        ("2024-W50", "2024-12-15 23:00"),
        ("2024-W50-2", "2024-12-10 23:00"),
        ("Sun, 1 Dec 2024", "2024-12-01 23:00"),
        ("13/12/2024", "2024-12-13 23:00"),
        (45627, "2024-12-01 23:00"),
        (1733011200, "2024-12-01 00:00"),
    ],
)
def test_until_takes_in_all_that_it_names(history, until, last):
    hours = pd.date_range("2024-11-30", "2025-01-02", freq="h")
    values, *_ = history(pd.DataFrame({"web": range(len(hours))}, hours), until=until)
    assert hours[int(values["web"][-1])] == pd.Timestamp(last)


def test_keys_for_findings_do_not_silently_count_rows_of_readings(history, write):
    wide = write("wide.csv", "date,web,db\n2025-01-13,5,3\n2025-01-20,2,4\n")
    keys = HistoryKeys(opened="date", node="host")
    assert read_history(wide, keys, [], ["web", "db"]).values.tolist() == [[5, 3], [2, 4]]
    long = "date,host,count\n2025-01-13,web,5\n2025-01-20,web,2\n"
    assert "whatever is in 'count'" in history(long, opened="date")[2]


@pytest.mark.parametrize(
    "content",
    [
        "Time,web,db\n2025-01-13,1.5 °C,3 °C\n2025-01-20,2 °C,\n",
        "unix_timestamp,web,db\n1736726400.0,1.5,3\n1737331200.0,2,\n",
        "service,web,db\nstatistic,Average,Average\nepoch_ms,,\n1736726400000,1.5,3\n1737331200000,2,",
        "date,web,db\n,findings,findings\n2025-01-13,1.5,3\n2025-01-20,2,\n",
        '[{"date": "2025-01-13", "web": 1.5, "db": 3}, {"date": "2025-01-20", "web": 2}]',
    ],
)
def test_readings_from_monitoring_tools(history, content):
    assert history(content)[:2] == ({"web": [1.5, 2], "db": [3, NAN]}, "2025-01-13")


def test_all_findings_as_one_node(history):
    content = (
        "cveID,product,dateAdded,dueDate\n1,a,2025-01-13,2025-02-03\n2,b,2025-01-14,2025-02-04"
    )
    values, _, warnings = history(content, opened="dateAdded", node=False)
    assert values == {"all": [1, 2]}
    assert "one node" not in warnings


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_repeats_when_the_clocks_go_back(history, refusal, order):
    rows = [f"2025-10-26 0{hour}:30,{value}" for value, hour in enumerate([1, 2, 2, 3])]
    content = "\n".join(["time,web", *rows[::order]])
    question = refusal(history, content)
    assert "history.time_zone" in question and "add" not in question
    found = history(content, time_zone="Europe/Berlin")
    assert found[:2] == ({"web": [0, 1, 2, 3]}, "2025-10-25 23:30")


def test_keys_for_findings_are_refused_for_readings(history, refusal):
    assert "is for findings" in refusal(history, "date,web\n2025-01-13,1\n", finding="web")


@pytest.mark.parametrize(("limit", "most"), [("MAX_CELLS", 3000), ("MAX_READINGS", 1000)])
def test_a_table_past_a_limit_is_refused_before_its_end(history, refusal, monkeypatch, limit, most):
    module = "tables.delimited" if limit == "MAX_CELLS" else "histories.history"
    monkeypatch.setattr(f"abm.{module}.{limit}", most)
    monkeypatch.setattr("abm.tables.columns._CELLS_AT_ONCE", 2000)
    rows = [f"{time}{',1' * 120}" for time in range(400)]
    content = "\n".join(["time," + ",".join(f"n{at}" for at in range(120)), *rows, '"unclosed'])
    assert "above the limit" in refusal(history, content)
