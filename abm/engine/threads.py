"""Work on all cores, for compiled code and NumPy, which release the interpreter's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")

_MOST_THREADS = 8


def in_order(work: Callable[[int], T], items: Iterable[int]) -> Iterator[T]:
    """Map on threads with few items under way, so that memory is bounded and Ctrl-C is prompt.
    The work must not call this again, since it would wait for its own thread."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = min(cores or 1, _MOST_THREADS)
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


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="riskpact")
