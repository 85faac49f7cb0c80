"""The sections that several kinds of report share."""

from collections.abc import Mapping, Sequence
from math import inf

import pandas as pd

from abm.checks.wording import counted
from abm.experiments.text.readable import SAMPLING_ONLY, Table, amount
from abm.reporting.html.page import Folded, Part, Points, Section

_SHOWN_NODES = 15
_MOST_NODES = 5_000

_MODEL_LIMITS = (
    "Every figure is only as good as the scenario's values, and is in its units of money, risk "
    f"and time. {SAMPLING_ONLY}",
    "Risk moves by the scenario's law, and no attacker adapts to the defence, unless you add one.",
    "No manager can quit or renegotiate.",
    "The owner sees true risk unless manager.hiding_cost is set. With it, risk can be hidden but "
    "not revealed again, and the one inspection is at the end, is free and finds everything.",
)


def limits_section(*own: str) -> Section:
    return Section("Limits of the method", [Points([*own, *_MODEL_LIMITS])])


def warnings_section(warnings: Sequence[str]) -> Section:
    return Section("Warnings", [Points(warnings)] if warnings else [])


def node_table(ranked: pd.DataFrame, headings: Mapping[str, str]) -> list[Part]:
    """The first rows in view, and the rest folded away."""
    columns = [column for column in headings if column in ranked]
    listed = ranked.head(_MOST_NODES)
    sizes = listed[columns].replace(inf, 0.0).abs().max()
    cells = [
        ["no limit" if value == inf else amount(value, sizes[column]) for value in listed[column]]
        for column in columns
    ]
    rows = list(zip(listed.node, *cells, strict=True))
    header = ("node", *(headings[column] for column in columns))
    parts: list[Part] = [Table(rows[:_SHOWN_NODES], header)]
    if rest := rows[_SHOWN_NODES:]:
        which = "other" if len(listed) == len(ranked) else "next"
        parts.append(Folded(f"The {which} {counted(len(rest), 'node')}", Table(rest, header)))
    if len(listed) < len(ranked):
        parts.append(f"The table of nodes beside this report has all {len(ranked):,}.")
    return parts


def versions_sentence(versions: Mapping[str, str]) -> str:
    return f"Made with {', '.join(f'{name} {version}' for name, version in versions.items())}."
