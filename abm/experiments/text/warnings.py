"""Warnings about a contract that a user could otherwise take at face value."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from abm.checks.durations import moments
from abm.checks.wording import some
from abm.contracts.kinds import KINDS, kind_of
from abm.economy.actions import HidingPolicy
from abm.economy.deadlines import overdue_places
from abm.economy.protocols import Contract
from abm.experiments.text.readable import amount
from abm.inputs.managers import by_manager
from abm.inputs.scenario import Scenario, each_alone, is_reviewed, kind_name
from abm.inputs.settings import OF_SEVERAL
from abm.networks.spectrum import rough_radius
from abm.offers.offer import Offer, is_gamed
from abm.solvers.forecast import lows, overshoot

if TYPE_CHECKING:
    from abm.search.best_response import BestResponse

DECLINES = "The manager would decline: even the best response is worth less than the reservation."
IF_COMPLYING = "The owner's cost is for a manager who complies"
NEGATIVE_PAY = "Final pay is negative"

_AS_SUGGESTED = " if the manager makes the suggested effort"
_LIKELY = 0.01
_FAR_BELOW_ZERO = 5.0
_COARSE = 0.25
"""Growth in one step at which the grid's means stray from the continuous ones by about 1%."""


def cautions(scenario: Scenario, offer: Offer | None) -> tuple[str, ...]:
    """`offer` is None where the user brought their own contract."""
    found = [*scenario.warnings, *of_each(scenario, _idle_keys), *_coarse_grid(scenario, offer)]
    if offer is not None:
        found += [*of_each(scenario, unused_terms), *offer.warnings]
        found += [*_negative_risk(scenario, offer), *_negative_pay(scenario, offer)]
    return (*found, *of_each(scenario, _undefined_utility))


def of_each(scenario: Scenario, notes: Callable[[Scenario], Sequence[str]]) -> Sequence[str]:
    """About the manager, or about each of several."""
    if not scenario.actual.staff:
        return notes(scenario)
    return by_manager({name: notes(own) for name, own in each_alone(scenario).items()})


def _negative_pay(scenario: Scenario, offer: Offer) -> list[str]:
    return negative_pay(scenario, offer.negative_pay_shares, _AS_SUGGESTED * is_reviewed(scenario))


def negative_pay(scenario: Scenario, shares: Sequence[float], when: str = "") -> list[str]:
    """`shares` are of paths, for each manager."""
    pairs = zip(shares, scenario.actual.each, strict=True)
    share = max(share * (world.manager.pay_floor < 0) for share, world in pairs)
    note = (
        f"{NEGATIVE_PAY}, so {'a' if scenario.actual.staff else 'the'} manager pays the "
        f"owner, on about {share:.0%} of paths{when}. If that cannot be enforced, audit with --set "
        "reality.manager.pay_floor=0."
    )
    return [note] * bool(share >= _LIKELY)


def _undefined_utility(scenario: Scenario) -> list[str]:
    believed, actual = scenario.believed.manager, scenario.actual.manager
    if actual.utility.lowest_pay == 0 and max(believed.utility.lowest_pay, actual.pay_floor) < 0:
        return ["The manager's utility is not defined for negative pay, which is valued as none."]
    return []


def unlikely_compliance(
    scenario: Scenario, contract: Contract, response_owner_cost: float | None = None
) -> list[str]:
    name = kind_name(scenario) if scenario.actual.staff else kind_of(contract).name
    if not is_gamed(scenario, contract):
        return []
    instead = "An audit gives the cost to expect"
    if response_owner_cost is not None:
        instead = f"Use response_owner_cost, which is {amount(response_owner_cost)}"
    return [
        f"{IF_COMPLYING}, which this {name} contract gives no reason to do. {instead}, and "
        "may rank networks and terms differently."
    ]


def apart_from_compliance(warnings: Sequence[str]) -> list[str]:
    """Of a design, to pass on beside figures that assume no compliance."""
    return [one for one in warnings if not (one.startswith(IF_COMPLYING) or _AS_SUGGESTED in one)]


def idle_policies(scenario: Scenario, policies: Sequence[object]) -> list[str]:
    def hides(policy: object) -> bool:
        if not isinstance(policy, type):
            return isinstance(policy, HidingPolicy)
        from abm.agents.manager import overrides

        return overrides(policy, "hide")

    own = [
        one
        for given in policies
        for one in (given.values() if isinstance(given, dict) else [given])
    ]
    if scenario.actual.allows_hiding or not any(map(hides, own)):
        return []
    return ["Your policy hides nothing until manager.hiding_cost is finite."]


def about_the_search(found: "BestResponse") -> list[str]:
    notes = []
    if not found.participates:
        notes.append(DECLINES)
    if not found.can_comply:
        notes.append(
            "The manager cannot make all of the suggested effort, so complying here means coming "
            "as near to it as the limits on effort allow. The owner gets less than was designed."
        )
    if found.lost_slopes:
        notes.append(
            "The gradient of the manager's cost was not finite at some efforts, so the search may "
            "have stopped short. In your own code, keep sqrt, log and division away from zero, "
            "even in the unused branch of a where."
        )
    if 0 < found.bill <= found.tolerance:
        notes.append(
            f"The tolerance is above the whole effort bill of {found.bill:.3g}, so even a manager "
            "who does nothing could pass."
        )
    return notes


def unused_terms(scenario: Scenario) -> list[str]:
    keys = scenario.settings.contract
    return [
        f"The clauses are not used: contract.kind is not stated, so this is the {keys.kind} "
        f'contract. Add kind = "{name}" to [contract].'
        for name, kind in KINDS.items()
        if kind.is_reviewed and kind.is_stated(keys) and "kind" not in keys.model_fields_set
    ]


def _idle_keys(scenario: Scenario) -> list[str]:
    manager, found = scenario.settings.manager, []
    utilities = (
        ("manager", manager.utility, scenario.believed),
        ("reality.manager", scenario.reality.get("manager.utility", "linear"), scenario.actual),
    )
    for table, utility, world in utilities:
        if utility != "linear" and world.manager.is_risk_neutral:
            found.append(
                f'{table}.utility = "{utility}" has no effect: the manager is risk neutral until '
                f"{table}.risk_aversion is above 0."
            )
    owner = scenario.actual.owner
    if owner.inspection and not (scenario.actual.allows_hiding or scenario.believed.allows_hiding):
        found.append("owner.inspection has no effect until manager.hiding_cost is finite.")
    if owner.hiding_penalty and not owner.inspection:
        found.append("owner.hiding_penalty has no effect until owner.inspection is above 0.")
    told = (scenario.settings.owner.negative_risk, scenario.reality.get("owner.negative_risk"))
    if "ignore" in told and scenario.actual.noise.in_logs:
        found.append("owner.negative_risk has no effect in an epidemic, which has none.")
    if not scenario.managers:
        stated = [key for key in OF_SEVERAL if key in scenario.settings.contract.model_fields_set]
        found += [f"contract.{key} has no effect without [managers] or [split]." for key in stated]
    if manager.flow_value and not scenario.settings.contract.max_flow:
        found.append("manager.flow_value has no effect until contract.max_flow is above 0.")
    return found


def _negative_risk(scenario: Scenario, offer: Offer) -> list[str]:
    world = scenario.believed
    if world.noise.in_logs:
        return []
    least = lows(world, offer.outline.mean_effort, offer.outline.mean_risk)
    negative, ever = (low < -1e-9 * least.size for low in (least.by_step, least.by_node))
    if not negative.any():
        return []
    nodes = [scenario.names[node] for node in np.flatnonzero(ever)]
    first = moments([negative.argmax() * world.clock.dt], world.clock.unit)
    when = f"by {first} (at {some(nodes, 3)})"
    remedy = 'For risk that stays positive, set network.dynamics = "epidemic".'
    if world.owner.ignores_negative_risk:
        return [
            f"Expected risk is negative {when}. It earns the owner no credit, but still spreads "
            f"and counts in clauses. {remedy}"
        ]
    found = [
        f"Expected risk is negative {when}, which earns the owner a credit. {remedy} For no credit "
        'alone, set owner.negative_risk = "ignore".'
    ]
    excess = overshoot(world, least.total)
    if excess > _FAR_BELOW_ZERO and scenario._target is None:
        found.append(
            f"The money keys are far apart: effort is so cheap beside the loss that total risk is "
            f"driven to {amount(least.total)}, so the owner's cost means nothing. Give "
            "owner.loss and manager.effort_cost in one unit of money; risk would stay near zero "
            f"or above with an effort cost about {amount(float(f'{excess + 1:.2g}'), 1e3)} times "
            "as high. `riskpact fit` can derive both from a yearly loss and today's spending."
        )
    return found


def _coarse_grid(scenario: Scenario, offer: Offer | None) -> list[str]:
    world = scenario.actual
    growth = 0.0 if world.own_drift else rough_radius(world.network.rates.csr)
    rates = {"growth and discount": max(growth, world.owner.discount, world.manager.discount)}
    # The step of a law with deadlines is made for any effort.
    if offer and world.noise.in_logs and not overdue_places(scenario.names):
        rates["effort"] = offer.outline.mean_effort.max()
    for what, rate in rates.items():
        if rate * world.clock.dt > _COARSE:
            return [
                f"steps = {world.clock.steps} is coarse for this {what}. The game on the grid "
                "is still exact, but its figures stray from the continuous ones; use about "
                f"{int(np.ceil(10 * rate * world.clock.horizon)):,} steps."
            ]
    return []
