"""A statement of what is owed, and of how the export's rows were counted."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from abm.checks.wording import counted, figure
from abm.contracts.kinds import kind_of
from abm.contracts.statement import Subject
from abm.economy.protocols import Contract
from abm.experiments.settling.observed import Observed
from abm.experiments.settling.series import stands_for_the_one_node
from abm.experiments.text.readable import Block, Table, amount
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.inputs.scenario import Scenario

_SHOWN_LINES, _LABEL = 60, 48
_COUNTED = ("readings", "open", "closed", "left out")
_SHOWN_REASONS = 20


def statement_blocks(
    scenario: Scenario,
    contract: Contract,
    figures: Mapping[str, Any],
    seen: Observed,
    most: int = _SHOWN_LINES,
) -> list[Block]:
    """With at `most` so many readings."""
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
    subjects = kind.subjects(contract)
    counts = {(one["time"], one["node"]): one for one in figures["deadlines"]}

    def cells(review: Mapping[str, Any], line: Mapping[str, Any]) -> tuple[str, ...]:
        subject = subjects.get(line["clause"])
        reading, limit = (reading_in_words(line, key, subject) for key in ("reading", "limit"))
        if subject and subject.of == "late" and (subject.is_by_node or line["node"] == "total"):
            nodes = (
                [line["node"]] if subject.is_by_node else [scenario.names[n] for n in subject.nodes]
            )
            late, due = (
                sum(counts[review["time"], n][k] for n in nodes) for k in ("late", "fell_due")
            )
            reading = f"{figure(late)} of {figure(due)} late, {reading}" if due else "none due"
        result = ("passed", "FAILED")[line["failed"]] if kind.is_reviewed else ""
        credit = money(line["credit"] - line["refund"])
        return when(review), line["clause"], line["node"], reading, limit, result, credit

    every = [(review, line) for review in reviews for line in review["clauses"]]
    costly = [(review, line) for review, line in every if line["failed"] or line["refund"]]
    listed = every if len(every) <= most else (costly or every)[:most]
    lines = [cells(*one) for one in listed]
    header = ("review", "clause", "on", "reading", "limit", "result" * kind.is_reviewed, "credit")
    start = seen.term.in_words(0.0)
    return [
        scenario.settings.title,
        " ".join(_headline(figures, money(figures["pay"]), money(figures["flow_paid"]))),
        f"The contract began at {start}. Read {seen.history.origin} as {seen.history.read_as}.",
        *rows_blocks(figures["rows"]),
        Table(rows, ("review" if kind.is_reviewed else "time", change, account)),
        "No clause failed." * (kind.is_reviewed and bool(reviews) and not costly),
        Table(lines, header) if lines else "",
        f"These are {len(lines):,} of {len(every):,} readings, and {len(costly):,} cost or "
        "refunded something; --out has all." * (len(lines) < len(every)),
        *_late_blocks(figures["late_findings"], when, most),
        " ".join(figures["assumptions"]),
    ]


def reading_in_words(line: Mapping[str, Any], key: str, subject: Subject | None) -> str:
    """A line's reading or its limit."""
    if subject and subject.of == "late":
        return f"{round(100 * line[key], 1):g}%"
    is_whole = line["reading"] % 1 == line["limit"] % 1 == 0 and abs(line[key]) < 1e12
    return f"{line[key] + 0.0:,.0f}" if is_whole else amount(line[key], line["limit"] or None)


def _late_blocks(
    late: Sequence[Mapping[str, Any]], when: Callable[[Mapping[str, Any]], str], most: int
) -> list[Block]:
    def days(due: Any, closed: Any) -> tuple[str, str]:
        """With the time of day only where that decides."""
        length = None if str(due)[:10] == str(closed)[:10] else 10
        due, closed = (
            f"{t:g}" if isinstance(t, float) else t and t[:length] for t in (due, closed)
        )
        return due or "unknown", closed or "open"

    rows = [
        (
            *(when(one), one["clause"], one["node"]),
            f"line {one['line']}" + f": {one['finding'][:_LABEL]}" * bool(one["finding"]),
            *days(one["due"], one["closed"]),
        )
        for one in late[: most // 3]
    ]
    more = f" These are the first {len(rows)} of {len(late):,}; --out has all." * (
        len(late) > len(rows)
    )
    header = ("review", "clause", "on", "finding", "due", "closed")
    return [f"The late findings behind the failures.{more}", Table(rows, header)] if rows else []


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
