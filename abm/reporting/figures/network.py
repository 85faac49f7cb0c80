"""A value for each node: on the network, and ranked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from abm.checks.chance import is_clearly_above
from abm.economy.arrays import Array
from abm.reporting.figures import style
from abm.reporting.figures.layout import positions

_MOST_NAMED = 15
_MOST_ARROWS = 100
_MOST_LINKS = 30_000
_MOST_VECTOR_MARKS = 1_000
"""Above this the marks become one bitmap, which keeps a report small."""
_RANKED = 12


@dataclass(frozen=True, eq=False)
class NodeValues:
    names: Sequence[str]
    links: Any
    """Sparse, with a row for each target and a column for each source."""
    values: Array
    quantity: str
    unit: str

    @property
    def label(self) -> str:
        return f"{self.quantity.capitalize()} ({self.unit})"


def network_map(nodes: NodeValues, axes: Axes) -> Array:
    """Gives where each node was drawn."""
    count, places = len(nodes.names), positions(nodes.links)
    area = float(np.clip(5000 / count, 4, 260))
    is_crowded = count + nodes.links.nnz > _MOST_VECTOR_MARKS
    _draw_links(nodes.links.tocoo(), places, np.sqrt(area) / 2, is_crowded, axes)
    # The highest values are drawn last and larger, so that a crowd does not hide them.
    order = np.argsort(nodes.values, kind="stable")
    scale = _colour_scale(nodes.values)
    heights = np.asarray(scale(nodes.values[order]))
    dots = axes.scatter(
        places[order, 0],
        places[order, 1],
        c=nodes.values[order],
        s=area + max(45 - area, 0) * heights**3,
        cmap=sns.color_palette("viridis_r", as_cmap=True),
        norm=scale,
        edgecolors="0.4",
        linewidths=0.5 if area > 15 else 0.1,
        zorder=2,
        rasterized=is_crowded,
    )
    bar = axes.figure.colorbar(dots, ax=axes, shrink=0.9, pad=0.02)
    bar.set_label(nodes.label, fontsize=9)
    bar.ax.tick_params(labelsize=9)
    if isinstance(scale, LogNorm):
        is_wide = nodes.values.max() > 1e3 * nodes.values.min()
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 3)))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: style.brief(value)))
    axes.margins(0.16 if count <= _MOST_NAMED else 0.04)
    if count <= _MOST_NAMED:
        for name, place in zip(nodes.names, places, strict=True):
            axes.annotate(
                style.shortened(name, 16),
                place,
                xytext=(0, -11),
                textcoords="offset points",
                ha="center",
                va="top",
                fontsize=8.5,
                **style.LITERAL,
            )
    axes.set_axis_off()
    style.label(axes, f"The network, by {nodes.quantity}")
    return places


def node_ranking(nodes: NodeValues, axes: Axes) -> None:
    top = np.argsort(-nodes.values, kind="stable")[:_RANKED]
    look = {"color": style.BLUE, "saturation": 1, "width": 0.65}
    sns.barplot(x=nodes.values[top], y=range(len(top)), orient="h", errorbar=None, ax=axes, **look)
    for position, value in enumerate(nodes.values[top]):
        style.beside_row(axes, position, value)
    style.name_rows(axes, [style.shortened(nodes.names[node], 18) for node in top])
    axes.set_xlim(left=0)
    style.plain_numbers(axes.xaxis)
    count = len(nodes.names)
    title = "Node by node" if count <= _RANKED else f"The top {_RANKED} of {count:,} nodes"
    style.label(axes, title, nodes.label)


def _colour_scale(values: Array) -> Normalize:
    low, high = float(values.min()), float(values.max())
    if low > 0 and high > 10 * np.median(values):
        return LogNorm(low, high)
    return Normalize(low, high) if is_clearly_above(high, low) else Normalize(0.0, high or 1.0)


def _draw_links(links: Any, places: Array, radius: float, is_crowded: bool, axes: Axes) -> None:
    strongest = np.argsort(-np.abs(links.data), kind="stable")[:_MOST_LINKS]
    ends = np.stack([places[links.col[strongest]], places[links.row[strongest]]], axis=1)
    if len(ends) > _MOST_ARROWS:
        width = 0.25 if is_crowded else 0.6
        lines = LineCollection(list(ends), colors="0.7", linewidths=width, zorder=1)
        lines.set_rasterized(is_crowded)
        axes.add_collection(lines)
        return
    gaps: dict[str, Any] = {"shrinkA": radius + 1, "shrinkB": radius + 1}
    for source, target in ends:
        arrow = FancyArrowPatch(
            source, target, arrowstyle="-|>", mutation_scale=9, color="0.62", linewidth=0.8, **gaps
        )
        axes.add_patch(arrow)
