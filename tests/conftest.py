import os
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis.internal.conjecture import providers

pytest_plugins = [
    f"fixtures.{name}" for name in ("browser", "cluster", "deal", "files", "training")
]

# Tests and the commands that they start share compiled code, outside the user's own cache.
# It has no size limit, for the reason in abm/sweeps/compile_cache.py.
os.environ.setdefault(
    "JAX_COMPILATION_CACHE_DIR", str(Path(tempfile.gettempdir()) / "riskpact-tests-compiled")
)
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
# Compiling takes half of the tests' time. XLA's older emitters do it twice as fast, and no core is
# free to share it. A version without these flags would abort on them.
if version("jaxlib") == "0.10.2":
    os.environ.setdefault(
        "XLA_FLAGS",
        "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1",
    )
os.environ.setdefault("MPLBACKEND", "Agg")
# Each core already has a test worker, and BLAS threads that wait by spinning would starve them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Hypothesis mixes in literals from whatever has been imported so far. Without them, a seeded
# test draws the same examples in any order of tests.
providers._get_local_constants = providers.Constants


def pytest_addoption(parser):
    parser.addoption(
        "--core-each",
        action="store_true",
        help="keep each worker, and what it starts, to one core: threads then waste less time",
    )


def pytest_configure(config):
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker and config.getoption("core_each") and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


# Quick tests that lean on Mesa, JAX or Python's own parsers; and on pandas, Dask and the like.
# The rest check our own mathematics, which a few tests with these marks cover on other versions.
_QUICK_ON_OTHER_VERSIONS = {
    "everywhere": ("agents", "cli", "dashboard", "engine", "histories", "inputs", "tables"),
    "lowest": (
        *("fitting", "networks", "promises", "reporting", "sweeps"),
        *("experiments/test_fit", "experiments/test_settle", "experiments/test_simulate"),
    ),
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if not any(map(item.get_closest_marker, ("slow", "notebook"))):
            for mark, starts in _QUICK_ON_OTHER_VERSIONS.items():
                if item.nodeid.removeprefix("tests/").startswith(starts):
                    item.add_marker(mark)


@pytest.fixture(autouse=True)
def _no_programs_kept_afterwards(monkeypatch):
    """`main` would leave that on for whichever tests come next."""
    monkeypatch.setattr("abm.engine.kept_programs._source", None)
