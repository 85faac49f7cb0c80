"""The dashboard's figures. Each is built once for a game and then only updated, for speed."""

import io
import threading
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.dashboard.controls import COMPLY
from abm.dashboard.game import LiveGame, design_for
from abm.reporting.figures import style
from abm.reporting.figures.canvas import drawing_for_a_browser, drawn
from abm.reporting.figures.layout import positions
from abm.reporting.figures.network import NodeValues, network_map

MAPPED = ("risk", "effort")

_drawing = threading.Lock()
"""Each browser tab has a thread of its own, and matplotlib is not thread-safe."""


class LivePanel(ABC):
    def __init__(self, game: LiveGame, quantity: str) -> None:
        self.game, self.quantity = game, quantity

    def svg(self) -> bytes:
        """The panel as the game now stands, with its text left for the browser to set."""
        image = io.BytesIO()
        with _drawing, drawing_for_a_browser():
            self._update(self._figure.axes[0])
            self._figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
        return image.getvalue()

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


class NetworkPanel(LivePanel):
    """Mean risk or effort by node. The colour scale only widens, so that change shows."""

    def _set_up(self, axes: Axes) -> None:
        scenario = self.game.case
        links = scenario.actual.network.links
        # These stand-ins size the marks by rank, and make room for the numbers of the scale.
        ranks = np.linspace(-1000, 1000, len(scenario.names))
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


class CoursePanel(LivePanel):
    """A field of `Moment` over time, under each policy."""

    def _set_up(self, axes: Axes) -> None:
        game = self.game
        if self.quantity == "accrued":
            title = "What the manager is owed"
            unit = style.account_label(design_for(game.case).contract)
        else:
            name = self.quantity.capitalize()
            title, unit = f"{name}, all nodes", f"{name} ({self._unit})"
        style.label(axes, title, style.time_in(game.case), unit)
        # A wide range makes room for the numbers to come.
        axes.set(xlim=(0, game.case.settings.horizon), ylim=(-1e5, 1e5))
        style.plain_numbers(axes.yaxis)
        self._lines = {name: axes.plot([], [], **_look(name))[0] for name in game.runs}
        entries: dict[str, Artist] = {**self._lines, "5% to 95%": Patch(color="0.87")}
        self._reported = {}
        if self.quantity == "risk" and game.case.actual.allows_hiding:
            style.label(axes, "True risk, all nodes", style.time_in(game.case), unit)
            for name, line in self._lines.items():
                (self._reported[name],) = axes.plot(
                    [], [], color=line.get_color(), ls=style.REPORTED
                )
            entries["as reported"] = Line2D([], [], color=style.INK, linestyle=style.REPORTED)
        style.legend(axes, entries, columns=2 if self._reported else 3)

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
        margin = 0.05 * (max(levels) - min(levels))
        axes.set_ylim((min(levels) - margin, max(levels) + margin) if margin else (-0.05, 1))
        style.plain_numbers(axes.yaxis)


def _look(policy: str) -> dict[str, Any]:
    """A line with a dot at its latest point."""
    dot = {"marker": "o", "markersize": 4, "markevery": [-1], "clip_on": False, "in_layout": False}
    return {**style.series_style(int(policy != COMPLY), 2), **dot}
