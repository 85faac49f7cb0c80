"""Network files, each read by the reader for its format."""

import gc
import pickle
import re
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

from abm.errors import InputError
from abm.networks.links import Links
from abm.networks.readers.arrows import has_arrows, read_arrows
from abm.networks.readers.attributed import AttributedGraph
from abm.networks.readers.dot import read_dot
from abm.networks.readers.ends import names_ends
from abm.networks.readers.gml import read_gml
from abm.networks.readers.json_graphs import read_json
from abm.networks.readers.link_table import links_in_table
from abm.networks.readers.matrix_market import BANNER, read_matrix_market
from abm.networks.readers.options import ReadOptions
from abm.networks.readers.pajek import read_pajek
from abm.networks.readers.xml_graphs import read_xml
from abm.tables.delimited import split_text
from abm.tables.table import Layout
from abm.tables.text import decode, read_bytes
from abm.tables.workbook import is_workbook, read_sheet

GraphReader = Callable[[str, AttributedGraph], None]
"""Fills an empty graph from a text."""

# Each format's reader, its file endings, and how a file of it opens.
_FORMATS: tuple[tuple[GraphReader, tuple[str, ...], str], ...] = (
    (read_xml, (".graphml", ".gexf", ".xml"), r"<(\?xml|!|graphml|gexf|html)"),
    (read_json, (".json", ".jsonl"), r'\{\s*"|\[\s*\{'),
    (read_gml, (".gml",), r'graph\s*\[|creator\s+"[^\n]*\s+(version[^\n]*\s+)?graph\s*\['),
    (read_pajek, (".net", ".paj", ".pajek"), r"\*(vertices|network)\s"),
    (read_dot, (".dot", ".gv"), r'(strict\s+)?(di)?graph\s*("[^"]*"|\w+)?\s*\{(?!\'|\})'),
    (read_matrix_market, (".mtx", ".mm"), BANNER),
)
_AS_ARROWS = "Write each link on a line of a text file, as in db -> shop."
_NOT_READ = {
    "a Mermaid diagram": (
        r"^\s*(```mermaid|(graph|flowchart) +(TB|TD|BT|LR|RL) *(;|$(?!\s*\{)|\w+ *[-\[(]))"
        r"|^\s*(flowchart|(sequence|class|state|er)diagram(-v2)?|architecture-beta) *$",
        _AS_ARROWS,
    ),
    "a PlantUML diagram": (r"^\s*@startuml", _AS_ARROWS),
    "a draw.io diagram": (r"\A\s*<(?s:.*)(mxfile|mxGraphModel)", _AS_ARROWS),
    "a Zeek log": (
        r"^#separator |^#fields\t",
        "Keep its two address columns: zeek-cut id.orig_h id.resp_h < conn.log > links.tsv",
    ),
}
"""How each opens, and the remedy."""
_COMMENT = re.compile(rf"\s*(?:(?:#|//|(?!{BANNER})%)[^\n]*\s*|/\*.*?\*/\s*)*+", re.I | re.S)


def read_network(path: Path, options: ReadOptions) -> Links:
    # Rows hold no cycles, and searching a large file's for some takes a quarter of the time.
    collects = gc.isenabled()
    gc.disable()
    try:
        return _compacted(read_bytes(path, "network.file"), path.name, options)
    finally:
        if collects:
            gc.enable()


# Keyed by content, so `Scenario.set` does not parse again and an edited file is never stale.
@lru_cache(maxsize=2)
def _compacted(data: bytes, origin: str, options: ReadOptions) -> Links:
    """Copied anew, since names that lie among the freed rows would keep all of their memory."""
    links: Links = pickle.loads(pickle.dumps(_parsed(data, origin, options)))
    return links


def _parsed(data: bytes, origin: str, options: ReadOptions) -> Links:
    is_header = partial(names_ends, named=options.columns)
    keys = (options.sheet, options.encoding, options.delimiter)
    layout = Layout("network", is_header, None, ("links", "edges"), *keys)
    warnings: list[str] = []
    if is_workbook(data, origin):
        _refuse_idle(options, origin, "delimiter")
        return links_in_table(read_sheet(data, origin, layout, warnings), options)
    _refuse_idle(options, origin, "sheet")
    text = decode(data, origin, options.encoding, warnings)
    if not text.strip():
        raise InputError(f"{origin} is empty. Add a link, such as web,db.")
    reader = _graph_reader(text, origin)
    if reader is None and not (options.delimiter or options.columns) and has_arrows(text):
        reader, options = read_arrows, options._replace(header=None)
    if reader is None:
        return links_in_table(split_text(text, origin, layout, warnings).read(), options)
    _refuse_idle(options, origin, "delimiter", "header", *["columns"] * (reader is not read_json))
    graph = AttributedGraph(origin, warnings, options)
    try:
        reader(text, graph)
        if graph.declares_nodes:
            _refuse_idle(options, origin, "separator", "placeholders")
        return graph.links()
    except RecursionError:
        raise InputError(f"{origin} is nested too deeply. Export just the links, as CSV.") from None


def _graph_reader(text: str, origin: str) -> GraphReader | None:
    """By content first: read as a table, a graph file with the wrong ending would give nonsense."""
    for what, (opening, remedy) in _NOT_READ.items():
        if re.search(opening, text[:2000], re.IGNORECASE | re.MULTILINE):
            raise InputError(f"{origin} is {what}, a format that is not read. {remedy}")
    comments = _COMMENT.match(text)
    start = comments.end() if comments else 0
    for reader, _, opening in _FORMATS:
        if re.match(opening, text[start : start + 1000], re.IGNORECASE):
            return reader
    if re.search(r"^\[network\]", text[:10_000], re.MULTILINE):
        raise InputError(f"{origin} looks like a scenario. Its name must end in .toml.")
    name = origin.lower().removesuffix(".gz")
    if re.search(r"\.(ya?ml|html|toml|dl|tgf|gdf|sif|adjlist|mmd|drawio)$", name):
        raise InputError(
            f"{origin}: networks are not read from this format. Export the links as CSV, GraphML "
            "or node-link JSON."
        )
    return next((reader for reader, endings, _ in _FORMATS if name.endswith(endings)), None)


def _refuse_idle(options: ReadOptions, origin: str, *keys: str) -> None:
    for key in keys:
        if getattr(options, key) is not None:
            raise InputError(f"network.{key} has no meaning for the format of {origin}. Remove it.")
