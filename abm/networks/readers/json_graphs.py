"""Node-link JSON, and lists of link records such as Jaeger's dependencies."""

from collections.abc import Hashable
from functools import partial
from itertools import product
from typing import Any

from abm.checks.limits import check_network_size
from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.readers.attributed import AttributedGraph, Link
from abm.networks.readers.ends import (
    LOOSE,
    Ends,
    chosen_ends,
    course_between,
    find_ends,
    which_columns,
)
from abm.tables.table import SAMPLE, Row, typed_cell
from abm.tables.text import json_values

Record = dict[str, Any]


def read_json(text: str, graph: AttributedGraph) -> None:
    document, *more = json_values(text, graph.origin)
    if more:
        remedy = "Put them in one list, or CSV."
        raise graph.refusal(f"logs with a record on each line are not read. {remedy}")
    top = _lowered(document) if isinstance(document, dict) else {"data": document}
    # Jaeger's API wraps its list in "data".
    keys = [key for key in ("links", "edges", "data") if isinstance(top.get(key), list)]
    filled = [key for key in keys if top[key]] or keys[:1]
    if len(filled) != 1:
        raise InputError(
            f'{graph.origin} must have one list of links, under "links" or "edges", as '
            "networkx.node_link_data writes it, or be Jaeger's list of dependencies."
        )
    links = _records(top[filled[0]], graph, "link")
    listed = top.get("nodes") or []
    if isinstance(listed, list):
        listed = [node if isinstance(node, dict) else {"id": node} for node in listed]
    nodes = [_lowered(node) for node in _records(listed, graph, "node")]
    graph.declares_nodes = bool(nodes)
    for position, node in enumerate(nodes):
        graph.add_node(_key(node.get("id", position)), graph.label_among(node), node)
    _add_links(graph, links, _is_directed(graph, top))


def _lowered(record: Record) -> Record:
    return {key.strip().lower(): value for key, value in record.items()}


def _records(value: Any, graph: AttributedGraph, noun: str) -> list[Record]:
    for entry in value if isinstance(value, list) else [[value]]:
        if not isinstance(entry, dict):
            fault = f"each {noun} must be an object in a list, not {shown(entry)}"
            raise graph.refusal(f"{fault}. Write it with networkx.node_link_data.")
    return list(value)


def _key(value: Any) -> Hashable:
    """1, 1.0 and "1" are one id. A list stands for the tuple that networkx had."""
    if value is None:
        return None
    return str(tuple(value)) if isinstance(value, list) else str(typed_cell(value))


def _is_directed(graph: AttributedGraph, top: Record) -> bool:
    if top.get("directed") is None:
        if top.get("nodes"):
            graph.warn_of_assumed_direction('"directed"')
        return True
    directed = str(top["directed"]).strip().lower()
    if directed not in ("true", "false", "1", "0"):
        raise graph.refusal(f'"directed" is {shown(top["directed"])}, but must be true or false.')
    return directed in ("true", "1")


def _add_links(graph: AttributedGraph, links: list[Record], directed: bool) -> None:
    alike: dict[tuple[str, ...], list[Record]] = {}
    for link in links:
        alike.setdefault(tuple(link), []).append(link)
    ends_of = {keys: _ends(graph, keys, records) for keys, records in alike.items()}
    found: list[tuple[Hashable, Hashable, Record]] = []
    for link in links:
        attributes, keys = dict(link), tuple(link)
        given = [attributes.pop(keys[at]) for at in ends_of[keys][:2]]
        if any(isinstance(end, dict) for end in given) and not graph.labels:
            raise graph.refusal(f"the link {shown(link)} needs a name at each end.")
        # With no nodes declared, a list of names is several ends, not networkx's tuple.
        listed = [end if _is_names(end) and not graph.labels else [end] for end in given]
        if [] in listed:
            graph.alone += [str(_key(name)) for name in listed[0] + listed[1]]
        check_network_size(graph.origin, links=len(found) + len(listed[0]) * len(listed[1]))
        found += [(_key(source), _key(target), attributes) for source, target in product(*listed)]
    id_of = _references(graph, {end for link in found for end in link[:2]})
    for source, target, attributes in found:
        ends = id_of.get(source, source), id_of.get(target, target)
        graph.add_link(Link(*ends, attributes, two_way=not directed))


def _is_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(one, str) for one in value)


def _ends(graph: AttributedGraph, keys: tuple[str, ...], records: list[Record]) -> Ends:
    named = graph.options.columns
    offered, place = find_ends(keys, named), f"{graph.origin}, the link {shown(records[0])}"
    if not offered or offered[0].rank > LOOSE:
        raise which_columns(place, keys, 'It needs "source" and "target", or the like.')
    rows = [Row(0, [typed_cell(value) for value in one.values()]) for one in records[:SAMPLE]]
    ends = offered[0] if named else chosen_ends(place, keys, offered, rows)
    graph.columns |= {"source": keys[ends.source], "target": keys[ends.target]}
    graph.course_for = partial(course_between, keys, ends)
    return ends


def _references(graph: AttributedGraph, ends: set[Hashable]) -> dict[Hashable, Hashable]:
    """D3's files refer to nodes by position or by name, and only some by id."""
    if not ends.isdisjoint(graph.labels):
        return {}
    by_name: dict[Hashable, Hashable] = {_key(label): key for key, label in graph.labels.items()}
    if len(by_name) == len(graph.labels) and ends <= by_name.keys():
        return by_name
    if any(str(key).isdecimal() for key in graph.labels):
        return {}
    return {str(position): key for position, key in enumerate(graph.labels)}
