"""Several managers' contracts as one, and their policies as one.

A *side* is whoever decides: one manager, or a coalition. Its state holds every account, with its
members' rows first and then the others', each in the scenario's order. A coalition has one more row
on top, the sum of its members' accrued pay. So `state.accrued` is always the side's own, and a
policy that was found for a manager's account alone reads the same rows among all.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from abm.economy.account import Provisions, observes_effort, owed, provisions_of
from abm.economy.actions import Action, Private, Strategy, wanted
from abm.economy.arrays import Array, at_step, clip, namespace, static, traced
from abm.economy.costs import ManagerCosts
from abm.economy.policies import Plan
from abm.economy.protocols import Contract, Observation, Policy, State, Terms
from abm.economy.staff import Member
from abm.economy.step import offer

Members = tuple[int, ...]
"""Managers by their places, in rising order."""


@traced
class Seating:
    """Whose nodes are whose, and how one side's state holds the accounts."""

    nodes: Array
    """(managers, nodes, 1)"""
    shapes: tuple[tuple[int, ...], ...] = static()
    """Of each account on one path."""
    members: Members = static()

    @property
    def outsiders(self) -> Members:
        return tuple(place for place in range(len(self.shapes)) if place not in self.members)

    def nodes_of(self, members: Members) -> Array:
        return sum(self.nodes[place] for place in members)

    def split(self, state: State) -> list[State]:
        """Each manager's, with its own account alone."""
        states, first = {}, int(len(self.members) > 1)
        for place in (*self.members, *self.outsiders):
            shape = self.shapes[place]
            rows = state.account[first : first + (shape[0] if shape else 1)]
            states[place] = state._replace(account=rows if shape else rows[0])
            first += len(rows)
        return [states[place] for place in range(len(states))]

    def joined(self, accounts: Sequence[Array]) -> Array:
        xp = namespace(*accounts)
        rows = [xp.atleast_2d(accounts[place]) for place in (*self.members, *self.outsiders)]
        total = sum(own[:1] for own in rows[: len(self.members)])
        return xp.concatenate([total, *rows] if len(self.members) > 1 else rows)

    def view(self, state: State, members: Members) -> State:
        """As another side sees it."""
        accounts = [own.account for own in self.split(state)]
        return state._replace(account=replace(self, members=members).joined(accounts))


@traced
class Team(Provisions):
    """The sum of its members' contracts. It keeps any outsiders' accounts too, but neither asks
    for their effort nor pays them. Each contract asks for effort on its own nodes alone."""

    contracts: tuple[Any, ...]
    seating: Seating
    names: tuple[str, ...] = static()

    @classmethod
    def of(cls, contracts: Iterable[Contract], staff: Sequence[Member]) -> "Team":
        signed, nodes = tuple(contracts), np.array([one.nodes for one in staff])
        shapes = tuple(np.shape(contract.opening) for contract in signed)
        seating = Seating(nodes, shapes, tuple(range(len(signed))))
        return cls(signed, seating, tuple(one.name for one in staff))

    def seen_by(self, members: Members) -> "Team":
        return replace(self, seating=replace(self.seating, members=members))

    @property
    def own(self) -> list[Any]:
        return [self.contracts[place] for place in self.seating.members]

    @property
    def observes_effort(self) -> bool:
        return any(map(observes_effort, self.contracts))

    @property
    def opening(self) -> Array:
        xp = namespace(self.seating.nodes)
        accounts = [xp.asarray(one.opening, dtype=float)[..., None] for one in self.contracts]
        return self.seating.joined(accounts)[:, 0]

    def terms(self, state: State) -> Terms:
        return self.terms_for(self.seating.members, state)

    def terms_for(self, members: Members, state: State) -> Terms:
        states = self.seating.split(state)
        terms = [offer(self.contracts[place], states[place]) for place in members]
        stated = [one.sensitivity for one in terms if one.sensitivity is not None]
        return Terms(sum(one.effort for one in terms), 0.0, sum(stated) if stated else None)

    def accrue(self, state: State, terms: Terms, seen: Observation) -> Array:
        seating, accounts = self.seating, []
        states = seating.split(state)
        for place, (contract, own) in enumerate(zip(self.contracts, states, strict=True)):
            nodes = seating.nodes[place]
            if place in seating.members:
                sensitivity = None if terms.sensitivity is None else nodes * terms.sensitivity
                stated = Terms(nodes * terms.effort, 0.0, sensitivity)
            else:
                stated = offer(contract, own)
            effort = nodes * seen.effort if observes_effort(contract) else None
            accounts.append(contract.accrue(own, stated, seen._replace(effort=effort)))
        account = seating.joined(accounts)
        if len(seating.members) == 1:
            return account
        # The sum is carried on, so that the search sees how it bears on the final one.
        drift = state.accrued - sum(states[place].accrued for place in seating.members)
        return state.xp.concatenate([account[:1] + drift, account[1:]])

    def dues(self, state: State) -> list[Array]:
        states = self.seating.split(state)
        return [owed(self.contracts[place], states[place]) for place in self.seating.members]

    def settle(self, state: State) -> Array:
        return sum(self.dues(state))

    def until_dismissed(self, state: State, values: Array) -> Array:
        return self.while_employed(self.seating.members, state, values)

    def while_employed(self, members: Members, state: State, values: Array) -> Array:
        """Values that are not by node end with a lone manager, and never with one of several."""
        states = self.seating.split(state)
        for place in members if len(members) == 1 or np.ndim(values) > 1 else ():
            left = provisions_of(self.contracts[place]).until_dismissed(states[place], values)
            if len(members) > 1 and left is not values:
                left = state.xp.where(self.seating.nodes[place] > 0, left, values)
            values = left
        return values


def own_contracts(contract: Any) -> list[Any]:
    """Those of a team's members, or just the one."""
    return contract.own if isinstance(contract, Team) else [contract]


@traced
class Coalition(Team):
    """One whose members' pay does not simply add up: each has limits, or a utility of it."""

    costs: tuple[ManagerCosts, ...]
    pay_cap: float
    weights: Array

    def settle(self, state: State) -> Array:
        worth = 0.0
        for place, (costs, due) in enumerate(zip(self.costs, self.dues(state), strict=True)):
            pay = clip(due, costs.pay_floor, self.pay_cap)
            worth += self.weights[place] * (
                pay if costs.counts_in_money else costs.utility.value(pay)
            )
        return worth


@traced
class Side:
    members: Members = static()
    policy: Policy


@traced
class Profile(Strategy):
    """A policy for each side, which sees its own state and chooses the effort on its own nodes."""

    sides: tuple[Side, ...]
    seating: Seating

    @classmethod
    def of(cls, policies: Iterable[Policy], seating: Seating) -> "Profile":
        """With each manager on its own."""
        return cls(tuple(Side((at,), policy) for at, policy in enumerate(policies)), seating)

    def side_of(self, place: int) -> Side:
        return next(side for side in self.sides if place in side.members)

    def with_side(self, members: Members, policy: Policy) -> "Profile":
        others = [side for side in self.sides if side.members[0] not in members]
        sides = sorted([*others, Side(members, policy)], key=lambda side: side.members)
        return replace(self, sides=tuple(sides))

    def among(self, members: Members, seen_by: Members) -> "Profile":
        """Those sides alone, for the state of another."""
        sides = tuple(side for side in self.sides if side.members[0] in members)
        return Profile(sides, replace(self.seating, members=seen_by))

    def act(self, state: State, asked: Action, private: Private) -> Action:
        effort = 0.0
        for side in self.sides:
            nodes, view = (
                self.seating.nodes_of(side.members),
                self.seating.view(state, side.members),
            )
            own = wanted(side.policy, view, Action(nodes * asked.effort), Private()).effort
            effort = state.xp.where(nodes > 0, own, effort)
        return Action(effort)


@traced
class OthersPlans:
    """The effort of the managers who are not deciding, where it is fixed in advance."""

    effort: Array
    """(steps, nodes)"""

    def __call__(self, state: State) -> Array:
        return at_step(self.effort, state.step)


@traced
class OthersPolicies:
    """The same, where it follows risk or the accounts."""

    team: Team
    profile: Profile
    max_effort: Array

    @property
    def slowness(self) -> int:
        """About how many times as long a step takes. A learned policy takes several steps' time."""
        return 1 + 6 * sum(not isinstance(side.policy, Plan) for side in self.profile.sides)

    def __call__(self, state: State) -> Array:
        outsiders = self.team.seating.outsiders
        chosen = self.profile(state, self.team.terms_for(outsiders, state).effort)
        return self.team.while_employed(outsiders, state, clip(chosen, 0.0, self.max_effort))
