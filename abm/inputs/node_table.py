"""Per-node keys as the columns of a node table, or as the attributes of a graph's nodes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.checks.limits import check_network_size
from abm.checks.wording import folded, nearest, shown, some, suggestion
from abm.errors import InputError
from abm.inputs.settings import PER_NODE_KEYS
from abm.networks.readers.options import ReadOptions
from abm.tables.numbers import is_currency, parse_numbers
from abm.tables.reading import read_table
from abm.tables.table import HEADER_SEARCH, SUMS, Row, Table, cell, typed_cell

_NAME_HEADINGS = (
    *("name", "node", "nodename", "label", "id", "nodeid", "asset", "assetname", "system"),
    *("systemname", "host", "hostname", "service", "servicename", "vertex", "names", "nodes"),
)
_KEY_BY_HEADING = {
    folded(heading): key for key in PER_NODE_KEYS for heading in (key, key.partition(".")[2])
}


Columns = dict[str, dict[str, float]]
"""By dotted key and then by node name, without the blank cells."""


def amended(columns: Columns, changes: Columns) -> Columns:
    return {key: columns.get(key, {}) | changes.get(key, {}) for key in columns | changes}


@dataclass(frozen=True)
class NodeTable:
    origin: str
    isolated: tuple[str, ...]
    """Nodes that only this table lists."""
    columns: Columns


def read_node_table(
    path: Path, options: ReadOptions, network_names: Sequence[str], warnings: list[str]
) -> NodeTable:
    table = read_table(
        path, options.encoding, _is_header, ("nodes", "assets", "vertices"), "network.nodes"
    )
    warnings.extend(table.warnings)
    named = [row for row in table.opening(HEADER_SEARCH) if _has_name(row.cells)]
    # A title such as "Nodes" may stand above the real header.
    header = max(named, key=lambda row: _has_key(row.cells), default=None)
    if header is None:
        raise InputError(
            f"network.nodes: {table.origin} has no header with a name column. Start it with a "
            "line such as name,loss."
        )
    known = set(network_names)
    rows = table.below(header, warnings)
    candidates = [at for at, text in enumerate(header.cells) if folded(text) in _NAME_HEADINGS]
    candidates.sort(key=lambda at: _NAME_HEADINGS.index(folded(header.cells[at])))
    name_at = max(candidates, key=lambda at: sum(cell(row, at) in known for row in rows))
    rows = table.with_marked(rows, header.line, lambda row: cell(row, name_at) in known)
    table.check_width(rows, header)
    names = _names(table, rows, name_at)

    isolated = tuple(name for name in names if name not in known)
    check_network_size(table.origin, nodes=len(known) + len(isolated))
    if len(isolated) == len(names):
        raise InputError(
            f"network.nodes: {table.origin} lists {some(names) or 'nothing'}, and none is a node "
            f"of the network ({some(network_names)}). Use the same names, or remove network.nodes."
        )
    if isolated and folded(isolated[-1]) in SUMS:
        raise InputError(
            f"{table.origin}: {shown(isolated[-1])} looks like a sum, not a node. Remove that "
            f"{table.unit}."
        )
    if isolated:
        match = nearest(isolated[0], network_names, cutoff=0.8)
        hint = f" Is {shown(isolated[0])} meant to be {shown(match)}?" if match else ""
        warnings.append(
            f"{table.origin}: added {some(isolated)} as isolated, since no link names them.{hint}"
        )
    columns = {
        key: _column(table, rows, names, at, key, options)
        for key, at in _key_columns(table, header, name_at, warnings).items()
    }
    _warn_of_units(table.origin, header.cells, warnings)
    return NodeTable(table.origin, isolated, columns)


def attribute_columns(
    origin: str,
    attributes: Mapping[str, Mapping[str, Any]],
    decimal: str | None,
    warnings: list[str],
) -> Columns:
    """Nodes carry much else, so other attributes are passed over without a word."""
    columns: Columns = {}
    for heading, given in attributes.items():
        if (key := _KEY_BY_HEADING.get(folded(heading))) is None:
            continue
        texts = {name: text for name, value in given.items() if (text := typed_cell(value))}
        names = [name for name in texts if texts[name] != "nan"]
        places = [f"that of {shown(name)}" for name in names]
        try:
            numbers = parse_numbers(
                [texts[n] for n in names], places.__getitem__, PER_NODE_KEYS[key], decimal
            )
        # The attribute may well mean something else, so it does not stop the file being read.
        except InputError as fault:
            warnings.append(f"{origin}: left out the nodes' attribute {shown(heading)}: {fault}")
            continue
        if key in columns:
            warnings.append(f"{origin}: {shown(heading)} replaces another attribute for {key}.")
        if names:
            columns[key] = dict(zip(names, numbers.tolist(), strict=True))
    _warn_of_units(origin, list(attributes), warnings)
    return columns


def check_are_keys(attributes: Iterable[str]) -> None:
    """For those that a scenario states itself, where any other is a slip."""
    for heading in attributes:
        if folded(heading) not in _KEY_BY_HEADING:
            known = [key.partition(".")[2] for key in PER_NODE_KEYS]
            raise InputError(
                f"network.attributes has {shown(heading)}, which is not a per-node key. "
                f"{suggestion(heading, known)}"
            )


def _warn_of_units(origin: str, headings: Sequence[str], warnings: list[str]) -> None:
    """A currency alone is harmless, if it is the only one."""
    units = {
        heading: found[0].strip("()[] ")
        for heading in headings
        if folded(heading) in _KEY_BY_HEADING and (found := re.search(r"[(\[%$€£].*", heading))
    }
    if len(set(units.values())) > 1 or not all(map(is_currency, units.values())):
        warnings.append(
            f"{origin}: the units in {some(list(units))} were not applied, so the numbers count as "
            "written. Give all money in one unit, all rates per unit of time, and 5% as 0.05."
        )


def _has_name(cells: Sequence[str]) -> bool:
    return any(folded(text) in _NAME_HEADINGS for text in cells)


def _has_key(cells: Sequence[str]) -> bool:
    return any(folded(text) in _KEY_BY_HEADING for text in cells)


def _is_header(cells: Sequence[str]) -> bool:
    return _has_name(cells) and (len(cells) == 1 or _has_key(cells))


def _names(table: Table, rows: list[Row], at: int) -> list[str]:
    line_of: dict[str, int] = {}
    for row in rows:
        name = table.name(row, at, "name")
        if line_of.setdefault(name, row.line) != row.line:
            raise InputError(
                f"{table.place(row.line)}: {shown(name)} is already listed at "
                f"{table.unit} {line_of[name]}. Keep one row for each node."
            )
    return list(line_of)


def _key_columns(table: Table, header: Row, name_at: int, warnings: list[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for at, heading in enumerate(header.cells):
        if key := _KEY_BY_HEADING.get(folded(heading)):
            if found.setdefault(key, at) != at:
                raise InputError(f"{table.place(header.line)}: two columns give {key}. Keep one.")
        elif at != name_at and heading:
            match = nearest(folded(heading), _KEY_BY_HEADING, cutoff=0.75)
            hint = f" Did you mean {_KEY_BY_HEADING[match].partition('.')[2]}?" if match else ""
            warnings.append(
                f"{table.origin}: left out the column {shown(heading)}, which is not a per-node "
                f"key.{hint}"
            )
    return found


def _column(
    table: Table, rows: list[Row], names: list[str], at: int, key: str, options: ReadOptions
) -> dict[str, float]:
    filled = [(name, row) for name, row in zip(names, rows, strict=True) if cell(row, at)]
    numbers = parse_numbers(
        [row.cells[at] for _, row in filled],
        lambda index: f"{table.place(filled[index][1].line)}: {key}",
        PER_NODE_KEYS[key],
        options.decimal,
        table.delimiter,
    )
    return dict(zip((name for name, _ in filled), numbers.tolist(), strict=True))
