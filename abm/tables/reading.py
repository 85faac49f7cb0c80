"""A table from a file, whether text or a workbook."""

from collections.abc import Callable, Sequence
from pathlib import Path

from abm.tables.delimited import split_text
from abm.tables.table import Table
from abm.tables.text import decode, read_bytes
from abm.tables.workbook import is_workbook, read_sheet


def read_table(
    path: Path,
    encoding: str | None,
    is_header: Callable[[Sequence[str]], bool],
    sheet_names: tuple[str, ...],
    key: str,
) -> Table:
    data = read_bytes(path, key)
    if is_workbook(data, path.name):
        remedy = f'Name the right one "{sheet_names[0]}".'
        return read_sheet(data, path.name, None, is_header, sheet_names, remedy)
    warnings: list[str] = []
    text = decode(data, path.name, encoding, warnings)
    return split_text(text, path.name, None, is_header, warnings, has_key=False)
