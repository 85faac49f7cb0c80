"""A tuning in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

from abm.checks.durations import length_in_words
from abm.checks.wording import counted, shown
from abm.contracts.kinds import kind_of
from abm.contracts.with_a_fee import FEE
from abm.economy.team import own_contracts
from abm.engine.statistics import Estimate
from abm.experiments.findings import Findings
from abm.experiments.text.managers import answers_beyond_one
from abm.experiments.text.readable import (
    SAMPLING_ONLY,
    Block,
    Listing,
    Table,
    amount,
    as_text,
    interval,
)
from abm.experiments.text.service import conduct_blocks
from abm.experiments.today import AgainstToday
from abm.inputs.scenario import Scenario, counts_findings, kind_name
from abm.inputs.scenario_file import contract_toml
from abm.offers.offer import Offer
from abm.offers.terms import DETERRENCE, Term
from abm.offers.trials import Trials

_SELDOM = 0.05
_AT_THE_EDGE = 0.005
"""Of a range."""
_DISAGREEMENT, _GRID = 0.05, 0.01
"""Of what the optimal contract saves. Smaller gaps come of the search's noise, and of the grid."""


def tuning_blocks(tuned: Scenario, figures: dict[str, Any], audit: Findings) -> list[Block]:
    """`figures` is the JSON object."""
    return [
        tuned.settings.title,
        tuning_headline(tuned, figures, audit),
        *today_blocks(tuned, figures["today"]),
        cost_table(figures),
        what_costs_are(figures),
        *answers_beyond_one(audit)[1:],
        *(conduct_blocks(audit.service) if audit.service else ()),
        "The terms, to paste over those in the scenario file:",
        terms_listing(tuned, figures["terms"]),
    ]


def what_costs_are(figures: dict[str, Any]) -> str:
    return (
        "Each cost is loss and pay, with a manager who responds best, at the fee that a tender "
        f"would reach{', or a higher one that was free' * (FEE in figures['terms'])}. Under a "
        "fixed fee that manager does no work. The tuned terms' cost is from a fresh audit. "
        + SAMPLING_ONLY
    )


def today_blocks(tuned: Scenario, today: dict[str, Any] | None) -> list[Block]:
    if today is None:
        return []
    are_findings, clock = counts_findings(tuned), tuned.believed.clock
    names = {
        "backlog": "Open findings, on average" if are_findings else "Total risk, on average",
        "late_share": "Findings that are late",
        "fee": "Fee",
        "pay": "Paid in the end",
        "loss": "Loss",
    }
    rows = []
    for key, name in ((key, name) for key, name in names.items() if today[key]):
        now, then = today[key].values()
        like = 1e3 if key == "backlog" and are_findings else max(abs(now), abs(then))
        if key == "late_share":
            rows.append(
                (name, f"{now:.0%}", f"{then:.0%}", f"{round(100 * (then - now)):+} points")
            )
        else:
            change = f"{then / now - 1:+.0%}" if now > 0 else ""
            rows.append((name, amount(now, like), amount(then, like), change))
    over = f"Over {length_in_words(clock.horizon, clock.unit)}" if clock.unit else ""
    rates = [
        f"{rate:.0%} of the readings of {shown(name)}"
        for name, rate in today["failure_rates"].items()
    ]
    return [
        Table(rows, (over, "as today", "these terms", "change")),
        "Loss is a present value, and counts what is left at the end."
        + f" Going on as today would fail {' and '.join(rates)}." * bool(rates),
    ]


def about_the_clauses(today: AgainstToday | None, contract: Any) -> Iterator[str]:
    for name, rate in today.failure_rates.items() if today else ():
        if rate < _SELDOM:
            yield (
                f"Today's effort already meets clause {shown(name)} at {1 - rate:.0%} of its "
                "readings, so it asks for nothing new. To keep a limit of your own, name only the "
                "other terms with --free."
            )
    for own in own_contracts(contract):
        yield from kind_of(own).harsh_terms(own)


def trials_so_far(trials: Trials) -> str:
    rows = [
        (
            *(str(term.written(one)) for term, one in zip(trials.terms, trial.values, strict=True)),
            amount(trial.owner_cost),
        )
        for trial in sorted(trials.priced, key=lambda trial: trial.cost)
    ]
    header = (*(term.key for term in trials.terms), "owner's cost")
    return as_text(
        [
            f"Stopped after {counted(len(rows), 'trial')}, none of them audited.",
            *[Table(rows, header)] * bool(rows),
        ]
    )


def terms_listing(tuned: Scenario, terms: dict[str, Any]) -> Listing:
    """As TOML."""
    lines = [f"{key.removeprefix('owner.')} = {terms[key]}" for key in DETERRENCE if key in terms]
    owner = "\n".join(["[owner]", *lines, "", ""]) if lines else ""
    return Listing(owner + contract_toml(tuned.settings))


def tuning_headline(tuned: Scenario, figures: dict[str, Any], audit: Findings) -> str:
    assert audit.owner_cost
    terms, captured = figures["terms"], figures["captured"]
    sentence = (
        f"With {counted(len(terms), 'term')} tuned in {counted(figures['trials'], 'trial')}, the "
        f"{kind_name(tuned)} contract costs the owner {interval(audit.owner_cost)}."
    )
    if today := figures["today"]:
        return f"{_against_today(Estimate(**today['saving']), today['is_better'])} {sentence}"
    if captured is None:
        return sentence
    return (
        f"{sentence} That captures {round(captured, 2) + 0.0:.0%} of what the optimal contract "
        "saves over a fixed fee."
    )


def _against_today(saving: Estimate, is_better: bool) -> str:
    if is_better:
        return f"These terms save {interval(saving)} against going on as today."
    if saving.high >= 0:
        return "These terms are NO BETTER than going on as today, within the error."
    more = Estimate(-saving.mean, -saving.high, -saving.low)
    return f"These terms are NO BETTER than going on as today: they cost {interval(more)} more."


def cost_table(figures: dict[str, Any]) -> Table:
    costs = {
        "A fixed fee": figures["fixed_fee_cost"],
        "The terms at the start": figures["starting_cost"],
        "The tuned terms": figures["owner_cost"]["mean"],
        "The optimal contract": figures["optimal_cost"],
    }
    rows = [(name, amount(cost)) for name, cost in costs.items() if cost is not None]
    return Table(rows, ("contract", "owner's cost"))


def about_the_cost(
    cost: Estimate, tried: float, optimal: float | None, saving: float
) -> Iterator[str]:
    """`tried` is what the trials made of the same terms, and `saving` the scale of a difference."""
    if abs(cost.mean - tried) > _DISAGREEMENT * saving + cost.margin:
        yield (
            f"The trials put the owner's cost under these terms at {tried:.4g}, and the audit at "
            f"{cost.mean:.4g}. So their searches found different responses, and other terms may be "
            "better. Tune again from these terms, in narrower ranges."
        )
    if optimal is not None and cost.high < optimal - _GRID * saving:
        yield (
            "The tuned contract comes out cheaper than the optimal one. That is designed in "
            "continuous time, or approximately, while a manager on a coarse grid has fewer ways to "
            "cheat. Use more steps."
        )


def about_the_terms(
    scenario: Scenario, offer: Offer, terms: Sequence[Term], best: Sequence[float]
) -> Iterator[str]:
    if unknown := scenario._unknown:
        yield f"Tuning does not know of {unknown}. To test it, audit the tuned scenario."
    if target := scenario._target:
        yield (
            f"Tuning seeks the lowest cost, and does not aim at {target.key}, which only sets the "
            "suggested effort. The manager's best response to the tuned terms may miss it."
        )
    for term, value in zip(terms, best, strict=True):
        place, (low, high) = term.place_of(value), term.span[:2]
        is_bound = place >= 1 - _AT_THE_EDGE or (place <= _AT_THE_EDGE and low != 0)
        if term.levels:
            first, last = term.levels[0], term.levels[-1]
            is_bound = value == first > 1 or value == last < scenario.settings.steps
        is_bound &= (term.key, value) != (DETERRENCE[0], 1)
        if is_bound and high > low and not (term.key == FEE and place < 0.5):
            yield (
                f"{term.key} = {term.written(value)} is at an end of its range. A wider range, "
                "given with --free, may do better."
            )
    is_free = any(term.key == FEE for term in terms)
    if terms and not is_free and FEE in offer.free_terms:
        yield (
            "The manager can lose little more than the fee, so a fee above the tender's may buy "
            f"more effort than it costs. To try that, add --free {FEE}."
        )
