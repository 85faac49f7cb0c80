"""How an export's rows were counted, and why."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from abm.checks.wording import counted
from abm.experiments.settling.series import stands_for_the_one_node
from abm.experiments.text.readable import Block, Table
from abm.histories.findings import Findings
from abm.histories.history import History

_COUNTED = ("readings", "open", "closed", "left out")
_SHOWN_REASONS = 20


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
