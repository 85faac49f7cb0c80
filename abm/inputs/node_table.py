"""Per-node keys as the columns of a node table, or as the attributes of a graph's nodes."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.checks.durations import days_in
from abm.checks.limits import check_network_size
from abm.checks.wording import folded, nearest, shown, some, suggestion
from abm.errors import InputError
from abm.inputs.settings import DEADLINE, NEEDS_AN_EPIDEMIC, PER_NODE_KEYS
from abm.networks.readers.options import ReadOptions
from abm.tables.numbers import is_currency, parse_numbers
from abm.tables.reading import header_and_body, read_content
from abm.tables.table import COMMENT_MARKS, SUMS, Layout, Row, Table, cell, typed_cell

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
    managers: dict[str, str]
    """By node, from the column of that name."""


def read_node_table(
    path: Path,
    options: ReadOptions,
    network_names: Sequence[str],
    warnings: list[str],
    idle: Collection[str] = (),
) -> NodeTable:
    """Columns for the `idle` keys are left out, since they may well mean something else."""
    table, (_, headings), rows = _read(path, options.encoding, warnings)
    known, words = set(network_names), [folded(heading) for heading in headings]
    candidates = [at for name in _NAME_HEADINGS for at, word in enumerate(words) if word == name]
    if not candidates:
        raise _no_header(table.origin)
    name_at = max(candidates, key=lambda at: sum(cell(row, at) in known for row in rows))
    row_of: dict[str, Row] = {}
    for row in rows:
        name, place = str(cell(row, name_at)), table.place(row.line)
        if cell(row, 0).startswith(COMMENT_MARKS) and name not in known:
            continue
        if not name or ("\n" in name and table.delimiter and table.delimiter in name):
            raise InputError(f"{place} has no name on one line. Mend it, or remove it.")
        if row_of.setdefault(name, row) is not row:
            raise InputError(
                f"{place}: {shown(name)} is already listed at {table.unit} {row_of[name].line}. "
                "Keep one row for each node."
            )
    names = list(row_of)

    isolated = tuple(name for name in names if name not in known)
    check_network_size(table.origin, nodes=len(known) + len(isolated))
    if len(isolated) == len(names):
        raise InputError(
            f"network.nodes: {table.origin} lists {some(names) or 'nothing'}, and none is a node "
            f"of the network ({some(network_names)}). Use the same names, or remove network.nodes."
        )
    if isolated and folded(isolated[-1]) in SUMS:
        raise table.refusal(f"{shown(isolated[-1])} looks like a sum, not a node. Remove that row.")
    if isolated:
        match = nearest(isolated[0], network_names, cutoff=0.8)
        hint = f" Is {shown(isolated[0])} meant to be {shown(match)}?" if match else ""
        table.warn(f"added {some(isolated)} as isolated, since no link names them.{hint}")
    columns: Columns = {}
    managers: dict[str, str] = {}
    for at, heading in enumerate(headings):
        if (key := _KEY_BY_HEADING.get(words[at])) in columns:
            raise table.refusal(f"two columns give {key}. Keep one.")
        if words[at] == "manager" and not managers:
            managers = {node: cell(row, at) for node, row in row_of.items() if cell(row, at)}
        elif key in idle:
            table.warn(f"left out the column {shown(heading)}, which {NEEDS_AN_EPIDEMIC}.")
        elif key:
            given = {n: (cell(r, at), f"{table.place(r.line)}: {key}") for n, r in row_of.items()}
            columns[key] = _numbers(given, key, options.decimal, table.delimiter)
        elif at != name_at and heading:
            match = nearest(words[at], _KEY_BY_HEADING, cutoff=0.75)
            hint = f" Did you mean {_KEY_BY_HEADING[match].partition('.')[2]}?" if match else ""
            table.warn(f"left out the column {shown(heading)}, which is not a per-node key.{hint}")
    _warn_of_units(table.origin, headings, warnings)
    return NodeTable(table.origin, isolated, columns, managers)


def _read(path: Path, encoding: str | None, warnings: list[str]) -> tuple[Table, Row, list[Row]]:
    layout = Layout("", _is_header, _header, ("nodes", "assets", "vertices"), None, encoding)
    content = read_content(path, layout, warnings, "network.nodes")
    if isinstance(content, Table):
        header, body = header_and_body(content, layout)
        content.check_width(rows := list(body), header)
        return content, header, rows
    from abm.tables.columns import columns_in  # It needs pandas, which is slow to import.

    found = columns_in(content, path.name, layout, None)
    texts = zip(*map(found.texts, found.cells), strict=True)
    rows = [Row(line, list(cells)) for line, cells in enumerate(texts, 1)]
    return Table(path.name, warnings, unit="row"), Row(0, found.headings), rows


def attribute_columns(
    origin: str,
    attributes: Mapping[str, Mapping[str, Any]],
    decimal: str | None,
    warnings: list[str],
    idle: Collection[str] = (),
) -> Columns:
    """Nodes carry much else, so other attributes are passed over without a word."""
    columns: Columns = {}
    for heading, given in attributes.items():
        if (key := _KEY_BY_HEADING.get(folded(heading))) is None or key in idle:
            continue
        texts = {name: (typed_cell(one), f"that of {shown(name)}") for name, one in given.items()}
        texts = {name: one for name, one in texts.items() if one[0] != "nan"}
        try:
            numbers = _numbers(texts, key, decimal)
        # The attribute may well mean something else, so it does not stop the file being read.
        except InputError as fault:
            warnings.append(f"{origin}: left out the nodes' attribute {shown(heading)}: {fault}")
            continue
        if key in columns:
            warnings.append(f"{origin}: {shown(heading)} replaces another attribute for {key}.")
        if numbers:
            columns[key] = numbers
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


def _grade(cells: Sequence[str]) -> int:
    """A title such as "Nodes" may stand above the real header, which has a key too."""
    words = set(map(folded, cells))
    return bool(words.intersection(_NAME_HEADINGS)) * (1 + bool(words & _KEY_BY_HEADING.keys()))


def _is_header(cells: Sequence[str]) -> bool:
    return _grade(cells) > (len(cells) > 1)


def _header(table: Table) -> Row:
    if not (found := table.headers(lambda row: _grade(row.cells))):
        raise _no_header(table.origin)
    return found[0]


def _no_header(origin: str) -> InputError:
    remedy = "Start it with a line such as name,loss."
    return InputError(f"network.nodes: {origin} has no header with a name column. {remedy}")


def _numbers(
    given: dict[str, tuple[str, str]], key: str, decimal: str | None, delimiter: str | None = None
) -> dict[str, float]:
    """From each node's text and its place, without the blanks."""
    lengths: dict[str, Any] = {
        n: t for n, (t, _) in given.items() if key == DEADLINE and days_in(t)
    }
    names = [name for name in given if given[name][0] and name not in lengths]
    texts, places = ([given[name][part] for name in names] for part in (0, 1))
    numbers = parse_numbers(texts, places.__getitem__, PER_NODE_KEYS[key], decimal, delimiter)
    return lengths | dict(zip(names, numbers.tolist(), strict=True))
