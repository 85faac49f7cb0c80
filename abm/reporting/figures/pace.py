"""Effort on the node that reacts most, or on a typical one, against that node's own risk."""

from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.experiments.audit import Audit
from abm.reporting.figures import style

_MOMENTS = 3
_RISK = "Own risk (risk units)"
_EFFORT = "Effort (risk per time unit)"


def effort_by_time_and_risk(audit: Audit, axes: Axes) -> None:
    rows, name = _leading_node(audit)
    rows = rows[rows.time.isin(style.visible_times(rows.time))]
    colours = sns.blend_palette(["0.85", style.BLUE, "#08306b"], as_cmap=True)
    dots = axes.scatter(rows.time, rows.risk, c=rows.effort, cmap=colours, s=22, linewidths=0)
    style.colour_bar(axes, dots, _EFFORT)
    style.span_horizon(axes, audit.scenario)
    style.plain_numbers(axes.yaxis)
    style.label(axes, f"When the manager works on {name}", style.TIME, _RISK)
    style.legend(axes, _threshold(rows, axes.axhline))


def effort_against_risk(audit: Audit, axes: Axes) -> None:
    rows, name = _leading_node(audit)
    # In each part of the horizon, the step at which risk matters most.
    span = rows.groupby("time").effort.agg(np.ptp)
    parts = np.array_split(np.arange(len(span)), min(_MOMENTS, len(span)))
    lines: dict[str, Artist] = {}
    for index, part in enumerate(parts):
        time = span.iloc[part].idxmax()
        look = {**style.series_style(index, len(parts)), "marker": "os^"[index]}
        sns.lineplot(rows[rows.time == time], x="risk", y="effort", estimator=None, ax=axes, **look)
        lines[f"t = {time:.3g}"] = axes.lines[-1]
    style.plain_numbers(axes.xaxis)
    style.label(axes, f"Effort against risk on {name}", _RISK, _EFFORT)
    style.legend(axes, {**lines, **_threshold(rows, axes.axvline)}, columns=2)


def _leading_node(audit: Audit) -> tuple[Any, str]:
    assert audit._paces
    lead, is_typical = audit._paces.lead
    rows, node = audit.by_risk(), audit.scenario.names[audit._paces.nodes[lead]]
    name = "a typical node" if is_typical else f"node {style.shortened(node, 16)}"
    return rows[rows.node == node], name


def _threshold(rows: Any, line: Any) -> dict[str, Artist]:
    level = rows.threshold.iloc[0]
    return {f"threshold {level:.3g}": line(level, color=style.INK, linestyle="--", linewidth=1)}
