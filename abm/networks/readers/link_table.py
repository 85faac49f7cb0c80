"""The links in a table, which is either a list of them or a labelled matrix."""

import ast
from collections.abc import Callable

from abm.checks.wording import shown, some
from abm.errors import InputError
from abm.networks.links import Links, links_between
from abm.networks.readers.attributed import AttributedGraph, Link
from abm.networks.readers.cells import single_nodes
from abm.networks.readers.direction import orient, related_course, remarked_course
from abm.networks.readers.ends import Ends, course_between
from abm.networks.readers.link_header import find_header
from abm.networks.readers.matrix_table import matrix_links
from abm.networks.readers.options import ReadOptions
from abm.networks.readers.weights import weights_by_position, weights_under
from abm.tables.table import HEADER_SEARCH, Row, Table, cell


def links_in_table(table: Table, options: ReadOptions) -> Links:
    may_be_matrix = options.header is not False and not options.columns
    if may_be_matrix and (links := matrix_links(table, options)):
        return links
    top, ends = find_header(table, options)
    rows = table.below(top) if top else _without_title(table)
    if table.marked:
        is_link = _tells_links_from_comments(table, rows, ends)
        rows = table.with_marked(rows, top.line if top else 0, is_link)
    if not rows:
        raise InputError(f"{table.origin} holds no links. Add one, such as web,db.")
    header = top if top and top.cells else Row(0, [])
    if header.cells:
        table.check_width(rows, header)
    allows_blanks = "" in (options.placeholders or ())
    sources, targets = (
        [cell(row, at) if allows_blanks else _name(table, row, at, role) for row in rows]
        for at, role in ((ends.source, "source"), (ends.target, "target"))
    )
    if not header.cells and cell(rows[0], 2).startswith("{"):
        return _links_with_attributes(table, rows, options)
    named = single_nodes(table, sources, targets, options, ends.points_at_dependencies)
    above = (row for row in (*table.marked, *table.rows[:HEADER_SEARCH]) if row.line < rows[0].line)
    remarks = [" ".join(row.cells) for row in above if row.line != header.line]
    rows = [rows[at] for at in named.rows]
    others = {text: at for at, text in enumerate(header.cells) if text and at not in ends[:2]}
    if header.cells:
        weights, heading = weights_under(table, header, rows, ends, options)
    else:
        weights, heading = weights_by_position(table, rows, ends, options)

    def column(heading: str, most: int | None) -> list[str]:
        return [cell(row, others[heading]) for row in rows[:most]]

    two_way = orient(table, [named.sources, named.targets], others, column, False)
    course = None if two_way.all() else related_course(table, others, column)
    used = [cell(header, at) or f"column {at + 1}" for at in ends[:2]]
    return links_between(
        table.origin,
        named.sources,
        named.targets,
        weights,
        names=named.names,
        two_way=two_way,
        warnings=table.warnings,
        course=course_between(header.cells, ends, course) or remarked_course(remarks),
        columns={"source": used[0], "target": used[1]} | ({"weight": heading} if heading else {}),
    )


def _name(table: Table, row: Row, at: int, role: str) -> str:
    if not (name := cell(row, at)):
        hint = ' Only if a blank means that the node has no link, set network.placeholders = [""].'
        remedy = f"Fill it in, or remove the {table.unit}.{hint * (role == 'target')}"
        raise InputError(f"{table.quote(row)} has no {role}. {remedy}")
    if "\n" in name and table.delimiter and table.delimiter in name:
        fault = f"the {role} {shown(name)} runs over several lines. Check its quotes."
        raise table.refusal(fault, row.line)
    return str(name)


def _without_title(table: Table) -> list[Row]:
    start = next((at for at, row in enumerate(table.rows) if sum(map(bool, row.cells)) > 1), 0)
    if titles := [row.cells[-1] for row in table.rows[:start]]:
        table.warn(f"left out {some(titles)} as a title.")
    return table.rows[start:]


def _tells_links_from_comments(table: Table, rows: list[Row], ends: Ends) -> Callable[[Row], bool]:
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
        remedy = f"Put a space after the {first[0]} of a comment, and quotes around such a name."
        read_as = "link" if taken else "comment"
        table.warn(f"read {shown(row.cells)} as a {read_as}. {remedy}", row.line)
        return taken

    return is_link


def _links_with_attributes(table: Table, rows: list[Row], options: ReadOptions) -> Links:
    """As networkx writes an edge list: a b {'weight': 2}."""
    graph = AttributedGraph(table.origin, table.warnings, options, declares_nodes=False)
    for row in rows:
        text = (table.delimiter or ",").join(row.cells[2:]) or "{}"
        try:
            attributes = dict(ast.literal_eval(text))
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            fault = f"{shown(text)} must hold plain values, such as {{'weight': 2.0}}."
            raise table.refusal(fault, row.line) from None
        graph.add_link(Link(row.cells[0], row.cells[1], attributes, two_way=False, line=row.line))
    return graph.links()
