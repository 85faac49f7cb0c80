"""A history from a file or a DataFrame, in any of its shapes."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from abm.checks.wording import folded
from abm.errors import InputError
from abm.histories.findings import Findings, read_findings
from abm.histories.headings import Roles, header_among, is_header
from abm.histories.history import History
from abm.histories.keys import HistoryKeys
from abm.histories.levels import read_levels
from abm.histories.tidying import tidied, without_rows
from abm.tables.columns import Columns, Layout, columns_of, read_columns

_SHEETS = ("history", "readings", "findings")


def read_history(
    source: Any, keys: HistoryKeys, warnings: list[str], nodes: Collection[str] = ()
) -> History | Findings:
    """Where some of `nodes` head columns, the keys for a long table's columns are not used."""
    table = tidied(_table(source, keys, warnings), warnings)
    headings = set(map(folded, table.headings))
    is_wide = any(node in table.headings for node in nodes)
    if is_wide and folded(keys.node or "") not in headings:
        idle = ("node", "value", "severity", "weights", "without")
        keys = keys.model_copy(update=dict.fromkeys(idle))
    table = without_rows(table, keys)
    if table.cells.empty:
        raise InputError(f"{table.origin} has no rows to read.")
    roles = Roles(table, keys)
    if dated := roles.findings():
        return read_findings(table, roles, dated, keys, warnings)
    if keys.weights or keys.severity:
        raise InputError(
            f"history.weights and history.severity are for findings, but {table.origin} holds "
            "readings. Remove them, or name the findings' dates with history.opened."
        )
    return read_levels(table, roles, keys, warnings)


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
