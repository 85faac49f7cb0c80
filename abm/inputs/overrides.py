"""Changes to a scenario's tables, by dotted key."""

import copy
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.ranges import OTHER_NODES, is_matrix
from abm.checks.wording import counted, shown
from abm.contracts.service_level.keys import CLAUSES, clause_key
from abm.errors import InputError
from abm.inputs.settings import KEYS_BY_SOURCE, PER_NODE_KEYS
from abm.inputs.uncertainty import is_distribution

Tables = dict[str, Any]

_WORLD_TABLES = ("network", "noise", "owner", "manager")
TABLES = {
    *(*_WORLD_TABLES, "contract", "audit", "history", "uncertainty", "reality"),
    *("managers", "split", "today", "fitted"),
    *(f"reality.{table}" for table in _WORLD_TABLES),
}
_TEXT_KEYS = {"title", "network.file", "network.nodes", "network.sheet", "network.encoding"}
_UNCERTAIN, _SCHEDULE = "uncertainty.", "contract.schedule"
_TIER = ("limit", "credit")
_SOURCE_KEYS = set().union(*KEYS_BY_SOURCE.values())


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `key=value` strings. A value is TOML or else bare text; none at all removes the key."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {shown(assignment)}: write key=value, such as steps=200.")
        value = _typed(text)
        is_text = key.removeprefix("reality.") in _TEXT_KEYS
        overrides[key] = text if is_text and text and not isinstance(value, str) else value
    return overrides


def _typed(text: str) -> Any:
    if not text:
        return None
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text
    return value


def plain(value: Any) -> Any:
    """A copy in the types that TOML has, from arrays, Series, paths and the like."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if sparse.issparse(value):
        return _sparse_table(value)
    if hasattr(value, "columns"):
        return value  # A DataFrame's labels would be lost; only draws and a schedule may be one.
    if hasattr(value, "items"):
        return {str(key): plain(entry) for key, entry in value.items()}
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _sparse_table(matrix: Any) -> Tables:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The matrix has shape {matrix.shape}; it must be square.")
    cells = sparse.coo_array(matrix)
    entries = zip(
        (cells.row + 1).tolist(), (cells.col + 1).tolist(), cells.data.tolist(), strict=True
    )
    return {"size": matrix.shape[0], "entries": list(entries)}


def dotted(overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """Spell whole tables out as dotted keys. A key given by itself wins over its table."""
    if overrides is not None and not isinstance(overrides, Mapping):
        raise InputError(
            f'overrides = {shown(overrides)}: give a mapping, such as {{"steps": 50}}.'
        )
    given = sorted(plain(overrides or {}).items(), key=lambda item: len(_path(item[0])))
    return {key: value for item in given for key, value in _spelled_out(*item)}


def as_lists(key: str, value: Any) -> Any:
    """A schedule's DataFrame by heading, so that it can be written and compared as any value is."""
    if key != _SCHEDULE or not hasattr(value, "columns"):
        return value
    frame = value.reset_index(drop=not any(value.index.names), allow_duplicates=True)
    if frame.columns.has_duplicates:
        raise InputError(f"{key} has two columns of one name. Keep one.")
    return {
        str(name): [
            cell if type(cell) in (int, float) else str(cell)
            for cell in cells.astype(object).where(cells.notna(), "")
        ]
        for name, cells in frame.items()
    }


def _spelled_out(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if (own := within_a_manager(key)) and own[1].startswith("contract"):
        yield from ((manager_key(own[0], k), one) for k, one in _spelled_out(own[1], value))
        return
    value = as_lists(key, value)
    holds_keys = key == CLAUSES or len(within_a_clause(key)) == 1 or bool(own and not own[1])
    holds_keys |= key.startswith(_UNCERTAIN) and not is_distribution(value)
    if not (isinstance(value, dict) and (key in TABLES or (holds_keys and value))):
        yield key, value
        return
    if key.endswith("network") and "generator" in value and "args" not in value:
        yield f"{key}.args", None
    for name, entry in value.items():
        inner = {CLAUSES: clause_key(name), "managers": manager_key(name)}
        yield from _spelled_out(inner.get(key, f"{key}.{name}"), entry)


def combined(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted overrides that do in one go what `earlier` and then `later` did."""
    replaced = {*later, *_displaced(later)}
    beneath = tuple(f"{key}." for key in replaced)
    kept = {k: v for k, v in earlier.items() if k not in replaced and not k.startswith(beneath)}
    return {**kept, **later}


def applied(tables: Tables, overrides: Mapping[str, Any]) -> Tables:
    """New tables with dotted overrides made, from the outermost key inwards."""
    changes = {**dict.fromkeys(_displaced(overrides)), **overrides}
    for key in sorted(changes, key=lambda key: len(_path(key))):
        tables = _with_value(tables, _path(key), changes[key], "")
    return tables


def is_set(tables: Tables, key: str) -> bool:
    inner: Any = tables
    for name in _path(key):
        if not isinstance(inner, dict) or name not in inner:
            return False
        inner = inner[name]
    return True


def value_in(tables: Tables, key: str) -> Any:
    """None if it is not set. A node without a value of its own has the common one."""
    inner: Any = tables
    for name in _path(key):
        if isinstance(inner, dict):
            inner = inner.get(name, inner.get(OTHER_NODES))
        elif isinstance(inner, list | tuple):
            number, _, part = name.partition(".")
            is_tier = number.isdecimal() and 0 < int(number) <= len(inner) and part in _TIER
            inner = inner[int(number) - 1][_TIER.index(part)] if is_tier else None
    return inner


def is_per_node(key: str) -> bool:
    is_a_limit = within_a_clause(key)[1:] in (["limit"], ["final_limit"])
    others = ("contract.target_risk", "today.effort")
    return is_a_limit or key in others or key.removeprefix("reality.") in PER_NODE_KEYS


def entry_of(key: str) -> tuple[str, str] | None:
    """The key and the name within it, for one such as owner.loss.db."""
    path = _path(key)
    holder = ".".join(path[:-1])
    return (holder, path[-1]) if holder and holder not in TABLES else None


def _displaced(overrides: Mapping[str, Any]) -> Iterator[str]:
    """The keys that lose their meaning because the network gets another source."""
    for table in ("network", "reality.network"):
        for source, keys in KEYS_BY_SOURCE.items():
            if overrides.get(f"{table}.{source}") is not None:
                yield from (f"{table}.{key}" for key in sorted(_SOURCE_KEYS - keys))
                if "undirected" in keys:
                    yield f"{table}.undirected"
                if source == "links":
                    yield f"{table}.names"


def _path(key: str) -> list[str]:
    """Split at dots, except within the last part, which may be a node such as `db.example`."""
    if inside := within_a_clause(key):
        return [*CLAUSES.split("."), *inside]
    if own := within_a_manager(key):
        shared = _path(as_shared(own[1])) if own[1] else []
        return ["managers", own[0], *shared[shared[:1] == ["manager"] :]]
    if key.startswith(_UNCERTAIN):
        return ["uncertainty", _unquoted(key.removeprefix(_UNCERTAIN))]
    *path, last = key.split(".", 3 if key.startswith("reality.") else 2)
    return [*path, _unquoted(last)]


def within_a_clause(key: str) -> list[str]:
    """A clause's name, then any key of it, then any part of that. Empty for other keys."""
    if not key.startswith(f"{CLAUSES}."):
        return []
    name, rest = _name_and_rest(key.removeprefix(f"{CLAUSES}."))
    return [name, *([] if rest is None else map(_unquoted, rest.split(".", 1)))]


def within_a_manager(key: str) -> tuple[str, str] | None:
    """A manager's name, and the key within its table, which is empty for the table itself."""
    if not key.startswith("managers."):
        return None
    name, rest = _name_and_rest(key.removeprefix("managers."))
    return name, rest or ""


def manager_key(name: str, key: str = "") -> str:
    """As --set takes it. `key` is one of its table, or of [manager] or [contract]."""
    quoted = f'"{name}"' if "." in name else name
    return f"managers.{quoted}.{key.removeprefix('manager.')}".removesuffix(".")


def as_shared(key: str) -> str:
    """The key of [manager] or [contract] that one within a manager's table stands in for."""
    return key if key.partition(".")[0] == "contract" else f"manager.{key}"


def _name_and_rest(key: str) -> tuple[str, str | None]:
    found = re.fullmatch(r"""(".*?"|'.*?'|[^.]*)(?:\.(.*))?""", key, re.S)
    assert found
    return _unquoted(found[1]), found[2]


def _unquoted(name: str) -> str:
    return name[1:-1] if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'" else name


def node_key(key: str, node: str) -> str:
    """The dotted key of one node's value."""
    return f"{key}.{node}" if _unquoted(node) == node else f'{key}."{node}"'


def _with_tier(tiers: Any, part: str, value: Any, key: str) -> list[Any]:
    """`part` is such as "2.credit"."""
    tiers = tiers if isinstance(tiers, list) else []
    number, _, name = part.partition(".")
    numbers = [
        str(at) for at, tier in enumerate(tiers, 1) if isinstance(tier, list) and len(tier) == 2
    ]
    if number not in numbers or name not in _TIER or value is None:
        raise InputError(
            f"{key}.{part}: the clause has {counted(len(tiers), 'tier')}. Give a value for a key "
            f"such as {key}.1.limit or {key}.1.credit, or set {key} as a whole."
        )
    changed: list[Any] = copy.deepcopy(tiers)
    changed[int(number) - 1][_TIER.index(name)] = value
    return changed


def _with_value(table: Tables, path: list[str], value: Any, prefix: str) -> Tables:
    name = path[0]
    key = clause_key(name) if prefix == f"{CLAUSES}." else prefix + name
    of_a_clause = within_a_clause(key)[1:]
    if len(path) > 1 and of_a_clause == ["tiers"]:
        value = _with_tier(table.get(name), path[1], value, key)
    elif len(path) > 1 and prefix == "managers." and isinstance(table.get(name, {}), dict):
        # Its keys change as the shared ones do, and it stays a manager without any.
        own = _with_value(
            table.get(name, {}), path[1:], value, "manager." * (path[1] != "contract")
        )
        value = own if own or name in table else None
    elif len(path) > 1:
        inner = table.get(name, {})
        if not isinstance(inner, dict):
            if not is_per_node(key) or is_matrix(inner):
                if value is None:
                    return table
                raise InputError(
                    f"{prefix}{'.'.join(path)} = {shown(value)}: {key} is {shown(inner)}, not a "
                    f"table. Set {key} as a whole."
                )
            inner = {OTHER_NODES: inner}
        value = _with_value(inner, path[1:], value, f"{key}.") or None
    if value is None:
        return {other: entry for other, entry in table.items() if other != name}
    return {**table, name: value}
