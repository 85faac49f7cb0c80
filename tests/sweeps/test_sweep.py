import json
import shutil
import socket

import jax.numpy as jnp
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import abm
from abm.cli import app
from abm.engine.progress import listening
from abm.sweeps import cluster as sweep_cluster
from abm.sweeps import measures
from abm.sweeps import run as sweep_run

STUDY = """
scenario = "base.toml"
replications = 2
[vary]
network.coupling = [0.1, 0.2]
"""


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "inputs"
    folder.mkdir()
    (folder / "links.csv").write_text("source,target\na,b\nb,c\n")
    (folder / "assets.csv").write_text("name,loss\na,1\nb,2\nc,3\n")
    (folder / "base.toml").write_text('[network]\nfile = "links.csv"\nnodes = "assets.csv"\n')
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_row_is_the_design_of_its_own_keys_and_seed(sweep):
    networks = [
        {"generator": "star_graph", "args": {"n": 4}},
        {"generator": "gnm_random_graph", "args": {"n": 6, "m": 7}},
    ]
    results = sweep("one-node", {"owner.loss": [1, 2.5], "network": networks}, replications=2)
    runs = results.runs
    assert results.varied == ("owner.loss", "network")
    assert list(runs["network"][:4]) == ["star_graph(n=4)"] * 2 + ["gnm_random_graph(n=6, m=7)"] * 2
    assert list(runs["seed"]) == [0, runs["seed"][1]] * 4 and runs["seed"][1] != 0
    assert runs["owner_cost"][2] != runs["owner_cost"][3]
    for run, row in runs.iterrows():
        keys = {"network": networks[run // 2 % 2], "owner.loss": row["owner.loss"]}
        alone = abm.design(abm.load("one-node", {**keys, "seed": row["seed"]}))
        nodes = results.nodes[results.nodes["run"] == run]
        assert row["owner_cost"] == alone.owner_cost
        assert (
            dict(zip(nodes["node"], nodes["initial_effort"], strict=True)) == alone.initial_effort
        )


def test_a_failed_run_is_a_row_and_stops_nothing(sweep, tmp_path):
    def ring(n):
        return nx.cycle_graph(12 // n)

    vary = {"network.args.n": [0, 3], "network.coupling": [-1, 0.1, 1e9]}
    results = sweep(ring, vary, out=tmp_path)
    errors = results.runs["error"]
    assert errors[0].startswith("ZeroDivisionError")
    assert "network.coupling = -1" in errors[3] and "normalize" in errors[5]
    assert list(results.runs.dropna(subset="owner_cost")["run"]) == [4]
    assert set(results.nodes["run"]) == {4}
    assert "5 of 6 runs failed" in results.warnings[0]
    assert sweep(ring, vary, out=tmp_path).to_dict() == {**results.to_dict(), "reused": 6}


def beyond_memory():
    """More than any address space, so it is refused at once."""
    return jnp.zeros(2**55, "uint8").block_until_ready()


def wrapped():
    raise abm.InputError("The generator failed.") from MemoryError()


@pytest.mark.parametrize("exhaust", [beyond_memory, lambda: np.empty(2**55, "uint8"), wrapped])
def test_a_run_that_ran_out_of_memory_is_tried_again(sweep, study, tmp_path, monkeypatch, exhaust):
    def design(scenario):
        if scenario.settings.network.coupling == 0.2:
            exhaust()
        return abm.design(scenario)

    with monkeypatch.context() as patch:
        patch.setattr("abm.sweeps.tasks.design", design)
        assert sweep(study, out=tmp_path / "out").failed == 2
    results = sweep(study, out=tmp_path / "out")
    assert (results.reused, results.failed) == (2, 0)


def test_an_interrupted_sweep_redoes_only_what_is_missing_or_damaged(sweep, study, tmp_path):
    def interrupt(stage, share):
        if stage.startswith("3 of"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), listening(interrupt):
        sweep(study, out=tmp_path / "out")
    damaged = min((tmp_path / "out" / "unfinished").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-200])
    results = sweep(study, out=tmp_path / "out")
    assert results.reused == 2
    assert_frame_equal(results.nodes, sweep(study).nodes, check_exact=True)
    assert not (tmp_path / "out" / "unfinished").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "difference"),
    [
        ("links.csv", "b,c", "c,b", "the file of network.file"),
        ("assets.csv", "c,3", "c,4", "the file of network.nodes"),
        ("base.toml", "[network]", "steps = 7\n[network]", "steps"),
        ("study.toml", "0.2", "0.3", r"\[vary\]"),
        ("study.toml", "= 2", "= 3", "replications"),
    ],
)
def test_a_changed_study_leaves_the_folder_alone(
    sweep, study, tmp_path, name, old, new, difference
):
    sweep(study, out=tmp_path / "out")
    before = contents(tmp_path / "out")
    changed = study.with_name(name)
    changed.write_text(changed.read_text().replace(old, new))
    with pytest.raises(abm.InputError, match=f"differs in {difference}"):
        sweep(study, out=tmp_path / "out")
    assert contents(tmp_path / "out") == before


def test_a_moved_or_reworded_study_is_the_same_study(sweep, study, tmp_path):
    sweep(study, out=tmp_path / "out")
    moved = shutil.move(study.parent, tmp_path / "elsewhere") / "study.toml"
    moved.write_text(f"# A remark\n{STUDY}", encoding="utf-16")
    assert sweep(moved, out=tmp_path / "out").reused == 4
    assert tmp_path.name not in (tmp_path / "out" / "manifest.json").read_text()


def test_workers_use_the_files_as_they_were_at_the_start(sweep, study):
    def remove_files(stage, share):
        if stage == "Starting workers":
            shutil.rmtree(study.parent)

    with listening(remove_files):
        results = sweep(study)
    assert results.failed == 0 and list(results.nodes["node"][:3]) == ["a", "b", "c"]


def test_functions_are_known_by_what_they_return(sweep, tmp_path):
    size = 5

    def tree(seed):
        return nx.random_labeled_tree(size, seed=seed)

    first = sweep("one-node", graph=tree, replications=2, out=tmp_path / "graphs")
    degrees = first.nodes.groupby("run")["degree"].agg(list)
    assert list(degrees) == [[d for _, d in tree(int(seed)).degree] for seed in first.runs["seed"]]
    assert sweep("one-node", graph=tree, replications=2, out=tmp_path / "graphs").reused == 2
    size = 6
    with pytest.raises(abm.InputError, match="differs in the graphs"):
        sweep("one-node", graph=tree, replications=2, out=tmp_path / "graphs")


@pytest.mark.slow
def test_simulate_and_audit_give_the_figures_of_a_single_call(sweep):
    scenario = abm.load("one-node", {"steps": 4, "contract.incentive_scale": 0.5})
    (row,) = sweep(scenario, task="simulate", overrides={"paths": 64, "policy": "shirk"}).runs.iloc
    alone = abm.simulate(scenario, paths=64, policy="shirk")
    assert (row["owner_cost"], row["pay_low"]) == (alone.owner_cost.mean, alone.pay.low)
    assert row["designed_owner_cost"] == abm.design(scenario).owner_cost

    results = sweep(scenario, task="audit")
    (row,) = results.runs.iloc
    audit = abm.audit(scenario)
    assert (row["verdict"], row["assurance"], row["gain"]) == ("broken", "proved", audit.gain.mean)
    assert row["owner_cost"] == abm.design(scenario).owner_cost
    assert row["response_owner_cost_high"] == audit.owner_cost.high
    assert "broken" in str(results)


@pytest.mark.parametrize("solved", [0, 200], ids=["by series", "by solving"])
def test_measures_agree_with_networkx(sweep, monkeypatch, solved):
    monkeypatch.setattr(measures, "_MOST_NODES_FOR_SOLVING", solved)
    graph = nx.gnm_random_graph(14, 30, seed=1, directed=True)
    results = sweep(graph)
    run, nodes = results.runs.iloc[0], results.nodes
    radius = np.abs(np.linalg.eigvals(nx.to_numpy_array(graph))).max()
    against = graph.reverse()
    expected = {
        "degree": dict(graph.to_undirected().degree),
        "out_degree": dict(graph.out_degree),
        "in_strength": {node: 0.2 * degree for node, degree in graph.in_degree},
        "katz": nx.katz_centrality_numpy(against, 0.5 / radius, normalized=False),
        "closeness": {n: value / 13 for n, value in nx.harmonic_centrality(against).items()},
        "pagerank": nx.pagerank(against, tol=1e-14, max_iter=1000),
    }
    for name, values in expected.items():
        assert list(nodes[name]) == pytest.approx([values[node] for node in graph], rel=1e-9)
    assert run["clustering"] == pytest.approx(nx.average_clustering(graph.to_undirected()))
    assert run["density"] == pytest.approx(nx.density(graph))
    assert run["spectral_radius"] == pytest.approx(0.3 + 0.2 * radius)
    distances = [d for _, row in nx.shortest_path_length(graph) for d in row.values() if d]
    assert run["mean_distance"] == pytest.approx(np.mean(distances))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"workers": 0}, "workers = 0"),
        ({"workers": 1.5}, "workers = 1.5"),
        ({"vary": np.array([0.1, 0.2])}, "must be a table of dotted keys, such as"),
        ({"vary": pd.DataFrame({"steps": [1, 2]})}, "must be a table"),
        ({"task": np.array(["design", "audit"])}, "no such task"),
        ({"overrides": {"owner.loss.db": None}}, "'db' is not a node"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"vary": {"steps": [0, -1]}}, "No run of the study can start. steps = 0"),
        ({"task": "simulate", "overrides": {"policy": "shrik"}}, "Did you mean 'shirk'"),
    ],
)
def test_a_study_that_cannot_start_writes_nothing(tmp_path, keywords, message):
    with pytest.raises(abm.InputError, match=message):
        abm.sweep("one-node", out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


def test_an_absent_scheduler_is_reported_and_claims_no_folder(sweep, tmp_path, monkeypatch):
    with socket.socket() as unanswered, monkeypatch.context() as patch:
        patch.setattr(sweep_cluster, "_CONNECT_SECONDS", 0.2)
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(abm.InputError, match="no Dask scheduler answers"):
            abm.sweep("demo", out=tmp_path, scheduler=f"127.0.0.1:{unanswered.getsockname()[1]}")
    assert sweep("one-node", out=tmp_path).failed == 0


def test_the_command_prints_json_and_resumes(address, study, tmp_path):
    command = ["sweep", str(study), "--out", str(tmp_path / "out"), "--scheduler", address]
    command += ["--set", "replications=1", "--set", "network.initial_risk=50", "--csv", "--json"]
    first, second = (CliRunner().invoke(app, command, catch_exceptions=False) for _ in range(2))
    assert json.loads(first.stdout) == {"runs": 2, "reused": 0, "failed": 0, "warnings": []}
    assert json.loads(second.stdout)["reused"] == 2
    assert (tmp_path / "out" / "nodes.csv").is_file()


def test_a_count_may_be_varied_over_an_array_of_floats(sweep):
    network = {"network.generator": "path_graph"}
    results = sweep("one-node", {"network.args.n": np.linspace(2, 4, 3)}, overrides=network)
    assert list(results.runs["nodes"]) == [2, 3, 4]


def test_the_versions_of_a_worker_are_noted_whenever_it_joins(sweep, study, monkeypatch):
    """The third run is the first that the newcomer takes."""
    own = sweep_run._packages()
    reported = iter([own, own, {**own, "numpy": "9.9"}, own])
    monkeypatch.setattr(sweep_run, "_packages", lambda: next(reported))
    assert "numpy 9.9 as well as" in sweep(study).warnings[-1]
