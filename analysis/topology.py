"""How the shape of a network changes the contract, and how far out-degree explains effort.

    python analysis/topology.py [FOLDER]

Prints the tables of docs/topology.md, and draws its figures. Given a folder, the sweeps are kept
there, and resume.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import seaborn as sns
import topohub
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
NODES, REPLICATIONS = 50, 10
COUPLINGS = (0.02, 0.05, 0.1, 0.2)
DISCOUNT, EFFORT_COST = 0.3, 1.5
# High enough that effort leaves expected risk positive, so the owner earns no credit.
KEYS = {"network.initial_risk": 20.0, "discount": DISCOUNT, "manager.effort_cost": EFFORT_COST}
FLOOR = {
    "network.coupling": 0.1,
    "noise.volatility": 8.0,
    "reality.manager.pay_floor": 0.0,
    "steps": 20,
    "audit.paths": 16384,
}


def real(key: str) -> nx.Graph:
    return nx.node_link_graph(topohub.get(key), edges="edges")


# The random graphs have about 100 links each. A star, a ring and a tree have no choice.
SHAPES: dict[str, Callable[..., nx.Graph]] = {
    "star": lambda seed: nx.star_graph(NODES - 1),
    "ring": lambda seed: nx.cycle_graph(NODES),
    "tree": partial(nx.random_labeled_tree, NODES),
    "Erdős-Rényi": partial(nx.gnm_random_graph, NODES, 2 * NODES),
    "Barabási-Albert": partial(nx.barabasi_albert_graph, NODES, 2),
    "Watts-Strogatz": partial(nx.watts_strogatz_graph, NODES, 4, 0.1),
    "germany50": lambda seed: real("sndlib/germany50"),
    "Surfnet": lambda seed: real("topozoo/Surfnet"),
}


def real_networks() -> dict[str, nx.Graph]:
    """The Internet Topology Zoo and SNDlib."""
    data = resources.files("topohub") / "data"
    keys = sorted(
        f"{group}/{file.name.removesuffix('.json')}"
        for group in ("topozoo", "sndlib")
        for file in (data / group).iterdir()
        if file.name.endswith(".json")
    )
    return {key: real(key) for key in keys}


def swept(folder: Path | None, name: str, vary: dict[str, Any], **options: Any) -> abm.Results:
    results = abm.sweep(vary=vary, out=folder and folder / name, **options)
    for warning in results.warnings:
        print(f"Warning from {name}: {warning}")
    return results


def explained(nodes: pd.DataFrame) -> "pd.Series[float]":
    """For each run, the share of the variance of initial effort that out-degree explains."""
    return pd.Series(
        {
            run: rows.out_degree.corr(rows.initial_effort) ** 2
            for run, rows in nodes.groupby("run")
            if rows.out_degree.nunique() > 1
        }
    )


def degree_only_loss(graph: nx.Graph, coupling: float) -> float:
    """What the best contract that is linear in out-degree loses, as a share of the effort bill.

    Effort costs R E²/2, so inducing F in place of the optimal E costs the owner R (F - E)²/2.
    The best F is therefore the least-squares fit, step by step.
    """
    scenario = abm.Scenario(graph, {**KEYS, "network.coupling": coupling})
    timeline = abm.design(scenario).timeline()
    effort = timeline.pivot(index="time", columns="node", values="effort")[list(scenario.names)]
    basis = np.array([(1.0, degree) for _, degree in graph.degree])
    optimal = effort.to_numpy().T
    fitted = basis @ np.linalg.lstsq(basis, optimal)[0]
    weight = np.exp(-DISCOUNT * effort.index.to_numpy())
    return float((weight * (fitted - optimal) ** 2).sum() / (weight * optimal**2).sum())


def with_degree_figures(
    results: abm.Results, graph_of: Callable[[str, int], nx.Graph]
) -> pd.DataFrame:
    runs = results.runs.rename(columns={"network.coupling": "coupling"})
    losses = [
        degree_only_loss(graph_of(row.network, row.seed), row.coupling) for row in runs.itertuples()
    ]
    return runs.assign(
        explained=100 * explained(results.nodes),
        loss=100 * np.array(losses),
        cost_per_node=runs.owner_cost / runs.nodes,
        pay_per_node=runs.mean_pay / runs.nodes,
    )


def draw_costs(shapes: pd.DataFrame, audits: pd.DataFrame) -> None:
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    cost, pay, floor = figure.subplots(1, 3, sharey=True)
    shown = shapes[shapes.coupling.isin((0.02, 0.1, 0.2))]
    for axes, column, label in (
        (cost, "cost_per_node", "owner's cost"),
        (pay, "pay_per_node", "mean pay"),
    ):
        style = {"palette": "crest", "errorbar": "sd", "legend": axes is pay}
        sns.barplot(shown, y="network", x=column, hue=shown.coupling.astype(str), ax=axes, **style)
        axes.set(xlabel=f"{label} per node (money)", ylabel="")
    margins = audits.gain_high - audits.gain
    floor.barh(audits.network, audits.gain, xerr=margins, color=sns.color_palette("crest", 3)[1])
    floor.scatter(audits.gain_bound, audits.network, color="darkorange", zorder=3, label="bound")
    floor.legend(loc="lower left")
    floor.set(xlabel="manager's gain under a floor (money)")
    figure.savefig(FIGURES / "topology-costs.png", dpi=100)


def draw_degrees(nodes: pd.DataFrame, networks: pd.DataFrame) -> None:
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    efforts, fits, losses = figure.subplots(1, 3)
    one = nodes.query("network == 'Barabási-Albert' and replication == 0")
    one = one.assign(coupling=one["network.coupling"].astype(str))
    sns.scatterplot(
        one, x="out_degree", y="initial_effort", hue="coupling", palette="crest", ax=efforts
    )
    efforts.set(title="One Barabási-Albert graph", xlabel="out-degree", ylabel="initial effort")
    labels = {
        "explained": "variance of effort explained (%)",
        "loss": "loss (% of the effort bill)",
    }
    for axes, column, title in (
        (fits, "explained", "fit"),
        (losses, "loss", "degree-only contract"),
    ):
        rows = networks.assign(coupling=networks.coupling.astype(str))
        style = {"palette": "crest", "legend": False, "fliersize": 2}
        sns.boxplot(rows, x="coupling", y=column, hue="coupling", ax=axes, **style)
        axes.set(title=f"Real networks: {title}", ylabel=labels[column])
    figure.savefig(FIGURES / "topology-degree.png", dpi=100)


def main(folder: Path | None) -> None:
    vary = {"network": SHAPES, "network.coupling": COUPLINGS}
    designs = swept(folder, "shapes", vary, overrides=KEYS, replications=REPLICATIONS)
    shapes = with_degree_figures(designs, lambda name, seed: SHAPES[name](seed=seed))
    columns = ["links", "max_degree", "cost_per_node", "pay_per_node", "explained", "loss"]
    for coupling, rows in shapes.groupby("coupling"):
        means = rows.groupby("network", sort=False)[columns].mean()
        print(f"Coupling {coupling}", means.round(4).to_string(), sep="\n")

    graphs = real_networks()
    vary = {"network": graphs, "network.coupling": COUPLINGS}
    networks = with_degree_figures(
        swept(folder, "real", vary, overrides=KEYS), lambda name, seed: graphs[name]
    )
    print(f"{len(graphs)} real networks of {networks.nodes.min()} to {networks.nodes.max()} nodes")
    for coupling, rows in networks.groupby("coupling"):
        spread = rows[["explained", "loss"]].quantile([0, 0.05, 0.5, 0.95, 1]).T.round(4)
        predictors = rows[["mean_degree", "max_degree", "spectral_radius", "clustering", "nodes"]]
        ranks = predictors.corrwith(rows.cost_per_node, method="spearman").round(2).to_dict()
        print(
            f"Coupling {coupling}",
            spread,
            f"Rank correlation with cost per node: {ranks}",
            sep="\n",
        )

    audits = swept(
        folder, "floor", {"network": SHAPES}, task="audit", overrides={**KEYS, **FLOOR}
    ).runs
    columns = ["verdict", "gain", "gain_low", "gain_high", "gain_bound", "owner_damage", "mean_pay"]
    print(audits.set_index("network")[[*columns, "owner_cost"]].round(1).to_string())

    sns.set_theme(style="whitegrid")
    draw_costs(shapes, audits)
    draw_degrees(designs.nodes, networks)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
