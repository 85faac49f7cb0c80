"""What a kind of contract states about itself, and the help that it gets to work out its terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

import numpy as np
from pydantic import PlainValidator

from abm.checks.keys import FinitePerNode, NonNegative, NonNegativePerNode, Section
from abm.contracts.conduct import Conduct, Paths
from abm.contracts.rules import Rule, Timetable
from abm.contracts.statement import Line, Period, Readings, Subject
from abm.contracts.structure import FinalReading, KeptPromise, LinearAccount, ReviewedNodes
from abm.economy.arrays import Array
from abm.economy.protocols import Contract, State
from abm.economy.world import World


def _table(value: Any) -> Any:
    """A DataFrame has been turned into lists by heading, which a scenario file can hold."""
    lists = [*value.values()] if isinstance(value, dict) else []
    is_table = all(isinstance(one, list) and len(one) == len(lists[0]) for one in lists)
    if not ((isinstance(value, str) and value) or (lists and is_table)):
        raise ValueError("must be the path of a table, or a DataFrame")
    return value


class Keys(Section):
    """The keys of [contract] that any kind may read. A kind adds its own in a subclass."""

    incentive_scale: NonNegative = 1.0
    target_effort: NonNegativePerNode | None = None
    target_risk: FinitePerNode | None = None
    schedule: Annotated[str | dict[str, list[Any]], PlainValidator(_table)] | None = None
    max_flow: NonNegative = 0.0


class OutcomeDistribution(NamedTuple):
    """Equally likely outcomes for a manager who follows the suggestion."""

    running_cost: Array
    loss: Array
    """The owner's running and final loss, carried to the horizon."""
    final_loss: Array
    bill: float
    is_gaussian: bool
    """If so, each loss is exact quantiles, and the two do not belong to the same paths."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A contract on the time grid, and its figures if the manager complies."""

    contract: Contract
    method: str
    owner_cost: float
    error: float
    """An estimate of the numerical or sampling error in `owner_cost`."""
    mean_pay: float
    initial_effort: Array
    initial_sensitivity: Array
    final_risk: Array
    mean_effort: Array
    """(steps, nodes)"""
    negative_pay_share: float
    warnings: tuple[str, ...] = ()
    is_simulated: bool = False
    """If so, `error` covers sampling alone."""
    hidden_risk: float = 0.0
    """What the contract foresees, in all by the end."""
    mean_risk: Array = None
    """(steps + 1, nodes). None under linear dynamics, where it follows from mean effort."""
    samples: Array = None
    """Of the owner's cost, in antithetic pairs, where it was simulated."""


class Span(NamedTuple):
    """The range over which a term is tuned."""

    low: float
    high: float
    is_share: bool = False
    """If so, of the fee, and the term is written as a percentage."""
    at_most: str = ""
    """The key of a term that this one should not exceed."""

    @classmethod
    def between(cls, low: Array, high: Array, is_share: bool = False) -> "Span":
        """With its ends rounded to about a thousandth of its width, since they are shown."""
        decimals = 3 - math.ceil(math.log10(high - low)) if high > low else 12
        return cls(round(float(low), decimals), round(float(max(high, low)), decimals), is_share)


class Designer(Protocol):
    """The solvers and the simulator, in the world that the owner believes in."""

    @property
    def world(self) -> World: ...

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def has_target(self) -> bool:
        """Whether the scenario names the effort or the risk to ask for."""

    @property
    def noise_is_free(self) -> bool:
        """Whether noise in pay costs the owner nothing."""

    @property
    def suggestion(self) -> Rule:
        """The effort that meets the target, or else the first best."""

    @property
    def timetable(self) -> Timetable:
        """The mean of that, fixed in advance."""

    @property
    def outcomes(self) -> OutcomeDistribution: ...

    def promise(self, *, sees_effort: bool) -> Solution:
        """The best promise contract, or the one that implements the target."""

    def measure(self, contract: Contract, method: str) -> Solution:
        """A contract's figures, by simulation."""

    def paths(self, follow: float) -> Paths:
        """Under so many times the suggested effort."""

    def tendered(self, contract: Any) -> Any:
        """With the fee that leaves a manager who responds best the reservation."""


class Kind:
    """The answers here are those for a contract of which nothing is known, such as a user's own.

    So a kind has no proved bound until it overrides one of the last three methods.
    """

    name: ClassVar[str] = ""
    rules: ClassVar[type | None] = None
    """The class that plays it."""
    keys: ClassVar[type[Keys]] = Keys
    counts: ClassVar[tuple[str, ...]] = ()
    """The last parts of the keys that take whole numbers."""
    is_solved_for: ClassVar[bool] = False
    """Whether a solver chooses its incentives, so that telling the designer more can repair it."""
    is_reviewed: ClassVar[bool] = False
    """If so, nobody expects the suggestion to be followed, and an audit leads with `conduct`."""

    @property
    def has_fee(self) -> bool:
        return "fee" in self.keys.model_fields

    def describes(self, contract: Any) -> bool:
        """Not a subclass, which could break what the kind says of it."""
        return type(contract) is self.rules

    def is_stated(self, keys: Any) -> bool:
        """Whether the keys say enough to offer it."""
        return True

    def steps_multiple(self, keys: Any) -> tuple[str, int] | None:
        """A key whose value must divide the steps, with that value."""
        return None

    def check(self, keys: Any, names: Sequence[str], order_is_implied: bool) -> list[str]:
        """Refuse keys that contradict each other or the network, and warn of doubtful ones."""
        return []

    def draft(self, designer: Designer, keys: Any) -> Contract:
        """The contract, with defaults worked out for the keys that are not set."""
        raise NotImplementedError

    def figures(self, designer: Designer, keys: Any, contract: Any) -> Solution:
        """The figures of a drafted contract if the manager complies."""
        return designer.measure(contract, "simulation")

    def warnings(self, designer: Designer, keys: Any) -> tuple[str, ...]:
        return ()

    def harsh_terms(self, contract: Any) -> tuple[str, ...]:
        """Warnings about terms that work, but that a supplier may balk at."""
        return ()

    def amounts(self, contract: Any) -> dict[str, float]:
        """The numbers that the parties sign, by key."""
        return {}

    def term_sheet(self, contract: Any, names: Sequence[str]) -> tuple[str, ...]:
        """What is measured, when, and what is paid, in sentences."""
        return ()

    def free_terms(self, designer: Designer, keys: Any) -> dict[str, Span]:
        """What `tune` moves unless it is told, by dotted key."""
        return {}

    def is_gamed(self, contract: Any, has_target: bool) -> bool:
        """Whether it is known, without a search, that nothing makes complying the best choice."""
        return False

    def fee_moves_incentives(self, contract: Any) -> bool:
        """Whether a higher fee does more than add the same amount to pay on every path."""
        return False

    def lowest_fee(self, contract: Any, floor: float) -> float:
        """Below it a fee has no meaning, or never pays more than the floor."""
        return -math.inf

    def conduct(self, contract: Any, paths: Paths, names: Sequence[str]) -> Conduct:
        raise NotImplementedError

    def readings(self, contract: Any, nodes: int) -> Readings:
        return Readings(np.arange(0), np.arange(nodes))

    def subjects(self, contract: Any) -> dict[str, Subject]:
        """By clause."""
        return {}

    def refined(self, contract: Any, factor: int) -> Any:
        """The same rules of pay on so many times the steps. None if they depend on the steps."""
        return None

    def lines(self, contract: Any, state: State, risk: Array, names: Sequence[str]) -> list[Line]:
        """Of a test of `risk` at the end of the step from `state`, on one path."""
        return []

    def review(
        self, contract: Any, account: Array, period: Period, names: Sequence[str]
    ) -> tuple[Array, list[Line]]:
        """For a kind that `is_reviewed`: the account after a review, and its lines."""
        raise NotImplementedError

    def position(self, contract: Any, state: State) -> Array:
        """The money that stands to the manager's credit before the end."""
        return state.accrued

    def opening_promise(self, contract: Any) -> float | None:
        """What a manager who complies is promised, if the account is such a promise."""
        return None

    def accrues_money(self, contract: Any) -> bool:
        return True

    def applied_sensitivity(self, contract: Any, stated: Array) -> Array:
        """What pay really moves by, given the sensitivity in the contract's terms."""
        return stated

    def fixed_effort(self, contract: Any) -> Array:
        """The suggestion, (steps, nodes), if it is the same on every path and nothing ends it."""
        return None

    def reads_others(self, contract: Any, nodes: Array) -> bool:
        """Whether pay may depend directly on risk beyond those `nodes`, the manager's own."""
        return True

    def linear_pay(self, contract: Any) -> LinearAccount | FinalReading | None:
        return None

    def kept_promise(self, contract: Any) -> KeptPromise | None:
        return None

    def reviewed_nodes(self, contract: Any) -> ReviewedNodes | None:
        return None
