"""A sweep's tables, figures and report."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.contracts.kinds import KINDS
from abm.experiments.text.readable import Command, Listing
from abm.reporting.figures import style
from abm.reporting.figures.canvas import Panel
from abm.reporting.html.page import Folded, Part, Section
from abm.reporting.html.sections import limits_section, versions_sentence, warnings_section
from abm.reporting.presenters.base import Figures, Presenter
from abm.reporting.rerun import Origin
from abm.sweeps.archive import COMMAND, STUDY_FILE
from abm.sweeps.results import Results, telling_column
from abm.sweeps.tasks import of_kind
from abm.tables.writing import write_atomically

_OWNER = ("owner_cost", "Owner's cost", "money")
_FIGURES = {
    "design": (
        _OWNER,
        ("mean_pay", "Mean final pay", "money"),
        ("information_rent", "Information rent", "money"),
    ),
    "simulate": (
        _OWNER,
        ("manager_cost", "Manager's cost", "money or utils"),
        ("pay", "Mean final pay", "money"),
    ),
    "audit": (
        ("gain", "Manager's gain", "money or utils"),
        ("owner_damage", "Damage to the owner", "money"),
        ("owner_cost", "Owner's cost as designed", "money"),
    ),
    "tune": (_OWNER, ("fee", "Fee", "money"), ("captured", "Saving captured", "share")),
    "compare": tuple((of_kind(kind, "owner_cost"), f"Cost, {kind}", "money") for kind in KINDS),
    "cut": (("starting_cost", "Cost before the cuts", "money"), ("saving", "Saving", "money")),
    "stress": (("response_owner_cost", "Owner's cost at the best response", "money"),),
}
"""For each task: the column, name and unit of what is drawn."""

_MOST_ROWS = 16
_MOST_MARKERS = 15
_MARKERS = "os^DvPX*"
_RANGE = ("pi", 100)
_MOST_FIGURES = 4


class ResultsPresenter(Presenter[Results]):
    command, heading = "sweep", "Sweep"

    @property
    def title(self) -> str:
        return (
            str(self.result.manifest["study"]["scenario"].get("title", "")) or "An untitled study"
        )

    def write_origin(self, folder: Path) -> Origin:
        for name, content in self.result._study_files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / name, content)
        return self.origin(folder)

    def origin(self, folder: Path) -> Origin:
        """For a folder that has the study's files."""
        rerun = self.result.manifest.get("rerun", {})
        caveats = rerun.get("caveats", [])
        is_stored = STUDY_FILE in rerun.get("files", ()) and (folder / STUDY_FILE).is_file()
        study, packages = self.result.manifest["study"], self.result.manifest["packages"]
        listing = Listing(json.dumps(study, indent=2, ensure_ascii=False))
        again: list[Part] = ["To run it again, in this report's folder:", Command(COMMAND)]
        parts: list[Part] = [
            *again * is_stored,
            *caveats,
            Folded("Every setting, with the seed", listing),
            versions_sentence(packages),
        ]
        record = {"study": study, "packages": packages, "caveats": caveats}
        record |= {"command": COMMAND} if is_stored else {}
        return Origin(record, Section("The study", parts), tuple(caveats))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"runs": self.result.runs, "nodes": self.result.nodes}

    def figures(self) -> Figures:
        return {key: partial(self._panels, key) for key in _keys(self.result)}

    def sections(self) -> list[Section]:
        plates = [self.plate(key, self._caption(key)) for key in [*self.figures()][:_MOST_FIGURES]]
        return [
            Section("Results", self.summary()),
            warnings_section(self.result.warnings),
            Section("Figures", plates),
            limits_section(),
        ]

    def _panels(self, key: str) -> list[Panel]:
        figures = _FIGURES[self.result.task]
        if self.result.task == "compare":
            offered = tuple(one for one in figures if self.result.runs[one[0]].notna().any())
            figures = offered or figures[:1]
        return [partial(_figure_against, self.result, key, figure) for figure in figures]

    def _caption(self, key: str) -> str:
        drawn = (key, _series_key(self.result, key))
        pooled = [other for other in self.result.varied if other not in drawn]
        over = " and ".join(["replications", *pooled])
        return f"Against {key}. Each point is a mean over {over}; a band or bar spans those runs."


def _keys(results: Results) -> tuple[str, ...]:
    """What the figures can be drawn against: numbers first, and those with most values."""
    runs = results.runs
    ranked = sorted(
        results.varied, key=lambda key: (not _is_numeric(runs[key]), -runs[key].nunique())
    )
    return tuple(ranked) or ("replication",)


def _series_key(results: Results, key: str) -> str | None:
    """The other varied key that gets a line for each of its values, if any has few enough."""
    others = (other for other in results.varied if other != key)
    return next((o for o in others if 1 < results.runs[o].nunique() <= style.MOST_SERIES), None)


def _figure_against(results: Results, key: str, figure: tuple[str, str, str], axes: Axes) -> None:
    column, name, unit = figure
    if (telling := telling_column(results, column)) != column:
        column, name = telling, "Owner's cost at the best response"
    runs, by = results.runs.dropna(subset=column), _series_key(results, key)
    if runs.empty:
        axes.text(0.5, 0.5, "No run has this figure.", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        style.label(axes, name)
        return
    groups = [(str(level), rows) for level, rows in runs.groupby(by, sort=False)] if by else []
    series = groups or [("", runs)]
    if _is_numeric(runs[key]):
        lines = _curves(series, key, column, axes)
        style.label(axes, name, key, f"{name} ({unit})")
    else:
        levels = list(runs[key].unique())
        lines = _rows(series, levels[:_MOST_ROWS], key, column, axes)
        note = f", first {_MOST_ROWS} of {len(levels):,}" if len(levels) > _MOST_ROWS else ""
        style.label(axes, name, f"{name} ({unit})", key + note)
    if by:
        names = _distinct([level for level, _ in series], 44)
        columns = max(1, 44 // (6 + max(map(len, names))))
        style.legend(axes, dict(zip(names, lines, strict=True)), by, columns)


def _curves(series: list[tuple[str, Any]], key: str, column: str, axes: Axes) -> list[Artist]:
    lines: list[Artist] = []
    for index, (_, rows) in enumerate(series):
        marker = _MARKERS[index] if rows[key].nunique() <= _MOST_MARKERS else None
        look = {
            **style.series_style(index, len(series)),
            "marker": marker,
            "err_kws": {"linewidth": 0},
        }
        sns.lineplot(rows, x=key, y=column, errorbar=_RANGE, ax=axes, **look)
        lines.append(axes.lines[-1])
    low, high = axes.dataLim.intervalx
    if low > 0 and high >= 100 * low:
        axes.set_xscale("log")
        axes.autoscale(axis="x")
    else:
        style.plain_numbers(axes.xaxis)
    style.plain_numbers(axes.yaxis)
    return lines


def _rows(
    series: list[tuple[str, Any]], levels: list[Any], key: str, column: str, axes: Axes
) -> list[Artist]:
    marks: list[Artist] = []
    for index, (_, rows) in enumerate(series):
        spread = rows.groupby(key)[column].agg(["min", "mean", "max"]).reindex(levels)
        heights = np.arange(len(levels)) + 0.6 * ((index + 0.5) / len(series) - 0.5)
        colour = style.series_style(index, len(series))["color"]
        axes.hlines(heights, spread["min"], spread["max"], color=colour)
        marks += axes.plot(spread["mean"].to_numpy(), heights, _MARKERS[index], color=colour)
    style.name_rows(axes, _distinct([str(level) for level in levels], 24))
    style.plain_numbers(axes.xaxis)
    axes.locator_params(axis="x", nbins=4)
    return marks


def _distinct(names: list[str], most: int) -> list[str]:
    """Shortened names, numbered in order if shortening made some the same."""
    short = [style.shortened(name, most) for name in names]
    if len(set(short)) == len(short):
        return short
    return [f"{number}: {name}" for number, name in enumerate(short, 1)]


def _is_numeric(values: Any) -> bool:
    return bool(values.dtype.kind in "if" and np.isfinite(values).all())
