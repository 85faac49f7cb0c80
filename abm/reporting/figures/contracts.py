"""The kinds of contract side by side."""

from typing import Any

import seaborn as sns
from matplotlib.axes import Axes

from abm.experiments.compare import Comparison
from abm.reporting.figures import style


def cost_by_contract(comparison: Comparison, axes: Axes) -> None:
    _bars(comparison.to_frame(), "owner_cost", axes)
    style.label(axes, "What the owner bears", "Owner's cost (money)")


def gain_by_contract(comparison: Comparison, axes: Axes) -> None:
    rows = comparison.to_frame()
    # A manager who finds nothing above the tolerance complies, and so gains nothing.
    rows.loc[rows.best_deviation == "none", ["gain", "gain_low", "gain_high"]] = 0.0
    _bars(rows, "gain", axes)
    axes.set_xlim(left=0)
    style.label(axes, "What cheating gains", style.gain_label(comparison.scenario))


def pay_by_contract(comparison: Comparison, axes: Axes) -> None:
    _bars(comparison.to_frame(), "pay", axes)
    style.label(axes, "What the manager is paid", "Mean final pay (money)")


def effort_by_contract(comparison: Comparison, axes: Axes) -> None:
    _bars(comparison.to_frame(), "effort", axes)
    style.label(axes, "How much work is done", "Total effort (risk removed)")


def _bars(rows: Any, column: str, axes: Axes) -> None:
    colours = {"holds": style.BLUE, "broken": style.RED, "inconclusive": "0.6"}
    look = {"hue": "verdict", "palette": colours, "legend": False, "saturation": 1, "width": 0.6}
    sns.barplot(rows, x=column, y="kind", errorbar=None, ax=axes, **look)
    axes.hlines(rows.index, rows[f"{column}_low"], rows[f"{column}_high"], color="black")
    for position, value in enumerate(rows[column]):
        style.beside_row(axes, position, value)
    names = [
        f"{row.kind}\n({row.verdict}{'' if row.participates else ', declined'})"
        for row in rows.itertuples()
    ]
    style.name_rows(axes, names)
    style.plain_numbers(axes.xaxis)
    axes.locator_params(axis="x", nbins=4)
