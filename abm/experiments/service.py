"""What a manager really does under a contract with reviews, as its audit reports it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.contracts.conduct import Pattern, Series
from abm.contracts.kinds import kind_of
from abm.economy.protocols import Contract, Policy
from abm.engine import progress
from abm.engine.noise import Stream
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate, estimate
from abm.experiments import frames
from abm.inputs.scenario import Scenario
from abm.offers.offer import Offer
from abm.offers.sample_paths import sample_paths

_NODE_STEPS = 3e6


@dataclass(frozen=True, eq=False)
class Service:
    """All but `optimal_cost` is at the best response, in the true world."""

    effort_share: float | None
    """Of the suggested effort, in all; None if none is suggested."""
    credits: Estimate
    """Net of refunds."""
    dismissal: Estimate | None
    """Its chance; None if the contract dismisses nobody."""
    early_dismissal: float
    """The chance that it comes before the last review, and so costs some of the fee."""
    clauses: dict[str, dict[str, float]]
    """Each one's `failure_rate` and `credits`."""
    patterns: tuple[Pattern, ...]
    optimal_cost: float | None
    _series: tuple[Series, ...]
    _pairs: int
    """Of paths, on which the series were counted."""

    def to_dict(self) -> dict[str, Any]:
        return dict(frames.plain(self))


def service_under(
    scenario: Scenario,
    offer: Offer | None,
    contract: Contract,
    simulator: Simulator,
    policy: Policy,
) -> Service:
    progress.report("Counting failures and credits")
    paths = sample_paths(simulator, policy, Stream.ESTIMATE, _NODE_STEPS)
    if simulator.world.staff:
        is_own = scenario.actual.manager.max_effort > 0
        paths = paths._replace(effort=is_own * paths.effort, suggested=is_own * paths.suggested)
    conduct = kind_of(contract).conduct(contract, paths, scenario.names)
    confidence, suggested = scenario.settings.audit.confidence, paths.suggested.sum()
    dismissed = conduct.is_dismissed
    return Service(
        effort_share=float(paths.effort.sum() / suggested) if suggested else None,
        credits=estimate(conduct.credits, confidence),
        dismissal=None if dismissed is None else _chance(dismissed, confidence),
        early_dismissal=float(conduct.ends_early.mean()),
        clauses=by_clause(conduct.series),
        patterns=tuple(conduct.patterns),
        optimal_cost=offer.optimal_cost if offer else None,
        _series=tuple(conduct.series),
        _pairs=len(conduct.credits) // 2,
    )


def by_clause(every: list[Series]) -> dict[str, dict[str, float]]:
    clauses = {}
    for name in dict.fromkeys(series.clause for series in every):
        own = [series for series in every if series.clause == name]
        clauses[name] = {
            "failure_rate": float(np.mean([series.failure_rate for series in own])),
            "credits": sum(series.credits for series in own),
        }
    return clauses


def _chance(happened: Any, confidence: float) -> Estimate:
    """Wilson's interval, which stays within 0 and 1 for a rare event. It counts each antithetic
    pair as one trial, and so errs wide."""
    from scipy.special import ndtri

    share, ratio = float(happened.mean()), ndtri(0.5 + confidence / 2) ** 2 / (len(happened) / 2)
    low, high = np.sort(np.roots([1 + ratio, -2 * share - ratio, share**2]).real)
    return Estimate(share, 0.0 if share == 0 else float(low), 1.0 if share == 1 else float(high))
