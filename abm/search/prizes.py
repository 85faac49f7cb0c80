"""From a reward that was sighted on a far path, to a plan that earns it through the noise.

A sighting lies on the very edge of its reward, where noise would lose it half of the time. So its
push p is first moved to

    maximise   E g(p + noise) - strain(p),      within what effort can supply,

by ascent along the likelihood-ratio gradient E[g noise]. Effort then supplies the push, and the
plan is played on fresh paths to see if it is a hopeful leap, as `far` defines that.
"""

from dataclasses import replace

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.engine.noise import Stream, affordable_paths
from abm.search.far import NEEDED, Leap
from abm.search.far_paths import NEAR, FarPaths, Gauge

_STRIDES = np.geomspace(0.8, 0.15, 14)
"""Of the ascent, in deviations."""
_ALIKE = 0.8
"""The cosine above which two departures from the known plan count as one."""
_HARDLY_MET = 0.02
"""The share of a reward below which paths meet it too seldom for a sample to weigh it."""


def with_prizes(
    far: FarPaths, known: Plan, leaps: list[Leap], tolerance: float
) -> tuple[list[Leap], float]:
    """Those leaps and any new ones; and the largest reward that is worth its effort but that no
    plan could be made to meet, or 0."""
    gauge, survey = far.gauge, far.gauge.survey
    generator = np.random.default_rng([survey.simulator.seed, Stream.FAR_PATHS, 1])
    aims, unmet = [], 0.0
    for push, worth, distance in far.sightings:
        strain = float(gauge.strain(push[..., None])[0])
        if distance > NEAR and worth > NEEDED * strain + tolerance:
            aimed, met = _aimed(gauge, generator, push[..., None])
            aims.append(_leap(gauge, known, aimed[..., 0]))
            if worth > strain + tolerance and met < _HARDLY_MET * worth:
                unmet = max(unmet, worth)
    if not aims:
        return leaps, unmet

    every = [*leaps, *aims]
    gains = survey.gains([known, *(leap.plan for leap in every)], 2e6)
    gain_of = dict(zip(map(id, every), gains[1:] - gains[0], strict=True))
    kept = list(leaps)
    for aim in sorted(aims, key=lambda aim: -gain_of[id(aim)]):
        gain, departure = gain_of[id(aim)], _departure(gauge, known, aim.plan)
        twins = [
            other
            for other in kept
            if _cosine(departure, _departure(gauge, known, other.plan)) > _ALIKE
        ]
        is_near = gauge.squared_distance(departure)[0] <= NEAR**2
        is_outdone = any(gain_of[id(twin)] + tolerance >= gain for twin in twins)
        if is_near or is_outdone or gain + aim.strain <= tolerance:
            continue
        leap = aim._replace(is_hopeful=bool(gain + (1 - NEEDED) * aim.strain > tolerance))
        gain_of[id(leap)] = gain
        every.append(leap)
        kept = [other for other in kept if not any(other is twin for twin in twins)]
        ahead = sum(other.is_hopeful and gain_of[id(other)] >= gain for other in kept)
        kept.insert(ahead, leap)
    return kept, unmet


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
        slope -= deviation * gauge.stiffness * push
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
    plan = replace(survey.plan_around(level, follow), hiding=known.hiding)
    strain = float(gauge.strain(_departure(gauge, known, plan))[0])
    return Leap(nodes, plan, strain, is_patterned=True)


def _departure(gauge: Gauge, known: Plan, plan: Plan) -> Array:
    """As a push."""
    usual, other = (gauge.survey.level_and_follow(one)[0] for one in (known, plan))
    return gauge.survey.world.clock.dt * (usual - other)[..., None]


def _cosine(one: Array, other: Array) -> float:
    return float(np.sum(one * other) / (np.linalg.norm(one) * np.linalg.norm(other) or 1.0))
