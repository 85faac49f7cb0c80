"""Per-node values, from numbers, lists, tables by name and columns of the node table."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.checks.ranges import NON_NEGATIVE, OTHER_NODES, is_matrix
from abm.checks.wording import counted, shown, some, suggestion
from abm.economy.deadlines import homes_of, overdue_places, without_overdue
from abm.errors import InputError
from abm.inputs.node_table import Columns
from abm.inputs.overrides import plain

Values = NDArray[np.float64]

AMOUNTS = ("initial_risk", "inflow", "incident_rate", "incident_size")
"""An overdue stock has none of these unless it is named. Of any other key it has its node's."""


@dataclass(frozen=True)
class Layer:
    """The dotted keys that one part of a scenario gives, over what its nodes give."""

    prefix: str
    given: Mapping[str, Any]
    columns: Columns


@dataclass(frozen=True)
class PerNode:
    """Resolves a key layer by layer: a number or a list replaces, a table by name amends."""

    names: tuple[str, ...]
    layers: tuple[Layer, ...]
    order_is_implied: bool
    warnings: list[str]

    def resolve(self, key: str, default: Any, *, may_lack: bool = False) -> Values:
        values = np.broadcast_to(np.asarray(default, dtype=float), len(self.names)).copy()
        values = self._without_overdue_amounts(values, key)
        # NaN marks the nodes that nothing has set; no given value can be NaN.
        found: Values = np.full(len(self.names), np.nan)
        for layer in self.layers:
            column = layer.columns.get(key)
            if column is not None:
                found = self._amended(found, column, key)
            if key in layer.given:
                value = layer.given[key]
                if column and (not isinstance(value, dict) or OTHER_NODES in value):
                    self.warnings.append(
                        f"{layer.prefix}{key} replaces that column of the node table, or that "
                        "attribute of the nodes."
                    )
                found = self._amended(found, value, layer.prefix + key)
            if not (layer.prefix or may_lack) and (column is not None or key in layer.given):
                self._warn_of_gaps(key, found, default)
        return found if found.ndim == 2 else np.where(np.isnan(found), values, found)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def _amended(self, values: Values, value: Any, key: str) -> Values:
        if not isinstance(value, dict):
            return self._whole(value, key)
        by_name = dict(value)
        if OTHER_NODES in by_name and isinstance(by_name[OTHER_NODES], tuple | float):
            values = self._whole(by_name.pop(OTHER_NODES), key)
        if values.ndim == 2:
            raise InputError(f"{key} = {shown(value)}: a matrix can only be replaced as a whole.")
        values = values.copy()
        for name, entry in by_name.items():
            if name not in self._position:
                raise InputError(
                    f"{key} names {shown(name)}, which is not a node. "
                    f"{suggestion(name, self.names)}"
                )
            values[self._position[name]] = entry
            overdue = overdue_places(self.names).get(self._position[name])
            if overdue and not key.endswith(AMOUNTS) and self.names[overdue] not in by_name:
                values[overdue] = entry
        return values

    def _without_overdue_amounts(self, values: Values, key: str) -> Values:
        if key.endswith(AMOUNTS):
            values[self._nodes :] = 0.0
        return values

    @cached_property
    def _nodes(self) -> int:
        return len(without_overdue(self.names))

    def _whole(self, value: Any, key: str) -> Values:
        if not isinstance(value, tuple):
            return self._without_overdue_amounts(np.full(len(self.names), value), key)
        unit, noun = ("row", "stock") if is_matrix(value) else ("value", "node")
        if len(value) != (size := len(self.names) if is_matrix(value) else self._nodes):
            raise InputError(
                f"{key} = {shown(list(value))}: has {counted(len(value), unit)} for "
                f"{counted(size, noun if size > self._nodes else 'node')}. Give one number, "
                "one for each node, or a table by node name."
            )
        if self.order_is_implied and len(value) > 1:
            self.warnings.append(
                f"{key} is taken in the order of the nodes in the file: {some(self.names)}."
            )
        values = np.array(value, dtype=float)
        if is_matrix(value):
            return values
        return self._without_overdue_amounts(values[homes_of(self.names)], key)

    def _warn_of_gaps(self, key: str, found: Values, default: Any) -> None:
        if found.ndim == 1 and (gaps := np.flatnonzero(np.isnan(found[: self._nodes]))).size:
            fallback = f"the default, {default:g}" if np.ndim(default) == 0 else "owner.loss"
            self.warnings.append(
                f"{key} is not given for {some([self.names[gap] for gap in gaps])}; "
                f"using {fallback}."
            )


def amounts_by_node(
    argument: str, given: Any, names: tuple[str, ...], warnings: list[str]
) -> float | Values:
    """Of a function's argument: one number, or a value for each node from a table by name."""
    try:
        value = NON_NEGATIVE.per_node(plain(given))
        if isinstance(value, tuple):
            raise ValueError("must be a number, or amounts by node name")
    except ValueError as rule:
        raise InputError(f"{argument} = {shown(given)}: {rule}.") from None
    if isinstance(value, float):
        return value
    layer = Layer("", {argument: value}, {})
    return PerNode(names, (layer,), False, warnings).resolve(argument, 0.0)
