"""A history from a file or a DataFrame, in any of its shapes."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from abm.checks.wording import folded, shown
from abm.errors import InputError
from abm.histories.cells import content_of
from abm.histories.findings import Findings, read_findings
from abm.histories.headings import Roles, header_among, is_header, runs_across
from abm.histories.history import History
from abm.histories.keys import COLUMNS, HistoryKeys
from abm.histories.levels import read_levels
from abm.histories.shapes import finding_dates
from abm.histories.tidying import tidied
from abm.tables.columns import Columns, Layout, columns_of, read_columns

_SHEETS = ("history", "readings", "findings")


def read_history(
    source: Any, keys: HistoryKeys, warnings: list[str], nodes: Collection[str] = ()
) -> History | Findings:
    """`nodes` are a scenario's, whose keys may have been written for an export of another shape."""
    table = _table(source, keys, warnings)
    table, keys = tidied(table, _applicable(table, keys, nodes, warnings), warnings)
    if table.cells.empty:
        raise InputError(f"{table.origin} has no rows to read.")
    roles = Roles(table, keys)
    if dates := finding_dates(table, roles, keys):
        return read_findings(table, roles, dates, keys, warnings)
    if keys.weights or keys.severity:
        raise InputError(
            f"history.weights and history.severity are for findings, but {table.origin} holds "
            "readings. Remove them, or name the findings' dates with history.opened."
        )
    return read_levels(table, roles, keys, warnings)


def _applicable(
    table: Columns, keys: HistoryKeys, nodes: Collection[str], warnings: list[str]
) -> HistoryKeys:
    """In a table with a column or a row for each node, keys for absent columns are idle."""
    headings = set(map(folded, table.headings))
    has_a_column_each = not (keys.node and folded(keys.node) in headings) and any(
        content_of(table.cells[at]) == "numbers"
        for at, heading in enumerate(table.headings)
        if heading in nodes
    )
    if not (has_a_column_each or (nodes and runs_across(table.headings))):
        return keys
    absent = [key for key in COLUMNS if folded(getattr(keys, key) or "") not in headings]
    without = {key: rows for key, rows in (keys.without or {}).items() if folded(key) in headings}
    warnings += [
        f"history.without was not applied to {shown(key)}, as {table.origin} has no such column."
        for key in keys.without or {}
        if key not in without
    ]
    idle = dict.fromkeys([*absent, "value", "opened", "closed", "severity", "weights"])
    return keys.model_copy(update={**idle, "without": without})


def _table(source: Any, keys: HistoryKeys, warnings: list[str]) -> Columns:
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "risk")
    if isinstance(source, pd.DataFrame):
        return columns_of(source, "the DataFrame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A history is a path or a DataFrame, not {type(source).__name__}.")
    hints = (keys.sheet, keys.encoding, keys.delimiter)
    layout = Layout("history", is_header, header_among, _SHEETS, *hints)
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path raises for an unknown ~name.
    return read_columns(path, layout, warnings)
