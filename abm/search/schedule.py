"""Gradient search over a free effort for every node and step: the best open-loop plan.

    minimise over 0 ≤ level ≤ max_effort, 0 ≤ follow ≤ 3:
        mean J_A of   E_k = level_k + follow · (suggestion_k - its mean)

The paths are fixed (sample average approximation), gradients are pathwise, and the optimiser is
L-BFGS-B, scaled by the curvature of effort cost. Without noise in the cost it runs to convergence.
With noise it stops early, since further steps would fit the sample.
"""

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.engine.optimise import descend
from abm.search.sensing import Survey


def best_schedule(survey: Survey, start: Plan) -> Plan:
    """Descend from `start`. Where the suggestion varies from path to path, one more variable
    says how far to follow its ups and downs; a start of no effort does not follow them."""
    usual, world = survey.usual_suggestion, survey.world
    stiffness = survey.weights * survey.stiffness
    variation = float(np.sum(stiffness * survey.suggestion_variance))

    def plan_at(point: Array) -> Plan:
        return survey.plan_around(point[:-1].reshape(usual.shape), point[-1])

    def objective(point: Array) -> tuple[float, Array]:
        cost, slope = survey.slopes(plan_at(point))
        of_follow = slope.by_step.sum() - np.sum(slope.schedule * usual) if variation else 0.0
        return cost, np.append(slope.schedule, of_follow)

    level, follow = survey.level_and_follow(start)
    limit = np.broadcast_to(world.manager.max_effort.T, usual.shape)
    level = np.clip(level, 0.0, limit)
    money = 2 * survey.money
    floor = 1e-12 * stiffness.max()
    unit = np.sqrt(money / np.append(np.maximum(stiffness, floor), variation or money))
    found = descend(
        objective,
        np.append(level, follow if variation else 0.0),
        unit,
        (np.zeros(level.size + 1), np.append(limit, 3.0)),
        money,
        evaluations=200 if survey.is_certain else 20,
        precision=1e-11 if survey.is_certain else 1e-6,
    )
    return plan_at(found)
