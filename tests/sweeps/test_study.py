import itertools

import networkx as nx
import pytest

import abm
from abm.inputs.overrides import parse_assignments
from abm.inputs.scenario_file import bundled_files
from abm.sweeps.inputs import StudyInputs
from abm.sweeps.study import load_study

BASE = 'scenario = "one-node"\n'


@pytest.fixture
def runs(tmp_path):
    def runs(*arguments):
        with (tmp_path / "spool").open("w+b") as spool:
            inputs = StudyInputs(load_study(*arguments), spool)
            return [inputs.of(run) for run in range(inputs.study.runs)]

    return runs


@pytest.mark.parametrize("name", bundled_files("vary"))
def test_every_run_of_a_bundled_study_loads(runs, name):
    assert name not in bundled_files()
    assert {run.scenario().warnings for run in runs(name)} == {()}


def test_quoted_and_bare_keys_mean_the_same(runs, write):
    for key in ('"owner.loss"', "owner.loss"):
        study = write("study.toml", f"{BASE}[vary]\n{key} = [1, 2.5]\nsteps = [3, 4]")
        assert [run.labels for run in runs(study)] == [
            {"owner.loss": loss, "steps": steps} for loss in (1.0, 2.5) for steps in (3, 4)
        ]


def test_a_key_wins_over_a_table_that_holds_it(runs):
    vary = {"network.args.n": [3, 4], "network": [{"generator": "path_graph", "args": {"n": 9}}]}
    assert [len(run.scenario().names) for run in runs("one-node", {"vary": vary})] == [3, 4]


@pytest.mark.parametrize(
    ("key", "values", "labels"),
    [
        ("owner.loss", [1, [2], {"1": 3}], ["1", "[2]", "1=3"]),
        ("network.weight", [False, "weight"], ["false", "weight"]),
        ("reality", [{}, {"manager": {"pay_floor": 0}}], ["unchanged", "manager.pay_floor=0"]),
        ("reality", {"none": {}, "floor": {"manager.pay_floor": 0}}, ["none", "floor"]),
        ("network", [nx.karate_club_graph, nx.Graph([(1, 2)])], ["karate_club_graph", "graph"]),
        ("network", [nx.path_graph(2), nx.path_graph(3)], ["graph", "graph #2"]),
    ],
)
def test_values_are_labelled_apart(runs, key, values, labels):
    assert [run.labels[key] for run in runs("one-node", {"vary": {key: values}})] == labels


def test_paths_start_at_the_file_that_holds_them(runs, write, tmp_path):
    (tmp_path / "base").mkdir()
    write("base/base.toml", '[network]\nfile = "links.csv"')
    write("base/links.csv", "a,b")
    write("links.csv", "c,d")
    vary = '[vary]\nnetwork = [{}, { file = "links.csv" }, { file = "absent.csv" }]'
    kept, replaced, absent = runs(write("study.toml", f"scenario = 'base\\base.toml'\n{vary}"))
    assert (kept.scenario().names, replaced.scenario().names) == (("a", "b"), ("c", "d"))
    assert "no such file" in absent.fault


def test_set_reaches_the_study_and_its_scenario(runs):
    changes = ["replications=1", "vary.network.coupling=", "vary.steps=[5, 6]", "owner.loss=2"]
    found = [run.scenario().settings for run in runs("topologies", parse_assignments(changes))]
    assert [(one.steps, one.owner.loss) for one in found] == [(5, 2), (6, 2)] * 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{BASE}replicatons = 2", "Did you mean 'replications'"),
        (f"{BASE}steps = 2", "goes under [set]"),
        (f"{BASE}task = 'desing'", "Did you mean 'design'"),
        (f"{BASE}replications = 0", "whole number"),
        (f"{BASE}paths = 10", 'task = "simulate"'),
        (f"{BASE}replications = 1000000000000", "from 1 to 100,000"),
        (f"{BASE}[vary]\nowner.los = [1]", "Did you mean owner.loss"),
        (f"{BASE}[vary]\nnetwrok.coupling = [1]", "Did you mean network"),
        (f"{BASE}[vary]\nnetwork = [{{ genrator = 'x' }}]", "Did you mean network.generator"),
        (f"{BASE}[vary]\nsteps = 5", "must be a list"),
        (f"{BASE}[vary]\nsteps = []", "is empty"),
        (f"{BASE}[vary]\nsteps = [5, 5]", "twice"),
        (f"{BASE}[vary]\nowner.loss = [1]\n'owner.loss' = [2]", "twice"),
        (f"{BASE}[vary]\nsteps = [5]\ntask = 'audit'", "above the first [table]"),
        (f"{BASE}replications = 2\n[vary]\nseed = [1, 2]", "varies seed"),
        (f"{BASE}[set]\nowner.los = 1", "Did you mean owner.loss"),
        ("scenario = 'one-nod'", "Did you mean one-node"),
        ("scenario = “demo”", "straight quotes"),
    ],
)
def test_faults_are_refused(write, refusal, content, message):
    assert message in refusal(load_study, write("study.toml", content))


@pytest.mark.parametrize(
    "vary",
    [
        {"seed": itertools.count()},
        dict.fromkeys(["steps", "horizon", "discount", "owner.loss", "seed"], range(1, 1000)),
    ],
)
def test_too_many_runs_are_refused_before_any_is_listed(refusal, vary):
    assert "above the limit of 100,000" in refusal(load_study, "one-node", {"vary": vary})


def test_a_key_cannot_be_both_set_and_varied(refusal):
    assert "both set and varied" in refusal(load_study, "topologies", {"network.coupling": 1})


def test_a_study_is_no_scenario(write, refusal):
    assert "riskpact sweep" in refusal(abm.load, write("study.toml", BASE))


def test_removing_a_misspelt_key_is_refused_unless_the_file_has_it(write, refusal):
    removal = parse_assignments(["owner.los="])
    assert "Did you mean owner.loss?" in refusal(abm.load, "demo", removal)
    file = write("typo.toml", "[network]\nmatrix = [[1]]\n[owner]\nlos = 1")
    assert abm.load(file, removal).settings.owner.loss == 5
