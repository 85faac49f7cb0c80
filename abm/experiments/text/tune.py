"""A tuning in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

from abm.checks.wording import counted
from abm.contracts.with_a_fee import FEE
from abm.engine.statistics import Estimate
from abm.experiments.findings import Findings
from abm.experiments.text.managers import answers_beyond_one
from abm.experiments.text.readable import Block, Listing, Table, amount, interval
from abm.experiments.text.service import conduct_blocks
from abm.inputs.scenario import Scenario, kind_name
from abm.inputs.scenario_file import contract_toml
from abm.offers.offer import Offer
from abm.offers.terms import DETERRENCE, Term

_AT_THE_EDGE = 0.005
"""Of a range."""
_DISAGREEMENT, _GRID = 0.05, 0.01
"""Of what the optimal contract saves. Smaller gaps come of the search's noise, and of the grid."""


def tuning_blocks(tuned: Scenario, figures: dict[str, Any], audit: Findings) -> list[Block]:
    """`figures` is the JSON object."""
    return [
        tuned.settings.title,
        tuning_headline(tuned, figures, audit),
        cost_table(figures),
        "Each cost is with a manager who responds best, at the fee that a tender would reach"
        f"{', or a higher one that was free' * (FEE in figures['terms'])}. That of the tuned terms "
        "is from a fresh audit.",
        *answers_beyond_one(audit)[1:],
        *(conduct_blocks(audit.service) if audit.service else ()),
        "The terms, to paste over those in the scenario file:",
        terms_listing(tuned, figures["terms"]),
    ]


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
    if captured is None:
        return sentence
    return (
        f"{sentence} That captures {round(captured, 2) + 0.0:.0%} of what the optimal contract "
        "saves over a fixed fee."
    )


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
