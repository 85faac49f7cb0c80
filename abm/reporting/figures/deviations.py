"""What each deviation gains, and what the best one does: by time, by state and by a node's risk."""

from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm

from abm.checks import durations
from abm.experiments.audit_result import Audit
from abm.reporting.figures import style

_MOMENTS = (0.25, 0.5, 0.9)
"""The shares of the horizon at which effort is set against the state."""
_RISK = "Own risk (risk units)"
_EFFORT = "Effort (risk per time unit)"


def gain_by_deviation(audit: Audit, axes: Axes) -> None:
    rows = audit.to_frame().sort_values("gain", ascending=False, ignore_index=True)
    reach = max(rows.gain_high.max(), audit.gain_bound or 0.0, 2 * audit.tolerance) or 1.0
    # One ruinous deviation must not squeeze the others, and the tolerance, into a point.
    left = max(min(rows.gain_low.min(), -0.2 * reach), -reach)
    for position, row in enumerate(rows.itertuples()):
        colour = style.RED if row.gain_low > audit.tolerance else style.BLUE
        axes.plot([row.gain_low, row.gain_high], [position] * 2, "|-", color=colour, markersize=9)
        marker = "<" if row.gain < left else "o"
        sns.scatterplot(
            x=[max(row.gain, left)], y=[position], color=colour, marker=marker, zorder=3, ax=axes
        )
        # Gains far below the tolerance are rounding error.
        shown = row.gain if abs(row.gain) > 1e-3 * audit.tolerance else 0.0
        style.beside_row(axes, position, shown)
    axes.axvline(0, color="0.7", linewidth=0.8)
    marks: dict[str, Artist] = {
        f"tolerance {style.brief(audit.tolerance)}": axes.axvline(
            audit.tolerance, color=style.INK, linestyle="--", linewidth=1
        )
    }
    if audit.gain_bound is not None:
        bound = audit.gain_bound if audit.gain_bound > 1e-3 * audit.tolerance else 0.0
        marks[f"upper bound {style.brief(bound)}"] = axes.axvline(
            bound, color=style.GREEN, linestyle=":", linewidth=2
        )
    if rows.gain.min() < left:
        (marks["off the scale"],) = axes.plot([], [], "<", color=style.BLUE, markersize=5)
    axes.set_xlim(left - 0.08 * reach, 1.1 * reach)
    style.name_rows(axes, list(rows.family))
    style.plain_numbers(axes.xaxis)
    axes.locator_params(axis="x", nbins=4)
    style.label(axes, "What each deviation gains", style.gain_label(audit.scenario))
    style.legend(axes, marks, columns=2)


def effort_by_time_and_state(audit: Audit, axes: Axes) -> None:
    rows, measure, neutral = _response(audit)
    # Equal departures look equally strong either way, except that no effort is always darkest.
    reach = max(np.abs(rows.measure - neutral).max(), 0.1 * neutral) or 1.0
    low, high = max(neutral - reach, 0.0) if neutral else -reach, neutral + reach
    colours = sns.blend_palette(["#7f2704", style.RED, "0.8", style.BLUE, "#08306b"], as_cmap=True)
    scale = TwoSlopeNorm(neutral, low, high)
    for _, tenth in rows.groupby("tenth"):
        axes.plot(tenth.time, tenth.level, color="0.85", linewidth=0.8, zorder=1)
    dots = axes.scatter(
        rows.time, rows.level, c=rows.measure, cmap=colours, norm=scale, s=24, linewidths=0
    )
    bar = style.colour_bar(axes, dots, measure)
    bar.set_yscale("linear")
    bar.set_ylim(low, max(rows.measure.max(), neutral))
    entries: dict[str, Artist] = {
        name: axes.axhline(level, color=style.INK, linestyle="--", linewidth=1)
        for name, level in _pay_limits(audit, rows).items()
    }
    (entries["a tenth of the paths"],) = axes.plot([], [], color="0.8", linewidth=4)
    style.span_horizon(axes, audit.scenario)
    style.plain_numbers(axes.yaxis)
    style.label(
        axes, "When the manager deviates", style.time_in(audit.scenario), _state_label(audit, rows)
    )
    style.legend(axes, entries)


def effort_against_state(audit: Audit, axes: Axes) -> None:
    rows, measure, neutral = _response(audit)
    times, horizon = rows.time.unique(), audit.scenario.settings.horizon
    moments = np.unique([times[np.abs(times - share * horizon).argmin()] for share in _MOMENTS])
    axes.axhline(neutral, color="0.7", linewidth=0.8)
    lines: dict[str, Artist] = {}
    for index, time in enumerate(moments):
        look = {**style.series_style(index, len(moments)), "marker": "os^"[index]}
        then = rows[rows.time == time]
        sns.lineplot(then, x="level", y="measure", estimator=None, ax=axes, **look)
        lines[durations.moments([time], audit.scenario.actual.clock.unit)] = axes.lines[-1]
    for name, level in _pay_limits(audit, rows).items():
        lines[name] = axes.axvline(level, color=style.INK, linestyle="--", linewidth=1)
    if neutral:
        axes.set_ylim(-4, 1.06 * max(neutral, axes.dataLim.y1))
    style.plain_numbers(axes.xaxis)
    style.label(axes, "What effort depends on", _state_label(audit, rows), measure)
    style.legend(axes, lines, columns=4)


def depends_on_state(audit: Audit) -> bool:
    """Whether the best response departs from the suggestion by more on some paths than others."""
    rows, _, neutral = _response(audit)
    spread = rows.groupby("time").measure.agg(np.ptp).max()
    return bool(spread > 0.05 * np.abs(rows.measure - neutral).max())


def _response(audit: Audit) -> tuple[Any, str, float]:
    """Rows by time and tenth with a `measure` of effort, its label, and its value if complying."""
    rows = audit.by_state()
    rows = rows[rows.time.isin(style.visible_times(rows.time))]
    # Against a suggestion of almost nothing, a share would be noise.
    if (rows.suggested > 0).all() and (rows.effort < 10 * rows.suggested).all():
        share = 100 * rows.effort / rows.suggested
        return rows.assign(measure=share), "Effort (% of the suggestion)", 100.0
    excess = rows.effort - rows.suggested
    return rows.assign(measure=excess), "Extra effort (risk per time unit)", 0.0


def _follows_pay(rows: Any) -> bool:
    return bool(rows.state.iloc[0] == "accrued pay")


def _state_label(audit: Audit, rows: Any) -> str:
    return style.account_label(audit.contract) if _follows_pay(rows) else "Total risk (risk units)"


def _pay_limits(audit: Audit, rows: Any) -> dict[str, float]:
    """The true limits on pay, where they share the axis's unit and are near enough to show."""
    if not (_follows_pay(rows) and style.accrues_money(audit.contract)):
        return {}
    world, low, high = audit.scenario.actual, rows.level.min(), rows.level.max()
    limits = {"pay floor": world.manager.pay_floor, "pay cap": world.owner.pay_cap}
    return {name: at for name, at in limits.items() if 2 * low - high <= at <= 2 * high - low}


def effort_by_time_and_risk(audit: Audit, axes: Axes) -> None:
    rows, name = _leading_node(audit)
    rows = rows[rows.time.isin(style.visible_times(rows.time))]
    colours = sns.blend_palette(["0.85", style.BLUE, "#08306b"], as_cmap=True)
    dots = axes.scatter(rows.time, rows.risk, c=rows.effort, cmap=colours, s=22, linewidths=0)
    style.colour_bar(axes, dots, _EFFORT)
    style.span_horizon(axes, audit.scenario)
    style.plain_numbers(axes.yaxis)
    style.label(axes, f"When the manager works on {name}", style.time_in(audit.scenario), _RISK)
    style.legend(axes, _threshold(rows, axes.axhline))


def effort_against_risk(audit: Audit, axes: Axes) -> None:
    rows, name = _leading_node(audit)
    # In each part of the horizon, the step at which risk matters most.
    span = rows.groupby("time").effort.agg(np.ptp)
    parts = np.array_split(np.arange(len(span)), min(len(_MOMENTS), len(span)))
    lines: dict[str, Artist] = {}
    for index, part in enumerate(parts):
        time = span.iloc[part].idxmax()
        look = {**style.series_style(index, len(parts)), "marker": "os^"[index]}
        sns.lineplot(rows[rows.time == time], x="risk", y="effort", estimator=None, ax=axes, **look)
        lines[durations.moments([time], audit.scenario.actual.clock.unit)] = axes.lines[-1]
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
