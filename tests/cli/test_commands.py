import json
import os
import shlex
import signal
import subprocess
import sys
from importlib.metadata import version
from unittest.mock import Mock

import pytest
from simulated import simulated

import abm
from abm.cli import app


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (
            "design",
            "owner_cost first_best_cost information_rent mean_pay initial_effort final_risk method",
        ),
        ("simulate", "owner_cost manager_cost pay negative_pay_share"),
        (
            "audit",
            "verdict gain gain_bound tolerance owner_damage participates effort_gap "
            "best_deviation deviations",
        ),
        ("network", "nodes links spectral_radius"),
    ],
)
def test_json_has_its_keys_and_warnings_go_to_standard_error(run, command, keys):
    status, out, err = run(command, "paper-two-nodes", "--set", "steps=20", "--json")
    figures = json.loads(out, parse_constant=pytest.fail)
    assert status == 0
    assert {*keys.split(), "warnings"} <= set(figures)
    assert err == "".join(f"Warning: {warning}\n" for warning in figures["warnings"])


def test_strict_fails_unless_the_contract_holds(run):
    command = ("audit", "one-node", "--set", "steps=20")
    flaw = ("--set", "contract.incentive_scale=0.5")
    assert [run(*command, *more)[0] for more in (["--strict"], flaw, [*flaw, "--strict"])] == [
        0,
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["design", "demo", "--set", "owner.los=3"], ["owner.los", "loss"]),
        (["design", "demo", "--set", "steps=-1"], ["steps", "-1"]),
        (["audit", "dmeo"], ["dmeo", "demo"]),
        (["simulate", "demo", "--paths", "0"], ["paths", "at least 1"]),
        (["simulate", "demo", "--paths", "1000000000000"], ["paths", "limit"]),
        (["simulate", "demo", "--policy", "shrik"], ["shrik", "shirk"]),
        (["init", "missing.csv"], ["missing.csv"]),
    ],
)
def test_bad_input_gets_one_message_and_status_2(run, words, told):
    status, out, err = run(*words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert all(part in err for part in told)


def test_init_writes_a_scenario_that_runs_and_overwrites_nothing(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text("source,target\na,b\n")
    assert run("init", "links.csv")[0] == 0
    assert run("design", "links.toml", "--json")[1] == run("design", "links.csv", "--json")[1]
    (tmp_path / "links.toml").write_text("mine")
    assert run("init", "links.csv")[0] == 2
    assert (tmp_path / "links.toml").read_text() == "mine"


def test_scenarios_lists_the_demo(run):
    assert "demo" in json.loads(run("scenarios", "--json")[1])["scenarios"]


@pytest.mark.slow
def test_the_same_seed_gives_the_same_output_in_another_process(run):
    words = ["audit", "pay-floor", "--set", "steps=20", "--json"]
    elsewhere = subprocess.run(
        [sys.executable, "-m", "abm", *words], capture_output=True, text=True, check=True
    )
    assert run(*words)[1] == elsewhere.stdout != run(*words, "--set", "seed=1")[1]


def test_help_and_a_closed_form_design_import_nothing_heavy():
    probe = (
        "import sys, abm.cli; assert 'numpy' not in sys.modules;"
        "abm.design(abm.load('demo')); print({'jax', 'mesa', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_work(tmp_path):
    screen, terminal = os.openpty()
    # A test runner in the background passes on an ignored Ctrl-C, so the child restores it.
    start = "import signal, abm.cli; signal.signal(2, signal.default_int_handler); abm.cli.main()"
    words = ["simulate", "demo", "--paths", "100000000", "--out", tmp_path / "out"]
    with subprocess.Popen(
        [sys.executable, "-c", start, *words], stderr=terminal, env={**os.environ, "TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Simulating" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 130
    os.close(screen)
    assert list(tmp_path.rglob("*.*")) == []


def test_compiled_code_that_is_empty_or_beyond_the_limit_is_dropped(run, tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path)
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    folder = tmp_path / "compiled"
    folder.mkdir()
    sizes = {"oldest": 2**28, "older": 2**28, "empty": 0, "newest": 10}
    for used, (name, size) in enumerate(sizes.items()):
        (folder / name).touch()
        os.truncate(folder / name, size)
        os.utime(folder / name, (used, 0))
    run("scenarios")
    assert {entry.name for entry in folder.iterdir()} == {"older", "newest"}


def test_the_version_and_the_help_are_printed(run):
    assert run("--version") == (0, f"riskpact {version('riskpact')}\n", "")
    for words in (["--help"], ["simulate", "--help"]):
        status, out, _ = run(*words)
        assert status == 0 and out.startswith("Usage: riskpact")


def test_the_help_has_every_command_with_its_whole_summary(run):
    listed = " ".join(run("--help")[1].split())
    for command in app.registered_commands:
        assert f"{command.callback.__name__} {command.callback.__doc__}" in listed
    assert "Test a contract: audit" in listed


def test_the_agents_can_be_the_engine_and_a_count_can_be_a_power(run):
    command = ("simulate", "one-node", "--set", "steps=4", "--json", "--paths")
    compiled, agents = (
        json.loads(run(*command, "1e2", *more)[1]) for more in ([], ["--engine", "mesa"])
    )
    assert agents["pay"] == pytest.approx(compiled["pay"], rel=1e-9)
    assert (agents["paths"], agents["engine"]) == (100, "mesa")
    status, _, err = run(*command, "2.5")
    assert status == 2 and "not a whole number" in err


@pytest.mark.slow
@pytest.mark.lowest
def test_from_an_export_to_a_stressed_and_settled_contract(run, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulated(0, nodes=2, readings=60).frame().to_csv("risk.csv")
    (tmp_path / "links.csv").write_text("source,target\nn0,n1\n")
    money = ("--time-unit", "year", "--yearly-loss", "n0=$9,000", "--yearly-loss", "n1=1e3")
    commands = {
        ("fit", "risk.csv", "--network", "links.csv", *money, "--spend", "100"): (
            "nodes observations coupling growth inflow volatility forecast_skill "
            "forecast_skill_without_links"
        ),
        ("stress", "fit/scenario.toml", "--worlds", "2", "--scheduler", address): (
            "worlds holds_share declines_share owner_cost fee_markup"
        ),
        ("settle", "fit/scenario.toml", "risk.csv", "--start", "0.1"): "pay complete reviews",
    }
    printed = {}
    for words, keys in commands.items():
        status, out, _ = run(*words, "--json", "--out", words[0])
        printed[words[0]] = json.loads(out)
        assert status == 0
        assert set(keys.split()) <= printed[words[0]].keys()
        assert (tmp_path / words[0] / "report.html").is_file()
    for folder in ("fit", "settle"):
        monkeypatch.chdir(tmp_path / folder)
        command = json.loads((tmp_path / folder / "result.json").read_text())["command"]
        assert json.loads(run(*shlex.split(command)[1:], "--json")[1]) == printed[folder]


@pytest.mark.parametrize(
    ("error", "status"),
    [(KeyError("x"), 4), (MemoryError(), 4), (EOFError(), 4), (abm.ReplayError("x"), 3)],
)
def test_an_error_never_has_the_status_of_a_verdict(run, monkeypatch, error, status):
    monkeypatch.setattr(abm, "audit", Mock(side_effect=error))
    found, out, err = run("audit", "one-node", "--strict")
    assert (found, out) == (status, "")
    assert (type(error).__name__ in err and "please report" in err) == (status == 4)


def test_a_closed_pipe_has_the_status_that_a_shell_gives_it():
    reading, writing = os.pipe()
    os.close(reading)
    words = [sys.executable, "-m", "abm", "scenarios"]
    done = subprocess.run(words, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
