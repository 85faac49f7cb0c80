"""The scenario that a fit hands on, as a commented file that says where each value came from."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from abm.economy.arrays import Array
from abm.economy.world import World
from abm.experiments.text.readable import printable
from abm.inputs.overrides import Tables, applied
from abm.inputs.recipe import Recipe
from abm.inputs.scenario import Scenario
from abm.inputs.scenario_file import inline_toml, toml_key
from abm.inputs.uncertainty import DRAWS_FILE

FITTED, DERIVED, SUPPLY = "FITTED", "DERIVED", "SUPPLY"

_OPENING = (
    f"{FITTED} values come from the history, and {DERIVED} ones from the money that you gave.",
    f"{SUPPLY} marks a placeholder, which no history can show. Put in your own before relying on a",
    "verdict or a cost, with all money in one unit.",
)
_TABLE_ORDER = (
    "network",
    "noise",
    "owner",
    "manager",
    "contract",
    "today",
    "history",
    "uncertainty",
)
_LINE = 100


@dataclass
class Draft:
    names: Sequence[str]
    changes: Mapping[str, Any]
    """The user's, by dotted key. They win."""
    values: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    closing: list[str] = field(default_factory=list)
    """Lines that the user can take the # off."""

    def put(self, key: str, value: Any, note: str = "") -> None:
        self.values[key], self.notes[key] = value, note

    def put_by_node(self, key: str, values: Array, note: str) -> None:
        """`values` may leave out the overdue stocks."""
        short = [rounded(value) for value in values]
        by_name = dict(zip(self.names, short, strict=False))
        self.put(key, short[0] if len(set(short)) == 1 else by_name, note)

    @property
    def tables(self) -> Tables:
        return applied(applied({}, self.values), self.changes)

    def to_supply(self) -> list[str]:
        marked = (key for key, note in self.notes.items() if note.startswith(SUPPLY))
        return [key for key in marked if key not in self.changes]

    def world(self) -> World:
        """So far. The contract is left out, since it is drafted last."""
        tables = {
            name: table for name, table in self.tables.items() if name not in ("contract", "today")
        }
        return Scenario(Recipe.of(tables, Path.cwd())).believed

    def scenario(self, draws: Any) -> Scenario:
        """Read back from the text, so that the two cannot differ."""
        tables = tomllib.loads(self.text())
        if tables.get("uncertainty", {}).get("draws") == DRAWS_FILE:
            tables["uncertainty"]["draws"] = draws
        return Scenario(Recipe.of(tables, Path.cwd()))

    def text(self) -> str:
        tables = self.tables
        blocks = ["\n".join(f"# {line}" for line in _OPENING), *self._blocks([], tables, False)]
        order = [*_TABLE_ORDER, *(name for name in tables if name not in _TABLE_ORDER)]
        for name in order:
            if isinstance(tables.get(name), dict):
                blocks += self._blocks([name], tables[name], name != "uncertainty")
        blocks.append("\n".join(f"# {printable(line)}".rstrip() for line in self.closing))
        return "\n\n".join(filter(None, blocks)) + "\n"

    def _blocks(self, path: list[str], table: Tables, has_inner_tables: bool) -> list[str]:
        own = [self._noted(f"[{'.'.join(map(toml_key, path))}]", path)] if path else []
        inner = []
        for name, value in table.items():
            if not isinstance(value, dict) or (path and not has_inner_tables):
                own.append(self._noted(f"{toml_key(name)} = {_value(value)}", [*path, name]))
            elif path:
                inner += self._blocks([*path, name], value, True)
        is_bare = bool(path and inner) and len(own) == 1 and ".".join(path) not in self.notes
        return inner if is_bare else ["\n".join(own), *inner]

    def _noted(self, line: str, path: list[str]) -> str:
        key = ".".join(path)
        is_known = key in self.notes or ".".join(path[:-1]) in self.values
        note = "set by you" if key in self.changes and is_known else self.notes.get(key)
        first, *rest = line.split("\n")
        return "\n".join([f"{first:<28}  # {printable(note)}" if note else first, *rest])


def rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}") + 0.0 if math.isfinite(value) else value


def _value(value: Any) -> str:
    if len(text := inline_toml(value)) <= _LINE or not isinstance(value, list):
        return text
    return "[\n" + "".join(f"    {inline_toml(entry)},\n" for entry in value) + "]"
