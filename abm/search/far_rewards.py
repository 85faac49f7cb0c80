"""From a reward that was sighted on a far path, to a plan that earns it through the noise.

A sighting lies on the very edge of its reward, where noise would lose it half of the time. So its
push p is first moved to

    maximise   E g(p + noise) - strain(p),      within what effort can supply,

by ascent along the likelihood-ratio gradient E[g noise]. Effort then supplies the push, and the
plan is played on fresh paths to see if it is a hopeful leap, as `far_leaps` defines that.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.engine.noise import Stream, affordable_paths
from abm.engine.tilt import usual_spread
from abm.search.far_leaps import NEEDED, Leap
from abm.search.far_paths import MISPLACED, NEAR, FarPaths, Gauge

_STRIDES = np.geomspace(0.8, 0.15, 14)
"""Of the ascent, in deviations."""
_ALIKE = 0.8
"""The cosine above which two departures from the known plan count as one."""
_HARDLY_MET = 0.02
"""The share of a reward below which paths meet it too seldom for a sample to weigh it."""
_ORDINARY = 4.0
"""Usual deviations of g. A reward within so many is one of the steps that ordinary paths meet."""


class _Scored(NamedTuple):
    leap: Leap
    gain: float
    """Over the known plan."""


def with_prizes(
    far: FarPaths, known: Plan, leaps: list[Leap], tolerance: float
) -> tuple[list[Leap], bool]:
    """Those leaps and any new ones; and whether some reward is worth its effort, though no plan
    could be made to meet it."""
    gauge, survey = far.gauge, far.gauge.survey
    generator = np.random.default_rng([survey.simulator.seed, Stream.FAR_PATHS, 1])
    aims, met_rewards, missed = [], [], []
    for push, worth, distance in far.sightings:
        strain = float(gauge.strain(push[..., None])[0])
        if distance > NEAR and worth > NEEDED * strain + tolerance:
            aimed, met = _aimed(gauge, generator, push[..., None])
            aims.append(_leap(gauge, known, aimed[..., 0]))
            chance = ndtr(-MISPLACED * np.sqrt(gauge.beyond_effort(push[..., None])[0]))
            if met >= _HARDLY_MET * worth:
                met_rewards.append(worth)
            elif worth > strain + tolerance and chance * worth > tolerance:
                missed.append(worth)
    # Several sightings are often of one reward, and it is enough that one of them leads to it.
    missed = [worth for worth in missed if not np.isclose(met_rewards, worth, rtol=0.1).any()]
    unmet = bool(missed) and max(missed) > _ORDINARY * _spread_under_noise(gauge, generator)
    if not aims:
        return leaps, unmet

    gains = survey.gains([known, *(leap.plan for leap in (*leaps, *aims))], 2e6)
    scored = [_Scored(*pair) for pair in zip((*leaps, *aims), gains[1:] - gains[0], strict=True)]
    kept = scored[: len(leaps)]
    for aim, gain in sorted(scored[len(leaps) :], key=lambda one: -one.gain):
        departure, windfall = _departure(gauge, known, aim.plan), gain + aim.strain
        is_twin = [
            _cosine(departure, _departure(gauge, known, one.leap.plan)) > _ALIKE for one in kept
        ]
        is_outdone = any(one.gain + tolerance >= gain for one in compress(kept, is_twin))
        if is_outdone or windfall <= tolerance or gauge.squared_distance(departure) <= NEAR**2:
            continue
        leap = aim._replace(is_hopeful=bool(windfall > NEEDED * aim.strain + tolerance))
        # A leap without hope only shows the bound where to look, and each makes it dearer.
        has_one = any(one.leap.is_patterned and not one.leap.is_hopeful for one in kept)
        if has_one and not leap.is_hopeful:
            continue
        kept = [one for one, twin in zip(kept, is_twin, strict=True) if not twin]
        kept.insert(sum(one.gain >= gain for one in kept), _Scored(leap, gain))
    return [one.leap for one in kept], unmet


def may_be_cheap(far: FarPaths) -> bool:
    """Whether some reward would be hopeful if lowering risk cost far less than its strain, as it
    may by hiding, or at a user's own cost of effort."""
    survey, strain = far.gauge.survey, far.gauge.strain
    return bool(survey.world.allows_hiding or survey.world.manager.own_running) and any(
        distance > NEAR and worth > NEEDED * strain(push.clip(0.0)[..., None]) + survey.tolerance
        for push, worth, distance in far.sightings
    )


def _spread_under_noise(gauge: Gauge, generator: np.random.Generator) -> float:
    survey = gauge.survey
    shape = (*survey.hedge.shape, affordable_paths(survey.world, 2e5, 32, 1024))
    return usual_spread(gauge(gauge.deviation * generator.standard_normal(shape)))


def _aimed(gauge: Gauge, generator: np.random.Generator, push: Array) -> tuple[Array, float]:
    """The best push of the ascent, and its E g. Only the nodes that it pushes get noise."""
    pairs = affordable_paths(gauge.survey.world, 2e5, 32, 1024) // 2
    deviation, push = gauge.deviation * push.any(axis=0), gauge.feasible(push)
    tried = []
    for stride in _STRIDES:
        normal = generator.standard_normal((*push.shape[:2], pairs))
        above, below = (gauge(push + sign * deviation * normal) for sign in (1, -1))
        met = float(np.mean(above + below) / 2)
        tried.append((met - gauge.strain(push)[0], push, met))
        slope = np.mean((above - below) / 2 * normal, axis=-1, keepdims=True) * (deviation > 0)
        slope -= deviation * gauge.marginal_strain(push)
        if not slope.any():
            break
        push = gauge.feasible(push + stride * deviation * slope / np.linalg.norm(slope))
    # A plan that has given the reward up would lose less than one that reaches for it.
    most = max(met for *_, met in tried)
    return max((one for one in tried if one[2] >= min(most, most / 2)), key=lambda one: one[0])[1:]


def _leap(gauge: Gauge, known: Plan, push: Array) -> Leap:
    """The known plan, but on the nodes of the push, the usual effort less that push."""
    survey, nodes = gauge.survey, push.any(axis=0)[:, None]
    level, follow = survey.level_and_follow(known)
    level = np.where(nodes.T, survey.usual_effort - push / survey.world.clock.dt, level)
    plan = survey.plan_around(level, follow, known)
    strain = float(gauge.strain(_departure(gauge, known, plan))[0])
    return Leap(nodes, plan, strain, is_patterned=True)


def _departure(gauge: Gauge, known: Plan, plan: Plan) -> Array:
    """As a push."""
    usual, other = (gauge.survey.level_and_follow(one)[0] for one in (known, plan))
    return gauge.survey.world.clock.dt * (usual - other)[..., None]


def _cosine(one: Array, other: Array) -> float:
    return float(np.sum(one * other) / (np.linalg.norm(one) * np.linalg.norm(other) or 1.0))
