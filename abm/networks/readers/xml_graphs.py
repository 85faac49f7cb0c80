"""GraphML and GEXF.

networkx's readers refuse graphs that mix directed and undirected links, skip nested graphs and
default weights, and merge parallel links that share an id. So the elements are walked here.
"""

from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element, ParseError

from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.readers.attributed import AttributedGraph, Link

Values = dict[str, str]


def read_xml(text: str, graph: AttributedGraph) -> None:
    from defusedxml import DefusedXmlException, ElementTree

    origin = graph.origin
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(
            f"{origin} declares XML entities, which are never expanded. Remove its <!DOCTYPE> and "
            "write the values out."
        ) from None
    except ParseError as error:
        raise InputError(f"{origin} is not valid XML: {error}. Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag not in ("graphml", "gexf"):
        raise InputError(
            f"{origin} is XML that starts with <{root.tag}>. Export it as GraphML, GEXF or CSV."
        )
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"{origin} holds {len(graphs)} graphs. Save one graph to a file.")
    (_add_graphml if root.tag == "graphml" else _add_gexf)(graph, root)


def _add_graphml(graph: AttributedGraph, root: Element) -> None:
    if root.find(".//hyperedge") is not None:
        raise InputError(f"{graph.origin} has hyperedges. Replace each with links between pairs.")
    keys = root.findall("key")
    name_of = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}

    def data(element: Element) -> Values:
        return {
            name_of.get(entry.get("key"), entry.get("key", "")): entry.text or ""
            for entry in element.findall("data")
        }

    of_nodes, of_edges = (
        _defaults((key for key in keys if key.get("for", "all") in (tag, "all")), name_of)
        for tag in ("node", "edge")
    )
    for node in root.iter("node"):
        # yEd keeps the label inside its drawing of the node.
        label = graph.label_among(data(node)) or node.findtext("data//nodelabel")
        graph.add_node(node.get("id"), label, of_nodes | data(node))
    for inner, default in _graphs_within(root, None):
        if default is None and inner.find("edge") is not None:
            graph.warn_of_assumed_direction("edgedefault")
        for edge in inner.findall("edge"):
            directed = edge.get("directed", str(default != "undirected")).strip().lower()
            graph.add_link(_link(edge, of_edges | data(edge), two_way=directed in ("false", "0")))


def _link(edge: Element, attributes: Values, two_way: bool) -> Link:
    return Link(edge.get("source"), edge.get("target"), attributes, two_way)


def _graphs_within(element: Element, default: str | None) -> Iterator[tuple[Element, str | None]]:
    for child in element:
        if child.tag == "graph":
            own = child.get("edgedefault", "").strip().lower() or default
            yield child, own
            yield from _graphs_within(child, own)
        elif child.tag in ("node", "edge"):
            yield from _graphs_within(child, default)


def _add_gexf(graph: AttributedGraph, root: Element) -> None:
    (top,) = root.findall("graph")
    is_dynamic = any(part.get("mode") == "dynamic" for part in (top, *top.findall("attributes")))
    if is_dynamic:
        graph.warnings.append(
            f"{graph.origin} changes over time. Every link counts, with its last listed weight."
        )
    for node, attributes in _gexf_elements(top, "node", is_dynamic):
        graph.add_node(node.get("id"), node.get("label"), attributes)
    # Gephi leaves out a weight of 1, the format's default.
    usual = {"weight": "1"} if any("weight" in edge.attrib for edge in top.iter("edge")) else {}
    for edge, attributes in _gexf_elements(top, "edge", is_dynamic):
        relation = {key: edge.attrib[key] for key in ("label", "kind") if key in edge.attrib}
        kind = edge.get("type", top.get("defaultedgetype", "undirected")).strip().lower()
        if kind not in ("directed", "undirected", "mutual"):
            raise graph.refusal(f"a link has the type {shown(kind)}. Use directed or undirected.")
        graph.add_link(_link(edge, usual | relation | attributes, two_way=kind != "directed"))


def _gexf_elements(top: Element, tag: str, is_dynamic: bool) -> Iterator[tuple[Element, Values]]:
    """The nodes or the edges, each with its attributes."""
    declared = top.findall(f"attributes[@class='{tag}']/attribute")
    name_of = {entry.get("id"): entry.get("title") or entry.get("id") or "" for entry in declared}
    for key, name in name_of.items():
        # Gephi calls a weight that changes "Weight", beside the link's own.
        if is_dynamic and "weight" in (str(key).lower(), name.lower()):
            name_of[key] = "weight"
    defaults = _defaults(declared, name_of)
    for element in top.iter(tag):
        values = defaults | {key: text for key, text in element.items() if key == "weight"}
        for entry in element.findall("attvalues/attvalue") or element.findall("attvalue"):
            key = entry.get("for", entry.get("id", ""))
            values[name_of.get(key, key)] = entry.get("value", "")
        yield element, values


def _defaults(declared: Iterable[Element], name_of: dict[str | None, str]) -> Values:
    return {name_of[one.get("id")]: text for one in declared if (text := one.findtext("default"))}
