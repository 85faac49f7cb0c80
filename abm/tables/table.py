"""Rows of text cells, whether from a text file, a workbook or a DataFrame."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

from abm.checks.wording import clean_name, counted, shown
from abm.errors import InputError
from abm.tables.document import Document
from abm.tables.numbers import Typed

HEADER_SEARCH = 50
"""How many rows may stand above a header."""
SAMPLE = 200
"""How many rows show what a column holds."""
COMMENT_MARKS = ("#", "%", "//")
SUMS = ("total", "totals", "grandtotal", "sum")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without blank cells at the end."""


def cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def typed_cell(value: Any) -> str:
    """The text of a cell that holds a Python value."""
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return clean_name(str(value))
    # Whole numbers are often stored as floats, and 7.0 must name the same node as 7.
    return Typed(str(value).removesuffix(".0"))


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Layout(NamedTuple):
    """How to recognise the wanted table, and any keys under `table` that help to read it."""

    table: str
    is_header: Callable[[Sequence[str]], bool]
    header_among: Callable[["Table"], Row] | None
    sheet_names: tuple[str, ...]
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None

    def remedy(self, key: str, otherwise: str) -> str:
        return f"Set {self.table}.{key}" if self.table else otherwise


@dataclass
class Table(Document):
    rows: list[Row] = field(default_factory=list)
    marked: list[Row] = field(default_factory=list)
    """Rows that start as comments do. Some may turn out to start with a name such as #ops."""
    delimiter: str | None = None
    unread: Iterator[tuple[Row, bool]] = field(default_factory=lambda: iter(()))
    """The later rows of a text, each with whether it is marked."""

    @classmethod
    def of_cells(
        cls, origin: str, rows: Iterable[tuple[int, list[str]]], marks: tuple[str, ...] = ()
    ) -> "Table":
        filled = (Row(line, cells) for line, cells in rows if trimmed(cells))
        unread = ((row, row.cells[0].startswith(marks)) for row in filled)
        return cls(origin, unit="row", unread=unread).read()

    def read(self, most: int | None = None) -> "Table":
        for row, is_marked in islice(self.unread, most):
            (self.marked if is_marked else self.rows).append(row)
        return self

    def quote(self, row: Row) -> str:
        return f"{self.place(row.line)}: {shown(row.cells)}"

    def opening(self) -> list[Row]:
        """The first rows, and then the comment just above them in case that is the header."""
        rows = self.rows[:HEADER_SEARCH]
        above = [row for row in self.marked if rows and row.line < rows[0].line]
        if above:
            line, (first, *rest) = above[-1]
            first = first.lstrip("#%/ ")
            cells = [first, *rest] if first or self.delimiter != " " else rest
            if len(cells) == len(rows[0].cells):
                rows.append(Row(line, cells))
        return rows

    def after(self, row: Row) -> list[Row]:
        """A sample of the rows below one of the first."""
        return [other for other in self.rows[: HEADER_SEARCH + SAMPLE] if other.line > row.line]

    def headers(self, grade: Callable[[Row], int]) -> list[Row]:
        """The rows whose headings get a grade above 0, the likeliest first. One that is narrower
        than the table below it is more likely a title."""

        def doubt(row: Row) -> tuple[bool, int]:
            return any(len(other.cells) > len(row.cells) for other in self.after(row)), -grade(row)

        return sorted(filter(grade, self.opening()), key=doubt)

    def below(self, header: Row) -> list[Row]:
        """The rows under a header, without any repeats of it."""
        above = [row for row in self.rows[:HEADER_SEARCH] if row.line < header.line]
        if wide := [row for row in above if sum(map(bool, row.cells)) > 1]:
            count = counted(len(above), self.unit)
            self.warn(f"left out {count} above the header, such as {shown(wide[0].cells)}.")
        later = [row for row in self.rows[len(above) :] if row.line != header.line]
        rows = [row for row in later if row.cells != header.cells]
        if len(rows) < len(later):
            self.warn(f"left out repeats of the header, {shown(header.cells)}.")
        return rows

    def with_marked(self, rows: list[Row], after: int, is_data: Callable[[Row], bool]) -> list[Row]:
        found = [row for row in self.marked if row.line > after and is_data(row)]
        return sorted(rows + found) if found else rows

    def check_width(self, rows: list[Row], header: Row) -> None:
        for row in rows:
            if len(row.cells) > len(header.cells):
                raise InputError(
                    f"{self.quote(row)} has more cells than the header. Give each column a "
                    "heading, and put quotes around a name or a number that holds the delimiter."
                )
