"""A fit's tables, figures and report."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from scipy.special import ndtri

from abm.experiments.fitting.fit import Fit
from abm.experiments.text.fit import CANNOT_SHOW
from abm.reporting.figures import style
from abm.reporting.figures.canvas import Panel
from abm.reporting.html.page import Points, Section
from abm.reporting.html.sections import warnings_section
from abm.reporting.presenters.base import Figures, OfAScenario
from abm.reporting.rerun import Origin, write_scenario

_SHOWN_NODES = 6
_MOST_POINTS = 3_000
_RESIDUAL = "Residual (standard deviations)"
_CAPTIONS = {
    "history": "The nodes whose readings vary most. Each band is for a reading given those before "
    "it, with incidents counted as noise, so a good fit leaves few readings outside.",
    "residuals": "Under the model, residuals show no pattern in time and lie on the dotted line. "
    "Incidents bend its upper end.",
    "forecasts": "Each reading of the last fifth is forecast from the one before, by a fit to the "
    "first four fifths.",
}


class FitPresenter(OfAScenario[Fit]):
    command, heading = "fit", "Fit"

    def write_origin(self, folder: Path) -> Origin:
        written = self.result._onward.draft.text()
        return write_scenario(self.scenario, self.command, self.result._call, folder, text=written)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"nodes": self.result.to_frame(), "timeline": self.result.timeline()}

    def figures(self) -> Figures:
        figures: Figures = {
            "history": self._history_panels,
            "residuals": self.figure(_residuals_over_time, _residuals_against_normal),
        }
        if self.result.forecast_skill is not None:
            figures["forecasts"] = self.figure(_errors_held_out)
        return figures

    def sections(self) -> list[Section]:
        limits = [
            CANNOT_SHOW,
            "In the model, rates never change, noise does not grow with risk, and readings are "
            "exact.",
        ]
        plates = [self.plate(kind, _CAPTIONS[kind]) for kind in self.figures()]
        return [
            Section("The fit", [block for block in self.result._blocks() if block != CANNOT_SHOW]),
            warnings_section(self.result.warnings),
            Section("The fit against the history", plates),
            Section("What a history cannot show", [Points(limits)]),
        ]

    def _history_panels(self) -> list[Panel]:
        timeline = self.result.timeline()
        return [
            partial(_readings_in_bands, self.result, timeline, node)
            for node in _shown_nodes(timeline)
        ]


def _shown_nodes(timeline: pd.DataFrame) -> list[str]:
    """Those whose readings vary most."""
    return list(timeline.groupby("node", sort=False).reading.std().nlargest(_SHOWN_NODES).index)


def _readings_in_bands(fit: Fit, timeline: pd.DataFrame, node: str, axes: Axes) -> None:
    own = _thinned(timeline[timeline.node == node])
    marks: dict[str, Artist] = {}
    marks["reading"] = axes.scatter(own.time, own.reading, s=7, color=style.INK, lw=0, zorder=3)
    (marks["expected"],) = axes.plot(own.time, own.expected, color=style.BLUE, linewidth=1)
    band = f"{100 * fit._fitted.confidence:.4g}% band"
    marks[band] = axes.fill_between(own.time, own.low, own.high, color=style.BLUE, alpha=0.2, lw=0)
    style.finish(axes, marks, style.shortened(node, 34), "Risk", _time_axis(fit, axes))


def _residuals_over_time(fit: Fit, axes: Axes) -> None:
    rows = _thinned(fit.timeline().dropna(subset="residual"))
    axes.scatter(rows.time, rows.residual, s=6, color=style.BLUE, alpha=0.5, linewidths=0)
    for edge in ndtri(0.5 + fit._fitted.confidence / 2) * np.array([-1, 1]):
        axes.axhline(edge, color=style.INK, linestyle=":", linewidth=1)
    style.label(axes, "Residuals of all nodes", _time_axis(fit, axes), _RESIDUAL)


def _residuals_against_normal(fit: Fit, axes: Axes) -> None:
    residuals = np.sort(fit.timeline().residual.dropna())
    normal = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    kept = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 400)))
    axes.plot(normal[[0, -1]], normal[[0, -1]], color=style.INK, linestyle=":", linewidth=1)
    axes.scatter(normal[kept], residuals[kept], s=8, color=style.BLUE, linewidths=0)
    style.label(axes, "Residuals against normal noise", "If noise were normal", _RESIDUAL)


def _errors_held_out(fit: Fit, axes: Axes) -> None:
    rows = fit.timeline()
    rows["no change"] = rows.groupby("node").reading.shift()
    rows = rows.dropna(subset="forecast")
    columns = {"the fit": "forecast", "no change": "no change"}
    if fit.coupling is not None:
        columns["without links"] = "forecast_without_links"
    marks: dict[str, Artist] = {}
    for index, (name, column) in enumerate(columns.items()):
        total = ((rows[column] - rows.reading) ** 2).groupby(rows.time).sum().cumsum()
        (marks[name],) = axes.plot(total.index, total, **style.series_style(index, len(columns)))
    title = "Forecasts on held-out time"
    style.finish(
        axes, marks, title, "Squared error so far (lower is better)", _time_axis(fit, axes)
    )


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sample(min(len(rows), _MOST_POINTS), random_state=0).sort_index()


def _time_axis(fit: Fit, axes: Axes) -> str:
    if not fit._history.calendar.is_dated:
        return f"Time ({fit.time_unit}s)" if fit.time_unit else style.TIME
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return "Date"
