"""What was understood of a scenario's network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.checks.wording import counted, some
from abm.inputs.scenario import Scenario
from abm.networks.spectrum import spectral_radius

_SPREADERS, _EXAMPLES = 10, 4
_DIRECTIONS = {
    "forward": "risk runs from each link's source to its target",
    "reverse": "risk runs from each link's target to its source",
    "both": "risk runs both ways along each link",
    "undirected": "the links are undirected, so risk runs both ways",
    "matrix": "risk runs from the node of a column to the node of a row",
}


@dataclass(frozen=True)
class NetworkSummary:
    nodes: int
    links: int
    """Nonzero entries of A off its diagonal, so an undirected link counts twice."""
    spectral_radius: float
    """Of A."""
    direction: str
    """In words."""
    components: int
    """Groups of nodes with no link between them either way."""
    isolated: int
    spreaders: tuple[tuple[str, float], ...]
    """The nodes with most influence on others, each with its column sum of A off the diagonal."""
    warnings: tuple[str, ...]
    columns: dict[str, str]
    """What was read as a link's source, target and weight, where a file left a choice."""
    examples: tuple[str, ...]
    """A few links, as sentences."""
    managers: dict[str, tuple[str, ...]]
    """The nodes of each, if there are several."""
    hiding_nodes: int
    """How many nodes' risk can be hidden, in the true world."""

    @property
    def managers_in_words(self) -> str:
        """Empty for one manager who can hide nothing."""
        told = [f"Manager {name} has {some(nodes)}." for name, nodes in self.managers.items()]
        if self.hiding_nodes:
            told.append(f"The manager can hide risk at {counted(self.hiding_nodes, 'node')}.")
        return " ".join(told)

    @property
    def columns_in_words(self) -> str:
        return "; ".join(f"{role}: {heading}" for role, heading in self.columns.items())


def describe_network(scenario: Scenario) -> NetworkSummary:
    """Summarise the network that the contract is designed for."""
    from scipy.sparse.csgraph import connected_components

    network = scenario.believed.network
    links = network.links
    components, component = connected_components(links, connection="weak")
    influence = links.sum(axis=0)
    ranked = np.argsort(-influence, kind="stable")[:_SPREADERS]
    warnings = list(scenario.warnings)
    radius = spectral_radius(network.rates.csr, warnings)
    is_matrix = scenario.settings.network.source == "matrix"
    hiding_cost = scenario.actual.manager.hiding_cost
    return NetworkSummary(
        nodes=len(scenario.names),
        links=int(links.nnz),
        spectral_radius=radius,
        direction=_DIRECTIONS["matrix" if is_matrix else scenario.direction],
        components=int(components),
        isolated=int((np.bincount(component) == 1).sum()),
        spreaders=tuple(
            (scenario.names[node], float(influence[node])) for node in ranked if influence[node] > 0
        ),
        warnings=tuple(dict.fromkeys(warnings)),
        columns=dict(scenario._worlds.columns),
        examples=_examples(links, scenario.names),
        managers=scenario.managers,
        hiding_nodes=0 if hiding_cost is None else int(np.isfinite(hiding_cost).sum()),
    )


def _examples(links: Any, names: Sequence[str]) -> tuple[str, ...]:
    """Those of the first nodes, which are from the top of the file."""
    cells = links.tocoo()
    sentences: dict[frozenset[int], str] = {}
    for at in np.lexsort((cells.col, np.maximum(cells.row, cells.col)))[: 2 * _EXAMPLES]:
        source, target = cells.col[at], cells.row[at]
        back = ", and back" if links[source, target] else ""
        sentence = f"risk runs from {names[source]} to {names[target]}{back}"
        sentences.setdefault(frozenset((source, target)), sentence)
    return tuple(sentences.values())[:_EXAMPLES]
