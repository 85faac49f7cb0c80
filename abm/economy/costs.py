"""What the owner and the manager each care about: f_P, h_P, f_A and h_A."""

from dataclasses import replace

import numpy as np

from abm.economy.arrays import (
    Array,
    Diagonal,
    Matrix,
    clip,
    diagonal,
    dot,
    namespace,
    power,
    root,
    static,
    traced,
)
from abm.economy.custom import OwnFunction, OwnUtility
from abm.economy.utility import HolmstromMilgrom, Linear, Utility


@traced
class OwnerCosts:
    """f_P = ρᵀY + ½YᵀQY + δ_P p and h_P = ρ_TᵀY + ½YᵀQY, unless the user gave their own."""

    loss: Array
    terminal_loss: Array
    quadratic_loss: Array | None
    flow_cost: float
    pay_cap: float
    discount: float
    ignores_negative_risk: bool = static()
    own_running: OwnFunction | None = static(default=None)
    own_final: OwnFunction | None = static(default=None)
    softness: Array | None = None
    """Width in risk over which max(Y, 0) is rounded off while a design is being trained."""
    inspection: float = 0.0
    """The chance that final risk is checked."""
    hiding_penalty: float = 0.0

    @property
    def has_own_functions(self) -> bool:
        return bool(self.own_running or self.own_final)

    def on(self, nodes: Array) -> "OwnerCosts":
        """With the loss of those nodes alone: a column of ones and zeros."""
        return replace(
            self,
            loss=nodes * self.loss,
            terminal_loss=nodes * self.terminal_loss,
            quadratic_loss=None if self.quadratic_loss is None else nodes * self.quadratic_loss,
        )

    def counts(self, nodes: Array) -> bool:
        """Whether any of them has a loss."""
        own = self.on(nodes)
        return any(map(np.any, (own.loss, own.terminal_loss, own.quadratic_loss)))

    def running(self, time: Array, risk: Array, flow: Array) -> Array:
        if self.own_running:
            return self.own_running(time, self._counted(risk), flow)
        return self._loss(self.loss, risk) + self.flow_cost * flow

    def final(self, risk: Array) -> Array:
        if self.own_final:
            return self.own_final(self._counted(risk))
        return self._loss(self.terminal_loss, risk)

    def over_step(self, time: Array, dt: float, start: Array, end: Array, flow: Array) -> Array:
        """The present value of one step's running cost, by the trapezoid rule."""
        exp = namespace(start, time).exp
        early = exp(-self.discount * time) * self.running(time, start, flow)
        late = exp(-self.discount * (time + dt)) * self.running(time + dt, end, flow)
        return 0.5 * dt * (early + late)

    def _counted(self, risk: Array) -> Array:
        if not self.ignores_negative_risk:
            return risk
        xp = namespace(risk)
        if self.softness is None:
            return xp.maximum(risk, 0.0)
        return 0.5 * (risk + xp.sqrt(risk**2 + self.softness**2))

    def _loss(self, weight: Array, risk: Array) -> Array:
        counted = self._counted(risk)
        if self.quadratic_loss is None:
            return dot(weight, counted)
        return dot(weight, counted) + 0.5 * dot(self.quadratic_loss, counted**2)


@traced
class ManagerCosts:
    """f_A = ½EᵀRE + bᵀE - δ_A p^γ and h_A = -u, unless the user gave their own."""

    effort_cost: Matrix
    linear_effort_cost: Array
    max_effort: Array
    flow_value: float
    flow_exponent: float = static()
    utility: Utility
    reservation: float
    pay_floor: float
    discount: float
    has_linear_cost: bool = static()
    own_running: OwnFunction | None = static(default=None)
    hiding_cost: Array = None
    """c, infinite on a node where nothing can be hidden; None if that is so of all."""

    @property
    def has_own_functions(self) -> bool:
        return bool(self.own_running) or isinstance(self.utility, OwnUtility)

    @property
    def is_risk_neutral(self) -> bool:
        return isinstance(self.utility, Linear)

    @property
    def nets_effort_from_pay(self) -> bool:
        return isinstance(self.utility, HolmstromMilgrom)

    @property
    def lowest_pay(self) -> float:
        """Less pay than this is not made, or is worth no less."""
        return max(self.pay_floor, self.utility.lowest_pay)

    @property
    def counts_in_money(self) -> bool:
        """Whether a unit of running cost is made good by a fixed amount of pay."""
        return self.is_risk_neutral or self.nets_effort_from_pay

    def running(self, time: Array, flow: Array, effort: Array) -> Array:
        if self.own_running:
            return self.own_running(time, flow, effort)
        return self.exertion(effort) - self.flow_benefit(flow)

    def exertion(self, effort: Array) -> Array:
        if isinstance(cost := self.effort_cost, Diagonal):
            # Products with a column are quicker than a sum over nodes.
            return dot(0.5 * cost.entries, effort * effort) + dot(self.linear_effort_cost, effort)
        return dot(0.5 * (self.effort_cost @ effort) + self.linear_effort_cost, effort)

    def exertion_by_node(self, effort: Array) -> Array:
        return (0.5 * (self.effort_cost @ effort) + self.linear_effort_cost) * effort

    def concealment(self, hiding: Array) -> Array:
        """½ Σ c g², for feasible rates of hiding g."""
        return dot(0.5 * self.hiding_stiffness, hiding**2)

    @property
    def hiding_stiffness(self) -> Array:
        """c, and 0 where nothing can be hidden."""
        return namespace(self.hiding_cost).where(self.max_hiding > 0, self.hiding_cost, 0.0)

    @property
    def max_hiding(self) -> Array:
        xp = namespace(self.hiding_cost)
        return xp.where(xp.isfinite(self.hiding_cost), np.inf, 0.0)

    def best_hiding(self, worth: Array) -> Array:
        """argmax over g ≥ 0 of worth · g - ½ c g²."""
        return np.maximum(worth, 0.0) / self.hiding_cost

    def flow_benefit(self, flow: Array) -> Array:
        if self.flow_exponent == 1:
            return self.flow_value * flow
        return self.flow_value * (
            root(flow) if self.flow_exponent == 0.5 else power(flow, self.flow_exponent)
        )

    def marginal_cost(self, time: Array, flow: Array, effort: Array) -> Array:
        """A sensitivity ζ under which `effort` is the manager's best choice."""
        if self.own_running:
            slope = self.own_running.slope_in_last(time, flow, effort)
            return namespace(slope).where((effort <= 0) & (slope > 0), 0.0, slope)
        slope = self.effort_cost @ effort
        return slope + self.linear_effort_cost * (effort > 0) if self.has_linear_cost else slope

    def stiffness(self, time: float, effort: Array) -> Array:
        """The curvature of effort cost at each node, near the mean of `effort`, (steps, nodes)."""
        if not self.own_running:
            return diagonal(self.effort_cost)
        level = np.maximum(effort.mean(axis=0), 0.1 * effort.mean() or 1.0)[:, None]
        slopes = self.marginal_cost(time, 0.0, level * np.array([0.8, 1.2]))
        return np.maximum(np.diff(slopes)[:, 0] / (0.4 * level[:, 0]), 1e-300)

    def supporting_sensitivity(
        self, time: Array, flow: Array, wanted: Array, slope: Array
    ) -> Array:
        """A ζ under which `feasible(wanted)` is best. On the box's edge many are; this one goes on
        beyond it at `slope`, so that each ζ has one `wanted` (Robinson's normal map)."""
        effort = self.feasible(wanted)
        # Just above zero, so that the cost of the first unit counts.
        inside = namespace(effort).maximum(effort, 1e-100)
        return self.marginal_cost(time, flow, inside) + slope * (wanted - effort)

    def feasible(self, effort: Array) -> Array:
        return clip(effort, 0.0, self.max_effort)

    def best_effort(self, sensitivity: Array) -> Array:
        """argmax over the box of ζᵀE - ½EᵀRE - bᵀE, for each column of a NumPy array."""
        net = sensitivity - self.linear_effort_cost
        if isinstance(self.effort_cost, Diagonal):
            net /= self.effort_cost.entries
            return np.clip(net, 0.0, self.max_effort, out=net)
        return _box_quadratic(self.effort_cost, net, self.max_effort[:, 0])

    def best_flow(self, price: Array, weight: Array, limit: Array) -> Array:
        """argmin over [0, limit] of price · p - weight · δ_A p^γ."""
        price, worth = np.broadcast_arrays(price, weight * self.flow_value)
        corner = np.where(price * limit < worth * power(limit, self.flow_exponent), limit, 0.0)
        if self.flow_exponent == 1:
            return corner
        smooth = (price > 0) & (worth > 0)
        ratio = self.flow_exponent * worth / np.where(smooth, price, 1.0)
        ratio = np.minimum(ratio, limit ** (1 - self.flow_exponent))
        return np.where(smooth, power(ratio, 1 / (1 - self.flow_exponent)), corner)

    def total(self, running: Array, total_pay: Array, horizon: float) -> Array:
        """J_A, from the present value of running cost and from total pay M_T."""
        discount = namespace(total_pay, horizon).exp(-self.discount * horizon)
        if self.nets_effort_from_pay:
            return -discount * self.utility.value(total_pay - running / discount)
        return running - discount * self.utility.value(total_pay)

    def in_money(self, running: Array, total_pay: Array, horizon: float) -> Array:
        """What `total` would be for a risk-neutral manager."""
        return running - namespace(total_pay, horizon).exp(-self.discount * horizon) * total_pay

    def opening_promise(self) -> float:
        """The reservation in the units of a promise: money where that is possible, else utility."""
        if self.counts_in_money:
            return self.reservation
        return float(self.utility.value(np.array([self.reservation]))[0])

    def acceptable_cost(self, horizon: float) -> float:
        """The highest J_A at which the manager signs."""
        if self.nets_effort_from_pay:
            return float(
                self.total(0.0, self.reservation * np.exp(self.discount * horizon), horizon)
            )
        return -self.opening_promise()


def _box_quadratic(curvature: Array, slopes: Array, limit: Array) -> Array:
    from scipy.linalg import cho_solve, cholesky, solve_triangular
    from scipy.optimize import lsq_linear

    root = cholesky(curvature)
    effort = cho_solve((root, False), slopes)
    free = limit > 0
    for index in np.flatnonzero(((effort < 0) | (effort > limit[:, None])).any(axis=0)):
        target = solve_triangular(root, slopes[:, index], trans="T")
        # The solver's tolerances are absolute, so give it a problem of unit size.
        size, unit = np.abs(effort[:, index]).max(), np.abs(root).max()
        effort[:, index] = 0.0
        if free.any():
            box = (0.0, limit[free] / size)
            found = lsq_linear(root[:, free] / unit, target / (unit * size), box, "bvls", tol=1e-14)
            effort[free, index] = np.clip(found.x * size, 0.0, limit[free])
    return effort
