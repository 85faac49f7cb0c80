"""The cache of compiled code that commands and their workers share.

JAX can limit its size, but then locks the folder and reads all of it for each new entry, which in
a full cache takes ten times as long as compiling. So it is pruned here, once for each command.
"""

import os
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from abm.engine.kept_programs import keep_programs

_MOST_BYTES = 2**29
_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_FAILED = "Error (reading|writing) persistent compilation cache entry"


def keep_compiled_code(say: Callable[[str], None]) -> None:
    """Have JAX keep what it compiles in the user's cache folder, unless told otherwise."""
    from platformdirs import user_cache_path

    if _FOLDER not in os.environ:
        folder = user_cache_path("riskpact") / "compiled"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _prune(folder)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        os.environ[_FOLDER] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    _mend_on_failure(say)
    keep_programs()


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker, as it starts."""
    if _FOLDER in os.environ:
        _mend_on_failure(lambda message: None)
        keep_programs()


def _mend_on_failure(say: Callable[[str], None]) -> None:
    """Remove an entry that JAX fails to read or to write, since it never replaces one.

    All that JAX gives is a warning without the entry's key. It warns while it handles the error,
    in a function that has the key. After a failed read it compiles, and writes the entry anew.
    """
    show, has_said = warnings.showwarning, False

    def mend(message: Warning | str, *where: Any, **more: Any) -> None:
        nonlocal has_said
        if not (failed := re.match(_FAILED, str(message))):
            show(message, *where, **more)
            return
        _, error, trace = sys.exc_info()
        folder = os.environ.get(_FOLDER, "")
        if trace and (key := trace.tb_frame.f_locals.get("cache_key")):
            with suppress(OSError):
                Path(folder, f"{key}-cache").unlink()
        if failed[1] == "writing" and isinstance(error, OSError) and not has_said:
            has_said = True
            say(
                f"Warning: Compiled code cannot be kept in {folder}: {error.strerror}. Results are "
                f"the same, but the next run is no faster. Make room, or set {_FOLDER}."
            )

    warnings.filterwarnings("always", _FAILED)
    warnings.showwarning = mend


def _prune(folder: Path) -> None:
    """Drop the least recently used entries beyond the limit, and any that were left empty."""
    entries = []
    for entry in os.scandir(folder):
        with suppress(OSError):
            status = entry.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, entry.path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > _MOST_BYTES or not size:
            with suppress(OSError):
                Path(path).unlink()
