"""The paper's contract: a promise that moves with the risk that the owner did not expect.

    dw = (r w + f_A(p, E*)) dt - ζᵀ surprise

The surprise is the shock that the suggested effort would have needed, less its mean. Under the
linear law that is dY - (A Y + drift - E*) dt. In an epidemic it is in log Y, and leaves incidents
out. Effort does not show there on a node without risk, so none is asked, and nothing is at stake.

Where the manager counts in money, the promise is final pay itself, net of flow pay already made.
Otherwise it is utility, and is settled as M_T = u⁻¹(w_T). A promise that foresees hiding falls by
what the manager gains from it. One with a benchmark also moves with the surprises on other
managers' nodes, given the effort that they were asked for.
"""

from abm.contracts.corridor import Corridor, carry
from abm.contracts.foreseen_hiding import Foresight
from abm.contracts.rules import Rule, Timetable, implementing
from abm.economy.account import Provisions
from abm.economy.arrays import Array, at_step, clip, dot, static, traced
from abm.economy.dynamics import Moved
from abm.economy.payoffs import risk_premium
from abm.economy.protocols import Observation, State, Terms
from abm.economy.world import World


@traced
class PromiseContract(Provisions):
    world: World
    """The world that the owner believes in."""
    rule: Rule
    opening: float
    incentive_scale: float = 1.0
    corridor: Corridor | None = None
    observes_effort: bool = static(default=False)
    final_sensitivity: Array = None
    """What each unit found by an inspection takes off the promise, as a column. Without it, that
    is the last step's sensitivity."""
    foresight: Foresight | None = None
    benchmark: Timetable | None = None
    """The effort and the sensitivity on other managers' nodes."""

    def foreseen_hiding(self, state: State) -> Array:
        return 0.0 if self.foresight is None else at_step(self.foresight.hiding, state.step)

    def correction(self, reported: Array, found: Array) -> Array | None:
        if self.final_sensitivity is None or self.observes_effort:
            return None
        return self.incentive_scale * dot(self.final_sensitivity, found)

    def terms(self, state: State) -> Terms:
        world, terms = self.world, self.rule(self.world, state)
        if (most := world.network.verifiable(state.risk, state.time, world.clock.dt)) is not None:
            terms = implementing(world, state.time, clip(terms.effort, 0.0, most), terms.flow)
        if self.corridor is not None:
            terms = self.corridor.restrain(world, state, terms, noisy=not self.observes_effort)
        return terms if most is None else terms._replace(sensitivity=terms.sensitivity * (most > 0))

    def accrue(self, state: State, terms: Terms, seen: Observation) -> Array:
        world, dt = self.world, self.world.clock.dt
        sensitivity = self.incentive_scale * terms.sensitivity
        expected = carry(world, state.time, state.account, terms.flow, terms.effort)
        interest = state.xp.exp(0.5 * world.manager.discount * dt)
        if self.observes_effort:
            return expected + interest * dt * dot(sensitivity, seen.effort - terms.effort)
        moved, effort = Moved(state.risk, seen.midpoint, seen.risk), terms.effort
        if self.benchmark is not None:
            theirs = self.benchmark(world, state)
            effort = effort + theirs.effort
            sensitivity = sensitivity + self.incentive_scale * theirs.sensitivity
        reward = -interest * world.network.surprise(
            sensitivity, moved, effort, world.noise.pushed_drift, state.time, dt
        )
        if self.foresight is not None:
            profit = self.foresight.profit(state.step, self.incentive_scale)
            expected = expected - interest * dt * profit
        if world.manager.nets_effort_from_pay:
            expected = expected + interest * dt * risk_premium(
                world, state.time + 0.5 * dt, sensitivity, state.risk
            )
        if self.corridor is None:
            return expected + reward
        return self.corridor.keep(world, state, sensitivity, expected, reward)

    def settle(self, state: State) -> Array:
        return self.pay_for(state.account, state.flow_paid)

    def pay_for(self, promise: Array, flow_paid: Array) -> Array:
        """The final pay that keeps a promise."""
        if self.corridor is not None:
            promise = clip(promise, self.corridor.low[-1], self.corridor.high[-1])
        return self.in_money(promise, flow_paid)

    def in_money(self, promise: Array, flow_paid: Array) -> Array:
        if self.world.manager.counts_in_money:
            return promise
        return self.world.manager.utility.inverse(promise) - flow_paid
