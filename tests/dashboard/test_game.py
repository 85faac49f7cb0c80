"""The dashboard's game and panels, without a server."""

import io
import re
import threading
import zipfile

import numpy as np
import pytest
from dashboards import AWKWARD, texts
from deadlines import with_deadline
from own_agents import Attacker, Tired, doing, model_with
from teams import OWN_LOSS, linked, reviewed_pair

import abm
from abm.dashboard import work
from abm.dashboard.controls import PLAIN, Choices, Own, as_query, chosen_scenario, from_query
from abm.dashboard.game import LiveGame
from abm.dashboard.panels import CoursePanel, LimitPanel, NetworkPanel
from abm.dashboard.text import NodeList, Results, Status, Terms, Verdict, warnings_of
from abm.economy.arrays import dense, same
from abm.experiments.text.audit import assurance, headline
from abm.inputs.scenario import contract_keys_of


def played(scenario, policy="comply", **choices):
    game = LiveGame(scenario, policy, **choices)
    game.prepare()
    while game.running:
        game.step()
    return game


def test_a_game_ends_as_the_same_paths_do_in_simulate():
    scenario = abm.load("paper-two-nodes", {"steps": 10})
    game = played(scenario, "shirk")
    assert list(game.runs) == ["shirk", "comply"] and game.steps == 10
    for policy, run in game.runs.items():
        simulation = abm.simulate(scenario, policy=policy, paths=run.paths)
        np.testing.assert_allclose(run.model.outcome.pay, simulation.to_frame().pay)
        assert run.history[-1].accrued.mean == pytest.approx(simulation.pay.mean)
    assert re.search(r"Manager's cost +\S+ +-10.00", str(Results(game)))


def test_several_managers_play_their_equilibrium_on_terms_as_chosen():
    scenario = linked(OWN_LOSS, {"managers.up.effort_cost": 3})
    game = played(scenario, "best found", effort_cost=2.0)
    assert dense(game.case.actual.manager.effort_cost).diagonal().tolist() == [3, 6]
    verdict = Verdict(game.audit)
    assert verdict.tone == "broken" and "could gain" in verdict._repr_html_()
    assert re.search("gain +bound +assurance", str(verdict)) and "Cost of up" in str(Results(game))
    best = abm.simulate(game.case, policy="best", paths=game.run.paths)
    assert game.run.model.outcome.pay.mean() == pytest.approx(best.pay.mean)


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
    assert game.audit is None and "may change more than the manager" in game.refusal


@pytest.mark.slow
def test_an_own_policy_joins_the_audit():
    scenario = abm.load("one-node", {"steps": 10})
    game = played(scenario, None, own=Own(policy=Tired))
    game.judge()
    assert Tired in [deviation.policy for deviation in game.audit.deviations]
    assert played(scenario).audit is None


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
    assert "Changed: incentive × 0.5." in status and "50%" in status
    audit, verdict = abm.audit(game.case), Verdict(game.audit)
    assert verdict.tone == audit.verdict == "broken"
    assert headline(audit) in verdict._blocks() and assurance(audit) in verdict._repr_html_()


@pytest.mark.slow
@pytest.mark.lowest
def test_reported_risk_is_drawn_beside_true_risk():
    game = played(abm.load("hidden-risk", {"steps": 10}), "best found")
    ends = {name: run.history[-1] for name, run in game.runs.items()}
    hidden = {name: end.risk.mean - end.reported.mean for name, end in ends.items()}
    assert hidden == pytest.approx({"best found": 2.2, "comply": 0}, abs=0.02)
    panel = CoursePanel(game, "risk")
    assert b"as reported" in panel.svg()
    cheat, honest = panel._lines.values()
    assert cheat.zorder > honest.zorder and cheat.get_linewidth() < honest.get_linewidth()


def test_under_the_optimal_contract_the_best_policy_is_to_comply():
    game = played(abm.load("one-node", {"steps": 10}), "best found")
    assert list(game.runs) == ["best found"]
    assert game.run.model.outcome.manager_cost.mean() == pytest.approx(-10)
    assert "compliance is played" in Status(game)._repr_html_()
    assert Verdict(game.audit).tone == "holds" and "that is proved" in str(Verdict(game.audit))
    assert played(game.base, "shirk").audit is game.audit
    assert played(game.base, incentive=0.5).audit is None


@pytest.mark.slow
def test_all_results_hold_the_report_and_a_scenario_of_the_game_as_chosen(tmp_path):
    game = played(abm.load("one-node", {"steps": 10}), "best found", incentive=0.5)
    zipfile.ZipFile(io.BytesIO(work.saved(game.audit, "audit.zip"))).extractall(tmp_path)
    assert abm.load(tmp_path / "scenario.toml").settings.contract.incentive_scale == 0.5
    assert "The contract is BROKEN" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_final_pay_is_drawn_after_the_account_that_a_floor_overrules():
    game = played(abm.load("pay-floor", {"steps": 10}), "shirk")
    panel = CoursePanel(game, "accrued")
    panel.svg()
    pay = game.run.model.outcome.pay.mean()
    assert panel._lines["shirk"].get_ydata()[-1] < 0 < pay == panel._final["shirk"].get_ydata()[0]
    assert f"Final pay is {pay:.3f}" in panel.description()


def test_the_warning_of_negative_pay_is_of_the_policy_that_was_played():
    game = LiveGame(abm.load("one-node", {"steps": 10, "noise.volatility": 3}), "shirk")
    game.prepare()
    (before,) = [one for one in warnings_of(game) if "pay is negative" in one]
    while game.running:
        game.step()
    (after,) = [one for one in warnings_of(game) if "pay is negative" in one]
    shirking, complying = ((run.model.outcome.pay < 0).mean() for run in game.runs.values())
    assert "if the suggested effort is made" in before and shirking > 0.5 > complying
    assert f'{shirking:.0%} of paths under the policy "shirk"' in after
    assert re.search(f"below 0 +{shirking:.1%} +{complying:.1%}", str(Results(game)))


def two_limits(reading):
    return reviewed_pair({"contract.clauses.level": {"limit": [4, 3], "reading": reading}})


def late_findings():
    clauses = {"in-time": {"of": "late", "limit": 0.5, "credit": 3}}
    return with_deadline(clauses, contract__reviews=4, contract__target_effort=24)


@pytest.mark.parametrize(
    ("scenario", "series", "limit", "credit"),
    [
        (lambda: two_limits("end"), "up, level: 2", 3, 6),
        (lambda: two_limits("mean"), "down, level: 1", 4, 6),
        (late_findings, "in-time: db", 0.5, 3),
    ],
)
def test_the_failures_drawn_against_a_limit_are_those_that_pay_was_cut_for(
    scenario, series, limit, credit
):
    game = played(scenario())
    panel, model = LimitPanel(game, series), game.run.model
    panel.svg()
    lines = panel._figure.axes[0].lines
    assert set(lines[0].get_ydata()) == {limit}
    passed, failed = (
        np.array([line.get_ydata() for line in lines if line.get_marker() == mark]) for mark in ".x"
    )
    assert np.nanmax(passed) <= limit < np.nanmin(failed)
    manager = model.managers[series.split(",")[0] if game.case.managers else None]
    cut = 100 - manager.outcome.pay
    np.testing.assert_allclose(credit * np.isfinite(failed).sum(axis=1), cut[:4])
    share = cut.mean() / credit / game.case.settings.contract.reviews
    assert f"{share:.1%} of the readings" in panel.description()
    fees = 100 * len(model.managers)
    np.testing.assert_allclose(game.run.reviews.credits, fees - model.outcome.pay)
    assert f"A failure costs {credit}" in Terms(game)._repr_html_()


@pytest.mark.parametrize(
    ("scenario", "kind", "idle"),
    [
        (lambda: abm.load("demo"), "optimal", ""),
        (lambda: abm.load("one-node", {"noise.volatility": 0}), "optimal", "links volatility"),
        (lambda: abm.load("worm"), "fixed-fee", "incentive"),
        (lambda: abm.load("two-suppliers"), "full-information", ""),
        (lambda: abm.load("one-node", {"contract.target_risk": 4}), "bonus", "incentive links"),
        (late_findings, "service-level", "incentive links"),
    ],
)
def test_a_factor_is_a_change_only_if_it_has_an_effect_and_is_then_saved(
    scenario, kind, idle, tmp_path
):
    base, factors = scenario(), dict.fromkeys(Choices._fields[1:], 0.7)
    choices = LiveGame(base, kind=kind, **factors).choices
    assert [name for name in factors if getattr(choices, name) == 1] == idle.split()
    chosen = chosen_scenario(base, choices)
    (tmp_path / "saved.toml").write_text(chosen.to_toml(), encoding="utf-8")
    again = abm.load(tmp_path / "saved.toml")
    assert same((again.believed, again.actual), (chosen.believed, chosen.actual))
    assert same(again._target, chosen._target)
    assert contract_keys_of(again) == contract_keys_of(chosen)


def test_the_address_holds_the_settings_and_what_no_control_can_take_is_named():
    base = abm.load("one-node")
    values = from_query(base, PLAIN, "")[0] | {"policy": "best found", "loss": 1.1}
    assert from_query(base, PLAIN, as_query(base, PLAIN, values)) == (values, [])
    wrong = ["loss=1.25", "loss=4", "links=", "kind=service-level", "policy=your own", "base=1"]
    assert from_query(base, PLAIN, "&".join(wrong)) == (from_query(base, PLAIN, "")[0], wrong)


def test_a_game_says_that_it_waits_for_another_unless_its_design_is_kept():
    base, is_told = abm.load("one-node", {"steps": 10}), threading.Event()
    played(base)
    game = LiveGame(base, loss=2)
    tab = threading.Thread(
        target=game.prepare, args=[lambda s: s == work.WAITING and is_told.set()]
    )
    with work._in_turn():
        assert played(base, "shirk").steps == 10
        tab.start()
        assert is_told.wait(120) and not game.runs
    tab.join()
    assert game.runs


def test_a_network_of_one_node_is_drawn():
    panel = NetworkPanel(played(abm.load("one-node", {"steps": 10})), "risk")
    assert "1" in texts(panel.svg()) and "highest at 1" in panel.description()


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
    chosen = chosen_scenario(base, Choices("full-information", 0.5, 2, 3, 0.1, 1.5))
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
    assert (terms.kind, terms.incentive_scale) == ("full-information", 0.5)
    assert (chosen.names, chosen.reality, chosen.warnings) == (base.names, base.reality, ())


def test_parameters_that_cannot_be_played_are_a_message():
    game = played(abm.Scenario(np.array([[0, 40.0], [40, 0]])), links=3)
    assert "grow" in game.problem and not game.runs and game.steps == 0


def test_a_search_that_nobody_waits_for_stops():
    game, stages = LiveGame(abm.load("pay-floor", {"steps": 10}), "best found"), []

    def leave_once_searching(stage):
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
