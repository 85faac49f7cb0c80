"""Whether a list of links has a header, and which of its columns are the two ends."""

import re

from abm.checks.wording import shown, some
from abm.errors import InputError
from abm.networks.readers.ends import (
    LOOSE,
    Ends,
    chosen_ends,
    find_ends,
    holds_names,
    is_end_heading,
    names_ends,
    which_columns,
)
from abm.networks.readers.matrix_table import refuse_if_broken_matrix
from abm.networks.readers.options import ReadOptions
from abm.tables.numbers import is_number
from abm.tables.table import HEADER_SEARCH, Row, Table, cell

_SETTLE = "Set network.header to true or false."
_NUMBERED = re.compile(r"(|column ?|col_?|field ?|var|_c|[vx]|unnamed: )(\d{1,3})", re.IGNORECASE)


def find_header(table: Table, options: ReadOptions) -> tuple[Row | None, Ends]:
    """A header without cells stands for a row that is neither headings nor a link."""
    wide = [row for row in table.rows[:HEADER_SEARCH] if sum(map(bool, row.cells)) > 1]
    if options.header is not False and (found := _known_header(table, options)):
        return found
    if not wide:
        if not options.header and table.marked and len(table.marked[-1].cells) > 1:
            return None, Ends(0, 1)
        raise InputError(
            f"{table.origin} holds no links: no {table.unit} has two cells. Write one link a "
            f"{table.unit}, as source,target{', or set network.delimiter' * bool(table.delimiter)}."
        )
    first = wide[0]
    if options.columns:
        raise InputError(
            f"network.columns = {shown(list(options.columns))}: {table.origin} has no such "
            f"headings. It starts with {some(first.cells, 12)}."
        )
    margin = next(at for at, text in enumerate(first.cells) if text)
    ends = Ends(margin, margin + 1)
    if options.header is False:
        return None, ends
    later = table.after(first)
    if _is_numbering(table, first, ends, later):
        return Row(first.line, []), ends
    refuse_if_broken_matrix(table, options)
    if _counts_the_rest(table, first, ends):
        remark = f"took {shown(first.cells)} as the numbers of nodes and links"
        table.warn(f"{remark}. If it is a link, set network.header = false.", first.line)
        return Row(first.line, []), ends
    if options.header is None and _may_be_no_link(table, first, later):
        _warn_of_link(table, first, "it may count the nodes and links, or number the columns")
    if len(first.cells) > margin + 2 and not holds_names(later, ends):
        raise unnamed_columns(table, first)
    rest = (row for row in table.rows if row.line > first.line)
    are_values = (is_number(cell(r, margin + 1)) and not is_number(cell(r, margin)) for r in rest)
    if options.header is None and len(wide) > 2 and all(are_values):
        raise InputError(
            f"{table.origin} has names beside numbers, as in {shown(wide[1].cells)}, like a node "
            f"table or a matrix with unmatched labels. If those are links: {_SETTLE}"
        )
    if not options.header and not _is_unknown_header(table, first, ends):
        return None, ends
    second = next((row for row in wide if row.line > first.line), first)
    if not (holds_names(later, ends) and all(map(is_number, second.cells[margin + 2 :]))) or (
        not options.header and len(first.cells) > margin + 3
    ):
        raise which_columns(table.place(first.line), first.cells)
    table.warn(
        f"took links to run from {shown(first.cells[margin])} to "
        f"{shown(first.cells[margin + 1])}. Set network.columns to confirm or change that."
    )
    return first, ends


def unnamed_columns(table: Table, first: Row) -> InputError:
    """For a table whose first row may or may not be its headings."""
    reason = "If those are no headings, first add some, such as source,target,note."
    return which_columns(table.place(first.line), first.cells, reason)


def _header_or_link(table: Table, row: Row) -> InputError:
    return InputError(f"{table.quote(row)} could be a header or a link. {_SETTLE}")


def _warn_of_link(table: Table, row: Row, doubt: str) -> None:
    table.warn(f"read {shown(row.cells)} as a link, though {doubt}. {_SETTLE}", row.line)


def _is_numbering(table: Table, first: Row, ends: Ends, later: list[Row]) -> bool:
    """The headings that pandas, R, Excel or Spark make up: 0,1 or V1,V2 or Column1,Column2."""
    found = [_NUMBERED.fullmatch(text) for text in first.cells[ends.source :]]
    numbers = [int(match[2]) for match in found if match]
    if not later or numbers not in ([*range(len(found))], [*range(1, len(found) + 1)]):
        return False
    if ends.source and cell(later[0], 0):
        return True  # Above an index.
    stem = cell(first, ends.source).rstrip("0123456789")
    others = (cell(row, at).rstrip("0123456789") for row in later for at in ends[:2])
    return not (stem in others or _names_recur(table, first, ends))


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 10


def _counts_the_rest(table: Table, first: Row, ends: Ends) -> bool:
    """`nodes links`, or `nodes nodes links`, with both numbers right for the rest of the file."""
    if not all(map(_is_count, first.cells)):
        return False
    *sizes, count = map(int, first.cells)
    rest = table.rows[table.rows.index(first) + 1 :]
    if len(set(sizes)) != 1 or count != len(rest) or count < 2:
        return False
    names = {cell(row, at) for row in rest for at in ends[:2]}
    if all(map(_is_count, names)) and (sizes[0] != len(names) or _names_recur(table, first, ends)):
        numbers = sorted(map(int, names))
        if numbers[-1] - min(numbers[0], 1) >= sizes[0]:
            return False
    is_unlike = len(first.cells) != len(rest[0].cells) or not is_number(rest[0].cells[0])
    return sizes[0] == len(names) or (sizes[0] > len(names) and (is_unlike or count > sizes[0]))


def _may_be_no_link(table: Table, first: Row, later: list[Row]) -> bool:
    if first.cells == ["0", "1", "2"] and table.delimiter == ",":
        is_apart = not _names_recur(table, first, Ends(0, 1))
        return bool(later) and (is_apart or all("." in cell(row, 2) for row in later))
    if len(first.cells) != 2 or not all(map(_is_count, first.cells)):
        return False
    (nodes, count), rest = map(int, first.cells), table.rows[1:]
    ends = (cell(row, at) for row in rest for at in (0, 1))
    fits = count > 1 and len(rest) in (count, 2 * count)
    is_apart = fits and not _names_recur(table, first, Ends(0, 1))
    return is_apart or (fits and all(_is_count(end) and int(end) < nodes for end in ends))


def _known_header(table: Table, options: ReadOptions) -> tuple[Row, Ends] | None:
    for row in table.headers(lambda row: names_ends(row.cells, options.columns)):
        offered = find_ends(row.cells, options.columns)
        ends, has_number = offered[0], any(map(is_number, row.cells))
        if options.columns:
            return row, ends
        if has_number and ends.could_be_names and not options.header:
            continue
        if ends.rank == LOOSE and not options.header and _could_be_link(table, row, ends):
            continue
        # A title such as "links from web to db" splits into more words than a link has.
        if table.delimiter == " " and len(row.cells) > len(table.rows[-1].cells):
            continue
        ends = chosen_ends(table.place(row.line), row.cells, offered, table.after(row))
        if not options.header and (has_number or _could_be_link(table, row, ends)):
            raise _header_or_link(table, row)
        is_plain = not ends.could_be_names or ends.rank == LOOSE or ends.points_at_dependencies
        if len(row.cells) == 2 and not (options.header or is_plain):
            table.warn(f"took {shown(row.cells)} as the header. {_SETTLE}", row.line)
        return row, ends
    return None


def _could_be_link(table: Table, row: Row, ends: Ends) -> bool:
    follows_links = any(
        len(other.cells) == len(row.cells) and other.line < row.line
        for other in table.rows[:HEADER_SEARCH]
    )
    if follows_links and ends.could_be_names:
        return True
    return (follows_links or ends.could_be_names) and _names_recur(table, row, ends)


def _names_recur(table: Table, row: Row, ends: Ends) -> bool:
    names = {cell(row, ends.source), cell(row, ends.target)}
    others = (other for other in table.rows if other.cells != row.cells)
    return any(cell(other, at) in names for other in others for at in ends[:2])


def _is_unknown_header(table: Table, first: Row, ends: Ends) -> bool:
    """A first row whose names never recur is a header if it has words above numbers."""
    later = [row for row in table.rows[:1000] if row.line > first.line]
    if not later or any(map(is_number, first.cells)) or _names_recur(table, first, ends):
        return False
    numeric = [all(is_number(cell(row, at)) for row in later) for at in range(len(first.cells))]
    if any(numeric[ends.target + 1 :]) or all(numeric[ends.source : ends.target + 1]):
        return True
    if any(map(is_end_heading, first.cells)):
        raise _header_or_link(table, first)
    _warn_of_link(table, first, "no other link has those names, so it may be a header")
    return False
