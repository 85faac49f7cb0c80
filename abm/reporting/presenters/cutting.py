"""The tables, figures and report of a choice of cuts."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from abm.checks.wording import counted
from abm.experiments import cut_result, frames
from abm.experiments.call import Call
from abm.experiments.cut_result import Cutting
from abm.inputs.cuts import ARROW
from abm.reporting.figures import network, style
from abm.reporting.html.page import Banner, Part, Plate, Section
from abm.reporting.html.sections import limits_section, warnings_section
from abm.reporting.presenters.audit import AuditPresenter, service_parts
from abm.reporting.presenters.base import Figures, OfAScenario
from abm.reporting.rerun import Origin, write_scenario

_RANKED, _NUMBERED, _LISTED = 12, 12, 200
_RULES = (
    "Degree takes the nodes with most neighbours, or the links between them. Betweenness takes "
    "those on most shortest paths. Eigenvalue takes those that slow an unchecked outbreak most, as "
    "NetMelt and NetShield do. None knows of losses, effort or the contract."
)


class CuttingPresenter(OfAScenario[Cutting]):
    command, heading = "cut", "Cuts"

    def write_origin(self, folder: Path) -> Origin:
        cutting = self.result
        call = Call().with_words(f"--{cutting._candidates.noun}s", str(len(cutting.cuts)))
        call = call.with_words(*(w for ends in cutting._kept for w in ("--keep", ARROW.join(ends))))
        return write_scenario(self.scenario, self.command, call, folder, start=cutting.start)

    def tables(self) -> dict[str, pd.DataFrame]:
        cutting, figures = self.result, self.result.to_dict()
        rules = [
            {"rule": rule, "owner_cost": cost, "choice": ", ".join(cutting._labels.of(chosen))}
            for rule, cost in figures["baselines"].items()
            for chosen in [cutting._by_rule[rule]]
        ]
        return {
            "cuts": pd.DataFrame(map(frames.flattened, figures["cuts"])),
            "ranking": cutting.to_frame(),
            "baselines": pd.DataFrame(map(frames.flattened, rules)),
            **AuditPresenter(cutting.audit).tables(),
        }

    def figures(self) -> Figures:
        return {
            "cuts": self.figure(_cuts_on_the_network),
            "saving": self.figure(_saving_by_count, _saving_by_rule),
            "ranking": self.figure(_leaders),
        }

    def sections(self) -> list[Section]:
        cutting, figures, audit = self.result, self.figures(), self.result.audit
        on_the_map = (
            "Cuts are in red, numbered in order. A node's colour is what isolating it would save, "
            "to first order. A hollow point beside a bar is that estimate; the bar is the saving "
            "of that cut alone, priced in full."
        )
        choice: list[Part] = [
            Banner(cut_result.headline(cutting), "plain"),
            cut_result.cuts_table(cutting, _LISTED),
            Plate([*figures["cuts"](), *figures["ranking"]()], on_the_map),
            *cut_result.to_paste(cutting),
        ]
        caption = "Each point is the saving of the cuts so far, with its margin of error."
        rules: list[Part] = [self.plate("saving", caption), cut_result.rules_table(cutting), _RULES]
        conduct = service_parts(AuditPresenter(audit))
        return [
            Section("What to cut", choice),
            warnings_section(cutting.warnings),
            Section("The saving, and the rules of thumb", rules),
            Section("The check", [cut_result.the_check(cutting)]),
            Section("What the manager will then do", conduct),
            limits_section(
                "These are the best cuts found. Only the most promising sets were priced.",
                "A cut is free here. Set its saving against what the link is worth to its users.",
            ),
        ]


def _cuts_on_the_network(cutting: Cutting, axes: Axes) -> None:
    candidates, chosen = cutting._candidates, cutting._chosen
    values = network.NodeValues(
        cutting.scenario.names,
        candidates.links,
        cutting._worth_by_node,
        "saving if isolated",
        "money",
    )
    places = network.network_map(values, axes)
    segments = places[np.array(candidates.pairs(chosen))]
    width = 1.2 if candidates.are_nodes else 3.0
    axes.add_collection(LineCollection(list(segments), colors=[style.RED], lw=width, zorder=1.5))
    marks = places[candidates.ends[[*chosen]]].mean(axis=1)
    badge = {"boxstyle": "circle,pad=0.2", "facecolor": style.RED, "edgecolor": "white"}
    axes.scatter(marks[:, 0], marks[:, 1], s=14, color=style.RED, zorder=3)
    look: dict[str, Any] = {"color": "white", "fontsize": 8, "ha": "center", "va": "center"}
    for number, place in reversed([*enumerate(marks[:_NUMBERED], 1)]):
        axes.annotate(str(number), place, zorder=4, fontweight="bold", bbox=badge, **look)
    done = "isolated" if candidates.are_nodes else "cut"
    style.label(axes, f"The network, with {counted(len(chosen), candidates.noun)} {done}")


def _saving_by_count(cutting: Cutting, axes: Axes) -> None:
    means, margins = np.array([(0, 0), *((c.saving.mean, c.saving.margin) for c in cutting.cuts)]).T
    marker = "o" if len(means) <= 30 else None
    axes.errorbar(range(len(means)), means, margins, color=style.BLUE, marker=marker, markersize=4)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.plain_numbers(axes.yaxis)
    across = "Nodes isolated" if cutting._candidates.are_nodes else "Links cut"
    style.label(axes, "The saving against the number cut", across, "Saving (money)")


def _saving_by_rule(cutting: Cutting, axes: Axes) -> None:
    costs = {"chosen": cutting.owner_cost, **cutting.baselines}
    savings = [cutting.starting_cost.mean - cost.mean for cost in costs.values()]
    axes.barh(range(len(costs)), savings, 0.65, color=[style.BLUE, *["0.65"] * (len(costs) - 1)])
    for row, saving in enumerate(savings):
        style.beside_row(axes, row, saving)
    style.name_rows(axes, [*costs])
    style.plain_numbers(axes.xaxis)
    style.label(axes, "Beside the rules of thumb", "Saving (money)")


def _leaders(cutting: Cutting, axes: Axes) -> None:
    ranking = pd.DataFrame(cutting._ranking).dropna(subset="saving").nlargest(_RANKED, "saving")
    rows, is_cut = np.arange(len(ranking)), ranking.cut.notna().to_numpy()
    marks: dict[str, Artist] = {}
    for name, which, colour in (("chosen", is_cut, style.RED), ("others", ~is_cut, "0.65")):
        if len(some := ranking[which]):
            margins = some.saving_high - some.saving
            marks[name] = axes.barh(rows[which], some.saving, 0.65, xerr=margins, color=colour)[0]
    marks["to first order"] = axes.scatter(
        ranking.estimated_saving, rows, s=18, facecolors="white", edgecolors=style.INK, zorder=3
    )
    labels = cutting._labels.of(tuple(ranking.index))
    style.name_rows(axes, [style.shortened(label, 26) for label in labels])
    style.plain_numbers(axes.xaxis)
    axes.locator_params(axis="x", nbins=4)
    style.label(axes, "Each cut alone", "Saving (money)")
    style.legend(axes, marks)
