"""Readings of risk: a column for each node, or rows of time, node and value."""

import re

import numpy as np
import pandas as pd

from abm.checks.wording import counted, folded, shown, some
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.cells import names_in, numbers_in, spacing_of, stamps_in, window_of
from abm.histories.export import Export
from abm.histories.headings import HEADINGS, SUMMARIES
from abm.histories.history import History, Source, Tally, check_size
from abm.tables.dates import DAY

_REMARKS = "^(note|comment|remark|description|annotation|event)s?$"
_SCORE = "(?i)^(?!.*risk).*(score|rating)"
_HOUR = DAY / 24


def read_levels(table: Export) -> History:
    time, keys = table.time(), table.keys
    stamps, calendar = stamps_in(table, [time])
    stamps, lines = stamps[:, 0], table.cells.index.to_numpy()
    node = _node_column(table, time, stamps)
    columns = _value_columns(table, time, node)
    values, read_as = numbers_in(table, columns), f"times in {table.listed([time])}"
    if node is None:
        names = tuple(table.titles(columns))
        for name in pd.Index(names)[pd.Index(names).duplicated()]:
            raise InputError(f"{table.origin} has two columns headed {shown(name)}. Keep one.")
        nodes = np.tile(np.arange(len(columns)), len(values))
        stamps, lines = stamps.repeat(len(columns)), lines.repeat(len(columns))
        read_as = f"a column for each node, with {read_as}"
    else:
        nodes, names = names_in(table, node)
        read_as += f", nodes in {table.listed([node])} and readings in {table.listed(columns)}"
    is_node = np.array([folded(name) not in SUMMARIES for name in names])
    is_node |= not is_node.any()
    if summaries := [names[at] for at in np.flatnonzero(~is_node)]:
        table.warn(f"left out {some(summaries)}. If that is a node, rename it.")
    readings = pd.DataFrame({"stamp": stamps, "node": nodes, "value": values.ravel()}, lines)
    readings = readings[is_node[nodes]].dropna(subset="value")
    for line in readings.index[readings.stamp.isna()]:
        raise InputError(f"{table.place(line, time)} is blank. Give each reading a time.")
    if keys.time_zone and calendar.is_dated:
        readings = _with_the_repeated_hour(readings, keys.time_zone)
    # Rows that differ in a label, such as a severity, are parts of a reading and no repeats of it.
    labels = [at for at in table.holding("text") if at not in (time, node)]
    rows = table.cells.groupby(labels).ngroup()[readings.index].to_numpy() if labels else 0
    readings = readings[~readings.assign(labels=rows).duplicated().to_numpy()]
    for line, stamp, clash, _ in readings[readings.duplicated(["stamp", "node"])].itertuples():
        remedy = (
            "If the clocks went back then, give history.time_zone; if not, keep one."
            if calendar.is_dated and not keys.time_zone and _HOUR <= stamp % DAY < 4 * _HOUR
            else "Keep one or add them up; name the column that tells nodes apart with "
            'history.node; or, if each row is a finding in a scan, set history.scans = "full".'
        )
        raise InputError(
            f"{table.place(line, time)} gives {shown(names[clash])} a second reading at "
            f"{calendar.in_words(stamp)}. {remedy}"
        )
    readings = readings[readings.stamp.between(*window_of(keys, calendar))]
    used = readings[~readings.index.duplicated()].assign(counted="readings", why="has a value")
    why = "blank, repeated, a total, or outside history.since and history.until"
    tally = tally_of(table, used, () if node is None else names, why)
    readings = readings.assign(value=_as_risk(table, [*columns, time], readings.value))
    source = Source(table.origin, read_as, calendar, names, tally)
    return history_of(table, readings, source).of_nodes(np.flatnonzero(is_node))


def history_of(table: Export, readings: pd.DataFrame, source: Source) -> History:
    """From rows of `stamp`, `node` and `value`."""
    if readings.empty:
        span = " from history.since to history.until" * bool(table.keys.since or table.keys.until)
        raise InputError(f"{table.origin} has no readings{span}.")
    if spacing := spacing_of(table.keys, source.calendar):
        readings = _thinned(readings, spacing)
    stamps, rows = np.unique(readings.stamp, return_inverse=True)
    check_size(table.origin, len(stamps), len(source.names))
    values = np.full((len(stamps), len(source.names)), np.nan)
    values[rows, readings.node.astype(int)] = readings.value
    return source.with_readings(stamps, values)


def tally_of(table: Export, rows: pd.DataFrame, names: tuple[str, ...], why: str) -> Tally:
    """`why` is the reason for which the table's other rows were left out."""
    left_out = {why: len(table.cells) - len(rows), **table.left_out}
    tally: Tally = {(None, "left out", reason): n for reason, n in left_out.items() if n}
    rows = rows.assign(node=rows.node if names else 0)
    counts = rows.value_counts(["node", "counted", "why"], sort=False).items()
    return tally | {(names[node] if names else None, *how): n for (node, *how), n in counts}


def _with_the_repeated_hour(readings: pd.DataFrame, zone: str) -> pd.DataFrame:
    """When the clocks go back, a node's second reading at one time was taken an hour later."""
    now = pd.to_datetime(readings.stamp.clip(0, 9e9), unit="s", utc=True).dt.tz_convert(zone)
    is_twice = now.dt.tz_localize(None) == (now + pd.Timedelta(hours=1)).dt.tz_localize(None)
    is_rising = readings.empty or readings.stamp.iloc[0] <= readings.stamp.iloc[-1]
    is_later = readings.duplicated(["stamp", "node"], "first" if is_rising else "last")
    return readings.assign(stamp=readings.stamp + _HOUR * (is_twice & is_later))


def _node_column(table: Export, time: int, stamps: Array) -> int | None:
    usual = [at for at in table.usual("node") if at != time]
    if table.keys.node is not None:
        return next(iter(usual), None)
    if pd.Series(stamps).dropna().is_unique:
        return _node_column_at_own_times(table, time, usual)
    if not (usual or table.cells.drop_duplicates().duplicated(time).any()):
        return None
    candidates = usual or [at for at in table.holding("text") if at != time]
    apart = [at for at in candidates if not table.cells.duplicated([time, at]).any()]
    if len(apart) > 1 and not usual:
        question = f"any of {table.listed(apart)} could name the nodes"
        raise InputError(f"{table.origin}: {question}. Choose one with history.node.")
    return next(iter(apart or [at for at in candidates if table.contents[at] == "text"]), None)


def _node_column_at_own_times(table: Export, time: int, usual: list[int]) -> int | None:
    """No time is repeated, so there is a column for each node, or each has times of its own."""
    numbers, values = {*table.holding("numbers")} - {time}, table.usual("value", "numbers")
    # A number names a node under a heading such as asset_id, or beside nothing but a value.
    ids = [at for at in usual if table.words[at].endswith("id")]
    ids += [
        at for at in usual if values and (numbers == {at, values[0]} or table.words[at] == "node")
    ]
    named = [at for at in usual if table.contents[at] == "text" or at in ids]
    varied = [at for at in table.holding("text") if table.cells[at].nunique() > 1]
    labels = [
        at for at in varied if "" not in table.values(at) and at not in table.headed(_REMARKS)
    ]
    if labels and not named and len(numbers) <= 1:
        raise InputError(
            f"{table.origin}: does {table.listed(labels)} name nodes? If so, say so with "
            "history.node; if not, set that to false."
        )
    return next((at for at in named if len(numbers) <= 1 or ids or values or at in varied), None)


def _value_columns(table: Export, time: int, node: int | None) -> list[int]:
    if table.keys.value is not None:
        return table.usual("value")
    # Beside dates, a column headed "week" or "year" is a part of the date and no node.
    idle = (*HEADINGS["time"], "id") if table.contents[time] == "dates" else ("id",)
    others = [at for at, text in enumerate(table.headings) if text and at not in (time, node)]
    numeric = [
        at for at in others if table.contents[at] == "numbers" and table.words[at] not in idle
    ]
    if not numeric:
        raise InputError(
            f"{table.origin} has no column of numbers beside its times. Give readings of risk; or, "
            "for findings, set history.opened and history.closed, or history.scans."
        )
    usual = [at for at in table.usual("value", "numbers") if at in numeric]
    if node is None and not (usual and table.words[usual[0]] == "inheritedriskscore"):
        if unused := [at for at in others if at not in numeric]:
            table.warn(f"left out {table.listed(unused)}, as no readings.")
        return numeric
    question = f"any of {table.listed(numeric)} could be the reading."
    if numeric[1:] and not usual:
        raise InputError(f"{table.origin}: {question} Choose one with history.value.")
    if numeric[1:]:
        table.doubt(question, "value", *table.titles(usual))
    return (usual or numeric)[:1]


def _thinned(readings: pd.DataFrame, spacing: float) -> pd.DataFrame:
    """Each node's nearest reading to each of some even times, which end at the last reading."""
    last = readings.stamp.max()
    even = last - spacing * np.round((last - readings.stamp.to_numpy()) / spacing)
    order = np.argsort(np.abs(readings.stamp.to_numpy() - even), kind="stable")
    return readings.assign(stamp=even).iloc[order].drop_duplicates(["stamp", "node"])


def _as_risk(table: Export, columns: list[int], values: pd.Series) -> pd.Series:
    if (best := table.keys.best_score) is None:
        for score in [t for t in table.titles(columns) if re.search(_SCORE, t)][:1]:
            table.warn(
                f"a higher {shown(score)} was taken as more risk. If higher is safer, give the "
                "best possible score as history.best_score."
            )
        return values
    if above := int((values > best).sum()):
        raise InputError(
            f"history.best_score = {best:g}, but {table.origin} has {counted(above, 'score')} "
            f"above it, up to {values.max():g}. Give the top of the scale."
        )
    # The difference keeps the rounding of the larger number, which must not fail a limit.
    return (best - values).round(13 - int(np.ceil(np.log10(abs(best) or 1.0))))
