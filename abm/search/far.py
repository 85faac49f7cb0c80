"""Plans far from the best known, on one node at a time and on all: a scan for distant rewards.

A *leap* stops effort on some nodes, or adds to it for the first quarter, half or all of the horizon.
If pay were linear and the known plan best, a leap would lose just the excess of its effort cost over
the tangent (the Bregman divergence),

    strain = Σ_k w_k [ f(E') - f(E) - ζᵀ(E' - E) ],

so gain + strain is pay that the neighbourhood of the plan gave no sign of. A leap is kept if that
covers a good share of its strain, since a finer plan, or one that reacts, may then gain. All leaps
are screened side by side on a few common paths, and the best are tried again on many.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from abm.economy.arrays import Array, dot, traced
from abm.economy.dynamics import Draws
from abm.economy.policies import Plan
from abm.economy.protocols import Contract, State
from abm.economy.world import World
from abm.engine.noise import BlockSource, Stream, block_paths, mirrored
from abm.engine.rollout import Moment, rollout
from abm.search.sensing import Survey

_REACHES = 2.0 ** np.arange(-3, 3.1, 0.5)
"""Risk to remove, in units of a node's own. Strain doubles from one to the next."""
_SPANS = (0.25, 0.5, 1.0)
_HOPE = 0.7
"""The share of strain that is forgiven: a leap may cost twice what is needed in size, and half as
much again in shape."""
_FAR = 2.0
"""Deviations of a node's noise. A learned policy finds nearer rewards by itself."""
_BUDGET, _MOST_PAIRS, _FEWEST_GROUPS = 3e8, 16, 4
"""Node-steps for the screen. Where they do not suffice for each node, nodes leap in groups."""
_TRIED_AGAIN, _KEPT = 8, 4


class Leap(NamedTuple):
    nodes: Array
    """(nodes, 1), true on those that leap."""
    plan: Plan
    strain: float


class _Moves(NamedTuple):
    """Leaps side by side, each on the last axis."""

    nodes: Array
    keep: Array
    """The share of the known plan that stays, 0 or 1."""
    extra: Array
    """Effort in units of a node's risk."""
    until: Array


@traced
class _Screen:
    plan: Plan
    risk_scale: Array
    draws: Draws
    hedge: Array
    weights: Array


def far_leaps(survey: Survey, known: Plan) -> list[Leap]:
    """The most promising first."""
    world = survey.world
    moves, groups, pairs = _all_moves(world)
    cost, strain = _screened(survey, known, moves, pairs)
    hope = np.nan_to_num(cost[0] - cost + _HOPE * strain, nan=-np.inf, posinf=-np.inf)
    level = np.abs(survey.level_and_follow(known)[0]).sum(axis=0)[:, None]
    pushed = world.clock.dt * np.where(
        moves.keep, moves.extra * moves.until * survey.risk_scale, level
    )
    is_far = pushed > _FAR * survey.volatility * np.sqrt(world.clock.horizon)
    hope[~(is_far & moves.nodes).any(axis=0)] = -np.inf

    best = 1 + np.arange(groups) * (len(hope) // groups) + hope[1:].reshape(groups, -1).argmax(1)
    best = best[np.argsort(-hope[best], kind="stable")]
    best = best[hope[best] > survey.tolerance]
    choices = [[index] for index in best[:_TRIED_AGAIN]]
    apart = [index for index in best if not moves.nodes[:, index].all()]
    if len(apart) > 1:
        choices.append(apart)
    leaps = [_leap(survey, known, moves, chosen, strain[chosen].sum()) for chosen in choices]
    if not leaps:
        return []
    base, *gains = survey.gains([known, *(leap.plan for leap in leaps)], node_steps=2e6)
    hopes = np.array(
        [gain - base + _HOPE * leap.strain for gain, leap in zip(gains, leaps, strict=True)]
    )
    return [
        leaps[i] for i in np.argsort(-hopes, kind="stable")[:_KEPT] if hopes[i] > survey.tolerance
    ]


def leap_in_words(leap: Leap, names: Sequence[str]) -> str:
    nodes = np.flatnonzero(leap.nodes)
    where = names[nodes[0]] if len(nodes) == 1 else f"{len(nodes):,} of {len(names):,} nodes"
    return f"far more effort, or none, on {where}"


def _all_moves(world: World) -> tuple[_Moves, int, int]:
    """No move, and then each group's. Also the number of groups, and of pairs of paths for each."""
    steps = world.clock.steps
    spans = np.unique(np.ceil(np.array(_SPANS) * steps))
    until, reach = (table.ravel() for table in np.meshgrid(spans, _REACHES))
    kinds = np.array([np.ones_like(reach), reach / (until * world.clock.dt), until])
    kinds = np.column_stack([[0.0, 0.0, steps], kinds])
    affordable = _BUDGET / (2 * kinds.shape[1] * world.nodes * steps)
    count = int(min(max(affordable, _FEWEST_GROUPS), world.nodes))
    groups = np.arange(world.nodes)[:, None] % count == np.arange(count)
    if count > 1:
        groups = np.column_stack([groups, np.ones(world.nodes, bool)])
    nodes = np.repeat(groups, kinds.shape[1], axis=1)
    moves = _Moves(
        np.column_stack([np.zeros(world.nodes, bool), nodes]),
        *np.column_stack([[1.0, 0.0, 0.0], np.tile(kinds, groups.shape[1])]),
    )
    # More pairs get a tenth of the budget: the second trial is what decides.
    pairs = 2 ** int(np.log2(np.clip(0.1 * affordable / count, 1, _MOST_PAIRS)))
    return moves, groups.shape[1], pairs


def _screened(survey: Survey, known: Plan, moves: _Moves, pairs: int) -> Array:
    """Each move's mean cost and strain."""
    world, simulator = survey.world, survey.simulator
    source = BlockSource(world, simulator.seed, Stream.TRAINING, 0, 2 * pairs)
    draws = mirrored(source.take(world.clock.steps))
    screen = _Screen(known, survey.risk_scale, draws, survey.hedge, survey.weights[:, 0])
    count, together = len(moves.keep), max(block_paths(world) // (2 * pairs), 1)

    def batch(first: int) -> _Moves:
        return _Moves(
            *(part.take(range(first, first + together), -1, mode="clip") for part in moves)
        )

    results = simulator.experiment(_play_moves, screen)(batch, range(0, count, together))
    return np.concatenate(results, axis=1)[:, :count]


def _play_moves(world: World, contract: Contract, screen: _Screen, moves: _Moves) -> Array:
    count, paths, manager = len(moves.keep), screen.draws.normal.shape[-1], world.manager
    nodes, keep, extra, until = (jnp.repeat(part, paths, axis=-1) for part in moves)
    draws = Draws(*(None if part is None else jnp.tile(part, count) for part in screen.draws))

    def policy(state: State, suggested: Array) -> Array:
        usual = screen.plan(state, suggested)
        leaping = keep * usual + extra * screen.risk_scale * (state.step < until)
        return jnp.where(nodes, leaping, usual)

    def strain(moment: Moment) -> Array:
        time, flow = moment.state.time + 0.5 * world.clock.dt, moment.flow
        usual = manager.feasible(screen.plan(moment.state, moment.suggested))
        tangent = dot(manager.supporting_sensitivity(time, flow, usual, 0.0), moment.effort - usual)
        dearer = manager.running(time, flow, moment.effort) - manager.running(time, flow, usual)
        return screen.weights[moment.state.step] * (dearer - tangent)

    played = rollout(world, contract, policy, draws, screen.hedge, strain, in_pairs=False)
    figures = jnp.stack([played.outcome.manager_cost - played.luck, played.record.sum(axis=0)])
    return figures.reshape(2, count, paths).mean(axis=2)


def _leap(survey: Survey, known: Plan, moves: _Moves, chosen: list[int], strain: float) -> Leap:
    """Moves on separate nodes, as one plan."""
    nodes, keep, extra, until = (part[..., chosen] for part in moves)
    kept = 1 - nodes @ (1 - keep)
    during = np.arange(survey.world.clock.steps)[:, None] < until
    schedule = known.schedule * kept + (during * extra) @ (nodes * survey.risk_scale).T
    plan = replace(known, schedule=schedule, by_node=known.by_node * kept[:, None])
    return Leap(nodes.any(axis=1, keepdims=True), plan, float(strain))
