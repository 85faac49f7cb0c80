"""Results as plain data, and as tidy DataFrames. pandas is imported on first use."""

from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.economy.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

    from abm.engine.probes import Means, Totals
    from abm.inputs.scenario import Scenario


def plain(value: Any) -> Any:
    """As JSON holds it. A dataclass or a named tuple gives its public fields."""
    if is_dataclass(value):
        value = {name: part for name, part in vars(value).items() if not name.startswith("_")}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    return [*map(plain, value)] if isinstance(value, list | tuple) else value


def figures_of(source: Any, names: str) -> dict[str, Any]:
    """Those attributes, as plain data."""
    return {name: plain(getattr(source, name)) for name in names.split()}


def frame(columns: Any) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def node_labels(scenario: "Scenario") -> dict[str, Any]:
    """The first columns of a table by node: its name, and its manager if there are several."""
    if not scenario.actual.staff:
        return {"node": scenario.names}
    whose = {node: name for name, nodes in scenario.managers.items() for node in nodes}
    return {"node": scenario.names, "manager": [whose[node] for node in scenario.names]}


def by_time_and_node(names: Sequence[str], dt: float, **tables: Array) -> "pd.DataFrame":
    """A row for each step and node, from (steps, nodes) tables. Time is the step's start."""
    steps = len(next(iter(tables.values())))
    labels = {
        "time": np.repeat(np.arange(steps) * dt, len(names)),
        "node": np.tile(np.array(names, dtype=object), steps),
    }
    return frame({**labels, **{name: table.ravel() for name, table in tables.items()}})


def course_of(means: "Means") -> dict[str, Array]:
    """The tables of a timeline; the last two only in a world with hiding."""
    names = ("effort", "suggested", "risk", "reported", "hiding")
    return {name: table for name in names if (table := getattr(means, name)) is not None}


def bands(totals: "Totals", dt: float) -> "pd.DataFrame":
    """A row for each step and total: its mean over paths, and its 5% and 95% quantiles."""
    known = {name: total for name, total in totals._asdict().items() if total is not None}
    values = np.array(list(known.values()))
    kinds, steps, _ = values.shape
    low, high = np.quantile(values, [0.05, 0.95], axis=2)
    return frame(
        {
            "time": np.tile(np.arange(steps) * dt, kinds),
            "quantity": np.repeat(list(known), steps),
            "mean": values.mean(axis=2).ravel(),
            "low": low.ravel(),
            "high": high.ravel(),
        }
    )


def flattened(row: dict[str, Any]) -> dict[str, Any]:
    """Spread each estimate of a JSON row over the columns name, name_low and name_high."""
    flat = {}
    for name, value in row.items():
        if isinstance(value, dict):
            flat.update(
                {name if key == "mean" else f"{name}_{key}": part for key, part in value.items()}
            )
        else:
            flat[name] = value
    return flat
