"""A law of motion that the package has never seen is played, paid for and searched.

    dY = (C W tanh(Y / C) + sin 2πt - E) dt + σ dB

The promise pays ζ for each unit of push that it did not expect, and effort is a negative push. So
whatever the law, a manager who is paid a share s of ζ = R E* works s E*, and gains
(1 - s)² Σ_k w_k ½ E*ᵀR E*.
"""

import copy
from dataclasses import replace

import numpy as np
import pytest
from cases import two_nodes
from scipy.integrate import solve_ivp

import abm
from abm.bounds import coverage
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.economy.arrays import Array, namespace, traced
from abm.economy.dynamics import Dynamics, Moved
from abm.economy.features import features_of
from abm.economy.sparse import Sparse

STEPS, EFFORT, COST, DISCOUNT = 8, 2.0, 1.5, 0.3
CAPACITY, WEIGHTS = 2.0, np.array([[2.0, 3.0], [0.0, 2.0]])


@traced
class Saturating(Dynamics):
    weights: Sparse
    capacity: Array

    def drift(self, time, risk):
        xp = namespace(risk)
        spread = self.capacity * (self.weights @ xp.tanh(risk / self.capacity))
        return spread + xp.sin(2 * np.pi * time)

    def advance(self, risk, push, time, dt):
        midpoint = risk + 0.5 * (dt * self.drift(time, risk) + push)
        return Moved(risk, midpoint, risk + dt * self.drift(time + dt / 2, midpoint) + push)

    def invert(self, moved, time, dt):
        return moved.end - moved.start - dt * self.drift(time + dt / 2, moved.midpoint)

    @property
    def rates(self):
        return Sparse.of(self.weights.csr.toarray() / np.cosh(self.initial_risk.T / CAPACITY) ** 2)


def saturating(steps=STEPS, **tables):
    keys = {"steps": steps, "discount": DISCOUNT, "manager.effort_cost": COST, **tables}
    scenario = copy.copy(two_nodes(0.0, **{"network.initial_risk": 1.0, **keys}))
    linear = scenario.actual.network
    law = Saturating(linear.initial_risk, linear.inflow, Sparse.of(WEIGHTS), CAPACITY)
    world = replace(scenario.actual, network=law)
    vars(scenario)["_worlds"] = replace(scenario._worlds, believed=world, actual=world)
    return scenario


def promise(scenario, scale=1.0):
    effort = np.full((scenario.actual.clock.steps, 2), EFFORT)
    rule = Timetable(effort, 0 * effort[:, 0], COST * effort)
    return PromiseContract(scenario.believed, rule, 10.0, scale)


def chase_risk(state, suggested):
    return suggested * state.xp.abs(state.risk) / 3


@pytest.mark.parametrize(
    ("policy", "tables"),
    [
        (chase_risk, {"noise.incident_rate": 2, "noise.incident_size": 0.5}),
        (
            abm.HidingPolicy(lambda state, suggested, hidden: (suggested, 1 - hidden)),
            {"manager.hiding_cost": 2, "owner.inspection": 0.5},
        ),
    ],
)
def test_both_engines_play_it_alike(policy, tables):
    scenario = saturating(**tables)
    compiled, agents = (
        abm.simulate(scenario, contract=promise(scenario), policy=policy, paths=64, engine=engine)
        for engine in ("compiled", "mesa")
    )
    np.testing.assert_allclose(agents.to_frame(), compiled.to_frame(), rtol=1e-9, atol=1e-9)


def test_risk_follows_its_equation_to_second_order():
    def error(steps):
        scenario = saturating(steps, **{"noise.volatility": 0})
        model = abm.ContractModel(scenario, promise(scenario), may_decline=False)
        model.run_model()
        drift = scenario.actual.network.drift
        exact = solve_ivp(
            lambda t, y: drift(t, y) - EFFORT, (0, 1), [1.0, 1.0], rtol=1e-11, atol=1e-11
        )
        return np.abs(model.risk[:, 0] - exact.y[:, -1]).max()

    assert error(64) / error(128) == pytest.approx(4, rel=0.05)


def test_the_search_finds_the_known_gain_and_claims_no_bound():
    scenario, scale = saturating(), 0.6
    found = abm.audit(scenario, contract=promise(scenario, scale))
    weights = np.exp(-DISCOUNT * (np.arange(STEPS) + 0.5) / STEPS) / STEPS
    exact = (1 - scale) ** 2 * weights.sum() * COST * EFFORT**2
    # A named deviation is preferred to a free schedule that beats it by less than the tolerance.
    assert exact - found.tolerance < found.gain.mean < exact + 1e-9
    assert (found.verdict, found.assurance, found.gain_bound) == ("broken", "search", None)
    assert "network.dynamics" in found.why_no_bound


def test_the_sampled_bound_needs_only_an_entry_in_its_table(monkeypatch):
    scenario = saturating()
    monkeypatch.setattr(coverage, "SAMPLED", coverage.SAMPLED | features_of(scenario.actual))
    found = abm.audit(scenario, contract=promise(scenario))
    assert (found.verdict, found.assurance) == ("holds", "sampled")


def test_code_for_the_linear_law_refuses_it():
    with pytest.raises(abm.InputError, match=r"No solver designs for .*network\.dynamics"):
        abm.design(saturating())
    with pytest.raises(abm.InputError, match="needs linear dynamics, not Saturating"):
        _ = saturating().actual.linear
