"""Deviations that a reader understands. They need no gradients, so they see steps in pay too.

Each family is a line of plans, such as x times the suggestion, and its best member solves

    minimise over x:   mean J_A(plan(x))   on the training paths

by grid search, and then by halving the gaps around each of the deepest local minima.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.search.survey import Survey

FAMILIES = (
    "do nothing",
    "scale effort",
    "fresh and overdue apart",
    "slack early",
    "slack late",
    "neglect a node",
    "steady effort",
    "aim at the final loss",
    "hide risk",
    "hide and slack",
    "gamble on no inspection",
    "hide and clear up",
    "free schedule",
    "leap far",
    "react to events",
    "guard against rare loss",
)
_FACTORS = np.array([0.0, 0.25, 0.35, 0.5, 0.625, 0.75, 0.9, 1.0, 1.1, 1.3, 1.6, 2.0, 2.5, 3.0])
"""Closest near 1, where a slightly flawed contract has its best response."""
_REACHES = np.append(0.0, 2.0 ** np.arange(-7, 3.5, 0.5))
"""Effort cost at most doubles from one to the next, so a step in pay that is worth reaching shows
as a dip between them."""
_DIPS = 3
"""Room for no effort, compliance, and a reward beyond it."""
_NEGLECTED_NODES = 4
"""Each takes two plays. The free schedule covers every node, so this family only names a few."""
_POLICY = attrgetter("policy")


class Candidate(NamedTuple):
    """The best member found of one family of deviations."""

    family: str
    description: str
    policy: Any
    """A `Plan` for the named families, and any policy for the others."""


class Named(NamedTuple):
    candidates: list[Candidate]
    best: Plan
    runners_up: list[Plan]
    """Plans that are best only among their neighbours. Reacting to events may yet make one pay."""


def named_deviations(survey: Survey, names: Sequence[str]) -> Named:
    comply = survey.comply
    found = [Candidate("do nothing", "no effort at all", comply.scaled(0.0))]
    scans = [_scale(survey), _steady(survey), _aim_at_final_loss(survey)]
    found += scans[0][:1]
    if len(survey.world.network.sorts) > 1:
        found.append(_apart(survey))
    if survey.world.clock.steps > 1:
        found += [_slack(survey, "early"), _slack(survey, "late")]
    if survey.world.nodes > 1:
        found.append(_neglect(survey, names))
    found += scans[1][:1] + scans[2][:1]
    if survey.world.allows_hiding:
        scans += [_hide(survey), _hide_and_slack(survey)]
        found += scans[3][:1] + scans[4][:1]
    best = survey.cheapest(found, key=_POLICY).policy
    return Named(found, best, [candidate.policy for scan in scans for candidate in scan[1:]])


def _scale(survey: Survey) -> list[Candidate]:
    scaled = survey.comply.scaled
    return [
        Candidate(
            "scale effort", f"{factor:.1%} of the suggested effort throughout", scaled(factor)
        )
        for factor in _best_factors(survey, scaled, _FACTORS)
    ]


def _apart(survey: Survey) -> Candidate:
    """One multiple of the suggestion for each sort of node, found for one sort after the other."""
    sorts = survey.world.network.sorts
    factors = dict.fromkeys(sorts, 1.0)

    def plan_for(name: str, factor: float) -> Plan:
        by_sort = (factors | {name: factor}).items()
        return replace(survey.comply, by_node=sum(sorts[sort] * one for sort, one in by_sort))

    for name in [*reversed(sorts), *reversed(sorts)]:
        factors[name] = _best_factors(survey, partial(plan_for, name), _FACTORS)[0]
    shares = " and ".join(f"{factor:.1%} on {name}" for name, factor in factors.items())
    plan = plan_for(name, factors[name])
    return Candidate("fresh and overdue apart", f"of the suggested effort, {shares}", plan)


def _best_factors(survey: Survey, plan_for: Callable[[float], Plan], factors: Array) -> list[float]:
    """The deepest dips in cost, best first: scan a grid, then ever more finely around each."""
    costs = survey.mean_costs([plan_for(factor) for factor in factors])
    walled = np.pad(costs, 1, constant_values=np.inf)
    dips = np.flatnonzero((costs < walled[:-2]) & (costs <= walled[2:]))
    tried, found = dict(zip(factors, costs, strict=True)), []
    for dip in dips[costs[dips].argsort()][:_DIPS]:
        around = list(factors[max(dip - 1, 0) : dip + 2])
        best = factors[dip]
        # Noise in the costs would outweigh further halvings; without it, a step in pay is sharp.
        for _ in range(12 if survey.world.noise.is_silent else 5):
            new = [0.5 * (side + best) for side in around if side != best]
            tried.update(zip(new, survey.mean_costs([plan_for(f) for f in new]), strict=True))
            around = sorted({*around, *new})
            at = int(np.argmin([tried[factor] for factor in around]))
            best, around = around[at], around[max(at - 1, 0) : at + 2]
        found.append(float(best))
    return sorted(found, key=tried.__getitem__)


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
    return survey.cheapest(options, key=_POLICY)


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
    return survey.cheapest(options, key=_POLICY)


def _steady(survey: Survey) -> list[Candidate]:
    shape = np.ones_like(survey.usual_effort)
    return [
        Candidate(
            "steady effort",
            f"{level:.3g} on every node throughout",
            survey.plan_around(level * shape),
        )
        for level in _best_multiples(survey, shape, shape[0])
    ]


def _aim_at_final_loss(survey: Survey) -> list[Candidate]:
    """The cheapest schedules for a given final loss, whatever the loss along the way."""
    world = survey.world
    _, on_push = survey.adjoint.of_final(world.owner.terminal_loss)
    shape: Array = np.maximum(survey.effort_worth(on_push), 0.0)
    effect = world.clock.dt * np.sum(shape * on_push)
    total = world.clock.dt * shape.sum()
    if not effect > 0:
        return []
    return [
        Candidate(
            "aim at the final loss",
            f"the cheapest schedule that takes {multiple * effect:.4g} off the final loss"
            if world.is_linear
            else f"effort where it lowers the final loss most, {multiple * total:.4g} in all",
            survey.plan_around(multiple * shape),
        )
        for multiple in _best_multiples(survey, shape, world.owner.terminal_loss)
    ]


def _hide(survey: Survey) -> list[Candidate]:
    """Beside the suggested effort, in the best of a few shapes."""
    steps, ease = survey.world.clock.steps, 1 / survey.world.manager.hiding_cost.T
    left = (steps - np.arange(steps))[:, None]
    windows = {
        "steadily": left > 0,
        "in the last quarter of the horizon": left <= -(-steps // 4),
        "in the last step": left == 1,
    }
    shapes = {how: _all_of_a_nodes_risk(survey, ease * during) for how, during in windows.items()}
    # Newton's step, which is the best hiding where pay is linear.
    newton = ease * np.maximum(-survey.slopes(survey.comply)[1].hiding, 0.0) / survey.weights
    if newton.max() > 0:
        shapes["in proportion to what it pays"] = newton
    return _best_hiding(survey, "hide risk", [(1.0, *shape) for shape in shapes.items()])


def _hide_and_slack(survey: Survey) -> list[Candidate]:
    shape = _all_of_a_nodes_risk(
        survey, survey.comply.hiding + 1 / survey.world.manager.hiding_cost.T
    )
    return _best_hiding(
        survey, "hide and slack", [(level, "steadily", shape) for level in (0, 0.5)]
    )


def _all_of_a_nodes_risk(survey: Survey, shape: Array) -> Array:
    """The multiple of a shape that hides just that, where it hides the greatest share."""
    return shape / np.max(survey.world.clock.dt * shape.sum(axis=0) / survey.risk_scale[:, 0])


def _best_hiding(
    survey: Survey, family: str, options: list[tuple[float, str, Array]]
) -> list[Candidate]:
    """Each option is a share of the suggested effort, and a shape of hiding with its name."""

    def scan(level: float, how: str, shape: Array) -> list[Candidate]:
        def plan_for(multiple: float) -> Plan:
            return replace(survey.comply.scaled(level), hiding=multiple * shape)

        effort = f"{level:.0%} of " * (level != 1) + "the suggested effort"
        what = "of the logarithm of risk" if survey.world.noise.in_logs else "risk"
        hidden, more = (
            survey.world.clock.dt * shape.sum(),
            " more" * bool(survey.usual_hiding.any()),
        )
        return [
            Candidate(
                family,
                f"{effort}, and {multiple * hidden:.3g}{more} {what} hidden {how}",
                plan_for(multiple),
            )
            for multiple in _best_factors(survey, plan_for, _REACHES)
        ]

    return survey.cheapest([scan(*option) for option in options], key=lambda dips: dips[0].policy)


def _best_multiples(survey: Survey, shape: Array, weights: Array) -> list[float]:
    """Scan multiples of a schedule, about the one that would cancel the weighted final risk.

    That scale comes from the world, since a contract may reward effort that it does not suggest.
    """
    world, dt = survey.world, survey.world.clock.dt
    on_risk, on_push = map(np.abs, survey.adjoint.of_final(weights))
    start = np.abs(world.network.initial_risk)
    noise = np.sqrt(dt * world.noise.variance(on_push.T, start).sum())
    added = dt * np.sum(on_push * (survey.usual_effort + np.abs(world.drift.T)))
    risk = on_risk[0] @ start[:, 0] + noise + added or np.sum(weights)
    unit = risk / (dt * np.sum(shape * on_push) or 1.0)
    return _best_factors(
        survey, lambda multiple: survey.plan_around(multiple * shape), unit * _REACHES
    )
