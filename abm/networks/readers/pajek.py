"""Pajek.

networkx merges vertices that share a label, and takes all sections as the first one's kind.
"""

from abm.checks.limits import check_network_size
from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.readers.attributed import AttributedGraph
from abm.tables.delimited import words

_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_pajek(text: str, origin: str) -> AttributedGraph:
    graph = AttributedGraph(origin)
    section, matrix_row = "", 0
    for line, content in enumerate(text.split("\n"), 1):
        cells = words(content)
        if not cells or content.lstrip().startswith(("%", "#")):
            continue
        place = f"{origin}, line {line}"
        if cells[0].startswith("*"):
            in_attachment = section in ("*partition", "*vector")
            if not (in_attachment and cells[0].lower() == "*vertices"):
                section, matrix_row = cells[0].lower(), 0
                _open_section(graph, section, cells, place)
        elif section == "*vertices":
            key = _vertex(graph, cells[0], place)
            graph.labels[key] = cells[1] if len(cells) > 1 else None
        elif section == "*matrix":
            matrix_row += 1
            _add_matrix_row(graph, matrix_row, cells, line)
        elif section in _LINK_SECTIONS:
            _add_links(graph, section, cells, line)
        elif not section:
            raise InputError(
                f"{place}: a Pajek file starts with *Vertices, not {shown(content)}. If this is a "
                "list of links, rename it to end in .txt."
            )
    return graph


def _open_section(graph: AttributedGraph, section: str, cells: list[str], place: str) -> None:
    if section == "*vertices":
        if graph.labels:
            raise InputError(f"{place}: a second network starts here. Save one to a file.")
        if len(cells) < 2 or not cells[1].isdecimal():
            raise InputError(f"{place}: *Vertices must be followed by their number.")
        check_network_size(graph.origin, nodes=float(cells[1]))
        graph.labels = dict.fromkeys(range(1, int(cells[1]) + 1))
    elif section == "*matrix" and len(graph.labels) == 0:
        raise InputError(f"{place}: *Vertices must come before *Matrix.")
    elif section not in (*_LINK_SECTIONS, "*network", "*partition", "*vector"):
        raise InputError(f"{place}: unknown section {shown(cells[0])}. Use *Arcs or *Edges.")


def _vertex(graph: AttributedGraph, text: str, place: str) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text) in graph.labels):
        raise InputError(
            f"{place}: {shown(text)} must be a vertex number from 1 to {len(graph.labels)}."
        )
    return int(text)


def _add_links(graph: AttributedGraph, section: str, cells: list[str], line: int) -> None:
    place = f"{graph.origin}, line {line}"
    source = _vertex(graph, cells[0], place)
    is_list = section.endswith("list")
    attributes = {} if is_list or len(cells) < 3 else {"weight": cells[2]}
    if attributes and cells[2] in ("c", "l", "w", "p"):
        attributes = {}  # Drawing parameters, with the weight left out.
    for text in cells[1:] if is_list else [*cells, ""][1:2]:
        target = _vertex(graph, text, place)
        graph.add_link(source, target, attributes, two_way="edges" in section, line=line)


def _add_matrix_row(graph: AttributedGraph, row: int, cells: list[str], line: int) -> None:
    size = len(graph.labels)
    if len(cells) != size or row > size:
        raise InputError(f"{graph.origin}, line {line}: *Matrix must have {size} rows of {size}.")
    for column, weight in enumerate(cells, 1):
        if weight.strip("0."):
            graph.add_link(row, column, {"weight": weight}, two_way=False, line=line)
