"""A statement of what is owed, and of how the export's rows were counted."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from abm.checks.wording import counted
from abm.contracts.kinds import kind_of
from abm.economy.protocols import Contract
from abm.experiments.settling.observed import Observed
from abm.experiments.settling.series import stands_for_the_one_node
from abm.experiments.text.readable import Block, Table, amount
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.inputs.scenario import Scenario

_SHOWN_LINES = 60
_COUNTED = ("readings", "open", "closed", "left out")
_SHOWN_REASONS = 20


def statement_blocks(
    scenario: Scenario, contract: Contract, figures: Mapping[str, Any], seen: Observed
) -> list[Block]:
    kind, reviews = kind_of(contract), figures["reviews"]
    days = {review["date"][:10] for review in reviews if review["date"]}
    size = max(abs(figures["opening"]), abs(figures["pay"]))

    def money(value: float) -> str:
        """To the cent, or finer for small amounts."""
        return amount(value, min(size, 10.0) if size < 1e12 else size)

    def when(review: Mapping[str, Any]) -> str:
        date: str = review["date"] or f"t = {review['time']:.4g}"
        return date[:10] if len(days) == len(reviews) else date

    sign, change = (1, "credits") if kind.is_reviewed else (-1, "change")
    account = "accrued" if kind.accrues_money(contract) else "accrued utility"
    rows = [("at the start", "", money(figures["opening"]))]
    for one in reviews:
        rows.append(
            (when(one), money(sign * one["credits"]), money(one["accrued"] + one["forgone"]))
        )
        if one["forgone"]:
            rows.append(("dismissal", money(one["forgone"]), money(one["accrued"])))
    rows += [(name, "", money(value)) for name, value in figures["adjustments"].items()]
    lines = [
        (
            *(when(review), line["clause"], line["node"]),
            *(amount(line[key], line["limit"] or None) for key in ("reading", "limit")),
            money(line["credit"] - line["refund"]),
        )
        for review in reviews
        for line in review["clauses"]
        if line["failed"] or line["refund"] or not kind.is_reviewed
    ]
    start = seen.term.in_words(0.0)
    return [
        scenario.settings.title,
        " ".join(_headline(figures, money(figures["pay"]), money(figures["flow_paid"]))),
        f"The contract began at {start}. Read {seen.history.origin} as {seen.history.read_as}.",
        *rows_blocks(figures["rows"]),
        Table(rows, ("review" if kind.is_reviewed else "time", change, account)),
        Table(lines[:_SHOWN_LINES], ("review", "clause", "on", "reading", "limit", "credit"))
        if lines
        else "No clause failed." * (kind.is_reviewed and bool(reviews)),
        f"These are the first {_SHOWN_LINES} of {len(lines):,}; --out has all."
        * (len(lines) > _SHOWN_LINES),
        " ".join(figures["assumptions"]),
    ]


def _headline(figures: Mapping[str, Any], pay: str, flow: str) -> Iterator[str]:
    if not figures["complete"]:
        yield f"The contract is not over. So far {pay} stands to the manager's credit."
    elif figures["pay"] < 0:
        yield f"The manager owes {pay.removeprefix('-')}."
    else:
        yield f"The manager is owed {pay}."
    if any(review["dismissed"] for review in figures["reviews"]):
        count = len(figures["reviews"])
        yield f"Review {count} dismissed the manager, who forgoes any rest of the fee."
    if figures["flow_paid"]:
        yield f"A further {flow} was due along the way."


def rows_of(read: History | Findings, names: Sequence[str]) -> dict[str, Any]:
    known = {None, *(read.names if stands_for_the_one_node(read.names, names) else names)}
    totals, reasons = dict.fromkeys(_COUNTED, 0), Counter[tuple[str, str]]()
    for (node, how, why), count in read.tally.items():
        if node not in known:
            how, why = "left out", "no node of the scenario"
        totals[how] += int(count)
        reasons[how, why] += int(count)
    ordered = sorted(reasons.most_common(), key=lambda pair: _COUNTED.index(pair[0][0]))
    return {
        **{how.replace(" ", "_"): count for how, count in totals.items()},
        "reasons": [{"counted": how, "why": why, "rows": n} for (how, why), n in ordered],
    }


def rows_blocks(rows: dict[str, Any]) -> list[Block]:
    total = counted(sum(one["rows"] for one in rows["reasons"]), "row")
    used = f"{rows['open']:,} counted as open, {rows['closed']:,} as closed"
    if rows["readings"]:
        used = f"{rows['readings']:,} counted as readings"
    lines = [(one["why"], one["counted"], f"{one['rows']:,}") for one in rows["reasons"]]
    return [
        f"Of {total}, {used} and {rows['left_out']:,} as left out.",
        Table(lines[:_SHOWN_REASONS], ("why", "counted as", "rows"))
        if rows["left_out"] or not rows["readings"]
        else "",
        f"These are the first {_SHOWN_REASONS} of {len(lines):,} reasons; --json has all."
        * (len(lines) > _SHOWN_REASONS),
    ]
