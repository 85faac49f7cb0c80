"""A study's models and policies, on their way to workers that have none of the user's files."""

import pickle
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.agents.own_code import file_of, loaded, name_of
from abm.checks.wording import shown
from abm.economy.contents import digest_of, users_modules
from abm.errors import InputError

PLAYERS = ("policy", "model")
"""Keys of a study, which it may also vary."""


@dataclass(frozen=True, eq=False)
class Packed:
    name: str
    pickled: bytes
    digest: str
    """Of its code and the values that it reads, so that a changed one never reuses runs."""
    why_not_audited: str | None
    file: Path | None
    """If it was named as FILE.py:NAME."""
    imports_more: bool
    """Of the user's own modules."""


def packed(key: str, given: Any, folders: tuple[Path, ...]) -> str | Packed:
    """A policy's name stays as it is."""
    own, refusal = loaded(key, given, *folders), None
    if key == "model":
        from abm.agents.audited import manager_of
        from abm.agents.troupe import checked_model

        own = checked_model(own)
        try:
            manager_of(own)
        except InputError as error:
            refusal = str(error)
    elif isinstance(own, str):
        from abm.experiments.given_policies import policy_name

        policy_name(own)
        return own
    elif not callable(own):
        raise InputError(
            f'policy = {shown(own)}: must be a name, such as "best", a function, or a class of '
            "abm.Manager."
        )
    origin = file_of(own), len(users_modules(own)) > 1
    return Packed(name_of(own), _by_value(own), digest_of(own), refusal, *origin)


def unpacked(option: Any) -> Any:
    return loaded_in_float64(option.pickled) if isinstance(option, Packed) else option


def loaded_in_float64(pickled: bytes) -> Any:
    """JAX would otherwise round the arrays that a user's code holds."""
    import jax

    with jax.enable_x64(True):
        return pickle.loads(pickled)


def _by_value(own: Any) -> bytes:
    """With the user's code itself, and not the names of modules that a worker would import anew."""
    import cloudpickle

    with ExitStack() as stack:
        for name in users_modules(own) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return bytes(cloudpickle.dumps(own))
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise InputError(
                f"{name_of(own)} cannot be sent to the workers: {error}. Open files and the like "
                "inside its methods."
            ) from error
