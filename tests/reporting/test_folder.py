import json
import re
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import abm
from abm.cli import main
from abm.reporting import destination, folder
from abm.reporting.html import page


@pytest.fixture
def without_images(monkeypatch):
    """Drawing is most of a report's time, and is tested elsewhere."""
    monkeypatch.setattr(page, "as_svg", lambda panel: ("", b""))


@pytest.fixture
def run(monkeypatch, capsys, tmp_path, without_images):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        with pytest.raises(SystemExit) as stopped:
            main()
        return (stopped.value.code, *capsys.readouterr())

    return run


def record_in(place):
    return json.loads((Path(place) / "result.json").read_text(), parse_constant=pytest.fail)


def names_in(place):
    return {path.name for path in Path(place).iterdir()}


def text_of(report):
    return report.read_text(encoding="utf-8")


def test_an_audit_leads_with_the_verdict_and_ends_with_the_limits(audit_report):
    assert re.findall("<h2>(.*)</h2>", text_of(audit_report).replace("&#39;", "'")) == [
        "Verdict",
        "How the manager cheats",
        "What to change",
        "The contract's terms, node by node",
        "How it plays out",
        "Limits of the method",
        "The scenario",
    ]
    assert "design scenario.toml --set manager.effort_cost=2.0" in text_of(audit_report)


def test_an_audit_is_stored_with_its_format_seed_and_versions(audit_report, broken_audit):
    tables = {f"{name}.csv" for name in ("bands", "deviations", "nodes", "response", "timeline")}
    assert names_in(audit_report.parent) == {"report.html", "result.json", "scenario.toml", *tables}
    record = record_in(audit_report.parent)
    assert (record["format_version"], record["seed"], record["caveats"]) == (1, 0, [])
    assert record["packages"]["pandas"] == pd.__version__
    assert record["figures"] == broken_audit.to_dict()
    again = abm.audit(abm.load(audit_report.parent / "scenario.toml"))
    assert again.to_dict() | {"repair": None} == record["figures"] | {"repair": None}


def test_the_terms_per_node_are_those_of_the_contract(audit_report):
    nodes = pd.read_csv(audit_report.parent / "nodes.csv")
    assert list(nodes.node) == ["<script>", "$a_b^$", "_hidden", "'=1+1", "[bold]"]
    assert list(nodes.initial_sensitivity) == pytest.approx(1.5 * nodes.initial_suggested)
    assert list(nodes.mean_effort) == pytest.approx(0.75 * nodes.mean_suggested, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"verdict": "holds", "participates": True}, "Nothing, if the scenario is right"),
        ({"verdict": "holds", "participates": False}, "would not sign"),
        ({"verdict": "inconclusive"}, "more paths"),
        ({"repair": None}, "No setting is known"),
    ],
)
def test_every_verdict_says_what_to_change(broken_audit, tmp_path, without_images, changes, advice):
    text = text_of(abm.save(replace(broken_audit, **changes), tmp_path))
    assert advice in text.partition("What to change")[2].partition("</section>")[0]


@pytest.mark.parametrize("command", ["network", "design", "simulate --paths 64 --policy shirk"])
def test_a_folder_runs_again_after_it_is_moved_and_its_inputs_are_gone(run, monkeypatch, command):
    for name, weight in (("believed", 1), ("true", 3)):
        Path(name).mkdir()
        Path(name, "links.csv").write_text(f"source,target,weight\na,b,{weight}\nb,c,1\nc,d,1\n")
    Path("believed/assets.csv").write_text("name,loss\na,9\ne,2\n")
    status, printed, _ = run(
        f"riskpact {command} believed/links.csv --set network.nodes=believed/assets.csv --set "
        "reality.network.file=true/links.csv --set seed=7 --set steps=5 --json --out new/out"
    )
    assert status == 0
    shutil.rmtree("believed")
    shutil.rmtree("true")
    monkeypatch.chdir(Path("new/out").rename("moved"))
    record = record_in(".")
    assert (record["figures"], record["seed"], record["caveats"]) == (json.loads(printed), 7, [])
    assert json.loads(run(f"{record['command']} --json")[1]) == record["figures"]


def test_a_file_that_changed_after_it_was_read_is_reported(tmp_path, without_images):
    links = tmp_path / "links.csv"
    links.write_text("a,b,1\n")
    scenario = abm.load(links)
    links.write_text("a,b,2\n")
    assert "was changed or removed" in text_of(abm.save(scenario, tmp_path / "changed"))
    links.unlink()
    assert "was changed or removed" in text_of(abm.save(scenario, tmp_path / "removed"))


def test_what_came_from_python_is_said_to_be_missing_from_the_scenario(tmp_path, without_images):
    class Salary:
        opening = 40.0

        def terms(self, state):
            return abm.Terms(effort=5.0)

        def accrue(self, state, terms, seen):
            return state.account

        def settle(self, state):
            return state.account

    costs = abm.CostFunctions(owner_final=lambda risk: risk.sum(axis=0))
    scenario = abm.load("one-node", {"steps": 2}).with_costs(costs)
    played = abm.simulate(scenario, contract=Salary(), policy=lambda _, asked: asked, paths=8)
    assert "a contract given in Python" in text_of(abm.save(played, tmp_path))
    caveats = [caveat.partition(" came")[0] for caveat in record_in(tmp_path)["caveats"]]
    assert caveats == ["The cost functions", "The contract", "The policy"]


def test_a_comparison_has_rows_for_each_contract(comparison, tmp_path, without_images):
    abm.save(comparison, tmp_path)
    for table in ("contracts", "deviations", "nodes"):
        assert set(pd.read_csv(tmp_path / f"{table}.csv").kind) == {"optimal", "fixed-fee"}


def test_a_long_table_is_written_as_parquet(odd_scenario, tmp_path, without_images, monkeypatch):
    monkeypatch.setattr(folder, "_MOST_CSV_ROWS", 4)
    abm.save(odd_scenario, tmp_path)
    assert tuple(pd.read_parquet(tmp_path / "nodes.parquet").node) == odd_scenario.names
    first = pd.read_csv(tmp_path / "links.csv").iloc[0]
    assert (first.source, first.target, first.influence) == ("<script>", "$a_b^$", 0.2)


@pytest.mark.parametrize("command", ["audit", "design", "simulate", "compare", "network"])
@pytest.mark.parametrize(
    ("out", "fault"),
    [
        (".", "already holds 'notes.txt'"),
        ("notes.txt/below", "notes.txt is a file"),
        ("new/" + "long" * 100, "cannot be written"),
    ],
)
def test_a_bad_folder_is_refused_before_the_scenario_is_even_read(run, command, out, fault):
    Path("notes.txt").write_text("mine")
    status, printed, complaint = run(f"riskpact {command} no-such-scenario --out {out}")
    assert (status, printed) == (2, "")
    assert fault in complaint
    assert names_in(".") == {"notes.txt"}
    assert Path("notes.txt").read_text() == "mine"


def test_bad_input_leaves_no_folder(run, odd_scenario):
    assert run("riskpact design no-such-scenario --out new/out")[0] == 2
    with pytest.raises(abm.InputError, match="not dict"):
        abm.save({}, "new")
    with pytest.raises(abm.InputError, match="must be the path"):
        abm.save(odd_scenario, "")
    assert not names_in(".")


@pytest.mark.parametrize("existed", [False, True])
def test_ctrl_c_while_writing_leaves_the_folder_as_it_was(run, monkeypatch, existed):
    def stop_in_the_report(reading, writing):
        writing.write(reading.read(10))
        if writing.name.endswith("report.html"):
            raise KeyboardInterrupt

    if existed:
        Path("new/out").mkdir(parents=True)
    before = set(Path().rglob("*"))
    monkeypatch.setattr(destination.shutil, "copyfileobj", stop_in_the_report)
    assert run("riskpact network demo --out new/out")[0] == 130
    assert set(Path().rglob("*")) == before


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(abm.InputError, match="already holds"), destination.staged(tmp_path) as new:
        (new / "report.html").write_text("ours")
        (tmp_path / "report.html").write_text("mine")
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_sweep_report_replaces_only_an_earlier_report(sweep_results, tmp_path, without_images):
    report = abm.save(sweep_results, tmp_path)
    assert len(pd.read_csv(tmp_path / "runs.csv")) == len(sweep_results.runs)
    folder.write_sweep_report(replace(sweep_results, reused=123), tmp_path)
    assert "123 reused" in text_of(report)
    report.write_text("mine")
    with pytest.raises(abm.InputError, match="did not write it"):
        folder.write_sweep_report(sweep_results, tmp_path)
    assert report.read_text() == "mine"


def test_a_resumed_stress_test_renews_its_own_files_and_no_others(run, address):
    Path("s.toml").write_text(
        'steps = 4\n[network]\nmatrix = [[1.0]]\n[uncertainty]\n"owner.loss" = [4, 6]\n'
    )
    line, out = f"riskpact stress s.toml --worlds 2 --scheduler {address} --out out", Path("out")
    for reused in (0, 2):
        status, _, err = run(line)
        assert (status, record_in(out)["figures"]["reused"]) == (0, reused)
        assert "Wrote" in err and "no new" not in err
    own = {
        "report.html": (out / "report.html").read_text("utf-8") + "<p>My remark</p>",
        **dict.fromkeys(("result.json", "worlds.csv", ".notes.draft"), "mine"),
    }
    for name, text in own.items():
        (out / name).write_text(text, "utf-8")
    status, _, err = run(line)
    assert {name: (out / name).read_text("utf-8") for name in own} == own
    assert (status, err.count("There is no new"), "Wrote" in err) == (0, 3, False)
    (out / "report.html").unlink()
    assert "Wrote" in run(line)[2]
