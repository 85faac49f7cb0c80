"""What an audit adds where the manager can hide risk."""

from abm.bounds.gain import Bound, gain_bound
from abm.bounds.hiding import Deterrent, deterrents
from abm.bounds.sampled import Searched, sampled_bound
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.engine.probes import Means
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate
from abm.inputs.scenario import Scenario
from abm.offers.offer import Offer
from abm.search.best_response import BestResponse
from abm.search.concealment import hiding_in_words
from abm.solvers.forecast import mean_risk


def bound_without_hiding(
    scenario: Scenario, contract: Contract, found: BestResponse
) -> float | None:
    """A manager who can hide may also choose not to, so no true bound is below this one. The power
    to hide must not turn a doubt into `holds`, just because it leaves no bound."""
    world = scenario.actual.without_hiding()
    simulator, nothing = Simulator(world, contract, scenario.settings.seed), Estimate(0.0, 0.0, 0.0)
    far_plans, tilt = found.explored.far_plans, found.reach.tilt
    searched = Searched(Plan.comply(world), nothing, False, far_plans, found.hedge, tilt)
    limit = gain_bound(simulator, contract) or sampled_bound(
        simulator, contract, searched, found.tolerance, scenario.settings.audit.confidence
    )
    return limit.gain if isinstance(limit, Bound) else limit.suspected


def cheats_by_hiding(scenario: Scenario, found: BestResponse, means: Means) -> bool:
    """Whether the best response spends notably more on hiding than complying would."""
    if found.foreseen_hiding is None or found.policy is not found.best.policy:
        return False
    world = scenario.actual
    more = (means.hiding - found.foreseen_hiding).clip(0.0)
    cost = world.clock.dt * world.manager.concealment(more.T).sum()
    return bool(cost > 0.01 * min(found.tolerance, found.best.gain.mean))


def hiding_told(scenario: Scenario, means: Means) -> str:
    world = scenario.actual
    final_risk = mean_risk(world, means.effort)[-1].sum()
    return hiding_in_words(means, final_risk, scenario.names, world.clock.dt)


def deterrents_of(scenario: Scenario, contract: Contract, offer: Offer | None) -> list[Deterrent]:
    """`offer` is None for a user's own contract. A design that foresees hiding regains its full
    incentives once that is worthless, so it is those that must be safe."""
    if offer and offer.kind.is_solved_for and offer.world.allows_hiding:
        contract = offer.without_hiding().contract
    return deterrents(scenario.actual, contract, scenario.settings.seed)
