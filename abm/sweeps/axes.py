"""The [vary] table of a study: the values of each key, and how a table of results shows them."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from abm.checks.limits import MAX_RUNS, check_limit
from abm.checks.wording import shown
from abm.errors import InputError
from abm.inputs.faults import check_known, is_known
from abm.inputs.overrides import TABLES, as_lists, dotted, plain
from abm.inputs.scenario_file import PATH_KEYS, with_full_paths
from abm.sweeps.players import PLAYERS, packed

Label = bool | int | float | str

_LONGEST_LABEL = 120
_HOLD_NO_TABLE = ("cut", "undirected")
"""Keys that are natural labels too."""


@dataclass(frozen=True, eq=False)
class Level:
    """One value of a varied key."""

    label: Label
    changes: dict[str, Any]
    """By dotted key, with full paths."""
    graph: Any = None
    """A networkx graph, or a function that returns one."""
    options: dict[str, Any] = field(default_factory=dict)
    """Its model or policy."""
    value: Any = None
    """As it was given."""


def is_graph_source(value: Any) -> bool:
    return callable(value) or hasattr(value, "is_multigraph")


def listed_values(vary: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its values. TOML nests a dotted key that is written without quotes."""
    for name, values in vary.items():
        key = f"{prefix}{name}"
        if isinstance(values, Mapping) and values and not _names_tables(key, values):
            yield from listed_values(values, f"{key}.")
        else:
            yield key, values


def may_be_named(key: str) -> bool:
    """Whether its values are whole tables, graphs, players or files."""
    return key in (*TABLES, *PLAYERS, *PATH_KEYS)


def _names_tables(key: str, values: Mapping[str, Any]) -> bool:
    """Whether a table gives them names of the user's choosing."""
    if key not in TABLES:
        return may_be_named(key)
    are_tables = all(is_graph_source(one) or isinstance(one, Mapping) for one in values.values())
    return are_tables and any(
        is_graph_source(value) or name in _HOLD_NO_TABLE or not is_known(f"{key}.{name}")
        for name, value in values.items()
    )


def levels_of(key: str, given: Any, folders: tuple[Path, ...]) -> tuple[Level, ...]:
    if key not in PLAYERS:
        check_known(key, None)
    if isinstance(given, str | bytes) or is_graph_source(given) or not isinstance(given, Iterable):
        raise InputError(
            f"vary.{key} = {shown(given)}: must be a list of values, such as [{shown(given)}]."
        )
    is_named = isinstance(given, Mapping)
    listed = given.values() if isinstance(given, Mapping) else given
    values = list(itertools.islice(listed, MAX_RUNS + 1))
    check_limit(f"Values of vary.{key}", len(values), MAX_RUNS, "List fewer values.")
    if not values:
        raise InputError(f"vary.{key} is empty. List at least one value, or remove the key.")
    values = [value if is_graph_source(value) else as_lists(key, plain(value)) for value in values]
    labels: list[Label] = [str(name) for name in given] if is_named else _labels(key, values)
    levels = []
    for label, value in zip(labels, values, strict=True):
        if key in PLAYERS:
            levels.append(Level(label, {}, options={key: packed(key, value, folders)}))
            continue
        if is_graph_source(value):
            if key != "network":
                raise InputError(f"vary.{key}: only network takes a graph or a function.")
            levels.append(Level(label, {}, value))
            continue
        changes = dotted({key: value})
        for change in changes.items():
            check_known(*change)
        levels.append(Level(label, with_full_paths(changes, *folders), value=value))
    return tuple(levels)


def _labels(key: str, values: list[Any]) -> list[Label]:
    """One type for a whole column: numbers or booleans if all values are, and otherwise text."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} and all(_fits_a_column(value) for value in values):
        labels = [float(value) for value in values] if float in kinds else values
    else:
        labels = values if kinds == {bool} else [_text(value) for value in values]
    first_with: dict[Label, Any] = {}
    for place, (label, value) in enumerate(zip(labels, values, strict=True)):
        is_repeated = label in first_with
        if is_repeated and (is_graph_source(value) or first_with[label] != value):
            labels[place] = f"{label} #{place + 1}"
        elif is_repeated:
            raise InputError(
                f"vary.{key} lists {shown(value)} twice. List it once; replications repeats a run "
                "with other seeds."
            )
        elif isinstance(label, str) and len(label) > _LONGEST_LABEL:
            labels[place] = f"{label[:_LONGEST_LABEL]}… #{place + 1}"
        first_with[label] = value
    return labels


def _fits_a_column(number: float) -> bool:
    return abs(number) < 2**63 if isinstance(number, int) else not math.isnan(number)


def _text(value: Any) -> str:
    if is_graph_source(value):
        named = getattr(value, "func", value)
        kind = type(named).__name__ if callable(value) else "graph"
        return str(getattr(named, "__name__", None) or getattr(named, "name", None) or kind)
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if not isinstance(value, dict):
        return (
            "default"
            if value is None
            else str(value).lower()
            if value is True or value is False
            else str(value)
        )
    rest, source = dict(value), []
    if "generator" in rest and isinstance(rest.get("args", {}), dict):
        source = [f"{rest.pop('generator')}({', '.join(_assignments(rest.pop('args', {})))})"]
    elif "file" in rest:
        source = [str(rest.pop("file"))]
    return ", ".join([*source, *_assignments(rest)]) or "unchanged"


def _assignments(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={_text(value)}"
