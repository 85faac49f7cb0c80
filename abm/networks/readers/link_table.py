"""The links in a table, which is either a list of them or a labelled matrix."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from abm.checks.ranges import NON_NEGATIVE
from abm.checks.wording import counted, shown, some
from abm.errors import InputError
from abm.networks.links import Links, links_between
from abm.networks.readers.attributed import AttributedGraph
from abm.networks.readers.cells import single_nodes
from abm.networks.readers.columns import could_be_weights, course_between, holds_names
from abm.networks.readers.direction import (
    is_dependency,
    related_course,
    remarked_course,
    turned,
    ways,
)
from abm.networks.readers.headings import Ends, find_weight
from abm.networks.readers.link_header import find_header, unnamed_columns
from abm.networks.readers.matrix_table import matrix_links
from abm.networks.readers.options import ReadOptions
from abm.tables.numbers import is_number, parse_numbers
from abm.tables.table import HEADER_SEARCH, SAMPLE, Row, Table, cell


def links_in_table(table: Table, options: ReadOptions) -> Links:
    may_be_matrix = options.header is not False and not options.columns
    if may_be_matrix and (links := matrix_links(table, options)):
        return links
    warnings = list(table.warnings)
    top, ends = find_header(table, options, warnings)
    rows = table.below(top, warnings) if top else _without_title(table, warnings)
    if table.marked:
        is_link = _tells_links_from_comments(table, rows, ends, warnings)
        rows = table.with_marked(rows, top.line if top else 0, is_link)
    if not rows:
        raise InputError(f"{table.origin} holds no links. Add one, such as web,db.")
    header = top if top and top.cells else Row(0, [])
    if header.cells:
        table.check_width(rows, header)
    sources, targets = (
        [
            cell(row, at) if "" in (options.placeholders or ()) else _name(table, row, at, role)
            for row in rows
        ]
        for at, role in ((ends.source, "source"), (ends.target, "target"))
    )
    if not header.cells and cell(rows[0], 2).startswith("{"):
        return _links_with_attributes(table, rows, options, warnings)
    named = single_nodes(
        table.origin, sources, targets, options, warnings, expects_lists=ends.points_at_dependencies
    )
    above = (row for row in (*table.marked, *table.rows[:HEADER_SEARCH]) if row.line < rows[0].line)
    remarks = [" ".join(row.cells) for row in above if row.line != header.line]
    rows = [rows[at] for at in named.rows]
    others = {text: at for at, text in enumerate(header.cells) if text and at not in ends[:2]}
    if header.cells:
        weights, heading = _weights_under(table, header, rows, ends, options, warnings)
    else:
        weights, heading = _weights_by_position(table, rows, ends, options, warnings)

    def column(heading: str, most: int | None) -> list[str]:
        return [cell(row, others[heading]) for row in rows[:most]]

    two_way, is_turned = ways(table.origin, others, column, False, warnings)
    course = None if np.all(two_way) else related_course(table.origin, others, column, warnings)
    used = [cell(header, at) or f"column {at + 1}" for at in ends[:2]]
    return links_between(
        table.origin,
        *turned(named.sources, named.targets, is_turned),
        weights,
        names=named.names,
        two_way=two_way,
        warnings=warnings,
        course=course_between(header.cells, ends, course) or remarked_course(remarks),
        columns={"source": used[0], "target": used[1]} | ({"weight": heading} if heading else {}),
    )


def _name(table: Table, row: Row, at: int, role: str) -> str:
    if not (name := cell(row, at)):
        hint = ' Only if a blank means that the node has no link, set network.placeholders = [""].'
        raise InputError(
            f"{table.place(row.line)}: {shown(row.cells)} has no {role}. Fill it in, or remove "
            f"the {table.unit}.{hint * (role == 'target')}"
        )
    if "\n" in name and table.delimiter and table.delimiter in name:
        raise InputError(
            f"{table.place(row.line)}: the {role} {shown(name)} runs over several lines. "
            "Check its quotes."
        )
    return str(name)


def _without_title(table: Table, warnings: list[str]) -> list[Row]:
    start = next((at for at, row in enumerate(table.rows) if sum(map(bool, row.cells)) > 1), 0)
    if start:
        titles = [row.cells[-1] for row in table.rows[:start]]
        warnings.append(f"{table.origin}: left out {some(titles)} as a title.")
    return table.rows[start:]


def _tells_links_from_comments(
    table: Table, rows: list[Row], ends: Ends, warnings: list[str]
) -> Callable[[Row], bool]:
    """`#ops,db` may be a link from #ops, a link from ops that is switched off, or a remark."""
    known = {cell(row, at) for row in rows for at in (ends.source, ends.target)}
    known |= {cell(row, ends.target) for row in table.marked}
    widths = {len(row.cells) for row in rows}

    def is_link(row: Row) -> bool:
        first = row.cells[0]
        if not (cell(row, ends.source) and cell(row, ends.target)):
            return False
        if first in known:
            return True
        rest = first.lstrip("#%/")
        if not rest or rest[0] == " " or (widths and len(row.cells) not in widths):
            return False
        taken = rest not in known and table.delimiter != " "
        warnings.append(
            f"{table.place(row.line)}: read {shown(row.cells)} as a "
            f"{'link' if taken else 'comment'}. Put a space after the {first[0]} of a comment, "
            "and quotes around such a name."
        )
        return taken

    return is_link


def _weights_under(
    table: Table,
    header: Row,
    rows: list[Row],
    ends: Ends,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[Any, str | None]:
    """With their heading."""
    others = {at: text for at, text in enumerate(header.cells) if text and at not in ends[:2]}
    heading = find_weight(table.origin, list(others.values()), options.weight, warnings)
    if heading is not None:
        return _numbers(table, rows, header.cells.index(heading), options), heading
    numeric = [
        text
        for at, text in others.items()
        if could_be_weights(text, [cell(row, at) for row in rows[:SAMPLE]])
    ]
    if numeric and options.weight:
        warnings.append(
            f"{table.origin}: every link has weight 1. If {some(numeric)} holds weights, name it "
            "in network.weight; if not, set that to false."
        )
    return 1.0, None


def _weights_by_position(
    table: Table, rows: list[Row], ends: Ends, options: ReadOptions, warnings: list[str]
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
            raise unnamed_columns(table, table.rows[0] if table.rows[0].cells[at:] else longest)
        raise InputError(
            f"{table.place(longest.line)}: {shown(longest.cells)} has no header to say which "
            "cell, if any, is the weight. Add a header such as source,target,weight,other, quote "
            "cells that hold the delimiter, or set network.weight = false."
        )
    if longest.cells[at + 1 :]:
        warnings.append(f"{table.origin} has no header; columns after the third were left out.")
    weighted = np.array([bool(cell(row, at)) for row in rows])
    weights = np.ones(len(rows))
    weights[weighted] = _numbers(table, [row for row in rows if cell(row, at)], at, options)
    if not weighted.all():
        missing = counted(int((~weighted).sum()), "link")
        warnings.append(f"{table.origin}: gave weight 1 to {missing} without a weight.")
    return weights, f"column {at + 1}"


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


def _links_with_attributes(
    table: Table, rows: list[Row], options: ReadOptions, warnings: list[str]
) -> Links:
    """As networkx writes an edge list: a b {'weight': 2}."""
    graph = AttributedGraph(table.origin, declares_nodes=False, warnings=warnings)
    for row in rows:
        text = (table.delimiter or ",").join(row.cells[2:]) or "{}"
        try:
            attributes = dict(ast.literal_eval(text))
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            raise InputError(
                f"{table.place(row.line)}: {shown(text)} must hold plain values, such as "
                "{'weight': 2.0}."
            ) from None
        graph.add_link(row.cells[0], row.cells[1], attributes, two_way=False, line=row.line)
    return graph.links(options)
