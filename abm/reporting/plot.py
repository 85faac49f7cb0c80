"""One figure of a result."""

from typing import Any

from matplotlib.figure import Figure

from abm.checks.wording import shown
from abm.errors import InputError
from abm.reporting.figures.canvas import drawn
from abm.reporting.presenters import presenter_of


def plot(result: Any, kind: str | None = None) -> Figure:
    """Draw a figure of a result.

    Args:
        result: What any of the commands' functions returns, a scenario, or a Mesa model.
        kind: One of those below; by default the first.

    Returns:
        A matplotlib figure, made without pyplot.

    Design, Simulation: "timeline", "network", "exceedance".
    Audit: "deviations", "response", and those three; "pace" if effort follows nodes' own risk,
    and "clauses" for a service level.
    Audit of several managers: "spillovers", and those three.
    Simulation, Audit: also "hiding", where risk can be hidden.
    Tuning: "terms", if any was free, and those of its audit.
    Cutting: "cuts", on the network; "saving", against the number cut and by rule; "ranking".
    Comparison: "contracts", "timeline", "exceedance".
    Scenario: "network".
    ContractModel: "timeline", of means so far; "network", of risk now.
    Fit: "history", "residuals", and "forecasts" if some of the history could be held out.
    Stress: "worlds", and "drivers" if the owner's cost varies.
    Settlement: "account".
    Results of a sweep: a varied key, against which its figures are drawn.

    Example:
        >>> abm.plot(abm.load("demo"), "network").savefig("network.png")
    """
    available = presenter_of(result).figures()
    if kind is not None and kind not in list(available):
        raise InputError(
            f"kind = {shown(kind)}: there is no such figure of this result. Choose from "
            f"{', '.join(available)}."
        )
    return drawn(available[kind or next(iter(available))]())
