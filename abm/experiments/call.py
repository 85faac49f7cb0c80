"""How a result was asked for, so that a saved one can give the command that makes it again."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from abm.agents.own_code import file_of, name_of
from abm.economy.contents import users_modules
from abm.inputs.scenario_file import inline_toml


def not_held(part: str, file: str) -> str:
    return f"The {part} came from Python, and {file} cannot hold that. Keep the script."


class Named(NamedTuple):
    """FILE.py:NAME"""

    file: Path
    name: str


class Call(NamedTuple):
    words: tuple[str | Path | Named, ...] = ()
    """Of the command, after any scenario. A path is a file to be kept with the result."""
    from_python: tuple[str, ...] = ()
    """What no command could give."""

    def with_file(self, source: Any, what: str, *flag: str) -> "Call":
        if isinstance(source, str | os.PathLike):
            path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path raises for an unknown ~name.
            return self.with_words(*flag, path.absolute() if path.is_file() else os.fspath(source))
        if source is None:
            return self
        return Call((*self.words, *flag, what.upper()), (*self.from_python, what))

    def with_code(self, own: Any, what: str) -> "Call":
        """A user's model or policy."""
        if file := file_of(own):
            imported = (f"code that {file.name} imports",) * (len(users_modules(own)) > 1)
            words = (*self.words, f"--{what}", Named(file, name_of(own)))
            return Call(words, tuple(dict.fromkeys([*self.from_python, *imported])))
        return Call(self.words, tuple(dict.fromkeys([*self.from_python, what])))

    def with_amounts(self, flag: str, given: Any) -> "Call":
        """A number, a file, or numbers by node."""
        if given is None or isinstance(given, str | os.PathLike):
            return self.with_file(given, "", flag)
        if not hasattr(given, "items"):
            return self.with_words(flag, repr(float(given)))
        return self.with_words(*(w for k, v in given.items() for w in (flag, f"{k}={float(v)!r}")))

    def with_keys(self, keys: Mapping[str, Any]) -> "Call":
        written = (
            f"{k}={'' if value is None else inline_toml(value)}" for k, value in keys.items()
        )
        return self.with_words(*(word for one in written for word in ("--set", one)))

    def with_words(self, *words: str | Path | Named) -> "Call":
        return Call((*self.words, *words), self.from_python)
