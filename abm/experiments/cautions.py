"""Warnings about a contract that a user could otherwise take at face value."""

import numpy as np

from abm.inputs.scenario import Scenario
from abm.inputs.wording import some
from abm.solvers.forecast import mean_risk
from abm.solvers.offer import Offer

_LIKELY = 0.01
_COARSE = 0.25
"""Growth in one step at which the grid's means stray from the continuous ones by about 1%."""


def cautions(scenario: Scenario, offer: Offer | None) -> tuple[str, ...]:
    """`offer` is None where the user brought their own contract."""
    found = [*scenario.warnings, *_coarse_grid(scenario)]
    if offer is not None:
        found += [*offer.warnings, *_negative_risk(scenario, offer)]
        share = offer.solution.negative_pay_share
        if share >= _LIKELY and scenario.actual.manager.pay_floor < 0:
            found.append(
                f"Final pay is negative, so the manager pays the owner, on about {share:.0%} of "
                "paths. If that cannot be enforced, audit with --set reality.manager.pay_floor=0."
            )
    believed, actual = scenario.believed.manager, scenario.actual.manager
    if actual.utility.lowest_pay == 0 and max(believed.utility.lowest_pay, actual.pay_floor) < 0:
        found.append(
            "The manager's utility is not defined for negative pay, which is valued as none."
        )
    return tuple(found)


def _negative_risk(scenario: Scenario, offer: Offer) -> list[str]:
    world = scenario.believed
    if world.owner.ignores_negative_risk:
        return []
    risk = mean_risk(world, offer.solution.mean_effort)
    negative = risk < -1e-9 * np.abs(risk).max()
    if not negative.any():
        return []
    nodes = [scenario.names[node] for node in np.flatnonzero(negative.any(axis=0))]
    return [
        f"Expected risk is negative by t = {negative.any(axis=1).argmax() * world.clock.dt:.3g} "
        f"(at {some(nodes, 3)}), which earns the owner a credit. For no credit, set "
        'owner.negative_risk = "ignore".'
    ]


def _coarse_grid(scenario: Scenario) -> list[str]:
    world = scenario.actual
    spread, vector = abs(world.network.spread.csr), np.ones(world.nodes)
    for _ in range(4):
        vector = spread @ vector
    rate = max(float(vector.max()) ** 0.25, world.owner.discount, world.manager.discount)
    if rate * world.clock.dt <= _COARSE:
        return []
    return [
        f"steps = {world.clock.steps} is coarse for this growth and discount. The game on the grid "
        "is still exact, but its figures stray from the continuous ones; use about "
        f"{int(np.ceil(10 * rate * world.clock.horizon)):,} steps."
    ]
