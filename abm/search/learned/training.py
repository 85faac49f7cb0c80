"""Training a policy on its own paths, with no derivative of pay: the deep BSDE method.

A policy's effort E_k is best against some sensitivity ζ_k. On each path, with w_k a step's weight,

    residual = J_A - Σ_k (w_k / dt) ζ_kᵀ shock_k

The ζ that leaves the least variance in it is the worth of a shock. Effort is a negative shock, so a
policy whose own ζ does that meets the first-order condition. Each round plays fresh paths, holds
them fixed, and takes one Adam step down the variance. That slope is also the likelihood-ratio
gradient of J_A (REINFORCE), with ζᵀshock as control variate, so a round tends to lower the cost.

Only the Gaussian part of a shock shows a slope, so incidents get a coefficient of their own. For a
Holmström-Milgrom manager J_A is replaced by its certainty equivalent, with the premium for ζ.

Hiding g is best against a worth L = c g. A jitter η in hidden risk adds Lᵀη to the residual in the
same way, so a policy whose own L leaves the least variance hides best.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from abm.economy.account import provisions_of
from abm.economy.actions import Action, Private, Strategy
from abm.economy.arrays import Array, dot, traced
from abm.economy.payoffs import additive_cost, risk_premium, step_weight
from abm.economy.protocols import Contract, State
from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine.optimise import usable
from abm.engine.rollout import Moment, rollout
from abm.search.learned.features import Inputs
from abm.search.learned.initial_policy import FIRST_BLOCKS
from abm.search.learned.policy import Learned, Weights
from abm.search.learned.training_noise import Practice
from abm.search.survey import Survey

_RATE = 0.04
"""On the hardest reviewed contract tried, half and twice this found within 2% as much."""
_RELATIVE_RATES = Weights(
    **dict.fromkeys(("on_node", "on_traits", "on_clock", "by_step"), 1.0),
    **dict.fromkeys(("on_path", "hidden", "output"), 0.5),
    **dict.fromkeys(("scales", "code", "gain"), 0.3),
    level=0.1,
)
"""Less for weights that act on many others, or that are learned from one node alone."""
_WARM_UP, _DECAY = 0.03, 0.7
"""Shares of the rounds: the rate rises in the first, and falls to zero in the last."""
_ADAM = optax.scale_by_adam(b1=0.8, b2=0.95, eps=1e-15)
"""A short memory, since the paths change with the policy."""
_BLOCKS = 2
"""In a round. It is fixed, so that the result does not depend on the number of cores."""
_LARGEST_RESIDUAL = 1e6
"""In units of what a unit of effort is worth. CARA's tail would overflow single precision."""


@traced
class Lesson:
    policy: Learned
    stiffness: Array
    """(nodes, 1): how ζ moves with effort."""
    money: float


def trained(
    survey: Survey,
    policy: Learned,
    practice: Practice,
    rounds: int,
    paths: int,
    report: Callable[[float], None],
    begun: float = 0.0,
) -> Learned:
    """`paths` is for each of a round's blocks. A policy that was trained before, for a like
    contract, starts with a share of the schedules of noise and rate `begun`."""
    stiffness, weights = survey.stiffness[:, None], policy.weights.in_precision(np.float32)
    policy = replace(policy, weights=weights)
    money = survey.world.clock.horizon * np.mean(stiffness * policy.unit * practice.widest)
    slopes_in = survey.simulator.experiment(_slope, Lesson(policy, stiffness, float(money)))
    # As one vector, since handing a dozen arrays to and fro would take a fifth of each round.
    flat = np.concatenate([part.ravel() for part in weights])
    sizes = [part.size for part in weights]
    relative = np.repeat(np.array(_RELATIVE_RATES, np.float32), sizes)
    with jax.enable_x64(False):
        state = _ADAM.init(flat)
        for done in range(rounds):
            report(done / rounds)
            share = begun + (1 - begun) * done / rounds
            first = FIRST_BLOCKS + _BLOCKS * done

            def batch(block: int, at: Array = flat, share: float = share) -> Any:
                return at, practice.batch(block, paths, share)

            slope = sum(slopes_in(batch, range(first, first + _BLOCKS)))
            rate = _RATE * min((done + 1) / (_WARM_UP * rounds), 1.0, (1 - share) / _DECAY)
            flat, state = _adam_step(flat, slope, state, rate * relative)
    return replace(policy, weights=weights.filled_from(flat).in_precision(np.float64))


@jax.jit
def _adam_step(weights: Array, slope: Array, state: Any, rates: Array) -> Any:
    change, state = _ADAM.update(usable(slope), state)
    return weights - rates * change, state


class _Noting(Strategy):
    """Keeps a step's workings for the probe, since XLA does not see that it would repeat them."""

    def __init__(self, policy: Learned) -> None:
        self._policy = policy

    def act(self, state: State, asked: Action, private: Private) -> Action:
        self.latest = self._policy.workings(state, asked, private)
        return self.latest[-1]


def _slope(world: World, contract: Contract, lesson: Lesson, given: tuple[Array, Draws]) -> Array:
    """The gradient of half the residual's variance in the weights, each as one vector."""
    weights, draws = lesson.policy.weights.filled_from(given[0]), given[1]
    policy, dt = replace(lesson.policy, weights=weights), world.clock.dt
    hides, noting = policy.hiding_for_effort is not None, _Noting(policy)

    def probe(moment: Moment) -> tuple[Inputs, Array, Array, Array, Array]:
        state, middle = moment.state, moment.state.time + 0.5 * dt
        inputs, outputs, (wanted, hiding) = noting.latest
        zeta = world.manager.supporting_sensitivity(middle, moment.flow, wanted, lesson.stiffness)
        jump = (
            0.0 if draws.incidents is None else draws.incidents[state.step] - dt * world.noise.drift
        )
        jitter = 0.0 if draws.hidden is None else draws.hidden[state.step]
        gaussian = moment.shock - jump if world.noise.pushes_incidents else moment.shock
        on_correction = lesson.stiffness * (gaussian - jitter)
        on_incident = lesson.stiffness * policy.unit * jump / world.incident_unit
        luck = dot(zeta, moment.shock) + (outputs[2] * on_incident).sum(axis=0)
        if hides:
            luck = luck - dot(world.manager.hiding_stiffness * hiding, jitter)
        if world.manager.nets_effort_from_pay:
            luck = luck - dt * risk_premium(world, middle, zeta, state.risk)
        weight = provisions_of(contract).until_dismissed(state, step_weight(world, state.time) / dt)
        on_burden = weight * lesson.stiffness * jitter if hides else None
        return inputs, weight * on_correction, weight * on_incident, on_burden, weight * luck

    played = rollout(world, contract, noting, draws, probe=probe)
    *kept, luck = played.record
    residual = (additive_cost(world, played.outcome) - luck.sum(axis=0)) / lesson.money
    residual = jnp.clip(residual, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    residual = jnp.nan_to_num(residual - jnp.nanmean(residual))

    def add_step(total: Weights, kept: Any) -> tuple[Weights, None]:
        step, inputs, on_correction, on_incident, on_burden = kept

        def unexplained(weights: Weights) -> Array:
            tried = replace(policy, weights=weights)
            outputs = tried.outputs(inputs, step)
            luck = tried.correction(outputs) * on_correction + outputs[2] * on_incident
            if hides:
                luck = luck + tried.burden(outputs) * on_burden
            return -jnp.mean(residual * luck.sum(axis=0)) / lesson.money

        return jax.tree.map(jnp.add, total, jax.grad(unexplained)(weights)), None

    nothing = jax.tree.map(jnp.zeros_like, weights)
    total = jax.lax.scan(add_step, nothing, (jnp.arange(world.clock.steps), *kept))[0]
    return jnp.concatenate([part.ravel() for part in total])
