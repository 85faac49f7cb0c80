"""Traced programs on disk, so that the next command need not trace and lower them again.

JAX keeps compiled code, but finds it only by the program, and making that takes a tenth of a second
for each of a dozen functions or more. A program depends on the function, on the structure,
constants and shapes of its inputs, and on the code that is traced. All go into a file's name. If
any is a user's, nothing is kept. JAX is imported late, since every command imports this.
"""

import hashlib
import io
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("jax", "jaxlib", "numpy")
_KNOWN = (_PACKAGE.name, *_LIBRARIES, "builtins", "functools")
_SPARSE_PRODUCT = "cpu_csr_sparse_dense_ffi"
"""The one call out of XLA that a kept program may make. Others are set up by being traced."""
_CHECKSUM = hashlib.sha256().digest_size

_source: str | None = None
"""The state of the package's files. None until programs are to be kept."""


def keep_programs() -> None:
    """Beside JAX's compiled code, if it keeps any. The files are looked at now, so that a later
    upgrade cannot pass for the code that runs."""
    global _source
    with suppress(OSError):
        files = ((str(file), file.stat()) for file in sorted(_PACKAGE.rglob("*.py")))
        states = [(name, its.st_size, its.st_mtime_ns, its.st_ctime_ns) for name, its in files]
        _source = repr(states) if states else None


def with_kept_programs(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, for `jax.jit` to trace."""
    import jax

    def kept(*given: Any) -> Any:
        leaves, structure = jax.tree.flatten(given)
        shapes = [jax.typeof(leaf) for leaf in leaves]
        if not (file := _file_for(function, structure, repr(shapes))):
            return function(*given)
        try:
            content = _read(file) or _made(file, function, structure, shapes)
        except ValueError:  # JAX will not export it, or the function raises this again.
            return function(*given)
        # Even a new one is read from its bytes, or the next command would compile it again.
        program, result = pickle.loads(content)
        if _SPARSE_PRODUCT.encode() in program:
            import_module("jax.experimental.sparse")
        exported: Any = jax.export.deserialize(program)
        return result.unflatten(exported.call(*leaves))

    return kept


class _Key(pickle.Pickler):
    def reducer_override(self, part: Any) -> Any:
        """Code is pickled by its name, which stands for it only if its version is in the key."""
        if isinstance(part, type | FunctionType) and part.__module__.split(".")[0] not in _KNOWN:
            raise pickle.PicklingError
        return NotImplemented


def _file_for(*call: Any) -> Path | None:
    import jax

    settings = jax.config.values
    folder = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]
    if not (_source and folder) or "://" in folder:
        return None
    versions = [sys.version, *(sys.modules[name].__version__ for name in _LIBRARIES)]
    key = io.BytesIO()
    pickler = _Key(key)
    pickler.fast = True  # Or equal values would differ by which of them are one object.
    try:
        pickler.dump(
            (_source, versions, repr(sorted(settings.items())), jax.default_backend(), call)
        )
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return Path(folder, f"{hashlib.sha256(key.getvalue()).hexdigest()}-program")


def _read(file: Path) -> bytes | None:
    """None if it is missing or damaged."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM:]
    return content if stored[:_CHECKSUM] == hashlib.sha256(content).digest() else None


def _made(file: Path, function: Callable[..., Any], structure: Any, shapes: list[Any]) -> bytes:
    """The program, on flat lists of arrays, with the structure of its result."""
    import jax

    results = []

    def flat(*leaves: Any) -> list[Any]:
        values, result = jax.tree.flatten(function(*structure.unflatten(leaves)))
        results.append(result)
        return values

    allowed = [jax.export.DisabledSafetyCheck.custom_call(_SPARSE_PRODUCT)]
    program = jax.export.export(jax.jit(flat), disabled_checks=allowed)(*shapes)
    content = pickle.dumps((program.serialize(), results[0]))
    if {*re.findall(r"custom_call @(\w+)", program.mlir_module())} <= {_SPARSE_PRODUCT}:
        # The cache of compiled code tells of a full disk.
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(hashlib.sha256(content).digest() + content)
    return content
