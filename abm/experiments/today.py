"""What a contract changes against what is done and paid now, both played on the same noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.contracts.kinds import kind_of
from abm.economy.payoffs import step_weights
from abm.economy.policies import Plan
from abm.economy.team import own_contracts
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate, estimate
from abm.experiments.findings import Findings
from abm.experiments.service import by_clause
from abm.offers.offer import Offer
from abm.offers.sample_paths import sample_paths
from abm.offers.trials import fee_of

_NODE_STEPS, _FOR_THE_SAVING = 3e6, 2e7


class Change(NamedTuple):
    today: float
    tuned: float


@dataclass(frozen=True)
class AgainstToday:
    backlog: Change
    """Total risk, as a mean over the horizon."""
    late_share: Change | None
    fee: Change | None
    pay: Change
    """After credits. Both are over the horizon, and today's are the spend."""
    loss: Change
    saving: Estimate
    """Both are present values."""
    is_better: bool
    failure_rates: dict[str, float]
    """Of each clause's readings, if the manager went on as today."""


def against_today(audit: Findings, offer: Offer) -> AgainstToday | None:
    """None for a scenario without [today]."""
    scenario, contract = audit.scenario, audit.contract
    today, effort = scenario.settings.today, scenario._worlds.today
    if today is None or effort is None:
        return None
    progress.report("Setting the terms against today", 1.0)
    world, seed = scenario.actual, scenario.settings.seed
    as_now = Plan.fixed(np.zeros((world.clock.steps, 1)) + effort)
    plays = (
        (Simulator(world, offer.fixed_fee, seed), as_now),
        (Simulator(world, contract, seed), audit.policy),
    )
    count = affordable_paths(world, _FOR_THE_SAVING, 256, 2**17)
    before, after = (one.play(policy, Stream.ESTIMATE, count) for one, policy in plays)
    paths = [sample_paths(one, policy, Stream.ESTIMATE, _NODE_STEPS) for one, policy in plays]
    annuity, horizon = step_weights(world).sum(), world.clock.horizon
    spend = float(before.bill.mean() / annuity) if today.spend is None else today.spend
    saving = estimate(
        before.loss + annuity * spend - after.owner_cost, scenario.settings.audit.confidence
    )
    shares = [
        float(np.sum(one.dues.late) / (np.sum(one.dues.due) or 1.0)) for one in paths if one.dues
    ]
    failures = [
        series
        for own in own_contracts(contract)
        if kind_of(own).is_reviewed
        for series in kind_of(own).conduct(own, paths[0], scenario.names).series
    ]
    fee = fee_of(contract)
    return AgainstToday(
        backlog=Change(
            *(float(np.trapezoid(one.risk.sum(1).mean(1)) / world.clock.steps) for one in paths)
        ),
        late_share=Change(*shares) if shares else None,
        fee=None if fee is None else Change(spend * horizon, fee),
        pay=Change(spend * horizon, float(np.mean(after.pay + after.flow_paid))),
        loss=Change(float(before.loss.mean()), float(after.loss.mean())),
        saving=saving,
        is_better=saving.low > 0,
        failure_rates={name: one["failure_rate"] for name, one in by_clause(failures).items()},
    )
