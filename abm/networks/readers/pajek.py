"""Pajek.

networkx merges vertices that share a label, and takes all sections as the first one's kind.
"""

from abm.checks.limits import check_network_size
from abm.checks.wording import shown
from abm.networks.readers.attributed import AttributedGraph, Link
from abm.tables.delimited import words

_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_pajek(text: str, graph: AttributedGraph) -> None:
    section, matrix_row = "", 0
    for line, content in enumerate(text.split("\n"), 1):
        cells = words(content)
        if not cells or content.lstrip().startswith(("%", "#")):
            continue
        if cells[0].startswith("*"):
            in_attachment = section in ("*partition", "*vector")
            if not (in_attachment and cells[0].lower() == "*vertices"):
                section, matrix_row = cells[0].lower(), 0
                _open_section(graph, section, cells, line)
        elif section == "*vertices":
            graph.labels[_vertex(graph, cells[0], line)] = cells[1] if len(cells) > 1 else None
        elif section == "*matrix":
            matrix_row += 1
            _add_matrix_row(graph, matrix_row, cells, line)
        elif section in _LINK_SECTIONS:
            _add_links(graph, section, cells, line)
        elif not section:
            fault = f"a Pajek file starts with *Vertices, not {shown(content)}"
            remedy = "If this is a list of links, rename it to end in .txt."
            raise graph.refusal(f"{fault}. {remedy}", line)


def _open_section(graph: AttributedGraph, section: str, cells: list[str], line: int) -> None:
    if section == "*vertices":
        if graph.labels:
            raise graph.refusal("a second network starts here. Save one to a file.", line)
        if len(cells) < 2 or not cells[1].isdecimal():
            raise graph.refusal("*Vertices must be followed by their number.", line)
        check_network_size(graph.origin, nodes=float(cells[1]))
        graph.labels = dict.fromkeys(range(1, int(cells[1]) + 1))
    elif section == "*matrix" and len(graph.labels) == 0:
        raise graph.refusal("*Vertices must come before *Matrix.", line)
    elif section not in (*_LINK_SECTIONS, "*network", "*partition", "*vector"):
        raise graph.refusal(f"unknown section {shown(cells[0])}. Use *Arcs or *Edges.", line)


def _vertex(graph: AttributedGraph, text: str, line: int) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text) in graph.labels):
        fault = f"{shown(text)} must be a vertex number from 1 to {len(graph.labels)}."
        raise graph.refusal(fault, line)
    return int(text)


def _add_links(graph: AttributedGraph, section: str, cells: list[str], line: int) -> None:
    source = _vertex(graph, cells[0], line)
    is_list = section.endswith("list")
    # A letter starts the drawing parameters, with the weight left out.
    is_weighted = not is_list and cells[2:] and cells[2] not in ("c", "l", "w", "p")
    attributes = {"weight": cells[2]} if is_weighted else {}
    for text in cells[1:] if is_list else [*cells, ""][1:2]:
        target = _vertex(graph, text, line)
        graph.add_link(Link(source, target, attributes, two_way="edges" in section, line=line))


def _add_matrix_row(graph: AttributedGraph, row: int, cells: list[str], line: int) -> None:
    size = len(graph.labels)
    if len(cells) != size or row > size:
        raise graph.refusal(f"*Matrix must have {size} rows of {size}.", line)
    for column, weight in enumerate(cells, 1):
        if weight.strip("0."):
            graph.add_link(Link(row, column, {"weight": weight}, two_way=False, line=line))
