"""Auditing several managers: who free rides, and what they gain together."""

import json
import shlex

import numpy as np
import pytest
from teams import (
    GRID,
    OWN_LOSS,
    WASTE,
    correlated,
    linked,
    own_loss,
    table_of,
)
from typer.testing import CliRunner

import abm
from abm.bounds.gain import gain_bound
from abm.cli import app
from abm.economy.features import Feature, features_of
from abm.experiments.managers.collusion import linked_pairs


def test_each_bearing_its_own_loss_wastes_what_both_gain_together():
    audit = own_loss()
    at = audit.equilibrium
    total = audit.owner_cost.mean + sum(cost.mean for cost in at.manager_costs.values())
    complying = abm.simulate(audit.scenario, paths=4)
    waste = total - complying.owner_cost.mean - complying.manager_cost.mean
    assert waste == pytest.approx(WASTE, rel=GRID)
    assert audit.collusion.gain.mean == pytest.approx(waste, rel=1e-6)
    assert at.converged and at.starts_agree and at.regret < 1e-6
    assert {name: one.verdict for name, one in audit.managers.items()} == {
        "down": "holds",
        "up": "broken",
    }
    assert audit.gain.mean == pytest.approx(audit.gain_bound, rel=1e-3)


def test_the_upstream_manager_free_rides_on_the_other():
    """Its gain is the waste, and with quadratic costs the other loses twice that."""
    costs = own_loss().spillovers().fillna("owner").set_index(["manager", "affected"]).cost
    waste = own_loss().collusion.gain.mean
    expected = {("up", "down"): 2 * waste, ("up", "up"): -waste}
    assert costs.to_dict() == pytest.approx(dict.fromkeys(costs.index, 0) | expected, abs=1e-5)
    assert not own_loss().managers["down"].participates


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3])
def test_equal_shares_get_an_nth_of_the_effort(count):
    keys = {"kind": "loss-share", "share": 1 / count, "scope": "all"}
    audit = abm.audit(abm.load("demo", {"steps": 12, "split.managers": count, "contract": keys}))
    assert [*audit.equilibrium.effort_shares.values()] == pytest.approx(
        [1 / count] * count, rel=1e-4
    )
    assert len(audit.coalitions()) == (1 if count == 2 else 4)


def test_the_whole_loss_for_each_holds_alone_but_is_not_safe():
    """Together they bear it twice, work twice as hard, and have the owner pay for it."""
    audit = abm.audit(linked(OWN_LOSS, {"contract.scope": "all"}))
    bill = abm.simulate(audit.scenario, paths=4)._kept.bill.mean()
    assert (audit.verdict, audit.is_safe, audit.collusion.harmful) == ("holds", False, True)
    figures = audit.collusion.gain.mean, audit.collusion.owner_damage.mean
    assert figures == pytest.approx((bill, 2 * bill), rel=1e-3)
    assert "NOT SAFE" in repr(audit).split(".")[0] and "not safe" in audit.warnings[0]


@pytest.mark.slow
def test_benchmarking_invites_collusion_and_its_repair_is_safe(tmp_path):
    (file := tmp_path / "s.toml").write_text(correlated().to_toml())
    ran = CliRunner().invoke(app, ["audit", str(file), "--strict", "--json"])
    found = json.loads(ran.stdout)
    assert (ran.exit_code, found["verdict"], found["assurance"]) == (1, "holds", "proved")
    assert found["collusion"]["gain"]["mean"] == pytest.approx(37.662, rel=GRID)
    assert found["collusion"]["owner_damage"]["low"] > 0
    _, _, *repair = shlex.split(found["repair"])
    assert CliRunner().invoke(app, ["audit", *repair, "--strict"]).exit_code == 0


def test_no_proof_is_claimed_that_others_reactions_would_spoil():
    dismissal = {"kind": "service-level", "fee": 99, "dismiss_after": 2}
    reacting = {"managers.up.contract": dismissal | {"clauses.c": {"limit": 25, "credit": 5}}}
    for keys, has_proof in ((OWN_LOSS, False), ({}, True)):
        table = table_of(linked(keys, reacting))
        game = table.alone(0, table.comply, sees_all=False)
        assert features_of(game.world) == {Feature.OTHERS_POLICIES}
        assert (gain_bound(table.seated(game), table.team.contracts[0]) is not None) == has_proof


def test_a_wrong_belief_about_a_link_is_no_proof_against_coalitions():
    """One is then charged for what the other spreads, so together they have something to gain."""
    audit = abm.audit(linked({"reality.network.matrix": [[1, 1.5], [0, 1]]}))
    assert (
        audit.verdict == "holds"
        and audit.collusion.gain.low > audit.collusion.coalitions[0].tolerance
    )
    assert not audit.participates


def test_a_pair_that_is_linked_through_a_third_is_searched():
    keys = {
        "network": {"links": [["a", "m", 8], ["m", "c", 8]]},
        "noise.volatility": 3,
        "owner.loss": {"a": 1, "m": 20, "c": 5},
        "managers": {name: {"nodes": [name]} for name in "amc"},
        "managers.c.contract": OWN_LOSS["contract"],
    }
    scenario = abm.Scenario({"network": keys["network"]}, {**keys, "steps": 4})
    assert linked_pairs(table_of(scenario)) == ([(1, 2)], [(0, 2)])


def test_a_pair_that_is_linked_only_as_believed_is_searched():
    believed, true = np.eye(3), np.eye(3)
    believed[0, 1] = 0.8
    keys = {"steps": 4, "split": {"managers": 3}, "reality.network.matrix": true.tolist()}
    assert linked_pairs(table_of(abm.Scenario(believed, keys))) == ([(0, 1)], [])


def test_the_verdict_is_explained_by_a_manager_who_earned_it():
    """The other gains more, but within a far larger tolerance."""
    keys = {"network.matrix": [[1, 0], [0, 1]], "owner.loss": [0.1, 50], "contract.share": 0.98}
    audit = abm.audit(linked(OWN_LOSS, keys, {"managers.down.contract.share": 0}))
    down, up = audit.managers.values()
    assert (audit.verdict, up.verdict, audit.gain) == ("broken", "holds", up.gain)
    assert (audit.best_deviation, audit.tolerance) == ("do nothing", down.tolerance)
