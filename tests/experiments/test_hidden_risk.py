"""Audits of a manager who can hide risk."""

import shlex

import hidden
import networkx as nx
import numpy as np
import pytest
from cases import CARA, OwnCopy, one_node
from reviewed import ROWS, as_a_service_level

import abm
from abm.experiments import hiding
from abm.inputs.overrides import parse_assignments

GAINS = [(0, 0, 6.5002), (0.5, 0, 3.1002), (0.5, 5, 1.0336)]


def keys(inspection=0.0, penalty=0.0, cost=3.0):
    owner = {"inspection": inspection, "hiding_penalty": penalty}
    return {"reality.manager.hiding_cost": cost, "owner": owner}


def scenario_in(command):
    words = shlex.split(command)
    return abm.load(words[2], parse_assignments(words[4::2]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "inspection", "penalty", "gain"),
    [
        *((nx.empty_graph(1), *row) for row in GAINS),
        (nx.star_graph(4), *GAINS[0]),
        (nx.cycle_graph(5), *GAINS[2]),
    ],
)
def test_the_papers_contract_loses_twice_the_same_gain_on_any_network(
    graph, inspection, penalty, gain
):
    audit = abm.audit(abm.Scenario(graph, {"network.growth": 1, **keys(inspection, penalty)}))
    # The grid moves the worth L by (A dt)² K / 4: with A = 1.4 and K = 25, 0.05% of the least L.
    expected = pytest.approx(len(graph) * gain, rel=1e-3)
    assert (audit.verdict, audit.assurance) == ("broken", "proved")
    assert audit.gain.mean == expected and audit.gain_bound == expected
    assert audit.owner_damage.mean / 2 == expected
    gains = audit.to_frame().set_index("family").gain
    assert gains["hide risk"] == expected and gains["free schedule"] == expected


def test_hidden_risk_is_the_closed_forms():
    audit = abm.audit(abm.load("hidden-risk"))
    mean_discount = (1 - np.exp(-0.3)) / 0.3
    total = (5 * (1 - mean_discount) / 0.3 + 5 * mean_discount) / 3
    assert audit.to_dict()["hidden_risk"]["mean"] == pytest.approx(total, rel=1e-4)
    last = audit.timeline().iloc[-1]
    assert last.risk - last.reported + 0.01 * last.hiding == pytest.approx(total, rel=1e-4)
    assert audit.explanation.startswith("The manager hides risk throughout: 2.2 in all.")
    assert abm.audit(scenario_in(audit.repair)).verdict == "holds"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["optimal", "loss-share"])
def test_effort_and_hiding_add_up_in_the_bound(kind):
    contract = {"kind": kind, "incentive_scale": 0.5, "share": 0.5}
    audit = abm.audit(one_node(contract=contract, **keys(0.5)))
    expected = pytest.approx(0.25 * (36.91175 + 3.1002), rel=2e-4)
    assert audit.gain.mean == expected and audit.gain_bound == expected


@pytest.mark.slow
@pytest.mark.parametrize("believed", [np.inf, 10])
def test_each_deterrent_is_enough_and_no_less_is(believed):
    scenario = one_node(steps=20, manager={"hiding_cost": believed}, **keys(0.5, 8))
    pairs = abm.audit(scenario).deterrents
    # At the middle of the first step, a unit is worth ρ (e^(r t) - 1) / r + ρ with t left.
    worth = 5 * np.expm1(0.3 * 0.975) / 0.3 + 5
    expected = [(1, worth - 5), (0.5, 2 * worth - 5), (worth / 13, 8)]
    np.testing.assert_allclose(pairs, expected, rtol=0.01)
    for chance, penalty in pairs:
        enough, less = (
            abm.audit(scenario.set(keys(chance, factor * penalty))) for factor in (1, 0.97)
        )
        assert enough.gain_bound < 1e-12 and less.gain_bound > 1e-8


def test_the_printed_deterrent_holds_even_if_reality_had_its_own_inspection():
    audit = abm.audit(abm.load("hidden-risk", {"steps": 20, "reality.owner.inspection": 0.1}))
    again = abm.audit(scenario_in(str(audit).splitlines()[-1]))
    assert (again.verdict, again.deterrents, again.hidden_risk.mean) == ("holds", None, 0)


@pytest.mark.slow
def test_a_contract_that_is_broken_by_slacking_alone_has_no_deterrent():
    audit = abm.audit(one_node(steps=20, contract={"kind": "fixed-fee"}, **keys()))
    assert (audit.verdict, audit.deterrents, audit.hidden_risk.mean) == ("broken", None, 0)


@pytest.mark.slow
def test_without_a_design_the_audit_says_why_and_prints_none(brief_training):
    audit = abm.audit(one_node(steps=10, **CARA, **keys()))
    assert (audit.verdict, audit.gain_bound, audit.repair) == ("broken", None, None)
    assert audit.deterrents == () and "No solver designs for" in str(audit)


@pytest.mark.slow
def test_an_own_contract_is_beaten_without_a_bound():
    scenario = one_node(steps=20, **keys())
    audit = abm.audit(scenario, contract=OwnCopy(abm.design(scenario).contract))
    assert audit.gain.mean == pytest.approx(6.5002, rel=5e-3)
    assert audit.assurance == "search" and "hiding_cost" in audit.why_no_bound


@pytest.mark.slow
def test_the_power_to_hide_never_improves_a_verdict(monkeypatch):
    scenario = one_node(steps=20, **keys(1, 50))
    contract = OwnCopy(abm.design(scenario).contract)
    assert abm.audit(scenario, contract=contract).verdict == "holds"
    doubtful = hiding.Bound(1.0, "a bound with room")
    monkeypatch.setattr(hiding, "sampled_bound", lambda *given: doubtful)
    assert abm.audit(scenario, contract=contract).verdict == "inconclusive"


@pytest.mark.slow
@pytest.mark.parametrize(("inspection", "cost"), [(0.8, 0.05), (0.98, 2e-4)])
def test_a_floor_turns_an_uncertain_penalty_into_a_gamble(inspection, cost):
    scenario = one_node(
        steps=12, **keys(inspection, 1000, cost), **{"reality.manager.pay_floor": 0}
    )
    audit, odds = abm.audit(scenario), 1 - inspection
    bill, hiding = (
        abm.audit(one_node(steps=12, **tables)).gain_bound
        for tables in ({"contract.kind": "fixed-fee"}, keys(cost=cost))
    )
    # The fixed part of pay comes only if uncaught. Effort and hiding shrink with the odds, so
    # their surpluses shrink with its square.
    gain = odds * (10 - bill) + odds**2 * (bill + hiding) - 10
    assert (audit.verdict, audit.repair) == ("broken", None)
    assert audit.gain.mean == pytest.approx(gain, abs=audit.tolerance)
    assert audit.deterrents == ((1, pytest.approx(5.51, abs=0.01)),)


@pytest.mark.slow
def test_where_such_a_gamble_could_be_missed_the_contract_does_not_hold():
    scenario = one_node(steps=12, **keys(0.8, 1000), **{"reality.manager.pay_floor": -100})
    assert abm.audit(scenario).verdict == "inconclusive"
    assert abm.audit(scenario.set({"owner.inspection": 1})).verdict == "holds"


class Slippery:
    """Pays well for a sudden fall in one node's risk, which is beyond any effort."""

    opening = 0.0

    def terms(self, state):
        return abm.Terms(effort=0.0)

    def accrue(self, state, terms, seen):
        return state.account

    def settle(self, state):
        return 400.0 * (state.risk[2] < -10)


@pytest.mark.slow
def test_a_far_reward_on_one_node_is_reached_by_hiding():
    network = {"matrix": np.zeros((6, 6)).tolist()}
    scenario = one_node(steps=12, network=network, manager={"max_effort": 0}, **keys(cost=2))
    audit = abm.audit(scenario, contract=Slippery())
    # Hiding 17 steadily, which misses on 2% of paths, gains 41.
    assert audit.verdict == "broken" and audit.gain.mean > 41
    assert "most of it on node 3" in audit.explanation


def test_the_programme_knows_the_gain_without_hiding():
    clause, gain = ROWS["monthly"]
    assert hidden.best_gain(clause, np.inf, gap=0.005) == pytest.approx(gain, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cost", "inspection", "penalty"),
    [("monthly", 3, 0, 0), ("quarterly", 0.3, 0.3, 3), ("monthly", 0.1, 1, 6)],
)
def test_a_service_level_against_dynamic_programming(name, cost, inspection, penalty):
    scenario, without = as_a_service_level(name)
    audit = abm.audit(scenario.set(keys(inspection, penalty, cost)))
    exact = hidden.best_gain(ROWS[name][0], cost, inspection, penalty)
    assert audit.gain.low > without
    assert 0.9 * exact < audit.gain.mean < 1.01 * exact + 2 * audit.gain.margin
    assert audit.gain_bound is None and audit.deterrents == ()
    assert audit.service.patterns[0].name == "hiding"
    if penalty == 6:
        assert "in bursts just before t = " in audit.explanation
        assert audit.service.patterns[0].description.startswith("Hiding before reviews")


@pytest.mark.slow
def test_cheap_hiding_that_a_penalty_makes_worthless_does_not_spoil_the_search():
    scenario, without = as_a_service_level("monthly")
    audit = abm.audit(scenario.set(keys(1, 50, 1e-3)))
    assert audit.gain.mean > 0.95 * without and audit.hidden_risk.mean < 0.01


@pytest.mark.slow
def test_tuning_finds_a_mild_deterrent():
    scenario = one_node(steps=20, manager={"hiding_cost": 3}, owner={"inspection": 0.5})
    tuning = abm.tune(scenario, free=["owner.hiding_penalty"])
    penalty = tuning.terms["owner.hiding_penalty"]
    # 16.5 makes hiding worthless, and the last of it costs next to nothing.
    assert 13 < penalty < 17
    assert tuning.owner_cost.mean == pytest.approx(59.6375, rel=1e-3)
    assert tuning.scenario.settings.owner.hiding_penalty == penalty
    assert f"[owner]\nhiding_penalty = {penalty}" in str(tuning)


@pytest.mark.slow
def test_a_loss_share_tunes_to_the_multitask_share():
    tables = {"network": {"matrix": [[0.0]]}, "contract": {"kind": "loss-share"}}
    tuning = abm.tune(one_node(steps=20, manager={"hiding_cost": 3}, **tables))
    assert tuning.terms["contract.share"] == pytest.approx(3 / (3 + 1.5), abs=0.015)


@pytest.mark.parametrize(
    ("changes", "free", "message"),
    [
        (keys(), "owner.inspection", "Set manager.hiding_cost"),
        ({"manager.hiding_cost": 3}, "owner.hiding_penalty", "while owner.inspection is 0"),
        ({"manager.hiding_cost": 3}, "owner.inspection=0:2", "a chance from 0 to 1"),
    ],
)
def test_a_tuning_that_could_change_nothing_is_refused(changes, free, message):
    with pytest.raises(abm.InputError, match=message):
        abm.tune(one_node(**changes), free=[free])


@pytest.mark.slow
@pytest.mark.lowest
def test_the_report_shows_reported_against_true_risk(tmp_path):
    audit = abm.audit(abm.load("hidden-risk", {"steps": 20}))
    true, reported = (line.get_ydata() for line in abm.plot(audit, "hiding").axes[0].lines)
    np.testing.assert_allclose(true - reported, audit.timeline().eval("risk - reported"))
    page = abm.save(audit, tmp_path / "out").read_text(encoding="utf-8")
    assert "Reported and true risk" in page and "cannot hide" in page
    assert abm.load(tmp_path / "out" / "scenario.toml").actual.allows_hiding
