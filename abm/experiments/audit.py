"""The audit: offer the contract, let the manager search, replay the result in Mesa, and judge."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from abm.agents.audited import Contender, as_deviations, as_given, manager_of
from abm.agents.manager import Manager, listed
from abm.agents.model import ContractModel
from abm.agents.own_code import loaded
from abm.agents.troupe import Troupe
from abm.contracts.kinds import kind_of
from abm.economy.dry_run import trusting
from abm.economy.policies import Guard, Plan
from abm.economy.protocols import Contract, Policy
from abm.economy.purity import rechecking
from abm.economy.team import Team
from abm.engine.noise import Stream
from abm.experiments import hiding
from abm.experiments.audit_result import Audit
from abm.experiments.engines import Compiled
from abm.experiments.evidence import REPLAYED_PATHS, check_replay, judged, played_out, pure_policy
from abm.experiments.managers.audit import audited_together
from abm.experiments.service import service_under
from abm.experiments.simulate import contract_and_warnings
from abm.experiments.text.audit import GUARDING, repair_command, what_was_searched
from abm.experiments.text.warnings import (
    about_the_search,
    apart_from_compliance,
    idle_policies,
    negative_pay,
)
from abm.inputs.scenario import Scenario, checked
from abm.offers.offer import Offer
from abm.search import explain
from abm.search.best_response import BestResponse
from abm.search.effort_by_risk import paces_in_words, paces_of
from abm.search.learned.multistart import Precedent


@rechecking()
def audit(
    scenario: Scenario,
    *,
    contract: Contract | None = None,
    policies: Sequence[Policy | type[Manager] | str | Mapping[str, Any]] = (),
    model: type[ContractModel] | str | None = None,
) -> Audit:
    """Let the manager search for a way to beat a contract, and say whether it holds.

    Args:
        scenario: The contract is designed for its believed world, and played in its true one.
        contract: Your own, in place of the scenario's.
        policies: Deviations of your own, which join the search: functions, classes of `Manager`,
            or "FILE.py:NAME". Each of several managers tries each, or those that a dict gives it
            by name.
        model: Its manager joins them. A model that changes anything else is refused.

    Returns:
        An `Audit`, with the verdict, the best deviation found, and any bound on the gain. With
        several managers it also has `managers`, `equilibrium` and `collusion`.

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
    tried = [one for policy in own for one in as_deviations(scenario, offered, policy)]
    warnings += (*idle_policies(scenario, own),)
    warnings += (
        *(w for _, one in tried if isinstance(one, Contender) for w in one.troupe.warnings),
    )
    return Troupe.until_settled(
        lambda: audited(scenario, offer, offered, warnings, tried, is_own=contract is not None)
    )


def audited(
    scenario: Scenario,
    offer: Offer | None,
    contract: Contract,
    warnings: tuple[str, ...],
    policies: Sequence[tuple[int, Policy]] = (),
    *,
    is_own: bool = False,
    samples_if_broken: bool = True,
    precedent: Precedent | None = None,
) -> Audit:
    """Each of `policies` is with the place of its manager. Without an `offer`, the owner's
    problem is not solved for the optimal cost."""
    if isinstance(contract, Team):
        return audited_together(
            scenario, offer, contract, warnings, policies, is_own, samples_if_broken
        )
    own = [policy for _, policy in policies]
    with trusting():
        model = ContractModel(
            scenario, contract, paths=REPLAYED_PATHS, may_decline=False, collect_nodes=False
        )
        found, simulator = model.manager._best_response(own, precedent), model.manager._simulator
        _replay(model, found)
    judgement = judged(scenario, contract, found, model.manager._proved_bound, samples_if_broken)
    verdict = judgement.verdict
    totals, means = Compiled(simulator, found.policy).history()
    names, clock = scenario.names, scenario.actual.clock
    paces = None if isinstance(found.policy, Plan) else paces_of(simulator, found.policy, means)
    following = paces_in_words(paces, names, clock) if paces else ""
    explanation = explain.departure_in_words(totals, means, names, clock, following)
    if isinstance(found.policy, Guard):
        explanation = f"{GUARDING} {explanation}"
    service, deterrents = None, None
    if hiding.cheats_by_hiding(scenario, found, means):
        explanation = f"{hiding.hiding_in_words(scenario, simulator, found, means)} {explanation}"
        if verdict == "broken":
            deterrents = (*hiding.deterrents_of(scenario, contract, None if is_own else offer),)
    if kind_of(contract).is_reviewed:
        service = service_under(scenario, offer, contract, simulator, found.policy)
        pay = simulator.play(
            found.policy, Stream.ESTIMATE, found.survey.paths, hedge=found.hedge
        ).pay
        warnings = (*apart_from_compliance(warnings), *negative_pay(scenario, [(pay < 0).mean()]))
    return Audit(
        scenario=scenario,
        contract=contract,
        **judgement.backing,
        gain=found.best.gain,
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
        warnings=(*judgement.faults, *warnings, *about_the_search(found)),
        _totals=totals,
        _means=means,
        _has_own_contract=is_own,
        _paces=paces,
        owner_cost=found.owner_cost,
        hidden_risk=found.hidden_risk,
        deterrents=deterrents,
        service=service,
    )


def _replay(model: ContractModel, found: BestResponse) -> None:
    """Play the best deviation through the agents, on paths that the estimate used."""
    model.manager.policy = policy = pure_policy(found)
    played_out(model)
    end = found.survey.simulator.play(policy, Stream.ESTIMATE, REPLAYED_PATHS, hedge=found.hedge)
    check_replay(model.outcome, end, [end.pay, end.loss, end.running_cost, end.final_loss])
