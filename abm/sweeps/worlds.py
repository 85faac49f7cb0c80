"""True worlds drawn from a scenario's [uncertainty].

Ranges are sampled by a Latin hypercube: each of n worlds takes the middle of another of a range's n
equally likely parts, in an order that is random for each range. A PERT is the beta distribution
with α = 1 + 4 (likely - low) / (high - low), and β likewise. Joint draws are taken row by row.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from abm.checks.ranges import FINITE
from abm.checks.wording import counted
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.inputs.faults import check_can_be_drawn, is_known
from abm.inputs.scenario import Scenario
from abm.inputs.uncertainty import DRAWS, points_of
from abm.tables.columns import Columns, Layout, columns_of, distinct, read_columns
from abm.tables.numbers import parse_numbers
from abm.tables.table import Row, Table


def drawn_worlds(scenario: Scenario, count: int, warnings: list[str]) -> pd.DataFrame:
    """A row for each world, and a column for each key. A range replaces the draws of its key."""
    ranges = dict(scenario.settings.uncertainty)
    source = ranges.pop(DRAWS, None)
    if source is None and not ranges:
        raise InputError(
            "The scenario has no [uncertainty], so there are no worlds to draw. Add a range, such "
            'as "manager.effort_cost" = [1, 2], or start from the scenario that `fit` writes.'
        )
    points = {key: points_of(value) for key, value in ranges.items()}
    for end in (0, -1) if points else ():
        _check_loads(scenario, {key: ends[end] for key, ends in points.items()})
    random, columns = np.random.default_rng(scenario.settings.seed), {}
    if source is not None:
        draws = _read(source, warnings)
        if len(draws) < count:
            warnings.append(f"There are {counted(len(draws), 'draw')}, so some worlds repeat.")
        rows = np.resize(random.permutation(len(draws)), count)
        beneath = tuple(f"{key}." for key in ranges)
        columns = {k: v.to_numpy()[rows] for k, v in draws.items() if not k.startswith(beneath)}
    for key in sorted(points):
        columns[key] = _quantiles(*points[key], (random.permutation(count) + 0.5) / count)
    return pd.DataFrame(columns)


def as_reality(values: Any) -> dict[str, float]:
    return {f"reality.{key}": float(value) for key, value in values.items()}


def _check_loads(scenario: Scenario, values: dict[str, Any]) -> None:
    try:
        scenario.set(as_reality(values))
    except InputError as fault:
        raise InputError(f"An end of the ranges in [uncertainty] is no world: {fault}") from None


def _quantiles(low: float, likely: float | None, high: float, chances: Array) -> Array:
    if likely is not None and high > low:
        lean = 4 * (likely - low) / (high - low)
        chances = betaincinv(1 + lean, 5 - lean, chances)
    return low + (high - low) * chances


def _read(source: Any, warnings: list[str]) -> pd.DataFrame:
    if isinstance(source, str):
        layout = Layout("", lambda cells: any(map(is_known, cells)), _first_row, (DRAWS,))
        table = read_columns(Path(source), layout, warnings)
    else:
        table = columns_of(source, "uncertainty.draws")
    keyed = {key: at for at, key in enumerate(table.headings) if key}
    if table.cells.empty or len(keyed) < sum(map(bool, table.headings)):
        raise InputError(f"{table.origin} must have one column for each key, and a row or more.")
    for key in keyed:
        check_can_be_drawn(key, table.origin)
    return pd.DataFrame({key: _numbers(table, at) for key, at in keyed.items()})


def _first_row(table: Table) -> Row:
    if not table.rows:
        raise InputError(f"{table.origin} is empty. Give it a column for each key.")
    return table.rows[0]


def _numbers(table: Columns, at: int) -> Array:
    column = table.cells[at]
    if column.dtype.kind == "f" and np.isfinite(column).all():
        return column.to_numpy()
    codes, texts = distinct(column)

    def where(code: int) -> str:
        return table.place(table.cells.index[np.argmax(codes == code)], at)

    return parse_numbers(texts, where, FINITE, "." if table.delimiter == "," else None)[codes]
