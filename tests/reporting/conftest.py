"""Results to draw."""

from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest

import abm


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
    return abm.read_results(Path(__file__).parents[1] / "sweeps" / "results-format-1")
