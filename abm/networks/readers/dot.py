"""Graphviz DOT, parsed by pydot."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate, product
from typing import Any
from warnings import catch_warnings, simplefilter

from abm.checks.limits import MAX_DOT_BYTES, MAX_DOT_DEPTH, check_limit, check_network_size
from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.links import AGAINST, Course
from abm.networks.readers.attributed import AttributedGraph, Link
from abm.networks.readers.direction import remarked_course
from abm.tables.text import check_bytes

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_ID_BEFORE_PORT = re.compile(rf"{_QUOTED}|<.*>|[^:]*", re.DOTALL)
_INERT = rf"{_QUOTED}|//[^\n]*|#[^\n]*|/\*.*?\*/"
_STRUCTURE = re.compile(rf"{_INERT}|([{{}}]|->)", re.DOTALL)
_NUMERAL = re.compile(rf"{_INERT}|--|->|(?<![\w.])(-\d+\.?\d*|-?\.\d+)(?![\w.])", re.DOTALL)
_TERRAFORM = re.compile(r"\[root\] |(module\.[\w-]+\.)*(data\.)?[a-z]+_[a-z0-9_]+\.[\w-]+$")

Defaults = Mapping[str, Mapping[str, str]]
"""Attributes, of "node" and of "edge"."""


def read_dot(text: str, graph: AttributedGraph) -> None:
    origin = graph.origin
    check_bytes(f"{origin}, a DOT file,", len(text), MAX_DOT_BYTES)
    marks = _STRUCTURE.findall(text)
    depth = max(accumulate((mark == "{") - (mark == "}") for mark in marks), default=0)
    check_limit(f"Levels of braces in {origin}", depth, MAX_DOT_DEPTH, "Remove the subgraphs.")
    # pydot takes no name that starts with a sign or a point, unless it is quoted.
    quoted = _NUMERAL.sub(lambda found: f'"{found[1]}"' if found[1] else found[0], text)
    top = _parsed(quoted, origin)
    directed = top["type"].lower() == "digraph"
    if "->" in marks and not directed:
        raise InputError(f"{origin} has -> in an undirected graph. Start it with digraph.")
    walk = _Walk(graph, directed, bool(top.get("strict")))
    walk.visit(top, {})
    graph.course = _course(text, top, list(map(str, graph.labels)))
    usual, is_redrawn = "forward" if directed else "none", False
    for source, target, attributes in walk.edges.values():
        arrow = attributes.pop("dir", usual)
        is_redrawn |= arrow != usual
        if arrow == "back":
            source, target = target, source
        graph.add_link(Link(source, target, attributes, two_way=arrow in ("both", "none")))
    if is_redrawn:
        graph.warn("links with a dir attribute run as their arrows are drawn.")


def _course(text: str, top: Mapping[str, Any], nodes: list[str]) -> Course | None:
    is_like = 2 * sum(bool(_TERRAFORM.match(node)) for node in nodes) > len(nodes)
    if is_like and re.search(r'\[root\] |rankdir ?= ?"RL"', text):
        return Course("reverse", f"looks like Terraform's, which {AGAINST.reason}")
    remarks = re.findall(r"^\s*(?://|#).*", text[:2000], re.MULTILINE)
    titles = (top["name"].replace("_", " "), top["attributes"].get("label") or "")
    course = remarked_course([*titles, *remarks])
    # Whether it is directed, the file has said for certain.
    return course if course and course.direction == "reverse" else None


def _parsed(text: str, origin: str) -> Mapping[str, Any]:
    with catch_warnings():
        # pydot calls pyparsing by deprecated names.
        simplefilter("ignore")
        from pydot.dot_parser import GraphParser
        from pyparsing import ParseBaseException

        try:
            # pydot's own entry point prints its errors, and ignores all that follows a stray }.
            graphs = GraphParser.parser.parse_string(text, parse_all=True)
        except ParseBaseException as error:
            raise InputError(
                f"{origin}, line {error.lineno}: not valid DOT near {shown(error.line.strip())}. "
                "Put quotes around names and numbers with a hyphen or a space."
            ) from None
        except TypeError as error:
            raise InputError(f"{origin}: {error}. Rename that attribute.") from None
    if len(graphs) != 1:
        raise InputError(f"{origin} holds {len(graphs)} graphs. Save one graph to a file.")
    found: Mapping[str, Any] = graphs[0].obj_dict
    return found


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if text.startswith('"') else text


@dataclass
class _Walk:
    graph: AttributedGraph
    directed: bool
    strict: bool
    edges: dict[Any, tuple[str, str, dict[str, str]]] = field(default_factory=dict)
    members: dict[str, list[str]] = field(default_factory=dict)
    """Of each named subgraph, which may be opened again."""

    def visit(self, scope: Mapping[str, Any], inherited: Defaults) -> list[str]:
        """Take a graph's statements in order, and return its nodes."""
        defaults = {kind: dict(inherited.get(kind, {})) for kind in ("node", "edge")}
        name = _unquoted(scope["name"] or "") if scope["type"] == "subgraph" else ""
        named = self.members.setdefault(name, []) if name else []
        statements = [
            (kind, statement)
            for kind in ("nodes", "edges", "subgraphs")
            for group in scope[kind].values()
            for statement in group
        ]
        for kind, statement in sorted(statements, key=lambda pair: pair[1]["sequence"]):
            if kind == "subgraphs":
                named += self.visit(statement, defaults)
            elif kind == "edges":
                named += self._edge(statement, defaults)
            elif statement["name"].lower() in defaults:
                defaults[statement["name"].lower()] |= self._attributes(statement)
            elif statement["name"].lower() != "graph":
                named.append(self._node(statement["name"], defaults))
                own, known = self._attributes(statement), self.graph.node_attributes
                known[named[-1]], label = {**known[named[-1]], **own}, own.get("label")
                # HTML, records and escapes such as \N describe a drawing, not a name.
                if label and not re.search(r"^<|[|\\]", label):
                    self.graph.labels[named[-1]] = label
        return list(dict.fromkeys(named))

    def _node(self, text: str, defaults: Defaults) -> str:
        found = _ID_BEFORE_PORT.match(text)
        name = _unquoted(found[0] if found else text)
        self.graph.labels.setdefault(name)
        self.graph.node_attributes.setdefault(name, dict(defaults["node"]))
        return name

    def _edge(self, statement: Mapping[str, Any], defaults: Defaults) -> list[str]:
        sources, targets = (self._end(point, defaults) for point in statement["points"])
        check_network_size(self.graph.origin, links=len(self.edges) + len(sources) * len(targets))
        own = self._attributes(statement)
        for source, target in product(sources, targets):
            ends = (source, target) if self.directed else frozenset((source, target))
            # In a strict graph, a repeated link amends the first.
            key = ends if self.strict else len(self.edges)
            self.edges.setdefault(key, (source, target, dict(defaults["edge"])))[2].update(own)
        return sources + targets

    def _end(self, point: Any, defaults: Defaults) -> list[str]:
        if isinstance(point, str):
            return [self._node(point, defaults)]
        before = len(self.edges)
        named = self.visit(point, defaults)
        if len(self.edges) > before:
            fault = "a link ends at braces that hold links themselves"
            raise self.graph.refusal(f"{fault}. Write those links on lines of their own.")
        return named

    def _attributes(self, statement: Mapping[str, Any]) -> dict[str, str]:
        given = statement["attributes"]
        for key, value in given.items():
            # This is what is left of an unquoted 1e5 or 0,5, whose first digit passes for it.
            if value is None and re.fullmatch(r"[eE]?\d+", key):
                fault = f"a number that ends in {shown(key)} needs quotes around it"
                raise self.graph.refusal(f"{fault}, and a decimal point.")
        return {_unquoted(key): _unquoted(value or "") for key, value in given.items()}
