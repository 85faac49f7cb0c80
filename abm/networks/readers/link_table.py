"""The links in a table, which is either a list of them or a labelled matrix."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from abm.checks.ranges import NON_NEGATIVE
from abm.checks.wording import counted, folded, shown, some
from abm.errors import InputError
from abm.networks.links import Links, links_between
from abm.networks.readers.attributed import AttributedGraph
from abm.networks.readers.headings import Ends, find_weight
from abm.networks.readers.link_header import find_header
from abm.networks.readers.matrix_table import matrix_links
from abm.networks.readers.options import ReadOptions
from abm.tables.numbers import is_number, parse_numbers
from abm.tables.table import Row, Table, cell

_TWO_WAY_WORDS = {
    "type": {"undirected", "mutual"},
    "direction": {"undirected", "mutual", "both", "bidirectional"},
    "directed": {"false", "no", "0"},
}


def links_in_table(table: Table, options: ReadOptions) -> Links:
    may_be_matrix = options.header is not False and not options.columns
    if may_be_matrix and (links := matrix_links(table, options)):
        return links
    warnings = list(table.warnings)
    header, ends = find_header(table, options, warnings)
    rows = table.below(header, warnings) if header else _without_title(table, warnings)
    if table.marked:
        is_link = _tells_links_from_comments(table, rows, ends, warnings)
        rows = table.with_marked(rows, header.line if header else 0, is_link)
    if not rows:
        raise InputError(f"{table.origin} holds no links. Add one, such as web,db.")
    if header:
        table.check_width(rows, header)
    sources = [table.name(row, ends.source, "source") for row in rows]
    targets = [table.name(row, ends.target, "target") for row in rows]
    if header:
        weights = _weights_under(table, header, rows, ends, options, warnings)
    elif cell(rows[0], 2).startswith("{"):
        return _links_with_attributes(table, rows, options, warnings)
    else:
        weights = _weights_by_position(table, rows, ends.target + 1, options, warnings)
    return links_between(
        table.origin,
        sources,
        targets,
        weights,
        two_way=_two_way(table, header, rows, warnings) if header else False,
        warnings=warnings,
        points_at_dependencies=ends.points_at_dependencies,
    )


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
) -> Any:
    others = {at: text for at, text in enumerate(header.cells) if text and at not in ends[:2]}
    heading = find_weight(table.origin, list(others.values()), options.weight, warnings)
    if heading is not None:
        return _numbers(table, rows, header.cells.index(heading), options)
    numeric = [
        text
        for at, text in others.items()
        if folded(text) != "id" and all(is_number(cell(row, at)) for row in rows[:100])
    ]
    if numeric and options.weight:
        warnings.append(
            f"{table.origin}: every link has weight 1. If {some(numeric)} holds weights, name it "
            "in network.weight; if not, set that to false."
        )
    return 1.0


def _weights_by_position(
    table: Table, rows: list[Row], at: int, options: ReadOptions, warnings: list[str]
) -> Any:
    if options.weight not in ("weight", False):
        raise InputError(
            f"network.weight = {shown(options.weight)}: {table.origin} has no header to find it "
            "in. Add a header, or remove the key to use the third column."
        )
    longest = max(rows, key=lambda row: len(row.cells))
    if len(longest.cells) <= at or not options.weight:
        return 1.0
    if len(longest.cells) > at + 1:
        if any(map(is_number, longest.cells[at + 1 :])):
            raise InputError(
                f"{table.place(longest.line)}: {shown(longest.cells)} has no header to say which "
                "cell is the weight. Add a header such as source,target,weight,other, quote cells "
                "that hold the delimiter, or set network.weight = false."
            )
        warnings.append(f"{table.origin} has no header; columns after the third were left out.")
    weighted = np.array([bool(cell(row, at)) for row in rows])
    weights = np.ones(len(rows))
    try:
        weights[weighted] = _numbers(table, [row for row in rows if cell(row, at)], at, options)
    except InputError as fault:
        raise InputError(
            f"{fault} With no header, the third column is the weight unless network.weight = false."
        ) from None
    if not weighted.all():
        missing = counted(int((~weighted).sum()), "link")
        warnings.append(f"{table.origin}: gave weight 1 to {missing} without a weight.")
    return weights


def _numbers(table: Table, rows: list[Row], at: int, options: ReadOptions) -> Any:
    return parse_numbers(
        [cell(row, at) for row in rows],
        lambda index: f"{table.place(rows[index].line)}: the weight",
        NON_NEGATIVE,
        options.decimal,
        table.delimiter,
    )


def _two_way(table: Table, header: Row, rows: list[Row], warnings: list[str]) -> Any:
    """Some tables, such as Gephi's, say of each link whether it is directed."""
    two_way = np.zeros(len(rows), dtype=bool)
    for at, heading in enumerate(map(folded, header.cells)):
        if heading not in _TWO_WAY_WORDS:
            continue
        said = [cell(row, at).lower() for row in rows]
        two_way |= [word in _TWO_WAY_WORDS[heading] for word in said]
        unknown = sorted(set(said) - _TWO_WAY_WORDS[heading] - {"", "directed", "forward"})
        if heading == "direction" and unknown:
            warnings.append(
                f"{table.origin}: links whose direction is {some(unknown)} were taken to run from "
                "source to target. Swap the ends of any that do not."
            )
    return two_way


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
    return graph.links(options.weight)
