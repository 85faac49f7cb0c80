"""The contract, played step by step by Mesa agents."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

import mesa
import numpy as np

from abm.agents.collector import CollectsOnceMade, collector_for, is_read_a_step_early, once_a_step
from abm.agents.grid import Grid
from abm.agents.guards import TO_CHANGE, Fixed, Risk, refusal
from abm.agents.manager import Manager, by_place, is_manager_class
from abm.agents.node import Node
from abm.agents.principal import Principal
from abm.checks.limits import MAX_PATHS, check_limit
from abm.checks.ranges import Count
from abm.checks.wording import shown
from abm.economy.actions import per_node
from abm.economy.arrays import Array, sealed
from abm.economy.dry_run import try_contract
from abm.economy.ledger import Ledger
from abm.economy.payoffs import Outcome
from abm.economy.protocols import Contract, Policy, Terms
from abm.economy.world import World
from abm.engine.noise import luck_of
from abm.errors import InputError
from abm.inputs.scenario import Scenario, checked
from abm.offers.offer import Offer

if TYPE_CHECKING:
    from abm.agents.company import Company

_MOST_VALUES = 10**8
"""Nodes times paths: the model holds all its paths at once."""
_ROLES = {"principal_class": Principal, "manager_class": Manager, "node_class": Node}


class _Several(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` and tools that list attributes go on working."""


class ContractModel(mesa.Model, metaclass=CollectsOnceMade):  # type: ignore[misc]
    """The game as a Mesa model: a Principal, a Manager, a Node for each node, and any others.

    Subclass it to add agents, and to name your own `principal_class`, `manager_class`,
    `node_class`, `model_reporters` or `agent_reporters`.

    Args:
        scenario: The game.
        contract: Your own. By default the scenario's is designed.
        policy: The Manager's, or a class of Manager. By default it complies. With several managers
            this and `manager_class` are for each, or else a dict by name.
        paths: How many to play at once. They are the first paths of `simulate`.
        seed, rng: Either gives the noise, and the agents' `rng` and `random`. `rng` may also be a
            NumPy generator. By default the seed is the scenario's.
        may_decline: Whether the Manager weighs the contract before the first step. One who declines
            leaves `accepted` false, and nothing is played.
        collect_nodes: Whether `datacollector` keeps each node's risk and effort.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> model = abm.ContractModel(scenario, paths=10, may_decline=False)
        >>> model.run_model()
        >>> model.step_count, model.outcome.pay.shape
        (4, (10,))
    """

    principal_class: ClassVar[type[Principal]] = Principal
    manager_class: ClassVar[type[Manager] | Mapping[str, type[Manager]]] = Manager
    node_class: ClassVar[type[Node]] = Node
    model_reporters: ClassVar[Mapping[str, Any]] = {}
    agent_reporters: ClassVar[Mapping[str, Any]] = {}

    def __init__(
        self,
        scenario: Scenario,
        contract: Contract | None = None,
        policy: Policy | type[Manager] | Mapping[str, Any] | None = None,
        *,
        paths: int = 1,
        seed: int | None = None,
        may_decline: bool = True,
        collect_nodes: bool = True,
        rng: Any = None,
    ) -> None:
        paths = Count(1, MAX_PATHS).argument("paths", paths)
        size, remedy = len(checked(scenario).names) * paths, "Use fewer paths, or simulate."
        check_limit("Nodes × paths in the Mesa model", size, _MOST_VALUES, remedy)
        seed, world = _seed_of(scenario, seed, rng), scenario.actual
        super().__init__(rng=seed)
        self._seeded = self.rng, self.random
        self._undrawn = self._generators()
        if contract is not None:
            try_contract(world, contract)
        signed = Offer.of(scenario).contract if contract is None else contract
        self._case, self._given = scenario, (contract, policy)
        self._ledger = Ledger(world, signed, paths)
        self._deal(seed, 0)
        self.accepted: bool | None = None if may_decline else True
        self._grid = Grid(self._ledger, scenario.names, self.random)
        self._cast(policy)
        self._course: list[dict[str, float]] = []
        self._note()
        self.datacollector = collector_for(self, collect_nodes)

    def step(self) -> None:
        """Play one step on every path."""
        with self._guarded():
            if self._begin():
                self.agents.do("step")
                books = self._ledger
                books.offer(self._offered())
                made = books.act(*self._decided())
                effort = self._through_nodes("receive", made.effort)
                books.carry(effort, books.luck(partial(self._through_nodes, "suffer")))
                self._end()

    def cut(self, source: Node | str, target: Node | str, where: Any = True) -> None:
        """Cut the true link that carries risk from `source` to `target`, from the next step on.

        Each is a node or its name. `where` is true on the paths to cut it on: all, by default.
        The contract goes on believing in the link.
        """
        names = (end.name if isinstance(end, Node) else str(end) for end in (source, target))
        self.grid.cut(*map(self.grid.index_of, names), where=where)

    @Fixed
    def principal(self) -> Principal:
        """The owner."""
        return self._principal

    @Fixed
    def manager(self) -> Manager:
        """The security manager, if there is just one."""
        if len(self._managers) > 1:
            raise _Several(
                f"The model has {len(self._managers)} managers. Take one by name, as in "
                f"model.managers[{self._managers[0].name!r}]."
            )
        return self._managers[0]

    @Fixed
    def managers(self) -> dict[str | None, Manager]:
        """By name."""
        return {manager.name: manager for manager in self._managers}

    @Fixed
    def nodes(self) -> tuple[Node, ...]:
        """In the order of every array."""
        return self._nodes

    @Fixed
    def grid(self) -> Grid:
        """A Mesa network of the true links, less those that are cut on every path."""
        return self._grid

    @Fixed
    def case(self) -> Scenario:
        """The scenario. Mesa keeps the name `scenario` for itself."""
        return self._case

    @Fixed
    def world(self) -> World:
        """The scenario's true world, to read."""
        return self._sealed_world

    @Fixed
    def paths(self) -> int:
        """How many are played at once."""
        return self._ledger.paths

    @Fixed
    def dt(self) -> float:
        """The length of a step."""
        return self._ledger.world.clock.dt

    @Fixed
    def step_count(self) -> int:
        """The steps that are complete, and so 0 during the first."""
        return int(self._ledger.state.step)

    @Fixed
    def elapsed(self) -> float:
        """The time that they took. Mesa keeps the name `time` for itself."""
        return float(self._ledger.state.time)

    @Fixed
    def risk(self) -> Array:
        """The true one, (nodes, paths)."""
        return self._ledger.risk.view(Risk)

    @Fixed
    def outcome(self) -> Outcome | None:
        """After the last step, the figures of each path."""
        return self._ledger.outcome

    @property
    def datacollector(self) -> Any:
        """Mesa's, with a row before the first step and after each. It may be replaced."""
        return self._collector

    @datacollector.setter
    def datacollector(self, collector: Any) -> None:
        self._collector = once_a_step(collector)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each new `agent`."""
        if self._is_cast and isinstance(agent, tuple(_ROLES.values())):
            raise InputError(
                f"A further {type(agent).__name__} would have no part in the game. Name its class "
                "as the model's principal_class, manager_class or node_class."
            )
        # Mesa 3.3 would keep the model alive through its table of agent ids.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = next(self._agent_ids)
        super().register_agent(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each `agent` that is removed."""
        if self.running and isinstance(agent, tuple(_ROLES.values())):
            refusal(f"A {type(agent).__name__} cannot leave the game")()
        super().deregister_agent(agent)

    def remove_all_agents(self) -> None:
        """This ends the game."""
        self.running = False
        super().remove_all_agents()

    def _deal(self, seed: int, first: int) -> None:
        self._ledger.deal(*luck_of(self._ledger.world, seed, self.paths, first))

    def _cast(self, policy: Any) -> None:
        names = [*self.case.managers]
        classes = by_place(self.manager_class, names, "manager_class")
        if isinstance(self.manager_class, Mapping):
            classes = [one or Manager for one in classes]
        for name, base in _ROLES.items():
            for role in classes if base is Manager else [getattr(self, name)]:
                if not (isinstance(role, type) and issubclass(role, base)):
                    raise InputError(
                        f"{name} = {shown(role)}: must be a class of abm.{base.__name__}."
                    )
        self._is_cast, self._is_in_a_step, self._agent_ids = False, False, itertools.count(1)
        self._principal = self.principal_class(self)
        self._managers: list[Manager] = []
        policies = by_place(policy, names, "policy")
        for own, usual in zip(policies, classes, strict=True):
            self._managers.append((own if is_manager_class(own) else usual)(self))
        self._nodes = tuple(self.node_class(self, at) for at in range(self._ledger.world.nodes))
        self._is_cast, self._cast_roles = True, self._roles()
        for manager, own in zip(self._managers, policies, strict=True):
            if not (own is None or is_manager_class(own)):
                manager.policy = own

    @cached_property
    def _company(self) -> "Company":
        from abm.agents.company import Company

        return Company(self.case, self._ledger.contract, self._managers)

    def _decided(self) -> tuple[Array, Array]:
        """Effort and hiding. Several managers decide at once, each for its own nodes."""
        if not (staff := self._ledger.world.staff):
            manager, state = self.manager, self.principal.state
            return manager.decide(state, manager.suggested), manager.hide(state)
        effort: Array = 0.0
        for manager, member in zip(self._managers, staff, strict=True):
            state = manager.state
            own = per_node(manager.decide(state, manager.suggested), state, "manager's effort")
            effort = np.where(member.nodes > 0, own, effort)
        return effort, 0.0

    def _roles(self) -> tuple[Any, ...]:
        return self.principal_class, self.manager_class, self.node_class

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Half a step cannot be resumed, and Mesa 3.5 would ignore further ones for ever."""
        self._is_in_a_step = True
        try:
            yield
        except BaseException as error:
            self.running = False
            if type(error) is ValueError and "read-only" in str(error):
                raise InputError(
                    "An agent changed in place an array that the model gave it. Write x = x + y in "
                    f"place of x += y, or copy it first. {TO_CHANGE}"
                ) from error
            raise
        finally:
            self._is_in_a_step = False

    def _begin(self) -> bool:
        if self._roles() != self._cast_roles:
            raise InputError(
                "The agents are made already. Name their classes in the model's class."
            )
        if self.accepted is None:
            self.accepted = self.running = all(one.accepts() for one in self._managers)
        self._ledger.begin()
        return bool(self.running) and self.outcome is None

    def _offered(self) -> Terms:
        if not isinstance(terms := self.principal.offer(), Terms):
            raise InputError(f"The principal's offer is {shown(terms)}. Return abm.Terms.")
        if type(self.principal).offer is Principal.offer:
            return terms
        self._ledger.by_path(terms.flow, "The principal's flow pay")
        if terms.sensitivity is None:
            return terms._replace(sensitivity=Principal.offer(self.principal).sensitivity)
        return terms

    def _through_nodes(self, verb: str, given: Array) -> Array:
        """What each node makes of its own row."""
        taken = given
        for index, (node, row) in enumerate(zip(self._nodes, given, strict=True)):
            if (its_own := getattr(node, verb)(row)) is not row:
                taken = given + np.zeros(self.paths) if taken is given else taken
                taken[index] = self._ledger.by_path(its_own, f"What Node.{verb} returned")
        return taken

    def _end(self) -> None:
        self._note()
        self.datacollector.collect(self)
        if self.outcome is None:
            return
        self.running = False
        self.steps += is_read_a_step_early(self.datacollector)
        for manager in (one for one in self._managers if one._ignores_policy):
            raise InputError(
                f"The policy was not played, since {type(manager).__name__} has a decide of "
                "its own. Call super().decide in that, or give no policy."
            )

    def _note(self) -> None:
        """Means over paths, by node and in all."""
        ledger, state = self._ledger, self._ledger.state
        self.mean_risk, self.mean_effort, suggested, (accrued,) = (
            (values.sum(axis=1) / values.shape[1]).tolist()
            for values in (
                ledger.risk,
                ledger.action.effort,
                ledger.terms.effort,
                state.accrued[None],
            )
        )
        totals = {"time": state.time, "risk": sum(self.mean_risk), "effort": sum(self.mean_effort)}
        totals |= {"suggested": sum(suggested), "accrued": accrued}
        if ledger.world.allows_hiding:
            self.mean_reported = state.risk.mean(axis=1).tolist()
            totals["reported"] = sum(self.mean_reported)
        self._course.append(totals)

    @cached_property
    def _sealed_world(self) -> World:
        world: World = sealed(self._ledger.world)
        return world

    def _was_given(self, contract: Contract, policy: Any, paths: int) -> bool:
        """A subclass may bring a policy where none is given."""
        has_policy = policy is None or self._given[1] is policy
        return self._given[0] is contract and has_policy and self.paths == paths

    def _generators(self) -> tuple[Any, ...]:
        bits, plain = self._seeded[0].bit_generator, self._seeded[1]
        return bits.state, bits.seed_seq.n_children_spawned, plain.getstate()

    def _has_drawn(self) -> bool:
        return self._generators() != self._undrawn

    def _changes_the_world(self) -> bool:
        roles = type(self.principal), self.node_class, type(self).step
        is_plain = roles == (Principal, Node, ContractModel.step)
        has_others = len(self.agents) > 1 + len(self._managers) + len(self.nodes)
        return not is_plain or self._ledger.is_disturbed or has_others


def _seed_of(scenario: Scenario, seed: Any, rng: Any) -> int:
    if seed is not None and rng is not None:
        raise InputError("seed and rng do the same. Give one of them.")
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63))
    name, given = ("seed", seed) if rng is None else ("rng", rng)
    if given is None:
        return scenario.settings.seed
    with suppress(TypeError, ValueError, OverflowError):
        if int(given) >= 0:
            return int(given)
    raise InputError(f"{name} = {shown(given)}: must be a whole number, 0 or more.")
