"""What splitting a network among managers costs, under each kind of contract.

    python -m analysis.splitting [linear] [gamed]

Prints the tables on splitting in docs/topology.md. The cost of a division is the owner's and the
managers' together, at their equilibrium. That is what the owner pays once fees leave each its
reservation of 0.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import networkx as nx
import pandas as pd

import abm

KEYS = {
    "steps": 12,
    "discount": 0.05,
    "network.initial_risk": 10.0,
    "network.coupling": 0.15,
    "noise.volatility": 2.0,
    "manager.reservation": 0.0,
}
WAYS = ("community", "random")


def shapes(nodes: int, groups: int) -> dict[str, Callable[..., nx.Graph]]:
    """Each has about two links a node."""
    size = nodes // groups
    inside = min(3.6 / (size - 1), 1.0)
    between = (4 - inside * (size - 1)) / (nodes - size)
    return {
        "clustered": partial(nx.planted_partition_graph, groups, size, inside, between),
        "Watts-Strogatz": partial(nx.watts_strogatz_graph, nodes, 4, 0.1),
        "Erdős-Rényi": partial(nx.gnm_random_graph, nodes, 2 * nodes),
        "Barabási-Albert": partial(nx.barabasi_albert_graph, nodes, 2),
    }


def terms(kind: str, managers: int) -> dict[str, Any]:
    by_kind: dict[str, dict[str, Any]] = {
        "own loss": {"kind": "loss-share", "share": 1.0},
        "equal shares": {"kind": "loss-share", "share": 1 / managers, "scope": "all"},
        "service-level": {"kind": kind, "fee": 0, "clauses.level": {"limit": 11.0, "credit": 5.0}},
    }
    return by_kind.get(kind, {"kind": kind})


def cost(graph: nx.Graph, seed: int, kind: str, managers: int = 1, by: str = WAYS[0]) -> float:
    split = {"managers": managers, "by": by}
    keys = {**KEYS, "seed": seed, "split": split, "contract": terms(kind, managers)}
    played = abm.simulate(abm.Scenario(graph, keys), policy="best", paths=8192)
    for warning in played.warnings:
        if "converge" in warning:
            print(f"{kind}, {managers} managers: {warning}", file=sys.stderr)
    return played.owner_cost.mean + played.manager_cost.mean


def wasted(
    graphs: dict[str, Callable[..., nx.Graph]],
    kinds: Sequence[str],
    counts: Sequence[int],
    seeds: int,
) -> pd.DataFrame:
    """Cost above the optimal contract's, in % of what that saves over a fixed fee."""
    rows = []
    for (shape, make), seed in product(graphs.items(), range(seeds)):
        graph = make(seed=seed)
        best, idle = cost(graph, seed, "optimal"), cost(graph, seed, "fixed-fee")
        for kind, (managers, by) in product(kinds, [(1, WAYS[0]), *product(counts, WAYS)]):
            waste = 100 * (cost(graph, seed, kind, managers, by) - best) / (idle - best)
            rows.append((kind, shape, managers, by, waste))
    table = pd.DataFrame(rows, columns=["kind", "shape", "managers", "by", "waste"])
    return table.pivot_table("waste", ["kind", "shape"], ["managers", "by"], sort=False)


def linear() -> pd.DataFrame:
    graphs = shapes(32, 4)
    one = {"Barabási-Albert": graphs["Barabási-Albert"]}
    return pd.concat(
        [
            wasted(graphs, ["own loss"], (2, 4, 8), seeds=3),
            wasted(one, ["optimal", "equal shares", "fixed-fee"], (2, 4, 8), seeds=1),
        ]
    )


def gamed() -> pd.DataFrame:
    graphs = {name: shapes(12, 3)[name] for name in ("clustered", "Barabási-Albert")}
    return wasted(graphs, ["service-level", "bonus"], (3,), seeds=1)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("linear", "gamed"):
        found = {"linear": linear, "gamed": gamed}[part]()
        print(found.to_string(float_format="{:.1f}".format), end="\n\n", flush=True)
