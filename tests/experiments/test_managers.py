"""Several managers: their contracts, their equilibrium, and what they gain together."""

import json
import shlex
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from teams import OWN_LOSS, correlated, linked, one_step, reviewed_pair
from typer.testing import CliRunner

import abm
from abm.bounds.gain import gain_bound
from abm.cli import app
from abm.economy.features import Feature, features_of
from abm.experiments.managers.collusion import linked_pairs
from abm.offers.equilibrium import Equilibrium
from abm.offers.table import Table

WASTE = 8.83174
GRID = 0.02
"""The relative error of the game on 12 steps, which is of the order of (rate × dt)²."""


@cache
def own_loss():
    return abm.audit(linked(OWN_LOSS))


def table_of(scenario):
    return Table.of(scenario, abm.design(scenario).contract)


def test_the_papers_contract_costs_one_managers_plus_the_further_reservations():
    keys = {"manager.reservation": 10, "managers.up": {"reservation": 3, "effort_cost": 4}}
    alone = linked({"managers": None, "manager.effort_cost": [1.5, 4], "manager.reservation": 10})
    assert abm.design(linked(keys)).owner_cost == pytest.approx(abm.design(alone).owner_cost + 3)
    audit = abm.audit(linked(keys))
    assert (audit.verdict, audit.assurance, audit.is_safe) == ("holds", "proved", True)
    assert [(one.finding, one.assurance) for one in audit.collusion.coalitions] == [
        ("none", "proved")
    ]
    costs = audit.equilibrium.manager_costs
    assert (costs["down"].mean, costs["up"].mean) == pytest.approx((-10, -3))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"manager": {"utility": "holmstrom-milgrom", "risk_aversion": 0.02}},
        {"managers.down": {"utility": "cara", "risk_aversion": 0.002}},
        pytest.param(
            {"network.dynamics": "epidemic", "noise.volatility": 0.3}, marks=pytest.mark.slow
        ),
    ],
    ids=["neutral", "holmstrom-milgrom", "cara", "epidemic"],
)
def test_a_promise_is_not_moved_by_what_another_manager_does(keys):
    """Path by path, which is why the proof allows the others anything."""
    scenario = linked(keys)
    contract = abm.design(scenario).contract
    models = [
        abm.ContractModel(scenario, contract, policy, paths=6, may_decline=False)
        for policy in (None, {"up": lambda state, suggested: 0.3 * suggested})
    ]
    for model in models:
        model.run_model()
    costs = [model.managers["down"].outcome.manager_cost for model in models]
    assert not np.allclose(*(model.risk[0] for model in models))
    if "network.dynamics" in keys:
        # More is asked where there is more risk, so only the mean stays.
        assert table_of(scenario).is_loyal(0)
        cheated = abm.simulate(scenario, contract=contract, policy={"up": "shirk"}, paths=20000)
        cost = cheated.managers["down"]["manager_cost"]
        assert abs(cost.mean) < 2 * cost.margin + 1e-9
    else:
        np.testing.assert_allclose(*costs, atol=1e-9)


@pytest.mark.parametrize(
    ("benchmark", "cost", "sensitivity"), [(True, 127.189, 15.302), (False, 137.730, 12.686)]
)
def test_the_benchmarking_table(benchmark, cost, sensitivity):
    design = abm.design(correlated({"contract.benchmark": benchmark}))
    assert design.owner_cost == pytest.approx(cost, rel=1e-5)
    assert [*design.initial_sensitivity.values()] == pytest.approx([sensitivity] * 2, rel=5e-5)


def test_unlinked_risk_averse_managers_cost_what_each_does_alone():
    keys = {"manager": {"utility": "cara", "risk_aversion": 0.005}, "noise.volatility": 3}
    each = abm.design(abm.load("one-node", {"steps": 12, **keys})).owner_cost
    assert abm.design(correlated(keys)).owner_cost == pytest.approx(2 * each, rel=1e-4)


def test_a_benchmarked_promise_is_kept():
    """The premium is for the noise that is left, so a wrong regression would show here."""
    scenario = correlated({"noise.volatility": [[3, 0], [1, 2]], "managers.up.risk_aversion": 0.01})
    played = abm.simulate(scenario, paths=2**16).managers
    for own, world in zip(played.values(), scenario.actual.each, strict=True):
        cost = own["manager_cost"]
        assert cost.mean == pytest.approx(world.manager.acceptable_cost(1.0), abs=2 * cost.margin)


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


def test_a_profile_that_is_no_equilibrium_shows_its_regret():
    table = table_of(linked(OWN_LOSS))
    found = Equilibrium(table, table.comply)
    found.check()
    assert not found.converged
    assert [one.gain.mean for one in found.regrets] == pytest.approx([0, WASTE], rel=GRID, abs=1e-6)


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


def test_a_default_fee_is_for_the_effort_that_the_others_are_really_asked():
    averse = {"utility": "holmstrom-milgrom", "risk_aversion": 1, "contract.kind": "optimal"}
    played = abm.simulate(linked(OWN_LOSS, {"managers.up": averse}), paths=4)
    assert played.managers["down"]["manager_cost"].mean == pytest.approx(0, abs=1e-8)


def test_the_verdict_is_explained_by_a_manager_who_earned_it():
    """The other gains more, but within a far larger tolerance."""
    keys = {"network.matrix": [[1, 0], [0, 1]], "owner.loss": [0.1, 50], "contract.share": 0.98}
    audit = abm.audit(linked(OWN_LOSS, keys, {"managers.down.contract.share": 0}))
    down, up = audit.managers.values()
    assert (audit.verdict, up.verdict, audit.gain) == ("broken", "holds", up.gain)
    assert (audit.best_deviation, audit.tolerance) == ("do nothing", down.tolerance)


@pytest.mark.parametrize("discount", [0.03, 0.1, 0.3])
def test_rounding_makes_no_manager_decline(discount):
    keys = {"manager.reservation": 10, "discount": discount, "horizon": 2}
    table = table_of(linked(keys))
    assert all(table.consents(table.play(table.comply), place) for place in (0, 1))


def exact_payoffs(scenario, efforts, pay):
    """(manager, first's effort, second's) in one step, from the mean and deviation of each risk."""
    world = scenario.actual
    spread, cost = world.network.spread.csr.toarray(), world.manager.effort_cost.entries[:, 0]
    made = np.array(np.meshgrid(efforts, efforts, indexing="ij"))
    on_push = np.eye(2) + spread / 2
    idle = (np.eye(2) + spread @ on_push) @ world.network.initial_risk[:, 0]
    mean = idle[:, None, None] - np.tensordot(on_push, made, 1)
    paid = pay(mean, on_push * world.noise.volatility.entries[:, 0])
    return np.exp(-0.05) * paid - np.exp(-0.025) * 0.5 * cost[:, None, None] * made**2


def pure_equilibria(payoffs, efforts):
    is_best = (payoffs[0] == payoffs[0].max(axis=0)) & (payoffs[1].max(axis=1) == payoffs[1].T).T
    return efforts[np.argwhere(is_best)]


EFFORTS = np.linspace(0, 8, 401)


def reviewed_once(matrix, volatility, limit, credit):
    keys = {"kind": "service-level", "reviews": 1, "fee": 100}
    keys["clauses.level"] = {"limit": limit, "credit": credit}
    scenario = one_step(
        {"network.matrix": matrix, "noise.volatility": volatility, "contract": keys}
    )

    def pay(mean, exposure):
        deviation = np.linalg.norm(exposure, axis=1)[:, None, None]
        return 100 - credit * ndtr((mean - np.reshape(limit, (-1, 1, 1))) / deviation)

    return scenario, exact_payoffs(scenario, EFFORTS, pay)


@pytest.mark.slow
def test_the_equilibrium_is_that_of_the_table_of_payoffs(brief_training):
    scenario, payoffs = reviewed_once([[0.5, 0.8], [0.4, 0.5]], 3, 6.0, 40)
    audit = abm.audit(scenario)
    at, ours = audit.equilibrium, audit.timeline().effort.to_numpy()
    assert at.converged and at.starts_agree
    first, second = np.abs(EFFORTS - ours[:, None]).argmin(axis=1)
    regrets = payoffs[0, :, second].max(), payoffs[1, first].max()
    regrets -= payoffs[:, first, second]
    assert np.all(regrets <= [*at.allowed_regrets.values()])
    # With a curvature of about R, that regret allows so much of a gap in effort.
    gap = np.sqrt(2 * max(at.allowed_regrets.values()) / 1.5)
    assert np.abs(pure_equilibria(payoffs, EFFORTS) - ours).max() < gap


@pytest.mark.slow
def test_starts_that_end_apart_are_told_of(brief_training):
    """A joint bonus that neither can win alone: both work, or neither does."""
    keys = {"kind": "bonus", "scope": "all", "bonus": 30, "threshold": 15, "target_effort": 4}
    scenario = one_step(
        {"network.matrix": [[0, 0], [0, 0]], "noise.volatility": 0.3, "contract": keys}
    )
    audit = abm.audit(scenario)
    idle = abm.simulate(scenario, policy="shirk").owner_cost.mean
    assert audit.equilibrium.converged and not audit.equilibrium.starts_agree
    assert audit.timeline().effort.min() > 3
    assert audit.equilibrium.other_owner_cost.mean == pytest.approx(idle, rel=1e-3)
    assert "END APART" in " ".join(repr(audit).split())


@pytest.mark.slow
def test_best_responses_that_cycle_are_not_passed_off_as_an_equilibrium(brief_training):
    """One works only if the other does, and the other only if the first does not."""
    scenario, payoffs = reviewed_once([[0, 1.6], [1.6, 0]], 0.2, [14.2, 16.7], 10)
    assert not len(pure_equilibria(payoffs, EFFORTS))
    audit = abm.audit(scenario)
    assert not audit.equilibrium.converged and "NO EQUILIBRIUM" in repr(audit)
    assert any("did not converge" in warning for warning in audit.warnings)


@pytest.mark.slow
def test_the_service_level_pair_at_its_default_fees():
    scenario = reviewed_pair({"contract.fee": None, "manager.reservation": 10})
    design = abm.design(scenario)
    audit = abm.audit(scenario, contract=design.contract)
    at = audit.equilibrium
    for name, expected in {"up": 3.00, "down": 51.2}.items():
        cost = at.manager_costs[name]
        borne = cost.mean + np.exp(-0.05) * design.managers[name]["terms"]["fee"]
        assert borne == pytest.approx(expected, rel=0.02, abs=0.05)
        # The fee has a sampling error of the same size as the cost's.
        assert cost.mean == pytest.approx(-10, abs=3 * cost.margin)
    assert at.converged and at.starts_agree and audit.participates
    assert at.regret < 0.01 * abm.simulate(scenario, contract=design.contract)._kept.bill.mean()
    assert 0.85 * 2.36 < audit.collusion.gain.mean < 1.1 * 2.36
    assert audit.by_clause().manager.tolist() == ["down", "up"]


def test_both_engines_give_each_managers_figures():
    scenario = reviewed_pair({"managers.down": {"pay_floor": 95, "contract.dismiss_after": 2}})
    policy = {"up": lambda state, suggested: suggested * (state.accrued < 97) * (state.risk > 2)}
    compiled, mesa = (
        abm.simulate(scenario, policy=policy, paths=40, engine=engine).to_frame()
        for engine in ("compiled", "mesa")
    )
    pd.testing.assert_frame_equal(compiled, mesa, rtol=1e-9)
    np.testing.assert_allclose(mesa.pay, mesa["pay.up"] + mesa["pay.down"])
    np.testing.assert_allclose(mesa.owner_cost, mesa.loss + np.exp(-0.05) * mesa.pay)
    assert mesa["pay.down"].min() == 95 > mesa["pay.up"].min()


class Tired(abm.Manager):
    def decide(self, state, suggested):
        return suggested * (self.model.step_count < 6)


def test_each_manager_is_an_agent_of_its_own_class_on_its_own_nodes():
    class Eager(abm.Manager):
        def decide(self, state, suggested):
            return 7.0

    class Model(abm.ContractModel):
        manager_class = {"down": Eager}  # noqa: RUF012

    model = Model(linked(OWN_LOSS), policy={"up": Tired}, paths=2, may_decline=False)
    model.run_model()
    down, up = model.managers.values()
    assert (type(down), type(up), [node.name for node in up.nodes]) == (Eager, Tired, ["2"])
    assert down.effort[:, 0].tolist() == [7, 0] and down.outcome.effort == pytest.approx(7)
    np.testing.assert_allclose(up.state.account, [up.outcome.pay, down.outcome.pay])
    with pytest.raises(abm.InputError, match=r"model.managers\['down'\]"):
        _ = model.manager


def test_an_agent_is_scored_as_each_managers_deviation():
    scenario = own_loss().scenario
    found = [
        one for one in abm.audit(scenario, policies=[Tired]).deviations if "your" in one.family
    ]
    before = abm.simulate(scenario, paths=4)
    for name, one in zip(scenario.managers, found, strict=True):
        after = abm.simulate(scenario, policy={name: Tired}, paths=4)
        costs = (played.managers[name]["manager_cost"].mean for played in (before, after))
        assert one.gain.mean == pytest.approx(np.subtract(*costs))
        assert one.owner_damage.mean == pytest.approx(0, abs=1e-8)


def test_a_manager_searches_against_the_others_and_may_decline():
    model = abm.ContractModel(own_loss().scenario)
    assert model.managers["down"].accepts()
    assert model.managers["up"].search().best.gain.mean == pytest.approx(own_loss().gain.mean)
    model.step()
    assert model.accepted is False


def test_the_policies_of_an_audit_can_be_played_by_the_agents():
    audit = own_loss()
    played = [
        abm.simulate(audit.scenario, policy=policy, paths=4, engine="mesa").manager_cost.mean
        for policy in (audit.policy, audit.collusion.policy)
    ]
    assert np.subtract(*played) == pytest.approx(audit.collusion.gain.mean)
    with pytest.raises(abm.InputError, match="found for other managers"):
        abm.simulate(linked({"managers": None}), policy=audit.policy)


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
