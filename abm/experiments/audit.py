"""The audit: offer the contract, let the manager search, replay the result in Mesa, and judge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm.agents.audited import Contender, as_deviation, as_given, manager_of
from abm.agents.manager import Manager, listed
from abm.agents.model import ContractModel
from abm.agents.own_code import loaded
from abm.agents.troupe import Troupe
from abm.bounds.gain import IDENTITY, Bound
from abm.bounds.sampled import Searched, Unbounded, sampled_bound
from abm.checks.rounding import FAULT
from abm.contracts.kinds import kind_of
from abm.economy.dry_run import trusting
from abm.economy.payoffs import Outcome
from abm.economy.policies import Guard, Plan
from abm.economy.protocols import Contract, Policy
from abm.economy.purity import rechecking
from abm.engine import progress
from abm.engine.noise import Stream
from abm.engine.simulator import Simulator
from abm.engine.statistics import BEYOND_CHANCE, restated
from abm.errors import InputError, ReplayError
from abm.experiments import hiding
from abm.experiments.audit_result import Audit
from abm.experiments.engines import Compiled
from abm.experiments.service import service_under
from abm.experiments.simulate import contract_and_warnings
from abm.experiments.text.audit import GUARDING, repair_command, what_was_searched
from abm.experiments.text.warnings import about_the_search, idle_policies
from abm.experiments.verdict import Evidence, judge
from abm.inputs.scenario import Scenario, checked
from abm.offers.offer import Offer
from abm.search import explain
from abm.search.best_response import BestResponse
from abm.search.effort_by_risk import paces_in_words, paces_of

REPLAYED_PATHS = 4
_REPLAY_TOLERANCE = 1e-8
_ENOUGH_PATHS = 1000
"""For a gain to refute a bound. Fewer paths could miss a rare loss, and show no spread at all."""
_PATHS_FOR_A_BOUND = 256
"""For a measured gain to be part of one, where its error need only be right at the confidence."""


@rechecking()
def audit(
    scenario: Scenario,
    *,
    contract: Contract | None = None,
    policies: Sequence[Policy | type[Manager] | str] = (),
    model: type[ContractModel] | str | None = None,
) -> Audit:
    """Let the manager search for a way to beat a contract, and say whether it holds.

    Args:
        scenario: The contract is designed for its believed world, and played in its true one.
        contract: Your own, in place of the scenario's.
        policies: Deviations of your own, which join the search: functions, classes of `Manager`,
            or "FILE.py:NAME".
        model: Its manager joins them. A model that changes anything else is refused.

    Returns:
        An `Audit`, with the verdict, the best deviation found, and any bound on the gain.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> abm.audit(scenario).verdict
        'holds'
    """
    own = [loaded("policy", policy) for policy in listed(policies)]
    if model is not None:
        own.append(manager_of(loaded("model", model)))
    offer = Offer.of(checked(scenario))
    offered, warnings = contract_and_warnings(scenario, contract, offer)
    tried = [as_deviation(scenario, offered, policy) for policy in own]
    warnings += (*idle_policies(scenario, own),)
    warnings += (*(w for one in tried if isinstance(one, Contender) for w in one.troupe.warnings),)
    return Troupe.until_settled(
        lambda: audited(scenario, offer, offered, warnings, tried, is_own=contract is not None)
    )


def audited(
    scenario: Scenario,
    offer: Offer | None,
    contract: Contract,
    warnings: tuple[str, ...],
    policies: Sequence[Policy] = (),
    *,
    is_own: bool = False,
    samples_if_broken: bool = True,
) -> Audit:
    """Without an `offer`, the owner's problem is not solved for the optimal cost. Sampling a bound
    can take longer than the search, and cannot change a verdict of broken."""
    with trusting():
        model = ContractModel(
            scenario, contract, paths=REPLAYED_PATHS, may_decline=False, collect_nodes=False
        )
        found, simulator = model.manager._best_response(policies), model.manager._simulator
        _replay(model, found)
    proved = model.manager._proved_bound
    faults = _faults(proved, found, scenario.settings.audit.confidence) if proved else ()
    limit: Bound | Unbounded
    if proved:
        limit = Unbounded("a check on the proved one failed") if faults else proved
    elif samples_if_broken or found.best.gain.low <= found.tolerance:
        limit = _sampled(simulator, contract, found, scenario.settings.audit.confidence)
    else:
        limit = Unbounded("the search alone shows it to be broken")
    bound, is_reviewed = limit if isinstance(limit, Bound) else None, kind_of(contract).is_reviewed
    evidence = Evidence(
        found.best.gain,
        found.tolerance,
        bound=bound.gain if bound else None,
        suspected=limit.suspected if isinstance(limit, Unbounded) else None,
        has_fault=bool(faults),
        saw_far_pay=found.reach.saw_far_pay,
        is_reviewed=is_reviewed,
        may_gamble=scenario.actual.caps_a_chance_penalty,
        may_cover_up=scenario.actual.allows_hiding and scenario.actual.noise.in_logs,
    )
    # This bound is dear, so it is sought only where it could change the verdict.
    if not bound and scenario.actual.allows_hiding and judge(evidence)[0] == "holds":
        without_hiding = hiding.bound_without_hiding(scenario, contract, found)
        evidence = evidence._replace(suspected=without_hiding)
    verdict, doubt = judge(evidence)
    if verdict == "holds" and not (bound and bound.gain == 0 and bound.method == IDENTITY):
        _refuse_if_lost_in_rounding(found)
    totals, means = Compiled(simulator, found.policy).history()
    names, dt = scenario.names, scenario.actual.clock.dt
    paces = None if isinstance(found.policy, Plan) else paces_of(simulator, found.policy, means)
    following = paces_in_words(paces, names, dt) if paces else ""
    explanation = explain.departure_in_words(totals, means, names, dt, following)
    if isinstance(found.policy, Guard):
        explanation = f"{GUARDING} {explanation}"
    service, deterrents = None, None
    if hiding.cheats_by_hiding(scenario, found, means):
        explanation = f"{hiding.hiding_in_words(scenario, simulator, found, means)} {explanation}"
        if verdict == "broken":
            deterrents = (*hiding.deterrents_of(scenario, contract, None if is_own else offer),)
    if is_reviewed:
        service = service_under(scenario, offer, contract, simulator, found.policy)
    return Audit(
        scenario=scenario,
        contract=contract,
        verdict=verdict,
        gain=found.best.gain,
        gain_bound=bound.gain if bound else None,
        bound_method=bound.method if bound else None,
        tolerance=found.tolerance,
        owner_damage=found.best.owner_damage,
        participates=found.participates,
        effort_gap=found.effort_gap,
        best_deviation=found.best.family if found.policy is found.best.policy else "none",
        policy=as_given(found.policy),
        deviations=tuple(replace(one, policy=as_given(one.policy)) for one in found.deviations),
        explanation=explanation,
        searched=what_was_searched(found, scenario.actual, REPLAYED_PATHS),
        repair=repair_command(scenario) if verdict == "broken" and not is_own else None,
        paths=found.best.paths,
        warnings=(*faults, *warnings, *about_the_search(found)),
        _totals=totals,
        _means=means,
        _has_own_contract=is_own,
        _paces=paces,
        assurance=bound.assurance if bound else "search",
        bound_error=bound.error if bound else None,
        why_no_bound=limit.reason if isinstance(limit, Unbounded) else None,
        owner_cost=found.owner_cost,
        hidden_risk=found.hidden_risk,
        deterrents=deterrents,
        service=service,
        _doubt=doubt,
    )


def _sampled(
    simulator: Simulator, contract: Contract, found: BestResponse, confidence: float
) -> Bound | Unbounded:
    best, reach = found.best, found.reach
    if reach.unweighed:
        return Unbounded(reach.unweighed)
    is_well_measured = found.is_certain or best.paths >= _PATHS_FOR_A_BOUND
    far_plans, policy = found.explored.far_plans, _compiled(best.policy, simulator)
    is_well_measured &= policy is best.policy
    searched = Searched(policy, best.gain, is_well_measured, far_plans, found.hedge, reach.tilt)
    return sampled_bound(simulator, contract, searched, found.tolerance, confidence)


def _compiled(policy: Policy, simulator: Simulator) -> Policy:
    """Compliance stands in for an agent where only a pure policy will do."""
    return Plan.comply(simulator.world) if isinstance(policy, Contender) else policy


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


def _replay(model: ContractModel, found: BestResponse) -> None:
    """Play the best deviation through the agents, on paths that the estimate used."""
    simulator = model.manager._simulator
    model.manager.policy = policy = _compiled(found.best.policy, simulator)
    while model.running:
        progress.report("Replaying in Mesa", model.step_count / simulator.world.clock.steps)
        model.step()
    assert model.outcome is not None
    compiled = simulator.play(policy, Stream.ESTIMATE, REPLAYED_PATHS, hedge=found.hedge)
    size = np.abs([compiled.pay, compiled.loss, compiled.running_cost, compiled.final_loss]).max()
    for name, played, expected in zip(Outcome._fields, model.outcome, compiled, strict=True):
        allowed = _REPLAY_TOLERANCE * np.maximum(size, np.abs(expected))
        if not np.all(np.abs(played - expected) <= allowed):
            raise ReplayError(
                f"The Mesa agents and the compiled rollout disagree on {name}: {played} against "
                f"{expected}. A contract or policy of your own must be a pure function of what it "
                "is given, in double precision. Without one, this is a fault in riskpact."
            )
