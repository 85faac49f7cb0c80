"""From one decision maker's search and any proved bound to the verdict, and what it rests on."""

from typing import Any, NamedTuple

import numpy as np

from abm.agents.audited import Contender
from abm.agents.model import ContractModel
from abm.bounds.gain import IDENTITY, Bound
from abm.bounds.sampled import Searched, Unbounded, sampled_bound
from abm.checks.rounding import FAULT
from abm.contracts.kinds import kind_of
from abm.economy.arrays import Array
from abm.economy.protocols import Contract, Policy
from abm.economy.team import own_contracts
from abm.engine import progress
from abm.engine.statistics import BEYOND_CHANCE, restated
from abm.errors import InputError, ReplayError
from abm.experiments import hiding
from abm.experiments.verdict import Doubt, Evidence, Verdict, judge
from abm.inputs.scenario import Scenario
from abm.search.best_response import BestResponse

REPLAYED_PATHS = 4
_REPLAY_TOLERANCE = 1e-8
_ENOUGH_PATHS = 1000
"""For a gain to refute a bound. Fewer paths could miss a rare loss, and show no spread at all."""
_PATHS_FOR_A_BOUND = 256
"""For a measured gain to be part of one, where its error need only be right at the confidence."""


class Judgement(NamedTuple):
    verdict: Verdict
    doubt: Doubt | None
    limit: Bound | Unbounded
    faults: tuple[str, ...]

    @property
    def backing(self) -> dict[str, Any]:
        """By the names that results give them."""
        limit = self.limit
        bound = limit if isinstance(limit, Bound) else None
        return {
            "verdict": self.verdict,
            "assurance": bound.assurance if bound else "search",
            "gain_bound": bound.gain if bound else None,
            "bound_error": bound.error if bound else None,
            "bound_method": bound.method if bound else None,
            "why_no_bound": limit.reason if isinstance(limit, Unbounded) else None,
            "_doubt": self.doubt,
        }


def judged(
    scenario: Scenario,
    contract: Contract,
    found: BestResponse,
    proved: Bound | None,
    samples_if_broken: bool,
) -> Judgement:
    """Sampling a bound can take longer than the search, and cannot change a verdict of broken."""
    confidence, world = scenario.settings.audit.confidence, found.survey.world
    faults = _faults(proved, found, confidence) if proved else ()
    limit: Bound | Unbounded
    if proved:
        limit = Unbounded("a check on the proved one failed") if faults else proved
    elif samples_if_broken or found.best.gain.low <= found.tolerance:
        limit = _sampled(contract, found, confidence)
    else:
        limit = Unbounded("the search alone shows it to be broken")
    bound = limit if isinstance(limit, Bound) else None
    evidence = Evidence(
        found.best.gain,
        found.tolerance,
        bound=bound.gain if bound else None,
        suspected=limit.suspected if isinstance(limit, Unbounded) else None,
        has_fault=bool(faults),
        saw_far_pay=found.reach.saw_far_pay,
        is_reviewed=any(kind_of(one).is_reviewed for one in own_contracts(contract)),
        may_gamble=world.caps_a_chance_penalty,
        may_cover_up=world.allows_hiding and world.noise.in_logs,
    )
    # This bound is dear, so it is sought only where it could change the verdict.
    if not bound and world.allows_hiding and judge(evidence)[0] == "holds":
        without_hiding = hiding.bound_without_hiding(scenario, contract, found)
        evidence = evidence._replace(suspected=without_hiding)
    verdict, doubt = judge(evidence)
    if verdict == "holds" and not (bound and bound.gain == 0 and bound.method == IDENTITY):
        _refuse_if_lost_in_rounding(found)
    return Judgement(verdict, doubt, limit, faults)


def played_out(model: ContractModel) -> None:
    while model.running:
        progress.report("Replaying in Mesa", model.step_count / model.case.settings.steps)
        model.step()


def check_replay(played: Any, compiled: Any, size: Array) -> None:
    """Of the same paths, by the Mesa agents and by the rollout: named figures, of about `size`."""
    for name, own, expected in zip(played._fields, played, compiled, strict=True):
        allowed = _REPLAY_TOLERANCE * np.maximum(np.abs(size).max(), np.abs(expected))
        if not np.all(np.abs(own - expected) <= allowed):
            raise ReplayError(
                f"The Mesa agents and the compiled rollout disagree on {name}: {own} against "
                f"{expected}. A contract or policy of your own must be a pure function of what it "
                "is given, in double precision. Without one, this is a fault in riskpact."
            )


def _sampled(contract: Contract, found: BestResponse, confidence: float) -> Bound | Unbounded:
    best, reach, simulator = found.best, found.reach, found.survey.simulator
    if reach.unweighed:
        return Unbounded(reach.unweighed)
    is_well_measured = found.is_certain or best.paths >= _PATHS_FOR_A_BOUND
    far_plans, policy = found.explored.far_plans, pure_policy(found)
    is_well_measured &= policy is best.policy
    searched = Searched(policy, best.gain, is_well_measured, far_plans, found.hedge, reach.tilt)
    return sampled_bound(simulator, contract, searched, found.tolerance, confidence)


def pure_policy(found: BestResponse) -> Policy:
    """The best deviation. Compliance stands in for an agent, where only a pure policy will do."""
    return found.survey.comply if isinstance(found.best.policy, Contender) else found.best.policy


def _faults(bound: Bound, found: BestResponse, confidence: float) -> tuple[str, ...]:
    """The bound's own, and a gain above it: the search and the bound check each other."""
    best = found.best
    if bound.faults or not (found.is_certain or best.paths >= _ENOUGH_PATHS):
        return bound.faults
    least = restated(best.gain, best.paths // 2, confidence, BEYOND_CHANCE).low
    if least <= bound.gain + found.tolerance + found.resolution:
        return ()
    return (
        f"The search found a gain of {best.gain.mean:.4g}, above the bound of {bound.gain:.4g} "
        f"from {bound.method}, which is therefore withheld. {FAULT}",
    )


def _refuse_if_lost_in_rounding(found: BestResponse) -> None:
    if 0 < found.bill < 100 * found.resolution:
        raise InputError(
            f"No verdict is possible: the manager's whole effort bill is worth {found.bill:.3g}, "
            "which is lost in rounding beside the pay. Lower manager.reservation, or "
            "manager.risk_aversion, which is per unit of money."
        )
