"""Which conclusions of the topology study hold in an epidemic, and how near its mean field is.

    python -m analysis.outbreaks [shapes] [floor] [mean-field]

Prints the epidemic's tables of docs/topology.md and docs/epidemics.md. The last part needs EoN.
"""

import sys
from functools import partial
from importlib import resources

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import abm
from analysis.topology import FIGURES, SHAPES, real

RECOVERY, COUPLINGS = 1.0, (0.1, 0.7, 3.0)
"""Every graph is below its threshold at the first, and above it at the others."""
DISCOUNT = 0.3
KEYS = {
    "network.dynamics": "epidemic",
    "network.capacity": 100.0,
    "network.recovery": RECOVERY,
    "network.growth": 0.0,
    "network.initial_risk": 20.0,
    "noise.volatility": 0.0,
    "owner.loss": 1.0,
    "manager.effort_cost": 4.0,
    "manager.reservation": 0.0,
    "discount": DISCOUNT,
    "steps": 50,
}
FLOOR = {"noise.volatility": 0.8, "steps": 20, "audit.paths": 16384}
FLOOR_SHARE = 0.9
"""Of mean pay."""


def figures_of(graph: nx.Graph, coupling: float) -> dict[str, float]:
    scenario = abm.Scenario(nx.Graph(graph.edges), {**KEYS, "network.coupling": coupling})
    design = abm.design(scenario)
    table = design.timeline().pivot(index="time", columns="node", values="effort")
    effort = table[list(scenario.names)].to_numpy()
    links = nx.to_numpy_array(nx.Graph(graph.edges))
    degree, is_regular = links.sum(axis=0), np.ptp(links.sum(axis=0)) == 0

    basis = np.column_stack([np.ones_like(degree), degree])
    fitted = np.maximum(basis @ np.linalg.lstsq(basis, effort.T)[0], 0.0)
    schedule = pd.DataFrame(fitted.T, table.index, pd.Index(scenario.names, name="node"))
    by_degree = scenario.set({"contract.schedule": schedule.stack().rename("effort").reset_index()})
    price = abm.design(by_degree).target_price
    assert price is not None
    bill = design.mean_pay * np.exp(-DISCOUNT)
    growth = coupling * links - RECOVERY * np.eye(len(links))
    return {
        "cost": design.owner_cost / len(links),
        "mean_degree": degree.mean(),
        "max_degree": degree.max(),
        "unaided": np.linalg.eigvalsh(growth)[-1],
        "aided": np.linalg.eigvalsh(growth - np.diag(effort.mean(axis=0)))[-1],
        "correlation": np.nan if is_regular else np.corrcoef(degree, effort[0])[0, 1],
        "falling": 100 * np.mean(effort[-1] < effort[0]),
        "loss": 100 * price / bill,
    }


def shapes() -> None:
    folder = resources.files("topohub") / "data" / "sndlib"
    keys = sorted(file.name.removesuffix(".json") for file in folder.iterdir())
    groups = {
        "drawn": {name: shape(seed=0) for name, shape in SHAPES.items()},
        "real": {key: real(f"sndlib/{key}") for key in keys if not key.startswith("_")},
    }
    found = pd.DataFrame(
        {"group": group, "network": name, "coupling": coupling, **figures_of(graph, coupling)}
        for group, graphs in groups.items()
        for name, graph in graphs.items()
        for coupling in COUPLINGS
    )
    drawn, networks = (found[found.group == group] for group in groups)
    for coupling, rows in drawn.groupby("coupling"):
        print(f"Coupling {coupling}", rows.round(3).to_string(), sep="\n")
    for coupling, rows in networks.groupby("coupling"):
        ranks = rows[["mean_degree", "unaided", "max_degree"]].corrwith(
            rows.cost, method="spearman"
        )
        spread = rows[["unaided", "aided", "correlation", "falling", "loss"]].quantile([0, 0.5, 1])
        above = (rows[["unaided", "aided"]] > 0).sum().to_dict()
        print(
            f"{len(rows)} of SNDlib at {coupling}", above, ranks.round(2), spread.round(3), sep="\n"
        )
    draw_efforts()


def draw_efforts() -> None:
    graph = nx.Graph(SHAPES["Barabási-Albert"](seed=0).edges)
    degree = pd.Series({str(node): count for node, count in graph.degree})
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    by_degree, by_time = figure.subplots(1, 2)
    for coupling, colour in zip(COUPLINGS, ("#74b49b", "#2f7f93", "#d9730d"), strict=True):
        design = abm.design(abm.Scenario(graph, {**KEYS, "network.coupling": coupling}))
        first, style = pd.Series(design.initial_effort), {"color": colour, "label": f"{coupling:g}"}
        by_degree.scatter(degree[first.index], first, s=18, **style)
        by_time.plot(design.timeline().groupby("time").effort.mean(), **style)
    by_degree.set(xlabel="out-degree", ylabel="initial effort (cures per unit of time)", ylim=0)
    by_time.set(xlabel="time", ylabel="mean effort over the nodes", ylim=0)
    by_time.legend(title="coupling")
    figure.savefig(FIGURES / "topology-epidemic.png", dpi=100)


def floor() -> None:
    for name in ("star", "ring", "Barabási-Albert"):
        for coupling in COUPLINGS[:2]:
            keys = {**KEYS, **FLOOR, "network.coupling": coupling}
            scenario = abm.Scenario(SHAPES[name](seed=0), keys)
            design = abm.design(scenario)
            floored = scenario.set({"reality.manager.pay_floor": FLOOR_SHARE * design.mean_pay})
            audit = abm.audit(floored, contract=design.contract)
            print(name, coupling, design.mean_pay, audit.verdict, audit.gain, audit.owner_damage)


def mean_field() -> None:
    """On the karate club, beside EoN's own mean field and its exact stochastic SIS."""
    import EoN

    graph = nx.empty_graph(34)  # EoN takes a node's label for its place.
    graph.add_edges_from(nx.karate_club_graph().edges)
    coupling, start, times, runs = 0.5, 0.1, np.array([1.0, 2.0, 5.0]), 20_000
    for cure in (0.5, 1.5, 4.0):
        keys = {"network.coupling": coupling, "network.initial_risk": start, "horizon": 5}
        keys |= {"network.capacity": 1, "network.recovery": 0, "contract.target_effort": cure}
        model = abm.ContractModel(
            abm.Scenario(graph, {**KEYS, **keys, "steps": 500}), may_decline=False
        )
        model.run_model()
        course = model.datacollector.get_model_vars_dataframe()
        clock, _, infected = EoN.SIS_individual_based(graph, coupling, cure, rho=start, tmax=5)

        random, counts = np.random.default_rng(0), np.zeros((runs, len(times)))
        play = partial(EoN.fast_SIS, graph, coupling, cure, tmax=5, rng=random)
        for run in range(runs):
            if first := np.flatnonzero(random.random(34) < start).tolist():
                moments, _, count = play(initial_infecteds=first)
                counts[run] = count[np.searchsorted(moments, times, side="right") - 1]
        columns = {
            "riskpact": np.interp(times, course.time, course.risk),
            "EoN's mean field": np.interp(times, clock, infected),
            "stochastic": counts.mean(axis=0),
            "its margin": 1.96 * counts.std(axis=0) / np.sqrt(runs),
            "share extinct": np.mean(counts == 0, axis=0),
        }
        print(f"Cure rate {cure}", pd.DataFrame(columns, times).round(5).to_string(), sep="\n")


PARTS = {"shapes": shapes, "floor": floor, "mean-field": mean_field}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
