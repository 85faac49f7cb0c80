"""The dashboard's figures. Each is built once for a game and then only updated, for speed."""

import io
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from abm.checks.wording import counted
from abm.dashboard.controls import COMPLY
from abm.dashboard.game import Band, LiveGame
from abm.dashboard.reviews import SHOWN_PATHS
from abm.dashboard.work import drawing
from abm.experiments.text.readable import amount, printable
from abm.reporting.figures import style
from abm.reporting.figures.canvas import drawing_for_a_browser, drawn
from abm.reporting.figures.layout import positions
from abm.reporting.figures.network import NodeValues, network_map

MAPPED = ("risk", "effort")

_FINAL: dict[str, Any] = {
    "marker": "D",
    "markersize": 7,
    "markeredgecolor": "white",
    "linestyle": "none",
}
_FAILED: dict[str, Any] = {
    "marker": "x",
    "markersize": 6,
    "markeredgewidth": 1.5,
    "linestyle": "none",
}


class LivePanel(ABC):
    def __init__(self, game: LiveGame, quantity: str) -> None:
        self.game, self.quantity = game, quantity

    def svg(self) -> bytes:
        """The panel as the game now stands, with its text left for the browser to set."""
        image = io.BytesIO()
        with drawing, drawing_for_a_browser():
            self._update(self._figure.axes[0])
            self._figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
        return image.getvalue()

    def description(self) -> str:
        """In place of the latest image, for whoever cannot see it."""
        return printable(f"{self._figure.axes[0].get_title('left')}. {self._in_words()}")

    @property
    def _unit(self) -> str:
        return "risk units" if self.quantity == "risk" else style.effort_unit(self.game.case)

    @cached_property
    def _figure(self) -> Figure:
        figure = drawn([self._set_up])
        # Laid out once, or the axes would jump about as their numbers change.
        figure.draw_without_rendering()
        figure.set_layout_engine(None)
        return figure

    @abstractmethod
    def _set_up(self, axes: Axes) -> None: ...

    @abstractmethod
    def _update(self, axes: Axes) -> None: ...

    @abstractmethod
    def _in_words(self) -> str: ...


class NetworkPanel(LivePanel):
    """Mean risk or effort by node. The colour scale only widens, so that change shows."""

    def _set_up(self, axes: Axes) -> None:
        scenario = self.game.case
        links = scenario.actual.network.links
        # These stand-ins size the marks by rank, and make room for the numbers of the scale.
        # That of a lone node must be positive, or there is no scale.
        ranks = np.linspace(1000, -1000, len(scenario.names))[::-1]
        stand_ins = NodeValues(scenario.names, links, ranks, self.quantity, self._unit)
        network_map(stand_ins, axes)
        self._places, self._dots = positions(links), axes.collections[-1]

    def _update(self, axes: Axes) -> None:
        values = self.game.run.by_node(self.quantity)
        low, high = self.game.run.extremes[self.quantity]
        order = np.argsort(values, kind="stable")
        self._dots.set_offsets(self._places[order])
        self._dots.set_array(values[order])
        self._dots.set_clim(low, high if high > low else 1.0)

    def _in_words(self) -> str:
        values = self.game.run.by_node(self.quantity)
        return f"It is highest at {self.game.case.names[values.argmax()]}: {amount(values.max())}."


class CoursePanel(LivePanel):
    """A field of `Moment` over time, under each policy."""

    def _set_up(self, axes: Axes) -> None:
        game, name = self.game, self.quantity.capitalize()
        title, unit = f"{name}, all nodes", f"{name} ({self._unit})"
        self._lines = {name: axes.plot([], [], **_look(name))[0] for name in game.runs}
        entries: dict[str, Artist] = {**self._lines, "5% to 95%": Patch(color="0.87")}
        self._reported, self._final = {}, {}
        if self.quantity == "accrued":
            title, unit = "What the manager is promised", style.account_label(game.design.contract)
        # Final pay is money, and cannot share an axis with utility.
        if self.quantity == "accrued" and style.accrues_money(game.design.contract):
            title, unit = "Running account, then final pay", "Money"
            self._final = {
                name: axes.plot([], [], **_look(name) | _FINAL | {"alpha": 1})[0]
                for name in game.runs
            }
            entries["final pay, as settled"] = Line2D([], [], color=style.INK, **_FINAL)
        if self.quantity == "risk" and game.case.actual.allows_hiding:
            title = "True risk, all nodes"
            for name, line in self._lines.items():
                (self._reported[name],) = axes.plot(
                    [], [], color=line.get_color(), ls=style.REPORTED
                )
            entries["as reported"] = Line2D([], [], color=style.INK, linestyle=style.REPORTED)
        _frame(axes, game, title, unit, entries)

    def _update(self, axes: Axes) -> None:
        for band in list(axes.collections):
            band.remove()
        levels = [0.0]
        for policy, run in self.game.runs.items():
            # No effort has been made before the first step.
            moments = run.history[self.quantity == "effort" :]
            line = self._lines[policy]
            line.set_visible(bool(moments))
            if not moments:
                continue
            times = np.array([moment.time for moment in moments])
            shown = np.isin(times, style.visible_times(times))
            mean, low, high = np.array([getattr(each, self.quantity) for each in moments])[shown].T
            line.set_data(times[shown], mean)
            axes.fill_between(times[shown], low, high, color=line.get_color(), alpha=0.13, lw=0)
            levels += [low.min(), high.max(), mean.min(), mean.max()]
            if self._reported:
                reported = np.array([moment.reported.mean for moment in moments])[shown]
                self._reported[policy].set_data(times[shown], reported)
                levels.append(reported.min())
            if self._final and run.model.outcome is not None:
                # Just past the horizon, since a bonus, floor or cap is no part of the account.
                at = times[-1] * (1.08 if policy == COMPLY else 1.04)
                pay = Band.of(run.model.outcome.pay)
                self._final[policy].set_data([at], [pay.mean])
                axes.vlines(at, pay.low, pay.high, color=line.get_color(), alpha=0.35, lw=3)
                levels += pay
        _span(axes, levels)

    def _in_words(self) -> str:
        told = []
        for policy, run in self.game.runs.items():
            now = run.history[-1]
            mean, low, high = map(amount, getattr(now, self.quantity))
            told.append(f"With {policy} the mean is now {mean}, and the band {low} to {high}.")
            if self._reported:
                told.append(f"It is reported as {amount(now.reported.mean)}.")
            if self._final and run.model.outcome is not None:
                told.append(f"Final pay is {amount(run.model.outcome.pay.mean())}.")
        return " ".join(told)


class LimitPanel(LivePanel):
    """A few paths of one series of a service level, against its limit at each review."""

    def _set_up(self, axes: Axes) -> None:
        game = self.game
        contract, clause, row, _ = game.run.reviews.series[self.quantity]
        shares = np.arange(1, contract.reviews + 1) / contract.reviews
        times, limits = shares * game.case.settings.horizon, clause.limit_at(shares)[row]
        entries: dict[str, Artist] = {
            name: Line2D([], [], color=_look(name)["color"]) for name in game.runs
        }
        (entries["limit at each review"],) = axes.plot(
            [0, *times],
            [limits[0], *limits],
            color="black",
            lw=1.2,
            drawstyle="steps-pre",
            zorder=4,
            marker="|",
            markevery=slice(1, None),
        )
        entries["failed"] = Line2D([], [], color=style.INK, **_FAILED)
        self._limits = [*limits, *(tier.limit[row, 0] for tier in clause.tiers)]
        for height in self._limits[len(limits) :]:
            (entries["higher credit"],) = axes.plot([0, times[-1]], [height] * 2, "k:", lw=1)
        self._fixed = len(axes.lines)
        unit = {"late": "Late share", "overdue": "Overdue findings"}.get(clause.of, "Risk as read")
        unit = "Rate of loss" if clause.measure == "loss" else unit
        paths = counted(min(SHOWN_PATHS, game.run.paths), "path")
        _frame(axes, game, f"{style.shortened(self.quantity, 32)}, {paths}", unit, entries)

    def _update(self, axes: Axes) -> None:
        for line in axes.lines[self._fixed :]:
            line.remove()
        levels = [*self._limits]
        for policy, run in self.game.runs.items():
            _, clause, row, readings = run.reviews.series[self.quantity]
            if not (steps := [one.shown[row] for one in readings]):
                continue
            level, reviewed, failed = np.swapaxes(steps, 0, 1)
            times = run.model.dt * np.arange(1, len(steps) + 1)
            look = {key: _look(policy)[key] for key in ("color", "zorder")}
            axes.plot(times, level, lw=0.8, alpha=0.6, **look)
            axes.plot(times, np.where(failed, np.nan, reviewed), ".", markersize=4, **look)
            axes.plot(times, np.where(failed, reviewed, np.nan), **_FAILED | look)
            levels += [np.nanmin([level, reviewed]), np.nanmax([level, reviewed])]
        _span(axes, levels)
        if clause.of == "late":
            axes.yaxis.set_major_formatter(PercentFormatter(1))

    def _in_words(self) -> str:
        told = []
        for policy, run in self.game.runs.items():
            *_, row, readings = run.reviews.series[self.quantity]
            if held := sum(one.held for one in readings):
                share = sum(one.failures[row] for one in readings) / held
                told.append(f"With {policy}, {share:.1%} of the readings on all paths have failed.")
        return " ".join(told) or "No review has been held yet."


def _frame(axes: Axes, game: LiveGame, title: str, unit: str, entries: dict[str, Artist]) -> None:
    style.label(axes, title, style.time_in(game.case), unit)
    horizon = game.case.settings.horizon
    # A wide range makes room for the numbers to come.
    axes.set(xlim=(0, 1.11 * horizon), ylim=(-1e5, 1e5))
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= 1.001 * horizon])
    style.plain_numbers(axes.yaxis)
    style.legend(axes, entries, columns=2 if len(entries) == 4 else 3)


def _span(axes: Axes, levels: list[float]) -> None:
    low, high = min(levels), max(levels)
    margin = 0.05 * (high - low)
    axes.set_ylim((low - margin, high + margin) if margin else (low - 0.05, low + 1))
    style.plain_numbers(axes.yaxis)


def _look(policy: str) -> dict[str, Any]:
    """A line with a dot at its latest point. Compliance is wide, pale and below, so that both show
    where they are equal, as true risk is for a manager who only hides."""
    dot = {"marker": "o", "markersize": 4, "markevery": [-1], "clip_on": False, "in_layout": False}
    if policy == COMPLY:
        return style.series_style(0, 2) | dot | {"linewidth": 4, "alpha": 0.5, "zorder": 2}
    return style.series_style(1, 2) | dot | {"linewidth": 2.2, "zorder": 3}
