"""An audit in plain words."""

import shlex
from typing import Any

from abm.contracts.kinds import KINDS, OPTIMAL
from abm.experiments.findings import Findings
from abm.experiments.text.readable import Block, Command, Table, amount, interval
from abm.inputs.scenario import Scenario
from abm.inputs.scenario_file import inline_toml
from abm.search.best_response import BestResponse


def audit_blocks(audit: Findings) -> list[Block]:
    ranked = sorted(audit.deviations, key=lambda deviation: -deviation.gain.mean)
    like = 10 * audit.tolerance
    rows = [
        (found.family, interval(found.gain, like), interval(found.owner_damage, like))
        for found in ranked
    ]
    return [
        audit.scenario.settings.title,
        headline(audit),
        f"How: {audit.explanation}" if audit.best_deviation != "none" else "",
        f"{assurance(audit)} {participation(audit)}",
        Table(rows, ("best of each deviation", "manager's gain", "cost to the owner")),
        audit.searched,
        *advice(audit),
    ]


def headline(audit: Findings) -> str:
    like, tolerance = 10 * audit.tolerance, amount(audit.tolerance)
    gain, damage = interval(audit.gain, like), interval(audit.owner_damage, like)
    if audit.verdict == "holds":
        return (
            "The contract HOLDS. No deviation found gains the manager more than the tolerance "
            f"of {tolerance}."
        )
    if audit.verdict == "broken":
        return (
            f"The contract is BROKEN. The manager gains {gain} by deviating "
            f"({audit.best_deviation}), against a tolerance of {tolerance}. That changes the "
            f"owner's cost by {'+' * (audit.owner_damage.mean > 0)}{damage}."
        )
    if audit.gain.high > audit.tolerance:
        reason = "more paths (audit.paths) could settle it"
    elif audit.gain_bound is None:
        reason = "but a check on the upper bound failed, as the warning says"
    else:
        reason = "but the upper bound leaves room for one that the search missed"
    return (
        f"The audit is INCONCLUSIVE. The best deviation found gains {gain} against a tolerance "
        f"of {tolerance}; {reason}."
    )


def assurance(audit: Findings) -> str:
    if audit.gain_bound is None:
        return "No upper bound on the gain applies here, so the verdict rests on search alone."
    bound = amount(audit.gain_bound, max(audit.gain_bound, 10 * audit.tolerance))
    return f"By {audit.bound_method}, no policy gains more than {bound}."


def participation(audit: Findings) -> str:
    gap = (
        f"Starting from no effort, the search ends {audit.effort_gap:.1%} away from the "
        "suggested effort."
    )
    if audit.participates:
        return f"{gap} The manager accepts the contract."
    return (
        f"{gap} But the manager would DECLINE the contract: it is worth less than the reservation."
    )


def advice(audit: Findings) -> list[Block]:
    if audit.verdict != "broken":
        return []
    blocks: list[Block] = []
    if audit.repair:
        blocks += [
            "To design a contract that allows for this (with `audit` for `design` to check it):",
            Command(audit.repair),
        ]
    if "manager.discount" in audit.scenario.reality:
        blocks.append(
            "No design allows for a manager whose discount rate differs from the owner's."
        )
    return blocks


def what_was_searched(found: BestResponse, replayed: int) -> str:
    schedules = "a free effort for every node and step from three starts"
    searched = f"the simple deviations above, {schedules}, and policies that react to pay and risk"
    if found.is_certain:
        searched = (
            f"the simple deviations above, and {schedules}. The manager's cost was linear in the "
            "shocks, so policies that react to events were not tried"
        )
    return (
        f"Searched: {searched}. The best was scored on {found.best.paths:,} fresh paths, and "
        f"{replayed} of them were replayed by the Mesa agents."
    )


def repair_command(scenario: Scenario) -> str | None:
    """The command that tells the designer what [reality] hid, and asks for the optimal contract."""
    terms = scenario.settings.contract
    changes: dict[str, Any] = {
        key: value for key, value in scenario.reality.items() if key != "manager.discount"
    }
    if not KINDS[terms.kind].is_solved_for:
        changes["contract.kind"] = OPTIMAL.name
    if terms.incentive_scale != 1:
        changes["contract.incentive_scale"] = 1
    if not changes:
        return None
    words = ["riskpact", "design", scenario.source or "SCENARIO"]
    earlier = (
        {key: value for key, value in scenario.overrides.items() if key not in changes}
        if scenario.source
        else {}
    )
    for key, value in {**earlier, **changes}.items():
        words += ["--set", f"{key}={'' if value is None else inline_toml(value)}"]
    return shlex.join(words)
