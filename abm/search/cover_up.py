"""The plan of a manager who hides much of an epidemic, and then clears it up before an inspection.

Hiding is paid for by the logarithm, but a penalty is charged by the unit. So later work shrinks
the penalty and keeps the pay. Neither part gains alone, so no descent from compliance finds them.
A burst of hiding, at the rate that would be best if nobody looked, is crossed with steady efforts
after it, and the best pair starts a free schedule.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from abm.economy.policies import Plan
from abm.search.named_deviations import Candidate
from abm.search.schedule import best_schedule
from abm.search.survey import Survey

_EFFORTS = 2.0 ** np.arange(-2, 3, 0.5)
"""In units of what clears a node over the horizon."""
_SHARES = (0.5, 1.0)


def cover_ups(survey: Survey) -> list[Candidate]:
    """One, or none where hiding is an amount or nothing is inspected."""
    world, clock = survey.world, survey.world.clock
    if not (world.noise.in_logs and world.allows_hiding and world.owner.inspection):
        return []
    rate = clock.dt * np.maximum(survey.hedge, 0.0) / survey.weights / world.manager.hiding_cost.T
    step, clearing = np.arange(clock.steps)[:, None], survey.risk_scale.T / clock.horizon

    def plan_for(length: int, share: float, effort: float) -> Plan:
        is_hiding = step < length
        working = Plan.fixed(effort * clearing * ~is_hiding, hiding=share * rate * is_hiding)
        return replace(working, by_step=1.0 * is_hiding[:, 0])

    lengths = sorted({1, -(-clock.steps // 10), -(-clock.steps // 3)})
    start = survey.cheapest([plan_for(*one) for one in product(lengths, _SHARES, _EFFORTS)])
    plan = survey.cheapest([start, best_schedule(survey, start)])
    return [Candidate("hide and clear up", "much hidden early, and worked off later", plan)]
