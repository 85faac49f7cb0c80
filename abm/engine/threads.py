"""Work on all cores, for compiled code and NumPy, which release the interpreter's lock."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from abm.engine import progress

T = TypeVar("T")

_MOST_THREADS = 8


def in_order(work: Callable[[int], T], items: Iterable[int]) -> Iterator[T]:
    """Map on threads with few items under way, so that memory is bounded and Ctrl-C is prompt.
    The work must not call this again, since it would wait for its own thread."""
    threads = min(_cores(), _MOST_THREADS)
    waiting: deque[Future[T]] = deque()
    try:
        for item in items:
            waiting.append(_pool(threads).submit(work, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def side_by_side(tasks: Sequence[Callable[[], T]], stage: str) -> list[T]:
    """Long tasks two at a time, so that one computes while the other runs Python. After an error
    or Ctrl-C, each stops where it next reports progress."""
    is_over = threading.Event()

    def stop_if_over(stage: str, share: float) -> None:
        if is_over.is_set():
            raise CancelledError

    def run(task: Callable[[], T]) -> T:
        with progress.listening(stop_if_over):
            progress.report(stage)
            return task()

    with ThreadPoolExecutor(min(_cores(), 2), thread_name_prefix="riskpact-task") as pool:
        try:
            results: list[T] = []
            for future in [pool.submit(copy_context().run, run, task) for task in tasks]:
                progress.report(stage, len(results) / len(tasks))
                results.append(future.result())
            return results
        finally:
            is_over.set()


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="riskpact")
