"""The owner's cost over drawn worlds, and what drives it."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.reporting.figures import style
from abm.sweeps.stress import Stress

_SHOWN_INPUTS = 10
_COLOURS = {"holds": style.BLUE, "broken": style.RED, "inconclusive": style.INK}


def cost_over_worlds(stress: Stress, axes: Axes) -> None:
    worlds = stress.to_frame().dropna(subset="owner_cost").sort_values("owner_cost")
    worlds["share"] = 100 * (np.arange(len(worlds)) + 0.5) / len(worlds)
    marks: dict[str, Artist] = {}
    for (verdict, accepts), some in worlds.groupby(["verdict", "participates"]):
        marks[verdict + ", declined" * (not accepts)] = axes.scatter(
            some.owner_cost, some.share, s=18, color=_COLOURS[verdict], marker="xo"[int(accepts)]
        )
    marks["as designed"] = axes.axvline(stress.designed_owner_cost, color=style.INK, ls=":", lw=1)
    style.label(axes, "The owner's cost in each world", "Owner's cost (money)", "Worlds below (%)")
    style.plain_numbers(axes.xaxis)
    style.legend(axes, marks)


def inputs_by_correlation(stress: Stress, axes: Axes) -> None:
    strongest = stress._correlations.head(_SHOWN_INPUTS)
    colours = [style.BLUE if key in stress.drivers else "0.75" for key in strongest.index]
    axes.barh(range(len(strongest)), strongest, color=colours, height=0.6)
    axes.set(xlim=(-1, 1), xticks=np.linspace(-1, 1, 5))
    style.name_rows(axes, [style.shortened(key.partition(".")[2], 26) for key in strongest.index])
    style.label(axes, "What drives the cost", "Rank correlation (grey: may be chance)")
