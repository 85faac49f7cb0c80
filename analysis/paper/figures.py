"""The figures of the paper's case studies, drawn from the Mesa model."""

from collections.abc import Callable

import networkx as nx
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.paper.cases import (
    Cases,
    expected_course,
    four_nodes,
    matrix_of,
    noise_structures,
    one_node,
    play,
    simulated,
    two_nodes,
)
from analysis.paper.formulas import EFFORT_COST, LOSS

PALETTE = sns.color_palette("colorblind")
AXIS_LABELS = {
    "effort": "effort (risk units a year)",
    "risk": "expected risk (units)",
    "pay": "expected accrued pay (k\\$)",
}
TIME_LABEL = "time (years)"
DRAWN_PATHS = 60


def courses(cases: Cases) -> pd.DataFrame:
    return pd.concat(
        (expected_course(case).assign(case=name) for name, case in cases.items()),
        ignore_index=True,
    )


def draw_course(
    axes: Axes, rows: pd.DataFrame, quantity: str, style: str = "case", legend: bool = False
) -> None:
    if quantity != "pay":
        level = LOSS / EFFORT_COST if quantity == "effort" else 0.0
        axes.axhline(level, color="0.35", linewidth=0.8)
    if quantity == "effort":
        beside = axes.get_yaxis_transform()
        axes.annotate("ρ/R", (0.03, level), (0, 3), beside, "offset points", color="0.35")
    sns.lineplot(
        rows[rows.quantity == quantity],
        x="time",
        y="value",
        hue="case",
        style=style,
        palette=PALETTE[: rows.case.nunique()],
        estimator=None,
        legend=legend,
        ax=axes,
    )
    axes.set(xlabel=TIME_LABEL, ylabel=AXIS_LABELS[quantity], xlim=(0, 1))
    if legend and style == "case":
        sns.move_legend(axes, "best", title=None)


def one_node_figure() -> Figure:
    figure, rows = Figure((11, 3.5), layout="constrained"), courses(one_node())
    for axes, quantity in zip(figure.subplots(1, 3), AXIS_LABELS, strict=True):
        draw_course(axes, rows, quantity, legend=quantity == "pay")
    figure.suptitle("One node")
    return figure


def network_figure(cases: Cases, title: str) -> Figure:
    """A column for each node, since lines of different nodes would hide each other."""
    rows, names = courses(cases), next(iter(cases.values())).names
    figure = Figure((11, 5.4), layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(len(names) ** 0.8, 1))
    grid = np.asarray(halves[0].subgridspec(2, len(names)).subplots(sharex=True, sharey="row"))
    for column, name in zip(grid.T, names, strict=True):
        column[0].set_title(f"node {name}")
        for axes, quantity in zip(column, ("effort", "risk"), strict=True):
            draw_course(axes, rows[rows.node == name], quantity)
            axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
            axes.label_outer()
    pay = figure.add_subplot(halves[1])
    draw_course(pay, rows, "pay", legend=True)
    pay.set_title("whole network")
    figure.suptitle(title)
    return figure


def structures_figure() -> Figure:
    figure = Figure((9, 3.2), layout="constrained")
    places = dict(enumerate([(0, 1), (1, 1), (1, 0), (0, 0)]))
    for axes, (name, case) in zip(figure.subplots(1, 3), four_nodes().items(), strict=True):
        matrix = matrix_of(case)
        links = nx.DiGraph((matrix - np.diag(matrix.diagonal())).T)
        look = {"node_color": "white", "edgecolors": "0.2", "node_size": 800, "arrowsize": 18}
        nx.draw(links, places, axes, labels=dict(enumerate(case.names)), **look)
        axes.set(title=name, aspect="equal", xlim=(-0.25, 1.25), ylim=(-0.25, 1.25))
    figure.suptitle("Four nodes, reconstructed from the text. An arrow carries risk.")
    return figure


def pay_noise_figure() -> Figure:
    figure = Figure((11, 3.8), layout="constrained")
    *panels, spread = figure.subplots(1, 3, sharey=True, width_ratios=(2, 2, 1.2))
    for axes, colour, (name, case) in zip(
        panels, PALETTE, noise_structures().items(), strict=False
    ):
        record, simulation = play(case, 2 * DRAWN_PATHS), simulated(case)
        # One path of each antithetic pair, or the fan would be its own mirror image.
        axes.plot(record.times, record.accrued[:, ::2], color=colour, alpha=0.4, linewidth=0.7)
        axes.plot(record.times, record.accrued.mean(axis=1), color="black", label="mean")
        title = f"{name} noise: sd of final pay {simulation.pay_sd:.1f}"
        axes.set(title=title, xlabel=TIME_LABEL, xlim=(0, 1))
        sns.kdeplot(y=simulation.to_frame().pay, color=colour, fill=True, label=name, ax=spread)
    panels[0].set_ylabel("accrued pay (k\\$)")
    panels[0].legend(loc="upper left")
    spread.set(title="final pay", xlabel="density", xticks=[])
    spread.legend(loc="lower right")
    figure.suptitle(f"Pay on {DRAWN_PATHS} paths of the four-node ring (a reconstruction)")
    return figure


FIGURES: dict[str, Callable[[], Figure]] = {
    "one-node": one_node_figure,
    "two-nodes": lambda: network_figure(two_nodes(), "Two nodes: node 2 passes risk to node 1"),
    "four-node-structures": structures_figure,
    "four-nodes": lambda: network_figure(four_nodes(), "Four nodes (a reconstruction)"),
    "pay-noise": pay_noise_figure,
}
