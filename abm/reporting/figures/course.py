"""How play unfolds over time, and the tails of how it ends."""

from collections.abc import Mapping

import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter

from abm.experiments.audit_result import Audit
from abm.experiments.simulate import Simulation
from abm.reporting.figures import style

Plays = Mapping[str, Simulation]

_MOST_BANDS = 2
"""More overlapping bands than this cannot be told apart."""
_FEW_STEPS = 12
_CHANCE = "Chance of exceeding it (% of paths)"


def effort_over_time(plays: Plays, axes: Axes) -> None:
    lines = _means_and_bands(plays, "effort", axes)
    if len(plays) == 1:
        bands = next(iter(plays.values())).bands()
        effort, suggested = (bands[bands.quantity == name] for name in ("effort", "suggested"))
        if not np.allclose(effort["mean"], suggested["mean"], atol=0):
            (lines["suggested"],) = axes.plot(
                suggested.time, suggested["mean"], color=style.INK, linestyle=":"
            )
    top = axes.dataLim.y1 or 1.0
    axes.set_ylim(-0.03 * top, 1.05 * top)
    unit = style.effort_unit(next(iter(plays.values())).scenario)
    style.finish(axes, lines, "Effort, all nodes", f"Effort ({unit})", _time_in(plays))


def risk_over_time(plays: Plays, axes: Axes) -> None:
    lines = _means_and_bands(plays, "risk", axes)
    hiders = {name: play for name, play in plays.items() if play.hidden_risk.mean > 0}
    for name, play in hiders.items():
        rows = play.bands().query("quantity == 'reported'")
        rows = rows[rows.time.isin(style.visible_times(rows.time))]
        colour = style.series_style(list(plays).index(name), len(plays))["color"]
        axes.plot(rows.time, rows["mean"], color=colour, linestyle=style.REPORTED, linewidth=1.4)
        lines["as reported"] = Line2D([], [], color=style.INK, linestyle=style.REPORTED)
    style.finish(
        axes,
        lines,
        f"{'True risk' if hiders else 'Risk'}, all nodes",
        "Risk (risk units)",
        _time_in(plays),
    )


def pay_over_time(plays: Plays, axes: Axes) -> None:
    # Money and utility cannot share an axis.
    in_money = {name: play for name, play in plays.items() if style.accrues_money(play.contract)}
    shown = in_money or plays
    lines = _means_and_bands(plays, "accrued", axes, without=plays.keys() - shown.keys())
    unit = style.account_label(next(iter(shown.values())).contract)
    style.finish(axes, lines, "What the manager is owed", unit, _time_in(plays))


def _time_in(plays: Plays) -> str:
    return style.time_in(next(iter(plays.values())).scenario)


def loss_exceedance(plays: Plays, axes: Axes) -> None:
    _exceedance(plays, "loss", axes)
    style.label(axes, "How bad the owner's loss can be", "Loss before final pay (money)", _CHANCE)


def pay_exceedance(plays: Plays, axes: Axes) -> None:
    _exceedance(plays, "pay", axes)
    style.label(axes, "How high final pay can be", "Final pay (money)", _CHANCE)


def _means_and_bands(
    plays: Plays, quantity: str, axes: Axes, without: set[str] | None = None
) -> dict[str, Artist]:
    lines: dict[str, Artist] = {}
    key_to_bands: dict[str, Artist] = {}
    for index, (name, play) in enumerate(plays.items()):
        if without and name in without:
            continue
        bands, look = play.bands(), style.series_style(index, len(plays))
        rows = bands[
            (bands.quantity == quantity) & bands.time.isin(style.visible_times(bands.time))
        ]
        marker = "o" if len(rows) <= _FEW_STEPS else None
        sns.lineplot(rows, x="time", y="mean", estimator=None, marker=marker, ax=axes, **look)
        lines[name] = axes.lines[-1]
        if len(plays) <= _MOST_BANDS and not np.allclose(rows.low, rows.high, atol=0):
            axes.fill_between(rows.time, rows.low, rows.high, color=look["color"], alpha=0.13, lw=0)
            axes.plot(rows.time, rows[["low", "high"]], alpha=0.7, **look | {"linewidth": 0.5})
            shade = look["color"] if len(plays) == 1 else style.INK
            key_to_bands["5% to 95%"] = Patch(color=shade, alpha=0.15)
        style.span_horizon(axes, play.scenario)
    return lines | key_to_bands


def _exceedance(plays: Plays, column: str, axes: Axes) -> None:
    lines: dict[str, Artist] = {}
    samples = {name: play.to_frame()[column] for name, play in plays.items()}
    for index, (name, values) in enumerate(samples.items()):
        sns.ecdfplot(x=values, complementary=True, ax=axes, **style.series_style(index, len(plays)))
        lines[name] = axes.lines[-1]
    # The axes stop where the curve would rest on a handful of paths.
    rarest = float(np.clip(5 / min(map(len, samples.values())), 1e-3, 0.09))
    ends = np.array([values.quantile([rarest, 1 - rarest]) for values in samples.values()])
    margin = 0.06 * np.ptp(ends) or 0.1 * np.abs(ends).max() or 1.0
    axes.set(xlim=(ends.min() - margin, ends.max() + margin), ylim=(rarest, 1.2))
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    style.plain_numbers(axes.xaxis)
    style.legend(axes, lines)


def reported_against_true(result: Audit | Simulation, axes: Axes) -> None:
    means = result.bands().pivot(index="time", columns="quantity", values="mean")
    means = means.loc[style.visible_times(means.index)]
    entries: dict[str, Artist] = {}
    (entries["true"],) = axes.plot(means.risk, **style.series_style(1, 2) | {"linestyle": "-"})
    (entries["reported"],) = axes.plot(means.reported, color=style.INK, ls=style.REPORTED, lw=1.8)
    entries["hidden"] = axes.fill_between(
        means.index, means.reported, means.risk, color=style.RED, alpha=0.15, lw=0
    )
    style.span_horizon(axes, result.scenario)
    style.finish(
        axes,
        entries,
        "Reported and true risk, all nodes",
        "Mean risk (risk units)",
        style.time_in(result.scenario),
    )


def hiding_over_time(result: Audit | Simulation, axes: Axes) -> None:
    """As stairs, so that a burst in the last step before a review shows as one."""
    means = result.bands().pivot(index="time", columns="quantity", values="mean")
    edges = [*means.index, result.scenario.settings.horizon]
    entries: dict[str, Artist] = {
        name: axes.stairs(
            means[quantity], edges, baseline=None, color=colour, linewidth=1.6, ls=dashes
        )
        for name, quantity, colour, dashes in (
            ("removed by effort", "effort", style.BLUE, "--"),
            ("hidden", "hiding", style.RED, "-"),
        )
    }
    top = axes.dataLim.y1 or 1.0
    axes.set_ylim(-0.03 * top, 1.05 * top)
    style.span_horizon(axes, result.scenario)
    unit = "share" if result.scenario.actual.noise.in_logs else "risk"
    style.finish(
        axes,
        entries,
        "When risk is hidden, all nodes",
        f"Mean rate ({unit} per time unit)",
        style.time_in(result.scenario),
    )
