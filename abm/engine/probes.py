"""What to keep of each step when a policy is watched rather than only scored."""

from typing import NamedTuple

from abm.economy.arrays import Array, traced
from abm.economy.protocols import dues_in
from abm.engine.rollout import Moment


class Totals(NamedTuple):
    """Sums over nodes, each (steps, paths). The last two are None in a world without hiding."""

    effort: Array
    suggested: Array
    risk: Array
    accrued: Array
    reported: Array = None
    hiding: Array = None


class Means(NamedTuple):
    """Means over paths, each (steps, nodes)."""

    effort: Array
    suggested: Array
    risk: Array
    squared_departure: Array
    squared_suggestion: Array
    reported: Array = None
    hiding: Array = None


@traced
class History:
    def __call__(self, moment: Moment) -> tuple[Totals, Means]:
        state, suggested, (effort, hiding) = moment.state, moment.suggested, moment.action
        everywhere, risk = 0.0 * state.flow_paid, moment.true_risk
        of_hiding = () if hiding is None else (state.risk, hiding)
        totals = Totals(
            effort.sum(axis=0) + everywhere,
            suggested.sum(axis=0) + everywhere,
            risk.sum(axis=0),
            state.accrued,
            *(values.sum(axis=0) + everywhere for values in of_hiding),
        )
        per_node = (effort, suggested, risk, (effort - suggested) ** 2, suggested**2, *of_hiding)
        return totals, Means(*(values.mean(axis=1) for values in per_node))


@traced
class MeanCourse:
    """Each node's mean effort in the step, and its mean true risk at the end of it."""

    def __call__(self, moment: Moment) -> tuple[None, tuple[Array, Array]]:
        reported, hidden = moment.ending
        return None, (moment.effort.mean(axis=1), (reported + hidden).mean(axis=1))


@traced
class WholePaths:
    """Each path's reported risk at the end of the step, with the effort made and suggested in it,
    and the fields of any `Dues`. Then, if risk can be hidden, the rate of hiding and what is hidden
    by the end."""

    def __call__(self, moment: Moment) -> tuple[tuple[list[Array], list[Array]], None]:
        (risk, hidden), hiding = moment.ending, moment.action.hiding
        dues = (moment.reported and dues_in(moment.reported.seen)) or ()
        parts = (
            (risk, moment.effort, moment.suggested, *dues),
            () if hiding is None else (hiding, hidden),
        )
        seen, unseen = (
            [moment.state.xp.broadcast_to(one, risk.shape) for one in part] for part in parts
        )
        return (seen, unseen), None
