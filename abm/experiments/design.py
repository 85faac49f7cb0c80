"""Designing a scenario's contract."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from abm.checks.rounding import rounded_into
from abm.checks.wording import counted
from abm.contracts.kinds import KINDS, kind_of, term_sheet_of
from abm.economy.arrays import Array
from abm.economy.protocols import Contract
from abm.economy.team import own_contracts
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.text.readable import Block, Readable, Table, amount, with_margin
from abm.experiments.text.warnings import cautions, unlikely_compliance
from abm.inputs.scenario import Scenario, checked, contract_keys_of, is_reviewed, kind_name
from abm.offers.desk import Desk
from abm.offers.offer import Offer
from abm.solvers.forecast import mean_risk
from abm.solvers.owner import OwnersProblem

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_NODES = 10
_ROUNDING = 1e-12
_LEAST_RENT = 1e-5
"""As a share of cost and pay. A larger rent is shown even if it is within its error."""


@dataclass(frozen=True, eq=False, repr=False)
class Design(Readable):
    """A contract, and its figures in the believed world if the manager complies. From `design`.

    Attributes:
        scenario, contract: What it is for, and the rules, which `simulate` and `audit` can play.
        method: The solver that was used.
        owner_cost, error: Loss and pay in present value, and its numerical or sampling error.
        first_best_cost: The same for an owner who sees effort.
        information_rent: What hidden effort and hiding add to the cost of the optimal contract.
            None if no optimal contract can be designed. For a service level it is
            `response_owner_cost` less `first_best_cost`, or None without those.
        target_price: What a target adds to the cost of the optimal contract. None without one.
        mean_pay: At the end.
        opening_promise, manager_rent: Where a promise opens, and how far above the reservation.
        terms: The fee, share, bonus and threshold, for contracts that have them.
        term_sheet: What is measured, when, and what is paid.
        initial_effort, initial_sensitivity, final_risk: By node.
        response_owner_cost: The owner's cost at the manager's best response, where the fee was set
            for that.
        hidden_risk: The hiding that the contract foresees, in all by the end.
        managers: With several: each one's `kind`, `nodes`, `terms` and `opening_promise`, by name.
            `terms` then has their fees in all, and `mean_pay` and `manager_rent` are sums.
        warnings: What to know before relying on the figures.

    Example:
        >>> designed = abm.design(abm.load("one-node"))
        >>> designed.method, designed.information_rent
        ('linear-quadratic closed form', 0.0)
    """

    scenario: Scenario
    contract: Contract
    method: str
    owner_cost: float
    error: float
    first_best_cost: float | None
    information_rent: float | None
    mean_pay: float
    opening_promise: float | None
    manager_rent: float | None
    terms: dict[str, float]
    initial_effort: dict[str, float]
    initial_sensitivity: dict[str, float]
    final_risk: dict[str, float]
    warnings: tuple[str, ...]
    _mean_effort: Array
    _forced_general: bool
    term_sheet: tuple[str, ...] = field(default=(), kw_only=True)
    response_owner_cost: float | None = field(default=None, kw_only=True)
    hidden_risk: float = field(default=0.0, kw_only=True)
    target_price: float | None = field(default=None, kw_only=True)
    managers: dict[str, dict[str, Any]] | None = field(default=None, kw_only=True)
    _mean_risk: Array = field(default=None, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        private = ("scenario", "contract", "_mean_effort", "_mean_risk", "_forced_general")
        left_out = (*private, *["managers"] * (self.managers is None))
        return {
            **{key: value for key, value in vars(self).items() if key not in left_out},
            "term_sheet": list(self.term_sheet),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each node."""
        figures = {
            key: list(getattr(self, key).values())
            for key in ("initial_effort", "initial_sensitivity", "final_risk")
        }
        return frames.frame(
            {
                **frames.node_labels(self.scenario),
                **figures,
                "mean_effort": self._mean_effort.mean(axis=0),
            }
        )

    def timeline(self) -> "pd.DataFrame":
        """Expected effort and risk, a row for each step and node."""
        world = self.scenario.believed
        risk = mean_risk(world, self._mean_effort) if world.is_linear else self._mean_risk
        return frames.by_time_and_node(
            self.scenario.names, world.clock.dt, effort=self._mean_effort, risk=risk[:-1]
        )

    def _blocks(self) -> list[Block]:
        return _in_words(self)


def design(scenario: Scenario, *, method: Literal["auto", "general"] = "auto") -> Design:
    """Design the scenario's contract, for the world that the owner believes in.

    Args:
        scenario: Its [contract] table names the kind of contract.
        method: "auto" takes the most exact solver that applies, and "general" the general one.

    Returns:
        A `Design`: the contract, and its figures if the manager complies.

    Example:
        >>> round(abm.design(abm.load("one-node")).owner_cost, 2)
        59.64
    """
    if not isinstance(method, str) or method not in ("auto", "general"):
        raise InputError(f'method = {method!r}: must be "auto" or "general".')
    offer = Offer.of(checked(scenario), general=method == "general")
    solution, contract, warnings = offer.solution, offer.contract, cautions(scenario, offer)
    faults: list[str] = []
    cost, first_best_cost, rent, price = solution.owner_cost, None, None, None
    try:
        rent = _information_rent(offer.problem, faults)
        first_best_cost = float(offer.problem.first_best.owner_cost)
        price = _target_price(offer.desk, faults) if offer.desk.has_target else None
        if rent == 0 and cost == offer.problem.optimum.owner_cost:
            # The two agree within their errors, and must not read as if hidden effort saved money.
            cost = max(cost, first_best_cost)
    except InputError as error:
        warnings += (f"There is no information rent to report. {error}",)
        if offer.world.allows_hiding:
            with suppress(InputError):
                first_best_cost = float(offer.problem.first_best.owner_cost)
    response = offer.bid.owner_cost if offer.bid else None
    if is_reviewed(scenario):
        rent = None if response is None or first_best_cost is None else response - first_best_cost
    warnings += (*unlikely_compliance(scenario, contract, response),)
    own = own_contracts(contract)
    openings, manager_rent = [kind_of(one).opening_promise(one) for one in own], None
    if None not in openings:
        least = sum(world.manager.opening_promise() for world in offer.world.each)
        above, rounding = (
            sum(filter(None, openings)) - least,
            _ROUNDING * (abs(least) + abs(solution.mean_pay)),
        )
        manager_rent = rounded_into(float(above), rounding, "The manager's rent", faults, low=0)
    managers = {
        name: {
            "kind": kind_of(one).name,
            "nodes": [*nodes],
            "terms": kind_of(one).amounts(one),
            "opening_promise": opening,
        }
        for (name, nodes), one, opening in zip(
            scenario.managers.items(), own, openings, strict=False
        )
    }

    def by_name(values: Array) -> dict[str, float]:
        return dict(zip(scenario.names, np.ravel(values).tolist(), strict=True))

    return Design(
        scenario=scenario,
        contract=contract,
        method=solution.method,
        owner_cost=float(cost),
        error=float(solution.error),
        first_best_cost=first_best_cost,
        information_rent=rent,
        mean_pay=float(solution.mean_pay),
        opening_promise=kind_of(contract).opening_promise(contract),
        manager_rent=manager_rent,
        terms=kind_of(contract).amounts(contract),
        initial_effort=by_name(solution.initial_effort),
        initial_sensitivity=by_name(solution.initial_sensitivity),
        final_risk=by_name(solution.final_risk),
        warnings=(*faults, *warnings),
        _mean_effort=solution.mean_effort,
        _forced_general=method == "general",
        term_sheet=term_sheet_of(contract, scenario.names),
        response_owner_cost=response,
        hidden_risk=solution.hidden_risk,
        target_price=price,
        managers=managers if offer.world.staff else None,
        _mean_risk=solution.mean_risk,
    )


def _information_rent(problem: OwnersProblem, faults: list[str]) -> float:
    """It is never negative, and is zero where noise in pay is free: a check on both solvers."""
    optimum, first_best = problem.optimum, problem.first_best
    rent = float(optimum.owner_cost - first_best.owner_cost)
    size = abs(optimum.owner_cost) + abs(optimum.mean_pay)
    error = max(optimum.error + first_best.error, _ROUNDING * size)
    if 0 <= rent <= min(error, _LEAST_RENT * size):
        return 0.0
    if rent < -error and (optimum.is_simulated or first_best.is_simulated):
        faults.append(
            f"The information rent came out as {rent:.4g}, below zero by more than its sampling "
            f"error of {error:.2g}, so it cannot be relied on. The general solver's costs are of "
            "the game on the time grid, and may be above its optimum. Try more steps."
        )
        return rent
    highest = 0.0 if problem.noise_is_free and not problem.world.allows_hiding else math.inf
    return rounded_into(rent, error, "The information rent", faults, low=0.0, high=highest)


def _target_price(desk: Desk, faults: list[str]) -> float:
    """It is never negative, unless the optimum was only approached, by simulation."""
    aimed, optimum = desk.promise(sees_effort=False), desk.problem.optimum
    price = float(aimed.owner_cost - optimum.owner_cost)
    if aimed.is_simulated or optimum.is_simulated:
        return price
    return rounded_into(price, aimed.error + optimum.error, "The target's price", faults, low=0.0)


def _in_words(design: Design) -> list[Block]:
    scenario, cost, error = design.scenario, design.owner_cost, design.error
    shown_cost = amount(cost)
    if error > 1e-5 * abs(cost):
        shown_cost = with_margin(shown_cost, amount(error, max(abs(cost) / 10, error)))
    is_solved_for = all(KINDS[keys.kind].is_solved_for for keys in contract_keys_of(scenario))
    rent = "Information rent" if is_solved_for else "Rent under the optimal contract"
    who = f"{len(design.managers):,} managers comply" if design.managers else "manager complies"
    figures = {
        "With effort observed": design.first_best_cost,
        "Rent at the best response" if is_reviewed(scenario) else rent: design.information_rent,
        "Price of the target": design.target_price,
        "Mean final pay": design.mean_pay,
        "Manager's rent": design.manager_rent or None,
        "Hidden risk foreseen": design.hidden_risk or None,
        **{key.capitalize(): value for key, value in design.terms.items()},
    }
    known = [(name, amount(value)) for name, value in figures.items() if value is not None]
    names, effort = scenario.names, design.initial_effort
    columns = (effort, design.initial_sensitivity, design.final_risk)
    busiest = sorted(names, key=lambda name: -effort[name])[:_SHOWN_NODES]
    return [
        scenario.settings.title,
        f"The {kind_name(scenario)} contract for {counted(len(names), 'node')}, if the {who}. "
        f"Method: {design.method}."
        + " Pay, rent and fee are sums over them."
        * bool(design.managers),
        Table([("Owner's cost", shown_cost), *known]),
        _not_to_be_expected(scenario, design.response_owner_cost),
        _about_hiding(scenario, design.hidden_risk),
        Table(
            [(name, *(amount(column[name]) for column in columns)) for name in busiest],
            ("node", "initial effort", "initial sensitivity", "expected final risk"),
        ),
        f"These are the {_SHOWN_NODES} nodes that get most effort; --json or --out gives all."
        if len(names) > _SHOWN_NODES
        else "",
        "The terms:",
        *design.term_sheet,
    ]


def _not_to_be_expected(scenario: Scenario, response_owner_cost: float | None) -> str:
    if not is_reviewed(scenario):
        return ""
    who, fee = "manager", "The fee leaves the reservation to one who responds best"
    if scenario.actual.staff:
        who, fee = "managers", "A default fee leaves the reservation at their equilibrium"
    if response_owner_cost is None:
        return f"Do not expect the {who} to comply. An audit gives the cost to expect."
    return (
        f"Do not expect the {who} to comply. {fee}, and the owner's cost is then "
        f"{amount(response_owner_cost)}."
    )


def _about_hiding(scenario: Scenario, hidden_risk: float) -> str:
    keys = scenario.settings.contract
    if not scenario.believed.allows_hiding or KINDS[keys.kind].is_reviewed:
        return ""
    if not KINDS[keys.kind].is_solved_for:
        return "These figures, and any default fee, are for a manager who hides nothing."
    if not hidden_risk:
        return "The manager could hide risk, but this contract foresees none."
    weakened = "Incentives are weakened, since they reward hiding too. " * (
        scenario._target is None
    )
    return (
        f"{weakened}The hiding that remains counts as complying, and comes out of pay. The "
        "information rent is the price of the manager's power to hide."
    )
