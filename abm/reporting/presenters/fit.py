"""A fit's tables, figures and report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy.special import ndtri

from abm.experiments.fitting.check import BAND
from abm.experiments.fitting.result import Fit
from abm.experiments.fitting.text import cannot_show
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
    "check": "The nodes whose readings vary most. The model was fitted to the first three quarters "
    "of the history, and then played at past effort without seeing another reading.",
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
        fit = self.result
        return {"nodes": fit.to_frame(), "timeline": fit.timeline(), "held_out": fit.held_out()}

    @property
    def caveat(self) -> str:
        return ""

    def figures(self) -> Figures:
        fit, figures = self.result, Figures()
        if fit._fitted:
            figures["history"] = partial(self._panels, _readings_in_bands)
            figures["residuals"] = self.figure(_residuals_over_time, _residuals_against_normal)
        if fit.forecast_skill is not None:
            figures["forecasts"] = self.figure(_errors_held_out)
        return figures | {"check": partial(self._panels, _played_on)}

    def sections(self) -> list[Section]:
        model = self.result._onward
        noise = "does not grow with risk" if model.linear else "is a share of risk"
        unshown = cannot_show(model.history)
        limits = [
            unshown,
            f"In the model, rates never change, noise {noise}, and readings are exact.",
        ]
        # With findings, the other figures are of an autoregression that the scenario does not use.
        others = [] if model.history.shows_effort else [*self.figures()][:-1]
        plates = [self.plate(kind, _CAPTIONS[kind]) for kind in ("check", *others)]
        return [
            Section("The fit", [block for block in self.result._blocks() if block != unshown]),
            warnings_section(self.result.warnings),
            Section("The fit against the history", plates),
            Section("What a history cannot show", [Points(limits)]),
        ]

    def _panels(self, painter: Callable[[Fit, pd.DataFrame, str, Axes], None]) -> list[Panel]:
        timeline = self.result.timeline()
        return [partial(painter, self.result, timeline, node) for node in _shown_nodes(timeline)]


def _shown_nodes(timeline: pd.DataFrame) -> list[str]:
    """Those whose readings vary most."""
    swings = timeline.groupby("node", sort=False).reading.std()
    return list(swings.index[swings.index.isin(swings.nlargest(_SHOWN_NODES).index)])


def _played_on(fit: Fit, timeline: pd.DataFrame, node: str, axes: Axes) -> None:
    own, later = _thinned(timeline[timeline.node == node]), fit.held_out()
    marks: dict[str, Artist] = {}
    (marks["real"],) = axes.plot(own.time, own.reading, color=style.INK, linewidth=1.2, zorder=3)
    title = style.shortened(node, 24)
    if len(later := later[later.node == node]):
        (marks["model's median"],) = axes.plot(later.time, later["median"], color=style.BLUE)
        band = axes.fill_between(
            later.time, later.low, later.high, color=style.BLUE, alpha=0.2, lw=0
        )
        marks[f"{BAND:.0%} band"], title = band, f"{title}: {fit.coverage_by_node[node]:.0%} inside"
    counted = "Risk" if fit._history.closings is None else "Findings"
    style.finish(axes, marks, title, counted, _time_axis(fit, axes))


def _readings_in_bands(fit: Fit, timeline: pd.DataFrame, node: str, axes: Axes) -> None:
    own = _thinned(timeline[timeline.node == node])
    marks: dict[str, Artist] = {}
    marks["reading"] = axes.scatter(own.time, own.reading, s=7, color=style.INK, lw=0, zorder=3)
    (marks["expected"],) = axes.plot(own.time, own.expected, color=style.BLUE, linewidth=1)
    band = f"{100 * fit.scenario.settings.audit.confidence:.4g}% band"
    marks[band] = axes.fill_between(own.time, own.low, own.high, color=style.BLUE, alpha=0.2, lw=0)
    style.finish(axes, marks, style.shortened(node, 34), "Risk", _time_axis(fit, axes))


def _residuals_over_time(fit: Fit, axes: Axes) -> None:
    rows = _thinned(fit.timeline().dropna(subset="residual"))
    axes.scatter(rows.time, rows.residual, s=6, color=style.BLUE, alpha=0.5, linewidths=0)
    for edge in ndtri(0.5 + fit.scenario.settings.audit.confidence / 2) * np.array([-1, 1]):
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
    return style.dated(axes) if fit._history.calendar.is_dated else style.time_in(fit.scenario)
