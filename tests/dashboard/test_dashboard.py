import os
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.util import find_spec
from urllib.parse import urlsplit
from xml.etree import ElementTree

import numpy as np
import pytest
from own_agents import Attacker, Tired, doing, model_with

import abm
from abm.cli import main
from abm.dashboard.controls import Choices, Own, chosen_scenario
from abm.dashboard.game import LiveGame
from abm.dashboard.panels import CoursePanel, NetworkPanel
from abm.dashboard.text import NodeList, Results, Status
from abm.economy.arrays import dense

needs_extra = pytest.mark.skipif(not find_spec("solara"), reason="needs the dashboard extra")
needs_assets = pytest.mark.skipif(not find_spec("solara_assets"), reason="needs solara[assets]")
needs_signals = pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")

TITLE = "<img src=x onerror=alert(1)> {{ 6 * 7 }}"
AWKWARD = f"""
title = "{TITLE}"
steps = 8
[network]
links = [["<script>", "$a_b$"], ["$a_b$", "数据库"]]
"""
PATIENCE = 120_000
"""Milliseconds, so that a busy machine does not fail a test."""


def played(scenario, policy="comply", **choices):
    game = LiveGame(scenario, policy, **choices)
    game.prepare()
    while game.running:
        game.step()
    return game


def texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]


def test_a_game_ends_as_the_same_paths_do_in_simulate():
    scenario = abm.load("paper-two-nodes", {"steps": 10})
    game = played(scenario, "shirk")
    assert list(game.runs) == ["shirk", "comply"] and (game.steps, game.time) == (10, 1)
    for policy, run in game.runs.items():
        simulation = abm.simulate(scenario, policy=policy, paths=run.paths)
        np.testing.assert_allclose(run.model.outcome.pay, simulation.to_frame().pay)
        assert run.history[-1].accrued.mean == pytest.approx(simulation.pay.mean)
    assert re.search(r"Manager's cost +\S+ +-10.00", str(Results(game)))


def test_an_own_model_is_played_beside_a_manager_who_complies_in_it():
    scenario, model = abm.load("one-node", {"steps": 4}), model_with(Attacker, manager_class=Tired)
    game = played(scenario, None, own=Own(model))
    assert list(game.runs) == ["your own", "comply"]
    for run, policy in zip(game.runs.values(), (Tired, abm.Manager), strict=True):
        simulation = abm.simulate(scenario, model=model, policy=policy, paths=run.paths)
        np.testing.assert_allclose(run.model.outcome.pay, simulation.to_frame().pay)


def test_a_search_is_not_passed_off_as_that_of_an_own_model():
    game = played(abm.load("one-node", {"steps": 10}), "best found", own=Own(model_with(Attacker)))
    assert "no verdict" in Status(game)._repr_html_()


def test_agents_that_need_one_path_get_it_and_an_error_of_theirs_is_shown():
    scenario = abm.load("one-node", {"steps": 4})
    game = played(scenario, own=Own(doing(lambda model: bool(model.nodes[0].risk > 0))))
    assert game.run.paths == 1 and "no intervals" in str(Results(game))
    assert "ZeroDivision" in played(scenario, own=Own(doing(lambda model: 1 / 0))).problem


@pytest.mark.slow
@pytest.mark.everywhere
def test_the_best_policy_found_halves_effort_under_half_the_incentive():
    game = played(abm.load("one-node", {"steps": 10}), "best found", incentive=0.5)
    best, complying = ([m.effort.mean for m in run.history] for run in game.runs.values())
    np.testing.assert_allclose(best, 0.5 * np.array(complying), rtol=1e-3)
    status = Status(game)._repr_html_()
    assert "Changed: incentive × 0.5." in status and "Best deviation found: 50" in status


@pytest.mark.slow
@pytest.mark.lowest
def test_reported_risk_is_drawn_beside_true_risk():
    game = played(abm.load("hidden-risk", {"steps": 10}), "best found")
    ends = {name: run.history[-1] for name, run in game.runs.items()}
    hidden = {name: end.risk.mean - end.reported.mean for name, end in ends.items()}
    assert hidden == pytest.approx({"best found": 2.2, "comply": 0}, abs=0.02)
    assert b"as reported" in CoursePanel(game, "risk").svg()


def test_under_the_optimal_contract_the_best_policy_is_to_comply():
    game = played(abm.load("one-node", {"steps": 10}), "best found")
    assert list(game.runs) == ["best found"]
    assert game.run.model.outcome.manager_cost.mean() == pytest.approx(-10)
    assert "the manager complies" in str(Status(game))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("demo", {}),
        ("demo", {"owner.terminal_loss": 1, "reality.manager.pay_floor": 0}),
        ("paper-cyclic-noise", {"network.names": list("abcd")}),
        ("one-node", {"network.matrix": [[0]]}),
    ],
)
def test_sliders_multiply_the_scenarios_own_values(name, changes):
    base = abm.load(name, changes)
    chosen = chosen_scenario(base, Choices("loss-share", 0.5, 2, 3, 0.1, 1.5))
    before, after = base.believed, chosen.believed
    spread = before.network.spread.csr.toarray()
    pairs = [
        (after.network.spread.csr.toarray(), 2 * spread - np.diag(spread.diagonal())),
        (dense(after.noise.volatility), 3 * dense(before.noise.volatility)),
        (after.owner.loss, 0.1 * before.owner.loss),
        (after.owner.terminal_loss, 0.1 * before.owner.terminal_loss),
        (dense(after.manager.effort_cost), 1.5 * dense(before.manager.effort_cost)),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected)
    terms = chosen.settings.contract
    assert (terms.kind, terms.incentive_scale) == ("loss-share", 0.5)
    assert (chosen.names, chosen.reality, chosen.warnings) == (base.names, base.reality, ())


def test_parameters_that_cannot_be_played_are_a_message():
    game = played(abm.Scenario(np.array([[0, 40.0], [40, 0]])), links=3)
    assert "grow" in game.problem and not game.runs and game.steps == 0


def test_a_search_that_nobody_waits_for_stops():
    game, stages = LiveGame(abm.load("pay-floor", {"steps": 10}), "best found"), []

    def leave_once_searching(stage, share):
        stages.append(stage)
        if len(stages) == 2:
            game.abandon()

    game.prepare(leave_once_searching)
    assert len(stages) == 2 and not game.runs and not game.running


def test_figures_follow_the_game_and_keep_names_as_text(tmp_path):
    (tmp_path / "awkward.toml").write_text(AWKWARD, encoding="utf-8")
    game = LiveGame(abm.load(tmp_path / "awkward.toml"))
    game.prepare()
    network, risk = NetworkPanel(game, "effort"), CoursePanel(game, "risk")
    assert set(game.case.names) <= set(texts(network.svg()))
    risk.svg()
    game.step()
    network.svg(), risk.svg()
    model = game.run.model
    total_risk = sum(model.mean_risk)
    assert sorted(network._dots.get_array()) == sorted(model.mean_effort)
    first_effort = max(model.mean_effort)
    game.step()
    network.svg()
    assert network._dots.get_clim() == (0, first_effort) and max(model.mean_effort) < first_effort
    assert risk._lines["comply"].get_ydata() == pytest.approx([15, total_risk])
    assert "&lt;script&gt;" in NodeList(game, "risk")._repr_html_()


@pytest.fixture
def refusal(monkeypatch, capsys):
    def refusal(*words):
        monkeypatch.setattr(sys, "argv", ["riskpact", "dashboard", *words])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert (stopped.value.code, out) == (2, "")
        return err

    return refusal


def test_without_the_extra_the_command_says_how_to_install_it(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    assert 'pip install ".[dashboard]"' in refusal()


@needs_extra
def test_a_bad_scenario_is_refused_before_the_server_starts(refusal):
    assert "steps" in refusal("demo", "--set", "steps=0", "--port", "0")
    unsolvable = 'manager={utility="holmstrom-milgrom", risk_aversion=0.1, pay_floor=0}'
    assert "cannot be designed" in refusal("one-node", "--set", unsolvable, "--port", "0")


@needs_extra
def test_a_port_in_use_is_refused(refusal):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another" in refusal("--port", str(taken.getsockname()[1]))


@pytest.fixture
def outside_world():
    """Stands in for the server's CDN and web proxy. It grants nothing and lists what was asked."""
    asked = []

    class Refuser(BaseHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.requestline)

        def log_error(self, *_):
            """With no do_GET or do_CONNECT, every request is an error."""

    with HTTPServer(("127.0.0.1", 0), Refuser) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{mock.server_port}/", asked
        mock.shutdown()


class Server:
    def __init__(self, process):
        self.process = process
        self.url = re.search(r"http://\S+", process.stdout.readline())[0]

    def interrupt(self):
        """The exit status, and what was written to standard error."""
        self.process.send_signal(signal.SIGINT)
        errors = self.process.communicate(timeout=PATIENCE / 1000)[1]
        return self.process.returncode, errors


@pytest.fixture
def start(tmp_path, outside_world):
    mock, processes = outside_world[0], []
    (tmp_path / "awkward.toml").write_text(AWKWARD, encoding="utf-8")
    # Solara is quieter when it sees pytest, and a shell may hand down an ignored SIGINT.
    env = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    env.update(SOLARA_ASSETS_CDN=mock, http_proxy=mock, https_proxy=mock, no_proxy="127.0.0.1")
    launch = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from abm.cli import main; main()"
    )

    def start(*words):
        command = [sys.executable, "-c", launch, "dashboard", "awkward.toml", "--port", "0", *words]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=env, **pipes))
        return Server(processes[-1])

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.mark.slow
@pytest.mark.lowest
@needs_extra
@needs_signals
def test_the_server_is_on_loopback_and_answers_only_its_own_page(start):
    import psutil

    server = start()

    def status(path, **headers):
        with closing(HTTPConnection(urlsplit(server.url).netloc, timeout=PATIENCE / 1000)) as link:
            link.request("GET", path, headers=headers)
            return link.getresponse().status

    kernel = "/jupyter/api/kernels/1/channels?session_id=1"
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "A" * 22 + "=="
    assert status("/") == 200
    assert status("/", Host="elsewhere.invalid") == 400
    assert status(kernel, Origin="http://elsewhere.invalid", **upgrade) == 403
    assert status(kernel, Origin=server.url, **upgrade) == 101
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert server.interrupt()[0] == 0


def open_dashboard(page, server):
    page.set_default_timeout(PATIENCE)
    page.goto(server.url)
    page.get_by_text("Step 0 of").wait_for()


def press(page, button):
    page.get_by_role("button", name=button).click()


def choose(page, label, option):
    page.locator(".v-select", has_text=label).click()
    page.get_by_role("option", name=option, exact=True).click()


def figures(page, until=lambda sources: True):
    """The sources of the four figures, once the browser has drawn them and they pass a test."""
    read = """async () => {
        const images = [...document.querySelectorAll(".live-panels img")];
        const drawn = images.filter(i => i.naturalWidth);
        // A step revokes the addresses of the images that it replaces.
        return Promise.all(drawn.map(i => fetch(i.src).then(reply => reply.text(), () => null)));
    }"""
    for _ in range(PATIENCE // 200):
        sources = page.evaluate(read)
        if len(sources) == 4 and all(sources) and until(sources):
            return sources
        page.wait_for_timeout(200)
    return pytest.fail("The figures never came to show what was expected.")


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.browser
@needs_assets
@needs_signals
def test_a_visit_from_first_step_to_ctrl_c(page, outside_requests, outside_world, start):
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    server = start()
    open_dashboard(page, server)
    opening = figures(page)
    assert "<script>" in texts(opening[3])
    assert page.get_by_role("cell", name="<script>", exact=True).is_visible()
    assert page.locator(".v-toolbar__title").inner_text() == TITLE

    press(page, "Step")
    page.get_by_text("Step 1 of 8").wait_for()
    figures(page, until=lambda now: not set(now) & set(opening))

    press(page, "Reset")
    page.get_by_text("Step 0 of 8").wait_for()
    figures(page, until=lambda now: now == opening)

    choose(page, "Manager's policy", "shirk")
    page.locator(".v-input__slider", has_text="Loss").get_by_role("slider").press("ArrowRight")
    press(page, "Reset")
    page.get_by_text("Policy: shirk. Contract: optimal. Changed: loss × 1.1.").wait_for()
    press(page, "▶")
    page.get_by_text("At the end").wait_for()
    press(page, "risk")
    final = figures(page, until=lambda now: "The network, by risk" in now[3])
    assert all({"shirk", "comply"} <= set(texts(source)) for source in final[:3])

    assert server.interrupt() == (0, "")
    assert (faults, outside_requests, outside_world[1]) == ([], [], [])


@pytest.mark.slow
@pytest.mark.browser
@needs_assets
@needs_signals
def test_ctrl_c_ends_a_search_and_the_play_that_waits_for_it(page, start):
    server = start("--set", "reality.manager.pay_floor=100", "--set", "steps=200")
    open_dashboard(page, server)
    choose(page, "Manager's policy", "best found")
    press(page, "Reset")
    page.get_by_text("Trying simple deviations").wait_for()
    press(page, "▶")
    page.get_by_role("button", name="❚❚").wait_for()
    assert server.interrupt() == (0, "")
