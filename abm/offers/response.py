"""The manager's answer to an offer: the search, with any proved bound to tell it when to stop."""

from collections.abc import Sequence
from dataclasses import replace

from abm.bounds.gain import Bound, ceiling_of, gain_bound
from abm.contracts.kinds import kind_of
from abm.economy.protocols import Contract, Policy
from abm.economy.team import Profile
from abm.engine.simulator import Simulator
from abm.engine.statistics import estimate
from abm.inputs.scenario import Scenario
from abm.offers.table import Table
from abm.search.best_response import YOURS, BestResponse, best_response
from abm.search.learned.multistart import Precedent


def response_and_bound(
    scenario: Scenario,
    simulator: Simulator,
    contract: Contract,
    own: Sequence[Policy] = (),
    precedent: Precedent | None = None,
) -> tuple[BestResponse, Bound | None]:
    bound = gain_bound(simulator, contract)
    ceiling, settings = ceiling_of(bound), scenario.settings
    # A fee that was set for the best response, or a proof, says that there is more to find.
    is_known_better = ceiling is not None or dict(settings.contract)["fee"] is None
    found = best_response(
        simulator,
        scenario.names,
        own,
        ceiling=ceiling,
        may_fall_short=kind_of(contract).is_reviewed and is_known_better,
        precedent=precedent,
        **dict(settings.audit),
    )
    return found, bound


def lone_response(
    own: Scenario,
    table: Table,
    place: int,
    profile: Profile,
    policies: Sequence[Policy],
    sees_all: bool,
) -> tuple[BestResponse, Bound | None]:
    """That of one of several managers, whose scenario is `own`, while the others keep to `profile`.
    It keeps the best deviation and those of `policies`, each with what it costs the owner in the
    game of all."""
    simulator = table.seated(table.alone(place, profile, sees_all))
    found, bound = response_and_bound(own, simulator, table.team.contracts[place], policies)
    confidence = own.settings.audit.confidence
    given = [one for one in found.deviations if one is not found.best and one.family == YOURS]
    kept = [found.best, *given]
    before, *after = (
        table.play(profile, place, policy).outcome.owner_cost
        for policy in (table.obedient, *(one.policy for one in kept))
    )
    deviations = tuple(
        replace(one, owner_damage=estimate(costs - before, confidence))
        for one, costs in zip(kept, after, strict=True)
    )
    cost = estimate(before if found.policy is found.survey.comply else after[0], confidence)
    return replace(found, best=deviations[0], deviations=deviations, owner_cost=cost), bound
