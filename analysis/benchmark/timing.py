"""Times of functions and of whole commands. What is compared runs by turns, so that a slow spell
of the machine falls on both."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

ROUNDS = 3
"""Of a whole command."""
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak, file=sys.stderr)
"""
"""A child's peak memory starts from its parent's, so commands get a small parent."""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    figures: dict[str, Any]


def by_turns(*work: Callable[[], object], rounds: int = 5) -> Any:
    """Seconds, (functions, rounds), after a round that warms up."""

    def seconds(run: Callable[[], object]) -> float:
        start = time.perf_counter()
        run()
        return time.perf_counter() - start

    return np.transpose([[*map(seconds, work)] for _ in range(1 + rounds)][1:])


def spread_of(values: Any) -> str:
    """The median, and the range."""
    return "{:.3g} ({:.3g} to {:.3g})".format(*np.quantile(values, [0.5, 0, 1]))


def command(words: list[str], cache: str, source: str | None = None) -> Run:
    """`source` is a folder with another version of the package."""
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "abm", *words, "--json"],
        env={**os.environ, "JAX_COMPILATION_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""},
        cwd=source,
        capture_output=True,
        text=True,
        check=True,
    )
    elapsed, peak = map(float, done.stderr.split()[-2:])
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(elapsed, megabytes, json.loads(done.stdout))
