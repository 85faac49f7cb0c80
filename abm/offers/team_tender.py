"""The fees that leave each of several managers its reservation at their equilibrium.

Rounds of best responses alternate with setting each fee for the policies at hand, as a tender does
for one manager. A fee that only adds to pay is set once, after the last round.
"""

import math
from collections.abc import Sequence

import numpy as np

from abm.contracts.kinds import kind_of
from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.economy.team import Members, Profile, Team
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.managers import of_manager
from abm.offers.equilibrium import Equilibrium
from abm.offers.pricing import Played, fees_of, played, with_fees
from abm.offers.table import Table
from abm.offers.tender import AFTER_AN_AUDIT, FULL, Bid, Care, fee_only_adds, nothing_at_stake
from abm.search.warm_starts import Response

_NODE_STEPS = 0.3
"""Of one manager's budget for pricing, since every manager's policy is played."""
_ROUGH, _PRECISION = 0.1, 1e-2
"""Of that, before the last round. And of a fee's size and the bill: a move that unsettles none."""

_reached: list[Equilibrium] = []
"""The latest for which fees were set with all care."""


def equilibrium_of(
    table: Table, tolerance: float | None, known: Sequence[Response | None] = ()
) -> Equilibrium:
    """From compliance, with all care."""
    if priced := _behind(table.world, table.team):
        return priced.tolerating(tolerance)
    return Equilibrium(table, table.comply, tolerance, known).reach(FULL)


def _behind(world: World, team: Team) -> Equilibrium | None:
    """The one for which those very contracts were priced, so that an audit need not find another
    near it, at which a fee could fall short."""
    return next(
        (one for one in _reached if one.table.world is world and one.table.team is team), None
    )


class TeamTender:
    """As `Tender`. Its contracts are teams, and its responses their equilibria."""

    def __init__(self, world: World, names: Sequence[str], seed: int) -> None:
        self._world, self._names, self._seed = world, tuple(names), seed

    def bid(
        self,
        team: Team,
        care: Care,
        least: float = -math.inf,
        near: Equilibrium | None = None,
        among: Members | None = None,
    ) -> Bid:
        """The fees `among` those managers are set; by default all."""
        if near and near.table.team.seating.shapes == team.seating.shapes:
            team = with_fees(team, np.maximum(fees_of(near.table.team), least))
            return self._priced(near.at(self._table(team)), care, least, among)
        table = self._table(team)
        return self._priced(Equilibrium(table, table.comply), care, least, among)

    def bid_after(self, team: Team, profile: Profile) -> Bid:
        """Starting from the equilibrium that an audit of these contracts found."""
        start = Equilibrium(self._table(team), profile)
        fees = _Fees(self._world, AFTER_AN_AUDIT, -math.inf, None)
        if not fees.only_add(team):
            return self._priced(start, AFTER_AN_AUDIT, -math.inf, None)
        start.is_still = True
        return fees.bid(start.at(start.table.offering(fees(start, True) or team)))

    def for_compliance(self, team: Team, among: Members) -> Team:
        """With the fees `among` those managers set as if all did what their contracts ask."""
        table = self._table(team)
        found = Equilibrium(table, table.comply)
        return _Fees(self._world, FULL, -math.inf, among)(found, True) or team

    def fixed_fee_cost(self, team: Team) -> float:
        idle = Plan.comply(self._world).scaled(0.0)
        return self.bid_after(team, self._table(team).all_playing(idle)).owner_cost

    def _table(self, team: Team) -> Table:
        return Table(self._world, team, self._names, self._seed)

    def _priced(self, found: Equilibrium, care: Care, least: float, among: Members | None) -> Bid:
        fees = _Fees(self._world, care, least, among)
        found.reach(care, fees)
        if care.is_thorough:
            _reached[:] = [found]
        return fees.bid(found)


class _Fees:
    """What `Equilibrium.reach` calls after each round."""

    def __init__(self, world: World, care: Care, least: float, among: Members | None) -> None:
        self._each, self._care, self._least, self._among = world.each, care, least, among
        self._paths: Played
        self._notes: list[str] = []

    def only_add(self, team: Team) -> bool:
        return all(fee_only_adds(self._each[at], team.contracts[at]) for at in self._open(team))

    def __call__(self, found: Equilibrium, is_last: bool) -> Team | None:
        team, only_add = found.table.team, self.only_add(found.table.team)
        if only_add and not is_last:
            return None
        budget = self._care.node_steps * _NODE_STEPS * (1.0 if is_last else _ROUGH)
        self._paths, self._notes = played(found.table.simulator, found.profile, budget), []
        fees = np.array(fees_of(team))
        for place in self._open(team):
            world, contract, own = self._each[place], team.contracts[place], self._paths.of(place)
            lowest = kind_of(contract).lowest_fee(contract, world.manager.lowest_pay)
            try:
                fees[place] = fee = max(own.binding_fee(world), lowest, self._least)
            except InputError as fault:
                raise InputError(of_manager(team.names[place], str(fault))) from None
            bill = own.running_cost.mean() + abs(world.manager.reservation) or 1.0
            has_moved = abs(fee - contract.fee) > _PRECISION * (abs(fee) + bill)
            found.is_still &= not has_moved or fee_only_adds(world, contract)
            notes = nothing_at_stake(fee, lowest, bill)
            self._notes += [of_manager(team.names[place], note) for note in notes]
        priced: Team = with_fees(team, fees.tolist())
        return priced

    def bid(self, found: Equilibrium) -> Bid:
        team, paths = found.table.team, self._paths
        costs: Array = paths.loss
        for place, (world, fee) in enumerate(zip(self._each, fees_of(team), strict=True)):
            own = paths.of(place)
            priced = own.with_the_fees_error if place in self._open(team) else own.owner_costs
            costs = costs + priced(world, fee)
        if not (found.converged if found.regrets else found.is_still):
            self._notes.append(
                "The fees were set for best responses that had not converged to an equilibrium, so "
                "a manager may get more or less than its reservation."
            )
        return Bid(team, float(costs.mean()), found, costs, tuple(self._notes))

    def _open(self, team: Team) -> list[int]:
        among = team.seating.members if self._among is None else self._among
        return [place for place in among if kind_of(team.contracts[place]).has_fee]
