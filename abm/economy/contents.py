"""What a user's function, object or class holds, so that a change in it can be noticed.

The walk follows attributes, closures, defaults and the globals that code names. It enters the
user's own modules, and knows a library's object by its type alone, unless that is an array.
"""

import dis
import hashlib
import itertools
import pickle
import random
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from importlib.util import find_spec
from numbers import Number
from pathlib import Path, PurePath
from types import (
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

Contents = dict[tuple[str, ...], str]
"""Each plain value, by the names that lead to it."""

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)

_DEEPEST = 16
_PLAIN = (Number, str, bytes, range, Enum, PurePath, itertools.count, type(None))
_OF_A_CLASS = {"__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "_abc_impl"}


def contents(subject: Any) -> Contents:
    return _walked(subject)[0]


def users_modules(subject: Any) -> set[str]:
    """Those of the user's own that define something that it holds."""
    modules = {*map(_module_of, _walked(subject)[1])} & sys.modules.keys()
    return set(filter(_is_users, modules))


def _walked(subject: Any) -> tuple[Contents, list[Any]]:
    """Also each object that was entered."""
    found: Contents = {}
    entered: dict[int, Any] = {}
    home = _module_of(subject).partition(".")[0]

    def walk(value: Any, place: tuple[str, ...]) -> None:
        if (plain := _plain(value)) is not None:
            found[place] = plain
        elif id(value) not in entered and len(place) < _DEEPEST:
            entered[id(value)] = value
            found[place] = (value if isinstance(value, type) else type(value)).__name__
            for name, part in _parts(value, home):
                walk(part, (*place, str(name)))

    walk(subject, ())
    return found, [*entered.values()]


def changed(before: Contents, after: Contents) -> str | None:
    """The name of a value that differs. One that was added is no change: it may be a cache."""
    for place, value in before.items():
        if after.get(place, value) != value:
            return next((name for name in reversed(place) if name.isidentifier()), "a value")
    return None


def digest_of(subject: Any) -> str:
    return hashlib.sha256(repr(sorted(contents(subject).items())).encode()).hexdigest()


def _is_users(module: str, file: str | None = None) -> bool:
    """Neither Python's own, nor riskpact's, nor an installed library's."""
    package = module.partition(".")[0]
    place = PurePath(file or getattr(sys.modules.get(module), "__file__", None) or "")
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
    return package == "__main__" or not (
        is_installed or package == "abm" or package in sys.stdlib_module_names
    )


def _module_of(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    holder = value if isinstance(value, type | FunctionType) else type(value)
    return str(holder.__module__)


def _plain(value: Any) -> str | None:
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, GENERATORS):
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    if isinstance(value, type) or not hasattr(type(value), "__array__"):
        return None
    try:
        array = np.asarray(value)
    except (TypeError, RuntimeError):
        return f"traced {id(value)}"
    data = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
    data += repr([list(labels) for labels in getattr(value, "axes", ())]).encode()
    return f"{array.shape} {hashlib.sha256(data).hexdigest()}"


def _parts(value: Any, home: str) -> Iterator[tuple[Any, Any]]:
    def is_own(thing: Any) -> bool:
        module = _module_of(thing)
        is_home = module.partition(".")[0] == home and home not in ("abm", "builtins")
        return is_home or _is_users(module)

    if isinstance(value, Mapping):
        yield from ((_plain(key) or at, part) for at, (key, part) in enumerate([*value.items()]))
    elif isinstance(value, list | tuple | deque):
        yield from enumerate([*value])
    elif isinstance(value, set | frozenset):
        yield from ((_plain(part), True) for part in [*value])
    elif isinstance(value, CodeType):
        yield from enumerate((value.co_code, value.co_names, value.co_consts))
    elif isinstance(value, MethodType | partial | property):
        for name in ("__func__", "__self__", "func", "args", "keywords", "fget"):
            yield f"({name})", getattr(value, name, None)
    elif isinstance(value, staticmethod | classmethod | cached_property):
        yield "(func)", value.func if isinstance(value, cached_property) else value.__func__
    elif not isinstance(value, ModuleType) and not is_own(value):
        yield "(wrapped)", getattr(value, "__wrapped__", None)
    elif isinstance(value, FunctionType):
        yield "(code)", (value.__code__, value.__defaults__, value.__kwdefaults__)
        for name, part in _read_by(value):
            yield name, part
            if isinstance(part, ModuleType) and is_own(part):
                used = _names_in(value.__code__, ("LOAD_ATTR", "LOAD_METHOD")) & vars(part).keys()
                yield from ((f"{name}.{one}", vars(part)[one]) for one in sorted(used))

    is_open = isinstance(value, SimpleNamespace) or _module_of(type(value)).startswith("abm.")
    if isinstance(value, type):
        yield from _members(value) if is_own(value) else ()
        yield "(bases)", value.__bases__
    elif not isinstance(value, ModuleType) and (is_open or is_own(value)):
        yield "(class)", type(value)
        # A class's value counts as the object's too, since the object may come to replace it.
        held = {}
        for base in filter(is_own, type(value).__mro__[::-1]):
            for name, member in _members(base):
                is_slot = isinstance(member, MemberDescriptorType)
                held[name] = getattr(value, name, None) if is_slot else member
        yield from (held | getattr(value, "__dict__", {})).items()


def _members(cls: type) -> list[tuple[str, Any]]:
    return [item for item in vars(cls).items() if item[0] not in _OF_A_CLASS]


def _read_by(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is empty.
            yield name, cell.cell_contents
    named = _names_in(function.__code__, ("LOAD_GLOBAL",)) & function.__globals__.keys()
    yield from ((name, function.__globals__[name]) for name in sorted(named))
    for name in sorted(_names_in(function.__code__, ("IMPORT_NAME",))):
        with suppress(ImportError, OSError, ValueError):
            if (spec := find_spec(name)) and spec.origin and _is_users(name, spec.origin):
                yield f"(import {name})", Path(spec.origin).read_bytes()


def _names_in(code: CodeType, operations: tuple[str, ...]) -> set[str]:
    inner = (_names_in(part, operations) for part in code.co_consts if isinstance(part, CodeType))
    return {op.argval for op in dis.get_instructions(code) if op.opname in operations}.union(*inner)
