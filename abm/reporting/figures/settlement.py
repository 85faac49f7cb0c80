"""A settlement, review by review."""

from matplotlib.axes import Axes

from abm.contracts.kinds import kind_of
from abm.experiments.settling.settle import Settlement
from abm.reporting.figures import style


def account_over_time(settlement: Settlement, axes: Axes) -> None:
    reviews = settlement.to_frame()
    shape = "steps-post" if kind_of(settlement.contract).is_reviewed else "default"
    times, accrued = [0.0, *reviews.time], [settlement.opening, *reviews.accrued]
    axes.plot(times, accrued, drawstyle=shape, color=style.BLUE, marker="o", markersize=3.5)
    style.span_horizon(axes, settlement.scenario)
    style.plain_numbers(axes.yaxis)
    style.label(axes, "The manager's account", style.TIME, style.account_label(settlement.contract))


def credits_by_review(settlement: Settlement, axes: Axes) -> None:
    reviews, horizon = settlement.to_frame(), settlement.scenario.settings.horizon
    colours = [style.RED if credit > 0 else style.BLUE for credit in reviews.credits]
    width = 0.6 * min([horizon / 12, *reviews.time.diff().dropna()])
    axes.bar(reviews.time, reviews.credits, width, color=colours)
    axes.set_xlim(-0.04 * horizon, 1.04 * horizon)
    style.plain_numbers(axes.yaxis)
    unit = "money" if style.accrues_money(settlement.contract) else "utils"
    style.label(axes, "Taken off the account", style.TIME, f"Credits ({unit})")
