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
from abm.economy import step
from abm.economy.account import opening_state
from abm.economy.actions import Action
from abm.economy.arrays import Array
from abm.economy.dry_run import try_contract, try_policy
from abm.economy.dynamics import Moved
from abm.economy.payoffs import Outcome
from abm.economy.protocols import Contract, Policy, Terms
from abm.economy.shocks import Draws
from abm.economy.step import Report
from abm.engine.noise import Stream, inspections, step_by_step
from abm.errors import InputError
from abm.inputs.scenario import Scenario, checked
from abm.offers.offer import Offer

_MOST_VALUES = 10**8
"""Nodes times paths: the model holds all its paths at once."""


class ContractModel(mesa.Model):  # type: ignore[misc]
    """The game as a Mesa model: a Principal, a Manager and a Node for each node.

    Args:
        scenario: The game.
        contract: Your own. By default the Principal designs the scenario's.
        policy: The Manager's. By default it complies.
        paths: How many to play at once. They are the first paths of `simulate`.
        seed: By default the scenario's.
        may_decline: Whether the Manager weighs the contract before the first step. One who declines
            leaves `accepted` false, and nothing is played.
        collect_nodes: Whether `datacollector` keeps a row for each agent and step.

    Attributes:
        principal, manager, nodes: The agents.
        risk: The true one, (nodes, paths).
        outcome: After the last step, the figures of each path.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> model = abm.ContractModel(scenario, paths=10, may_decline=False)
        >>> model.run_model()
        >>> model.step_count, model.outcome.pay.shape
        (4, (10,))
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
        self.outcome: Outcome | None = None

        if contract is not None:
            try_contract(self.world, contract)
        self.principal = Principal(self, Offer.of(scenario), contract)
        contract = self.principal.contract
        if policy is not None:
            try_policy(self.world, contract, policy)
        first = opening_state(self.world, contract, paths)._replace(risk=self.risk)
        self.books = step.open_books(self.world, contract, first)
        self.manager = Manager(self, scenario, contract, policy)
        self._place_nodes(scenario.names)
        self.datacollector = _collector(collect_nodes, self.world.allows_hiding)
        self._collect()

    def step(self) -> None:
        """Play one step on every path: offer, act, move, report and book."""
        if self.accepted is None:
            self.accepted = self.running = self.manager.accepts()
        if not self.running:
            self._let_go()
            return
        terms = self.principal.offer()
        action = self.manager.act(terms.effort)
        moved = self._move(action.effort)
        reported = self.manager.report(moved)
        self._book(terms, action, moved, reported)

    def _move(self, effort: Array) -> Moved:
        shock = self.world.noise.shock(self.risk, next(self.noise), self.world.clock.dt)
        push = np.empty_like(self.risk)
        for node in self.nodes:
            push[node.index] = node.push(effort[node.index], shock[node.index])
        return step.move(self.world, self.books.state, self.risk, push)

    def _book(self, terms: Terms, action: Action, moved: Moved, reported: Report) -> None:
        world, contract = self.world, self.principal.contract
        self.books = step.book(world, contract, self.books, terms, action, moved, reported)
        self.risk = moved.end
        self.step_count, self.elapsed = self.books.state.step, self.books.state.time
        self._collect()
        if self.step_count == world.clock.steps:
            self.outcome = step.close(world, contract, self.books, self.risk, self.inspected)
            self.books = step.inspect(world, contract, self.books, self.inspected)
            self.running = False
            self._let_go()

    def _let_go(self) -> None:
        """Mesa 3.3 would keep every model alive through its table of agent ids."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _place_nodes(self, names: tuple[str, ...]) -> None:
        graph = nx.from_scipy_sparse_array(self.world.network.links.T, create_using=nx.DiGraph)
        # Newer Mesa would spend seconds on a layout; older Mesa has no such argument.
        no_layout = {"layout": None} if "layout" in inspect.signature(Network).parameters else {}
        self.grid = Network(graph, random=self.random, **no_layout)
        self.nodes = [Node(self, self.grid[index], name) for index, name in enumerate(names)]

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
