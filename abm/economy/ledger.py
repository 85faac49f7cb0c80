"""A game under way in NumPy: true risk, the luck to come, and the books.

Agents and learners say what they want, and the ledger enters what can be done, at its cost. It
hands out read-only arrays, so nothing changes the books but a step.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from abm.checks.wording import shown
from abm.economy import step
from abm.economy.account import opening_state
from abm.economy.actions import Action, per_node
from abm.economy.arrays import Array, read_only
from abm.economy.payoffs import Outcome
from abm.economy.protocols import Contract, Dues, State, Terms
from abm.economy.shocks import Draws, Luck
from abm.economy.staff import Shares
from abm.economy.world import World
from abm.errors import InputError


class Ledger:
    def __init__(self, world: World, contract: Contract, paths: int) -> None:
        self.world, self.contract, self.paths = world, contract, paths
        first = opening_state(world, contract, paths)
        self._keep(step.open_books(world, contract, first), first.risk)
        nothing = read_only(np.zeros((world.nodes, 1)))
        self.terms, self.action = Terms(nothing), Action(nothing, None)
        self.dues: Dues | None = None
        """Those of the latest step."""
        self.outcome: Outcome | None = None
        self.shares: Shares | None = None
        """At the end, of several managers."""
        self.is_disturbed = False
        """Whether anything was shocked or cut."""
        self.cuts: dict[tuple[int, int], Array] = {}
        """By source and target: the paths on which the link is cut."""
        self._has_new_cuts, self._moving = False, world
        self._shocks: Array | None = None

    def deal(self, noise: Iterator[Draws], inspected: Array) -> None:
        """The luck of each step, and 1 on the paths that will be inspected."""
        self.noise, self.inspected = noise, inspected

    @property
    def state(self) -> State:
        return self.books.state

    def shock(self, node: int, size: Any) -> None:
        size = self.by_path(size, "A shock")
        self._disturb()
        if self._shocks is None:
            self._shocks = np.zeros_like(self.risk)
        self._shocks[node] += size

    def cut(self, source: int, target: int, where: Any) -> None:
        is_cut = self.by_path(where, "where") + np.zeros(self.paths) != 0
        self._disturb()
        if self.world.own_drift:
            raise InputError(
                "No link can be cut under a drift of your own, which alone says how risk spreads. "
                "Leave the link out of that function."
            )
        self.cuts[source, target] = is_cut | self.cuts.get((source, target), False)
        self._has_new_cuts = True

    def begin(self) -> None:
        """Earlier cuts take effect."""
        if self._has_new_cuts:
            self._moving = replace(self.world, network=self.world.network.cut(self.cuts))
            self._has_new_cuts = False

    def offer(self, terms: Terms) -> Terms:
        terms = step.stated(terms, self.state)
        if self.world.staff and np.any(terms.flow):
            raise InputError("Flow pay does not work with several managers. Offer none.")
        self.terms = terms._replace(effort=read_only(terms.effort.view()))
        return self.terms

    def act(self, effort: Any, hiding: Any) -> Action:
        wanted = Action(per_node(effort, self.state, "manager's effort"), hiding)
        self.action = step.feasible(self.world, self.contract, self.state, wanted)
        for part in self.action:
            if part is not None and np.isnan(read_only(part)).any():
                raise InputError(
                    f"In step {self.state.step} the manager's effort or hiding is not a number. "
                    "Return numbers, and not None or NaN."
                )
        return self.action

    def luck(self, suffered: Callable[[Array], Array] = lambda risk: risk) -> Luck:
        """This step's noise, incidents and shocks. What of them adds to risk, (nodes, paths), is
        passed through `suffered`."""
        shock, jumps = self.world.noise.luck(self.risk, next(self.noise), self.world.clock.dt)
        shocks, self._shocks = self._shocks, None
        added = shock
        if in_logs := self.world.noise.in_logs:
            added = np.zeros_like(self.risk) if jumps is None else jumps
        added = suffered(read_only(added if shocks is None else added + shocks))
        return Luck(shock, added) if in_logs else Luck(added)

    def carry(self, effort: Array, luck: Luck) -> None:
        """Move, report and book. Risk moves by `effort`, but the action made is paid for."""
        world, contract, books = self.world, self.contract, self.books
        moved = step.move(self._moving, books.state, self.risk, effort, luck)
        self.dues = moved.dues
        reported = step.report(world, contract, books.state, moved, self.action, books.private)
        books = step.book(world, contract, books, self.terms, self.action, moved, reported)
        if books.state.step == world.clock.steps:
            if self._shocks is not None:
                raise InputError("A shock came after the last step's luck. Make it in a `step`.")
            self.outcome = step.close(world, contract, books, moved.end, self.inspected)
            self.shares = step.shares(world, contract, books) if world.staff else None
            books = step.inspect(world, contract, books, self.inspected)
        self._keep(books, moved.end)

    def by_path(self, given: Any, what: str) -> Array:
        values = np.asarray(given)
        is_shaped = values.shape in ((), (1,), (self.paths,)) and values.dtype.kind in "biuf"
        if not (is_shaped and np.isfinite(values).all()):
            raise InputError(
                f"{what} is {shown(given)}{f', of shape {values.shape}' * (values.ndim > 0)}. "
                f"Give a finite number, or one for each of the model's {self.paths:,} paths."
            )
        return values

    def _disturb(self) -> None:
        if self.outcome is not None:
            raise InputError("The game is over, so nothing can be shocked or cut. Do it earlier.")
        self.is_disturbed = True

    def _keep(self, books: step.Books, risk: Array) -> None:
        self.books, self.risk = books, read_only(risk)
        for values in (*books.state[2:], *books.private):
            read_only(values)
