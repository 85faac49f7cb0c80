"""Several managers at one table: the game of each side, and how all fare together.

A best response is always one side's: a manager's, or a coalition's. Its game is a world and a
contract like any other, so the search and the bounds need not know which. In that world effort is
possible on the side's own nodes alone, and the others' effort is part of how risk moves. Nobody
else is paid there, so the owner's cost is always measured in the game of all.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm.bounds import coverage
from abm.bounds.identity import leaves_no_gain
from abm.contracts.kinds import kind_of
from abm.contracts.structure import LinearAccount
from abm.economy.arrays import Array
from abm.economy.features import features_of
from abm.economy.payoffs import Outcome, as_running_cost, unstacked
from abm.economy.policies import Live, Plan
from abm.economy.protocols import Contract, Policy
from abm.economy.staff import Shares, merged
from abm.economy.team import Coalition, Members, OthersPlans, OthersPolicies, Profile, Team
from abm.economy.utility import HolmstromMilgrom
from abm.economy.world import World
from abm.engine.noise import Stream, affordable_paths
from abm.engine.simulator import Simulator
from abm.engine.statistics import estimate
from abm.engine.threads import side_by_side
from abm.inputs.scenario import Scenario
from abm.offers.tender import NO_REACTION
from abm.search.best_response import BENEFIT_OF_DOUBT
from abm.search.survey import TOLERATED_SHARE

T = TypeVar("T")

_ROUNDING = 1e-10
_NODE_STEPS, _FOR_LINEAR_PAY = 1e7, 5e5
"""To measure a profile. Where all is linear, each antithetic pair is exact or nearly so."""


class Game(NamedTuple):
    world: World
    contract: Contract


class Fared(NamedTuple):
    """By path."""

    outcome: Outcome
    shares: Shares


class Table:
    def __init__(self, world: World, team: Team, names: tuple[str, ...], seed: int) -> None:
        """`names` are those of the nodes."""
        self.world, self.team, self.names, self.seed = world, team, names, seed
        self.each, self.everyone = world.each, team.seating.members
        self.obedient = Plan.comply(world)
        self.comply = self.all_playing(self.obedient)

    @classmethod
    def of(cls, scenario: Scenario, team: Team) -> "Table":
        """In the true world."""
        return cls(scenario.actual, team, scenario.names, scenario.settings.seed)

    def all_playing(self, policy: Policy) -> Profile:
        return Profile.of([policy] * len(self.each), self.team.seating)

    def offering(self, team: Team) -> "Table":
        """With other fees, and the noise that is at hand."""
        other = copy.copy(self)
        other.team, other.simulator = team, self.simulator.offering(team)
        return other

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.world, self.team, self.seed)

    def play(self, profile: Profile, place: int = 0, instead: Policy | None = None) -> Fared:
        """On paths that are the same for every profile, and that chose none of them. One manager
        may play another policy `instead`. An agent plays beside managers who comply."""
        played: Any = profile if instead is None else profile.with_side((place,), instead)
        if isinstance(instead, Live):
            played = instead
        budget = _FOR_LINEAR_PAY if all(map(self.is_linear, self.everyone)) else _NODE_STEPS
        paths = affordable_paths(self.world, budget, 256, 2**18)
        return Fared(*unstacked(self.simulator.figures(played, Stream.ESTIMATE, paths)))

    def each_of(
        self, tasks: Sequence[Callable[[], T]], stage: str, has_own_code: bool = False
    ) -> list[T]:
        """Two at a time, unless they run users' code, which need not be ready for threads."""
        if has_own_code or self.world.has_own_functions:
            return [task() for task in tasks]
        return side_by_side(tasks, stage)

    def consents(self, fared: Fared, place: int, allowed: float = 0.0) -> bool:
        """Whether the contract is then worth that manager's reservation, less what is `allowed` or
        else the usual tolerance."""
        world, (_, pay, bill, _) = self.each[place], (rows[place] for rows in fared.shares)
        allowed = max(allowed, TOLERATED_SHARE * bill.mean(), _ROUNDING * np.abs(pay).mean())
        least = np.array([world.manager.acceptable_cost(world.clock.horizon)])
        cost = estimate(as_running_cost(world, fared.shares.manager_cost[place]), BENEFIT_OF_DOUBT)
        return bool(cost.low <= as_running_cost(world, least)[0] + allowed)

    def is_loyal(self, place: int) -> bool:
        """Whether it is proved that complying is best, and worth the same, whatever others do."""
        contract = self.team.contracts[place]
        promise = kind_of(contract).kept_promise(contract)
        return bool(
            promise and not promise.reads_others and leaves_no_gain(self.each[place], promise)
        )

    def is_linear(self, place: int) -> bool:
        """Whether one plan is best against any plans of the others."""
        contract, features = self.team.contracts[place], features_of(self.each[place])
        is_linear = isinstance(kind_of(contract).linear_pay(contract), LinearAccount)
        return is_linear and (features <= coverage.LINEAR_PAY or features <= NO_REACTION)

    @cached_property
    def has_one_outcome(self) -> bool:
        """Whether no manager's best response depends on what the others do."""
        return all(map(self.is_loyal, self.everyone)) or all(map(self.is_linear, self.everyone))

    def alone(self, place: int, profile: Profile, sees_all: bool = True) -> Game:
        """Unless it `sees_all`, the others' accounts are left out where they cannot matter."""
        others = self._others((place,), profile)
        is_apart = isinstance(others, OthersPlans) and not sees_all
        contract = self.team.contracts[place] if is_apart else self.team.seen_by((place,))
        return Game(replace(self.each[place], others=others), contract)

    def together(self, members: Members, profile: Profile, weights: Array) -> Game:
        """Of a coalition with side payments, whose cost is the sum of its members' by `weights`.
        Holmström-Milgrom managers pool their risk, so their tolerances of it add up (Wilson, 1968),
        and one member who is risk neutral bears it all."""
        staff, team = [self.world.staff[at] for at in members], self.team.seen_by(members)
        own, costs = tuple(one.costs for one in staff), merged(staff, weights[[*members]])
        if all(one.nets_effort_from_pay for one in own):
            tolerance = sum(1 / getattr(one.utility, "aversion", np.nan) for one in own)
            costs = replace(costs, utility=HolmstromMilgrom(1 / tolerance))
        if any(
            self.each[at].limits_pay or not self.each[at].manager.counts_in_money for at in members
        ):
            parts = team.contracts, team.seating, team.names
            team = Coalition(*parts, own, self.world.owner.pay_cap, weights[[*members]])
        others = self._others(members, profile)
        return Game(replace(self.world.as_one(), manager=costs, others=others), team)

    def seated(self, game: Game, seed: int | None = None) -> Simulator:
        """With another `seed`, a search shares no noise and no start with earlier ones."""
        if seed is not None:
            return Simulator(*game, seed)
        return self.simulator.within(game.world).offering(game.contract)

    def weights(self, fared: Fared) -> Array:
        """For each manager, the money that is worth a unit of its running cost, at the margin."""
        weights = np.ones(len(self.each))
        for place, (world, pay) in enumerate(zip(self.each, fared.shares.pay, strict=True)):
            if not world.manager.counts_in_money:
                more, value = 1e-2 * (np.abs(pay).mean() or 1.0), world.manager.utility.value
                weights[place] = more / (np.mean(value(pay + more) - value(pay)) or more)
        return weights

    def in_money(self, fared: Fared, weights: Array) -> Array:
        """Each manager's cost, (managers, paths)."""
        costs = map(as_running_cost, self.each, fared.shares.manager_cost)
        return weights[:, None] * np.array([*costs])

    def _others(self, members: Members, profile: Profile) -> Any:
        team = self.team.seen_by(members)
        if not (outsiders := team.seating.outsiders):
            return None
        planned = [self._planned(place, profile.side_of(place).policy) for place in outsiders]
        if all(effort is not None for effort in planned):
            return OthersPlans(sum(planned))
        limits = sum(self.each[place].manager.max_effort for place in outsiders)
        return OthersPolicies(team, profile.among(outsiders, members), limits)

    def _planned(self, place: int, policy: Policy) -> Array:
        """That manager's effort, (steps, nodes), if it is the same on every path."""
        contract = self.team.contracts[place]
        if (asked := kind_of(contract).fixed_effort(contract)) is None or type(policy) is not Plan:
            return None
        wanted = policy.schedule + policy.by_step[:, None] * policy.by_node.T * asked
        return self.each[place].manager.feasible(wanted.T).T
