"""Keeping any contract's account, whether it is the package's or a user's."""

from abm.economy.arrays import Array, namespace
from abm.economy.protocols import Contract, Observation, State, Terms
from abm.economy.users_code import call, unwrapped
from abm.economy.world import World


class Provisions:
    """What the package's contracts may state beyond `Contract`. A user's has these defaults."""

    def until_dismissed(self, state: State, values: Array) -> Array:
        """Zero on the paths where the contract has ended early, since no work can be done there."""
        return values

    def foreseen_hiding(self, state: State) -> Array:
        """The rate that the contract allows for, and that counts as complying."""
        return 0.0

    def correction(self, reported: Array, found: Array) -> Array | None:
        """What comes off the account if an inspection adds `found` to the final reading. With None
        the last step accrues anew, which counts it as if it had come about during that step."""
        return None

    def dues(self, state: State) -> list[Array]:
        """Of a contract with several managers: the final pay of each, before any limits."""
        raise NotImplementedError


def provisions_of(contract: Contract) -> Provisions:
    own = unwrapped(contract)
    return own if isinstance(own, Provisions) else Provisions()


def opening_state(world: World, contract: Contract, paths: int) -> State:
    xp = namespace(world.network.initial_risk)
    nothing = xp.zeros(paths)
    account = xp.asarray(call(xp, lambda: contract.opening), dtype=float)[..., None] + nothing
    return State(0, 0.0, world.network.initial_risk + nothing, account, nothing)


def observes_effort(contract: Contract | None) -> bool:
    return bool(getattr(contract, "observes_effort", False))


def next_state(
    contract: Contract, state: State, terms: Terms, seen: Observation, dt: float
) -> State:
    accrued = call(state.xp, contract.accrue, state, terms, seen)
    account = state.xp.asarray(accrued, dtype=float) + state.xp.zeros_like(state.account)
    step = state.step + 1
    return State(step, step * dt, seen.risk, account, state.flow_paid + dt * terms.flow)


def owed(contract: Contract, state: State) -> Array:
    return state.xp.asarray(call(state.xp, contract.settle, state), dtype=float)
