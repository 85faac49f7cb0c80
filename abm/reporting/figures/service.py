"""Each series of a service level's clauses, at the manager's best response."""

from typing import Any

from matplotlib.axes import Axes

from abm.experiments.audit_result import Audit
from abm.reporting.figures import style

_MOST_ROWS = 12


def failures_by_series(audit: Audit, axes: Axes) -> None:
    rows = _most_often_failed(audit, axes)
    _bars(100 * rows.failure_rate, axes)
    style.label(axes, "How often each fails", "Readings failed (%)")


def effort_by_series(audit: Audit, axes: Axes) -> None:
    rows = _most_often_failed(audit, axes)
    made = _bars(rows.effort, axes)
    asked = axes.scatter(rows.suggested, rows.index, color=style.INK, marker="|", s=180, zorder=3)
    style.label(
        axes, "The work that each gets", f"Mean effort ({style.effort_unit(audit.scenario)})"
    )
    style.legend(axes, {"made": made, "suggested": asked})


def _most_often_failed(audit: Audit, axes: Axes) -> Any:
    rows = audit.by_clause().nlargest(_MOST_ROWS, "failure_rate").reset_index()
    names = (
        f"{style.shortened(row.clause, 12)}: {style.shortened(row.node, 14)}"
        for row in rows.itertuples()
    )
    style.name_rows(axes, list(names))
    return rows


def _bars(values: Any, axes: Axes) -> Any:
    bars = axes.barh(values.index, values, height=0.6, color=style.BLUE)
    for position, value in enumerate(values):
        style.beside_row(axes, position, value)
    axes.set_xlim(left=0, auto=None)
    return bars[0]
