"""Users' models, managers and policies, given as FILE.py:NAME."""

import hashlib
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from abm.checks.wording import shown, suggestion
from abm.errors import InputError
from abm.tables.text import read_bytes

_PREFIX = "riskpact_own_"


def is_reference(given: Any) -> bool:
    return isinstance(given, str) and (".py:" in given or given.endswith(".py"))


def loaded(key: str, given: Any, *folders: Path) -> Any:
    """What a reference names, in the first folder that has its file. Anything else is kept."""
    if type(given) is dict:
        return {name: loaded(key, one, *folders) for name, one in given.items()}
    if not is_reference(given):
        return given
    file, mark, name = given.rpartition(".py:")
    if not (mark and name):
        raise InputError(f"{key} = {shown(given)}: write FILE.py:NAME, with the name of a class.")
    places = [folder / os.path.expanduser(f"{file}.py") for folder in (*folders, Path.cwd())]  # noqa: PTH111
    module = _run(next(filter(os.path.isfile, places), places[0]).absolute(), key)
    if name not in vars(module):
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        raise InputError(
            f"{key} = {shown(given)}: the file has no such name. {suggestion(name, own)}"
        )
    return vars(module)[name]


def name_of(own: Any) -> str:
    named = getattr(own, "func", own)
    return str(getattr(named, "__name__", type(named).__name__))


def file_of(own: Any) -> Path | None:
    """If it was loaded from one that has it under its own name."""
    module = sys.modules.get(getattr(own, "__module__", ""))
    if module and module.__name__.startswith(_PREFIX) and vars(module).get(name_of(own)) is own:
        return Path(str(module.__file__))
    return None


def _run(path: Path, key: str) -> ModuleType:
    """As Python runs a script, with its folder on the path, but not as __main__."""
    source = read_bytes(path, key)
    name = _PREFIX + hashlib.sha256(source).hexdigest()[:16]
    if name in sys.modules and sys.modules[name].__file__ == str(path):
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    # The file is the user's, and may raise anything.
    except Exception as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        line = "".join([f", line {f.lineno}," for f in frames if f.filename == str(path)][-1:])
        raise InputError(
            f"{path.name}{line} fails with {type(error).__name__}: {error}. It must be Python, "
            "saved as UTF-8, that runs by itself."
        ) from error
    return module
