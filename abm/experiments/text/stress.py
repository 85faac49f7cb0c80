"""A stress test in words."""

from collections.abc import Mapping
from typing import Any

from abm.checks.wording import counted
from abm.experiments.text.readable import Block, Table, amount
from abm.inputs.scenario import Scenario, is_reviewed, kind_name

_SHOWN_DRIVERS = 8


def stress_blocks(scenario: Scenario, figures: Mapping[str, Any]) -> list[Block]:
    costs = figures["owner_cost"]
    size = max(map(abs, costs.values()))
    rows = [
        ("Owner's cost as designed", amount(figures["designed_owner_cost"], size)),
        ("  in the middle world", amount(costs["p50"], size)),
        ("  in 90% of worlds", f"{amount(costs['p05'], size)} to {amount(costs['p95'], size)}"),
    ]
    drivers = [(key, f"{value:+.2f}") for key, value in figures["drivers"].items()]
    return [
        scenario.settings.title,
        _verdicts(scenario, figures),
        _consent(figures, bool(scenario.actual.staff)),
        Table(rows),
        "Each cost is at the best response of a manager who has signed.",
        Table(drivers[:_SHOWN_DRIVERS], ("what drives the cost", "rank correlation"))
        if drivers
        else "The cost is the same in every world."
        if costs["p95"] - costs["p05"] <= 1e-9 * size
        else "No one input drives the cost by more than chance would explain in so many worlds.",
    ]


def _verdicts(scenario: Scenario, figures: Mapping[str, Any]) -> str:
    counts = figures["verdicts"]
    others = ", ".join(f"{n:,} {verdict}" for verdict, n in counts.items() if verdict != "holds")
    return (
        f"The {kind_name(scenario)} contract holds in {counts.get('holds', 0):,} of "
        f"{counted(figures['worlds'], 'world')}{f' ({others})' * bool(others)}."
        + " Nobody is expected to follow its suggested effort, so judge it by its cost."
        * (is_reviewed(scenario) and bool(others))
    )


def _consent(figures: Mapping[str, Any], are_several: bool) -> str:
    share, markup = figures["declines_share"], figures["fee_markup"]
    if not share:
        return f"{'Each' if are_several else 'The'} manager would accept it in every world."
    declines = (
        f"{'Some' if are_several else 'The'} manager would decline it in {share:.0%} of them."
    )
    if markup is None:
        return f"{declines} No addition to the pay was found to win consent in 95%."
    to = "final pay" if figures["fee"] is None else f"the fee of {amount(figures['fee'])}"
    to = "each one's pay" if are_several else to
    return declines + f" Adding {amount(markup)} to {to} wins consent in 95%." * bool(markup)
