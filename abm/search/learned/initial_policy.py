"""An untrained policy, with its features and units taken from a first few paths of a plan."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.shocks import Draws
from abm.economy.sparse import Sparse
from abm.economy.world import World
from abm.engine.rollout import Moment, rollout
from abm.search.learned.account import layout_of
from abm.search.learned.features import Course, alike, features_for, rows_of
from abm.search.learned.policy import Learned, Weights
from abm.search.learned.training_noise import Practice
from abm.search.survey import Survey

FIRST_BLOCKS = 2
"""Of the learning stream's blocks, those that are spent here."""
_PASSED_ON = 0.3
"""The share of the horizon for which a unit of risk is at first taken to spread to a neighbour."""


def untrained(
    survey: Survey, plan: Plan, focus: Array, hides: bool, held: Array = False
) -> tuple[Learned, Practice]:
    """Only the nodes in `focus`, a column of booleans, and those that spread to them will react.
    Those that are `held` never do. Unless it `hides`, the policy changes effort alone."""
    world, stiffness = survey.world, survey.stiffness[:, None]
    horizon = world.clock.horizon
    plan = _with_the_loss_from_hiding(survey, plan) if hides else plan
    effort, practice = _usual_effort(survey, plan), _practice(survey, plan, hides, held)
    course, cost = _first_paths(survey, plan, practice)
    course = course if hides else course._replace(hidden=None)
    features = features_for(world, course, layout_of(course.account, course.shock))

    # Where the plan works little, the spread of the cost says how much a reaction could be worth.
    implied = np.nanstd(cost) / np.sqrt(horizon * np.sum((practice.widest * stiffness) ** 2))
    # A larger unit would move the paths further in a few updates than their noise can show.
    most = 1.6 * practice.widest / np.sqrt(practice.memory)
    hiding_for_effort = None
    if hides:
        hiding_for_effort = stiffness / world.manager.hiding_cost
        most = most / (1 + hiding_for_effort)
    unit = np.minimum(np.maximum(effort, implied), most)
    unit = alike(np.where(unit > 1e-6 * most, unit, most))

    links = world.network.links
    worth = _PASSED_ON * horizon * (unit * stiffness)[:, 0]
    reacts = (focus | (abs(links).T @ focus > 0)) > held
    passed = sparse.diags_array((reacts / stiffness)[:, 0]) @ links.T @ sparse.diags_array(worth)
    if len(world.network.sorts) > 1:
        # Costs differ by orders between sorts, and no node is to be moved by more than its unit.
        passed = (
            sparse.diags_array(unit[:, 0] / np.maximum(abs(passed).sum(axis=1), unit[:, 0]))
            @ passed
        )
    known = (unit, features.risk_unit, stiffness, world.network.initial_risk, world.network.growth)
    traits = np.array([_scored(trait) for trait in (*known, links.sum(axis=0), links.sum(axis=1))])
    clock = _clock(course)
    weights = Weights.random(features, traits, clock, survey.simulator.seed)
    parts = (features, traits, clock, reacts * unit, Sparse.of(passed), weights, hiding_for_effort)
    return Learned(plan, *parts), practice


def practice_for(survey: Survey, policy: Learned) -> Practice:
    return _practice(survey, policy.plan, policy.hiding_for_effort is not None)


def _practice(survey: Survey, plan: Plan, hides: bool, held: Array = False) -> Practice:
    effort = _usual_effort(survey, plan)
    if not effort.any():
        effort = survey.risk_scale / survey.world.clock.horizon
    sorts = survey.world.network.sorts.values()
    effort = np.maximum(effort, 0.25 * sum(sort * effort[sort].mean() for sort in sorts))
    return Practice(survey.simulator, survey.volatility, np.where(held, 0.0, effort), hides)


def _with_the_loss_from_hiding(survey: Survey, plan: Plan) -> Plan:
    """The same plan, but where it hides nothing it wants less than nothing, by as much as hiding
    would lose. A heavy penalty then need not be learned, which would drown all else in noise."""
    loss = np.nan_to_num(survey.slopes(plan)[1].hiding) / survey.weights
    is_honest = survey.usual_hiding + plan.hiding <= 0
    less = survey.world.manager.best_hiding(loss.T).T
    return replace(plan, hiding=np.where(is_honest, -survey.usual_hiding - less, plan.hiding))


def _usual_effort(survey: Survey, plan: Plan) -> Array:
    level = survey.world.manager.feasible(survey.level_and_follow(plan)[0].T)
    return np.sqrt(np.mean(level**2, axis=1, keepdims=True))


def _first_paths(survey: Survey, plan: Plan, practice: Practice) -> tuple[Course, Array]:
    """In the widest noise, so that rows which seldom move are seen to."""
    world = survey.world
    paths = 2 * int(np.clip(5e5 / (world.nodes * world.clock.steps), 32, 512))
    blocks = survey.simulator.experiment(_watched, plan)(
        lambda block: practice.batch(block, paths, 0.0), range(FIRST_BLOCKS)
    )
    course, cost = jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *blocks)
    return jax.tree.map(np.nan_to_num, course), cost


def _watched(world: World, contract: Contract, plan: Plan, draws: Draws) -> tuple[Course, Array]:
    def probe(moment: Moment) -> Course:
        state = moment.state
        suggested = jnp.broadcast_to(moment.suggested, state.risk.shape)
        return Course(state.risk, rows_of(state), suggested, moment.shock, moment.private.hidden)

    played = rollout(world, contract, plan, draws, probe=probe)
    return played.record, played.outcome.manager_cost


def _clock(course: Course) -> Array:
    """Shapes of the time left, and of the wait for the next review: a step that moves pay, or
    failing that any row, differently from path to path."""
    steps = np.arange(len(course.account))
    moves = np.ptp(np.diff(course.account, axis=0), axis=2) > 1e-9 * np.abs(course.account).max()
    reviews = np.append(
        np.flatnonzero(moves[:, 0] if moves[:, 0].any() else moves.any(1)), steps[-1]
    )
    wait = reviews[np.searchsorted(reviews, steps)] - steps + 1.0
    left = 1 - steps / len(steps)
    shapes = (left, np.sqrt(left), np.log(left), wait, 1 / np.sqrt(wait))
    return np.array([np.ones(len(steps)), *(1.2 * _scored(shape) for shape in shapes)]).T


def _scored(values: Array) -> Array:
    """Standard scores, damped where the values differ little beside their size."""
    values = np.ravel(values)
    return (values - values.mean()) / (values.std() + 0.2 * np.abs(values).mean() or 1.0)
