"""A long table, held column by column so that a million rows take little more than their file."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from abm.checks.limits import MAX_CELLS, check_limit
from abm.checks.wording import clean_name, shown, some
from abm.errors import InputError
from abm.tables.reading import Content, header_and_body, read_content
from abm.tables.table import SAMPLE, Row, Table, typed_cell
from abm.tables.table import Layout as Layout

_CELLS_AT_ONCE = 200_000
Check = Callable[[str, Row, int], None]
"""May refuse a table by its origin, one of its rows, and the number of rows so far."""


@dataclass(frozen=True, eq=False)
class Columns:
    origin: str
    headings: list[str]
    cells: pd.DataFrame
    """Columns are numbered, and rows are labelled by their line. A column holds text, with "" for
    a blank, or else numbers or times that were stored as such."""
    delimiter: str | None = None

    def row(self, line: int) -> str:
        return f"{self.origin}, {'line' if self.delimiter else 'row'} {line}"

    def place(self, line: int, at: int) -> str:
        return f"{self.row(line)}: {shown(self.headings[at] or f'column {at + 1}')}"

    def values(self, at: int) -> list[str]:
        return distinct(self.cells[at])[1]

    def texts(self, at: int) -> Any:
        codes, texts = distinct(self.cells[at])
        return np.array(texts, dtype=object)[codes]


def read_columns(
    path: Path, layout: Layout, warnings: list[str], check: Check | None = None
) -> Columns:
    """From text, JSON, a workbook or Parquet."""
    return columns_in(read_content(path, layout, warnings), path.name, layout, check)


def columns_in(content: Content, origin: str, layout: Layout, check: Check | None) -> Columns:
    if isinstance(content, Table):
        return _gathered(content, layout, check)
    if isinstance(content, bytes):
        return columns_of(_parquet(content, origin), origin)
    return columns_of(_records(content, origin, layout), origin)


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
        has_zone = getattr(getattr(column.dtype, "pyarrow_dtype", column.dtype), "tz", None)
        return pd.to_datetime(column, utc=True).dt.tz_convert("UTC" if has_zone else None)
    if column.dtype.kind in "iuf" and not column.abs().gt(2**53).any():
        return column.astype(float)
    if isinstance(column.dtype, pd.PeriodDtype):
        return _plain(column.dt.start_time)
    if not pd.api.types.is_string_dtype(column):
        cells = (v.tolist() if isinstance(v, np.ndarray) else v for v in column.tolist())
        column = pd.Series([v if pd.api.types.is_hashable(v) else str(v) for v in cells], dtype="O")
    codes, values = pd.factorize(column)
    texts = [clean_name(v) if type(v) is str else typed_cell(v) for v in values.tolist()]
    return pd.Series(np.array([*texts, ""], dtype=object)[codes], dtype=object)


def _records(values: list[Any], origin: str, layout: Layout) -> pd.DataFrame:
    """The one list of records that has the wanted headings. Lists count as a workbook's sheets."""
    lists: dict[str, list[Any]] = {}
    for name, record in _listed(values, ""):
        lists.setdefault(name, []).append(record)
    heads = {name: list(pd.json_normalize(found[:SAMPLE])) for name, found in lists.items()}
    fitting = [name for name in lists if layout.is_header(heads[name])] or list(lists)
    # The document itself is a record only if it holds no list of them, or is one of many.
    is_alone = len(lists.get("", ())) == 1
    chosen = [name for name in fitting if (name != "") == is_alone] or fitting
    chosen = [layout.sheet] if layout.sheet else chosen
    if len(chosen) != 1 or chosen[0] not in lists:
        remedy = layout.remedy("sheet", "Keep one list") if any(lists) else "Export it as CSV"
        found = some([name for name in lists if name]) or "no name"
        raise InputError(f"{origin} must have one list of records, of {found}. {remedy}.")
    size = len(lists[chosen[0]]) * len(set().union(*lists[chosen[0]], heads[chosen[0]]))
    check_limit(f"Cells in {origin}", size, MAX_CELLS, "Use a smaller table.")
    return pd.json_normalize(lists[chosen[0]])


def _listed(value: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each record in a list, with the keys that lead to that list."""
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield from _listed(inner, f"{name}.{key}".lstrip("."))
    for entry in value if isinstance(value, list) else ():
        if isinstance(entry, dict):
            yield name, entry
        yield from _listed(entry, name)


def _parquet(data: bytes, origin: str) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        cells = file.metadata.num_rows * file.metadata.num_columns
        check_limit(f"Cells in {origin}", cells, MAX_CELLS, "Use a smaller table.")
        return file.read().to_pandas()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{origin} is not readable Parquet ({error}). Export it again.") from None


def _gathered(table: Table, layout: Layout, check: Check | None) -> Columns:
    origin, delimiter = table.origin, table.delimiter
    header, body = header_and_body(table, layout)
    parts: list[list[Any]] = [[] for _ in header.cells]
    lines = []
    while batch := list(islice(body, _CELLS_AT_ONCE // len(parts) + 1)):
        table.check_width(batch, header)
        lines.append(np.array([row.line for row in batch]))
        if check:
            check(origin, batch[0], sum(map(len, lines)))
        across = zip_longest(header.cells, *(row.cells for row in batch), fillvalue="")
        for part, (_, *texts) in zip(parts, across, strict=True):
            # A workbook's numbers must stay known as numbers.
            part.append(pa.array(texts, pa.string()) if delimiter else np.array(texts, object))
    index = np.concatenate(lines)
    cells = {
        at: pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array(part)), index)
        if delimiter
        else pd.Series(np.concatenate(part), index, dtype=object)
        for at, part in enumerate(parts)
    }
    return Columns(origin, [str(text) for text in header.cells], pd.DataFrame(cells), delimiter)
