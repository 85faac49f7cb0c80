"""What a scenario is made from, before anything is checked or built."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from abm.economy.custom import CostFunctions
from abm.economy.own_drift import Drift
from abm.inputs.faults import check_known
from abm.inputs.in_memory import FRAME_KEYS, frame_keys, graph_keys, kind_of, matrix_keys
from abm.inputs.overrides import Tables, applied, combined, dotted, is_set
from abm.inputs.scenario_file import found_file, is_toml, read_toml, with_full_paths
from abm.inputs.starter import suited_keys

Overrides = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a scenario is made from. `tables` already has `overrides` made."""

    tables: Tables
    folder: Path
    source: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    functions: tuple[CostFunctions | Drift, ...] = ()
    idle_removals: tuple[str, ...] = ()
    """Removed keys such as owner.loss.db that were not set. Only the network can tell a slip."""

    @classmethod
    def of(cls, tables: Mapping[str, Any], folder: Path) -> "Recipe":
        folder = folder.absolute()
        keys = {key: value for key, value in dotted(tables).items() if value is not None}
        # Two sources of a network, given together, both survive `applied` and are then refused.
        return cls(applied({}, with_full_paths(keys, folder)), folder)

    def changed(self, overrides: Overrides) -> "Recipe":
        changes = dotted(overrides)
        # Nothing else would notice that a misspelt key removes nothing.
        removed = [key for key, value in changes.items() if value is None]
        idle = [key for key in removed if not is_set(self.tables, key)]
        for key in idle:
            check_known(key, None)
        tables = applied(self.tables, with_full_paths(changes, self.folder, Path.cwd()))
        return replace(
            self,
            tables=tables,
            overrides=combined(self.overrides, changes),
            idle_removals=(*self.idle_removals, *idle),
        )


def recipe_of(network: Any, overrides: Overrides) -> Recipe:
    """From anything that `Scenario` takes."""
    if isinstance(network, Recipe):
        return network.changed(overrides)
    if isinstance(network, str | os.PathLike):
        return _found(network, overrides).changed(overrides)
    # Some sparse formats are mappings too.
    if isinstance(network, Mapping) and not hasattr(network, "shape"):
        return Recipe.of(network, Path.cwd()).changed(overrides)
    return in_memory(kind_of(network), network, overrides)


def _found(source: str | os.PathLike[str], overrides: Overrides) -> Recipe:
    name = os.fspath(source)
    path = found_file(name, "scenario")
    warnings: list[str] = []
    if is_toml(path):
        tables = read_toml(path, warnings)
    else:
        tables = suited_keys(path, dotted(overrides), warnings)
    return replace(Recipe.of(tables, path.parent), source=name, warnings=(*warnings,))


def in_memory(kind: str, network: Any, overrides: Overrides) -> Recipe:
    changes = dotted(overrides)
    warnings: list[str] = []
    lasting = {key: changes.get(key) for key in ("network.decimal", "network.direction")}
    if kind == "matrix":
        keys = matrix_keys(network)
    elif kind == "graph":
        keys = graph_keys(
            network, {**lasting, "network.weight": changes.pop("network.weight", None)}, warnings
        )
    else:
        reading = {key: changes.pop(key) for key in FRAME_KEYS if key in changes}
        keys = frame_keys(network, lasting | reading, warnings)
    return Recipe(applied({}, keys), Path.cwd(), warnings=(*warnings,)).changed(changes)
