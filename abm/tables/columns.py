"""A long table, held column by column so that a million rows take little more than their file."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from abm.checks.limits import MAX_CELLS, MAX_HISTORY_BYTES, check_limit
from abm.checks.wording import clean_name, shown
from abm.errors import InputError
from abm.tables.dates import is_date
from abm.tables.delimited import stream_text
from abm.tables.table import HEADER_SEARCH, Row, Table, typed_cell
from abm.tables.text import decode, read_bytes
from abm.tables.workbook import is_workbook, read_sheet

_ROWS_AT_ONCE = 20_000
_OPENING_ROWS = HEADER_SEARCH + 200


@dataclass(frozen=True, eq=False)
class Columns:
    origin: str
    headings: list[str]
    cells: pd.DataFrame
    """Columns are numbered, and rows are labelled by their line. A column holds text, with "" for
    a blank, or else numbers or times that were stored as such."""
    delimiter: str | None = None

    def place(self, line: int, at: int) -> str:
        unit = "line" if self.delimiter else "row"
        return f"{self.origin}, {unit} {line}: {shown(self.headings[at] or f'column {at + 1}')}"


@dataclass(frozen=True)
class Layout:
    """How to recognise the wanted table, and any keys under `table` that help to read it."""

    table: str
    is_header: Callable[[Sequence[str]], bool]
    header_among: Callable[[Table], Row]
    sheet_names: tuple[str, ...]
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None


def read_columns(path: Path, layout: Layout, warnings: list[str]) -> Columns:
    """From text, a workbook or Parquet."""
    data, origin = read_bytes(path, limit=MAX_HISTORY_BYTES), path.name
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return columns_of(_parquet(data, origin), origin)
    if is_workbook(data, origin):
        key = f"{layout.table}.sheet"
        remedy = f"Set {key}." if layout.table else f'Name the right one "{layout.sheet_names[0]}".'
        choice = (layout.sheet, layout.is_header, layout.sheet_names, remedy, key)
        table = read_sheet(data, origin, *choice)
        warnings += table.warnings
        rows = sorted(chain(((r, False) for r in table.rows), ((r, True) for r in table.marked)))
        return _gathered(origin, table.delimiter, iter(rows), layout, warnings)
    remedy = "Save the file as UTF-8" + f", or set {layout.table}.encoding" * bool(layout.table)
    text = decode(data, origin, layout.encoding, warnings, remedy)
    del data
    delimiter, stream = stream_text(text, origin, layout.delimiter, layout.is_header, False)
    del text
    return _gathered(origin, delimiter, stream, layout, warnings)


def columns_of(frame: pd.DataFrame, origin: str) -> Columns:
    """Its index becomes the first columns."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(f"{origin} has several rows of headings. Give each column one.")
    check_limit(f"Cells in {origin}", frame.size, MAX_CELLS, "Use a smaller table.")
    index = frame.index
    named = [
        (index.names[level], pd.Series(index.get_level_values(level)))
        for level in range(index.nlevels)
    ]
    named += frame.items()
    lines = np.arange(1, len(frame) + 1)
    cells = {at: _plain(column).set_axis(lines) for at, (_, column) in enumerate(named)}
    return Columns(origin, [str(typed_cell(name)) for name, _ in named], pd.DataFrame(cells))


def distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's place among a column's distinct texts, and those in order of appearance."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    if column.dtype.kind in "fM":
        return codes, ["" if pd.isna(value) else typed_cell(value) for value in values]
    return codes, values.tolist()


def _plain(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True)
    if column.dtype.kind in "iuf" and not column.abs().gt(2**53).any():
        return column.astype(float)
    if isinstance(column.dtype, pd.PeriodDtype):
        return _plain(column.dt.start_time)
    codes, values = pd.factorize(column.astype(str) if _holds_lists(column) else column)
    texts = [clean_name(v) if type(v) is str else typed_cell(v) for v in values.tolist()]
    return pd.Series(np.array([*texts, ""], dtype=object)[codes], dtype=object)


def _holds_lists(column: pd.Series) -> bool:
    return column.dtype == object and not all(map(pd.api.types.is_hashable, column))


def _parquet(data: bytes, origin: str) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        cells = file.metadata.num_rows * file.metadata.num_columns
        check_limit(f"Cells in {origin}", cells, MAX_CELLS, "Use a smaller table.")
        return file.read().to_pandas()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{origin} is not readable Parquet ({error}). Export it again.") from None


def _has_row_numbers(header: Row, rows: list[Row]) -> bool:
    """R's write.table gives them no heading. Without dates they could be times."""
    return bool(rows) and all(
        len(cells) == len(header.cells) + 1 and cells[0] == str(number) and any(map(is_date, cells))
        for number, (_, cells) in enumerate(rows, 1)
    )


def _gathered(
    origin: str,
    delimiter: str | None,
    rows: Iterator[tuple[Row, bool]],
    layout: Layout,
    warnings: list[str],
) -> Columns:
    opening = list(islice(rows, _OPENING_ROWS))
    table = Table(origin, delimiter=delimiter).holding(opening)
    header = layout.header_among(table)
    below = table.below(header, warnings)
    if delimiter not in (None, ",") and _has_row_numbers(header, below):
        header = Row(header.line, ["", *header.cells])
    # A row that starts with # is a comment, unless it is laid out as the others are.
    body = (
        row
        for row, is_marked in chain(opening, rows)
        if row.line > header.line
        and row.cells != header.cells
        and not (is_marked and (len(row.cells) < 2 or " " in row.cells[0][:3]))
    )
    parts: list[list[Any]] = [[] for _ in header.cells]
    lines = []
    while batch := list(islice(body, _ROWS_AT_ONCE)):
        table.check_width(batch, header)
        lines.append(np.array([row.line for row in batch]))
        across = zip_longest(header.cells, *(row.cells for row in batch), fillvalue="")
        for part, (_, *texts) in zip(parts, across, strict=True):
            # A workbook's numbers must stay known as numbers.
            part.append(pa.array(texts, pa.string()) if delimiter else np.array(texts, object))
    if not lines:
        raise InputError(f"{origin} has no rows below its header, {shown(header.cells)}.")
    index = np.concatenate(lines)
    cells = {
        at: pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array(part)), index)
        if delimiter
        else pd.Series(np.concatenate(part), index, dtype=object)
        for at, part in enumerate(parts)
    }
    return Columns(origin, [str(text) for text in header.cells], pd.DataFrame(cells), delimiter)
