"""Plans far from the best known, on one node at a time and on all: a scan for distant rewards.

A *leap* stops effort on some nodes, or adds to it for a while. Where risk can be hidden, a second
scan adds to the hiding in the same way. If pay were linear and the known plan best, a leap would
lose just the excess of its cost over the tangent (the Bregman divergence),

    strain = Σ_k w_k [ f(E') - f(E) - ζᵀ(E' - E) ],

so gain + strain is a *windfall*: pay that the neighbourhood of the plan gave no sign of. A leap is
hopeful if its windfall covers a good share of its strain, since a finer plan, or one that reacts,
may then gain. Leaps are screened side by side on a few common paths. First all nodes leap together,
in windows of every length and place; then each alone, in the windows that showed a windfall and in
a few long ones. The best are tried again on many paths.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from abm.economy.actions import Action, Private, Strategy
from abm.economy.arrays import Array, dot, traced
from abm.economy.policies import Plan
from abm.economy.protocols import Contract, State
from abm.economy.shocks import Draws
from abm.economy.step import act
from abm.economy.world import World
from abm.engine.noise import BlockSource, Stream, block_paths, mirrored
from abm.engine.rollout import Moment, rollout
from abm.search.survey import Survey

_REACHES = 2.0 ** np.arange(-5, 3.1, 0.5)
"""Risk to remove, in units of a node's own. Strain doubles from one to the next."""
_LONG_SPANS = (0.25, 0.5, 1.0)
NEEDED = 0.3
"""The share of its strain that a hopeful leap's windfall covers. A leap may cost twice what is
needed for its size, and half as much again for its shape."""
_FAR = 2.0
"""Deviations of a node's noise. Ordinary paths meet nearer rewards."""
_BUDGET, _MOST_PAIRS, _FEWEST_GROUPS, _MOST_WINDOWS = 2e8, 8, 4, 512
"""Node-steps for a screen. If they do not suffice, short windows go and nodes leap in groups."""
_TRIED_AGAIN, _KEPT = 6, 3


class Leap(NamedTuple):
    nodes: Array
    """(nodes, 1), true on those that leap."""
    plan: Plan
    strain: float
    hides: bool = False
    is_hopeful: bool = False
    is_patterned: bool = False
    """Whether it came from a far path, and so may rise and fall in any way."""


class _Moves(NamedTuple):
    """Leaps side by side, each on the last axis."""

    nodes: Array
    keep: Array
    """The share of the known plan that stays, 0 or 1."""
    extra: Array
    """Effort in units of a node's risk."""
    start: Array
    end: Array


@traced
class _Screen:
    plan: Plan
    risk_scale: Array
    draws: Draws
    hedge: Array
    weights: Array
    hides: float
    """1 if what a leap adds is hiding, and 0 if it is effort."""


@traced
class _Leaping(Strategy):
    """Each path's move, on top of the known plan."""

    screen: _Screen
    moves: _Moves

    def act(self, state: State, asked: Action, private: Private) -> Action:
        screen, moves = self.screen, self.moves
        usual = screen.plan.act(state, asked, private)
        during = (moves.start <= state.step) & (state.step < moves.end)
        added = moves.extra * screen.risk_scale * during
        leaping = moves.keep * usual.effort + (1 - screen.hides) * added
        hiding = usual.hiding + screen.hides * moves.nodes * added
        return Action(jnp.where(moves.nodes, leaping, usual.effort), hiding)


def far_leaps(survey: Survey, known: Plan) -> list[Leap]:
    """The hopeful leaps, best first. Failing any, the one with most windfall for its strain."""
    leaps = _leaps(survey, known, hides=False)
    if not survey.world.allows_hiding:
        return leaps
    # By turns, so that the first few hold the best of each sort.
    pairs = zip_longest(leaps, _leaps(survey, known, hides=True))
    return [leap for pair in pairs for leap in pair if leap]


def _leaps(survey: Survey, known: Plan, *, hides: bool) -> list[Leap]:
    world, steps = survey.world, survey.world.clock.steps
    # The table of moves by nodes takes memory, however few the steps.
    affordable = _BUDGET / (2 * world.nodes * max(steps, 10))
    everywhere = np.ones((world.nodes, 1), bool)
    short = _bursts(world, _windows(steps, min(affordable / len(_REACHES), _MOST_WINDOWS)))
    windfall, strain = _screened(survey, known, _crossed(everywhere, short), hides)
    telling = _best(windfall - NEEDED * strain / world.nodes, survey.tolerance)[:_TRIED_AGAIN]
    faint = _best(windfall / strain, 0.0, windfall > survey.tolerance)[:1]

    long = _bursts(world, [(0, int(np.ceil(span * steps))) for span in _LONG_SPANS])
    kinds = np.column_stack([[0.0, 0.0, 0, steps], long, short[:, [*telling, *faint]]])
    count = int(min(max(affordable / kinds.shape[1], _FEWEST_GROUPS), world.nodes))
    groups = np.arange(world.nodes)[:, None] % count == np.arange(count)
    moves = _crossed(np.hstack([groups, everywhere]) if count > 1 else groups, kinds)
    windfall, strain = _screened(survey, known, moves, hides)
    hope = windfall - NEEDED * strain
    by_group = hope.reshape(-1, kinds.shape[1])
    firsts = by_group.argmax(axis=1) + kinds.shape[1] * np.arange(len(by_group))
    best = firsts[_best(hope[firsts], survey.tolerance)]
    choices = [[index] for index in best[:_TRIED_AGAIN]]
    if len(apart := [index for index in best if not moves.nodes[:, index].all()]) > 1:
        choices.append(apart)
    choices += [[index] for index in _best(windfall / strain, 0.0, windfall > survey.tolerance)[:1]]
    leaps = [_leap(survey, known, moves, chosen, strain[chosen].sum(), hides) for chosen in choices]
    return _confirmed(survey, known, leaps) if leaps else []


def _confirmed(survey: Survey, known: Plan, leaps: list[Leap]) -> list[Leap]:
    """The last leap is the one with most windfall for its strain."""
    gains = survey.gains([known, *(leap.plan for leap in leaps)], 1e6)
    strain = np.array([leap.strain for leap in leaps])
    windfall = gains[1:] - gains[0] + strain
    hopeful = _best((windfall - NEEDED * strain)[:-1], survey.tolerance)[:_KEPT]
    if len(hopeful):
        return [leaps[index]._replace(is_hopeful=True) for index in hopeful]
    return leaps[-1:] if windfall[-1] > survey.tolerance else []


def _best(scores: Array, least: float, allowed: Array = True) -> Array:
    """The places of the scores above `least`, highest first."""
    places = np.flatnonzero((scores > least) & allowed)
    return places[np.argsort(-scores[places], kind="stable")]


def leap_in_words(leap: Leap, names: Sequence[str]) -> str:
    nodes = np.flatnonzero(leap.nodes)
    where = names[nodes[0]] if len(nodes) == 1 else f"{len(nodes):,} of {len(names):,} nodes"
    if leap.is_patterned:
        return f"effort that makes a rewarded pattern of risk, on {where}"
    return f"far more {'hiding, or no effort' if leap.hides else 'effort, or none'}, on {where}"


def _windows(steps: int, most: float) -> list[tuple[int, int]]:
    """The horizon, then windows ever half as long, each overlapping the next by half."""
    windows, length = [(0, steps)], steps
    while length > 1:
        length = -(-length // 2)
        starts = {*range(0, steps - length, max(length // 2, 1)), steps - length}
        if len(windows) + len(starts) > most:
            break
        windows += [(start, start + length) for start in sorted(starts)]
    return windows


def _bursts(world: World, windows: list[tuple[int, int]]) -> Array:
    """Each reach in each window, as the last four fields of `_Moves`."""
    return np.array(
        [
            (1.0, reach / ((end - start) * world.clock.dt), start, end)
            for start, end in dict.fromkeys(windows)
            for reach in _REACHES
        ]
    ).T


def _crossed(groups: Array, kinds: Array) -> _Moves:
    return _Moves(np.repeat(groups, kinds.shape[1], axis=1), *np.tile(kinds, groups.shape[1]))


def _screened(survey: Survey, known: Plan, moves: _Moves, hides: bool) -> tuple[Array, Array]:
    """Each move's windfall and strain. One that is not far, or not finite, has no windfall."""
    world, simulator, clock = survey.world, survey.simulator, survey.world.clock
    # A small network has paths to spare.
    pairs = 2 ** int(np.log2(np.clip(4e3 / (world.nodes * clock.steps), 1, _MOST_PAIRS)))
    source = BlockSource(world, simulator.seed, Stream.TRAINING, 0, 2 * pairs)
    draws = mirrored(source.take(clock.steps))
    screen = _Screen(known, survey.risk_scale, draws, survey.hedge, survey.weights[:, 0], hides)
    together = max(block_paths(world) // (2 * pairs), 1)

    duration = clock.dt * (moves.end - moves.start)
    usual = np.abs(survey.level_and_follow(known)[0]).mean(axis=0)[:, None]
    change = np.where(moves.keep, moves.extra * survey.risk_scale, usual)
    is_far = (change * np.sqrt(duration) > _FAR * survey.volatility) & moves.nodes
    played = np.flatnonzero(is_far.any(axis=0))

    def batch(first: int) -> _Moves:
        """The first move played is made on no node."""
        places = np.arange(first, first + together)
        chosen = _Moves(
            *(part[..., np.append(0, played).take(places, mode="clip")] for part in moves)
        )
        return chosen._replace(nodes=chosen.nodes & (places > 0))

    results = simulator.experiment(_play_moves, screen)(batch, range(0, len(played) + 1, together))
    cost, strain = np.concatenate(results, axis=1)[:, : len(played) + 1]
    windfalls, strains = np.zeros(len(moves.keep)), np.full(len(moves.keep), np.inf)
    is_usable = np.isfinite(cost + cost[0] + strain)[1:] & (strain[1:] > 0)
    cost, strain = (np.append(part[0], part[1:][is_usable]) for part in (cost, strain))
    windfalls[played[is_usable]] = (cost[0] - cost + strain)[1:]
    strains[played[is_usable]] = strain[1:]
    return windfalls, strains


def _play_moves(world: World, contract: Contract, screen: _Screen, moves: _Moves) -> Array:
    count, paths, manager = len(moves.keep), screen.draws.normal.shape[-1], world.manager
    policy = _Leaping(screen, _Moves(*(jnp.repeat(part, paths, axis=-1) for part in moves)))
    draws = screen.draws.each(lambda part: jnp.tile(part, count))

    def strain(moment: Moment) -> Array:
        state, flow = moment.state, moment.flow
        time = state.time + 0.5 * world.clock.dt
        usual, hiding = act(world, contract, screen.plan, state, moment.suggested, moment.private)
        tangent = dot(manager.supporting_sensitivity(time, flow, usual, 0.0), moment.effort - usual)
        dearer = manager.running(time, flow, moment.effort) - manager.running(time, flow, usual)
        of_hiding = 0.0 if hiding is None else manager.concealment(moment.action.hiding - hiding)
        return screen.weights[state.step] * (dearer - tangent + of_hiding)

    played = rollout(world, contract, policy, draws, screen.hedge, strain, in_pairs=False)
    figures = jnp.stack([played.outcome.manager_cost - played.luck, played.record.sum(axis=0)])
    return figures.reshape(2, count, paths).mean(axis=2)


def _leap(
    survey: Survey, known: Plan, moves: _Moves, chosen: list[int], strain: float, hides: bool
) -> Leap:
    """Moves on separate nodes, as one plan."""
    nodes, keep, extra, start, end = (part[..., chosen] for part in moves)
    kept = 1 - nodes @ (1 - keep)
    step = np.arange(survey.world.clock.steps)[:, None]
    during = (start <= step) & (step < end)
    added = (during * extra) @ (nodes * survey.risk_scale).T
    plan = replace(known, schedule=known.schedule * kept, by_node=known.by_node * kept[:, None])
    if hides:
        plan = replace(plan, hiding=plan.hiding + added)
    else:
        plan = replace(plan, schedule=plan.schedule + added)
    return Leap(nodes.any(axis=1, keepdims=True), plan, float(strain), hides)
