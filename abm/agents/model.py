"""The contract, played step by step by Mesa agents."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import mesa
import networkx as nx
import numpy as np
from mesa.discrete_space import Network

from abm.agents.manager import Manager
from abm.agents.node import Node
from abm.agents.principal import Principal
from abm.checks.limits import MAX_PATHS, check_limit
from abm.checks.ranges import Count
from abm.checks.wording import shown
from abm.economy import game, hiding
from abm.economy.arrays import Array
from abm.economy.dynamics import Draws
from abm.economy.protocols import Contract, Policy
from abm.economy.trial import try_contract, try_policy
from abm.engine.noise import Stream, inspections, step_by_step
from abm.errors import InputError
from abm.inputs.scenario import Scenario, checked
from abm.offers.offer import Offer

_MOST_VALUES = 10**8
"""Nodes times paths: the model holds all its paths at once."""


class ContractModel(mesa.Model):  # type: ignore[misc]
    """A Principal, a Manager and a Node for each node, on `paths` paths at once.

    By default the Principal designs the scenario's contract and the Manager complies. Before the
    first step the Manager weighs the contract, unless `may_decline` is false; one who declines
    leaves `accepted` false, and nothing is played. After the last step `outcome` holds the
    figures of each path, which are those of the same paths in `simulate`.
    """

    def __init__(
        self,
        scenario: Scenario,
        contract: Contract | None = None,
        policy: Policy | None = None,
        *,
        paths: int = 1,
        seed: int | None = None,
        may_decline: bool = True,
        collect_nodes: bool = True,
    ) -> None:
        paths = Count(1, MAX_PATHS).argument("paths", paths)
        check_limit(
            "Nodes × paths in the Mesa model",
            len(checked(scenario).names) * paths,
            _MOST_VALUES,
            "Use fewer paths, or simulate.",
        )
        seed = scenario.settings.seed if seed is None else _as_seed(seed)
        super().__init__(rng=seed)
        # Mesa keeps the names `time` and `scenario` for itself.
        self.world, self.step_count, self.elapsed = scenario.actual, 0, 0.0
        self.risk: Array = self.world.network.initial_risk + np.zeros(paths)
        self.noise: Iterator[Draws] = step_by_step(self.world, seed, paths)
        self.inspected: Array = inspections(self.world, seed, Stream.ESTIMATE, paths)
        """1 on the paths that will be inspected, which no agent is told."""
        self.accepted: bool | None = None if may_decline else True
        self.outcome: game.Outcome | None = None
        self._running_loss = np.zeros(paths)

        if contract is not None:
            try_contract(self.world, contract)
        self.principal = Principal(self, Offer.of(scenario), contract)
        if policy is not None:
            try_policy(self.world, self.principal.contract, policy)
        self.principal.open_account(self.risk)
        self.manager = Manager(self, scenario, self.principal.contract, policy, paths)
        self._place_nodes(scenario.names)
        self.datacollector = _collector(collect_nodes, self.world.allows_hiding)
        self._collect()

    def step(self) -> None:
        """All decide, then all move, then the Principal sees the result."""
        if self.accepted is None:
            self.accepted = self.running = self.manager.accepts()
        if not self.running:
            self._let_go()
            return
        world, start, dt = self.world, self.risk, self.world.clock.dt
        terms = self.principal.suggest()
        effort = self.manager.work(self.principal.state, terms)

        pushed = world.network.push(effort, world.noise.shock(start, next(self.noise), dt), dt)
        midpoint, end = np.empty_like(start), np.empty_like(start)
        for node in self.nodes:
            node.reach_midpoint(start, pushed, dt, midpoint)
        for node in self.nodes:
            node.reach_end(start, midpoint, pushed, dt, end)
        self.risk = end

        self.principal.observe(self.manager.report(midpoint, end))
        self._running_loss += world.owner.over_step(self.elapsed, dt, start, end, terms.flow)
        self.step_count += 1
        self.elapsed = self.step_count * dt
        self._collect()
        if self.step_count == world.clock.steps:
            self.outcome = self._settle()
            self.running = False
            self._let_go()

    def _settle(self) -> game.Outcome:
        principal, manager, penalty = self.principal, self.manager, 0.0
        if manager.hidden is not None:
            found = self.inspected * manager.hidden
            principal.inspect(found)
            penalty = hiding.penalty(self.world, found)
        ending = (self._running_loss, manager.labour, self.risk, manager.hidden)
        return game.conclude(self.world, principal.state, principal.settle() - penalty, *ending)

    def _let_go(self) -> None:
        """Mesa 3.3 would keep every model alive through its table of agent ids."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _place_nodes(self, names: tuple[str, ...]) -> None:
        spread = self.world.network.spread.csr
        graph = nx.from_scipy_sparse_array(spread.T, create_using=nx.DiGraph)
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        # Newer Mesa would spend seconds on a layout; older Mesa has no such argument.
        no_layout = {"layout": None} if "layout" in inspect.signature(Network).parameters else {}
        self.grid = Network(graph, random=self.random, **no_layout)
        rows = (slice(*ends) for ends in zip(spread.indptr[:-1], spread.indptr[1:], strict=True))
        self.nodes = [
            Node(
                self, self.grid[index], name, spread.indices[row].astype(np.intp), spread.data[row]
            )
            for index, (name, row) in enumerate(zip(names, rows, strict=True))
        ]

    def _collect(self) -> None:
        self.mean_risk = self.risk.mean(axis=1).tolist()
        self.mean_reported = self.principal.state.risk.mean(axis=1).tolist()
        self.mean_effort = self.manager.effort.mean(axis=1).tolist()
        self.mean_suggestion = self.manager.suggested.mean(axis=1).tolist()
        self.datacollector.collect(self)


def _as_seed(given: Any) -> int:
    with suppress(TypeError, ValueError, OverflowError):
        if int(given) >= 0:
            return int(given)
    raise InputError(f"seed = {shown(given)}: must be a whole number, 0 or more.")


def _collector(collect_nodes: bool, allows_hiding: bool) -> Any:
    """Means over paths. A row's effort is that of the step which led to it."""

    def of_nodes(read: Callable[[Node], Any]) -> Callable[[Any], Any]:
        return lambda agent: read(agent) if type(agent) is Node else None

    per_node = {
        "node": of_nodes(lambda node: node.name),
        "risk": of_nodes(lambda node: node.model.mean_risk[node.index]),
        "effort": of_nodes(lambda node: node.model.mean_effort[node.index]),
    }
    totals = {
        "time": lambda model: model.elapsed,
        "risk": lambda model: sum(model.mean_risk),
        "effort": lambda model: sum(model.mean_effort),
        "suggested": lambda model: sum(model.mean_suggestion),
        "accrued": lambda model: float(model.principal.state.accrued.mean()),
    }
    if allows_hiding:
        per_node["reported"] = of_nodes(lambda node: node.model.mean_reported[node.index])
        totals["reported"] = lambda model: sum(model.mean_reported)
    return mesa.DataCollector(totals, per_node if collect_nodes else None)
