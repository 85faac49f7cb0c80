"""Refusing a policy, contract, cost function or drift that changes itself as it is played.

Compiled code calls it a few times in all, and the Mesa model once a step, so its memory would give
each engine another game. It is called for the steps in order and then in reverse, and again when
play is over. Its answers must repeat, and what it holds must stay as the first pass left it.
"""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from abm.economy.arrays import Array
from abm.economy.contents import Contents, changed, contents
from abm.errors import InputError

_REMEDIES = {
    "policy": "For a manager with memory or chance, subclass abm.Manager, and pass that class",
    "contract": "Keep what it must remember in further rows of its account",
    **dict.fromkeys(("cost function", "drift"), "Let it depend on its arguments alone"),
}
_rechecks: ContextVar[list[Callable[[], None]] | None] = ContextVar("rechecks", default=None)


def check_pure(
    what: str, subject: Any, answers: Callable[[int], list[Array]], steps: int, most: int
) -> None:
    """`answers` calls the subject for a step. At `most` so many of the steps are tried."""
    tried = np.linspace(0, steps - 1, min(steps, most)).astype(int).tolist()
    undrawn = global_draws()
    first = {step: _summary(answers(step)) for step in tried}
    held = contents(subject)
    if global_draws() != undrawn:
        raise _refusal(what, "it drew from np.random")

    def recheck(again: list[int]) -> None:
        refuse_if_changed(what, subject, held)
        same = [np.allclose(_summary(answers(at)), first[at], rtol=1e-9, atol=0) for at in again]
        refuse_if_changed(what, subject, held)
        if not all(same):
            raise _refusal(what, "the same inputs gave another result")

    recheck(tried[::-1])
    if (pending := _rechecks.get()) is not None:
        pending.append(lambda: recheck([tried[0], tried[len(tried) // 2], tried[-1]]))


def global_draws() -> bytes:
    """The state of NumPy's global generator, which no seed of a scenario sets."""
    return pickle.dumps(np.random.get_state())  # noqa: NPY002


def refuse_if_changed(what: str, subject: Any, held: Contents) -> None:
    if name := changed(held, contents(subject)):
        raise _refusal(what, f"it changed {name}")


@contextmanager
def rechecking() -> Iterator[None]:
    """Check again at the end whatever is checked inside, since a rare state may set memory off.
    Also after an error, of which memory would be the cause."""
    pending: list[Callable[[], None]] = []
    token = _rechecks.set(pending)
    try:
        yield
    except Exception:
        _run(pending)
        raise
    finally:
        _rechecks.reset(token)
    _run(pending)


def _run(rechecks: list[Callable[[], None]]) -> None:
    for recheck in rechecks:
        recheck()


def _summary(parts: list[Array]) -> list[float]:
    """Weighted, so that a change of place shows too."""
    flat = (np.clip(np.nan_to_num(np.ravel(part)), -1e100, 1e100) for part in parts)
    weighted = (values * np.linspace(1, 2, len(values)) for values in flat)
    return [float(side.sum()) for one in weighted for side in (one[one > 0], one[one < 0])]


def _refusal(what: str, how: str) -> InputError:
    return InputError(
        f"The {what} keeps state between calls: {how}. It must be a pure function, since it is not "
        f"called once for each step. {_REMEDIES[what]}."
    )
