"""What the manager knows, as the inputs of a network: centred, and in units of their spread.

Centres and units come from paths that were played, so no unit of risk or money is assumed. Where
pushes add to the logarithm of risk, that is what is read.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.economy.actions import Private
from abm.economy.arrays import Array, at_step, namespace, traced
from abm.economy.protocols import State
from abm.economy.sparse import Sparse
from abm.economy.world import World
from abm.search.learned.account import Layout

_ALIKE = 1.5
"""Units within this factor of the median are set to it, so that like nodes look alike."""
_TRACE = 0.02
"""Of a node's usual risk. Any less is as good as none."""


class Course(NamedTuple):
    """Paths that were played: (steps, nodes or rows, paths), each at the start of the step."""

    risk: Array
    account: Array
    suggested: Array
    shock: Array
    hidden: Array | None = None


class Inputs(NamedTuple):
    by_node: Array
    """(inputs, nodes, paths)"""
    by_path: Array
    """(inputs, paths)"""


@traced
class Features:
    usual_risk: Array
    """(steps, nodes)"""
    opening_risk: Array
    risk_unit: Array
    common_risk: Array
    """The centre and the unit of all nodes' risks together, for limits that they share."""
    upstream: Sparse
    downstream: Sparse
    """Each gives weighted means over neighbours."""
    totals: Array
    """(2, nodes): the weights of total risk and of final loss."""
    usual_suggestion: Array
    suggestion_unit: Array
    own_rows: Array
    own_opening: Array
    own_scale: Array
    """Like the two before, (slots, nodes). Zero where a node has no row in the slot."""
    shared_rows: Array
    usual_shared: Array
    """(steps, shared rows)"""
    shared_scale: Array
    usual_hidden: Array | None
    hidden_unit: Array | None
    """Both are None for a policy that does not choose what to hide."""
    trace: Array | None = None
    """Added to risk before its logarithm is taken. None if risk is read as it is."""

    @property
    def counts(self) -> tuple[int, int]:
        """Of the inputs by node and by path."""
        of_hiding = 0 if self.hidden_unit is None else 2
        return 7 + of_hiding + len(self.own_rows), len(self.shared_rows) + 3 + len(self.own_rows)

    def __call__(self, state: State, suggested: Array, private: Private) -> Inputs:
        xp, step = state.xp, state.step
        risk, hidden = _as_read(state.risk, private.hidden, self.trace)
        account = rows_of(state)
        unusual = risk - at_step(self.usual_risk, step)
        standing = unusual / self.risk_unit
        centre, unit = self.common_risk
        worst = risk.max(axis=0)
        own = (account[self.own_rows] - self.own_opening[..., None]) * self.own_scale[..., None]
        asked = (suggested - at_step(self.usual_suggestion, step)) / self.suggestion_unit
        by_node = [
            standing,
            (risk - self.opening_risk) / self.risk_unit,
            (risk - centre) / unit,
            (risk - worst) / unit,
            self.upstream @ unusual,
            self.downstream @ standing,
            asked + xp.zeros_like(risk),
        ]
        if self.hidden_unit is not None:
            hidden = 0.0 if hidden is None else hidden
            truly = (unusual + hidden - at_step(self.usual_hidden, step)) / self.risk_unit
            by_node += [truly, hidden / self.hidden_unit + xp.zeros_like(risk)]
        shared = account[self.shared_rows] - at_step(self.usual_shared, step)
        by_path = [
            shared * self.shared_scale,
            self.totals @ unusual,
            ((worst - centre) / unit)[None],
            own.mean(axis=1),
        ]
        return Inputs(xp.concatenate([xp.stack(by_node), own]), xp.concatenate(by_path))


def _as_read(risk: Array, hidden: Array | None, trace: Array | None) -> tuple[Array, Array]:
    if trace is None:
        return risk, hidden
    log = namespace(risk).log
    read = log(risk + trace)
    return read, None if hidden is None else log(risk + hidden + trace) - read


def rows_of(state: State) -> Array:
    """The account as (rows, paths), with flow pay so far as a last row. A row for the worst so far
    may open at an infinity, which reads as zero."""
    xp = state.xp
    rows = xp.concatenate([xp.atleast_2d(state.account), state.flow_paid[None]])
    return xp.where(xp.isfinite(rows), rows, 0.0)


def features_for(world: World, course: Course, layout: Layout) -> Features:
    totals, trace = np.array([np.ones(world.nodes), world.owner.terminal_loss[:, 0]]), None
    if world.noise.in_logs:
        level = np.median(course.risk, axis=2).mean(axis=0)
        level = np.maximum(level, _TRACE * np.quantile(course.risk, 0.9) or 1.0)
        totals, trace = totals * level, _TRACE * level[:, None]
    risk, hidden = _as_read(course.risk, course.hidden, trace)
    course = course._replace(risk=risk, hidden=hidden)
    usual_risk = course.risk.mean(axis=2)
    unusual = course.risk - usual_risk[..., None]
    risk_unit = alike(_spread(unusual))
    common_unit = np.sqrt(np.mean(risk_unit**2) + usual_risk.mean(axis=0).var())
    links = world.network.links
    usual_suggestion = course.suggested.mean(axis=2)

    opening = course.account[0, :, 0]
    own_rows = np.maximum(layout.own, 0)
    reach = _spread(course.account - opening[:, None])[:, 0]
    own_scale = np.zeros(own_rows.shape)
    for slot, rows in enumerate(layout.own):
        own_scale[slot, rows >= 0] = 1 / alike(reach[rows[rows >= 0]])
    shared = course.account[:, layout.shared]
    usual_shared = shared.mean(axis=2)
    return Features(
        usual_risk=usual_risk,
        opening_risk=_as_read(world.network.initial_risk, None, trace)[0],
        risk_unit=risk_unit,
        common_risk=np.array([usual_risk.mean(), common_unit]),
        upstream=_averaging(links, risk_unit),
        downstream=_averaging(links.T, np.ones_like(risk_unit)),
        totals=totals / _spread(totals @ unusual),
        usual_suggestion=usual_suggestion,
        suggestion_unit=alike(_spread(course.suggested)),
        own_rows=own_rows,
        own_opening=opening[own_rows],
        own_scale=own_scale,
        shared_rows=layout.shared,
        usual_shared=usual_shared,
        shared_scale=1 / _spread(shared - usual_shared[..., None], np.abs(shared).max(axis=(0, 2))),
        usual_hidden=None if course.hidden is None else course.hidden.mean(axis=2),
        hidden_unit=None if course.hidden is None else alike(risk_unit + _spread(course.hidden)),
        trace=trace,
    )


def alike(units: Array) -> Array:
    usual = np.median(units)
    return np.where((units < _ALIKE * usual) & (usual < _ALIKE * units), usual, units)


def _spread(values: Array, size: Array = 0.0) -> Array:
    """The root mean square over steps and paths, as a column. What never moves, or only by the
    rounding of `size`, is measured against `size` or the others."""
    spread = np.sqrt(np.mean(values**2, axis=(0, 2)))
    fallback = np.where(size > 0, size, spread.max(initial=0.0) or 1.0)
    return np.where(spread > 1e-9 * size, spread, fallback)[:, None]


def _averaging(links: Array, unit: Array) -> Sparse:
    """Scaled so that independent neighbours, each of its `unit`, give a spread of at most one."""
    spread = np.sqrt(links.power(2) @ unit[:, 0] ** 2)
    usual = np.mean(spread[spread > 0]) if spread.any() else 1.0
    return Sparse.of(sparse.diags_array(1 / np.maximum(spread, usual)) @ links)
