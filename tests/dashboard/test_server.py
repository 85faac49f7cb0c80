"""The dashboard command: its refusals, its server, and visits in a browser."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from dashboards import AWKWARD, DEADLINES, TITLE, texts

import abm
from abm.cli import main

needs_extra = pytest.mark.skipif(not find_spec("solara"), reason="needs the dashboard extra")
needs_assets = pytest.mark.skipif(not find_spec("solara_assets"), reason="needs solara[assets]")
needs_signals = pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")

PATIENCE = 120_000
"""Milliseconds, so that a busy machine does not fail a test."""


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
    """Stands in for the server's CDN and web proxy. It has the files of solara[assets] and no
    others, and lists what was asked."""
    asked, files = [], Path(sys.prefix, "share", "solara", "cdn")

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.requestline)

        def log_error(self, *_):
            """It is among what was asked."""

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=files)) as mock:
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
    # Solara is quieter when it sees pytest, and a shell may hand down an ignored SIGINT.
    env = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    env.update(SOLARA_ASSETS_CDN=mock, http_proxy=mock, https_proxy=mock, no_proxy="127.0.0.1")
    launch = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from abm.cli import main; main()"
    )

    def start(*words, scenario=AWKWARD, **more):
        (tmp_path / "awkward.toml").write_text(scenario, encoding="utf-8")
        command = [sys.executable, "-c", launch, "dashboard", "awkward.toml", "--port", "0", *words]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=env | more, **pipes))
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


def figures(page, until=lambda sources: True, count=4):
    """The sources of the figures, once the browser has drawn them and they pass a test."""
    read = """async () => {
        const images = [...document.querySelectorAll(".live-panels img")];
        const drawn = images.filter(i => i.naturalWidth && i.alt);
        return Promise.all(drawn.map(i => fetch(i.src).then(reply => reply.text())));
    }"""
    for _ in range(PATIENCE // 200):
        sources = page.evaluate(read)
        if len(sources) == count and until(sources):
            return sources
        page.wait_for_timeout(200)
    return pytest.fail("The figures never came to show what was expected.")


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    return Path(download.value.path())


@pytest.fixture
def faults(page):
    found = []
    page.on("pageerror", lambda error: found.append(error))
    page.on("dialog", lambda dialog: (found.append(dialog.message), dialog.dismiss()))
    return found


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.browser
@needs_assets
@needs_signals
def test_a_visit_from_first_step_to_ctrl_c(
    page, faults, outside_requests, outside_world, start, tmp_path
):
    server = start()
    page.set_viewport_size({"width": 1280, "height": 800})
    open_dashboard(page, server)
    opening = figures(page)
    assert "<script>" in texts(opening[3])
    assert page.get_by_role("cell", name="<script>", exact=True).is_visible()
    assert page.locator(".v-toolbar__title").inner_text() == TITLE
    assert page.title() == f"{TITLE} – riskpact"

    press(page, "Step")
    page.get_by_text("Step 1 of 8").wait_for()
    figures(page, until=lambda now: not set(now) & set(opening))

    press(page, "Reset")
    page.get_by_text("Step 0 of 8").wait_for()
    figures(page, until=lambda now: now == opening)

    press(page, "Audit")
    verdict = page.locator(".live-verdict.holds", has_text="HOLDS, and that is proved")
    verdict.get_by_text("no policy gains more than").wait_for()
    assert "HOLDS, and that is proved" in downloaded(page, "Report").read_text(encoding="utf-8")

    choose(page, "Manager's policy", "shirk")
    page.get_by_text("Manager's policy *").wait_for()
    assert verdict.is_visible()
    page.locator(".v-input__slider", has_text="Loss").get_by_role("slider").press("ArrowRight")
    page.get_by_text("Loss × 1.1 *").wait_for()
    page.get_by_text("No verdict: the settings have changed").wait_for()
    page.get_by_role("button", name="Report").wait_for(state="detached")
    press(page, "Reset")
    applied = page.get_by_text("Policy: shirk. Contract: optimal. Changed: loss × 1.1.")
    applied.wait_for()
    page.get_by_role("button", name="Audit").wait_for()
    assert not page.get_by_text("HOLDS").count()

    page.reload()
    applied.wait_for()
    saved = tmp_path / "saved.toml"
    saved.write_bytes(downloaded(page, "Scenario").read_bytes())
    assert abm.load(saved).believed.owner.loss.ravel().tolist() == [5.5] * 3
    press(page, "▶")
    last_row = page.get_by_role("cell", name="Final pay")
    last_row.wait_for()
    press(page, "risk")
    final = figures(page, until=lambda now: "The network, by risk" in now[3])
    assert all({"shirk", "comply"} <= set(texts(source)) for source in final[:3])
    assert 0 < page.evaluate("document.querySelector('table').getBoundingClientRect().bottom") < 800

    assert server.interrupt() == (0, "")
    assert (faults, outside_requests, outside_world[1]) == ([], [], [])


@pytest.mark.slow
@pytest.mark.browser
@needs_assets
@needs_signals
def test_a_first_load_through_the_cdn_shows_deadlines_on_a_phone(
    page, faults, outside_requests, outside_world, start, tmp_path
):
    cache = tmp_path / "cdn"
    server = start(scenario=DEADLINES, SOLARA_ASSETS_PROXY_CACHE_DIR=str(cache))
    page.set_viewport_size({"width": 375, "height": 740})
    open_dashboard(page, server)
    assert outside_world[1] and all(line.startswith("GET /") for line in outside_world[1])
    assert any(cache.rglob("*.js"))

    slider = page.get_by_text("Link strength: no effect")
    slider.wait_for()
    page.get_by_text("Settings", exact=True).click()
    slider.wait_for(state="hidden")
    assert page.get_by_text("A finding is late unless it is closed within 15 days").is_visible()
    choose(page, "Limit to draw", "in-time: <img src=x onerror=alert(1)>")
    press(page, "Step")
    page.get_by_alt_text(re.compile("alert.*of the readings on all paths have failed")).wait_for()
    assert "Late share" in texts(figures(page, count=5)[0])
    assert page.evaluate("document.querySelector('.live-page').scrollWidth") <= 375

    assert server.interrupt()[0] == 0
    assert (faults, outside_requests) == ([], [])


@pytest.mark.slow
@pytest.mark.browser
@needs_assets
@needs_signals
def test_ctrl_c_ends_a_search_and_the_play_and_the_tab_that_wait_for_it(page, start):
    server = start("--set", "reality.manager.pay_floor=100", "--set", "steps=200")
    other = page.context.new_page()
    open_dashboard(other, server)
    open_dashboard(page, server)
    choose(page, "Manager's policy", "best found")
    page.get_by_text("not applied yet").wait_for()
    press(page, "Reset")
    # Any stage of the search will do, since one may pass before the browser shows it.
    page.locator(
        ".live-verdict [role=status]", has_not_text=re.compile("Starting|Design")
    ).wait_for()
    press(other, "Audit")
    other.get_by_text("an audit in another tab").wait_for()
    press(page, "▶")
    page.get_by_role("button", name="❚❚").wait_for()
    assert server.interrupt() == (0, "")
