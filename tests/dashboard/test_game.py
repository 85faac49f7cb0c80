"""The dashboard's game and panels, without a server."""

import re

import numpy as np
import pytest
from dashboards import AWKWARD, texts
from own_agents import Attacker, Tired, doing, model_with
from teams import OWN_LOSS, linked

import abm
from abm.dashboard.controls import Choices, Own, chosen_scenario
from abm.dashboard.game import LiveGame
from abm.dashboard.panels import CoursePanel, NetworkPanel
from abm.dashboard.text import NodeList, Results, Status
from abm.economy.arrays import dense


def played(scenario, policy="comply", **choices):
    game = LiveGame(scenario, policy, **choices)
    game.prepare()
    while game.running:
        game.step()
    return game


def test_a_game_ends_as_the_same_paths_do_in_simulate():
    scenario = abm.load("paper-two-nodes", {"steps": 10})
    game = played(scenario, "shirk")
    assert list(game.runs) == ["shirk", "comply"] and (game.steps, game.time) == (10, 1)
    for policy, run in game.runs.items():
        simulation = abm.simulate(scenario, policy=policy, paths=run.paths)
        np.testing.assert_allclose(run.model.outcome.pay, simulation.to_frame().pay)
        assert run.history[-1].accrued.mean == pytest.approx(simulation.pay.mean)
    assert re.search(r"Manager's cost +\S+ +-10.00", str(Results(game)))


def test_several_managers_play_their_equilibrium_on_terms_as_chosen():
    scenario = linked(OWN_LOSS, {"managers.up.effort_cost": 3})
    game = played(scenario, "best found", effort_cost=2.0)
    assert dense(game.case.actual.manager.effort_cost).diagonal().tolist() == [3, 6]
    assert "could gain" in str(Status(game)) and "Cost of up" in str(Results(game))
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
    assert "Changed: incentive × 0.5." in status and "Best deviation found: 50" in status


@pytest.mark.slow
@pytest.mark.lowest
def test_reported_risk_is_drawn_beside_true_risk():
    game = played(abm.load("hidden-risk", {"steps": 10}), "best found")
    ends = {name: run.history[-1] for name, run in game.runs.items()}
    hidden = {name: end.risk.mean - end.reported.mean for name, end in ends.items()}
    assert hidden == pytest.approx({"best found": 2.2, "comply": 0}, abs=0.02)
    assert b"as reported" in CoursePanel(game, "risk").svg()


def test_under_the_optimal_contract_the_best_policy_is_to_comply():
    game = played(abm.load("one-node", {"steps": 10}), "best found")
    assert list(game.runs) == ["best found"]
    assert game.run.model.outcome.manager_cost.mean() == pytest.approx(-10)
    assert "the manager complies" in str(Status(game))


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
    chosen = chosen_scenario(base, Choices("loss-share", 0.5, 2, 3, 0.1, 1.5))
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
    assert (terms.kind, terms.incentive_scale) == ("loss-share", 0.5)
    assert (chosen.names, chosen.reality, chosen.warnings) == (base.names, base.reality, ())


def test_parameters_that_cannot_be_played_are_a_message():
    game = played(abm.Scenario(np.array([[0, 40.0], [40, 0]])), links=3)
    assert "grow" in game.problem and not game.runs and game.steps == 0


def test_a_search_that_nobody_waits_for_stops():
    game, stages = LiveGame(abm.load("pay-floor", {"steps": 10}), "best found"), []

    def leave_once_searching(stage, share):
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
