"""The owner's cost against each tuned term."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.contracts.signed import FEE
from abm.experiments.tune import Tuning
from abm.reporting.figures import style

_HEADROOM = 0.35
"""Above the cost of a fixed fee, as a share of the range below it. Dearer trials are cut off."""


def cost_against_term(tuning: Tuning, place: int, axes: Axes) -> None:
    term, trials = tuning._free[place], tuning.to_frame()
    unit = 100 if term.span.is_share else 1
    is_scan = trials.scan.isin([term.key, "all"])
    scan, others = trials[is_scan].sort_values(term.key), trials[~is_scan]
    marks: dict[str, Artist] = {}
    (marks["other terms held"],) = axes.plot(
        unit * scan[term.key], scan.owner_cost, color=style.BLUE, marker="o", markersize=3.5
    )
    if len(others):
        marks["other trials"] = axes.scatter(
            unit * others[term.key], others.owner_cost, color="0.75", s=9, linewidths=0
        )
    chosen = tuning.fee if term.key == FEE else tuning._best[place]
    marks["chosen, as audited"] = axes.scatter(
        [unit * (chosen or 0.0)], [tuning.owner_cost.mean], color=style.RED, marker="D", zorder=3
    )
    levels = {"fixed fee": (tuning.fixed_fee_cost, ":"), "optimal": (tuning.optimal_cost, "--")}
    for name, (cost, dashes) in levels.items():
        if cost is not None:
            marks[name] = axes.axhline(cost, color=style.INK, linestyle=dashes, linewidth=1)
    low, high = axes.get_ylim()
    if (span := tuning.fixed_fee_cost - min(low, tuning.owner_cost.mean)) > 0:
        lowest = min(trials.owner_cost.min(), tuning.optimal_cost or tuning.fixed_fee_cost)
        top = max(tuning.fixed_fee_cost, tuning.owner_cost.mean) + _HEADROOM * span
        axes.set_ylim(max(low, lowest - 0.08 * span), min(high, top))
    for axis in (axes.xaxis, axes.yaxis):
        style.plain_numbers(axis)
    name = style.shortened(term.key.partition(".")[2].removeprefix("clauses."), 30)
    across = f"{name} (%)" if term.span.is_share else name
    style.label(axes, f"Cost against {name}", across, "Owner's cost (money)")
    style.legend(axes, marks)
