"""What is owed: the contract's own rules, run over an observed history."""

from typing import Any

import numpy as np

from abm.checks.wording import figure
from abm.contracts.kinds import kind_of
from abm.economy.account import observes_effort, opening_state, owed
from abm.economy.arrays import Array, column
from abm.economy.dry_run import try_contract
from abm.economy.payoffs import within_limits
from abm.economy.protocols import Contract, State
from abm.economy.step import penalty
from abm.economy.team import Team
from abm.errors import InputError
from abm.experiments.call import Call
from abm.experiments.settling.managers import TeamSettlement
from abm.experiments.settling.observed import Observed
from abm.experiments.settling.questions import ask_where_it_matters
from abm.experiments.settling.result import Settlement
from abm.experiments.settling.reviews import played
from abm.experiments.settling.steps import on_steps_that_count
from abm.experiments.settling.term import term_of, zone_of
from abm.experiments.text.warnings import unused_terms
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.histories.reading import read_table
from abm.inputs.per_node import amounts_by_node
from abm.inputs.scenario import Scenario, checked, each_alone, refuse_several
from abm.offers.offer import Offer


def settle(
    scenario: Scenario,
    history: Any,
    *,
    start: Any = None,
    found: Any = None,
    contract: Contract | None = None,
) -> Settlement:
    """Work out what a contract owes on an observed history.

    If the export can be read in ways that give different amounts, the error names the key of
    [history] that decides between them.

    Args:
        scenario: The contract as it was signed, and the keys of [history].
        history: A file or a DataFrame, of readings or of findings.
        start: The date or time at which the contract began. By default the first reading's, or 0.
        found: The hidden risk that the final inspection found, by node.
        contract: Your own, in place of the scenario's.

    Returns:
        A `Settlement`, with the pay and a statement of how it came about. With several managers,
        its `managers` has one for each.

    Example:
        >>> import pandas as pd
        >>> keys = {"kind": "bonus", "fee": 100, "bonus": 20, "threshold": 30}
        >>> scenario = abm.load("one-node", {"steps": 4, "contract": keys})
        >>> history = pd.DataFrame({"time": [0, 0.5, 1], "1": [5, 6, 4]})
        >>> abm.settle(scenario, history).pay
        120.0
    """
    world, call = checked(scenario).believed, Call().with_file(history, "history")
    is_drafted = contract is None
    if contract is None:
        contract = Offer.of(scenario).contract
    else:
        try_contract(world, contract)
        call = call._replace(from_python=(*call.from_python, "contract"))
    if observes_effort(contract):
        raise InputError(
            "This contract pays for effort, which a history of risk does not show. Settle a kind "
            "that reads risk."
        )
    start = start if start is None or isinstance(start, int | float) else str(start)
    call = call.with_words(*(() if start is None else ("--start", str(start))))
    # Thinning is for a fit. Here every reading counts, at its own time.
    keys = scenario.settings.history.model_copy(update={"every": None})
    of_export: list[str] = []
    table, hidden = read_table(history, keys, of_export), _found(scenario, found)
    call = call.with_amounts("--found", found)

    def statement(own: Scenario, signed: Contract) -> Settlement:
        def amounts_of(read: History | Findings) -> tuple[float, float]:
            settled = _settled(own, signed, read, start, hidden, [], call)
            return settled.pay, settled.flow_paid

        warnings = [*own.warnings, *(_unstated(own, signed) if is_drafted else ()), *of_export]
        read = ask_where_it_matters(table, keys, own.names, amounts_of, warnings)
        return _settled(own, signed, read, start, hidden, warnings, call)

    if not isinstance(contract, Team):
        return statement(scenario, contract)
    alone = each_alone(scenario)
    own = dict(zip(alone, map(statement, alone.values(), contract.contracts), strict=True))
    return TeamSettlement.of(scenario, contract, own)


def _settled(
    scenario: Scenario,
    contract: Contract,
    read: History | Findings,
    start: Any,
    hidden: Array | None,
    warnings: list[str],
    call: Call,
) -> Settlement:
    world, kind, signed = scenario.believed, kind_of(contract), contract
    wanted = kind.readings(contract, len(scenario.names))
    term, clock = term_of(scenario, read, start, wanted, warnings), world.clock
    if len(wanted.throughout) and not kind.is_reviewed:
        contract, clock = on_steps_that_count(contract, world, read, term, warnings)
    seen = Observed.of(scenario, wanted, clock, term, read, warnings)
    opening = opening_state(world, contract, 1)._replace(risk=column(seen.risk[0]))
    state, reviews = played(contract, seen, opening, hidden)
    complete = seen.done == clock.steps or any(review.dismissed for review in reviews)
    if hidden is not None and not complete:
        raise InputError("found is for the inspection at the end, and the history stops before it.")
    pay, adjustments = _pay(scenario, contract, state, hidden, complete)

    assumptions = list(seen.assumptions())
    if kind.is_solved_for:
        assumptions.append(
            "What the account expects of each step is what the believed world and the suggested "
            "effort lead to. A rise that is undone before the next reading goes uncharged."
        )
    if kind.is_solved_for and world.noise.in_logs and world.noise.has_incidents:
        warnings.append(
            "The contract does not charge for incidents, but a history does not tell them from "
            "other rises. Any in it were charged, so more may be owed."
        )
    if complete and hidden is None and scenario.actual.owner.inspection:
        assumptions.append("No inspection found hidden risk. If one did, give it with --found.")
    if not complete and (limited := float(within_limits(scenario.actual, pay))) != pay:
        assumptions.append(f"The limits on final pay would make this position {figure(limited)}.")
    if zone := scenario.settings.history.time_zone:
        assumptions.append(
            f"The contract keeps the time of {zone}. Times are shown in UTC."
            if zone_of(start, zone)
            else f"The export's times are of {zone}, and the contract's are in UTC. For reviews at "
            "local midnight, write the start with its time of day, 00:00."
        )
    return Settlement(
        scenario=scenario,
        contract=signed,
        pay=pay,
        complete=complete,
        flow_paid=float(state.flow_paid[0]),
        reviews=tuple(reviews),
        adjustments=adjustments,
        assumptions=tuple(assumptions),
        warnings=tuple(dict.fromkeys([*warnings, *seen.doubts(start is not None, complete)])),
        opening=float(opening.accrued[0]),
        _observed=seen,
        _call=call,
    )


def _unstated(scenario: Scenario, contract: Contract) -> list[str]:
    keys, amounts = dict(scenario.settings.contract), kind_of(contract).amounts(contract)
    warnings = []
    if unstated := [f"{key} = {figure(one)}" for key, one in amounts.items() if keys[key] is None]:
        warnings.append(
            f"The scenario does not state {' or '.join(unstated)}, which riskpact worked out. Put "
            "the amounts that were signed in [contract]."
        )
    return warnings + unused_terms(scenario)


def _found(scenario: Scenario, found: Any) -> Array | None:
    if found is None:
        return None
    refuse_several(scenario, "found", "none of them can hide risk. Leave it out.")
    given = amounts_by_node("found", found, scenario.names, [])
    if isinstance(given, float) and given and len(scenario.names) > 1:
        raise InputError(f"found = {given:g}: say at which nodes, such as {scenario.names[0]}=2.")
    return column(np.broadcast_to(given, len(scenario.names)))


def _pay(
    scenario: Scenario, contract: Contract, state: State, hidden: Array | None, complete: bool
) -> tuple[float, dict[str, float]]:
    """With the steps that lead to it from the account."""
    world, kind = scenario.actual, kind_of(contract)
    amounts = {"position": kind.position(contract, state)}
    if complete:
        due = amounts["bonus and final terms"] = owed(contract, state)
        if hidden is not None:
            due = amounts["penalty for hiding"] = due - penalty(world, hidden)
        amounts["floor or cap on pay"] = within_limits(world, due)
    totals = np.array([np.ravel(amount)[0] for amount in amounts.values()])
    if not np.isfinite(totals).all():
        raise InputError(
            "The contract gives no finite pay on this history. Check that its readings are in the "
            "scenario's units of risk."
        )
    changes = zip(list(amounts)[1:], np.diff(totals).tolist(), strict=True)
    return float(totals[-1]), {name: change for name, change in changes if change}
