"""Each command with each feature does what the table in docs/coverage.md says."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import abm
from abm.cli import app

GAME = """
steps = 2
network = { links = [["web", "db"]], inflow = 4.0 }
noise.volatility = 0.0
audit.paths = 64
uncertainty.manager.effort_cost = [1.0, 2.0]
"""
AGENTS = """
import abm

class Idle(abm.Manager):
    def decide(self, state, suggested):
        return 0 * suggested

class Model(abm.ContractModel):
    manager_class = Idle
"""
OWN_AGENTS, OWN = "Own agents", {"policy": "own.py:Idle", "model": "own.py:Model"}
KEYS = {
    "Plain": (),
    "Epidemic": ("network.dynamics=epidemic",),
    "Deadlines": ("network.dynamics=epidemic", "network.deadline=0.25"),
    "Several managers": ("split.managers=2",),
    "Hiding": ("manager.hiding_cost=3",),
}
NAMED = {"Deadlines": "network.deadline", "Several managers": "managers"}
SHOWN_BY = {
    ("network", "Epidemic"): "threshold_distance",
    ("network", "Several managers"): "managers",
    ("network", "Hiding"): "hiding_nodes",
    ("fit", "Epidemic"): "closing_rate",
    ("fit", "Deadlines"): "late_share",
    ("fit", "Hiding"): "hiding_cost",
    ("settle", "Deadlines"): "deadlines",
}
"""Keys that are empty without the feature. In other cells, it must move the command's figure."""
FIGURES = {
    "network": lambda found: found["nodes"],
    "design": lambda found: found["owner_cost"],
    "compare": lambda found: [row["owner_cost"]["mean"] for row in found["contracts"]],
    "stress": lambda found: found["owner_cost"]["p50"],
    "simulate": lambda found: found["pay"]["mean"],
    **dict.fromkeys(("settle", "sweep", "dashboard"), lambda found: found["pay"]),
    **dict.fromkeys(("tune", "audit", "cut"), lambda found: found["owner_cost"]["mean"]),
}


def read_table():
    page = (Path(__file__).parents[2] / "docs" / "coverage.md").read_text(encoding="utf-8")
    lines = re.findall(r"^\| (.*) \|$", page.partition("## Methods")[0], re.M)
    (_, *headings), *rows = (line.split(" | ") for line in lines)
    features = [re.match(r"\[(.*?)\]", heading)[1] for heading in headings]
    return {
        (command.strip("`"), feature): cell
        for command, *cells in rows
        for feature, cell in zip(features, cells, strict=True)
    }


TABLE = read_table()


def cells(start, of_agents):
    return [
        (command, feature)
        for (command, feature), cell in TABLE.items()
        if cell.startswith(start) and (feature == OWN_AGENTS) == of_agents
    ]


def findings():
    rng = np.random.default_rng(0)
    opened = np.sort(rng.uniform(0, 400, 120))
    days = {"opened": opened, "closed": opened + rng.exponential(60, 120)}
    dates = {
        name: (pd.Timestamp("2025-01-01") + pd.to_timedelta(day.round(), "D")).where(day < 400)
        for name, day in days.items()
    }
    return pd.DataFrame({"asset": ["web", "db"] * 60, **dates})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("game.toml").write_text(GAME)
    Path("own.py").write_text(AGENTS)
    Path("study.toml").write_text('scenario = "game.toml"\ntask = "simulate"\n')
    findings().to_csv("findings.csv", index=False)


def play_without_a_browser(scenario, own, listener, on_ready):
    from abm.dashboard.game import LiveGame

    game = LiveGame(scenario, own=own)
    game.prepare()
    while game.running:
        game.step()
    assert game.problem is None and game.steps == 2
    print(json.dumps({"pay": game.run.model.outcome.pay.mean()}))


@pytest.fixture
def call(run, address, monkeypatch, brief_training):
    """Runs a command on the small game, with keys to set and further words."""
    monkeypatch.setattr("abm.dashboard.server.serve", play_without_a_browser)

    def call(command, keys=(), *more):
        out = f"out-{len([*Path().glob('out-*')])}"
        words = {
            "fit": ["findings.csv", "--out", out],
            "settle": ["game.toml", "findings.csv", "--start", "2025-01-01"],
            # A bonus's cliff, and a range of terms, would each take most of a minute to search.
            "compare": ["game.toml", "--set", "contract.bonus=0"],
            "tune": ["game.toml", "--free", "contract.incentive_scale=1:1"],
            "stress": ["game.toml", "--worlds", 1, "--scheduler", address],
            "sweep": ["study.toml", "--out", out, "--scheduler", address],
            "dashboard": ["game.toml", "--port", 0],
        }.get(command, ["game.toml"])
        words += ["--json"] * (command != "dashboard") + [f"--set={key}" for key in keys]
        with monkeypatch.context() as patch:
            # Compiling a policy's training takes most of the time, and all share audit's search.
            if command != "audit":
                patch.setattr("abm.search.learned.multistart._MOST_NODES", 0)
            status, printed, said = run(command, *words, *more)
        assert "Traceback" not in said, said
        return status, printed, said, Path(out)

    return call


@pytest.fixture
def result(call):
    def result(command, *words):
        status, printed, said, out = call(command, *words)
        assert status == 0, said
        found = json.loads(printed)
        if command == "fit":
            found |= tomllib.loads((out / "scenario.toml").read_text("utf-8"))["manager"]
        if command == "sweep":
            found |= abm.read_results(out).runs.iloc[0].dropna().to_dict()
        return found

    return result


@pytest.fixture
def refused(call):
    def refused(*words):
        status, printed, said, _ = call(*words)
        assert (status, printed) == (2, ""), said
        return said

    return refused


_KEPT = {}


@pytest.fixture
def figure(result):
    def figure(command, feature):
        if (command, feature) not in _KEPT:
            _KEPT[command, feature] = FIGURES[command](result(command, KEYS[feature]))
        return _KEPT[command, feature]

    return figure


def differ(one, other):
    return np.any(np.abs(np.subtract(one, other)) > 1e-3 * np.abs(other))


def test_the_table_has_a_cell_for_each_command_and_feature():
    commands = get_command(app).commands.keys() - {"init", "scenarios"}
    features = {*KEYS, OWN_AGENTS} - {"Plain"}
    assert TABLE.keys() == {(command, feature) for command in commands for feature in features}
    assert all(cell.startswith(("Works", "Refused")) for cell in TABLE.values())


@pytest.mark.slow
@pytest.mark.parametrize(("command", "feature"), cells("Works", of_agents=False))
def test_a_feature_that_works_has_its_effect(command, feature, result, figure):
    without = "Epidemic" if feature == "Deadlines" else "Plain"
    if key := SHOWN_BY.get((command, feature)):
        kind = ["contract.kind=loss-share"] * (command == "settle")
        found, plain = (result(command, [*KEYS[one], *kind]) for one in (feature, without))
        assert found[key] and not plain.get(key)
    else:
        assert differ(figure(command, feature), figure(command, without))


@pytest.mark.slow
@pytest.mark.parametrize(("command", "feature"), cells("Refused", of_agents=False))
def test_a_refusal_names_the_feature_and_the_tables_reason(command, feature, refused):
    said, reason = refused(command, KEYS[feature]), TABLE[command, feature].split(": ")[1]
    assert NAMED[feature] in said and reason in said


@pytest.mark.slow
@pytest.mark.parametrize("key", OWN)
@pytest.mark.parametrize("command", [command for command, _ in cells("Works", of_agents=True)])
def test_own_agents_are_played(command, key, result, figure):
    words = [[f"{key}={OWN[key]}"]] if command == "sweep" else [(), f"--{key}", OWN[key]]
    found = result(command, *words)
    if command == "audit":
        (own,) = (one for one in found["deviations"] if one["family"] == "your policy")
        assert own["gain"]["mean"] < -1
    else:
        assert differ(FIGURES[command](found), figure(command, "Plain"))


@pytest.mark.slow
@pytest.mark.parametrize("key", OWN)
@pytest.mark.parametrize("command", [command for command, _ in cells("Refused", of_agents=True)])
def test_own_agents_are_refused_as_an_option(command, key, refused):
    assert re.search(f"No such option:? '?--{key}", refused(command, (), f"--{key}", OWN[key]))


@pytest.mark.slow
@pytest.mark.parametrize("key", OWN)
@pytest.mark.parametrize("command", sorted({command for command, _ in TABLE} - {"sweep"}))
def test_own_agents_are_refused_as_a_key_of_the_scenario(command, key, refused):
    advice = f"unknown key. Give --{key} to audit, simulate or dashboard"
    assert advice in refused(command, [f"{key}={OWN[key]}"])
    if command != "fit":
        Path("game.toml").write_text(f'{key} = "{OWN[key]}"\n{GAME}')
        assert advice in refused(command)


@pytest.mark.slow
@pytest.mark.parametrize("key", OWN)
@pytest.mark.parametrize("task", ["design", "tune", "compare", "cut"])
def test_a_study_refuses_own_agents_that_its_task_would_not_play(task, key, refused):
    for line in (f'{key} = "{OWN[key]}"', f'vary.{key} = ["{OWN[key]}"]'):
        Path("study.toml").write_text(f'scenario = "game.toml"\ntask = "{task}"\n{line}\n')
        assert f'{key} has no effect with task = "{task}"' in refused("sweep")


@pytest.mark.slow
def test_a_sweep_audits_own_agents(result):
    assert "own_gain" in result("sweep", ["task=audit"], "--model", OWN["model"])


@pytest.mark.slow
@pytest.mark.parametrize("feature", NAMED)
def test_a_sweeps_run_fails_where_its_command_refuses(feature, result):
    found = result("sweep", ["task=cut", *KEYS[feature]])
    assert found["failed"] == 1 and TABLE["cut", feature].split(": ")[1] in found["error"]


def test_network_says_who_manages_and_where_risk_can_be_hidden(run):
    def printed(key):
        return " ".join(run("network", "game.toml", "--set", key)[1].split())

    assert "Manager 1 has 'web'. Manager 2 has 'db'." in printed("split.managers=2")
    assert "can hide risk at 1 node." in printed("reality.manager.hiding_cost.db=3")
