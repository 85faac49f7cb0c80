"""What an audit adds where the manager can hide risk."""

from collections.abc import Sequence

import numpy as np

from abm.bounds.gain import Bound, gain_bound
from abm.bounds.hiding import Deterrent, deterrents
from abm.bounds.sampled import Searched, sampled_bound
from abm.checks.durations import first_moments, moments
from abm.economy.arrays import Array
from abm.economy.dynamics import Clock
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.engine.noise import Stream, affordable_paths
from abm.engine.probes import Means, WholePaths
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate
from abm.inputs.scenario import Scenario
from abm.offers.offer import Offer
from abm.search.best_response import BestResponse
from abm.solvers.forecast import mean_risk

_MOST = 0.9
"""The share of the hiding that the nodes and the times named must cover."""
_BURST = 1.25
"""The rate in a burst's last step, over that in the next. Less could be the noise of training."""
_NAMED = 3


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


def deterrents_of(scenario: Scenario, contract: Contract, offer: Offer | None) -> list[Deterrent]:
    """`offer` is None for a user's own contract. A design that foresees hiding regains its full
    incentives once that is worthless, so it is those that must be safe."""
    if offer and offer.kind.is_solved_for and offer.world.allows_hiding:
        contract = offer.without_hiding().contract
    return deterrents(scenario.actual, contract, scenario.settings.seed)


def hiding_in_words(
    scenario: Scenario, simulator: Simulator, found: BestResponse, means: Means
) -> str:
    """Mean hiding is summed over steps to rank the nodes, and over nodes to find when it happens.
    It comes in *bursts* if it rises and falls again several times, as it does before reviews."""
    names, clock = scenario.names, scenario.actual.clock
    if scenario.actual.is_linear:
        final_risk = mean_risk(scenario.actual, means.effort)[-1].sum()
        hidden = clock.dt * means.hiding.sum()
    else:
        paths = affordable_paths(scenario.actual, 2e6, 32, 2**13)
        played = simulator.record(found.policy, WholePaths(), Stream.ESTIMATE, paths)[1]
        reported, hidden = (part[-1].sum(axis=0).mean() for part in (played[0][0], played[1][1]))
        final_risk = reported + hidden
    return (
        f"The manager hides risk {_when(means.hiding.sum(axis=1), clock)}: {hidden:.3g} in all"
        f"{_where(means.hiding.sum(axis=0), names)}. At the end the owner is told of a total risk "
        f"of {final_risk - hidden:.3g}, where the truth is {final_risk:.3g}."
    )


def _where(by_node: Array, names: Sequence[str]) -> str:
    ranked = np.argsort(-by_node, kind="stable")
    count = np.searchsorted(np.cumsum(by_node[ranked]), _MOST * by_node.sum()) + 1
    if len(names) == 1:
        return ""
    if count > 0.7 * len(names):
        return ", spread over the nodes"
    listed = ", ".join(names[node] for node in ranked[: min(count, _NAMED)])
    more = f" and {count - _NAMED:,} more" * int(count > _NAMED)
    return f", most of it on {'node' if count == 1 else 'nodes'} {listed}{more}"


def _when(rate: Array, clock: Clock) -> str:
    before, after = np.append(0.0, rate[:-1]), np.append(rate[1:], 0.0)
    peaks = np.flatnonzero((rate > before) & (rate > _BURST * after) & (rate > 0.2 * rate.max()))
    if len(peaks[peaks > 0]) > 1:
        return (
            f"in bursts just before {first_moments([*(peaks + 1) * clock.dt], clock.unit, _NAMED)}"
        )
    first, last = np.searchsorted(np.cumsum(rate) / rate.sum(), [0.5 - _MOST / 2, 0.5 + _MOST / 2])
    if last + 1 - first > 0.6 * len(rate):
        return "throughout"
    return f"mostly from {moments([first * clock.dt, (last + 1) * clock.dt], clock.unit, ' to ')}"
