"""The table of contract.schedule: time, node, and effort or risk."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.checks.ranges import FINITE, NON_NEGATIVE, Range
from abm.checks.wording import folded, shown, some, suggestion
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.tables.columns import Columns, columns_of, read_columns
from abm.tables.numbers import Share, parse_numbers
from abm.tables.table import Layout, Row, Table

_QUANTITIES = {"effort": NON_NEGATIVE, "risk": FINITE}
_HEADINGS = ("time", "node", *_QUANTITIES)
_FORM = "Give it the columns time, node, and effort or risk."


class Series(NamedTuple):
    """One node's rows, in order of time."""

    node: int
    quantity: str
    times: Array
    values: Array


def read_schedule(
    source: Any, names: Sequence[str], horizon: float, decimal: str | None, warnings: list[str]
) -> list[Series]:
    """From a file, or from lists by heading. Only a lone node need not be named."""
    if isinstance(source, str):
        layout = Layout("", _is_header, _header, ("schedule", "plan"))
        table = read_columns(Path(source), layout, warnings)
    else:
        table = columns_of(pd.DataFrame(source), "contract.schedule")
    places = _places(table, len(names), warnings)
    lines, texts = table.cells.index, {name: table.texts(at) for name, at in places.items()}

    def numbers(name: str, rows: Array, allowed: Range) -> Array:
        def place(at: int) -> str:
            return table.place(lines[rows[at]], places[name])

        if shares := [at for at, text in enumerate(texts[name][rows]) if isinstance(text, Share)]:
            raise InputError(f"{place(shares[0])} is a percentage. Give a plain number.")
        return parse_numbers(texts[name][rows], place, allowed, decimal, table.delimiter)

    filled = {name: texts[name] != "" for name in _QUANTITIES if name in texts}
    if (odd := np.flatnonzero(sum(filled.values()) != 1)).size:
        raise InputError(
            f"{table.row(lines[odd[0]])} must give effort or risk: one of them, since it sets "
            "the other. Fill in or clear a cell, or drop a column."
        )
    span = Range(f"a time from 0 to the horizon, {horizon:g}", 0.0, horizon * (1 + 1e-9))
    times, index = numbers("time", np.arange(len(lines)), span), {n: i for i, n in enumerate(names)}
    rows: dict[str, Any] = {
        "line": lines,
        "time": times,
        "node": 0,
        "value": np.nan,
        "quantity": "",
    }
    frame = pd.DataFrame(rows)
    for at, name in enumerate(texts.get("node", ())):
        if name not in index:
            raise InputError(
                f"{table.place(lines[at], places['node'])} is {shown(name)}, which is not a node. "
                f"{suggestion(name, names)}"
            )
    frame["node"] = [index[name] for name in texts["node"]] if "node" in texts else 0
    for name, is_filled in filled.items():
        frame.loc[is_filled, "value"] = numbers(name, np.flatnonzero(is_filled), _QUANTITIES[name])
        frame.loc[is_filled, "quantity"] = name
    frame = frame.drop_duplicates(["node", "time", "quantity", "value"])
    is_mixed = frame.quantity != frame.groupby("node").quantity.transform("first")
    for is_odd, fault in (
        (frame.duplicated(["node", "time"]), "a second value for that time. Keep one"),
        (is_mixed, "effort in one row and risk in another. Give a node one or the other"),
    ):
        for line, node in frame.loc[is_odd, ["line", "node"]].to_numpy()[:1]:
            raise InputError(f"{table.row(line)} gives {shown(names[node])} {fault}.")
    return [
        Series(node, own.quantity.iloc[0], own.time.to_numpy(), own.value.to_numpy())
        for node, own in frame.sort_values("time").groupby("node")
    ]


def _is_header(cells: Sequence[str]) -> bool:
    headings = set(map(folded, cells))
    return "time" in headings and not headings.isdisjoint(_QUANTITIES)


def _header(table: Table) -> Row:
    if not (found := table.headers(lambda row: _is_header(row.cells))):
        first = f" It starts with {shown(table.rows[0].cells)}." if table.rows else ""
        raise InputError(f"{table.origin} has no header of a schedule.{first} {_FORM}")
    return found[0]


def _places(table: Columns, nodes: int, warnings: list[str]) -> dict[str, int]:
    headings = list(map(folded, table.headings))
    places = {name: at for at, name in enumerate(headings) if name in _HEADINGS}
    is_whole = _is_header(headings) and ("node" in places or nodes == 1)
    if not is_whole or table.cells.empty or any(headings.count(name) > 1 for name in places):
        found = some([heading for heading in table.headings if heading]) or "none"
        raise InputError(
            f"{table.origin} has the columns {found}. {_FORM} Give each once, with rows."
        )
    if idle := [own for own in table.headings if own and folded(own) not in places]:
        warnings.append(f"{table.origin}: left out {some(idle)}. A schedule has no such column.")
    return places
