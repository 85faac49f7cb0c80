"""Results that a release stored open whole, resume, and come again with the same keys."""

import json
import shlex
import shutil
from pathlib import Path

import jax.numpy as jnp
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import abm
from abm.cli import app
from abm.inputs import scenario as scenario_module
from abm.inputs.settings import Settings
from abm.sweeps import run
from abm.sweeps.worlds import drawn_worlds

HERE = Path(__file__).parent


def stored(pattern, but=None):
    found = [path for path in sorted(HERE.glob(pattern)) if not (but and path.match(but))]
    assert found
    return pytest.mark.parametrize(
        "folder", found, ids=lambda path: f"{path.parents[1].name} {path.name}"
    )


def printed(*words):
    outcome = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    assert outcome.exit_code == 0
    return json.loads(outcome.stdout)


def shape(value, place=""):
    """Every key, with the type of its value. A null promises only its key."""
    if isinstance(value, dict):
        return {place}.union(*(shape(part, f"{place}.{key}") for key, part in value.items()))
    if isinstance(value, list):
        # Sentences may come and go; rows may not lose their keys.
        return {place}.union(*(shape(row, f"{place}[]") for row in value if isinstance(row, dict)))
    return {place} if value is None else {place, (place, type(value))}


@stored("*/sweeps/*-complete")
def test_a_complete_sweep_opens_whole(folder):
    results = abm.read_results(folder)
    assert_frame_equal(results.runs, pd.read_parquet(folder / "runs.parquet"))
    assert_frame_equal(results.nodes, pd.read_parquet(folder / "nodes.parquet"))
    assert f"{len(results.runs)} runs of {results.task}" in str(results)
    assert abm.plot(results).axes


@pytest.fixture(params=["today", "with a new key and new columns"])
def later(request, monkeypatch):
    if request.param != "today":

        class Extended(Settings):
            novelty: float = 1.0

        monkeypatch.setattr(scenario_module, "Settings", Extended)
        monkeypatch.setitem(run._MEASURES, "novelty", float)
        monkeypatch.setitem(run._NODE_COLUMNS, "novelty", float)
        measure = run.measure

        def extended(spread):
            whole, by_node = measure(spread)
            return {**whole, "novelty": 1.0}, {**by_node, "novelty": by_node["katz"]}

        monkeypatch.setattr(run, "measure", extended)


@stored("*/sweeps/*-stopped", but="stress-*")
def test_a_stopped_sweep_resumes_and_repeats_no_run(folder, later, sweep, tmp_path):
    task, out = folder.name.partition("-")[0], shutil.copytree(folder, tmp_path / "out")
    so_far = abm.read_results(out)
    results = sweep(folder.parents[1] / "inputs" / f"{task}.toml", out=out)
    assert (results.reused, results.failed, results.manifest["complete"]) == (2, 0, True)
    kept = results.runs[results.runs["run"].isin(so_far.runs["run"])].reset_index(drop=True)
    assert_frame_equal(kept[so_far.runs.columns], so_far.runs, check_exact=True, check_dtype=False)

    whole = abm.read_results(folder.with_name(f"{task}-complete"))
    for new, old in ((results.runs, whole.runs), (results.nodes, whole.nodes)):
        assert dict(new.dtypes[old.columns]) == dict(old.dtypes)
    assert list(results.runs["seed"]) == list(whole.runs["seed"])
    assert list(results.runs["owner_cost"]) == pytest.approx(list(whole.runs["owner_cost"]))


@stored("*/sweeps/*-complete", but="stress-*")
def test_a_complete_sweep_resumes_with_nothing_to_do(folder, later, tmp_path):
    task, out = folder.name.partition("-")[0], shutil.copytree(folder, tmp_path / "out")
    results = abm.sweep(folder.parents[1] / "inputs" / f"{task}.toml", out=out)
    assert results.reused == len(results.runs)
    assert_frame_equal(results.runs, abm.read_results(folder).runs, check_exact=True)


@stored("*/sweeps/own-costs")
def test_a_sweep_with_cost_functions_resumes_by_their_samples(folder, tmp_path):
    def resumed(weight):
        def final(risk):
            # In single precision, so that no processor's last bit shows in the samples.
            return weight * jnp.maximum(risk, 0).astype("float32").astype(float).max(axis=0)

        scenario = abm.load("one-node", {"steps": 2, "noise.volatility": 0})
        return abm.sweep(scenario.with_costs(abm.CostFunctions(owner_final=final)), out=out)

    out = shutil.copytree(folder, tmp_path / "out")
    assert resumed(4).reused == 1
    with pytest.raises(abm.InputError, match="differs in the cost functions"):
        resumed(5)


def assert_as_promised(folder, figures, out):
    """Every key, file and column that `folder` has."""
    record = json.loads((folder / "result.json").read_text())
    assert shape(record["figures"]) <= shape(figures)
    assert shape(record) <= shape(json.loads((out / "result.json").read_text()))
    files = [path.relative_to(folder) for path in folder.rglob("*")]
    assert [name for name in [*files, "report.html"] if not (out / name).exists()] == []
    for pattern, read in (("*.csv", pd.read_csv), ("*.parquet", pd.read_parquet)):
        for table in folder.glob(pattern):
            assert set(read(table).columns) <= set(read(out / table.name).columns), table.name
    return record["figures"]


@pytest.fixture
def again(folder, tmp_path, monkeypatch, brief_training):
    """The figures that the folder holds, and those that its command gives today."""
    command = json.loads((folder / "result.json").read_text())["command"]
    monkeypatch.chdir(folder)
    figures = printed(*shlex.split(command)[1:], "--out", tmp_path / "again")
    return assert_as_promised(folder, figures, tmp_path / "again"), figures


@pytest.mark.slow
@stored("*/out/*", but="settle-*")
def test_a_result_folder_runs_again_with_its_keys_files_and_columns(again):
    old, new = again
    exact = {"verdict", "nodes", "observations", "latest", "past_effort"}
    # An estimate depends on its paths, and a service level's bound on its grid.
    exact |= set() if isinstance(old.get("owner_cost"), dict) else {"owner_cost"}
    exact |= set() if old.get("service") else {"gain_bound"}
    for key in exact & old.keys():
        assert new[key] == pytest.approx(old[key]), key


@stored("*/out/settle-*")
def test_what_was_settled_rightly_settles_the_same(folder, again, tmp_path):
    old, new = again
    for key in ("pay", "complete", "opening", "flow_paid", "adjustments"):
        assert new[key] == pytest.approx(old[key], rel=1e-9), key
    for table in folder.glob("*.csv"):
        then, now = pd.read_csv(table), pd.read_csv(tmp_path / "again" / table.name)
        assert_frame_equal(now[then.columns], then, rtol=1e-9)


@stored("*/out/fit-*")
def test_a_fitted_scenario_loads_with_its_draws(folder):
    scenario, draws = abm.load(folder / "scenario.toml"), pd.read_parquet(folder / "draws.parquet")
    latest = json.loads((folder / "result.json").read_text())["figures"]["latest"]
    start = scenario.believed.network.initial_risk[:, 0]
    assert dict(zip(scenario.names, start, strict=True)) == latest
    assert len(drawn_worlds(scenario, 3, []).merge(draws)) == 3


@stored("*/sweeps/stress-*")
def test_a_stress_test_resumes_and_repeats_no_world(folder, address, tmp_path):
    out, so_far = shutil.copytree(folder, tmp_path / "out"), abm.read_results(folder).runs
    scenario = folder.parents[1] / "inputs" / "stress.toml"
    figures = printed("stress", scenario, "--worlds", 3, "--out", out, "--scheduler", address)
    old = assert_as_promised(folder.with_name("stress-complete"), figures, out)
    assert figures["reused"] == len(so_far)
    assert json.loads((out / "result.json").read_text())["figures"] == figures
    assert figures["designed_owner_cost"] == pytest.approx(old["designed_owner_cost"])
    assert figures["verdicts"] == old["verdicts"]
    kept = abm.read_results(out).runs[so_far.columns].head(len(so_far))
    assert_frame_equal(kept, so_far, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("file", sorted(HERE.glob("*/printed.json")), ids=lambda p: p.parent.name)
def test_the_other_commands_print_their_keys(file, address, tmp_path):
    inputs = file.with_name("inputs")
    today = {
        "sweep": printed(
            "sweep", inputs / "design.toml", "--out", tmp_path / "out", "--scheduler", address
        ),
        "scenarios": printed("scenarios"),
        "init": printed("init", inputs / "links.csv", "--out", tmp_path),
    }
    assert shape(json.loads(file.read_text())) <= shape(today)
