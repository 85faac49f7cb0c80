"""One sheet of an Excel workbook, as a table."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any
from warnings import catch_warnings, simplefilter

from abm.checks.limits import MAX_CELLS, check_limit
from abm.checks.wording import Question, folded, shown, some, suggestion
from abm.errors import InputError
from abm.tables.delimited import split_text
from abm.tables.numbers import Share, Typed, is_number
from abm.tables.table import COMMENT_MARKS, Layout, Row, Table, cell, typed_cell
from abm.tables.text import check_bytes

_FORMULA = re.compile(rb'<c r="(\w+)"([^>]*)><f\b[^<]*(?:</f>)?(?:<v ?/>|<v>(0?)</v>)?</c>')
"""One whose stored result is nothing or 0."""
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def is_workbook(data: bytes, origin: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{origin} is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
        )
    return data.startswith(b"PK\x03\x04")


def read_sheet(data: bytes, origin: str, layout: Layout, warnings: list[str]) -> Table:
    """The sheet asked for, or else the only one that has content, a usual name or a header."""
    tables, faults = _sheets(data, origin, layout.sheet, f"{layout.table}.sheet")
    if not tables:
        raise InputError(f"{origin} is empty. Put a table on its first sheet.")

    def is_header(row: Row) -> bool:
        return len(row.cells) > 1 and layout.is_header(row.cells)

    chosen = (
        [name for name in tables if folded(name) in layout.sheet_names or len(tables) == 1]
        or [name for name in tables if tables[name].headers(is_header)]
        # Notes have a cell to a row.
        or [name for name in tables if any(row.cells[1:] for row in tables[name].rows)]
    )
    if len(chosen) != 1:
        remedy = layout.remedy("sheet", f'Name the right one "{layout.sheet_names[0]}"')
        raise InputError(f"{origin} has the sheets {some(list(tables), 12)}. {remedy}.")
    table = replace(tables[chosen[0]], warnings=warnings)
    if problems := faults[chosen[0]]:
        raise table.refusal(problems[0])
    only = f"read only the sheet {shown(chosen[0])}"
    if more := [name for name in tables if _adds_to(table, tables[name], is_header)]:
        remedy = layout.remedy("sheet", "Remove the others")
        text = f"{origin}: {only}, but there are other such rows on {some(more)}."
        warnings.append(Question(f"{text} {remedy}, or put all the rows on one sheet."))
    elif len(tables) > 1 and folded(chosen[0]) not in layout.sheet_names:
        table.warn(f"{only}.")
    rows = sorted(table.rows + table.marked)
    if all(len(row.cells) == 1 for row in rows):
        # A CSV file that Excel opened with the wrong delimiter has each line in one cell.
        text_at = {row.line: row.cells[0] for row in rows}
        text = "\n".join(text_at.get(line, "") for line in range(1, rows[-1].line + 1))
        if re.search("[,;\t]", text):
            return split_text(text, origin, layout, warnings).read()
    return table


def _adds_to(table: Table, other: Table, is_header: Callable[[Row], bool]) -> bool:
    """Whether it has rows of its own under the same headings, or under more or fewer of them."""
    for ours, theirs in zip(table.headers(is_header)[:1], other.headers(is_header), strict=False):
        fewer, more = sorted(({*map(folded, row.cells)} for row in (ours, theirs)), key=len)
        known = {tuple(row.cells) for row in table.rows}
        rows = (row for row in other.rows if row.line > theirs.line)
        return fewer <= more and any(tuple(row.cells) not in known for row in rows)
    return False


def _sheets(
    data: bytes, origin: str, wanted: str | None, key: str
) -> tuple[dict[str, Table], dict[str, list[str]]]:
    """With the faults of each, which matter only on the sheet that is used."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_bytes(f"{origin}, once decompressed,", sum(p.file_size for p in archive.infolist()))
        # Programs that cannot compute store 0, and ask the next one to.
        settings = b"".join(
            archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml")
        )
        is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
        with catch_warnings():
            # About styles and extensions, none of which matter here.
            simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if wanted is not None and wanted not in sheets:
                raise InputError(
                    f"{key} = {shown(wanted)}: {origin} has no such sheet. "
                    f"{suggestion(wanted, list(sheets))}"
                )
            tables, faults = {}, {}
            for name, sheet in sheets.items():
                if name == wanted or (wanted is None and sheet.sheet_state == "visible"):
                    # Read this way, openpyxl shows neither merged cells nor formulas.
                    stored = archive.read(sheet._worksheet_path)
                    faults[name] = list(islice(_uncomputed(stored, is_stale), 1))
                    rows = _unmerged(list(_rows(sheet, origin, faults[name])), stored, origin)
                    tables[name] = Table.of_cells(origin, enumerate(rows, 1), COMMENT_MARKS)
    except InputError:
        raise
    # openpyxl lets whatever a damaged archive causes escape.
    except Exception as error:
        raise InputError(
            f"{origin} is not a readable .xlsx workbook ({shown(str(error))}). Save it again as "
            ".xlsx or CSV."
        ) from None
    used = {n: table for n, table in tables.items() if table.rows or table.marked or faults[n]}
    return used, faults


def _uncomputed(stored: bytes, is_stale: bool) -> Iterator[str]:
    for found in _FORMULA.finditer(stored):
        if is_stale if found[3] else b't="str"' not in found[2]:
            yield (
                f"the formula in cell {found[1].decode()} has no stored result. Have a spreadsheet "
                "recalculate the workbook and save it, or replace its formulas with values."
            )


def _unmerged(rows: list[list[str]], stored: bytes, origin: str) -> list[list[str]]:
    """A merged cell's value stands for each of its cells; but a title is not repeated across."""
    from openpyxl.utils.cell import range_boundaries

    width, filled = max(map(len, rows), default=0), 0
    for cells in _MERGED.findall(stored):
        left, top, right, bottom = range_boundaries(cells.decode())
        value = cell(Row(top, rows[top - 1]), left - 1) if top <= len(rows) else ""
        right = min(right, width) if is_number(value) else left
        filled += (min(bottom, len(rows)) - top + 1) * right * bool(value)
        check_limit(f"Merged cells in {origin}", filled, MAX_CELLS, "Unmerge them.")
        for row in rows[top - 1 : bottom] if value else ():
            # A title may be merged down over rows that hold nothing else.
            if any(row):
                row.extend([""] * (right - len(row)))
                row[left - 1 : right] = [value] * (right - left + 1)
    return rows


def _rows(sheet: Any, origin: str, faults: list[str]) -> Iterator[list[str]]:
    # Some programs store a wrong size, and openpyxl would then cut the table short.
    sheet.reset_dimensions()
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row) + 1
        check_limit(f"Cells in {origin}", cells, MAX_CELLS, "Use a smaller table.")
        yield [_text(stored, faults) for stored in row]


def _text(stored: Any, faults: list[str]) -> str:
    if stored.value is None:
        return ""
    if stored.data_type == "e" and not faults:
        faults.append(f"cell {stored.coordinate} holds the error {stored.value}. Mend it.")
    text = typed_cell(stored.value)
    if isinstance(text, Typed) and "%" in re.sub(r'".*?"|\\.', "", stored.number_format):
        return Share(text)
    # A name such as 007 is often the number 7 in the format 000.
    if stored.data_type == "n" and text.isdecimal() and re.fullmatch("00+", stored.number_format):
        return text.zfill(len(stored.number_format))
    return text
