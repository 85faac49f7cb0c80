import os
import tempfile
from importlib.metadata import version
from pathlib import Path

from hypothesis.internal.conjecture import providers

pytest_plugins = ["fixtures.browser", "fixtures.cluster", "fixtures.deal", "fixtures.files"]

# Tests and the commands that they start share compiled code, outside the user's own cache.
# It has no size limit, for the reason in abm/sweeps/compile_cache.py.
os.environ.setdefault(
    "JAX_COMPILATION_CACHE_DIR", str(Path(tempfile.gettempdir()) / "riskpact-tests-compiled")
)
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
# Compiling takes half of the tests' time, and XLA's older emitters do it twice as fast. A version
# without the flag would abort on it.
if version("jaxlib") == "0.10.2":
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("MPLBACKEND", "Agg")
# Each core already has a test worker, and BLAS threads that wait by spinning would starve them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Hypothesis mixes in literals from whatever has been imported so far. Without them, a seeded
# test draws the same examples in any order of tests.
providers._get_local_constants = providers.Constants
