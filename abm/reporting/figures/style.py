"""What all panels share: colours, units, and the handling of users' text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from abm.contracts.kinds import kind_of
from abm.economy.arrays import Array
from abm.economy.protocols import Contract
from abm.experiments.text.readable import printable
from abm.inputs.scenario import Scenario

_PALETTE = sns.color_palette("colorblind")
BLUE, RED, GREEN, PINK = _PALETTE[0], _PALETTE[3], _PALETTE[2], _PALETTE[4]
INK = "0.25"
_COLOURS = (BLUE, RED, GREEN, PINK, INK, _PALETTE[9], _PALETTE[1], _PALETTE[5])
_DASHES = ("-", "--", "-.", ":")
REPORTED = (0, (1, 2.5))
"""The dashes of reported risk."""
MOST_SERIES = len(_COLOURS)

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which `$` and `_` are ordinary characters."""

_MOST_STEPS = 400


def series_style(index: int, count: int) -> dict[str, Any]:
    """Series differ in dashes as well as colour, and the first shows from under an equal one."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 3.2 if index == 0 and count > 3 else 1.6,
    }


def shortened(text: object, most: int = 22) -> str:
    """Users' text on one line. The middle is cut, since names often differ only at the end."""
    line = printable(str(text))
    tail = (most - 1) // 2
    return line if len(line) <= most else f"{line[: most - 1 - tail]}…{line[-tail:]}"


def brief(value: float) -> str:
    """A number in few characters."""
    for size, suffix in ((1e15, ""), (1e12, "T"), (1e9, "G"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:.3g}{suffix}" if suffix else f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}"


def label(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    axes.set_title(title, loc="left", fontsize=10.5, fontweight="bold", **LITERAL)
    axes.set_xlabel(x, fontsize=9.5, **LITERAL)
    axes.set_ylabel(y, fontsize=9.5, **LITERAL)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label a chart that has a row for each name, the first on top."""
    axes.set_yticks(range(len(names)), names, **LITERAL)
    spare = max(3 - len(names), 0) / 2
    axes.set_ylim(len(names) - 0.5 + spare, -0.5 - spare)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def beside_row(axes: Axes, row: int, value: float) -> None:
    """Write a row's value to the right of the chart."""
    place = axes.get_yaxis_transform()
    axes.text(1.02, row, brief(value), transform=place, fontsize=9, va="center", color=INK)


def legend(axes: Axes, entries: Mapping[str, Artist], title: str = "", columns: int = 3) -> None:
    """A legend below the chart, where it hides nothing."""
    box = axes.legend(
        list(entries.values()),
        # Named afterwards, because matplotlib drops a label that starts with an underscore.
        ["entry"] * len(entries),
        title=f"{title}:" if title else None,
        title_fontsize=9,
        fontsize=9,
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.6 if title else 4,
        borderpad=0,
        ncols=columns,
        columnspacing=1.2,
    )
    box.get_title().set(**LITERAL)
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set(text=name, **LITERAL)


def colour_bar(axes: Axes, dots: ScalarMappable, text: str) -> Axes:
    bar = axes.figure.colorbar(dots, ax=axes, pad=0.03)
    bar.set_label(text, fontsize=9.5)
    bar.ax.tick_params(labelsize=9)
    bar.ax.spines["outline"].set_visible(False)
    return bar.ax


def plain_numbers(axis: Axis) -> None:
    """Write ticks in full, and do not magnify the rounding error of a constant."""
    low, high = axis.get_view_interval()
    size = max(abs(low), abs(high))
    if high - low < 1e-6 * size:
        axis.set_view_interval(low - 0.1 * size, high + 0.1 * size, ignore=True)
        low, high = axis.get_view_interval()
    is_long = axis.axes.xaxis is axis and not 1e-2 <= size < 1e4
    axis.set_major_locator(MaxNLocator(4 if is_long else 7, steps=[1, 2, 5, 10]))

    def written(value: float, _: int | None) -> str:
        value = 0.0 if abs(value) < 1e-9 * (high - low) else value
        return f"{value:,.9g}" if size < 1e9 else f"{value:.7g}"

    axis.set_major_formatter(FuncFormatter(written))


def time_in(scenario: Scenario) -> str:
    return f"Time ({scenario.actual.clock.unit or 'time unit'}s)"


def dated(axes: Axes) -> str:
    """Mark the lower axis with dates, and give its label."""
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return "Date"


def span_horizon(axes: Axes, scenario: Scenario) -> None:
    horizon = scenario.settings.horizon
    axes.set_xlim(-0.02 * horizon, 1.02 * horizon)


def visible_times(times: Array) -> Array:
    """No more of the times than a panel can show, with the first and the last."""
    distinct = np.unique(times)
    return distinct[np.unique(np.linspace(0, len(distinct) - 1, _MOST_STEPS).round().astype(int))]


def accrues_money(contract: Contract) -> bool:
    """A risk-averse manager's promise is kept in utility."""
    return kind_of(contract).accrues_money(contract)


def account_label(contract: Contract) -> str:
    return "Accrued pay (money)" if accrues_money(contract) else "Promised utility (utils)"


def gain_unit(scenario: Scenario) -> str:
    return "money" if all(one.manager.is_risk_neutral for one in scenario.actual.each) else "utils"


def removed(scenario: Scenario) -> str:
    """What effort adds up to over time."""
    return "cures" if scenario.actual.noise.in_logs else "risk removed"


def effort_unit(scenario: Scenario) -> str:
    return f"{removed(scenario)} per {scenario.actual.clock.unit or 'time unit'}"


def gain_label(scenario: Scenario) -> str:
    return f"Manager's gain ({gain_unit(scenario)})"


def finish(axes: Axes, entries: Mapping[str, Artist], title: str, up: str, across: str) -> None:
    """The labels, numbers and legend of a chart of amounts."""
    label(axes, title, across, up)
    plain_numbers(axes.yaxis)
    legend(axes, entries)
