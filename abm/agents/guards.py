"""Ways to change a model that would get past its books. Each raises, and gives the remedy."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from abm.errors import InputError

TO_CHANGE = (
    "To change risk, call node.shock(size); to change a link, model.cut(source, target); and to "
    "change effort, return it from Manager.decide."
)


def refusal(what: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise InputError(f"{what}, since the model keeps the books. {TO_CHANGE}")

    return refuse


class Fixed(property):
    """A property whose refusal to be set gives the remedy."""

    def __set__(self, owner: Any, value: Any) -> None:
        assert self.fget
        refusal(f"{type(owner).__name__}.{self.fget.__name__} cannot be set")()


class Risk(np.ndarray):
    """A read-only view that gives the remedy too. Whatever is computed from it is a plain array."""

    def __setitem__(self, place: Any, value: Any) -> None:
        self._check_writable()
        super().__setitem__(place, value)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            for written in options["out"]:
                if isinstance(written, Risk):
                    written._check_writable()
            options["out"] = tuple(map(_plain, options["out"]))
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __repr__(self) -> str:
        return repr(_plain(self))

    def _check_writable(self) -> None:
        if not self.flags.writeable:
            refusal("Risk is read-only")()


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, Risk) else value
