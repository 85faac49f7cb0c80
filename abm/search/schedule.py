"""Gradient search over a free effort for every node and step: the best open-loop plan.

    minimise over 0 ≤ level ≤ max_effort, 0 ≤ follow ≤ 3, and any hiding g ≥ 0:
        mean J_A of   E_k = level_k + follow · (suggestion_k - its mean)

The paths are fixed (sample average approximation), gradients are pathwise, and the optimiser is
L-BFGS-B, scaled by the curvature of the costs. Without noise in the cost it runs to convergence.
With noise it stops early, since further steps would fit the sample.
"""

from dataclasses import replace

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.engine.optimise import descend
from abm.search.survey import Survey


def best_schedule(survey: Survey, start: Plan) -> Plan:
    """Descend from `start`. Where the suggestion varies from path to path, one more variable
    says how far to follow its ups and downs; a start of no effort does not follow them."""
    usual, manager = survey.usual_suggestion, survey.world.manager
    stiffness = survey.weights * survey.stiffness
    variation = float(np.sum(stiffness * survey.suggestion_variance))
    can_hide = survey.world.allows_hiding
    # A variable for each step and each node that can hide.
    hides = np.broadcast_to(manager.max_hiding.T > 0 if can_hide else False, usual.shape)

    def plan_at(point: Array) -> Plan:
        level, follow, hiding = point[: usual.size], point[usual.size], np.zeros(usual.shape)
        hiding[hides] = point[usual.size + 1 :]
        plan = survey.plan_around(level.reshape(usual.shape), follow)
        return replace(plan, hiding=hiding - survey.usual_hiding) if can_hide else plan

    def objective(point: Array) -> tuple[float, Array]:
        cost, slope = survey.slopes(plan_at(point))
        of_follow = slope.by_step.sum() - np.sum(slope.schedule * usual) if variation else 0.0
        return cost, _joined(slope.schedule, of_follow, slope.hiding[hides] if can_hide else [])

    level, follow = survey.level_and_follow(start)
    limit = np.broadcast_to(manager.max_effort.T, usual.shape)
    hiding = np.maximum(survey.usual_hiding + start.hiding, 0.0)[hides] if can_hide else []
    first = _joined(np.clip(level, 0.0, limit), follow if variation else 0.0, hiding)
    money = 2 * survey.money
    curvature = _joined(
        np.maximum(stiffness, 1e-12 * stiffness.max()),
        variation or money,
        (survey.weights * manager.hiding_cost.T)[hides] if can_hide else [],
    )
    found = descend(
        objective,
        first,
        np.sqrt(money / curvature),
        (np.zeros(len(first)), _joined(limit, 3.0, np.full(len(hiding), np.inf))),
        money,
        evaluations=200 if survey.is_certain else 20,
        precision=1e-11 if survey.is_certain else 1e-6,
    )
    return plan_at(found)


def _joined(*parts: Array) -> Array:
    return np.concatenate([np.ravel(part) for part in parts])
