"""The contract that a scenario's [contract] table asks for, in the world the owner believes in.

Nothing is solved here. The kind drafts its contract, and asks `Desk` for what it needs.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.contracts.fixed_fee import FixedFee
from abm.contracts.kind import Solution, Span
from abm.contracts.kinds import KINDS, OPTIMAL, TEAM, ContractSettings, kind_of
from abm.economy.dry_run import try_drift
from abm.economy.protocols import Contract
from abm.economy.team import Team
from abm.economy.world import World
from abm.engine.noise import affordable_paths
from abm.errors import InputError
from abm.inputs.managers import by_manager, of_manager
from abm.inputs.scenario import Scenario, contract_keys_of
from abm.offers.desk import Desk
from abm.offers.team_desk import ManagersDesk, TeamDesk
from abm.solvers.owner import OwnersProblem
from abm.solvers.team import TeamProblem

if TYPE_CHECKING:
    from abm.offers.tender import Bid

_OUTLINE_PATHS = 2**13
"""They give a share of paths to within a percentage point."""


def _problem(world: World, max_flow: float, seed: int, general: bool) -> OwnersProblem:
    return OwnersProblem(world.as_one(), max_flow, seed, general=general)


_latest_problem = lru_cache(maxsize=1)(_problem)
"""So that designing, simulating and auditing one scenario solve it once."""


def is_gamed(scenario: Scenario, contract: Contract) -> bool:
    return kind_of(contract).is_gamed(contract, scenario._target is not None)


class Offer:
    def __init__(self, desk: Desk, keys: ContractSettings) -> None:
        self.desk, self._keys, self.kind = desk, keys, KINDS[keys.kind]
        self.problem, self.world = desk.problem, desk.world

    @classmethod
    def of(cls, scenario: Scenario, *, general: bool = False) -> "Offer":
        """Only the believed world goes in: nothing under [reality] can reach the owner."""
        settings = scenario.settings
        try_drift(scenario.believed)
        try_drift(scenario.actual)
        # A user's function may read other values next time, and a linear problem is quick.
        is_kept = not (scenario.believed.is_linear or scenario.believed.has_own_functions)
        world, keys = scenario.believed, contract_keys_of(scenario)
        problem = (_latest_problem if is_kept else _problem)(
            world, keys[0].max_flow, settings.seed, general
        )
        if not world.staff:
            return cls(Desk(problem, scenario._target, scenario.names), settings.contract)
        shared = TeamProblem(world, problem, [dict(one)["benchmark"] for one in keys])
        return TeamOffer(TeamDesk(shared, scenario._target, scenario.names), keys)

    def with_keys_of(self, variant: Scenario) -> "Offer":
        """Another contract in the same world, which shares this one's solved problems."""
        return Offer(self.desk, variant.settings.contract)

    def without_hiding(self) -> "Offer":
        """The same keys, for a manager who cannot hide risk."""
        return Offer(Desk(self.problem.honest, self.desk._target, self.desk.names), self._keys)

    @cached_property
    def contract(self) -> Contract:
        return self.kind.draft(self.desk, self._keys)

    @property
    def drafted(self) -> Contract:
        """For a tender, which takes any fee as a first guess."""
        return self.contract

    @property
    def fixed_fee(self) -> Any:
        """A contract to set it against, at a fee of 0."""
        return FixedFee(self.world, self.desk.suggestion, 0.0)

    @property
    def bill(self) -> float:
        """What the suggested effort costs."""
        return self.desk.outcomes.bill

    @property
    def free_terms(self) -> dict[str, Span]:
        return self.kind.free_terms(self.desk, self._keys)

    @cached_property
    def solution(self) -> Solution:
        """The contract's figures if the manager complies."""
        return self.kind.figures(self.desk, self._keys, self.contract)

    @cached_property
    def outline(self) -> Solution:
        """The same, but only as exact as warnings need, which is quicker if they are simulated."""
        if self._is_solved:
            return self.solution
        return self.desk.measurement_of(self.contract).solution("simulation", _OUTLINE_PATHS)

    @property
    def negative_pay_shares(self) -> list[float]:
        """Of paths, for each manager."""
        return [self.outline.negative_pay_share]

    @property
    def _is_solved(self) -> bool:
        return self.kind.is_solved_for

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        return self.kind.warnings(self.desk, self._keys)

    @property
    def warnings(self) -> tuple[str, ...]:
        own = self._own_warnings
        of_the_fee = self.bid.warnings if self.bid else ()
        own += self.desk._course.warnings if self.desk.has_target else ()
        return tuple(dict.fromkeys([*own, *of_the_fee, *self.outline.warnings]))

    @property
    def bid(self) -> "Bid | None":
        """How the fee was set, if that was for a manager who responds best."""
        contract, bid = self.contract, self.desk.bid
        return bid if bid and bid.contract is contract else None

    @property
    def optimal_cost(self) -> float | None:
        """None if no optimal contract can be designed."""
        try:
            return float(self.problem.optimum.owner_cost)
        except InputError:
            return None


class TeamOffer(Offer):
    """To several managers. Its `kind` is theirs, if all have the same."""

    desk: TeamDesk

    def __init__(self, desk: TeamDesk, keys: Sequence[ContractSettings]) -> None:
        super().__init__(desk, keys[0])
        self.keys, self.desks = keys, [ManagersDesk(desk, at, keys) for at in range(len(keys))]
        self.kinds = [KINDS[one.kind] for one in keys]
        self.kind = self.kind if len({*self.kinds}) == 1 else TEAM

    def with_keys_of(self, variant: Scenario) -> Offer:
        return TeamOffer(self.desk, contract_keys_of(variant))

    @cached_property
    def drafted(self) -> Team:
        """Any fee that is left to a tender is a first guess."""
        contracts = []
        for member, kind, desk, keys in self._parts:
            try:
                contracts.append(kind.draft(desk, keys))
            except InputError as fault:
                raise InputError(of_manager(member.name, str(fault))) from None
        team = Team.of(contracts, self.world.staff)
        parts = enumerate(zip(self.kinds, self.desks, self.keys, strict=True))
        among = tuple(
            place
            for place, (kind, desk, keys) in parts
            if kind.has_fee and dict(keys)["fee"] is None and not desk.fee_is_open
        )
        if not (self.kind is TEAM and among):
            return team
        # Another kind may ask for less than the suggestion, or dismiss its manager.
        return self.desk.tender_in(self.world).for_compliance(team, among)

    @cached_property
    def contract(self) -> Team:
        team = self.drafted
        if not (among := tuple(at for at, desk in enumerate(self.desks) if desk.fee_is_open)):
            return team
        from abm.offers.tender import FULL

        self.desk.bid = self.desk.tender_in(self.world).bid(team, FULL, among=among)
        priced: Team = self.desk.bid.contract
        return priced

    @property
    def fixed_fee(self) -> Team:
        fees = (FixedFee(desk.world, desk.suggestion, 0.0) for desk in self.desks)
        return Team.of(fees, self.world.staff)

    @property
    def bill(self) -> float:
        return sum(desk.outcomes.bill for desk in self.desks)

    @property
    def free_terms(self) -> dict[str, Span]:
        """Each over a range that holds every manager's."""
        spans: dict[str, Span] = {}
        for _, kind, desk, keys in self._parts:
            for key, own in kind.free_terms(desk, keys).items():
                low, high = spans.get(key, own)[:2]
                spans[key] = own._replace(low=min(low, own.low), high=max(high, own.high))
        return spans

    @cached_property
    def solution(self) -> Solution:
        """The solvers' figures stand if all have the contract that was solved for."""
        if not self._is_solved:
            return self.desk.measure(self.contract, "simulation")
        solved = self.desk.promise(sees_effort=self.kind is not OPTIMAL)
        scales = np.array([keys.incentive_scale for keys in self.keys])
        scale = np.tensordot(scales, self.contract.seating.nodes[..., 0], 1)
        sensitivity = scale * solved.initial_sensitivity
        return replace(solved, contract=self.contract, initial_sensitivity=sensitivity)

    @property
    def negative_pay_shares(self) -> list[float]:
        paths = affordable_paths(self.world, 1e7, 256, _OUTLINE_PATHS)
        pay = self.desk.measurement_of(self.contract).shares(paths).pay
        return [float(share) for share in (pay < 0).mean(axis=1)]

    @property
    def _is_solved(self) -> bool:
        is_as_solved = all(keys.incentive_scale == 1 for keys in self.keys) and (
            self.kind is OPTIMAL or not self.desk.has_target
        )
        return self.kind.is_solved_for and (is_as_solved or self.desk.noise_is_free)

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        by_name = {one.name: kind.warnings(desk, keys) for one, kind, desk, keys in self._parts}
        return by_manager(by_name)

    @property
    def _parts(self) -> Any:
        return zip(self.world.staff, self.kinds, self.desks, self.keys, strict=True)
