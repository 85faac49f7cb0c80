"""How much of the optimal contract's saving a tuned service level captures.

    python analysis/service_levels.py [reviews] [cap] [topology] [placement]

Prints its tables in docs/studies.md; by default, all four.
"""

import math
import sys
from collections.abc import Iterator
from typing import Any

import networkx as nx
import pandas as pd

import abm

NODE = {
    "steps": 24,
    "discount": 0.05,
    "network.growth": 0.5,
    "noise.volatility": 2.0,
    "owner.loss": 3.0,
    "manager.reservation": 0.0,
    "contract.kind": "service-level",
}
NODES, CHOSEN, CHEAP, DEAR = 10, 3, 1.0, 3.0
SHAPES = {
    "ring": nx.cycle_graph(NODES),
    "star": nx.star_graph(NODES - 1),
    "Barabási-Albert": nx.barabasi_albert_graph(NODES, 2, seed=0),
}
Row = dict[str, Any]


def tuned(graph: nx.Graph, keys: dict[str, Any], **clause: Any) -> Row:
    """The limit and the credit of one clause are free, over their natural ranges."""
    terms = {"contract.clauses.sla": {"limit": 5.0, "credit": 3.0, **clause}}
    result = abm.tune(abm.Scenario(graph, {**NODE, **terms, **keys}))
    assert result.audit.service
    limit, credit = result.terms.values()
    return {
        "captured": result.captured,
        "limit": limit,
        "credit": credit,
        "failed": result.audit.service.clauses["sla"]["failure_rate"],
        "cost": result.owner_cost.mean,
        "margin": result.owner_cost.margin,
        "saving": result.fixed_fee_cost - (result.optimal_cost or math.nan),
        "warned of": [note.split()[0] for note in result.warnings if "range" in note],
    }


def reviews() -> Iterator[Row]:
    for volatility in (2.0, 0.5):
        for count in (1, 2, 4, 12, 24):
            keys = {"contract.reviews": count, "noise.volatility": volatility}
            yield {"volatility": volatility, "reviews": count, **tuned(nx.empty_graph(1), keys)}


def cap() -> Iterator[Row]:
    for amount in (2.5, 5.0, 10.0, 20.0, 40.0):
        yield {"cap": amount, **tuned(nx.empty_graph(1), {"contract.credit_cap": amount})}


def topology() -> Iterator[Row]:
    for name, graph in SHAPES.items():
        yield {"network": name, **tuned(graph, {"network.coupling": 0.1})}


def placement() -> Iterator[Row]:
    """In a tree with hubs, the costliest nodes are the three that joined it last."""
    for seed in (0, 1):
        graph = nx.barabasi_albert_graph(NODES, 1, seed=seed)
        dear = list(graph)[-CHOSEN:]
        hubs = sorted(graph, key=graph.degree, reverse=True)[:CHOSEN]
        losses = {"*": CHEAP, **dict.fromkeys(map(str, dear), DEAR)}
        for coupling in (0.05, 0.4):
            keys = {"network.coupling": coupling, "owner.loss": losses}
            for where, nodes in (("hubs", hubs), ("costliest", dear)):
                figures = tuned(graph, keys, nodes=nodes, measure="total", limit=5.0 * CHOSEN)
                yield {"seed": seed, "coupling": coupling, "clause on": where, **figures}


PARTS = {part.__name__: part for part in (reviews, cap, topology, placement)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print(
            name, pd.DataFrame(PARTS[name]()).round(3).to_string(index=False), sep="\n", flush=True
        )
