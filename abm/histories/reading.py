"""A history from a file or a DataFrame, in any of its shapes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from abm.checks.wording import folded, shown
from abm.economy.deadlines import overdue_places, without_overdue
from abm.errors import InputError
from abm.histories.export import Export, content_of
from abm.histories.findings import Findings, read_findings
from abm.histories.headings import header_among, is_header, runs_across
from abm.histories.history import History, check_size
from abm.histories.keys import OF_FINDINGS, HistoryKeys
from abm.histories.levels import read_levels
from abm.histories.shapes import finding_dates
from abm.histories.tidying import tidied
from abm.tables.columns import Columns, Layout, columns_of, read_columns
from abm.tables.numbers import is_number
from abm.tables.table import Row

_SHEETS = ("history", "readings", "findings")
_WIDE = 100
"""A row with more numbers than this has one for each node or each time."""


def read_history(
    source: Any,
    keys: HistoryKeys,
    warnings: list[str],
    nodes: Sequence[str] = (),
    has_deadlines: bool = False,
) -> History | Findings:
    """`source` may be what `read_table` gave, which is then not read again."""
    given = source if isinstance(source, Columns) else read_table(source, keys, warnings)
    known: dict[str, Any] = {"keys": keys, "warnings": warnings, "nodes": without_overdue(nodes)}
    has_deadlines |= bool(overdue_places(nodes))
    table = tidied(_applicable(Export(**vars(given), **known, has_deadlines=has_deadlines)))
    if table.cells.empty:
        raise InputError(f"{table.origin} has no rows to read.")
    if dates := finding_dates(table):
        return read_findings(table, dates)
    for key in (key for key in OF_FINDINGS if getattr(table.keys, key)):
        raise InputError(
            f"history.{key} is for findings, but {table.origin} holds readings. Remove it, or name "
            "the findings' dates with history.opened."
        )
    if table.keys.node_columns[1:]:
        raise InputError(
            f"history.node names several columns, which is for findings, but {table.origin} holds "
            "readings. Name one."
        )
    return read_levels(table)


def _applicable(table: Export) -> Export:
    """In a table with a column or a row for each node, keys for absent columns are idle."""
    keys, words = table.keys, table.words
    named = (table.cells[at] for at, text in enumerate(table.headings) if text in table.nodes)
    is_long = any(folded(heading) in words for heading in keys.node_columns)
    has_a_column_each = not is_long and "numbers" in map(content_of, named)
    if not (has_a_column_each or (table.nodes and runs_across(table.headings))):
        return table
    absent = ["time"] * (folded(keys.time or "") not in words) + ["node"] * (not is_long)
    without = {key: rows for key, rows in (keys.without or {}).items() if folded(key) in words}
    for key in (key for key in keys.without or {} if key not in without):
        table.warn(f"history.without was not applied to {shown(key)}, as there is no such column.")
    idle = dict.fromkeys([*absent, "value", "opened", "closed", "scans", *OF_FINDINGS])
    return table.with_keys(**idle, without=without)


def read_table(source: Any, keys: HistoryKeys, warnings: list[str]) -> Columns:
    def check(origin: str, row: Row, rows: int) -> None:
        is_whole = not (keys.since or keys.until or keys.every or keys.without or keys.value)
        if is_whole and (numbers := sum(map(is_number, row.cells[1:]))) > _WIDE:
            check_size(f"the first rows of {origin}", rows, numbers)

    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "risk")
    if isinstance(source, pd.DataFrame):
        return columns_of(source, "the DataFrame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A history is a path or a DataFrame, not {type(source).__name__}.")
    hints = (keys.sheet, keys.encoding, keys.delimiter)
    layout = Layout("history", is_header, header_among, _SHEETS, *hints)
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path raises for an unknown ~name.
    return read_columns(path, layout, warnings, check=check)
