"""A service level through the commands."""

import json

import numpy as np
import pytest
from cases import one_node
from reviewed import as_a_service_level, service_level
from typer.testing import CliRunner

import abm
from abm.cli import app
from abm.dashboard.controls import controls
from abm.dashboard.game import LiveGame
from abm.experiments.verdict import judge

CLAUSE = {"limit": 5, "credit": 3}


@pytest.fixture(scope="module")
def audit():
    return abm.audit(service_level(CLAUSE))


@pytest.mark.slow
@pytest.mark.everywhere
def test_the_audit_leads_with_what_the_manager_will_do(audit):
    assert str(audit).startswith("A self-interested manager makes")
    assert (audit.verdict, audit.assurance, audit.participates) == ("broken", "proved", True)
    assert audit.owner_cost.mean == pytest.approx(34.104, rel=0.005)
    service = json.loads(json.dumps(audit.to_dict(), allow_nan=False))["service"]
    assert service["optimal_cost"] == pytest.approx(31.585, abs=1e-3)
    assert service["credits"]["mean"] == pytest.approx(36 * service["clauses"]["a"]["failure_rate"])
    assert {"coasting", "abandoning"} <= {pattern["name"] for pattern in service["patterns"]}
    assert audit.by_clause().credits.sum() == pytest.approx(service["credits"]["mean"])


@pytest.mark.slow
def test_the_default_fee_leaves_just_the_reservation_at_the_best_response(audit):
    played = abm.simulate(audit.scenario, policy=audit.policy)
    assert played.manager_cost.mean == pytest.approx(
        0, abs=0.02 * audit.gain_bound + 2 * played.manager_cost.margin
    )
    assert played.pay.mean == pytest.approx(
        audit.contract.fee - audit.service.credits.mean, abs=3 * audit.service.credits.margin
    )


@pytest.mark.slow
@pytest.mark.lowest
def test_the_report_leads_with_it_too(audit, tmp_path):
    page = abm.save(audit, tmp_path / "out").read_text(encoding="utf-8")
    assert page.index("What the manager will do") < page.index("Verdict") < page.index("12 reviews")
    assert "riskpact tune scenario.toml" in page and (tmp_path / "out/clauses.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("less", "accepted"), [(0.0, True), (0.5, False)])
def test_the_manager_agent_signs_at_the_default_fee_and_not_below(audit, less, accepted):
    model = abm.ContractModel(audit.scenario.set({"contract.fee": audit.contract.fee - less}))
    model.step()
    assert model.accepted is accepted


@pytest.mark.slow
@pytest.mark.parametrize(("name", "nodes"), [("in a row", 3), ("worst", 2)])
def test_a_reference_gain_is_found_from_a_file(name, nodes, tmp_path):
    scenario, gain = as_a_service_level(name, nodes)
    (tmp_path / "case.toml").write_text(scenario.to_toml())
    printed = json.loads(
        CliRunner().invoke(app, ["audit", str(tmp_path / "case.toml"), "--json"]).stdout
    )
    assert (
        0.95 * gain <= printed["gain"]["mean"] and printed["gain"]["low"] <= printed["gain_bound"]
    )
    assert printed["assurance"] == ("sampled" if name == "worst" else "proved")


@pytest.mark.slow
def test_under_dismissal_the_search_and_the_sampled_bound_bracket_the_exact_gain(monkeypatch):
    keys = {"contract.dismiss_after": 2, "contract.fee": 30}
    exact = abm.audit(service_level(CLAUSE, **keys))
    monkeypatch.setattr("abm.bounds.gain.best_by_node", lambda *given: None)
    sampled = abm.audit(exact.scenario)
    assert (exact.assurance, sampled.assurance) == ("proved", "sampled")
    assert 0.95 * exact.gain_bound < exact.gain.mean and exact.gain.low < exact.gain_bound
    assert exact.gain_bound < sampled.gain_bound < 1.5 * exact.gain_bound


@pytest.mark.slow
def test_compare_gives_each_kind_at_the_fee_of_a_tender():
    rows = abm.compare(service_level(CLAUSE, **{"contract.kind": "optimal"})).to_frame()
    costs = rows.set_index("kind").tender_owner_cost
    assert costs["fixed-fee"] == pytest.approx(42.468, rel=1e-4)
    assert costs["service-level"] == pytest.approx(34.104, rel=0.005)
    # Half the incentive gets half the effort, and three quarters of the saving.
    assert costs["loss-share"] == pytest.approx(42.468 - 0.75 * (42.468 - 31.585), rel=3e-4)
    assert (costs <= rows.owner_cost_high.to_numpy() + 0.1).all() and costs.min() > 31.58
    assert list(rows.tender_fee.isna()) == [True, True, False, False, False, False]


def test_the_optimal_contracts_term_sheet_names_the_loss_share_that_it_is():
    optimal = abm.design(one_node(steps=20))
    shared = abm.design(one_node(steps=20, contract={"kind": "loss-share", "share": 1}))
    assert optimal.term_sheet[0].startswith(
        f"It amounts to a fixed fee of {shared.terms['fee']:,.6g}, less the whole of"
    )
    targeted = abm.design(one_node(steps=20, contract={"target_effort": 3}))
    assert "amounts to" not in " ".join(targeted.term_sheet)


def test_the_dashboard_offers_a_service_level_where_there_are_clauses():
    assert "service-level" not in controls(one_node())["kind"]["values"]
    game = LiveGame(service_level({"limit": -50, "credit": 3}, **{"contract.fee": 50}))
    assert "service-level" in controls(game.base)["kind"]["values"]
    game.prepare()
    while game.running:
        game.step()
    assert np.all(game.run.model.outcome.pay == 50 - 12 * 3)


@pytest.mark.slow
def test_without_a_bound_a_service_level_does_not_hold(monkeypatch):
    """Without noise there is no bound. No gain is found either, so only the reviews leave doubt."""
    judged = []
    monkeypatch.setattr(
        "abm.experiments.evidence.judge", lambda seen: judged.append(seen) or judge(seen)
    )
    keys = {"reviews": 2, "fee": 100, "target_effort": 0}
    silent = {"noise.volatility": 0, "steps": 12, "contract": keys}
    audit = abm.audit(service_level({"limit": 1e6, "credit": 50}, **silent))
    assert (audit.verdict, audit.assurance, audit._doubt) == ("inconclusive", "search", "reviews")
    assert judge(judged[-1]._replace(is_reviewed=False)) == ("holds", None)


@pytest.mark.slow
def test_a_stated_fee_that_falls_short_is_declined_without_a_proof():
    keys = {"steps": 12, "noise.incident_rate": 0.5, "noise.incident_size": 0.3, "contract.fee": 0}
    assert not abm.audit(abm.load("bonus", keys)).participates


@pytest.mark.slow
def test_a_sweep_shows_the_cost_at_the_best_response():
    results = abm.sweep(
        service_level(CLAUSE), vary={"contract.clauses.a.credit": [0, 3]}, workers=1
    )
    assert list(results.runs.response_owner_cost) == pytest.approx([42.468, 34.104], rel=3e-4)
    assert "34.10" in str(results) and "best response" in abm.plot(results).axes[0].get_ylabel()
