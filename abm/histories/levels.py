"""Readings of risk: a column for each node, or rows of time, node and value."""

import re

import numpy as np
import pandas as pd

from abm.checks.wording import counted, folded, shown, some
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.cells import names_in, numbers_in, spacing_of, stamps_in, window_of
from abm.histories.headings import HEADINGS, SUMMARIES, Roles
from abm.histories.history import History, check_size
from abm.histories.keys import HistoryKeys
from abm.tables.columns import Columns

_REMARKS = re.compile("(note|comment|remark|description|annotation|event)s?")


def read_levels(table: Columns, roles: Roles, keys: HistoryKeys, warnings: list[str]) -> History:
    time = roles.time()
    stamps, calendar = stamps_in(table, [time], keys, warnings)
    stamps, lines = stamps[:, 0], table.cells.index.to_numpy()
    node = _node_column(table, roles, time, stamps)
    columns = _value_columns(table, roles, time, node, warnings)
    values = numbers_in(table, columns, keys)
    read_as = f"times in {roles.listed([time])}"
    if node is None:
        names = _headings_as_names(table, columns)
        nodes = np.tile(np.arange(len(columns)), len(values))
        stamps, lines = stamps.repeat(len(columns)), lines.repeat(len(columns))
        read_as = f"a column for each node, with {read_as}"
    else:
        nodes, names = names_in(table, node, warnings)
        read_as += f", nodes in {roles.listed([node])} and readings in {roles.listed(columns)}"
    is_node = _not_summaries(table, names, warnings)
    readings = pd.DataFrame({"stamp": stamps, "node": nodes, "value": values.ravel()}, lines)
    readings = readings[is_node[nodes]].dropna(subset="value")
    if len(undated := readings.index[readings.stamp.isna()]):
        raise InputError(f"{table.place(undated[0], time)} is blank. Give each reading a time.")
    # Rows that differ in a label, such as a severity, are parts of a reading and no repeats of it.
    labels = [at for at in roles.holding("text") if at not in (time, node)]
    rows = table.cells.groupby(labels).ngroup()[readings.index].to_numpy() if labels else 0
    readings = readings[~readings.assign(labels=rows).duplicated().to_numpy()]
    if (clashes := readings.duplicated(["stamp", "node"])).any():
        line, (stamp, clash, _) = next(readings[clashes].iterrows())
        raise InputError(
            f"{table.place(line, time)} gives {shown(names[int(clash)])} a second "
            f"reading at {calendar.in_words(stamp)}. Keep one or add them up; or, if they belong "
            "to different nodes, name the column that tells them apart with history.node."
        )
    readings = readings[readings.stamp.between(*window_of(keys, calendar))]
    if readings.empty:
        raise InputError(
            f"{table.origin} has no readings"
            + (" from history.since to history.until." if keys.since or keys.until else ".")
        )
    if spacing := spacing_of(keys, calendar):
        readings = _thinned(readings, spacing)
    stamps, rows = np.unique(readings.stamp, return_inverse=True)
    check_size(table.origin, len(stamps), len(names))
    values = np.full((len(stamps), len(names)), np.nan)
    values[rows, readings.node] = _as_risk(table, [*columns, time], readings.value, keys, warnings)
    history = History(table.origin, read_as, calendar, names, stamps, values)
    return history.of_nodes(np.flatnonzero(is_node))


def _node_column(table: Columns, roles: Roles, time: int, stamps: Array) -> int | None:
    if (given := roles.given("node")) is not None:
        return given
    usual = [at for at in roles.usual("node", "text", "numbers") if at != time]
    known = stamps[np.isfinite(stamps)]
    if len(np.unique(known)) == len(known):
        return _node_column_at_own_times(table, roles, time, usual)
    if not (usual or table.cells.drop_duplicates().duplicated(time).any()):
        return None
    candidates = usual or [at for at in roles.holding("text") if at != time]
    apart = [at for at in candidates if not table.cells.duplicated([time, at]).any()]
    if len(apart) > 1 and not usual:
        raise InputError(
            f"{table.origin}: any of {roles.listed(apart)} could name the nodes. Choose one with "
            "history.node."
        )
    named = [at for at in candidates if roles.contents[at] == "text"]
    return next(iter(apart or named), None)


def _node_column_at_own_times(
    table: Columns, roles: Roles, time: int, usual: list[int]
) -> int | None:
    """No time is repeated, so there is a column for each node, or each has times of its own."""
    numbers = [at for at in roles.holding("numbers") if at != time]
    values = roles.usual("value", "numbers")
    # A number names a node under a heading such as asset_id, or beside nothing but a value.
    ids = [
        at
        for at in usual
        if folded(table.headings[at]).endswith("id")
        or (values and (set(numbers) == {at, values[0]} or folded(table.headings[at]) == "node"))
    ]
    named = [at for at in usual if roles.contents[at] == "text" or at in ids]
    labels = [
        at
        for at in roles.holding("text")
        if table.cells[at].ne("").all()
        and table.cells[at].nunique() > 1
        and not _REMARKS.fullmatch(folded(table.headings[at]))
    ]
    if labels and not named and len(numbers) <= 1:
        raise InputError(
            f"{table.origin}: does {roles.listed(labels)} name nodes? If so, say so with "
            "history.node; if not, remove it."
        )
    is_long = len(numbers) <= 1 or ids or values
    return next((at for at in named if is_long or table.cells[at].nunique() > 1), None)


def _value_columns(
    table: Columns, roles: Roles, time: int, node: int | None, warnings: list[str]
) -> list[int]:
    if (given := roles.given("value")) is not None:
        return [given]
    # Beside dates, a column headed "week" or "year" is a part of the date and no node.
    idle = (*HEADINGS["time"], "id") if roles.contents[time] == "dates" else ("id",)
    others = [at for at, text in enumerate(table.headings) if text and at not in (time, node)]
    numeric = [
        at
        for at in others
        if roles.contents[at] == "numbers" and folded(table.headings[at]) not in idle
    ]
    if not numeric:
        raise InputError(
            f"{table.origin} has no column of numbers beside its times. Give readings of risk; or, "
            "for findings, name their dates with history.opened and history.closed."
        )
    usual = [at for at in roles.usual("value", "numbers") if at in numeric]
    is_one_project = bool(usual) and folded(table.headings[usual[0]]) == "inheritedriskscore"
    if node is None and not is_one_project:
        if unused := [at for at in others if at not in numeric]:
            warnings.append(f"{table.origin}: left out {roles.listed(unused)}, as no readings.")
        return numeric
    if len(numeric) > 1 and not usual:
        raise InputError(
            f"{table.origin}: any of {roles.listed(numeric)} could be the reading. Choose one with "
            "history.value."
        )
    if len(numeric) > 1:
        warnings.append(
            f"{table.origin}: the reading is {roles.listed(usual[:1])}, of {roles.listed(numeric)}."
            " Set history.value for another."
        )
    return (usual or numeric)[:1]


def _not_summaries(table: Columns, names: tuple[str, ...], warnings: list[str]) -> Array:
    is_node = np.array([folded(name) not in SUMMARIES for name in names])
    if is_node.any() and not is_node.all():
        summaries = some([name for name, kept in zip(names, is_node, strict=True) if not kept])
        warnings.append(f"{table.origin}: left out {summaries}. If that is a node, rename it.")
    return is_node | (not is_node.any())


def _headings_as_names(table: Columns, columns: list[int]) -> tuple[str, ...]:
    names = pd.Index([table.headings[at] for at in columns])
    if names.has_duplicates:
        raise InputError(
            f"{table.origin} has two columns headed {shown(names[names.duplicated()][0])}. Give "
            "each node one."
        )
    return tuple(names)


def _thinned(readings: pd.DataFrame, spacing: float) -> pd.DataFrame:
    """Each node's nearest reading to each of some even times, which end at the last reading."""
    last = readings.stamp.max()
    even = last - spacing * np.round((last - readings.stamp.to_numpy()) / spacing)
    order = np.argsort(np.abs(readings.stamp.to_numpy() - even), kind="stable")
    return readings.assign(stamp=even).iloc[order].drop_duplicates(["stamp", "node"])


def _as_risk(
    table: Columns, columns: list[int], values: pd.Series, keys: HistoryKeys, warnings: list[str]
) -> pd.Series:
    if keys.best_score is None:
        headings = (table.headings[at] for at in columns)
        scores = [text for text in headings if re.search("(?i)^(?!.*risk).*(score|rating)", text)]
        if scores:
            warnings.append(
                f"{table.origin} has {shown(scores[0])}, and higher was taken as more risk. If "
                "higher is safer, give the best possible score as history.best_score."
            )
        return values
    if above := int((values > keys.best_score).sum()):
        raise InputError(
            f"history.best_score = {keys.best_score:g}, but {table.origin} has "
            f"{counted(above, 'score')} above it, up to {values.max():g}. Give the top of the "
            "scale."
        )
    # The difference keeps the rounding of the larger number, which must not fail a limit.
    digits = 13 - int(np.ceil(np.log10(abs(keys.best_score) or 1.0)))
    return (keys.best_score - values).round(digits)
