"""A user's Manager as a deviation in an audit.

The agent plays each block of noise in Mesa, and the compiled rollout then scores what it did. So it
meets the same luck, control variate and weights as every policy of the search.
"""

import threading
import zlib
from typing import Any

import numpy as np

from abm.agents.manager import Manager, by_place, is_manager_class
from abm.agents.model import ContractModel
from abm.agents.own_code import name_of
from abm.agents.troupe import Sharing, Troupe, checked_model
from abm.economy.arrays import Array
from abm.economy.dry_run import trusting, try_policy
from abm.economy.policies import Live, Recorded
from abm.economy.protocols import Contract
from abm.economy.shocks import Draws
from abm.economy.team import Team
from abm.engine.noise import batches, block_paths, mirrored, paired
from abm.errors import InputError
from abm.inputs.scenario import Scenario
from abm.offers.table import Table

_NO_VERDICT = (
    "An audit searches the plain scenario, so its verdict would not be that of your model. Set "
    "managers side by side with simulate(scenario, model=..., policy=...), or state the change "
    "under [reality] and audit that."
)
_HARMLESS = {"manager_class", "model_reporters", "agent_reporters", "_abc_impl"}
_playing = threading.Lock()
"""Blocks are scored in threads, and users' agents need not be ready for that."""


def manager_of(model: Any) -> Any:
    """Of a model that changes nothing else."""
    bases = getattr(checked_model(model), "__mro__", None)
    added = [vars(base) for base in bases or () if base not in ContractModel.__mro__]
    own = {name for names in added for name in names if name == "__init__" or name[:2] != "__"}
    if bases is None or own - _HARMLESS:
        raise InputError(f"{name_of(model)} may change more than the manager. {_NO_VERDICT}")
    return model.manager_class


def as_deviations(scenario: Scenario, contract: Contract, given: Any) -> list[tuple[int, Any]]:
    """A user's policy or manager, tried and ready for the search: for each manager who is to try
    it, with that manager's place."""
    if isinstance(given, type) and issubclass(given, ContractModel):
        given = manager_of(given)
    tried: list[tuple[int, Any]] = []
    names = [*scenario.managers]
    for place, policy in enumerate(by_place(given, names, "A policy")):
        if is_manager_class(policy):
            tried.append((place, Contender(scenario, contract, policy, [*names, None][place])))
        elif policy is not None or given is None:
            game = scenario.actual, contract
            if isinstance(contract, Team):
                table = Table.of(scenario, contract)
                game = table.alone(place, table.comply)
            try_policy(*game, policy)
            tried.append((place, policy))
    return tried


def as_given(policy: Any) -> Any:
    return policy.manager if isinstance(policy, Contender) else policy


class Contender(Live):
    def __init__(
        self, scenario: Scenario, contract: Contract, manager: type[Manager], plays: str | None
    ) -> None:
        """It `plays` the manager of that name, while any others comply."""
        self.manager, self.name = manager, manager.__name__
        self.troupe = Troupe(scenario, contract, manager if plays is None else {plays: manager})
        self._block, self._paths = block_paths(scenario.actual), scenario.settings.audit.paths
        self._refuse_what_cannot_be_scored(self.troupe.changes_the_world)

    @property
    def group(self) -> int:
        return max(min(self.troupe.group(self._paths or 2**14), self._block // 4), 2)

    def recorded(self, draws: Draws) -> Recorded:
        self._refuse_what_cannot_be_scored(False)
        luck = mirrored(draws.each(np.asarray)).each(lambda values: paired([values]))
        size = self._block if self.troupe.sharing is Sharing.WHOLE else self.group
        with _playing:
            parts = [
                self._actions(luck.each(lambda values, at=at: values[..., at : at + size]))  # type: ignore[misc]
                for at, _ in batches(0, self._block, size)
            ]
        made = np.concatenate(parts, axis=-1).swapaxes(0, 1)
        return Recorded(*np.concatenate([made[..., 0::2], made[..., 1::2]], axis=-1))

    def _actions(self, luck: Draws) -> Array:
        """(steps, effort and any hiding, nodes, paths)"""
        paths = luck.normal.shape[-1]
        with trusting():
            model = self.troupe.model(paths, key=zlib.crc32(luck.normal[0].tobytes()))
        by_step = (luck.each(lambda values, at=at: values[at]) for at in range(len(luck.normal)))  # type: ignore[misc]
        model._ledger.deal(by_step, np.zeros(paths))
        made = [
            [part + np.zeros(paths) for part in model._ledger.action if part is not None]
            for _ in self.troupe.steps(model)
        ]
        self._refuse_what_cannot_be_scored(model._changes_the_world())
        return np.array(made)

    def _refuse_what_cannot_be_scored(self, changes_the_world: bool) -> None:
        if changes_the_world:
            raise InputError(
                f"{self.name} shocks a node, cuts a link or adds agents. {_NO_VERDICT}"
            )
        if self.troupe.sharing is Sharing.ALONE:
            raise InputError(
                f"{self.name} can play only one path at a time, and an audit plays very many. Use "
                "np.where in place of if, and np.maximum in place of max."
            )
