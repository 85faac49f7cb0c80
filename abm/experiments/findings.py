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
    """`Audit` says what each is."""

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
    policy: Policy
    deviations: tuple[Deviation, ...]
    explanation: str
    searched: str
    repair: str | None
    paths: int
    warnings: tuple[str, ...]
    assurance: Assurance = field(default="search", kw_only=True)
    bound_error: float | None = field(default=None, kw_only=True)
    why_no_bound: str | None = field(default=None, kw_only=True)
    owner_cost: Estimate | None = field(default=None, kw_only=True)
    hidden_risk: Estimate | None = field(default=None, kw_only=True)
    deterrents: tuple[Deterrent, ...] | None = field(default=None, kw_only=True)
    service: Service | None = field(default=None, kw_only=True)
    _doubt: Doubt | None = field(default=None, kw_only=True)
