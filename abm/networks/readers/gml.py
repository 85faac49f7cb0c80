"""GML.

networkx refuses the repeated labels and links that real files have, and reads 1e-3 as 1.
"""

import html
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.readers.attributed import AttributedGraph

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]\n"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")


class _Entry(NamedTuple):
    key: str
    value: Any
    """Text, or a list of entries."""
    line: int


def read_gml(text: str, origin: str) -> AttributedGraph:
    found = [e.value for e in _entries(_tokens(text), origin, None) if e.key.lower() == "graph"]
    if len(found) != 1 or isinstance(found[0], str):
        raise InputError(f"{origin} must hold exactly one graph [ ... ]. Export it again as GML.")
    directed = _plain(found[0]).get("directed", "0").lower() not in ("0", "false")
    graph = AttributedGraph(origin)
    for key, value, line in found[0]:
        if isinstance(value, str):
            continue
        attributes = _plain(value)
        if key.lower() == "node":
            graph.add_node(attributes.get("id"), graph.label_among(attributes), attributes)
        elif key.lower() == "edge":
            source, target = attributes.pop("source", None), attributes.pop("target", None)
            graph.add_link(source, target, attributes, two_way=not directed, line=line)
    return graph


def _plain(entries: list[_Entry]) -> dict[str, str]:
    return {key.lower(): value for key, value, _ in entries if isinstance(value, str)}


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] not in "#\n":
            yield token, line
        line += token.count("\n")


def _entries(tokens: Iterator[tuple[str, int]], origin: str, opened: int | None) -> list[_Entry]:
    entries: list[_Entry] = []
    for key, line in tokens:
        if key == "]" and opened:
            return entries
        value, _ = next(tokens, ("]", line))
        if not (key[0].isalpha() or key[0] == "_") or value in ("]", '"'):
            raise InputError(
                f"{origin}, line {line}: expected a key and its value, and found {shown(key)} and "
                f"{shown(value)}. Check the quotes and brackets."
            )
        if value == "[":
            entries.append(_Entry(key, _entries(tokens, origin, line), line))
        else:
            unescaped = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            entries.append(_Entry(key, unescaped, line))
    if opened:
        raise InputError(f"{origin}, line {opened}: this [ never closes. Is the file cut short?")
    return entries
