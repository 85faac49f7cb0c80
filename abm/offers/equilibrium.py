"""A Nash equilibrium among several managers, by best responses in turn (Gauss-Seidel).

In each round every manager searches on from its last policy, against the others' latest, and takes
what clearly gains. Once a round leaves all but still, each is searched for anew, with the audit's
whole search and other noise. What that still gains is its regret:

    regret_j = J_j(the profile) - J_j(the fresh response, with the others as they are)

Their sum is NashConv. The profile has converged if each is surely within what is allowed: 0.5% of
that manager's effort bill, there or under compliance, or the audit's tolerance if that is more. If
not, the fresh responses are taken, and the rounds go on. Best responses can cycle, and policies are
never mixed.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.economy.payoffs import marginal_utility
from abm.economy.protocols import Policy
from abm.economy.team import OthersPlans, Profile, Team
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate, Moments
from abm.offers.table import Table
from abm.offers.tender import Care
from abm.search import warm_starts
from abm.search.best_response import BestResponse
from abm.search.survey import Survey
from abm.search.warm_starts import Response

_ALLOWED = 0.005
"""About what two learned responses to one service level differ by."""
_STILL = 0.5
"""Of what is allowed. A round in which nobody gains more has left the profile still."""
_CHECKS, _SURE = 3, 0.95
_FIRST_LOOK, _MOST = 4e6, 2e8
"""Node-steps to measure a gain."""


Reprice = Callable[["Equilibrium", bool], Team | None]


class Regret(NamedTuple):
    """Of one manager, in units of its running cost."""

    gain: Estimate
    allowed: float

    @property
    def is_small(self) -> bool:
        return self.gain.high <= self.allowed


class Equilibrium:
    """The search for one, as far as it has come."""

    def __init__(
        self,
        table: Table,
        profile: Profile,
        tolerance: float | None = None,
        known: Sequence[Response | None] = (),
    ) -> None:
        """`known` are earlier responses to go on from, and `tolerance` is that of [audit]."""
        self.table, self.profile, self.tolerance = table, profile, tolerance
        self._latest = [*known] or [None] * len(table.each)
        self.rounds = 0
        self.is_still = False
        self.allowed = np.zeros(len(table.each))
        self.regrets: list[Regret] = []
        """From fresh searches against `profile`; none until those are made."""

    @classmethod
    def of_compliance(
        cls, table: Table, found: Sequence[BestResponse], tolerance: float | None
    ) -> "Equilibrium":
        """Where each manager's whole search has `found` no reason to leave it."""
        still = cls(table, table.comply, tolerance)
        for place, own in enumerate(found):
            rate, gain = own.survey.marginal_utility, own.best.gain
            still.allowed[place] = allowed = still._allowed(own.survey)
            still.regrets.append(Regret(Estimate(*(end / rate for end in astuple(gain))), allowed))
        return still

    @property
    def converged(self) -> bool:
        return bool(self.regrets) and all(regret.is_small for regret in self.regrets)

    def at(self, table: Table) -> "Equilibrium":
        """The same behaviour, under contracts that differ in their amounts alone."""
        moved = copy.copy(self)
        moved.table, moved._latest, moved.allowed = table, [*self._latest], self.allowed.copy()
        for place, latest in enumerate(self._latest):
            new, old = (one.team.seen_by((place,)).opening for one in (table, self.table))
            policy = warm_starts.rebased(self.profile.side_of(place).policy, new - old)
            moved.profile = moved.profile.with_side((place,), policy)
            if latest:
                learned = warm_starts.rebased(latest.learned, new - old)
                moved._latest[place] = latest._replace(learned=learned)
        return moved

    def tolerating(self, tolerance: float | None) -> "Equilibrium":
        """One that was found without [audit], with its regrets judged by that."""
        same = copy.copy(self)
        rates = [one.survey.marginal_utility if one else 1.0 for one in self._latest]
        same.allowed = np.maximum(self.allowed, (tolerance or 0.0) / np.array(rates))
        same.regrets = [*map(Regret, (one.gain for one in self.regrets), same.allowed.tolist())]
        return same

    def reach(self, care: Care, reprice: Reprice = lambda found, is_last: None) -> "Equilibrium":
        """`reprice` gives the contracts with new fees after a round, or None to keep them. It is
        told if the round is the last."""
        for attempt in range(_CHECKS if care.is_thorough else 1):
            for done in range(care.rounds):
                self.next_round()
                team = reprice(self, self.is_still or done + 1 == care.rounds)
                if team is not None:
                    vars(self).update(vars(self.at(self.table.offering(team))))
                if self.is_still:
                    break
            if not care.is_thorough:
                break
            fresh = self.check(attempt)
            # Another try would only go round the same cycle.
            if self.converged or attempt + 1 == _CHECKS or not self.is_still:
                break
            for place, (response, regret) in enumerate(zip(fresh, self.regrets, strict=True)):
                if response and not regret.is_small:
                    self._take(place, response)
        return self

    def check(self, attempt: int = 0) -> list[Response | None]:
        """Measure the regrets, and give the responses that show them."""

        def searched(place: int) -> tuple[Response | None, Regret]:
            if self.table.is_loyal(place):
                return None, Regret(Estimate(0.0, 0.0, 0.0), 0.0)
            simulator = self._seat(place, seed=self.table.seed + 1 + attempt)
            response = self._planned(place, simulator) or warm_starts.thorough(
                simulator, self.table.names
            )
            return response, self._regret(place, response, Stream.ESTIMATE, 1.0)

        tasks = [partial(searched, place) for place in self.table.everyone]
        found = self.table.each_of(tasks, "Searching afresh for each manager")
        self.regrets = [regret for _, regret in found]
        return [response for response, _ in found]

    def next_round(self) -> None:
        self.rounds, self.is_still, self.regrets = self.rounds + 1, True, []
        for place in self.table.everyone:
            if self.table.is_loyal(place):
                self.profile = self.profile.with_side((place,), self.table.obedient)
                continue
            stage = f"Best responses in turn: round {self.rounds}"
            with progress.as_one_stage(stage, place / len(self._latest)):
                response = self._latest[place] = self._response(place)
                gain, allowed = self._regret(place, response, Stream.SELECTION, _STILL)
            # As in an audit, a manager keeps to the contract for less than the tolerance.
            survey, policies = (
                response.survey,
                [self.profile.side_of(place).policy, response.policy],
            )
            if survey.gains(policies, _FIRST_LOOK).max() <= (self.tolerance or survey.tolerance):
                response = response._replace(policy=self.table.obedient)
            if gain.low > 0 or response.policy is self.table.obedient:
                self._take(place, response)
                self.is_still &= gain.mean <= _STILL * allowed or self.table.has_one_outcome

    def _take(self, place: int, response: Response) -> None:
        self._latest[place] = response
        self.profile = self.profile.with_side((place,), response.policy)

    def _seat(self, place: int, seed: int | None = None) -> Simulator:
        table = self.table
        return table.seated(table.alone(place, self.profile, not table.has_one_outcome), seed)

    def _planned(self, place: int, simulator: Simulator) -> Response | None:
        is_plain = self.table.is_linear(place) and isinstance(simulator.world.others, OthersPlans)
        return warm_starts.planned(simulator) if is_plain else None

    def _response(self, place: int) -> Response:
        simulator, names, latest = self._seat(place), self.table.names, self._latest[place]
        if planned := self._planned(place, simulator):
            return planned
        if latest and latest.learned:
            near = latest._replace(opening=simulator.opening, survey=Survey(simulator))
            response = warm_starts.nearby(simulator, names, near)
        else:
            response = warm_starts.fresh(simulator, names)
        # Rare luck that a whole search found to matter goes on counting.
        response.survey.tilt = response.survey.tilt or (latest.survey.tilt if latest else None)
        return response

    def _allowed(self, survey: Survey, bill: float = 0.0) -> float:
        least = max(_ALLOWED * survey.bill, self.tolerance or survey.tolerance)
        return float(max(_ALLOWED * bill, least / survey.marginal_utility))

    def _regret(self, place: int, response: Response, stream: Stream, share: float) -> Regret:
        """Paths double until the gain is clearly on one side of that `share` of what is allowed."""
        survey, world = response.survey, response.survey.world
        policies: list[Policy] = [self.profile.side_of(place).policy, response.policy]
        paths = affordable_paths(world, 0 if survey.is_certain else _FIRST_LOOK, 64, 2**14)
        now = survey.simulator.play(policies[0], stream, paths, hedge=survey.hedge)
        allowed = self.allowed[place] = self._allowed(survey, now.bill.mean())
        rate, gains = marginal_utility(world, now.manager_cost.mean()), Moments()
        most = affordable_paths(world, share**2 * _MOST, 256, 2**20)
        while True:
            costs = survey.costs(policies, stream, paths, 2 * gains.count).manager
            gain = gains.add_pairs((costs[0] - costs[1]) / rate).estimate(_SURE)
            is_clear = gain.margin <= 0.25 * share * allowed or gain.low > share * allowed
            if is_clear or (paths := min(2 * gains.count, most - 2 * gains.count)) <= 0:
                return Regret(gain, allowed)
