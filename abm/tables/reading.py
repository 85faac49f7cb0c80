"""The one table in a file, and its rows below the header. Text and workbooks need no pandas."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from abm.checks.limits import MAX_HISTORY_BYTES
from abm.checks.wording import shown
from abm.errors import InputError
from abm.tables.delimited import split_text
from abm.tables.table import Layout, Row, Table
from abm.tables.text import decode, json_values, read_bytes
from abm.tables.workbook import is_workbook, read_sheet

Content = Table | bytes | list[Any]
"""Text or a sheet, Parquet as it is stored, or the values of JSON."""


def read_content(path: Path, layout: Layout, warnings: list[str], key: str = "") -> Content:
    """`key` is that of a scenario's own, smaller, file."""
    data, origin = read_bytes(path, key, None if key else MAX_HISTORY_BYTES), path.name
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return data
    if is_workbook(data, origin):
        return read_sheet(data, origin, layout, warnings)
    owner = layout.table or key.partition(".")[0]
    remedy = "Save the file as UTF-8" + f", or set {owner}.encoding" * bool(owner)
    text = decode(data, origin, layout.encoding, warnings, remedy)
    del data
    is_named_json = path.suffix in (".json", ".jsonl") and "{" in text[:1000]
    if is_named_json or re.match(r'\s*(\{\s*"|\[[\s\[]*[{\]])', text):
        return json_values(text, origin)
    return split_text(text, origin, layout, warnings)


def header_and_body(table: Table, layout: Layout) -> tuple[Row, Iterator[Row]]:
    assert layout.header_among
    below = table.below(header := layout.header_among(table))
    held = sorted([(row, False) for row in table.rows] + [(row, True) for row in table.marked])
    if table.delimiter not in (None, ",") and _has_row_numbers(header, below):
        header = Row(header.line, ["", *header.cells])
    # A row that starts with # is a comment, unless it is laid out as the others are.
    body = (
        row
        for row, is_marked in chain(held, table.unread)
        if row.line > header.line
        and row.cells != header.cells
        and not (is_marked and (len(row.cells) < 2 or " " in row.cells[0][:3]))
    )
    if not (first := next(body, None)):
        raise InputError(f"{table.origin} has no rows below its header, {shown(header.cells)}.")
    return header, chain([first], body)


def _has_row_numbers(header: Row, rows: list[Row]) -> bool:
    """R's write.table gives them no heading. Without dates they could be times."""
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    from abm.tables.dates import is_date

    numbered = enumerate((row.cells for row in rows), 1)
    return all(cells[0] == str(number) and any(map(is_date, cells)) for number, cells in numbered)
