"""A comparison in plain words."""

from typing import Any

from abm.experiments.text.readable import Block, Table, amount
from abm.inputs.scenario import Scenario


def comparison_blocks(
    scenario: Scenario, contracts: list[dict[str, Any]], tolerances: dict[str, float]
) -> list[Block]:
    """`contracts` holds the JSON object of each kind."""
    rows = [
        (
            row["kind"],
            _verdict(row),
            *(amount(row[key]["mean"]) for key in ("owner_cost", "pay", "effort")),
            amount(
                row["gain"]["mean"],
                max(row["gain"]["mean"], 10 * tolerances[row["kind"]]),
            ),
            amount(row["loss_tail_mean"]),
        )
        for row in contracts
    ]
    tenders = [
        (row["kind"], amount(row["tender_fee"]), amount(row["tender_owner_cost"]["mean"]))
        for row in contracts
        if row["tender_fee"] is not None
    ]
    hidden = ", ".join(f"{row['kind']} {amount(row['hidden_risk']['mean'])}" for row in contracts)
    return [
        scenario.settings.title,
        "Each contract in the true world, with the manager at the best response found.",
        Table(rows, ("contract", "verdict", "owner's cost", "pay", "effort", "gain", "tail loss")),
        "Tail loss is the owner's mean loss, before pay, on the worst 5% of paths. The "
        "full-information contract needs an owner who sees effort.",
        f"Risk hidden by the end: {hidden}." * scenario.actual.allows_hiding,
        "A tender would drive each fee to where a manager who responds best gets just the "
        "reservation:" * bool(tenders),
        Table(tenders, ("contract", "fee at a tender", "owner's cost")) if tenders else "",
    ]


def _verdict(row: dict[str, Any]) -> str:
    is_weak = (row["verdict"], row["assurance"]) == ("holds", "search")
    return f"{row['verdict']}{' by search' * is_weak}{'' if row['participates'] else ', declined'}"
