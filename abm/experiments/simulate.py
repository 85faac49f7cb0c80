"""Playing a contract on many paths in the true world."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from abm.checks.limits import MAX_PATHS
from abm.checks.ranges import Count
from abm.checks.wording import shown, suggestion
from abm.economy.dry_run import try_contract, try_policy
from abm.economy.payoffs import Outcome
from abm.economy.policies import Plan
from abm.economy.protocols import Contract, Policy
from abm.engine import progress
from abm.engine.noise import affordable_paths, batches, whole_pairs
from abm.engine.probes import Means, Totals
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate, Moments
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.engines import EngineName, engine_for
from abm.experiments.text.readable import Block, Readable, Table, amount, interval
from abm.experiments.text.warnings import cautions, idle_policies
from abm.inputs.scenario import Scenario, checked
from abm.offers.offer import Offer
from abm.search.named_deviations import FAMILIES

if TYPE_CHECKING:
    import pandas as pd

_FIXED_POLICIES = {"comply": 1.0, "shirk": 0.0, "do-nothing": 0.0}
_COLUMNS = ("owner_cost", "manager_cost", "pay", "loss", "final_loss", "effort")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Readable):
    """How one policy fared under one contract. From `simulate`.

    Attributes:
        scenario, contract, policy, policy_name, paths, engine: What was played, and how.
        owner_cost, manager_cost: Estimates, in present value.
        pay, pay_sd, negative_pay_share: Of final pay: an estimate, its standard deviation, and the
            share of paths on which it is below zero.
        hidden_risk: An estimate of all that is hidden at the end.
        warnings: What to know before relying on the figures.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> len(abm.simulate(scenario, paths=100).to_frame())
        100
    """

    scenario: Scenario
    contract: Contract
    policy: Policy
    policy_name: str
    paths: int
    owner_cost: Estimate
    manager_cost: Estimate
    pay: Estimate
    pay_sd: float
    negative_pay_share: float
    warnings: tuple[str, ...]
    _kept: Outcome
    _has_own_contract: bool
    engine: EngineName = "compiled"
    hidden_risk: Estimate = field(default=Estimate(0.0, 0.0, 0.0), kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        figures = frames.figures_of(
            self, "owner_cost manager_cost pay negative_pay_share hidden_risk"
        )
        figures["pay"]["sd"] = self.pay_sd
        how = {"paths": self.paths, "policy": self.policy_name, "engine": self.engine}
        return {**figures, **how, "warnings": list(self.warnings)}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each path, up to the first 131,072. Paths 2i and 2i + 1 are antithetic."""
        names = (*_COLUMNS, *["hidden_risk"] * self.scenario.actual.allows_hiding)
        columns = {name: getattr(self._kept, name) for name in names}
        return frames.frame({"path": np.arange(len(self._kept.pay)), **columns})

    def timeline(self) -> "pd.DataFrame":
        """Mean effort, suggested effort and risk, a row for each step and node. Where risk can be
        hidden, also `reported` risk and the rate of `hiding`."""
        tables = frames.course_of(self._history[1])
        return frames.by_time_and_node(self.scenario.names, self.scenario.actual.clock.dt, **tables)

    def bands(self) -> "pd.DataFrame":
        """Total effort, suggested effort, risk and accrued pay by step: mean, 5% and 95%."""
        return frames.bands(self._history[0], self.scenario.actual.clock.dt)

    @cached_property
    def _history(self) -> tuple[Totals, Means]:
        return engine_for(self.engine, self.scenario, self.contract).history(self.policy)

    def _blocks(self) -> list[Block]:
        settings, pay, spread = self.scenario.settings, self.pay, self.pay_sd
        rows = [
            ("Owner's cost", interval(self.owner_cost)),
            ("Manager's cost", interval(self.manager_cost)),
            ("Final pay", interval(pay)),
            ("Its standard deviation", amount(spread, max(spread, abs(pay.mean)))),
            ("Paths with negative pay", f"{self.negative_pay_share:.2%}"),
        ]
        if self.scenario.actual.allows_hiding:
            rows.append(("Risk hidden by the end", interval(self.hidden_risk)))
        by_agents = " Every path was played by the Mesa agents." * (self.engine == "mesa")
        return [
            settings.title,
            f"Means over {self.paths:,} paths, with {settings.audit.confidence:.4g} confidence "
            f"intervals. Policy: {self.policy_name}.{by_agents}",
            Table(rows),
        ]


def simulate(
    scenario: Scenario,
    *,
    contract: Contract | None = None,
    policy: Policy | str = "comply",
    paths: int | None = None,
    engine: EngineName = "compiled",
) -> Simulation:
    """Play a contract on many paths in the true world.

    Args:
        scenario: The game.
        contract: Your own, in place of the scenario's.
        policy: Your own; or "comply", "shirk", "best", or a family of an audit's deviations.
        paths: By default as many as take a second or so. It is rounded up to an even number.
        engine: With "mesa" the agents play every path, which is slower and gives the same figures.

    Returns:
        A `Simulation`, with means, intervals and each path's outcome.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> abm.simulate(scenario, policy="shirk").owner_cost.mean > 0
        True
    """
    world, settings = checked(scenario).actual, scenario.settings
    if paths is None:
        paths = affordable_paths(world, 5e7, 64, 2**16)
    paths = whole_pairs(Count(1, MAX_PATHS).argument("paths", paths))
    if not isinstance(engine, str) or engine not in get_args(EngineName):
        raise InputError(f'engine = {shown(engine)}: must be "compiled" or "mesa".')
    name = policy_name(policy)
    offered, warnings = contract_and_warnings(scenario, contract)
    if isinstance(policy, str):
        policy = _named_policy(name, scenario, offered)
    else:
        try_policy(world, offered, policy)
    player = engine_for(engine, scenario, offered)

    owner, manager, pay, hidden, spread = (Moments() for _ in range(5))
    negative, kept = 0, None
    for first, count in batches(0, paths):
        with progress.part(first / paths, count / paths):
            outcome = player.play(policy, count, first)
        owner.add_pairs(outcome.owner_cost)
        manager.add_pairs(outcome.manager_cost)
        pay.add_pairs(outcome.pay)
        hidden.add_pairs(outcome.hidden_risk)
        spread.add(outcome.pay)
        negative += int(np.count_nonzero(outcome.pay < 0))
        kept = kept or outcome
    assert kept is not None
    figures = (moments.estimate(settings.audit.confidence) for moments in (owner, manager, pay))
    owner_cost, manager_cost, mean_pay = figures
    return Simulation(
        scenario=scenario,
        contract=offered,
        policy=policy,
        policy_name=name,
        paths=paths,
        owner_cost=owner_cost,
        manager_cost=manager_cost,
        pay=mean_pay,
        pay_sd=spread.deviation,
        negative_pay_share=negative / paths,
        warnings=(*warnings, *idle_policies(scenario, [policy])),
        _kept=kept,
        _has_own_contract=contract is not None,
        engine=engine,
        hidden_risk=hidden.estimate(settings.audit.confidence),
    )


def contract_and_warnings(
    scenario: Scenario, own: Contract | None, offer: Offer | None = None
) -> tuple[Contract, tuple[str, ...]]:
    """The user's own contract if there is one, else the scenario's."""
    if own is None:
        offer = offer or Offer.of(scenario)
        return offer.contract, cautions(scenario, offer)
    try_contract(scenario.actual, own)
    return own, cautions(scenario, None)


def policy_name(policy: Policy | str) -> str:
    if not isinstance(policy, str):
        return "given in Python"
    name = "-".join(policy.lower().replace("_", " ").split())
    known = list(
        dict.fromkeys(
            [*_FIXED_POLICIES, "best", *(family.replace(" ", "-") for family in FAMILIES)]
        )
    )
    if name not in known:
        raise InputError(f"policy = {policy!r}: there is no such policy. {suggestion(name, known)}")
    return name


def _named_policy(name: str, scenario: Scenario, contract: Contract) -> Policy:
    if name in _FIXED_POLICIES:
        return Plan.comply(scenario.actual).scaled(_FIXED_POLICIES[name])
    from abm.offers.response import response_and_bound

    simulator = Simulator(scenario.actual, contract, scenario.settings.seed)
    found = response_and_bound(scenario, simulator, contract)[0]
    policies = {
        deviation.family.replace(" ", "-"): deviation.policy for deviation in found.deviations
    }
    policies["best"] = found.policy
    if name not in policies:
        raise InputError(
            f"policy = {name!r}: that family has no member in this scenario. Choose from "
            f"{', '.join(policies)}."
        )
    return policies[name]
