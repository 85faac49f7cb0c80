"""What a kind of contract states about itself, and the help that it gets to work out its terms."""

from typing import Any, ClassVar, NamedTuple, Protocol

from abm.checks.keys import NonNegative, NonNegativePerNode, Section
from abm.contracts.rules import Rule
from abm.contracts.solution import Solution
from abm.contracts.structure import FinalReading, KeptPromise, LinearAccount
from abm.economy.arrays import Array
from abm.economy.protocols import Contract
from abm.economy.world import World


class Keys(Section):
    """The keys of [contract] that any kind may read. A kind adds its own in a subclass."""

    incentive_scale: NonNegative = 1.0
    target_effort: NonNegativePerNode | None = None
    max_flow: NonNegative = 0.0


class Prospects(NamedTuple):
    """Equally likely outcomes for a manager who follows the suggestion."""

    running_cost: Array
    loss: Array
    """The owner's running and final loss, carried to the horizon."""
    final_loss: Array
    bill: float
    is_gaussian: bool
    """If so, each loss is exact quantiles, and the two do not belong to the same paths."""


class Designer(Protocol):
    """The solvers and the simulator, in the world that the owner believes in."""

    @property
    def world(self) -> World: ...

    @property
    def has_target(self) -> bool:
        """Whether the scenario names the effort to ask for."""

    @property
    def noise_is_free(self) -> bool:
        """Whether noise in pay costs the owner nothing."""

    @property
    def suggestion(self) -> Rule:
        """The target effort, or else the first best."""

    @property
    def prospects(self) -> Prospects: ...

    def promise(self, *, sees_effort: bool) -> Solution:
        """The best promise contract, or the one that implements the target."""

    def measure(self, contract: Contract, method: str) -> Solution:
        """A contract's figures, by simulation."""


class Kind:
    """The answers here are those for a contract of which nothing is known, such as a user's own.

    So a kind has no proved bound until it overrides `linear_pay` or `kept_promise`.
    """

    name: ClassVar[str] = ""
    rules: ClassVar[type | None] = None
    """The class that plays it."""
    keys: ClassVar[type[Keys]] = Keys
    in_words: ClassVar[str] = ""
    """What it pays, as a sentence."""
    is_solved_for: ClassVar[bool] = False
    """Whether a solver chooses its incentives, so that telling the designer more can repair it."""

    def describes(self, contract: Any) -> bool:
        """Not a subclass, which could break what the kind says of it."""
        return type(contract) is self.rules

    def draft(self, designer: Designer, keys: Any) -> Contract:
        """The contract, with defaults worked out for the keys that are not set."""
        raise NotImplementedError

    def figures(self, designer: Designer, keys: Any, contract: Any) -> Solution:
        """The figures of a drafted contract if the manager complies."""
        return designer.measure(contract, "simulation")

    def warnings(self, designer: Designer, keys: Any) -> tuple[str, ...]:
        return ()

    def amounts(self, contract: Any) -> dict[str, float]:
        """The numbers that the parties sign, by key."""
        return {}

    def opening_promise(self, contract: Any) -> float | None:
        """What a manager who complies is promised, if the account is such a promise."""
        return None

    def accrues_money(self, contract: Any) -> bool:
        return True

    def applied_sensitivity(self, contract: Any, stated: Array) -> Array:
        """What pay really moves by, given the sensitivity in the contract's terms."""
        return stated

    def linear_pay(self, contract: Any) -> LinearAccount | FinalReading | None:
        return None

    def kept_promise(self, contract: Any) -> KeptPromise | None:
        return None
