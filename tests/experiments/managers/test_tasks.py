"""The other tasks with several managers, and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest
from teams import (
    GRID,
    OWN_LOSS,
    WASTE,
    correlated,
    linked,
    own_loss,
    reviewed_pair,
)

import abm


def test_settling_gives_each_manager_what_the_game_pays():
    for scenario in (reviewed_pair(), correlated(), linked(OWN_LOSS)):
        model, risks = abm.ContractModel(scenario, may_decline=False), []
        while model.running:
            risks.append(model.risk[:, 0].copy())
            model.step()
        history = pd.DataFrame([*risks, model.risk[:, 0]], columns=scenario.names)
        settled = abm.settle(scenario, history.assign(time=np.linspace(0, 1, 13)))
        paid = {name: one.outcome.pay[0] for name, one in model.managers.items()}
        assert {name: one.pay for name, one in settled.managers.items()} == pytest.approx(paid)
        assert settled.to_dict()["pay"] == pytest.approx(sum(paid.values()))


def test_tuning_finds_the_share_that_makes_up_for_what_spreads():
    """Each works s K_own, so the best s is ⟨K_own, K⟩ / ⟨K_own, K_own⟩, here by efforts."""
    audit = own_loss()
    course, weights = audit.timeline(), np.exp(-0.3 * audit.timeline().time)
    best = (weights * course.effort * course.suggested).sum() / (weights * course.effort**2).sum()
    tuned = abm.tune(audit.scenario)
    assert tuned.terms["contract.share"] == pytest.approx(best, abs=0.015)
    costs = abm.simulate(tuned.scenario, policy=tuned.audit.policy, paths=4).managers.values()
    # Fees are rounded up, by at most a thousandth of the bill, which is less than the fees.
    assert all(-1e-3 * tuned.fee < own["manager_cost"].mean < 1e-3 for own in costs)


@pytest.mark.slow
def test_a_comparison_prices_each_kind_at_the_equilibrium(brief_training, tmp_path):
    scenario = linked(OWN_LOSS, {"managers.up.contract.kind": "bonus", "audit.paths": 256})
    comparison = abm.compare(scenario)
    rows = comparison.to_frame().set_index("kind")
    waste = rows.tender_owner_cost["loss-share"] - rows.owner_cost["optimal"]
    assert waste == pytest.approx(WASTE, rel=GRID) and rows.is_safe["optimal"]
    assert "loss-share: The contract is BROKEN" in abm.save(comparison, tmp_path).read_text()


def test_a_report_names_who_free_rides_and_runs_again(tmp_path):
    page = abm.save(own_loss(), tmp_path).read_text(encoding="utf-8")
    record = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert "Who free rides on whom" in page and record["caveats"] == []
    assert {"managers.csv", "spillovers.csv"} <= {path.name for path in tmp_path.iterdir()}
    figures = record["figures"]
    assert {"verdict", "assurance", "gain", "gain_bound"} <= figures["managers"]["up"].keys()
    assert {"converged", "regret", "manager_costs"} <= figures["equilibrium"].keys()


def test_a_sweep_and_a_stress_test_do_not_count_collusion_as_safe(sweep, address):
    scenario = linked(OWN_LOSS, {"managers": None, "split.managers": 2, "contract.scope": "all"})
    results = sweep(scenario, {"split.managers": [1, 2]}, task="audit")
    assert results.runs[["manager_count", "verdict", "is_safe"]].values.tolist() == [
        [1, "holds", True],
        [2, "holds", False],
    ]
    assert "holds only alone" in repr(results) and results.nodes.manager.tolist()[2:] == ["1", "2"]
    uncertain = scenario.set({"uncertainty.network.initial_risk": [20, 24]})
    stressed = abm.stress(uncertain, worlds=1, scheduler=address)
    assert (stressed.holds_share, stressed.verdicts) == (0, {"holds only alone": 1})
    # The further risk costs both the same, which is what each must then be paid more.
    truth = scenario.set({"reality.network.initial_risk": 22})
    cost = abm.simulate(truth, paths=4).managers["1"]["manager_cost"].mean
    assert stressed.fee_markup == pytest.approx(np.exp(0.3) * cost)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda s: abm.cut(s), "cut does not work with several"),
        (lambda s: abm.Environment(s), "Environment does not work with several"),
        (lambda s: s.with_costs(abm.CostFunctions(owner_final=abs)), "with_costs does not work"),
        (lambda s: abm.simulate(s, policy="slack late"), "does not work with several"),
        (lambda s: abm.simulate(s, policy={"upp": "shirk"}), "Did you mean 'up'"),
        (lambda s: abm.simulate(s, policy={"up": "best"}), "must be comply or shirk"),
        (lambda s: abm.fit("none.csv", overrides={"split.managers": 2}), "for one manager"),
        (
            lambda s: abm.audit(s, contract=abm.design(s.set({"managers": None})).contract),
            "contract of your own does not work",
        ),
        (
            lambda s: abm.audit(s.set({"managers": None}), contract=abm.design(s).contract),
            "made for other managers",
        ),
        (lambda s: abm.tune(s.set({"managers.up.contract.kind": "bonus"})), "different kinds"),
        (
            lambda s: abm.tune(s.set({**OWN_LOSS, "managers.up.contract.share": 0.2})),
            "some have their own contract.share",
        ),
        (
            lambda s: abm.design(s.set({"manager.pay_floor": 0, "owner.quadratic_loss": 1})),
            "No solver designs for several managers with manager.pay_floor together with owner",
        ),
        (
            lambda s: abm.design(correlated({"manager.utility": "cara"})),
            "Set contract.benchmark = false",
        ),
    ],
)
def test_what_is_left_out_is_refused_by_name(attempt, message):
    with pytest.raises(abm.InputError, match=message):
        attempt(linked())
