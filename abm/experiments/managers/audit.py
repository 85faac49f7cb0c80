"""Three questions: can any manager gain alone, what if all look after themselves, and could they
gain more together?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from abm.agents.audited import as_given
from abm.agents.model import ContractModel
from abm.contracts.kinds import kind_of
from abm.economy.dry_run import trusting
from abm.economy.protocols import Policy
from abm.economy.team import Team
from abm.engine.noise import Stream
from abm.engine.statistics import Estimate, estimate
from abm.experiments.engines import Compiled
from abm.experiments.evidence import (
    REPLAYED_PATHS,
    Judgement,
    check_replay,
    judged,
    played_out,
    pure_policy,
)
from abm.experiments.managers.collusion import Coalitions
from abm.experiments.managers.equilibrium import summary
from abm.experiments.managers.result import TeamAudit
from abm.experiments.service import service_under
from abm.experiments.team_findings import Alone, weakest
from abm.experiments.text.audit import repair_command, what_was_searched
from abm.experiments.text.managers import hazard_warnings
from abm.experiments.text.warnings import DECLINES, about_the_search
from abm.inputs.managers import by_manager, of_manager
from abm.inputs.scenario import Scenario, each_alone
from abm.offers.equilibrium import Equilibrium
from abm.offers.offer import Offer
from abm.offers.response import lone_response
from abm.offers.table import Table
from abm.offers.team_tender import equilibrium_of
from abm.search import explain
from abm.search.best_response import BestResponse
from abm.search.warm_starts import Response

_WORST_FIRST = ("broken", "inconclusive", "holds")


class _Lone(NamedTuple):
    found: BestResponse
    judgement: Judgement
    explanation: str


def audited_together(
    scenario: Scenario,
    offer: Offer | None,
    team: Team,
    warnings: tuple[str, ...],
    policies: Sequence[tuple[int, Policy]],
    is_own: bool,
    samples_if_broken: bool,
) -> TeamAudit:
    table, alone = Table.of(scenario, team), each_alone(scenario)
    confidence, names = scenario.settings.audit.confidence, team.names
    tasks = [
        partial(
            _lone, own, table, place, [p for at, p in policies if at == place], samples_if_broken
        )
        for place, own in enumerate(alone.values())
    ]
    lone = table.each_of(tasks, "Auditing each manager", has_own_code=bool(policies))
    found = _equilibrium(table, lone, scenario.settings.audit.tolerance)
    table, profile = found.table, found.profile
    fared = table.play(profile)
    totals, means = Compiled(table.simulator, profile).history()
    coalitions = Coalitions(scenario, found, fared)
    further: list[Any] = [partial(summary, found, fared, means, confidence), coalitions.searched]
    reached, collusion = table.each_of(further, "Searching coalitions, and from another start")

    managers = {}
    for place, (name, (own, judgement, explanation)) in enumerate(zip(names, lone, strict=True)):
        contract, service = team.contracts[place], None
        if kind_of(contract).is_reviewed:
            service = service_under(alone[name], None, contract, table.simulator, profile)
        policy = as_given(own.policy)
        managers[name] = Alone(
            **judgement.backing,
            kind=kind_of(contract).name,
            nodes=scenario.managers[name],
            gain=own.best.gain,
            tolerance=own.tolerance,
            owner_damage=own.best.owner_damage,
            best_deviation=own.best.family if own.policy is own.best.policy else "none",
            explanation=explanation,
            _policy={name: policy}
            if isinstance(policy, type)
            else table.comply.with_side((place,), policy),
            participates=table.consents(fared, place, found.allowed[place]),
            service=service,
        )
    each = [*managers.values()]
    place = min(
        table.everyone, key=lambda at: (_WORST_FIRST.index(each[at].verdict), -each[at].gain.mean)
    )
    most, worst = lone[place].found, each[place]
    _replay(scenario, table, place, most)
    notes = {
        name: [note for note in about_the_search(one.found) if note != DECLINES]
        for name, one in zip(names, lone, strict=True)
    }
    declining = [
        of_manager(name, DECLINES) for name, one in managers.items() if not one.participates
    ]
    faults = [*(fault for one in lone for fault in one.judgement.faults), *coalitions.faults]
    result = TeamAudit(
        scenario=scenario,
        contract=team,
        **_bound_on_all(each),
        verdict=worst.verdict,
        _doubt=worst._doubt,
        gain=max((one.gain for one in each), key=lambda gain: gain.mean),
        tolerance=worst.tolerance,
        owner_damage=worst.owner_damage,
        participates=not declining,
        effort_gap=max(one.found.effort_gap for one in lone),
        best_deviation=worst.best_deviation,
        policy=profile,
        deviations=tuple(
            replace(one, description=of_manager(name, one.description), policy=as_given(one.policy))
            for name, own in zip(names, lone, strict=True)
            for one in own.found.deviations
        ),
        explanation=of_manager(names[place], worst.explanation),
        searched=what_was_searched(most, table.each[place], REPLAYED_PATHS),
        repair=None,
        paths=most.best.paths,
        warnings=(*faults, *warnings, *by_manager(notes), *declining),
        _totals=totals,
        _means=means,
        _has_own_contract=is_own,
        owner_cost=estimate(fared.outcome.owner_cost, confidence),
        hidden_risk=Estimate(0.0, 0.0, 0.0),
        managers=managers,
        equilibrium=reached,
        collusion=collusion,
        _optimal_cost=offer.optimal_cost if offer else None,
    )
    needs_repair = not is_own and (result.verdict == "broken" or result.hazard is not None)
    return replace(
        result,
        repair=repair_command(scenario) if needs_repair else None,
        warnings=(*hazard_warnings(result), *result.warnings),
    )


def _lone(
    own: Scenario, table: Table, place: int, policies: Sequence[Policy], samples_if_broken: bool
) -> _Lone:
    found, proved = lone_response(own, table, place, table.comply, policies, bool(policies))
    judgement = judged(own, table.team.contracts[place], found, proved, samples_if_broken)
    totals, means = Compiled(found.survey.simulator, found.policy).history()
    explanation = explain.departure_in_words(totals, means, own.names, table.world.clock)
    return _Lone(found, judgement, explanation)


def _equilibrium(table: Table, lone: Sequence[_Lone], tolerance: float | None) -> Equilibrium:
    found = [one.found for one in lone]
    if all(one.policy is one.survey.comply for one in found):
        return Equilibrium.of_compliance(table, found, tolerance)
    known = [Response(pure_policy(one), one.explored.learned, None, one.survey) for one in found]
    return equilibrium_of(table, tolerance, known)


def _bound_on_all(own: Sequence[Alone]) -> dict[str, Any]:
    loosest = max(own, key=lambda one: float("inf") if one.gain_bound is None else one.gain_bound)
    of_the_bound = ("gain_bound", "bound_error", "bound_method", "why_no_bound")
    return {key: getattr(loosest, key) for key in of_the_bound} | {
        "assurance": weakest(one.assurance for one in own),
    }


def _replay(scenario: Scenario, table: Table, place: int, found: BestResponse) -> None:
    """The agents play the worst lone deviation, which must end as in that manager's own game."""
    policy = pure_policy(found)
    with trusting():
        model = ContractModel(
            scenario,
            table.team,
            {table.team.names[place]: policy},
            paths=REPLAYED_PATHS,
            may_decline=False,
            collect_nodes=False,
        )
        played_out(model)
    end = found.survey.simulator.play(policy, Stream.ESTIMATE, REPLAYED_PATHS, hedge=found.hedge)
    played = model._managers[place].outcome
    check_replay(played, [getattr(end, name) for name in played._fields], [end.pay, end.loss])
