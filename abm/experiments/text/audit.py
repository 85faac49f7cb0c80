"""An audit in plain words."""

import shlex
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

from abm.bounds.hiding import Deterrent
from abm.contracts.kinds import KINDS, OPTIMAL
from abm.economy.world import World
from abm.experiments.findings import Findings
from abm.experiments.text.readable import Block, Command, Table, amount, interval
from abm.experiments.text.service import conduct_blocks, outlook
from abm.experiments.verdict import Doubt
from abm.inputs.scenario import Scenario, contract_keys_of, for_every_manager
from abm.inputs.scenario_file import inline_toml
from abm.offers.terms import DETERRENCE
from abm.search.best_response import BestResponse
from abm.solvers.owner import why_hiding_is_not_designed_for
from abm.solvers.team import could_be_benchmarked, why_no_promise

GUARDING = "The manager sprints on the few paths that near a steep loss, and so shuns most of it."


def audit_blocks(audit: Findings) -> list[Block]:
    ranked = sorted(audit.deviations, key=lambda deviation: -deviation.gain.mean)
    like = 10 * audit.tolerance
    rows = [
        (found.family, interval(found.gain, like), interval(found.owner_damage, like))
        for found in ranked
    ]
    return [
        audit.scenario.settings.title,
        *([outlook(audit, audit.service), *conduct_blocks(audit.service)] if audit.service else ()),
        headline(audit),
        f"How: {audit.explanation}" if audit.best_deviation != "none" else "",
        f"{assurance(audit)} {participation(audit)}",
        Table(rows, ("best of each deviation", "manager's gain", "cost to the owner")),
        audit.searched,
        *advice(audit),
    ]


HOLDS = {
    "proved": "The contract HOLDS, and that is proved.",
    "sampled": "The contract HOLDS, by a sampled bound.",
    "search": "The contract HOLDS by search alone, which is weaker: a way to cheat may be missed.",
}
BACKING = {
    "proved": "with a proved bound on the gain",
    "sampled": "with a sampled bound on the gain",
    "search": "by search alone",
}
DOUBTS: dict[Doubt, str] = {
    "noise": "more paths (audit.paths) could settle it",
    "room": "but the upper bound leaves room for one that the search missed",
    "far pay": "but pay changes steeply far from the usual paths, and no upper bound weighs that",
    "reviews": "but under reviews a search can miss a gain, and there is no upper bound",
    "gamble": (
        "but a manager near the lowest pay may gamble on not being inspected, which a search can "
        "miss. A certain inspection rules that out"
    ),
    "cover-up": (
        "but in an epidemic a manager may hide a great share of risk and work it off before an "
        "inspection, which a search can miss"
    ),
    "withheld": "but an upper bound that failed its checks leaves doubt",
}


def headline(audit: Findings) -> str:
    like, tolerance = 10 * audit.tolerance, amount(audit.tolerance)
    gain, damage = interval(audit.gain, like), interval(audit.owner_damage, like)
    if audit.verdict == "holds":
        return (
            f"{HOLDS[audit.assurance]} No deviation found gains the manager more than the "
            f"tolerance of {tolerance}."
        )
    if audit.verdict == "broken":
        return (
            f"The contract is BROKEN, {BACKING[audit.assurance]}. The manager gains {gain} by "
            f"deviating ({audit.best_deviation}), against a tolerance of {tolerance}. That changes "
            f"the owner's cost by {'+' * (audit.owner_damage.mean > 0)}{damage}."
        )
    reason = DOUBTS[audit._doubt or "room"]
    if audit._doubt == "withheld" and audit.scenario.actual.allows_hiding:
        reason = "but even without hiding an upper bound leaves room for one that the search missed"
    return (
        f"The audit is INCONCLUSIVE, {BACKING[audit.assurance]}. The best deviation found gains "
        f"{gain} against a tolerance of {tolerance}; {reason}."
    )


def assurance(audit: Findings) -> str:
    if audit.gain_bound is None:
        return f"There is no upper bound on the gain: {audit.why_no_bound}."
    like = max(audit.gain_bound, 10 * audit.tolerance)
    bound, margin = amount(audit.gain_bound, like), amount(audit.bound_error or 0.0, like)
    if audit.assurance == "proved":
        return f"By {audit.bound_method}, no policy gains more than {bound}."
    return (
        f"By {audit.bound_method}, a sample of paths puts the best gain at {bound} or less, of "
        f"which {margin} is a margin for sampling. That is an estimate and no proof: it misses any "
        "reward or loss that no path met."
    )


def participation(audit: Findings) -> str:
    sentences = []
    if audit.verdict != "broken":
        sentences.append(
            f"Starting from no effort, the search ends {audit.effort_gap:.1%} away from the "
            "suggested effort."
        )
    if audit.owner_cost and not audit.service:
        sentences.append(
            f"At the manager's best response the owner's cost is {interval(audit.owner_cost)}."
        )
    sentences.append(
        "The manager accepts the contract."
        if audit.participates
        else "But the manager would DECLINE the contract: it is worth less than the reservation."
    )
    return " ".join(sentences)


def advice(audit: Findings) -> list[Block]:
    if audit.verdict != "broken":
        return []
    blocks: list[Block] = []
    if audit.service and (audit.repair or audit.scenario.actual.allows_hiding):
        blocks += ["To find better terms:", Command(_tune_command(audit.scenario))]
    if audit.repair:
        what = "the optimal contract" if audit.service else "a contract that allows for this"
        blocks += [
            f"To design {what} (with `audit` for `design` to check it):",
            Command(audit.repair),
        ]
    blocks += filter(None, [why_hiding_is_not_designed_for(audit.scenario.actual)])
    if audit.scenario._has_an_unknown_drift:
        blocks.append("To design for the true drift, give it to with_drift as believed.")
    if audit.deterrents is not None:
        blocks += _deterrence(audit, audit.deterrents)
    if "manager.discount" in audit.scenario.reality:
        blocks.append(
            "No design allows for a manager whose discount rate differs from the owner's."
        )
    return blocks


def _deterrence(audit: Findings, pairs: Sequence[Deterrent]) -> list[Block]:
    scenario = audit.scenario
    if not pairs:
        unknown = (
            "The least inspection and penalty that make hiding worthless are known only for pay "
            "that rests on one linear sum of readings, under linear dynamics."
        )
        kind = KINDS[scenario.settings.contract.kind]
        if kind.is_solved_for or not kind.describes(audit.contract):
            if scenario.actual.noise.in_logs:
                return [f"{unknown} In an epidemic, what is hidden can be worked off unseen."]
            return [f"{unknown} Set owner.inspection and owner.hiding_penalty, and audit again."]
        free = " ".join(f"--free {key}" for key in DETERRENCE)
        return [
            f"{unknown} To search for some:",
            Command(f"{_tune_command(scenario)} {free}"),
        ]
    shown = [Deterrent(*map(_rounded_up, pair)) for pair in pairs]
    rows = [(f"{chance:g}", f"{penalty:g}") for chance, penalty in shown]
    keys = {f"owner.{key}": value for key, value in shown[0]._asdict().items()}
    keys |= {f"reality.{key}": None for key in keys if key in scenario.reality}
    return [
        "The least inspection and penalty that would make hiding worthless on this time grid"
        f"{', in each of these ways' * (len(rows) > 1)}:",
        Table(rows, ("chance of inspection", "penalty for each unit found")),
        "To check that:",
        Command(_command("audit", scenario, keys)),
    ]


def _rounded_up(value: float) -> float:
    """To four digits, and up so that it still suffices."""
    return float(Context(prec=4, rounding=ROUND_CEILING).create_decimal(f"{value:.12g}"))


def what_was_searched(found: BestResponse, world: World, replayed: int) -> str:
    levers = "effort" if found.foreseen_hiding is None else "effort and hiding"
    parts = [
        "the simple deviations above",
        f"a free {levers} for every node and step from three starts",
    ]
    if found.explored.looked_far:
        parts.append(f"far leaps in {levers}")
    if found.explored.learned:
        parts.append("a policy learned for each node")
    elif not found.is_certain:
        parts.append("policies that react to pay and total risk")
    searched = f"{', '.join(parts[:-1])}, and {parts[-1]}"
    if found.is_certain and not found.explored.learned:
        searched += (
            ". The manager's cost was linear in the shocks, so policies that react to events were "
            "not tried"
        )
    return (
        f"Searched: {searched}. The best was scored on {found.best.paths:,} fresh paths, and "
        f"{replayed} of them were replayed by the Mesa agents.{_how_far(found, world)}"
    )


def _how_far(found: BestResponse, world: World) -> str:
    reach, told = found.reach, ""
    if reach.far_paths:
        told += (
            f" Pay was also tried on {reach.far_paths:,} far paths, on which one node, some or all "
            f"rise and fall in up to four phases, by as much as {float(f'{reach.furthest:.2g}'):,g}"
            f" {'in the logarithm' if world.noise.in_logs else 'units'} of risk. If pay turns on a "
            "further or narrower pattern, pass a policy that aims at it: "
            "abm.audit(..., policies=[...])."
        )
    if reach.tilt:
        told += " Rare luck moves pay, so it was sampled on purpose, and counts in every gain."
    if loss := reach.rare_loss:
        told += (
            f" A manager who complies meets a steep loss on about one path in "
            f"{float(f'{1 / loss.chance:.2g}'):,.0f}, at an expected cost of about {loss.cost:.2g}."
        )
    return told


def repair_command(scenario: Scenario) -> str | None:
    """The command that tells the designer what [reality] hid, and asks for the optimal contract."""
    if why_hiding_is_not_designed_for(scenario.actual) or scenario.actual.own_drift:
        return None
    world, changes = scenario.actual, _made_known(scenario)
    if any(why_no_promise(world, place) for place in range(len(world.staff))):
        return None
    for place, terms in enumerate(contract_keys_of(scenario)):
        if not KINDS[terms.kind].is_solved_for:
            changes["contract.kind"] = OPTIMAL.name
        if terms.incentive_scale != 1:
            changes["contract.incentive_scale"] = 1
        if world.staff and dict(terms)["benchmark"] and could_be_benchmarked(world, place):
            changes["contract.benchmark"] = False
    return _command("design", scenario, changes) if changes else None


def _made_known(scenario: Scenario) -> dict[str, Any]:
    return {key: value for key, value in scenario.reality.items() if key != "manager.discount"}


def _tune_command(scenario: Scenario) -> str:
    """Terms that were tuned for a manager who cannot hide would be of no use."""
    return _command(
        "tune", scenario, _made_known(scenario) if scenario.actual.allows_hiding else {}
    )


def _command(verb: str, scenario: Scenario, changes: dict[str, Any]) -> str:
    words = ["riskpact", verb, scenario.source or "SCENARIO"]
    changes = for_every_manager(scenario, changes)
    # Draws from Python have no spelling, and no bearing on these commands.
    overrides = scenario.overrides if scenario.source else {}
    earlier = {k: v for k, v in overrides.items() if k not in changes and not hasattr(v, "columns")}
    for key, value in {**earlier, **changes}.items():
        words += ["--set", f"{key}={'' if value is None else inline_toml(value)}"]
    return shlex.join(words)
