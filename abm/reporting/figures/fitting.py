"""A fit against its history: bands, residuals and held-out forecasts."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from scipy.special import ndtri

from abm.experiments.fitting.fit import Fit
from abm.reporting.figures import style

_SHOWN_NODES = 6
_MOST_POINTS = 3_000
_RESIDUAL = "Residual (standard deviations)"


def shown_nodes(timeline: pd.DataFrame) -> list[str]:
    """Those whose readings vary most."""
    return list(timeline.groupby("node", sort=False).reading.std().nlargest(_SHOWN_NODES).index)


def readings_in_bands(fit: Fit, timeline: pd.DataFrame, node: str, axes: Axes) -> None:
    own = _thinned(timeline[timeline.node == node])
    marks: dict[str, Artist] = {}
    marks["reading"] = axes.scatter(own.time, own.reading, s=7, color=style.INK, lw=0, zorder=3)
    (marks["expected"],) = axes.plot(own.time, own.expected, color=style.BLUE, linewidth=1)
    band = f"{100 * fit._fitted.confidence:.4g}% band"
    marks[band] = axes.fill_between(own.time, own.low, own.high, color=style.BLUE, alpha=0.2, lw=0)
    style.label(axes, style.shortened(node, 34), _time_axis(fit, axes), "Risk")
    style.plain_numbers(axes.yaxis)
    style.legend(axes, marks)


def residuals_over_time(fit: Fit, axes: Axes) -> None:
    rows = _thinned(fit.timeline().dropna(subset="residual"))
    axes.scatter(rows.time, rows.residual, s=6, color=style.BLUE, alpha=0.5, linewidths=0)
    for edge in ndtri(0.5 + fit._fitted.confidence / 2) * np.array([-1, 1]):
        axes.axhline(edge, color=style.INK, linestyle=":", linewidth=1)
    style.label(axes, "Residuals of all nodes", _time_axis(fit, axes), _RESIDUAL)


def residuals_against_normal(fit: Fit, axes: Axes) -> None:
    residuals = np.sort(fit.timeline().residual.dropna())
    normal = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    kept = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 400)))
    axes.plot(normal[[0, -1]], normal[[0, -1]], color=style.INK, linestyle=":", linewidth=1)
    axes.scatter(normal[kept], residuals[kept], s=8, color=style.BLUE, linewidths=0)
    style.label(axes, "Residuals against normal noise", "If noise were normal", _RESIDUAL)


def errors_held_out(fit: Fit, axes: Axes) -> None:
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
    style.label(axes, title, _time_axis(fit, axes), "Squared error so far (lower is better)")
    style.plain_numbers(axes.yaxis)
    style.legend(axes, marks)


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sample(min(len(rows), _MOST_POINTS), random_state=0).sort_index()


def _time_axis(fit: Fit, axes: Axes) -> str:
    if not fit._history.calendar.is_dated:
        return f"Time ({fit.time_unit}s)" if fit.time_unit else style.TIME
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return "Date"
