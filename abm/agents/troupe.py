"""A user's agents on many paths: how the paths are shared out among models.

One model plays many paths at once, which is quick. But agents may draw one number for them all,
and then only separate models are independent; or use `if` on an array, and then need a model for
each path. A short trial shows which, and whether the same seed gives the same game.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from abm.agents.manager import Manager, by_place, is_manager_class, overrides
from abm.agents.model import ContractModel
from abm.agents.own_code import name_of
from abm.checks.wording import shown
from abm.economy.arrays import Array
from abm.economy.contents import GENERATORS
from abm.economy.dry_run import trusting
from abm.economy.protocols import Contract
from abm.economy.purity import global_draws
from abm.engine.noise import PATHS_AT_ONCE, batches, block_paths, usual_paths
from abm.errors import InputError
from abm.inputs.scenario import Scenario

T = TypeVar("T")

_VALUES_IN_A_MODEL = 2**21
"""Nodes times paths. Each of a model's few arrays then takes 16 MB."""
_FEWEST_MODELS = 64
"""For an interval that rests on whole models to be within about a tenth of the right width."""
_LONE_STEPS = 25_600
"""Of models with one path each: a few seconds."""
_ONE_VALUE_WANTED = re.compile(
    "truth value of an array|converted to Python scalars|array of size 1"
)
_PASS_ON = (
    "Write __init__(self, scenario, *args, **kwargs), and pass all of those to super().__init__."
)


class Sharing(IntEnum):
    WHOLE = 0
    GROUPS = 1
    """The agents draw random numbers."""
    ALONE = 2
    """They cannot play several paths at once."""


class _Reshared(Exception):
    """What was played so far must be played again, with the paths shared out anew."""


class Troupe:
    def __init__(
        self, scenario: Scenario, contract: Contract, policy: Any = None, model: Any = None
    ) -> None:
        self.scenario, self.contract, self.policy = scenario, contract, policy
        self._model = ContractModel if model is None else checked_model(model)
        self._policies = by_place(policy, [*scenario.managers], "policy")
        self.is_own = self._model is not ContractModel or any(map(is_manager_class, self._policies))
        self.sharing = Sharing.WHOLE
        self.warnings: list[str] = []
        self.plays = policy
        """Or else the class of manager or the policy that the model brings. None to comply."""
        self.changes_the_world = False
        # Neither is the number of nodes, which could hide a slip.
        self._trial_paths = [paths for paths in (3, 5, 7) if paths != len(scenario.names)]
        if self.is_own:
            self.until_settled(self._try)

    @staticmethod
    def until_settled(work: Callable[[], T]) -> T:
        """Agents may first show what they need on a path that the trial lacked."""
        while True:
            with suppress(_Reshared):
                return work()

    @property
    def usual_paths(self) -> int:
        world = self.scenario.actual
        if self.sharing < Sharing.ALONE:
            return usual_paths(world)
        return int(np.clip(_LONE_STEPS // (world.clock.steps * (1 + world.nodes // 20)), 16, 1024))

    def group(self, paths: int) -> int:
        """How many of so many paths may depend on each other. It is a power of two."""
        if self.sharing is not Sharing.GROUPS:
            return 2
        return min(1 << max(paths // _FEWEST_MODELS, 2).bit_length() - 1, self._most_paths)

    def models(self, paths: int, first: int, group: int) -> Iterator[tuple[ContractModel, int]]:
        """Ready to play those paths of `simulate`, each with the number of its first."""
        size = (self._most_paths, group, 1)[self.sharing]
        for start, count in batches(first, paths, size):
            with trusting():
                model = self.model(count, start)
            yield model, start
            if self.is_own and start == 0:
                self._check_paths_are_apart(model)

    def model(self, paths: int, first: int = 0, key: int | None = None) -> ContractModel:
        """Its agents' generator is keyed by the seed, and by its first path or else by `key`."""
        seed, key = self.scenario.settings.seed, first if key is None else key
        given = {"contract": self.contract, "policy": self.policy, "paths": paths}
        given |= {"rng": np.random.SeedSequence([seed, key]) if key else seed}
        try:
            with self._watching(paths):
                model = self._model(self.scenario, **given, may_decline=False, collect_nodes=False)
        except TypeError as error:
            if " argument" not in str(error):
                raise
            raise InputError(
                f"{name_of(self._model)} cannot be made: {error}. {_PASS_ON}"
            ) from error
        if not isinstance(model, ContractModel):
            raise InputError(f"{name_of(self._model)} returned {shown(model)}, and not a model.")
        if not (model._was_given(self.contract, self.policy, paths) and model.accepted):
            raise InputError(f"{name_of(self._model)} drops some of its arguments. {_PASS_ON}")
        if model.case is not self.scenario or not all(
            given is None or is_manager_class(given) or manager._policy is given
            for manager, given in zip(model._managers, self._policies, strict=True)
        ):
            raise InputError(
                f"{name_of(self._model)} replaces the scenario or the policy that it is given, so "
                "the figures would not be theirs. Make that change outside the model."
            )
        model._deal(seed, first)
        return model

    def steps(self, model: ContractModel) -> Iterator[None]:
        """Play it, with a pause after each step."""
        for done in range(self.scenario.settings.steps):
            with self._watching(model.paths):
                model.step()
            if model.step_count != done + 1:
                raise InputError(
                    f"{name_of(self._model)} had played {model.step_count} steps where {done + 1} "
                    "were due. Its step must call super().step() once, and leave `running` alone."
                )
            yield
        if self.sharing is Sharing.WHOLE and model._has_drawn():
            self.sharing = Sharing.GROUPS
            raise _Reshared

    @contextmanager
    def _watching(self, paths: int) -> Iterator[None]:
        try:
            # As in compiled code, an overflow shows in the outcome, where it is refused.
            with np.errstate(all="ignore"):
                yield
        except (TypeError, ValueError) as error:
            if not (self.is_own and paths > 1 and _ONE_VALUE_WANTED.search(str(error))):
                raise
            self.sharing = Sharing.ALONE
            raise _Reshared from error

    @property
    def _most_paths(self) -> int:
        world = self.scenario.actual
        fitting = max(_VALUES_IN_A_MODEL // world.nodes, block_paths(world))
        return min(1 << fitting.bit_length() - 1, PATHS_AT_ONCE)

    def _try(self) -> None:
        paths, undrawn = (
            1 if self.sharing is Sharing.ALONE else self._trial_paths[1],
            global_draws(),
        )
        model = self._played(paths)
        with trusting():
            again = self._played(paths)
        if not _agree(model.outcome, again.outcome) or global_draws() != undrawn:
            raise InputError(
                "Your agents would play two different games from one seed. Draw from self.rng or "
                "self.random, and keep memory on the agent itself, not in a class or a global."
            )
        self._check_paths_are_apart(model)
        self.changes_the_world = model._changes_the_world()
        plays = [one._policy if type(one) is Manager else type(one) for one in model._managers]
        self.plays = plays[0]
        if any(one is not plays[0] for one in plays):
            self.plays = {name: one for name, one in zip(model.managers, plays, strict=True) if one}
        held = (value for holder in (model, *model.agents) for value in vars(holder).values())
        own = [one for one in held if isinstance(one, GENERATORS)]
        if not model._has_drawn() and any(one not in model._seeded for one in own):
            self._warn(
                "Your agents have a generator of their own, which gives every model and seed the "
                "same draws. The figures are for those draws alone. Draw from self.rng."
            )
        if any(overrides(one, "accepts") for one in plays):
            self._warn(
                "Your manager's accepts was not asked: every path is played. For that choice, run "
                "the model by hand."
            )

    def _check_paths_are_apart(self, model: ContractModel) -> None:
        """The last few of a finished model must play the same without the others."""
        few = self._trial_paths[0]
        if self.sharing is not Sharing.WHOLE or model.paths <= few:
            return
        with trusting():
            alone = self._played(few, model.paths - few)
        if not _agree(np.array(model.outcome)[:, -few:], alone.outcome):
            self._warn(
                "Your agents make one path's play depend on other paths, as a mean over them does. "
                "The figures then depend on how many paths are played at once, and their intervals "
                "may be too narrow. Sum or compare over nodes with axis=0."
            )

    def _warn(self, warning: str) -> None:
        self.warnings += [warning] * (warning not in self.warnings)

    def _played(self, paths: int, first: int = 0) -> ContractModel:
        model = self.model(paths, first)
        for _ in self.steps(model):
            pass
        return model


def checked_model(model: Any) -> Callable[..., ContractModel]:
    if is_manager_class(model):
        raise InputError(f"model = {model.__name__} is a manager. Give it as the policy.")
    if not callable(model) or (isinstance(model, type) and not issubclass(model, ContractModel)):
        raise InputError(
            f"model = {shown(model)}: must be a class of abm.ContractModel, or FILE.py:CLASS."
        )
    maker: Callable[..., ContractModel] = model
    return maker


def _agree(one: Array, other: Array) -> bool:
    size = np.abs(np.nan_to_num(one)).max()
    return bool(np.allclose(one, other, rtol=0, atol=1e-9 * size, equal_nan=True))
