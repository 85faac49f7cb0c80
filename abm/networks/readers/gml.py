"""GML.

networkx refuses the repeated labels and links that real files have, and reads 1e-3 as 1.
"""

import html
import re
from collections.abc import Iterator
from typing import Any

from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.readers.attributed import AttributedGraph, Link
from abm.tables.document import Document

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]\n"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")

Entry = tuple[str, Any, int]
"""A key in lower case, its text or its list of entries, and its line."""


def read_gml(text: str, graph: AttributedGraph) -> None:
    found = [value for key, value, _ in _entries(_tokens(text), graph, None) if key == "graph"]
    if len(found) != 1 or isinstance(found[0], str):
        fault = "must hold exactly one graph [ ... ]. Export it again as GML."
        raise InputError(f"{graph.origin} {fault}")
    directed = _plain(found[0]).get("directed", "0").lower() not in ("0", "false")
    for key, value, line in found[0]:
        if isinstance(value, str):
            continue
        attributes = _plain(value)
        if key == "node":
            graph.add_node(attributes.get("id"), graph.label_among(attributes), attributes)
        elif key == "edge":
            source, target = attributes.pop("source", None), attributes.pop("target", None)
            graph.add_link(Link(source, target, attributes, two_way=not directed, line=line))


def _plain(entries: list[Entry]) -> dict[str, str]:
    return {key: value for key, value, _ in entries if isinstance(value, str)}


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] not in "#\n":
            yield token, line
        line += token.count("\n")


def _entries(tokens: Iterator[tuple[str, int]], file: Document, opened: int | None) -> list[Entry]:
    entries: list[Entry] = []
    for key, line in tokens:
        if key == "]" and opened:
            return entries
        value, _ = next(tokens, ("]", line))
        if not (key[0].isalpha() or key[0] == "_") or value in ("]", '"'):
            fault = f"expected a key and its value, and found {shown(key)} and {shown(value)}"
            raise file.refusal(f"{fault}. Check the quotes and brackets.", line)
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
        entries.append((key.lower(), _entries(tokens, file, line) if value == "[" else text, line))
    if opened:
        raise file.refusal("this [ never closes. Is the file cut short?", opened)
    return entries
