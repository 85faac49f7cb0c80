"""A graph whose nodes have ids and labels and whose links have attributes, as most formats do."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from abm.checks.limits import check_network_size
from abm.checks.ranges import NON_NEGATIVE
from abm.checks.wording import clean_name, shown, some
from abm.errors import InputError
from abm.networks.links import Course, Links, links_between
from abm.networks.readers.cells import single_nodes
from abm.networks.readers.direction import orient, related_course
from abm.networks.readers.options import ReadOptions
from abm.networks.readers.weights import filled_with_ones, find_weight
from abm.tables.document import Document
from abm.tables.numbers import parse_numbers
from abm.tables.table import typed_cell


class Link(NamedTuple):
    source: Hashable
    target: Hashable
    attributes: Mapping[Any, Any]
    two_way: bool
    line: int | None = None


@dataclass
class AttributedGraph(Document):
    options: ReadOptions = field(default_factory=ReadOptions)
    declares_nodes: bool = True
    has_ordered_ends: bool = True
    """If not, no attribute can make a link run one way."""
    course: Course | None = None
    course_for: Callable[[Course | None], Course | None] = lambda relation: relation
    """From what a relation among the links' attributes says."""
    columns: dict[str, str] = field(default_factory=dict)
    labels: dict[Hashable, Any] = field(default_factory=dict)
    node_attributes: dict[Hashable, Mapping[Any, Any]] = field(default_factory=dict)
    found: list[Link] = field(default_factory=list)
    alone: list[str] = field(default_factory=list)
    """Nodes that a bare list names without a link."""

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
            raise self.refusal(f"{problem}. Give each node its own.")
        self.labels[key], self.node_attributes[key] = label, attributes

    def add_link(self, link: Link) -> None:
        if link.source in (None, "") or link.target in (None, ""):
            raise InputError(f"{self._place(link)} lacks a source or a target. Give it both.")
        self.found.append(link)

    def links(self) -> Links:
        if not (self.declares_nodes or self.labels):
            self._keep_single_nodes()
        used = dict.fromkeys(key for link in self.found for key in link[:2])
        undeclared = [key for key in used if key not in self.labels]
        if undeclared and self.declares_nodes:
            raise self.refusal(
                f"links refer to {some(undeclared)}, but no node has such an id. Add those nodes, "
                "or correct the links."
            )
        name_of = self._names({**self.labels, **dict.fromkeys(undeclared)})
        keys = dict.fromkeys(key for link in self.found for key in link.attributes)
        headings = [key for key in keys if isinstance(key, str)]
        weights = self._weights(headings)
        others = [heading for heading in headings if heading != self.columns.get("weight")]

        def column(key: str, most: int | None) -> list[str]:
            return [typed_cell(link.attributes.get(key)) for link in self.found[:most]]

        sources, targets = ([name_of[link[end]] for link in self.found] for end in (0, 1))
        stated = [link.two_way for link in self.found]
        two_way = orient(self, [sources, targets], others * self.has_ordered_ends, column, stated)
        course = None
        if not two_way.all():
            course = self.course_for(related_course(self, others, column)) or self.course
        attributes: dict[str, dict[str, Any]] = {}
        for node, given in self.node_attributes.items():
            for key, value in given.items():
                attributes.setdefault(str(key), {})[name_of[node]] = value
        return links_between(
            self.origin,
            sources,
            targets,
            weights,
            names=list(name_of.values()) if self.labels else (),
            two_way=two_way,
            warnings=self.warnings,
            course=course,
            columns=self.columns,
            attributes=attributes,
        )

    def _keep_single_nodes(self) -> None:
        """For a bare list of links, which is as loose as a table."""
        sources, targets = ([str(link[end]) for link in self.found] for end in (0, 1))
        named = single_nodes(self, sources, targets, self.options, lists=False)
        self.found = [
            self.found[row]._replace(source=source, target=target)
            for row, source, target in zip(*named[:3], strict=True)
        ]
        linked = [name for link in self.found for name in link[:2]] if self.alone else []
        self.labels = dict.fromkeys([*(named.names or linked), *self.alone])

    def _place(self, link: Link) -> str:
        ends = f"from {shown(link.source)} to {shown(link.target)}"
        return f"{self.place(link.line)}: the link {ends}"

    def _names(self, labels: Mapping[Hashable, Any]) -> dict[Hashable, str]:
        names = {
            key: clean_name("" if label is None else str(label)) or clean_name(str(key)) or "''"
            for key, label in labels.items()
        }
        uses = Counter(names.values())
        shared, taken = [key for key, name in names.items() if uses[name] > 1], set(uses)
        for key in shared:
            names[key] += f" ({key})"
            while names[key] in taken:
                names[key] += "'"
            taken.add(names[key])
        if shared:
            self.warn(
                f"nodes that share a label ({some([n for n in uses if uses[n] > 1], 3)}) stay "
                f"distinct, with their ids added, as in {shown(names[shared[0]])}."
            )
        return names

    def _weights(self, headings: list[str]) -> Any:
        key = self.found and find_weight(self, headings, self.options.weight)
        if not isinstance(key, str):
            return 1.0
        self.columns["weight"] = key
        given = [link for link in self.found if key in link.attributes]
        weights = parse_numbers(
            [typed_cell(link.attributes[key]) for link in given],
            lambda index: f"{self._place(given[index])}: its weight",
            NON_NEGATIVE,
            self.options.decimal,
        )
        is_given = [key in link.attributes for link in self.found]
        return filled_with_ones(self, weights, is_given, shown(key))


def networkx_links(given: Any, origin: str, options: ReadOptions) -> Links:
    """Nodes are named by their keys, which is how their owner refers to them."""
    check_network_size(origin, len(given), given.number_of_edges())
    graph = AttributedGraph(origin, options=options, has_ordered_ends=given.is_directed())
    graph.labels, graph.node_attributes = dict.fromkeys(given), dict(given.nodes)
    two_way = not graph.has_ordered_ends
    graph.found = [Link(u, v, data, two_way) for u, v, data in given.edges(data=True)]
    return graph.links()
