"""A sweep's folder holds its study, and runs again from wherever it is moved."""

import shutil

import networkx as nx
import pytest
from pandas.testing import assert_frame_equal

import abm
from abm.sweeps import store

STUDY = """
scenario = "base.toml"
replications = 2
[set]
owner.loss.b = 9
[vary]
network.file = ["a/links.csv", "b/links.csv"]
network.coupling = [0.1, inf]
[vary.reality]
"as believed" = {}
other = { network.file = "a/links.csv" }
"""
AGENTS = """
import abm

class Idle(abm.Manager):
    def decide(self, state, suggested):
        return 0 * suggested
"""


@pytest.fixture
def inputs(tmp_path):
    files = {
        "a/links.csv": "source,target\na,b\nb,c\n",
        "b/links.csv": "source,target\na,b\nc,b\n",
        "base.toml": 'steps = 4\n[network]\nfile = "a/links.csv"\n[owner]\nloss = 2\n',
        "study.toml": STUDY,
        "idlers.py": AGENTS,
    }
    for name, text in files.items():
        (path := tmp_path / "mine" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "mine"


def assert_runs_again(sweep, results, folder):
    moved = shutil.move(folder, folder.with_name("moved"))
    assert str(folder.parent) not in (moved / "study.toml").read_text()
    again = sweep(moved / "study.toml")
    assert_frame_equal(again.runs, results.runs)
    assert_frame_equal(again.nodes, abm.read_results(moved).nodes)
    return moved


def test_a_study_of_files_runs_again_without_them_and_resumes(sweep, inputs, tmp_path):
    results = sweep(inputs / "study.toml", out=tmp_path / "out")
    assert results.failed == 8
    shutil.rmtree(inputs)
    moved = assert_runs_again(sweep, results, tmp_path / "out")
    assert sweep(moved / "study.toml", out=moved).reused == 16


def test_graphs_from_python_are_stored(sweep, tmp_path):
    heavy = nx.Graph([("a", "b", {"load": 3.0})])
    heavy.nodes["a"]["loss"] = 8.0
    vary = {"network": [heavy, nx.DiGraph([("b", "a", {"load": 2.0})])]}
    keys = {"network.weight": "load", "network.cut": [["b", "a"]]}
    results = sweep(vary=vary, overrides=keys, out=tmp_path / "out")
    assert not results.failed
    assert_runs_again(sweep, results, tmp_path / "out")


def test_agents_from_a_file_are_stored(sweep, inputs, tmp_path):
    vary = {"policy": ["shirk", "idlers.py:Idle"]}
    results = sweep(inputs / "base.toml", vary, overrides={"paths": 4}, out=tmp_path / "out")
    shutil.rmtree(inputs)
    assert_runs_again(sweep, results, tmp_path / "out")


@pytest.mark.parametrize(
    ("given", "missing"),
    [
        ({"graph": lambda: nx.path_graph(2)}, "graph function"),
        ({"policy": lambda state, asked: asked, "overrides": {"paths": 4}}, "policy <lambda>"),
    ],
)
def test_a_function_is_said_to_be_missing_and_the_file_will_not_run(
    given, missing, sweep, tmp_path
):
    results = sweep(abm.load("one-node", {"steps": 4}), out=tmp_path / "out", **given)
    (caveat,) = results.manifest["rerun"]["caveats"]
    assert missing in caveat and caveat in (tmp_path / "out" / "study.toml").read_text()
    with pytest.raises(abm.InputError, match=missing):
        abm.sweep(tmp_path / "out" / "study.toml")


def test_a_value_that_toml_lacks_is_said_to_be_so(sweep):
    results = sweep("one-node", {"owner.terminal_loss": [None, 2]})
    assert "no study.toml" in results.manifest["rerun"]["caveats"][0]


def test_a_saved_sweep_has_its_study_too(sweep, inputs, tmp_path):
    results = sweep(inputs / "base.toml", {"steps": [2]})
    report = abm.save(results, tmp_path / "saved")
    assert "riskpact sweep study.toml" in report.read_text()
    assert_frame_equal(sweep(tmp_path / "saved" / "study.toml").runs, results.runs)


def test_a_study_of_the_users_own_in_the_folder_is_never_replaced(tmp_path):
    def start(text):
        with store.opened(tmp_path, {"title": text}, 1) as saved:
            saved.keep(lambda: ({"study.toml": text.encode()}, []))
            return saved.manifest["rerun"], (tmp_path / "study.toml").read_text()

    start("first")
    assert start("second") == ({"files": ["study.toml"], "caveats": []}, "second")
    (tmp_path / "study.toml").write_text("mine")
    record, text = start("third")
    assert text == "mine" and "was not stored" in record["caveats"][0]


def test_a_study_of_graphs_is_known_as_it_was_before_they_said_that_they_are_undirected(sweep):
    def described(graph, **keys):
        results = sweep(abm.Scenario(graph, keys), {"network": {"one": graph}})
        return results.manifest["study"]

    graph, cut = nx.path_graph(2), {"network.cut": [[0, 1]]}
    assert described(graph) == described(graph.to_directed())
    assert described(graph, **cut) != described(graph.to_directed(), **cut)
