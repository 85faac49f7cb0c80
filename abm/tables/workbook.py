"""One sheet of an Excel workbook, as a table."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from warnings import catch_warnings, simplefilter

from abm.checks.limits import MAX_CELLS, check_limit
from abm.checks.wording import folded, shown, some, suggestion
from abm.errors import InputError
from abm.tables.delimited import split_text
from abm.tables.table import COMMENT_MARKS, HEADER_SEARCH, Table, typed_cell
from abm.tables.text import check_bytes

_FORMULA_WITHOUT_RESULT = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(data: bytes, origin: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{origin} is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
        )
    return data.startswith(b"PK\x03\x04")


def read_sheet(
    data: bytes,
    origin: str,
    sheet: str | None,
    is_header: Callable[[Sequence[str]], bool],
    usual_names: tuple[str, ...],
    remedy: str,
) -> Table:
    """The sheet asked for, or else the only one that has content, a usual name or a header."""
    tables = _sheets(data, origin, sheet)
    if not tables:
        raise InputError(f"{origin} is empty. Put a table on its first sheet.")
    chosen = list(tables)
    if len(tables) > 1:
        chosen = [name for name in tables if folded(name) in usual_names]
    if not chosen:
        chosen = [
            name
            for name, table in tables.items()
            if any(
                len(row.cells) > 1 and is_header(row.cells) for row in table.rows[:HEADER_SEARCH]
            )
        ]
    if not chosen:
        # Notes have a cell to a row.
        chosen = [name for name in tables if any(row.cells[1:] for row in tables[name].rows)]
    if len(chosen) != 1:
        raise InputError(f"{origin} has the sheets {some(list(tables), 12)}. {remedy}")
    table = tables[chosen[0]]
    if len(tables) > 1 and folded(chosen[0]) not in usual_names:
        table.warnings.append(f"{origin}: read only the sheet {shown(chosen[0])}.")
    rows = sorted(table.rows + table.marked)
    if all(len(row.cells) == 1 for row in rows):
        # A CSV file that Excel opened with the wrong delimiter has each line in one cell.
        text_at = {row.line: row.cells[0] for row in rows}
        text = "\n".join(text_at.get(line, "") for line in range(1, rows[-1].line + 1))
        if re.search("[,;\t]", text):
            return split_text(text, origin, None, is_header, table.warnings)
    return table


def _sheets(data: bytes, origin: str, wanted: str | None) -> dict[str, Table]:
    import openpyxl

    try:
        uncomputed = _checked_archive(data, origin)
        with catch_warnings():
            # About styles and extensions, none of which matter here.
            simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if wanted is not None and wanted not in sheets:
                raise InputError(
                    f"network.sheet = {shown(wanted)}: {origin} has no such sheet. "
                    f"{suggestion(wanted, list(sheets))}"
                )
            tables = {
                name: Table.of_cells(origin, _rows(sheet, origin), COMMENT_MARKS)
                for name, sheet in sheets.items()
                if name == wanted or (wanted is None and sheet.sheet_state == "visible")
            }
    except InputError:
        raise
    # openpyxl lets whatever a damaged archive causes escape.
    except Exception as error:
        raise InputError(
            f"{origin} is not a readable .xlsx workbook ({shown(str(error))}). Save it again as "
            ".xlsx or CSV."
        ) from None
    if uncomputed:
        raise InputError(
            f"{origin}: the formula in cell {uncomputed} has no stored result. Open the workbook "
            "in a spreadsheet and save it, or replace its formulas with values."
        )
    return {name: table for name, table in tables.items() if table.rows or table.marked}


def _checked_archive(data: bytes, origin: str) -> str | None:
    """Check the size, and find a formula that would otherwise read as a blank cell."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(f"{origin}, once decompressed,", sum(p.file_size for p in archive.infolist()))
        for name in archive.namelist():
            if "worksheets/" in name and (
                found := _FORMULA_WITHOUT_RESULT.search(archive.read(name))
            ):
                return found[1].decode()
    return None


def _rows(sheet: Any, origin: str) -> Iterator[tuple[int, list[str]]]:
    # Some programs store a wrong size, and openpyxl would then cut the table short.
    sheet.reset_dimensions()
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) + 1
        check_limit(f"Cells in {origin}", cells, MAX_CELLS, "Use a smaller table.")
        yield number, [_text(cell, origin) for cell in row]


def _text(cell: Any, origin: str) -> str:
    if cell.value is None:
        return ""
    if cell.data_type == "e":
        raise InputError(f"{origin}: cell {cell.coordinate} holds the error {cell.value}. Mend it.")
    text = typed_cell(cell.value)
    # A name such as 007 is often the number 7 in the format 000.
    if cell.data_type == "n" and text.isdecimal() and re.fullmatch("00+", cell.number_format):
        return text.zfill(len(cell.number_format))
    return text
