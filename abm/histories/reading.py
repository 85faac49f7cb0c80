"""A history from a file or a DataFrame, in any of its shapes."""

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.checks.wording import counted, folded, shown, suggestion
from abm.errors import InputError
from abm.histories.findings import Findings, read_findings
from abm.histories.headings import Roles, header_among, is_header, runs_across
from abm.histories.history import History
from abm.histories.keys import HistoryKeys
from abm.histories.levels import read_levels
from abm.tables.columns import Columns, Layout, columns_of, distinct, read_columns
from abm.tables.dates import is_date
from abm.tables.numbers import is_number
from abm.tables.table import SUMS

_SHEETS = ("history", "readings", "findings")
_FOOTER_ROWS = 5


def read_history(
    source: Any, keys: HistoryKeys, warnings: list[str], nodes: Collection[str] = ()
) -> History | Findings:
    """Where some of `nodes` head columns, the keys for a long table's columns are not used."""
    table = _without_a_footer(_upright(_table(source, keys, warnings)), warnings)
    headings = set(map(folded, table.headings))
    is_wide = any(node in table.headings for node in nodes)
    if is_wide and folded(keys.node or "") not in headings:
        idle = ("node", "value", "severity", "weights", "without")
        keys = keys.model_copy(update=dict.fromkeys(idle))
    table = _without_rows(table, keys)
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
        return _with_a_timed_index(columns_of(source, "the DataFrame"))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A history is a path or a DataFrame, not {type(source).__name__}.")
    hints = (keys.sheet, keys.encoding, keys.delimiter)
    layout = Layout("history", is_header, header_among, _SHEETS, *hints)
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path raises for an unknown ~name.
    return _with_a_timed_index(read_columns(path, layout, warnings))


def _with_a_timed_index(table: Columns) -> Columns:
    """pandas writes its index first and without a heading. It is the time, if nothing else is."""
    if not table.headings or table.headings[0] or is_header(table.headings):
        return table
    contents = Roles(table, HistoryKeys()).contents
    if contents[0] != "numbers" or "dates" in contents:
        return table
    return replace(table, headings=["time", *table.headings[1:]])


def _upright(table: Columns) -> Columns:
    dates = table.headings[1:]
    if not runs_across(table.headings):
        return table
    columns = (distinct(column) for _, column in table.cells.items())
    names, *rows = (np.array(texts, dtype=object)[codes] for codes, texts in columns)
    cells = [[date, *row] for date, row in zip(dates, rows, strict=True)]
    frame = pd.DataFrame(cells, np.arange(len(dates)) + 2, dtype=object)
    return Columns(f"{table.origin}, turned", ["date", *map(str, names)], frame, table.delimiter)


def _without_a_footer(table: Columns, warnings: list[str]) -> Columns:
    """Totals, and remarks in one cell, below the last row."""
    count = 0
    for _, row in table.cells[::-1].head(_FOOTER_ROWS).iterrows():
        texts = [cell for cell in row if not (pd.isna(cell) or cell == "")]
        if not all(isinstance(text, str) for text in texts) or any(map(is_date, texts)):
            break
        is_remark = len(texts) == 1 < len(row) and not is_number(texts[0])
        if not (texts and (is_remark or folded(texts[0]) in SUMS)):
            break
        count, first = count + 1, texts[0]
    if not count:
        return table
    warnings.append(f"{table.origin}: left out {counted(count, 'row')} from {shown(first)} on.")
    return replace(table, cells=table.cells[:-count])


def _without_rows(table: Columns, keys: HistoryKeys) -> Columns:
    for heading, unwanted in (keys.without or {}).items():
        key = f"history.without.{heading}"
        codes, texts = distinct(table.cells[Roles(table, keys).named(heading, key)])
        words = [text.casefold() for text in texts]
        for word in unwanted:
            hint = suggestion(word, texts)
            if word.casefold() not in words and hint.startswith("Did"):
                raise InputError(f"{key}: no row of {table.origin} has {shown(word)}. {hint}")
        is_out = np.isin(words, [word.casefold() for word in unwanted])[codes]
        table = replace(table, cells=table.cells[~is_out])
    return table
