"""Results to draw, and a browser page that cannot leave this machine."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn
from urllib.parse import urlsplit

import networkx as nx
import pytest

import abm

if TYPE_CHECKING:
    from playwright.sync_api import Page, Route, WebSocket

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    # Routes do not see web sockets or the browser's own look-ups; this stops those too.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1, EXCLUDE ::1",
]


def is_local(url: str) -> bool:
    parts = urlsplit(url)
    if parts.scheme in ("about", "blob", "data", "file"):
        return True
    return parts.hostname in ("127.0.0.1", "::1", "localhost")


def do_without(what: str) -> NoReturn:
    if os.environ.get("RISKPACT_REQUIRE_BROWSER") == "1":
        pytest.fail(f"RISKPACT_REQUIRE_BROWSER=1, but {what}")
    pytest.skip(what)


@pytest.fixture
def outside_requests() -> list[str]:
    """The addresses beyond loopback that `page` asked for. None of them was reached."""
    return []


@pytest.fixture
def page(outside_requests: list[str]) -> Iterator[Page]:
    """A page in headless Chromium.

    The browser lasts one test, since Playwright holds the thread's event loop while it is open,
    and Dask and the notebook client need that loop.
    """
    executable = next(filter(None, map(shutil.which, BROWSER_NAMES)), None)
    if executable is None:
        do_without("there is no chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        do_without("playwright is not installed; it is in the ci extra")

    def guard(route: Route) -> None:
        if is_local(route.request.url):
            route.continue_()
        else:
            outside_requests.append(route.request.url)
            route.abort()

    def watch(socket: WebSocket) -> None:
        if not is_local(socket.url):
            outside_requests.append(socket.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=QUIET_FLAGS)
        context = browser.new_context(service_workers="block")
        context.route("**/*", guard)
        opened = context.new_page()
        opened.on("websocket", watch)
        yield opened
        browser.close()


@pytest.fixture(scope="session")
def odd_scenario() -> abm.Scenario:
    """Names that HTML, mathtext, legends, spreadsheets and terminals would each take for code."""
    graph = nx.path_graph(["<script>", "$a_b^$", "_hidden", "=1+1", "[bold]"], nx.DiGraph)
    title = "</title><script>document.title = 'ran'</script> $x^$ [bold]"
    return abm.Scenario(graph, {"title": title, "steps": 5, "reality.manager.effort_cost": 2.0})


@pytest.fixture(scope="session")
def broken_audit(odd_scenario: abm.Scenario) -> abm.Audit:
    return abm.audit(odd_scenario)


@pytest.fixture(scope="session")
def audit_report(broken_audit: abm.Audit, tmp_path_factory: pytest.TempPathFactory) -> Path:
    return abm.save(broken_audit, tmp_path_factory.mktemp("audit"))


@pytest.fixture(scope="session")
def comparison(broken_audit: abm.Audit) -> abm.Comparison:
    """Put together by hand, since `compare` would take five audits."""
    scenario, contract = broken_audit.scenario, broken_audit.contract
    held = replace(broken_audit, verdict="holds", best_deviation="none", participates=True)
    policies = {"optimal": "comply", "fixed-fee": "shirk"}
    played = {
        kind: abm.simulate(scenario, contract=contract, policy=policy, paths=256)
        for kind, policy in policies.items()
    }
    return abm.Comparison(scenario, {"optimal": held, "fixed-fee": broken_audit}, played, ())


@pytest.fixture(scope="session")
def sweep_results() -> abm.Results:
    return abm.read_results(Path(__file__).parents[1] / "experiments" / "results-format-1")
