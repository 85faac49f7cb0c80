"""What one of a model's several managers makes of the others: they keep to their policies."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from abm.contracts.kinds import kind_of
from abm.economy.protocols import Policy
from abm.economy.team import Profile, Side
from abm.errors import InputError
from abm.inputs.scenario import Scenario, each_alone
from abm.offers.equilibrium import Equilibrium
from abm.offers.response import lone_response
from abm.offers.table import Table
from abm.offers.team_tender import equilibrium_of
from abm.search.best_response import BestResponse, is_acceptable
from abm.search.survey import Survey


class Company:
    def __init__(self, scenario: Scenario, team: Any, managers: Sequence[Any]) -> None:
        self._scenario, self._managers = scenario, managers
        self.table = Table.of(scenario, team)

    def accepts(self, place: int) -> bool:
        """A fee may be set for the equilibrium, so where nobody was given a policy, a contract
        with reviews is not judged by complying alone."""
        table, profile = self._fresh_table(), self._profile()
        policy = profile.among(profile.side_of(place).members, (place,))
        if len(policy.sides[0].members) > 1:
            return table.consents(table.play(profile), place)
        if is_acceptable(Survey(table.seated(table.alone(place, profile))), policy):
            return True
        is_open = all(one._policy is None for one in self._managers)
        if not (is_open and kind_of(table.team.contracts[place]).is_reviewed):
            return False
        found = self._equilibrium
        return table.consents(table.play(found.profile), place, found.allowed[place])

    def response(self, place: int, policies: Sequence[Policy]) -> BestResponse:
        table, profile = self._fresh_table(), self._profile()
        if len(profile.sides) < len(self._managers):
            raise InputError("No manager can search while some act as one. Give each a policy.")
        own = [*each_alone(self._scenario).values()][place]
        return lone_response(own, table, place, profile, policies, sees_all=True)[0]

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return equilibrium_of(self.table, self._scenario.settings.audit.tolerance)

    def _fresh_table(self) -> Table:
        """An earlier one holds users' code as it was."""
        return Table.of(self._scenario, self.table.team)

    def _profile(self) -> Profile:
        profile = self.table.comply
        for place, manager in enumerate(self._managers):
            side = Side((place,), manager._played)
            side = side.policy.side_of(place) if isinstance(side.policy, Profile) else side
            profile = profile.with_side(side.members, side.policy)
        return profile
