"""What the owner is told, against what is so."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.experiments.audit import Audit
from abm.experiments.simulate import Simulation
from abm.reporting.figures import style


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
    style.label(axes, "Reported and true risk, all nodes", style.TIME, "Mean risk (risk units)")
    style.plain_numbers(axes.yaxis)
    style.legend(axes, entries)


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
    style.label(
        axes, "When risk is hidden, all nodes", style.TIME, "Mean rate (risk per time unit)"
    )
    style.plain_numbers(axes.yaxis)
    style.legend(axes, entries)
