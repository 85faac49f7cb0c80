"""Own agents in simulate and audit."""

from functools import partial

import numpy as np
import pytest
from cases import FLOOR, INCIDENTS, one_node, two_nodes
from own_agents import Attacker, Gambler, Tired, deciding, doing, model_with, played

import abm

FEW = {"steps": 4}
WEAK = {"steps": 20, "contract": {"incentive_scale": 0.3}}


def test_simulate_plays_the_paths_of_the_model_by_hand():
    scenario, model = two_nodes(0.5, **FEW), model_with(Attacker, manager_class=Tired)
    simulated = abm.simulate(scenario, model=model, paths=10)
    np.testing.assert_allclose(simulated.to_frame().pay, played(scenario, model, 10).outcome.pay)
    told = simulated.to_dict()
    assert (told["policy"], told["model"], told["engine"]) == ("Tired", "Own", "mesa")
    assert simulated.bands().query("quantity == 'effort'")["mean"].iloc[-1] == 0


def test_agents_that_draw_nothing_get_the_usual_intervals():
    own, usual = (abm.simulate(one_node(**FEW), model=m, paths=100) for m in (model_with(), None))
    assert vars(own.owner_cost) == pytest.approx(vars(usual.owner_cost), abs=1e-9)


def test_draws_follow_the_seed_and_differ_from_model_to_model():
    def pay(seed):
        scenario = one_node(**FEW, seed=seed, noise={"volatility": 0})
        return abm.simulate(scenario, model=model_with(Gambler), paths=16).to_frame().pay

    assert pay(1).equals(pay(1))
    assert len({*pay(1), *pay(2)}) == 32


@pytest.mark.parametrize("is_shared", [True, False])
def test_an_interval_allows_for_draws_that_paths_share(is_shared):
    def strike(model):
        model.nodes[0].shock(model.rng.normal(size=None if is_shared else model.paths))

    scenario = one_node(steps=1, noise={"volatility": 0})
    simulated = abm.simulate(scenario, model=doing(strike), paths=64 * 64)
    error = simulated.pay_sd / np.sqrt(64 if is_shared else 64 * 64)
    # A deviation from 64 samples has a relative error of 9%.
    assert simulated.pay.margin == pytest.approx(2 * error, rel=0.3)
    assert any("shared by the paths" in warning for warning in simulated.warnings) == is_shared


def test_agents_that_use_if_get_a_model_for_each_path():
    def one_by_one(model):
        if model.nodes[0].risk > 4:
            model.nodes[0].shock(1.0)

    scenario = one_node(**FEW, **INCIDENTS)
    alone, together = (
        abm.simulate(scenario, model=doing(act), paths=12).to_frame()
        for act in (one_by_one, lambda model: model.nodes[0].shock(model.nodes[0].risk > 4))
    )
    np.testing.assert_allclose(alone, together)


def test_a_need_that_the_trial_missed_starts_the_play_again():
    def rarely(model):
        if model.paths > 10 and model.nodes[0].risk > 99:
            raise AssertionError

    scenario = one_node(**FEW)
    late, plain = (abm.simulate(scenario, model=m, paths=12) for m in (doing(rarely), None))
    np.testing.assert_allclose(late.to_frame(), plain.to_frame())


@pytest.mark.parametrize("look", [np.mean, lambda risk: risk[0, 0]])
def test_a_look_across_paths_draws_a_warning(look):
    model = doing(lambda model: model.nodes[0].shock(look(model.risk)))
    assert "other paths" in abm.simulate(one_node(**FEW), model=model, paths=4).warnings[-1]


def test_a_look_across_paths_that_only_many_paths_set_off_draws_the_warning_too():
    model = doing(lambda model: model.nodes[0].shock(np.ptp(model.risk) > 4))
    assert "other paths" in abm.simulate(one_node(**FEW), model=model, paths=4096).warnings[-1]


def test_a_generator_that_ignores_the_seed_draws_a_warning():
    model = doing(lambda model: vars(model).setdefault("own", np.random.default_rng(0)).random())
    assert "of their own" in abm.simulate(one_node(**FEW), model=model, paths=4).warnings[-1]


class Wilful(abm.ContractModel):
    def __init__(self, scenario, cost=None, **kwargs):
        super().__init__(
            scenario.set({"manager.effort_cost": cost}) if cost else scenario, **kwargs
        )
        self.manager.policy = lambda state, suggested: 1.0


class Twice(abm.ContractModel):
    def step(self):
        self.agents.shuffle_do("step")
        super().step()


class Hoarder(abm.Manager):
    seen = []  # noqa: RUF012

    def decide(self, state, suggested):
        self.seen.append(state.step)
        return len(self.seen)


class Deaf(abm.ContractModel):
    def __init__(self, scenario, **kwargs):
        super().__init__(scenario)


class Narrow(abm.ContractModel):
    def __init__(self, scenario):
        super().__init__(scenario)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"policy": Hoarder}, "two different games"),
        (
            {"model": doing(lambda m: m.nodes[0].shock(np.random.default_rng().normal()))},
            "self.rng",
        ),
        ({"model": doing(lambda m: np.random.random())}, "self.rng"),  # noqa: NPY002
        ({"model": Wilful, "policy": "shirk"}, "replaces the scenario or the policy"),
        ({"model": partial(Wilful, cost=4)}, "replaces the scenario or the policy"),
        ({"model": Twice}, "act twice"),
        ({"model": Deaf}, "drops some of its arguments"),
        ({"model": Narrow}, "pass all of those"),
        ({"model": model_with(step=lambda self: None)}, r"super\(\).step"),
        ({"model": model_with(manager_class=Attacker)}, "class of abm.Manager"),
        ({"model": model_with(manager_class=Tired), "policy": "shirk"}, "not played"),
        ({"model": Tired}, "as the policy"),
        ({"model": Attacker}, "class of abm.ContractModel"),
        ({"model": "Tired"}, "FILE.py:CLASS"),
        ({"policy": Attacker}, "abm.Manager"),
    ],
)
def test_a_slip_is_named(given, message):
    with pytest.raises(abm.InputError, match=message):
        abm.simulate(one_node(**FEW), paths=4, **given)


def test_a_model_may_be_given_with_its_parameters():
    class Struck(abm.ContractModel):
        def __init__(self, scenario, *args, size, **kwargs):
            super().__init__(scenario, *args, **kwargs)
            self.nodes[0].shock(size)

    none, one, two = (
        abm.simulate(one_node(**FEW), model=partial(Struck, size=size), paths=4).pay.mean
        for size in range(3)
    )
    assert none - one == pytest.approx(one - two) and one < none


def own_rows(audit):
    return [found for found in audit.deviations if found.family == "your policy"]


def test_an_audit_scores_a_manager_at_its_true_gain():
    scenario = one_node(**WEAK)
    (tired,) = own_rows(abm.audit(scenario, policies=[Tired]))
    comply, tire = (played(scenario, policy=one).outcome.manager_cost for one in (None, Tired))
    assert tired.gain.mean == pytest.approx((comply - tire).mean(), rel=1e-9)
    assert abs(tired.gain.mean) > 1 and tired.policy is Tired


@pytest.mark.slow
def test_a_manager_and_the_same_pure_policy_meet_the_same_noise(brief_training):
    def give_up(state, suggested, hidden):
        return state.xp.where(state.accrued < 0, 0.0, suggested), 0.1 * state.risk**2

    manager = deciding(
        lambda self, state, suggested: give_up(state, suggested, None)[0],
        hide=lambda self, state: give_up(state, 0.0, None)[1],
    )
    reality = {"manager": {"pay_floor": 0, "hiding_cost": 3}}
    noise = FLOOR["noise"] | INCIDENTS["noise"]
    scenario = one_node(**FEW, noise=noise, reality=reality, audit={"paths": 2000})
    pure, agent = own_rows(abm.audit(scenario, policies=[abm.HidingPolicy(give_up), manager]))
    assert vars(agent.gain) == pytest.approx(vars(pure.gain), rel=1e-9)
    assert agent.gain.margin > 1e-3


class Combination:
    """It pays a prize for one exact effort, which no search would hit upon."""

    opening, observes_effort = 20.0, True

    def terms(self, state):
        return abm.Terms(effort=0.0)

    def accrue(self, state, terms, seen):
        return state.account + 5.0 * (abs(seen.effort[0] - 0.123456) < 1e-9)

    def settle(self, state):
        return state.account


@pytest.mark.slow
def test_a_manager_who_beats_the_search_breaks_the_contract(brief_training, tmp_path):
    knowing = deciding(lambda self, state, suggested: 0.123456)
    model = type("Knowing", (abm.ContractModel,), {"manager_class": knowing})
    audit = abm.audit(one_node(**FEW), contract=Combination(), model=model)
    assert (audit.verdict, audit.best_deviation, audit.policy) == ("broken", "your policy", knowing)
    assert audit.gain.mean == pytest.approx(20 * np.exp(-0.3), rel=1e-3)
    np.testing.assert_allclose(audit.timeline().effort, 0.123456)
    assert "policy came from Python" in abm.save(audit, tmp_path / "out").read_text("utf-8")


@pytest.mark.slow
def test_the_gain_of_a_manager_who_tosses_one_coin_for_all_paths_has_a_wide_interval():
    moody = deciding(lambda self, state, suggested: suggested * (self.random.random() < 0.5))
    scenario = one_node(steps=1, audit={"paths": 2048})
    shirker, tosser = own_rows(abm.audit(scenario, policies=[lambda state, effort: 0.0, moody]))
    loss = -shirker.gain.mean
    assert tosser.gain.margin == pytest.approx(2 * 0.5 * loss / np.sqrt(64), rel=0.1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": model_with(Attacker)}, "plain scenario"),
        ({"policies": [model_with(Attacker)]}, "plain scenario"),
        (
            {"policies": [deciding(lambda s, _, e: s.model.nodes[0].shock(-9) or e)]},
            "shocks a node",
        ),
        ({"policies": [deciding(lambda s, state, e: e if state.accrued > 0 else 0)]}, "np.where"),
        ({"policies": Tired}, "must be a list"),
    ],
)
def test_what_an_audit_cannot_speak_for_is_refused(given, message):
    with pytest.raises(abm.InputError, match=message):
        abm.audit(one_node(**FEW), **given)


def test_the_best_policy_among_other_agents_is_said_to_be_that_of_the_plain_scenario():
    simulated = abm.simulate(one_node(**WEAK), model=model_with(Attacker), policy="best", paths=4)
    assert any("plain scenario" in warning for warning in simulated.warnings)
