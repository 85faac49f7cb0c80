"""What an audit of several managers found beyond a single verdict."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from abm.bounds.gain import Assurance
from abm.economy.protocols import Policy
from abm.engine.statistics import Estimate
from abm.experiments.findings import Findings
from abm.experiments.service import Service
from abm.experiments.verdict import Doubt, Verdict

Hazard = Literal["collusion", "another equilibrium", "collusion not ruled out"]
Finding = Literal["none", "harmless", "harmful", "inconclusive"]


def weakest(assurances: Iterable[Assurance]) -> Assurance:
    return min(assurances, key=("search", "sampled", "proved").index)


@dataclass(frozen=True, eq=False, kw_only=True)
class Backed:
    """A verdict on deviating from compliance, as in `Audit`."""

    verdict: Verdict
    assurance: Assurance
    gain_bound: float | None
    bound_error: float | None
    bound_method: str | None
    why_no_bound: str | None
    _doubt: Doubt | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Alone(Backed):
    """One manager's best deviation while the others comply. The last two are at the equilibrium."""

    kind: str
    nodes: tuple[str, ...]
    gain: Estimate
    tolerance: float
    owner_damage: Estimate
    best_deviation: str
    explanation: str
    _policy: Any
    participates: bool
    service: Service | None

    @property
    def policy(self) -> Any:
        """For `simulate`: that deviation, with the others complying."""
        return self._policy


class Spillover(NamedTuple):
    """What one manager's departure from its contract costs another party, at the equilibrium."""

    manager: str
    affected: str | None
    """None for the owner."""
    cost: Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class Reached:
    """Where best responses in turn led from compliance."""

    converged: bool
    regret: float
    regrets: dict[str, Estimate]
    allowed_regrets: dict[str, float]
    rounds: int
    manager_costs: dict[str, Estimate]
    effort_shares: dict[str, float | None]
    """Of each one's suggested effort."""
    owner_damage: Estimate
    """Over the cost if all comply."""
    starts_agree: bool
    other_owner_cost: Estimate | None
    """Where a start from no effort ended apart."""
    spillovers: tuple[Spillover, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Pact:
    """The best that one coalition was found to do together, from the equilibrium, in money."""

    members: tuple[str, ...]
    gain: Estimate
    owner_damage: Estimate
    tolerance: float
    finding: Finding
    assurance: Assurance
    _policy: Policy

    @property
    def policy(self) -> Policy:
        """For `simulate`: with any other managers as at the equilibrium."""
        return self._policy


@dataclass(frozen=True, eq=False, kw_only=True)
class Collusion:
    """The two estimates are of the coalition of all, which is the first of `coalitions`."""

    gain: Estimate
    owner_damage: Estimate
    harmful: bool
    coalitions: tuple[Pact, ...]
    pairs_left_out: int
    """Linked pairs that were too many to search."""
    _covers_all: bool
    """Whether what was found speaks for every coalition."""

    @property
    def policy(self) -> Policy:
        return self.coalitions[0].policy


@dataclass(frozen=True, eq=False, repr=False)
class TeamFindings(Findings):
    """`TeamAudit` says what each is."""

    managers: dict[str, Alone] = field(kw_only=True)
    equilibrium: Reached = field(kw_only=True)
    collusion: Collusion = field(kw_only=True)
    _optimal_cost: float | None = field(kw_only=True)

    @property
    def hazard(self) -> Hazard | None:
        """Why the contracts are not safe even if they hold alone, the gravest first."""
        findings, other = (
            {pact.finding for pact in self.collusion.coalitions},
            self.equilibrium.other_owner_cost,
        )
        assert self.owner_cost
        hazards: dict[Hazard, bool] = {
            "collusion": "harmful" in findings,
            "another equilibrium": other is not None and other.high > self.owner_cost.high,
            "collusion not ruled out": "inconclusive" in findings
            or self.collusion.pairs_left_out > 0,
        }
        return next((name for name, applies in hazards.items() if applies), None)
