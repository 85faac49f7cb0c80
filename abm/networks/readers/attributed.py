"""A graph whose nodes have ids and labels and whose links have attributes, as most formats do."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from abm.checks.limits import check_network_size
from abm.checks.ranges import NON_NEGATIVE
from abm.checks.wording import clean_name, counted, shown, some
from abm.errors import InputError
from abm.networks.links import Course, Links, links_between
from abm.networks.readers.cells import single_nodes
from abm.networks.readers.direction import related_course, turned, ways
from abm.networks.readers.headings import find_weight
from abm.networks.readers.options import ReadOptions
from abm.tables.numbers import parse_numbers
from abm.tables.table import typed_cell


class _Link(NamedTuple):
    source: Hashable
    target: Hashable
    attributes: Mapping[Any, Any]
    two_way: bool
    line: int | None


@dataclass
class AttributedGraph:
    origin: str
    declares_nodes: bool = True
    has_ordered_ends: bool = True
    """If not, no attribute can make a link run one way."""
    course: Course | None = None
    course_for: Callable[[Course | None], Course | None] = lambda relation: relation
    """From what a relation among the links' attributes says."""
    columns: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    labels: dict[Hashable, Any] = field(default_factory=dict)
    node_attributes: dict[Hashable, Mapping[Any, Any]] = field(default_factory=dict)
    found: list[_Link] = field(default_factory=list)
    alone: list[str] = field(default_factory=list)
    """Nodes that a bare list names without a link."""

    @classmethod
    def of_networkx(cls, graph: Any, origin: str) -> "AttributedGraph":
        """Nodes are named by their keys, which is how their owner refers to them."""
        check_network_size(origin, len(graph), graph.number_of_edges())
        two_way = not graph.is_directed()
        found = [_Link(u, v, data, two_way, None) for u, v, data in graph.edges(data=True)]
        return cls(
            origin,
            labels=dict.fromkeys(graph),
            node_attributes=dict(graph.nodes),
            has_ordered_ends=not two_way,
            found=found,
        )

    @staticmethod
    def label_among(attributes: Mapping[str, Any]) -> Any:
        lowered = {key.lower(): value for key, value in attributes.items()}
        labels = (lowered.get(key) for key in ("label", "name"))
        return next((label for label in labels if label not in (None, "")), None)

    def warn_of_assumed_direction(self, missing: str) -> None:
        self.warnings.append(
            f"{self.origin} has no {missing}, so its links were taken as directed. If they are "
            'not, set network.direction = "both".'
        )

    def add_node(self, key: Hashable, label: Any, attributes: Mapping[str, Any]) -> None:
        if key is None or key in self.labels:
            problem = "a node has no id" if key is None else f"two nodes have the id {shown(key)}"
            raise InputError(f"{self.origin}: {problem}. Give each node its own.")
        self.labels[key], self.node_attributes[key] = label, attributes

    def add_link(
        self,
        source: Hashable,
        target: Hashable,
        attributes: Mapping[Any, Any],
        *,
        two_way: bool,
        line: int | None = None,
    ) -> None:
        link = _Link(source, target, attributes, two_way, line)
        if source in (None, "") or target in (None, ""):
            raise InputError(f"{self._place(link)} lacks a source or a target. Give it both.")
        self.found.append(link)

    def links(self, options: ReadOptions) -> Links:
        if not (self.declares_nodes or self.labels):
            self._keep_single_nodes(options)
        ends = dict.fromkeys(key for link in self.found for key in link[:2])
        undeclared = [key for key in ends if key not in self.labels]
        if undeclared and self.declares_nodes:
            raise InputError(
                f"{self.origin}: links refer to {some(undeclared)}, but no node has such an id. "
                "Add those nodes, or correct the links."
            )
        name_of = self._names({**self.labels, **dict.fromkeys(undeclared)})
        keys = dict.fromkeys(key for link in self.found for key in link.attributes)
        headings = [key for key in keys if isinstance(key, str)]
        weights = self._weights(headings, options)
        others = [heading for heading in headings if heading != self.columns.get("weight")]

        def column(key: str, most: int | None) -> list[str]:
            return [typed_cell(link.attributes.get(key)) for link in self.found[:most]]

        stated = np.array([link.two_way for link in self.found], bool)
        two_way, is_turned = ways(
            self.origin, others * self.has_ordered_ends, column, stated, self.warnings
        )
        course = None
        if not two_way.all():
            relation = related_course(self.origin, others, column, self.warnings)
            course = self.course_for(relation) or self.course
        attributes: dict[str, dict[str, Any]] = {}
        for node, given in self.node_attributes.items():
            for key, value in given.items():
                attributes.setdefault(str(key), {})[name_of[node]] = value
        sources, targets = ([name_of[link[end]] for link in self.found] for end in (0, 1))
        return links_between(
            self.origin,
            *turned(sources, targets, is_turned),
            weights,
            names=list(name_of.values()) if self.labels else (),
            two_way=two_way,
            warnings=self.warnings,
            course=course,
            columns=self.columns,
            attributes=attributes,
        )

    def _keep_single_nodes(self, options: ReadOptions) -> None:
        """For a bare list of links, which is as loose as a table."""
        sources, targets = ([str(link[end]) for link in self.found] for end in (0, 1))
        named = single_nodes(self.origin, sources, targets, options, self.warnings)
        linked = (name for link in zip(*named[1:3], strict=True) for name in link)
        self.labels = dict.fromkeys(
            [*(named.names or linked), *self.alone] if self.alone else named.names
        )
        self.found = [
            self.found[row]._replace(source=source, target=target)
            for row, source, target in zip(*named[:3], strict=True)
        ]

    def _place(self, link: _Link) -> str:
        line = f", line {link.line}" if link.line else ""
        return f"{self.origin}{line}: the link from {shown(link.source)} to {shown(link.target)}"

    def _names(self, labels: Mapping[Hashable, Any]) -> dict[Hashable, str]:
        names = {
            key: clean_name("" if label is None else str(label)) or clean_name(str(key)) or "''"
            for key, label in labels.items()
        }
        uses = Counter(names.values())
        if shared := [name for name, count in uses.items() if count > 1]:
            taken = set(uses)
            renamed = []
            for key, name in names.items():
                if uses[name] > 1:
                    name = f"{name} ({key})"
                    while name in taken:
                        name += "'"
                    taken.add(name)
                    renamed.append(name)
                    names[key] = name
            self.warnings.append(
                f"{self.origin}: nodes that share a label ({some(shared, 3)}) stay distinct, with "
                f"their ids added, as in {shown(renamed[0])}."
            )
        return names

    def _weights(self, headings: list[str], options: ReadOptions) -> Any:
        key = self.found and find_weight(self.origin, headings, options.weight, self.warnings)
        if not isinstance(key, str):
            return 1.0
        self.columns["weight"] = key
        weighted = np.array([key in link.attributes for link in self.found])
        given = [link for link in self.found if key in link.attributes]
        weights = np.ones(len(self.found))
        weights[weighted] = parse_numbers(
            [typed_cell(link.attributes[key]) for link in given],
            lambda index: f"{self._place(given[index])}: its weight",
            NON_NEGATIVE,
            options.decimal,
        )
        if not weighted.all():
            missing = counted(int((~weighted).sum()), "link")
            self.warnings.append(f"{self.origin}: gave weight 1 to {missing} without {shown(key)}.")
        return weights
