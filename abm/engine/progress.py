"""Progress of long work, for whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]
"""Takes the name of the current stage and the share of it that is done."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(stage: str, share: float = 0.0) -> None:
    if listener := _listener.get():
        listener(stage, share)


@contextmanager
def part(start: float, length: float) -> Iterator[None]:
    """Report the work inside as one stretch of a longer stage."""
    outer = _listener.get()
    with listening(lambda stage, share: outer(stage, start + length * share) if outer else None):
        yield


@contextmanager
def as_one_stage(stage: str, share: float) -> Iterator[None]:
    """Report the work inside under this name and share, whatever its own stages."""
    outer = _listener.get()
    report(stage, share)
    with listening(lambda *_: outer(stage, share) if outer else None):
        yield
