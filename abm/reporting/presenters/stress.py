"""A stress test's tables, figures and report."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.experiments.call import Call
from abm.experiments.text.readable import Listing
from abm.experiments.verdict import ALONE
from abm.reporting.figures import style
from abm.reporting.html.page import Banner, Section
from abm.reporting.html.sections import limits_section, warnings_section
from abm.reporting.presenters.base import Figures, OfAScenario
from abm.sweeps.stress import Stress

_SHOWN_INPUTS = 10
_COLOURS = {"holds": style.BLUE, "broken": style.RED, "inconclusive": style.INK, ALONE: style.PINK}
_CAPTIONS = {
    "worlds": "Each mark is one world, with the manager at the best response there.",
    "drivers": "Inputs that are drawn together share their credit, as do those of a fit.",
}


class StressPresenter(OfAScenario[Stress]):
    command, heading = "stress", "Stress"

    def call(self) -> Call:
        return Call(("--worlds", str(self.result.worlds)))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"worlds": self.result.to_frame()}

    def figures(self) -> Figures:
        figures = {"worlds": self.figure(_cost_over_worlds)}
        if len(self.result._correlations):
            figures["drivers"] = self.figure(_inputs_by_correlation)
        return figures

    def sections(self) -> list[Section]:
        _, headline, *rest = self.result._blocks()
        plates = [self.plate(kind, _CAPTIONS[kind]) for kind in self.figures()]
        ranges = self.scenario.settings.uncertainty.items()
        drawn = "\n".join(f"{key} = {value}" for key, value in ranges if key != "draws")
        return [
            Section("Over the drawn worlds", [Banner(str(headline), "plain"), *rest, *plates]),
            warnings_section(self.result.warnings),
            Section("The ranges", [Listing(drawn)] * bool(drawn)),
            limits_section(
                "The worlds vary only what [uncertainty] names, and the manager knows which one is "
                "true.",
                "The addition to the pay is enough. A manager who adapts to it might take less.",
            ),
        ]


def _cost_over_worlds(stress: Stress, axes: Axes) -> None:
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


def _inputs_by_correlation(stress: Stress, axes: Axes) -> None:
    strongest = stress._correlations.head(_SHOWN_INPUTS)
    colours = [style.BLUE if key in stress.drivers else "0.75" for key in strongest.index]
    axes.barh(range(len(strongest)), strongest, color=colours, height=0.6)
    axes.set(xlim=(-1, 1), xticks=np.linspace(-1, 1, 5))
    style.name_rows(axes, [style.shortened(key.partition(".")[2], 26) for key in strongest.index])
    style.label(axes, "What drives the cost", "Rank correlation (grey: may be chance)")
