"""GraphML and GEXF.

networkx's readers refuse graphs that mix directed and undirected links, skip nested graphs and
default weights, and merge parallel links that share an id. So the elements are walked here.
"""

from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element, ParseError

from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.readers.attributed import AttributedGraph


def read_xml(text: str, origin: str) -> AttributedGraph:
    from defusedxml import DefusedXmlException, ElementTree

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
    graph = AttributedGraph(origin)
    (_add_graphml if root.tag == "graphml" else _add_gexf)(graph, root)
    return graph


def _add_graphml(graph: AttributedGraph, root: Element) -> None:
    if root.find(".//hyperedge") is not None:
        raise InputError(f"{graph.origin} has hyperedges. Replace each with links between pairs.")
    keys = root.findall("key")
    name_of = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}

    def defaults(of: str) -> dict[str, str]:
        return {
            name_of[key.get("id")]: key.findtext("default", "")
            for key in keys
            if key.get("for", "all") in (of, "all") and key.findtext("default")
        }

    def data(element: Element) -> dict[str, str]:
        return {
            name_of.get(entry.get("key"), entry.get("key", "")): entry.text or ""
            for entry in element.findall("data")
        }

    of_nodes, of_edges = defaults("node"), defaults("edge")
    for node in root.iter("node"):
        # yEd keeps the label inside its drawing of the node.
        drawn = node.findtext("data//nodelabel")
        graph.add_node(
            node.get("id"), graph.label_among(data(node)) or drawn, of_nodes | data(node)
        )
    for inner, default in _graphs_within(root, None):
        if default is None and inner.find("edge") is not None:
            graph.warn_of_assumed_direction("edgedefault")
        for edge in inner.findall("edge"):
            directed = edge.get("directed", str(default != "undirected")).strip().lower()
            graph.add_link(
                edge.get("source"),
                edge.get("target"),
                of_edges | data(edge),
                two_way=directed in ("false", "0"),
            )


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

    def reader_for(of: str) -> Callable[[Element], dict[str, str]]:
        declared = top.findall(f"attributes[@class='{of}']/attribute")
        name_of = {
            entry.get("id"): entry.get("title") or entry.get("id") or "" for entry in declared
        }
        # Gephi calls a weight that changes "Weight", beside the link's own.
        name_of |= {
            key: "weight"
            for key in name_of
            if is_dynamic and "weight" in (str(key).lower(), name_of[key].lower())
        }
        defaults = {
            name_of[one.get("id")]: text for one in declared if (text := one.findtext("default"))
        }

        def attributes_of(element: Element) -> dict[str, str]:
            values = defaults | {key: text for key, text in element.items() if key == "weight"}
            for entry in element.findall("attvalues/attvalue") or element.findall("attvalue"):
                key = entry.get("for", entry.get("id", ""))
                values[name_of.get(key, key)] = entry.get("value", "")
            return values

        return attributes_of

    of_node, of_edge, edges = reader_for("node"), reader_for("edge"), list(top.iter("edge"))
    for node in top.iter("node"):
        graph.add_node(node.get("id"), node.get("label"), of_node(node))
    # Gephi leaves out a weight of 1, the format's default.
    usual = {"weight": "1"} if any("weight" in edge.attrib for edge in edges) else {}
    for edge in edges:
        relation = {key: edge.attrib[key] for key in ("label", "kind") if key in edge.attrib}
        attributes = usual | relation | of_edge(edge)
        kind = edge.get("type", top.get("defaultedgetype", "undirected")).strip().lower()
        if kind not in ("directed", "undirected", "mutual"):
            raise InputError(
                f"{graph.origin}: a link has the type {shown(kind)}. Use directed or undirected."
            )
        graph.add_link(
            edge.get("source"), edge.get("target"), attributes, two_way=kind != "directed"
        )
