"""What a contract and a policy are, and what each may see.

Both are run by NumPy in the Mesa model and traced by JAX in the search. So they are pure
functions, and branch with `state.xp.where`, not with `if`.
"""

from typing import Any, NamedTuple, Protocol

from abm.economy.arrays import Array, namespace


class State(NamedTuple):
    """What both parties know at the start of a step."""

    step: Array
    time: Array
    risk: Array
    """As reported, (nodes, paths)."""
    account: Array
    """The contract's running account: (paths,), or (rows, paths) with accrued pay in row 0."""
    flow_paid: Array
    """Flow pay so far, (paths,)."""

    @property
    def accrued(self) -> Array:
        """Pay accrued so far, (paths,). Under a promise contract this is the promise."""
        return self.account if self.account.ndim == 1 else self.account[0]

    @property
    def xp(self) -> Any:
        """`numpy` or `jax.numpy`, whichever is running."""
        return namespace(self.risk)


class Terms(NamedTuple):
    """What the contract asks and pays during one step."""

    effort: Array
    """The suggested effort: a number, (nodes,), (nodes, 1) or (nodes, paths)."""
    flow: Array = 0.0
    """The rate of flow pay: a number or (paths,)."""
    sensitivity: Array = None
    """ζ, for contracts that have one. It goes back to `accrue`; the manager never sees it."""


class Observation(NamedTuple):
    """What the owner sees of one step: reported risk in its middle and at its end, each
    (nodes, paths)."""

    midpoint: Array
    risk: Array
    effort: Array = None
    """Given only to a contract that declares `observes_effort = True`."""


class Contract(Protocol):
    @property
    def opening(self) -> Array:
        """The account at the start: a number, or one number for each row."""

    def terms(self, state: State) -> Terms: ...

    def accrue(self, state: State, terms: Terms, seen: Observation) -> Array:
        """The account at the end of the step."""

    def settle(self, state: State) -> Array:
        """Final pay c_T, (paths,), before the true world's floor and cap."""


class Policy(Protocol):
    def __call__(self, state: State, suggested: Array) -> Array:
        """Effort for this step, in any shape that `Terms.effort` may have."""
