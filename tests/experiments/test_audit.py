import shlex
from functools import cache

import numpy as np
import pytest
from cases import BILL, one_node

import abm
from abm.experiments.text.audit import repair_command
from abm.inputs.overrides import parse_assignments


@cache
def floor_audit():
    return abm.audit(abm.load("pay-floor", {"steps": 20}))


@pytest.mark.slow
def test_the_best_deviation_is_an_ordinary_policy():
    audit = floor_audit()
    honest, cheating = (
        abm.simulate(audit.scenario, policy=policy, paths=audit.paths)
        for policy in ("comply", audit.policy)
    )
    assert honest.manager_cost.mean - cheating.manager_cost.mean == pytest.approx(audit.gain.mean)
    assert cheating.owner_cost.mean - honest.owner_cost.mean == pytest.approx(
        audit.owner_damage.mean
    )
    assert (
        abm.simulate(audit.scenario, policy="best", paths=audit.paths).owner_cost
        == cheating.owner_cost
    )


@pytest.mark.slow
@pytest.mark.lowest
def test_the_deviation_is_explained_by_state():
    late = floor_audit().by_state().query("time > 0.7")
    share = (late.effort / late.suggested).groupby(late.tenth).mean()
    assert set(late.state) == {"accrued pay"}
    assert share[1] < 0.1 < 0.9 < share[10]
    assert "depends on accrued pay" in floor_audit().explanation
    assert "going from" not in floor_audit().explanation
    assert floor_audit().warnings == ()


@pytest.mark.slow
def test_paths_are_added_until_the_gain_is_precise_or_the_budget_is_spent():
    assert floor_audit().gain.margin <= 0.05 * floor_audit().gain.mean
    on_the_edge = floor_audit().scenario.set({"audit.tolerance": floor_audit().gain.mean})
    assert abm.audit(on_the_edge).paths > floor_audit().paths
    few = abm.audit(on_the_edge.set({"audit.paths": 200}))
    assert (few.verdict, few.paths) == ("inconclusive", 200)


def test_the_repair_command_designs_for_the_floor():
    words = shlex.split(floor_audit().repair)
    assert words[:3] == ["riskpact", "design", "pay-floor"]
    repaired = abm.load(words[2], parse_assignments(words[4::2]))
    assert (repaired.believed.manager.pay_floor, repaired.settings.steps) == (0, 20)


def test_the_repair_command_survives_awkward_names():
    name = 'a "b" c.d\'s'
    scenario = abm.Scenario(
        {"network": {"links": [[name, "x"]]}, "reality": {"owner": {"loss": {name: 2, "x": 3}}}}
    )
    repaired = scenario.set(parse_assignments(shlex.split(repair_command(scenario))[4::2]))
    np.testing.assert_array_equal(repaired.believed.owner.loss, scenario.actual.owner.loss)


def test_an_own_policy_joins_the_search():
    audit = abm.audit(one_node(steps=20), policies=[lambda state, suggested: 0.5 * suggested])
    gains = audit.to_frame().set_index("family").gain
    assert gains["your policy"] == pytest.approx(-0.25 * BILL, rel=0.005)


@pytest.mark.slow
def test_compare_sets_every_kind_at_its_best_response():
    table = abm.compare(one_node(steps=20)).to_frame().set_index("kind")
    assert dict(table.verdict) == {
        "optimal": "holds",
        "full-information": "holds",
        "fixed-fee": "broken",
        "loss-share": "broken",
        "bonus": "broken",
    }
    assert table.effort["fixed-fee"] == 0
    assert table.effort["loss-share"] == pytest.approx(table.effort["optimal"] / 2)
    assert table.owner_cost["fixed-fee"] - table.owner_cost["optimal"] == pytest.approx(
        2 * BILL, rel=0.005
    )
    # The loss is Gaussian, with the deviation of pay in today's money.
    tail = table.loss_tail_mean["optimal"] - table.loss_p95["optimal"]
    assert tail == pytest.approx((2.0627 - 1.6449) * 13.59236 / np.exp(0.3), rel=0.05)


def test_names_stay_text_in_a_notebook_and_a_terminal():
    design = abm.design(
        abm.Scenario({"title": "<b>\x1b[31m", "network": {"links": [["<script>", "[bold]"]]}})
    )
    assert "&lt;script&gt;" in design._repr_html_() and "<b>" not in design._repr_html_()
    assert "[bold]" in str(design) and "\x1b" not in str(design)


@pytest.mark.slow
@pytest.mark.parametrize(
    "manager",
    [
        {"utility": "holmstrom-milgrom", "risk_aversion": 0.02, "reservation": 1000},
        {"reservation": 1e13},
    ],
)
def test_a_gain_that_is_lost_in_rounding_does_not_pass_for_none(manager):
    with pytest.raises(abm.InputError, match="lost in rounding"):
        abm.audit(one_node(steps=20, manager=manager, contract={"kind": "fixed-fee"}))


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"reality.manager.max_effort": 2}, "cannot make all of the suggested effort"),
        ({"audit.tolerance": 40}, "above the whole effort bill"),
        ({"manager.utility": "cara"}, "risk neutral until manager.risk_aversion"),
        ({"reality.manager.utility": "crra"}, "risk neutral until reality.manager.risk_aversion"),
        ({"manager.flow_value": 2}, "until contract.max_flow"),
    ],
)
def test_a_contract_that_holds_for_a_misleading_reason_gets_a_warning(keys, warning):
    audit = abm.audit(one_node(steps=20, **keys))
    assert audit.verdict == "holds"
    assert warning in " ".join(audit.warnings)


def test_own_functions_may_not_silently_undo_a_difference_in_reality():
    costs = abm.CostFunctions(manager_running=lambda time, flow, effort: (effort**2).sum(axis=0))
    dearer = {"reality.manager.effort_cost": 3}
    for make in (
        lambda s: s.set(dearer).with_costs(costs),
        lambda s: s.with_costs(costs).set(dearer),
    ):
        with pytest.raises(abm.InputError, match=r"reality\.manager\.effort_cost would have no"):
            make(one_node())


@pytest.mark.parametrize("kind", ["optimal", "fixed-fee"])
def test_the_owners_cost_is_at_the_best_response(kind):
    scenario = one_node(steps=20, contract={"kind": kind})
    audit = abm.audit(scenario)
    played = abm.simulate(scenario, policy=audit.policy, paths=audit.paths)
    assert audit.owner_cost.mean == pytest.approx(played.owner_cost.mean, rel=1e-12)
    figures = audit.to_dict()
    assert (figures["assurance"], figures["bound_error"]) == ("proved", 0)
    assert figures["owner_cost"]["mean"] == audit.owner_cost.mean
    assert "proved" in " ".join(str(audit).split()).split(".")[0]


def test_a_plan_has_no_threshold_and_no_figure_of_pace():
    audit = abm.audit(one_node(steps=20, contract={"incentive_scale": 0.5}))
    rows = audit.by_risk()
    assert rows.threshold.isna().all() and set(rows.pace) == {"steady"}
    np.testing.assert_allclose(rows.effort, 0.5 * rows.suggested, rtol=0.01)
    with pytest.raises(abm.InputError, match="no such figure"):
        abm.plot(audit, "pace")
