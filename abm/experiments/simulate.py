"""Playing a contract on many paths in the true world."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from abm.agents.own_code import loaded, name_of
from abm.checks.limits import MAX_PATHS
from abm.checks.ranges import Count
from abm.checks.wording import shown
from abm.economy.dry_run import try_contract
from abm.economy.payoffs import Outcome, unstacked
from abm.economy.protocols import Contract, Policy
from abm.economy.purity import rechecking
from abm.economy.staff import Shares
from abm.engine import progress
from abm.engine.noise import batches, usual_paths, whole_pairs
from abm.engine.probes import Means, Totals
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate, Moments, moments_of
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.engines import Agents, Compiled, Engine, EngineName
from abm.experiments.given_policies import FIXED_POLICIES, as_one, named_policy, policy_name, tried
from abm.experiments.text.readable import Block, Readable, Table, amount, interval
from abm.experiments.text.warnings import cautions, idle_policies, unlikely_compliance
from abm.inputs.scenario import Scenario, checked
from abm.offers.offer import Offer

if TYPE_CHECKING:
    import pandas as pd

    from abm.agents.manager import Manager
    from abm.agents.model import ContractModel
    from abm.agents.troupe import Troupe

_MUCH_WIDER = 3.0
"""Than chance alone makes an interval that rests on whole models."""
_COLUMNS = ("owner_cost", "manager_cost", "pay", "loss", "final_loss", "effort")
_OF_EACH = ("manager_cost", "pay", "effort")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Readable):
    """How one policy fared under one contract. From `simulate`.

    Attributes:
        scenario, contract, policy, policy_name, paths, engine: What was played, and how.
        model: Your own, if one was given.
        owner_cost, manager_cost: Estimates, in present value.
        pay, pay_sd, negative_pay_share: Of final pay: an estimate, its standard deviation, and the
            share of paths on which it is below zero.
        hidden_risk: An estimate of all that is hidden at the end.
        managers: With several: estimates of each one's `manager_cost`, `pay` and `effort`, by name.
            The figures above are then of their sums.
        warnings: What to know before relying on the figures.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> len(abm.simulate(scenario, paths=100).to_frame())
        100
    """

    scenario: Scenario
    contract: Contract
    policy: "Policy | type[Manager]"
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
    model: "Callable[..., ContractModel] | None" = field(default=None, kw_only=True)
    managers: dict[str, dict[str, Estimate]] | None = field(default=None, kw_only=True)
    _troupe: "Troupe | None" = field(default=None, kw_only=True)
    _shares: Shares | None = field(default=None, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        figures = frames.figures_of(
            self, "owner_cost manager_cost pay negative_pay_share hidden_risk"
        )
        figures["pay"]["sd"] = self.pay_sd
        how = {"paths": self.paths, "policy": self.policy_name, "engine": self.engine}
        how["model"] = None if self.model is None else name_of(self.model)
        how |= frames.figures_of(self, "managers") if self.managers else {}
        return {**figures, **how, "warnings": list(self.warnings)}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each path, up to the first 131,072. Paths 2i and 2i + 1 are antithetic.
        Each of several managers has columns such as `pay.NAME`."""
        names = (*_COLUMNS, *["hidden_risk"] * self.scenario.actual.allows_hiding)
        columns = {name: getattr(self._kept, name) for name in names}
        for place, manager in enumerate(self.managers or ()):
            columns |= {f"{key}.{manager}": getattr(self._shares, key)[place] for key in _OF_EACH}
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
        return _engine(
            self.scenario, self.contract, self.policy, self._troupe, self.paths
        ).history()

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
        agents = "the Mesa agents" if self.model is None else f"your model, {name_of(self.model)}"
        by_agents = f" Every path was played by {agents}." * (self.engine == "mesa")
        return [
            settings.title,
            f"Means over {self.paths:,} paths, with {settings.audit.confidence:.4g} confidence "
            f"intervals. Policy: {self.policy_name}.{by_agents}",
            Table(rows),
            *self._of_each(),
        ]

    def _of_each(self) -> list[Block]:
        if not self.managers:
            return []
        rows = [
            (name, interval(cost, abs(pay.mean)), interval(pay), interval(effort))
            for name, (cost, pay, effort) in ((k, v.values()) for k, v in self.managers.items())
        ]
        return [
            "Cost and pay above are sums over the managers:",
            Table(rows, ("manager", "its cost", "final pay", "total effort")),
        ]


@rechecking()
def simulate(
    scenario: Scenario,
    *,
    contract: Contract | None = None,
    policy: "Policy | type[Manager] | str | dict[str, Any]" = "comply",
    paths: int | None = None,
    engine: EngineName = "compiled",
    model: "Callable[..., ContractModel] | str | None" = None,
) -> Simulation:
    """Play a contract on many paths in the true world.

    Args:
        scenario: The game.
        contract: Your own, in place of the scenario's.
        policy: Your own, or a class of `Manager`; or "comply", "shirk", "best", or a family of an
            audit's deviations. With a `model`, "comply" leaves its manager to play as written.
            Each of several managers plays it, or its own from a dict by name. "best" is then their
            equilibrium.
        paths: By default as many as take a second or so. It is rounded up to an even number.
        engine: With "mesa" the agents play every path, which is slower and gives the same figures.
            Your own agents always do.
        model: A class of `ContractModel`. This and `policy` may be given as "FILE.py:NAME".

    Returns:
        A `Simulation`, with means, intervals and each path's outcome.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> abm.simulate(scenario, policy="shirk").owner_cost.mean > 0
        True
    """
    world = checked(scenario).actual
    if paths is not None:
        paths = Count(1, MAX_PATHS).argument("paths", paths)
    if not isinstance(engine, str) or engine not in get_args(EngineName):
        raise InputError(f'engine = {shown(engine)}: must be "compiled" or "mesa".')
    given, own_model = loaded("policy", policy), loaded("model", model)
    name = policy_name(given)
    offered, warnings = contract_and_warnings(scenario, contract)
    is_named = isinstance(given, str)
    played = named_policy(name, scenario, offered) if is_named else tried(scenario, offered, given)
    troupe, each = None, played.values() if isinstance(played, dict) else [played]
    if engine == "mesa" or own_model is not None or any(isinstance(one, type) for one in each):
        from abm.agents.manager import OF_THE_PLAIN_SCENARIO
        from abm.agents.troupe import Troupe

        troupe = Troupe(scenario, offered, None if name == "comply" else played, own_model)
        if name == "comply" and troupe.plays is not None:
            played, name = troupe.plays, policy_name(troupe.plays)
        elif troupe.changes_the_world and is_named and name not in FIXED_POLICIES:
            warnings += (OF_THE_PLAIN_SCENARIO,)
    warnings += (*idle_policies(scenario, [played]),)
    if name == "comply":
        warnings += (*unlikely_compliance(scenario, offered),)

    def play() -> Simulation:
        count = whole_pairs(paths or (troupe.usual_paths if troupe else usual_paths(world)))
        player = _engine(scenario, offered, played, troupe, count)
        figures, notes = _figures(scenario, player, count, troupe.group(count) if troupe else 2)
        return Simulation(
            scenario=scenario,
            contract=offered,
            policy=played,
            policy_name=name,
            paths=count,
            **figures,
            warnings=(*warnings, *(troupe.warnings if troupe else ()), *notes),
            _has_own_contract=contract is not None,
            engine="mesa" if troupe else "compiled",
            model=own_model,
            _troupe=troupe,
        )

    return troupe.until_settled(play) if troupe else play()


def _engine(
    scenario: Scenario, contract: Contract, policy: Any, troupe: "Troupe | None", paths: int
) -> Engine:
    if troupe:
        return Agents(troupe, paths)
    simulator = Simulator(scenario.actual, contract, scenario.settings.seed)
    return Compiled(simulator, as_one(scenario, contract, policy))


def _figures(
    scenario: Scenario, player: Engine, paths: int, group: int
) -> tuple[dict[str, Any], list[str]]:
    """With any warning. Paths may depend on each other in each `group`."""
    means = {
        name: moments_of(group) for name in ("owner_cost", "manager_cost", "pay", "hidden_risk")
    }
    of_each = {
        one.name: {key: moments_of(group) for key in _OF_EACH} for one in scenario.actual.staff
    }
    spread, negative, kept = Moments(), 0, None
    for first, count in batches(0, paths):
        with progress.part(first / paths, count / paths):
            outcome, shares = unstacked(player.play(count, first))
        for name, moments in means.items():
            moments.add_pairs(getattr(outcome, name))
        for place, own in enumerate(of_each.values()):
            for name, moments in own.items():
                moments.add_pairs(getattr(shares, name)[place])
        spread.add(outcome.pay)
        negative += int(np.count_nonzero(outcome.pay < 0))
        kept = kept or {"_kept": outcome, "_shares": shares}
    confidence, notes = scenario.settings.audit.confidence, []
    figures = {name: moments.estimate(confidence) for name, moments in means.items()}
    if any(
        figures[name].margin
        > _MUCH_WIDER * Moments.estimate(moments, confidence).margin + 1e-9 * abs(moments.mean)
        for name, moments in means.items()
    ):
        notes.append(
            "Your agents' random draws are shared by the paths of a model, so the figures rest on "
            f"{-(-paths // group):,} samples of those. For a sample on each path, draw with "
            "size=self.model.paths."
        )
    of_pay = {"pay_sd": spread.deviation, "negative_pay_share": negative / paths}
    managers = {
        name: {key: moments.estimate(confidence) for key, moments in own.items()}
        for name, own in of_each.items()
    }
    return {**figures, **of_pay, **(kept or {}), "managers": managers or None}, notes


def contract_and_warnings(
    scenario: Scenario, own: Contract | None, offer: Offer | None = None
) -> tuple[Contract, tuple[str, ...]]:
    """The user's own contract if there is one, else the scenario's."""
    if own is None:
        offer = offer or Offer.of(scenario)
        return offer.contract, cautions(scenario, offer)
    try_contract(scenario.actual, own)
    return own, cautions(scenario, None)
