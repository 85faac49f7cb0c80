"""Graphs, matrices and DataFrames as the keys of [network], so that any scenario can be saved."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.limits import MAX_CELLS, check_limit, check_network_size
from abm.checks.wording import shown
from abm.errors import InputError
from abm.inputs.faults import validated
from abm.inputs.node_table import attribute_columns
from abm.inputs.overrides import Tables, applied, plain
from abm.inputs.settings import NetworkSettings
from abm.networks.links import Links
from abm.networks.readers.attributed import networkx_links
from abm.networks.readers.ends import find_ends
from abm.networks.readers.link_table import links_in_table
from abm.networks.readers.options import ReadOptions
from abm.tables.numbers import is_number
from abm.tables.table import Table, typed_cell

FRAME_KEYS = tuple(
    f"network.{key}" for key in ("weight", "columns", "header", "separator", "placeholders")
)
"""Keys that say how to read a DataFrame, and are used up once it is read."""

UNDIRECTED = "network.undirected"

_LARGEST_DENSE_MATRIX = 200


def kind_of(network: Any) -> str:
    """Told apart without importing networkx or pandas."""
    if hasattr(network, "columns"):
        return "frame"
    return "graph" if hasattr(network, "is_multigraph") else "matrix"


def matrix_keys(matrix: Any) -> dict[str, Any]:
    if kind_of(matrix) != "matrix":
        raise InputError("from_matrix takes an array. Use Scenario(...) for a graph or DataFrame.")
    if sparse.issparse(matrix):
        check_network_size("the matrix", matrix.shape[0], matrix.nnz)
    elif isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype.kind in "iuf":
        check_network_size("the matrix", len(matrix), int(np.count_nonzero(matrix)))
        if len(matrix) > _LARGEST_DENSE_MATRIX:
            matrix = sparse.coo_array(matrix.astype(float, copy=False))
    return {"network.matrix": plain(matrix)}


def graph_keys(graph: Any, reading: Mapping[str, Any], warnings: list[str]) -> dict[str, Any]:
    if kind_of(graph) != "graph":
        raise InputError(f"Expected a networkx graph, not {shown(graph)}.")
    options = _options(reading)
    links = networkx_links(graph, "the graph", options)
    columns = attribute_columns(links.origin, links.attributes, options.decimal, warnings)
    attributes = {key.partition(".")[2]: column for key, column in columns.items()}
    keys = _inline(links, reading, warnings)
    return {**keys, "network.attributes": attributes} if attributes else keys


def with_graph_keys(tables: Tables, keys: Mapping[str, Any]) -> Tables:
    """Without what belonged to an earlier network, or was used up in reading this one."""
    return applied(tables, {"network.attributes": None, **keys, "network.weight": None})


def frame_keys(frame: Any, reading: Mapping[str, Any], warnings: list[str]) -> dict[str, Any]:
    if kind_of(frame) != "frame":
        raise InputError(f"Expected a pandas DataFrame, not {shown(frame)}.")
    check_network_size("the DataFrame", links=len(frame))
    check_limit("Cells in the DataFrame", frame.size, MAX_CELLS, "Pass just a list of links.")
    options = _options(reading)
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = [[typed_cell(value) for value in row] for row in cells]
    headings = [typed_cell(heading) for heading in frame.columns]
    labels = [typed_cell(label) for label in frame.index]
    is_square = sorted(labels) == sorted(headings)
    numbered = list(frame.columns) == list(range(len(headings)))
    if numbered and (not is_square or options.header is False):
        options = options._replace(header=False)
    elif is_square or _is_crosstab(labels, headings, rows):
        if numbered and len(headings) in (2, 3):
            warnings.append(
                "The DataFrame is square, so it was read as a matrix. If it lists links, name its "
                "columns source and target."
            )
        rows = [["", *headings], *([label, *row] for label, row in zip(labels, rows, strict=True))]
    else:
        rows = [headings, *rows]
        options = options._replace(header=True)
    first = len(frame) - len(rows)
    table = Table.of_cells("the DataFrame", enumerate(rows, first))
    return _inline(links_in_table(table, options), reading, warnings)


def _is_crosstab(labels: list[str], headings: list[str], rows: list[list[str]]) -> bool:
    """Its index names nodes, not rows; and no list of links has only numbers under those names."""
    is_numbers = all(is_number(text) for row in rows for text in row if text)
    return is_numbers and bool({*labels} & {*headings}) and not find_ends(headings)


def _options(reading: Mapping[str, Any]) -> ReadOptions:
    keys = {key.removeprefix("network."): v for key, v in reading.items() if v is not None}
    return ReadOptions.of(validated(NetworkSettings, {"file": "", **keys}, "network."))


def _inline(links: Links, reading: Mapping[str, Any], warnings: list[str]) -> dict[str, Any]:
    warnings.extend(links.warnings)
    if links.course and not reading.get("network.direction"):
        warnings.append(links.course.advice(links.origin.replace("the", "The", 1)))
    names = np.array(links.names, dtype=object)
    back = links.two_way & (links.source != links.target)
    sources = names[np.concatenate([links.source, links.target[back]])]
    targets = names[np.concatenate([links.target, links.source[back]])]
    weights = np.concatenate([links.weight, links.weight[back]]).tolist()
    return {
        "network.names": links.names,
        "network.links": tuple(zip(sources, targets, weights, strict=True)),
        **({UNDIRECTED: True} if links.is_undirected else {}),
    }
