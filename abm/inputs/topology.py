"""The nodes and links that a [network] table describes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.wording import shown, some
from abm.economy.sparse import off_diagonal
from abm.errors import InputError
from abm.inputs.cuts import is_two_way, named_links
from abm.inputs.node_table import (
    Columns,
    NodeTable,
    amended,
    attribute_columns,
    check_are_keys,
    read_node_table,
)
from abm.inputs.settings import EPIDEMIC_KEYS, NetworkSettings
from abm.networks.generators import generate
from abm.networks.links import Links, links_between, normalized, weight_matrix
from abm.networks.readers.formats import read_network
from abm.networks.readers.options import ReadOptions

BOTH_WAYS = ("both", "undirected")
"""The directions under which a link and the one that runs back are cut as one."""


@dataclass(frozen=True, eq=False)
class Topology:
    names: tuple[str, ...]
    matrix: Any
    """A itself where the scenario gives a matrix; otherwise W, normalised."""
    table: NodeTable | None
    direction: str
    """As understood: "forward", "reverse", "both" or "undirected"."""
    attributes: Columns
    """What the network's own nodes give of the per-node keys."""
    columns: Mapping[str, str]
    """As in `Links`."""
    cut: Any = None
    """True where a link was left out of `matrix`."""

    def without(self, cut: Any) -> "Topology":
        """Weights are already normalised, so that a cut does not strengthen the other links."""
        if self.direction in BOTH_WAYS:
            cut = cut + cut.T
        matrix = sparse.csr_array(self.matrix - self.matrix.multiply(cut))
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix, cut=cut)

    @cached_property
    def values(self) -> Columns:
        """The attributes, amended by the node table."""
        return amended(self.attributes, self.table.columns if self.table else {})

    def in_order(self, names: tuple[str, ...]) -> "Topology":
        """The true network, with its nodes in the order of the believed one."""
        if names == self.names:
            return self
        position = {name: index for index, name in enumerate(self.names)}
        missing = [name for name in names if name not in position]
        added = sorted(position.keys() - set(names))
        if missing or added:
            found = [
                f"{verb} {some(odd)}" for verb, odd in (("lacks", missing), ("adds", added)) if odd
            ]
            raise InputError(
                f"[reality.network] must have the same nodes as [network], but it "
                f"{' and '.join(found)}. List nodes without links in the node table, network.nodes."
            )
        order = np.array([position[name] for name in names])
        return replace(self, names=names, matrix=self.matrix[order][:, order])


def read_topology(network: NetworkSettings, seed: int, warnings: list[str]) -> Topology:
    whole = _whole(network, seed, warnings)
    if network.undirected:
        if not is_two_way(whole.matrix):
            raise InputError(
                "network.undirected = true, but some links are given one way only. Give each both "
                'ways, or remove the key; beside links, direction = "both" adds the way back.'
            )
        whole = replace(whole, direction="undirected")
    if not network.cut:
        return whole
    return whole.without(named_links("network.cut", network.cut, whole.names, whole.matrix))


def _whole(network: NetworkSettings, seed: int, warnings: list[str]) -> Topology:
    idle = EPIDEMIC_KEYS if network.dynamics == "linear" else ()
    if network.source == "matrix":
        names, matrix = _given_matrix(network, warnings)
        direction, attributes, columns = "forward", {}, {}
    else:
        links = read_links(network, seed)
        warnings.extend(links.warnings)
        if links.course and "direction" not in network.model_fields_set:
            warnings.append(links.course.advice(links.origin))
        names, columns = links.names, dict(links.columns)
        attributes = attribute_columns(
            links.origin, links.attributes, network.decimal, warnings, idle
        )
        matrix = normalized(weight_matrix(links, network.direction, warnings), network.normalize)
        direction = "undirected" if links.is_undirected else network.direction
        if not matrix.nnz and network.file:
            warnings.append(f"{links.origin} has no links between different nodes.")
    if network.nodes is None:
        return Topology(names, matrix, None, direction, attributes, columns)

    options = ReadOptions(encoding=network.encoding, decimal=network.decimal)
    table = read_node_table(Path(network.nodes), options, names, warnings, idle)
    if network.source == "matrix" and table.isolated:
        raise InputError(
            f"network.nodes lists {some(table.isolated)}, but the rows of network.matrix are "
            f"{some(names)}. Name the rows with network.names."
        )
    if network.source == "matrix" and "network.growth" in table.columns:
        warnings.append(f"{table.origin}: left out the growth column; network.matrix sets growth.")
    names += table.isolated
    matrix.resize((len(names), len(names)))
    return Topology(names, matrix, table, direction, attributes, columns)


def read_links(network: NetworkSettings, seed: int) -> Links:
    if network.file is not None:
        return read_network(Path(network.file), ReadOptions.of(network))
    if network.generator is not None:
        return generate(network.generator, network.args, seed, network.weight)
    if network.weight not in ("weight", False):
        raise InputError(
            f"network.weight = {shown(network.weight)}: network.links has no named attributes. "
            "For a graph or a DataFrame, give network.weight when the scenario is made."
        )
    check_are_keys(network.attributes or {})
    given = network.links or ()
    return links_between(
        "network.links",
        [link[0] for link in given],
        [link[1] for link in given],
        [link[2] for link in given] if network.weight else 1.0,
        names=network.names or (),
        attributes=network.attributes or {},
    )


def _given_matrix(network: NetworkSettings, warnings: list[str]) -> tuple[tuple[str, ...], Any]:
    if isinstance(network.matrix, dict):
        size = network.matrix["size"]
        entries = np.array(network.matrix["entries"], dtype=float).reshape(-1, 3)
        rows, columns = entries[:, :2].T.astype(int) - 1
        matrix = sparse.csr_array((entries[:, 2], (rows, columns)), shape=(size, size))
        matrix.eliminate_zeros()
    else:
        matrix = sparse.csr_array(np.array(network.matrix))
        size = matrix.shape[0]
    if network.names is not None and len(network.names) != size:
        raise InputError(
            f"network.names = {shown(list(network.names))}: must have one name for each of the "
            f"{size} rows of network.matrix."
        )
    if (off_diagonal(matrix).data < 0).any():
        warnings.append(
            "network.matrix has a negative entry off its diagonal: risk at one node lowers risk "
            "at another."
        )
    return network.names or tuple(str(row + 1) for row in range(size)), matrix
