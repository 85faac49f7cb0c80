"""Agents as a user would write them, which several test modules share."""

import mesa
import numpy as np

import abm


class Tired(abm.Manager):
    spent = 0.0

    def decide(self, state, suggested):
        effort = suggested * (self.spent < 4)
        self.spent = self.spent + effort.sum(axis=0) * self.model.dt
        return effort


class Attacker(mesa.Agent):
    def step(self):
        if self.model.step_count == 2:
            self.model.nodes[0].shock(20.0)


class Gambler(mesa.Agent):
    def step(self):
        self.model.nodes[0].shock(self.rng.normal(size=self.model.paths))


def model_with(*agents, **members):
    def __init__(self, scenario, *args, **kwargs):
        abm.ContractModel.__init__(self, scenario, *args, **kwargs)
        for agent in agents:
            agent(self)

    return type("Own", (abm.ContractModel,), {"__init__": __init__, **members})


def doing(act):
    """A model with one more agent, whose step is act(model)."""
    return model_with(type("Actor", (mesa.Agent,), {"step": lambda self: act(self.model)}))


def deciding(decide, **members):
    return type("Decider", (abm.Manager,), {"decide": decide, **members})


def played(scenario, model=abm.ContractModel, paths=6, **keywords):
    game = model(scenario, paths=paths, may_decline=False, **keywords)
    game.run_model()
    return game


def assert_same_outcome(one, other):
    np.testing.assert_allclose(one.outcome, other.outcome, rtol=1e-10, atol=1e-10)
