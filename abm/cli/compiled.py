"""The cache of compiled code that commands share.

JAX can limit its size, but then locks the folder and reads all of it for each new entry, which in
a full cache takes ten times as long as compiling. So it is pruned here, once for each command.
"""

import os
import time
import warnings
from contextlib import suppress
from pathlib import Path

_MOST_BYTES = 2**29
_SECONDS_TO_WRITE = 5
_UNREADABLE = "Error reading persistent compilation cache entry"


def keep_compiled_code() -> None:
    """Have JAX keep what it compiles in the user's cache folder, unless told otherwise."""
    from platformdirs import user_cache_path

    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = user_cache_path("riskpact") / "compiled"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        _prune(folder)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    # An entry that another worker is still writing fails to unpack, and is compiled afresh.
    warnings.filterwarnings("ignore", _UNREADABLE)
    if _UNREADABLE not in (rules := os.environ.get("PYTHONWARNINGS", "")):
        os.environ["PYTHONWARNINGS"] = f"{rules},ignore:{_UNREADABLE}".lstrip(",")


def _prune(folder: Path) -> None:
    """Drop the least recently used entries beyond the limit, and any that were left empty."""
    entries = []
    for entry in os.scandir(folder):
        with suppress(OSError):
            status = entry.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, entry.path))
    total, now = 0, time.time()
    for used, size, path in sorted(entries, reverse=True):
        total += size
        if total > _MOST_BYTES or (not size and now - used > _SECONDS_TO_WRITE):
            with suppress(OSError):
                Path(path).unlink()
