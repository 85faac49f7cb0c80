"""The audit of several managers in plain words."""

from collections.abc import Iterator

from abm.checks.wording import counted, shown, some
from abm.experiments.findings import Findings
from abm.experiments.team_findings import Pact, TeamFindings, weakest
from abm.experiments.text.audit import BACKING, DOUBTS, HOLDS, advice
from abm.experiments.text.readable import Block, Command, Table, amount, interval
from abm.experiments.text.service import conduct_blocks
from abm.search.best_response import YOURS
from abm.solvers.team import why_no_promise

_SHOWN_SPILLOVERS, _SHOWN_CONDUCTS = 8, 4
_RULED_OUT = {
    "proved": "and that is proved",
    "sampled": "by a sampled bound",
    "search": "by search alone",
}


def team_blocks(audit: TeamFindings) -> list[Block]:
    return [
        audit.scenario.settings.title,
        *three_answers(audit),
        consent(audit),
        *team_advice(audit),
        "Each manager's best deviation while the others comply:",
        lone_table(audit),
        *own_policies(audit),
        *(() if _all_comply(audit) else ("At the equilibrium:", equilibrium_table(audit))),
        *free_riding(audit),
        *coalition_table(audit),
        *conduct(audit, _SHOWN_CONDUCTS),
    ]


def three_answers(audit: TeamFindings) -> list[str]:
    return [lone_answer(audit), " ".join(_equilibrium_answer(audit)), _collusion_answer(audit)]


def answers_beyond_one(audit: Findings) -> list[str]:
    """None for one manager."""
    return three_answers(audit) if isinstance(audit, TeamFindings) else []


def hazard_warnings(audit: TeamFindings) -> list[str]:
    """For whoever reads the verdict without the rest."""
    notes = []
    if audit.verdict == "holds" and audit.hazard:
        notes.append(
            f"The contract holds against each manager alone, but is not safe: {audit.hazard}."
        )
    if not audit.equilibrium.converged:
        notes.append("Best responses did not converge, so the owner's cost is of no equilibrium.")
    if not audit.equilibrium.starts_agree:
        notes.append("Best responses from no effort end elsewhere, at another cost to the owner.")
    return notes


def lone_answer(audit: TeamFindings) -> str:
    own = {name: one for name, one in audit.managers.items() if one.verdict == audit.verdict}
    name = max(own, key=lambda name: own[name].gain.mean)
    one, like = own[name], 10 * own[name].tolerance
    gain = f"{interval(one.gain, like)} against a tolerance of {amount(one.tolerance)}"
    if audit.verdict == "broken":
        more = f" {counted(len(own) - 1, 'other')} can gain too." * (len(own) > 1)
        return (
            f"The contract is BROKEN, {BACKING[one.assurance]}. While the others comply, manager "
            f"{shown(name)} gains {gain}, by deviating ({one.best_deviation}).{more}"
        )
    if audit.verdict == "inconclusive":
        return (
            f"The audit is INCONCLUSIVE, {BACKING[one.assurance]}. While the others comply, the "
            f"best deviation found gains manager {shown(name)} {gain}; "
            f"{DOUBTS[one._doubt or 'room']}."
        )
    alone = "While the others comply, no manager was found to gain more than its tolerance."
    if audit.hazard is None:
        return f"{HOLDS[audit.assurance]} {alone}"
    why = {
        "collusion": "is NOT SAFE: it invites collusion that harms the owner",
        "another equilibrium": "is NOT SAFE: another equilibrium costs the owner more",
        "collusion not ruled out": "is NOT KNOWN TO BE SAFE: harmful collusion is not ruled out",
    }
    return (
        f"The contract {why[audit.hazard]}. It holds only against each manager alone, "
        f"{_RULED_OUT[audit.assurance]}."
    )


def _all_comply(audit: TeamFindings) -> bool:
    return audit.equilibrium.rounds == 0


def _equilibrium_answer(audit: TeamFindings) -> Iterator[str]:
    at = audit.equilibrium
    assert audit.owner_cost
    cost, like = interval(audit.owner_cost), 10 * sum(at.allowed_regrets.values()) or 1.0
    regret = f"Fresh searches leave a regret of {amount(at.regret, like)} in all."
    if not at.converged:
        worst = max(at.regrets, key=lambda name: at.regrets[name].high - at.allowed_regrets[name])
        yield (
            f"NO EQUILIBRIUM was reached in {counted(at.rounds, 'round')} of best responses: "
            f"manager {shown(worst)} could still gain {interval(at.regrets[worst], like)}, where "
            f"{amount(at.allowed_regrets[worst], like)} is allowed. The figures below are of the "
            f"last round, at which the owner's cost is {cost}."
        )
    elif _all_comply(audit):
        is_sure = audit.verdict == "holds"
        what = (
            "So all complying is an equilibrium"
            if is_sure
            else "No search leads away from compliance"
        )
        yield f"{what}, and the owner's cost is {cost}."
    else:
        change = _more_or_less(at.owner_damage.mean, audit.owner_cost.mean)
        yield (
            f"If all look after themselves, the owner's cost is {cost}, which is {change} if all "
            f"comply. {regret}"
        )
    if at.other_owner_cost:
        yield (
            "But different starts END APART: from no effort, best responses lead to an owner's "
            f"cost of {interval(at.other_owner_cost)}."
        )
    if audit._optimal_cost is not None and not _all_comply(audit):
        yield f"As designed, the optimal contract costs {amount(audit._optimal_cost)}."


def _more_or_less(change: float, like: float) -> str:
    if (size := amount(abs(change), like)) == amount(0.0, like):
        return "the same as"
    return f"{size} {'more' if change >= 0 else 'less'} than"


def _collusion_answer(audit: TeamFindings) -> str:
    pacts, left_out = audit.collusion.coalitions, audit.collusion.pairs_left_out
    rest = f" {counted(left_out, 'linked pair')} went unsearched, as too many." * bool(left_out)
    for finding in ("harmful", "inconclusive", "harmless"):
        if pact := next((one for one in pacts if one.finding == finding), None):
            return _about(pact, pact is pacts[0]) + rest
    backing = weakest(one.assurance for one in pacts)
    who = "No coalition" if audit.collusion._covers_all else "No coalition that was searched"
    if not all(one.manager.counts_in_money for one in audit.scenario.actual.each):
        rest += " That is with side payments fixed in advance: insuring each other is not searched."
    return f"{who} gains by changing its effort, {_RULED_OUT[backing]}.{rest}"


def _about(pact: Pact, is_of_all: bool) -> str:
    who = "All of them" if is_of_all else f"Managers {' and '.join(map(shown, pact.members))}"
    like = 10 * pact.tolerance
    gain, damage = interval(pact.gain, like), interval(pact.owner_damage, like)
    if pact.finding == "inconclusive":
        return (
            f"Collusion is in doubt. {who} were found to gain {gain} together, which changes the "
            f"owner's cost by {damage}, and more is not ruled out."
        )
    effect = f"The owner LOSES {damage} by it."
    if pact.finding == "harmless":
        change = pact.owner_damage
        saving = amount(-change.mean, max(abs(change.mean), like))
        effect = (
            f"The owner gains {saving} by it." if change.high < 0 else "It does not harm the owner."
        )
    return f"{who} could gain {gain} more by colluding, with side payments. {effect}"


def consent(audit: TeamFindings) -> str:
    if declining := [name for name, one in audit.managers.items() if not one.participates]:
        return f"But {some(declining)} would DECLINE: it is worth less than the reservation there."
    return "Every manager accepts its contract."


def lone_table(audit: TeamFindings) -> Table:
    rows = []
    for name, one in audit.managers.items():
        like = 10 * one.tolerance
        bound = (
            "none" if one.gain_bound is None else amount(one.gain_bound, max(one.gain_bound, like))
        )
        rows.append((name, one.verdict, interval(one.gain, like), bound, one.assurance))
    return Table(rows, ("manager", "verdict", "gain", "bound", "assurance"))


def own_policies(audit: TeamFindings) -> list[Block]:
    like = 10 * audit.tolerance
    rows = [
        (one.description, interval(one.gain, like), interval(one.owner_damage, like))
        for one in audit.deviations
        if one.family == YOURS
    ]
    return [Table(rows, ("your policies", "gain", "cost to the owner"))] if rows else []


def equilibrium_table(audit: TeamFindings) -> Table:
    at = audit.equilibrium
    rows = [
        (
            name,
            "none asked" if share is None else f"{share:.0%}",
            interval(at.manager_costs[name], at.allowed_regrets[name]),
            interval(at.regrets[name], 10 * at.allowed_regrets[name]),
        )
        for name, share in at.effort_shares.items()
    ]
    return Table(rows, ("manager", "of its suggested effort", "its cost", "its regret"))


def free_riding(audit: TeamFindings) -> list[Block]:
    borne = [
        one
        for one in audit.equilibrium.spillovers
        if one.affected != one.manager and abs(one.cost.mean) - one.cost.margin > audit.tolerance
    ]
    borne.sort(key=lambda one: -abs(one.cost.mean))
    rows = [
        (one.manager, "the owner" if one.affected is None else one.affected, interval(one.cost))
        for one in borne[:_SHOWN_SPILLOVERS]
    ]
    which = f" These are the largest of {len(borne):,}." * (len(borne) > len(rows))
    heading = f"Who free rides on whom: what each one's departure from its contract costs.{which}"
    return [heading, Table(rows, ("manager", "borne by", "cost"))] if rows else []


def coalition_table(audit: TeamFindings) -> list[Block]:
    if len(pacts := audit.collusion.coalitions) == 1:
        return []
    rows = [
        (
            "all" if one is pacts[0] else " and ".join(one.members),
            *(interval(figure, 10 * one.tolerance) for figure in (one.gain, one.owner_damage)),
            one.finding,
        )
        for one in pacts
    ]
    return [Table(rows, ("coalition", "gain", "cost to the owner", "collusion"))]


def conduct(audit: TeamFindings, most: int) -> list[Block]:
    reviewed = [(name, one.service) for name, one in audit.managers.items() if one.service]
    return [
        block
        for name, service in (reviewed if len(reviewed) <= most else ())
        for block in (f"Manager {shown(name)}, at the equilibrium:", *conduct_blocks(service))
    ]


def team_advice(audit: TeamFindings) -> list[Block]:
    blocks = advice(audit)
    if audit.repair and audit.verdict != "broken":
        what = "To design a contract that pays each manager on its own nodes' surprises alone:"
        blocks += [what, Command(audit.repair)]
    if audit.verdict == "broken" or audit.hazard:
        world = audit.scenario.actual
        blocks += [*filter(None, (why_no_promise(world, at) for at in range(len(world.staff))))][:1]
    return blocks
