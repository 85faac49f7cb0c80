"""What a contract and a policy are, and what each may see.

Both are run by NumPy in the Mesa model and traced by JAX in the search. So they are pure
functions, and branch with `state.xp.where`, not with `if`.
"""

from typing import Any, NamedTuple, Protocol

from abm.economy.arrays import Array, namespace


class State(NamedTuple):
    """What both parties know at the start of a step. Contracts and policies are given one.

    Args:
        step, time: At the start of the step, from 0.
        risk: As reported, (nodes, paths).
        account: The contract's running account: (paths,), or (rows, paths) with accrued pay in row
            0.
        flow_paid: Flow pay so far, (paths,).

    Example:
        >>> import numpy as np
        >>> state = abm.State(0, 0.0, np.ones((3, 2)), np.array([5.0, -1.0]), np.zeros(2))
        >>> state.xp.where(state.accrued < 0, 0.0, 1.0)
        array([1., 0.])
    """

    step: Array
    time: Array
    risk: Array
    account: Array
    flow_paid: Array

    @property
    def accrued(self) -> Array:
        """Pay accrued so far, (paths,). Under a promise contract this is the promise."""
        return self.account if self.account.ndim == 1 else self.account[0]

    @property
    def xp(self) -> Any:
        """`numpy` or `jax.numpy`, whichever is running."""
        return namespace(self.risk)


class Terms(NamedTuple):
    """What the contract asks and pays during one step.

    Args:
        effort: The suggested effort: a number, (nodes,), (nodes, 1) or (nodes, paths).
        flow: The rate of flow pay: a number or (paths,).
        sensitivity: ζ, for contracts that have one. It goes back to `accrue`; the manager never
            sees it.

    Example:
        >>> abm.Terms(effort=5.0).flow
        0.0
    """

    effort: Array
    flow: Array = 0.0
    sensitivity: Array = None


class Observation(NamedTuple):
    """What the owner sees of one step. A contract's `accrue` is given one.

    Args:
        midpoint, risk: Reported risk in the middle of the step and at its end, each (nodes, paths).
            With `network.deadline`, the midpoint only serves to read the step's luck.
        effort: Given only to a contract that declares `observes_effort = True`.

    Example:
        >>> import numpy as np
        >>> seen = abm.Observation(midpoint=np.ones((3, 2)), risk=np.full((3, 2), 2.0))
        >>> seen.risk.sum(axis=0) > 5
        array([ True,  True])
    """

    midpoint: Array
    risk: Array
    effort: Array = None


class Dues(NamedTuple):
    """The findings whose fate was decided in some time, each (nodes, paths)."""

    late: Array
    due: Array
    """Late or not."""


class WithDues(Observation):
    """For a world with deadlines. They are no field, since users unpack an observation."""

    dues: Dues | None = None

    @classmethod
    def of(cls, seen: Observation, dues: Dues | None) -> "WithDues":
        counted = cls(*seen)
        counted.dues = dues
        return counted

    def _replace(self, **changes: Array) -> "WithDues":
        return self.of(super()._replace(**changes), self.dues)


def dues_in(seen: Observation) -> Dues | None:
    return seen.dues if isinstance(seen, WithDues) else None


class Contract(Protocol):
    """What a contract of your own must have. It need not inherit from this.

    It opens an account, states its terms at each step, accrues from what the owner saw, and
    settles. Each method is a pure function, and branches with `state.xp.where`.

    Example:
        >>> class FinedAbove:
        ...     opening = 40.0
        ...     def terms(self, state):
        ...         return abm.Terms(effort=0.0)
        ...     def accrue(self, state, terms, seen):
        ...         return state.account - 2.0 * (seen.risk.sum(axis=0) > 1.0)
        ...     def settle(self, state):
        ...         return state.account
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> abm.simulate(scenario, contract=FinedAbove(), paths=100).pay.mean
        32.0
    """

    @property
    def opening(self) -> Array:
        """The account at the start: a number, or one number for each row."""

    def terms(self, state: State) -> Terms:
        """What is asked and paid in the step that starts at `state`."""

    def accrue(self, state: State, terms: Terms, seen: Observation) -> Array:
        """The account after the step from `state`, given its `terms` and what was `seen`."""

    def settle(self, state: State) -> Array:
        """Final pay c_T in the last `state`, (paths,), before the true world's floor and cap."""


class Policy(Protocol):
    """What a policy of your own must be: a pure function from a `state` and the `suggested` effort
    to the effort made. That is then kept within the manager's limits.

    Example:
        >>> def give_up_when_behind(state, suggested):
        ...     return state.xp.where(state.accrued < 0, 0.0, suggested)
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> abm.simulate(scenario, policy=give_up_when_behind, paths=100).policy_name
        'given in Python'
    """

    def __call__(self, state: State, suggested: Array) -> Array:
        """Effort for this step, in any shape that `Terms.effort` may have."""
