"""What an audit found, apart from how it is told or tabulated."""

from dataclasses import dataclass, field

from abm.bounds.gain import Assurance
from abm.bounds.hiding import Deterrent
from abm.economy.protocols import Contract, Policy
from abm.engine.statistics import Estimate
from abm.experiments.service import Service
from abm.experiments.verdict import Doubt, Verdict
from abm.inputs.scenario import Scenario
from abm.search.selection import Deviation


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    scenario: Scenario
    contract: Contract
    verdict: Verdict
    gain: Estimate
    gain_bound: float | None
    bound_method: str | None
    tolerance: float
    owner_damage: Estimate
    participates: bool
    effort_gap: float
    best_deviation: str
    """The family of the best deviation, or "none" if its mean gain is within the tolerance."""
    policy: Policy
    """The manager's best response: that deviation, or else compliance."""
    deviations: tuple[Deviation, ...]
    explanation: str
    searched: str
    repair: str | None
    """A command that designs for what broke the contract."""
    paths: int
    warnings: tuple[str, ...]
    assurance: Assurance = field(default="search", kw_only=True)
    """What `gain_bound` rests on; "search" where there is none."""
    bound_error: float | None = field(default=None, kw_only=True)
    """The margin for sampling that `gain_bound` includes."""
    why_no_bound: str | None = field(default=None, kw_only=True)
    owner_cost: Estimate | None = field(default=None, kw_only=True)
    """At the manager's best response. Every audit that riskpact makes has it."""
    hidden_risk: Estimate | None = field(default=None, kw_only=True)
    """Likewise: the total at the end."""
    deterrents: tuple[Deterrent, ...] | None = field(default=None, kw_only=True)
    """The least inspections and penalties that are known to make hiding worthless. None unless
    hiding helps to break the contract."""
    service: Service | None = field(default=None, kw_only=True)
    """For a contract with reviews."""
    _doubt: Doubt | None = field(default=None, kw_only=True)
