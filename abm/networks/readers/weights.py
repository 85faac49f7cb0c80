"""Which column or attribute holds the links' weights, and the numbers in it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.checks.ranges import NON_NEGATIVE
from abm.checks.wording import counted, folded, shown, some, suggestion
from abm.errors import InputError
from abm.networks.readers.direction import is_dependency
from abm.networks.readers.ends import EPOCH, Ends, holds_names
from abm.networks.readers.link_header import unnamed_columns
from abm.networks.readers.options import ReadOptions
from abm.tables.document import Document
from abm.tables.numbers import is_number, parse_numbers
from abm.tables.table import SAMPLE, Row, Table, cell

_WEIGHTS = {
    *("weights", "wt", "w", "linkweight", "edgeweight", "value", "strength", "influence"),
    *("count", "callcount", "calls", "gewicht", "poids", "peso"),
}
_NO_WEIGHT = re.compile("id|start|end|(s|d|src|dst|source|dest(ination)?)?port")
_SCALE = re.compile(r"%|\b(?:[kKM]|percent|thousands?|millions?|000s?)\b")


def find_weight(document: Document, headings: Sequence[str], wanted: str | bool) -> str | None:
    """The heading or attribute that holds weights, if any."""
    if not isinstance(wanted, str):
        return None
    found = [name for name in headings if name == wanted]
    found = found or [name for name in headings if folded(name) == folded(wanted)]
    if not found and wanted != "weight":
        raise InputError(
            f"network.weight = {shown(wanted)}: {document.origin} has no such column or attribute. "
            f"{suggestion(wanted, headings)}"
        )
    if not found:
        found = [name for name in headings if folded(name) in _WEIGHTS]
        if len(found) == 1 and folded(found[0]) != "callcount":
            document.warn(
                f"took {shown(found[0])} as the weight. Set network.weight to confirm it, or to "
                "false to ignore it."
            )
    if len(found) > 1:
        raise document.refusal(
            f"any of {some(found)} could be the weight. Name one in network.weight, or set it to "
            "false."
        )
    if found and _SCALE.search(found[0][1:]):
        document.warn(
            f"the unit in {shown(found[0])} was not applied. Scale the weights with "
            "network.coupling or network.normalize."
        )
    return found[0] if found else None


def filled_with_ones(document: Document, weights: Any, is_given: list[bool], what: str) -> Any:
    """For all links, from the weights of those that give one."""
    filled = np.ones(len(is_given))
    filled[is_given] = weights
    if missing := is_given.count(False):
        document.warn(f"gave weight 1 to {counted(missing, 'link')} without {what}.")
    return filled


def weights_under(
    table: Table, header: Row, rows: list[Row], ends: Ends, options: ReadOptions
) -> tuple[Any, str | None]:
    """With their heading."""
    others = {at: text for at, text in enumerate(header.cells) if text and at not in ends[:2]}
    if heading := find_weight(table, list(others.values()), options.weight):
        return _numbers(table, rows, header.cells.index(heading), options), heading
    numeric = [text for at, text in others.items() if _could_be_weights(text, rows, at)]
    if numeric and options.weight:
        table.warn(
            f"every link has weight 1. If {some(numeric)} holds weights, name it in "
            "network.weight; if not, set that to false."
        )
    return 1.0, None


def _could_be_weights(heading: str, rows: list[Row], at: int) -> bool:
    values = [cell(row, at) for row in rows[:SAMPLE]]
    is_other = _NO_WEIGHT.fullmatch(folded(heading)) or all(map(EPOCH.fullmatch, values))
    return all(map(is_number, values)) and not is_other


def weights_by_position(
    table: Table, rows: list[Row], ends: Ends, options: ReadOptions
) -> tuple[Any, str | None]:
    if options.weight not in ("weight", False):
        raise InputError(
            f"network.weight = {shown(options.weight)}: {table.origin} has no header to find it "
            "in. Add a header, or remove the key to use the third column."
        )
    at = ends.target + 1
    given = [row for row in rows if row.cells[at:]]
    if not (given and options.weight):
        return 1.0, None
    longest = max(given, key=lambda row: len(row.cells))
    is_worded = not any(is_number(cell(row, at)) for row in given[:SAMPLE])
    if is_worded or any(map(is_number, longest.cells[at + 1 :])):
        if not _starts_with_ends(rows[:SAMPLE], ends):
            first = (table.rows or rows)[0]
            raise unnamed_columns(table, first if first.cells[at:] else longest)
        raise InputError(
            f"{table.quote(longest)} has no header to say which cell, if any, is the weight. Add a "
            "header such as source,target,weight,other, quote cells that hold the delimiter, or "
            "set network.weight = false."
        )
    if longest.cells[at + 1 :]:
        table.warnings.append(
            f"{table.origin} has no header; columns after the third were left out."
        )
    weights = _numbers(table, [row for row in rows if cell(row, at)], at, options)
    is_given = [bool(cell(row, at)) for row in rows]
    return filled_with_ones(table, weights, is_given, "a weight"), f"column {at + 1}"


def _starts_with_ends(rows: list[Row], ends: Ends) -> bool:
    """Whether to offer to ignore the other cells: only if these two are plainly the nodes."""
    sources, targets = ({cell(row, at) for row in rows} for at in ends[:2])
    rest = {text for row in rows for text in row.cells[ends.target + 1 :]}
    widths = {len(row.cells) - ends.source for row in rows}
    if len(widths) > 1 or any(map(is_dependency, rest)) or not holds_names(rows, ends):
        return False
    if all(map(is_number, rest)):
        return widths == {4} or not any(map(is_number, sources | targets))
    first = {cell(rows[0], at) for at in ends[:2]}
    is_linked = any(cell(row, at) in first for row in rows[1:] for at in ends[:2])
    return is_linked and bool(sources & targets) and not rest & (sources | targets)


def _numbers(table: Table, rows: list[Row], at: int, options: ReadOptions) -> Any:
    return parse_numbers(
        [cell(row, at) for row in rows],
        lambda index: f"{table.place(rows[index].line)}: the weight",
        NON_NEGATIVE,
        options.decimal,
        table.delimiter,
    )
