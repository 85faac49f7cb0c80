"""Deviations that a reader understands. They need no gradients, so they see steps in pay too."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.economy.protocols import Policy
from abm.search.sensing import Survey

FAMILIES = (
    "do nothing",
    "scale effort",
    "slack early",
    "slack late",
    "neglect a node",
    "aim at the final loss",
    "free schedule",
    "react to events",
)
_FACTORS = np.array([0.0, 0.25, 0.5, 0.75, 0.9, 1.0, 1.1, 1.3, 1.6, 2.0, 3.0])
_NEGLECTED_NODES = 4


class Candidate(NamedTuple):
    """The best member found of one family of deviations."""

    family: str
    description: str
    policy: Policy


def named_deviations(survey: Survey, names: Sequence[str]) -> list[Candidate]:
    comply = survey.comply
    factor = _best_factor(survey, comply.scaled)
    found = [
        Candidate("do nothing", "no effort at all", comply.scaled(0.0)),
        Candidate(
            "scale effort",
            f"{factor:.1%} of the suggested effort throughout",
            comply.scaled(factor),
        ),
    ]
    if survey.world.clock.steps > 1:
        found += [_slack(survey, "early"), _slack(survey, "late")]
    if survey.world.nodes > 1:
        found.append(_neglect(survey, names))
    return found + _aim_at_final_loss(survey)


def _cheapest(survey: Survey, candidates: list[Candidate]) -> Candidate:
    return candidates[
        int(survey.mean_costs([candidate.policy for candidate in candidates]).argmin())
    ]


def _best_factor(survey: Survey, plan_for: Callable[[float], Plan]) -> float:
    """Scan a grid, then twice as finely around the best point, several times over."""
    factors = _FACTORS
    costs = survey.mean_costs([plan_for(factor) for factor in factors])
    for _ in range(4 if survey.is_certain and not survey.world.noise.is_silent else 8):
        best = int(costs.argmin())
        sides = np.unique(np.clip([best - 1, best + 1], 0, len(factors) - 1))
        new = np.setdiff1d(0.5 * (factors[sides] + factors[best]), factors)
        factors = np.append(factors, new)
        costs = np.append(costs, survey.mean_costs([plan_for(factor) for factor in new]))
        order = factors.argsort()
        factors, costs = factors[order], costs[order]
    return float(factors[costs.argmin()])


def _slack(survey: Survey, when: str) -> Candidate:
    steps, options = survey.world.clock.steps, []
    for count in sorted({max(steps // 4, 1), steps // 2}):
        slack = np.arange(steps) < count if when == "early" else np.arange(steps) >= steps - count
        part = f"{'first' if when == 'early' else 'last'} {count / steps:.0%} of the horizon"
        for level in (0.0, 0.5, 0.8):
            plan = survey.comply.scaled(np.where(slack, level, 1.0))
            options.append(
                Candidate(
                    f"slack {when}", f"{level:.0%} of the suggested effort in the {part}", plan
                )
            )
    return _cheapest(survey, options)


def _neglect(survey: Survey, names: Sequence[str]) -> Candidate:
    """Try the nodes where a second-order model of the cost favours dropping all effort."""
    effort, slope = survey.usual_effort, survey.slopes(survey.comply)[1].schedule
    saving = (slope * effort - 0.5 * survey.weights * survey.stiffness * effort**2).sum(axis=0)
    options = []
    for node in np.argsort(-saving, kind="stable")[:_NEGLECTED_NODES]:
        for level in (0.0, 0.5):
            by_node = np.where(np.arange(len(names)) == node, level, 1.0)[:, None]
            description = f"{level:.0%} of the suggested effort on {names[node]}"
            options.append(
                Candidate("neglect a node", description, replace(survey.comply, by_node=by_node))
            )
    return _cheapest(survey, options)


def _aim_at_final_loss(survey: Survey) -> list[Candidate]:
    """The cheapest schedules for a given final loss, whatever the loss along the way."""
    world = survey.world
    _, on_push = world.network.forecast_weights(world.owner.terminal_loss, world.clock)
    shape: Array = np.maximum(survey.effort_worth(on_push), 0.0)
    reach, wanted = np.sum(shape * on_push), np.sum(survey.usual_effort * on_push)
    if not (reach > 0 and wanted > 0):
        return []

    def plan_for(factor: float) -> Plan:
        return Plan.fixed(shape * (factor * wanted / reach))

    factor = _best_factor(survey, plan_for)
    description = (
        f"the cheapest schedule with {factor:.1%} of the suggested effect on the final loss"
    )
    return [Candidate("aim at the final loss", description, plan_for(factor))]
