"""A labelled matrix: a row for each source and a column for each target."""

import re
from collections import Counter

import numpy as np

from abm.checks.ranges import NON_NEGATIVE
from abm.checks.wording import folded, nearest, shown, some
from abm.errors import InputError
from abm.networks.links import Links, links_between
from abm.networks.readers.cells import warn_of_dates
from abm.networks.readers.ends import is_end_heading
from abm.networks.readers.options import ReadOptions
from abm.tables.numbers import is_number, parse_numbers
from abm.tables.table import HEADER_SEARCH, SUMS, Row, Table, cell

_MOST_ROWS = 20_000
"""Of a matrix with far fewer columns. A longer table is taken for a list of links."""
_NUMBERED = (["0", "1"], ["0", "1", "2"])
"""What pandas calls the columns of a list of links, beside an index that may match them."""


def matrix_links(table: Table, options: ReadOptions) -> Links | None:
    """None unless some row's headings are the labels of the rows beneath it."""
    for header in table.opening():
        if len(table.rows) > len(header.cells) + HEADER_SEARCH and not _has_corner(table, header):
            continue
        rows = [row for row in table.rows if row.line > header.line]
        margin = min((_indent(row) for row in rows), default=0)
        headings = header.cells[margin:]
        rows = table.with_marked(rows, header.line, lambda row: row.cells[0] in headings)  # noqa: B023
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
        labels = Counter(cell(row, 0) for row in rows)
        if not rows or not headings:
            continue
        headings = _spelled_as(headings, labels)
        if not headings[0]:
            headings, rows = _without_notes(headings, rows, labels)
        # In `0,1,2` over `1,2,3` and `2,0,1` the match is chance: those are three links.
        has_corner = not headings[0] or (len(rows) > 1 and not is_number(headings[0]))
        if headings[1:] in _NUMBERED and not is_number(cell(rows[0], 1).strip("-") or "0"):
            continue
        is_whole = labels == Counter(headings[1:])
        if has_corner and (is_whole or _lacks_empty_ones(headings, labels, rows)):
            return _links(table, headings[1:], rows, options)
        if labels == Counter(headings) and all(len(row.cells) == len(rows) + 1 for row in rows):
            return _links(table, headings, rows, options)
    return None


def _has_corner(table: Table, header: Row) -> bool:
    return header is table.rows[0] and not header.cells[0] and len(table.rows) <= _MOST_ROWS


def _lacks_empty_ones(headings: list[str], labels: Counter[str], rows: list[Row]) -> bool:
    """A pivot table leaves out the columns and the rows that hold no link."""
    across, down = set(headings[1:]), set(labels)
    if len(across & down) <= bool(headings[0]) or max(labels.values()) > 1:
        return False
    idle = {row.cells[0] for row in rows if not "".join(row.cells[1:]).strip("0.,-")}
    # Where both have labels of their own, those could be slips instead.
    slips = (nearest(one, down - across, 0.8) for one in sorted(across - down)[:20])
    return (
        (across < down or down < across or not (idle - across or any(slips)))
        and headings[1:] not in _NUMBERED
        and not any(
            folded(one) in ("", "all", *SUMS) or is_end_heading(one) for one in across ^ down
        )
        and all(is_number(text) for row in rows for text in row.cells[1:] if text.strip("-"))
    )


def _without_notes(
    headings: list[str], rows: list[Row], labels: Counter[str]
) -> tuple[list[str], list[Row]]:
    """Drop last columns that name no row and hold text but no number."""
    while len(headings) > 2 and headings[-1] not in labels:
        at = len(headings) - 1
        notes = [text for row in rows for text in row.cells[at:]]
        if not notes or any(map(is_number, notes)):
            break
        headings, rows = headings[:at], [Row(row.line, row.cells[:at]) for row in rows]
    return headings, rows


def _spelled_as(headings: list[str], labels: Counter[str]) -> list[str]:
    """Headings as the rows' labels, where those differ only in case or go on to describe them."""
    for pattern in (r"(?s).*", r"[^:(]*?(?=\s*[:(]| - |$)"):
        by_stem = {m[0].casefold(): label for label in labels if (m := re.match(pattern, label))}
        if len(by_stem) == len(labels):
            headings = [by_stem.get(heading.casefold(), heading) for heading in headings]
    return headings


def refuse_if_broken_matrix(table: Table, options: ReadOptions) -> None:
    """For a table without the header of a link list."""
    rows = [row for row in table.rows if len(row.cells) > 1]
    is_square = not options.header and len(rows) > 2 and len(rows[0].cells) == len(rows)
    is_square = is_square and all(
        is_number(text) == bool(at and row is not rows[0])
        for row in rows
        for at, text in enumerate(row.cells)
        if text
    )
    if is_square or (len(rows) > 1 and not rows[0].cells[0] and rows[1].cells[0]):
        odd = sorted(set(rows[0].cells[1:]) ^ {row.cells[0] for row in rows[1:]})
        raise InputError(
            f"{table.origin} looks like a matrix, but its rows and columns have different labels "
            f"({some(odd) or 'one is repeated'}). Label both alike, or if it lists links, name "
            "their two columns in network.columns."
        )
    if len(rows) < 2 or not all(
        len(row.cells) == len(rows) and all(map(is_number, row.cells)) for row in rows
    ):
        return
    has_no_loops = all(not row.cells[at].strip("0.,") for at, row in enumerate(rows))
    has_whole_ends = all(text.isdecimal() for row in rows for text in row.cells[:2])
    if len(rows) > 3 or has_no_loops or not has_whole_ends:
        raise InputError(
            f"{table.origin} is a square of numbers, which could be a matrix or a list of links. "
            "Label the rows and columns of a matrix; for links, set network.header = false."
        )


def _indent(row: Row) -> int:
    return next(at for at, text in enumerate(row.cells) if text)


def _links(table: Table, names: list[str], rows: list[Row], options: ReadOptions) -> Links:
    names = list(map(str, names))
    if repeated := [name for name, count in Counter(names).items() if count > 1 or not name]:
        raise table.refusal(
            f"the label {shown(repeated[0])} is blank or repeated, so rows cannot "
            "be matched to columns. Give each node its own label."
        )
    if options.weight not in ("weight", False):
        raise InputError(
            f"network.weight = {shown(options.weight)}: {table.origin} is a matrix, whose cells "
            "are the weights. Remove the key."
        )
    table.check_width(rows, Row(0, ["", *names]))
    filled = [
        (row, at)
        for row in rows
        for at, text in enumerate(row.cells)
        if at and text not in ("", "0") and not (text == "-" and names[at - 1] == row.cells[0])
    ]

    def place(index: int) -> str:
        row, at = filled[index]
        return f"{table.place(row.line)}: the weight under {shown(names[at - 1])}"

    texts = [row.cells[at] for row, at in filled]
    weights = parse_numbers(texts, place, NON_NEGATIVE, options.decimal, table.delimiter)
    filled, weights = [filled[at] for at in np.flatnonzero(weights)], weights[weights > 0]
    sources = [str(row.cells[0]) for row, _ in filled]
    targets = [names[at - 1] for _, at in filled]
    warnings, labels = table.warnings, [str(row.cells[0]) for row in rows]
    for lacking, own, other in (("column", labels, names), ("row", names, labels)):
        if odd := sorted(set(own) - set(other)):
            warnings.append(f"{table.origin} has no {lacking} for {some(odd)}, taken as empty.")
    weight_of = {(s, t): w for s, t, w in zip(sources, targets, weights, strict=True)}
    if folded(last := names[-1]) in ("all", *SUMS) and (last, last) in weight_of:
        remedy = "Remove that row and that column."
        raise table.refusal(f"{shown(last)} looks like sums, not a node. {remedy}")
    names = list(dict.fromkeys([*labels, *names] if set(labels) - set(names) else names))
    warn_of_dates(table, names)
    if any(weight_of.get((t, s)) != weight for (s, t), weight in weight_of.items()):
        warnings.append(
            f"{table.origin} is a matrix, read with a row for each source and a column for each "
            'target. If it is the other way round, as A is, use network.direction = "reverse".'
        )
    return links_between(
        table.origin,
        sources,
        targets,
        weights if options.weight else weights > 0,
        names=names,
        warnings=warnings,
        columns={"source": "the label of a row", "target": "the label of a column"},
    )
