"""Which links to cut: how good `cut` and the rules of thumb are, and whom a manager neglects.

    python -m analysis.cuts [PART ...]

Prints the tables on cuts in docs/topology.md and docs/cuts.md. The parts are every-set, rules,
gamed and neglect.
"""

import json
import sys
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import simpson
from scipy.linalg import expm

import abm
from analysis import outbreaks, topology
from analysis.topology import DISCOUNT, EFFORT_COST, SHAPES, real

Array = NDArray[np.float64]

RULES = ("degree", "betweenness", "eigenvalue")
SERVICE = {"steps": 24, "contract.kind": "service-level"}
GAMES: dict[str, dict[str, Any]] = {
    "linear": {
        "discount": 0.05,
        "network.initial_risk": 10.0,
        "network.coupling": 0.15,
        "noise.volatility": 2.0,
        "contract.clauses.level": {"limit": 11.0, "credit": 5.0},
    },
    "epidemic": {
        **outbreaks.KEYS,
        "network.coupling": 0.7,
        "noise.volatility": 0.3,
        "contract.clauses.level": {"limit": 20.0, "credit": 0.6},
    },
}
SMALL = {
    "Erdős-Rényi": nx.gnm_random_graph(12, 20, seed=1),
    "Barabási-Albert": nx.barabasi_albert_graph(12, 2, seed=2),
    "polska": real("sndlib/polska"),
}
ONE_WAY = {f"seed {seed}": nx.gnm_random_graph(12, 18, seed, directed=True) for seed in (3, 4)}
UNEQUAL = {
    "network.coupling": 0.3,
    "owner.loss": {"*": 3.0, "2": 12.0, "7": 9.0},
    "contract.fee": 600.0,
    "contract.clauses.level": {"limit": 11.0, "credit": 4.0},
}
GAMED = {
    **{dynamics: (SMALL, keys) for dynamics, keys in GAMES.items()},
    "linear, one way, unequal": (ONE_WAY, GAMES["linear"] | UNEQUAL),
}


def optimal_cost(spread: Array, loss: Array, risk: Array) -> float:
    """Apart from riskpact, on a horizon of 1 and less the reservation:

    K(0)ᵀy₀ - ∫ e^(-rt) |K|² / 2R dt,     K' = (r - A)ᵀK - ρ,     K(1) = ρ
    """
    nodes, times = len(loss), np.linspace(0, 1, 33)
    flow = np.zeros((nodes + 1, nodes + 1))
    flow[:nodes] = np.column_stack([spread.T - DISCOUNT * np.eye(nodes), loss])
    back, prices = expm(flow * times[1]), [np.append(loss, 1.0)]
    for _ in times[1:]:
        prices.append(back @ prices[-1])
    price = np.array(prices)[::-1, :nodes]
    saved = simpson(np.exp(-DISCOUNT * times) * (price**2).sum(axis=1), x=times)
    return float(price[0] @ risk - saved / (2 * EFFORT_COST))


def share_of_the_best(seed: int, what: str) -> dict[str, float]:
    """Of the saving that trying every set finds, on a weighted network of unequal nodes."""
    draw = np.random.default_rng(seed)
    nodes, count, is_directed = int(draw.integers(6, 13)), 1 + seed % 3, bool(seed // 3 % 2)
    graph = nx.gnm_random_graph(nodes, int(draw.integers(nodes, 2 * nodes + 1)), seed, is_directed)
    for *_, data in graph.edges(data=True):
        data["weight"] = draw.uniform(0.3, 2.0)
    coupling, loss, risk = (
        draw.uniform(0.1, 0.5),
        *draw.uniform([[1], [20]], [[9], [80]], (2, nodes)),
    )
    whole = 0.3 * np.eye(nodes) + coupling * nx.to_numpy_array(graph).T

    def cost(chosen: tuple[tuple[int, ...], ...]) -> float:
        spread = whole.copy()
        for ends in chosen:
            for source, target in [ends] if what == "links" else [*graph.edges]:
                if what == "links" or ends[0] in (source, target):
                    spread[target, source] = 0.0
                    spread[source, target] *= is_directed
        return optimal_cost(spread, loss, risk)

    keys = {"network.coupling": coupling, "owner.loss": loss, "network.initial_risk": risk}
    scenario = abm.Scenario(graph, {**topology.KEYS, **keys, "steps": 20})
    found = abm.cut(scenario, links=count) if what == "links" else abm.cut(scenario, nodes=count)
    ends = ([end for end in (one.source, one.target, one.node) if end] for one in found.cuts)
    options = graph.edges if what == "links" else [(node,) for node in graph]
    best = cost(()) - min(map(cost, combinations(options, count)))
    by_rule = {rule: found.starting_cost.mean - found.baselines[rule].mean for rule in RULES}
    savings = {"cut": cost(()) - cost(tuple(tuple(map(int, one)) for one in ends)), **by_rule}
    return {name: saving / best for name, saving in savings.items()}


def every_set() -> None:
    for what in ("links", "nodes"):
        shares = pd.DataFrame([share_of_the_best(seed, what) for seed in range(30)])
        print(what, (100 * shares.agg(["median", "min"])).round(2), sep="\n")


def rules() -> None:
    alike = {name: shape(seed=0) for name, shape in SHAPES.items() if name not in ("star", "ring")}
    unequal = {name: graph.copy() for name, graph in alike.items()}
    for graph in unequal.values():
        losses = np.random.default_rng(0).lognormal(0.0, 1.0, len(graph))
        nx.set_node_attributes(graph, dict(zip(graph, losses.tolist(), strict=True)), "loss")
    linear = {**topology.KEYS, "network.coupling": 0.2, "network.initial_risk": 100.0}
    mild, severe = ({**outbreaks.KEYS, "network.coupling": one} for one in (0.7, 3.0))
    cases: dict[str, tuple[dict[str, nx.Graph], dict[str, Any]]] = {
        "linear": (alike, linear),
        "linear, unequal losses": (unequal, linear),
        "epidemic at 0.7": (alike, mild),
        "epidemic at 0.7, unequal losses": (unequal, {**mild, "owner.loss": None}),
        "epidemic at 3": (alike, severe),
    }
    for name, (graphs, keys) in cases.items():
        runs = abm.sweep(vary={"network": graphs}, overrides={**keys, "links": 5}).runs
        shares = {rule: (runs.starting_cost - runs[f"{rule}_cost"]) / runs.saving for rule in RULES}
        table = pd.DataFrame({"of the cost": runs.saving / runs.starting_cost, **shares})
        print(name, (100 * table).set_index(runs.network).round(1), sep="\n", flush=True)


def gamed() -> None:
    """Three links under a service level, and the three that are best under the optimal contract."""
    for dynamics, (graphs, keys) in GAMED.items():
        vary = {"network": graphs, "contract.kind": ["optimal", "service-level"]}
        runs = abm.sweep(vary=vary, overrides={**keys, "steps": 24, "links": 3}).runs
        for name, graph in graphs.items():
            optimal, service = (row for _, row in runs[runs.network == name].iterrows())
            cuts = json.loads(optimal.cuts)
            other = abm.audit(abm.Scenario(graph, {**keys, **SERVICE, "network.cut": cuts}))
            assert other.owner_cost
            print(
                f"{dynamics}, {name}: {sum(one in cuts for one in json.loads(service.cuts))} of 3 "
                f"alike. Saved under the optimal contract {optimal.saving:.1f}; under the service "
                f"level {service.saving:.1f} ± {service.saving_high - service.saving:.1f}, by "
                f"audit {service.starting_cost - service.response_owner_cost:.1f}, and with the "
                f"optimal contract's cuts {service.starting_cost - other.owner_cost.mean:.1f}",
                flush=True,
            )


def neglect() -> None:
    networks = {
        "Erdős-Rényi": nx.gnm_random_graph(30, 56, seed=0),
        "Barabási-Albert": nx.barabasi_albert_graph(30, 2, seed=0),
        "germany50": real("sndlib/germany50"),
        "Surfnet": real("topozoo/Surfnet"),
    }
    for dynamics, keys in GAMES.items():
        results = abm.sweep(vary={"network": networks}, overrides={**keys, **SERVICE}, task="audit")
        nodes = results.nodes
        by_degree = nodes.groupby(pd.cut(nodes.degree, [0, 1, 2, 3, 4, 6, 99]), observed=True)
        table = by_degree[["failure_rate", "response_final_risk", "final_risk"]].mean()
        table["share"] = by_degree.response_effort.sum() / by_degree.mean_effort.sum()
        print(dynamics, table.assign(nodes=by_degree.size()).round(2), sep="\n")
        share = (nodes.response_effort / nodes.mean_effort).groupby(nodes.network)
        print(share.corr(nodes.degree, method="spearman").round(2).to_dict(), flush=True)


PARTS = {"every-set": every_set, "rules": rules, "gamed": gamed, "neglect": neglect}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
