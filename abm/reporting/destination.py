"""The folder for results: checked early, never overwritten, and filled whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from abm.checks.wording import shown, some
from abm.errors import InputError

_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
"""What file managers leave in a folder that looks empty."""


def check_free(folder: str | os.PathLike[str], spared: str = "") -> Path:
    """Refuse a folder that results could not be written to, leaving no trace of the test. It may
    hold the file that is `spared`."""
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise InputError(f"folder = {shown(folder)}: must be the path of a new or empty folder.")
    path = Path(os.path.expanduser(folder))  # noqa: PTH111 - Path raises for an unknown ~name.
    with _refusing(path), ExitStack() as undo:
        _prepare(path, undo, spared)
        tempfile.TemporaryFile(dir=path).close()
    return path


@contextmanager
def staged(folder: Path, spared: str = "") -> Iterator[Path]:
    """A scratch folder, whose content is copied to `folder` if the block ends without an error."""
    with tempfile.TemporaryDirectory(prefix="riskpact-") as scratch:
        yield Path(scratch)
        with _refusing(folder), ExitStack() as undo:
            _prepare(folder, undo, spared)
            for source in sorted(Path(scratch).rglob("*")):
                _copy(source, folder / source.relative_to(scratch), undo)
            undo.pop_all()


def _prepare(folder: Path, undo: ExitStack, spared: str) -> None:
    if folder.is_dir():
        if found := sorted({entry.name for entry in folder.iterdir()} - _CLUTTER - {spared}):
            raise InputError(
                f"{folder} already holds {some(found, 3)}, and nothing is overwritten. Choose a "
                "new or empty folder."
            )
        return
    for part in [*reversed(folder.parents), folder]:
        if part.is_dir():
            continue
        if part.exists():
            raise InputError(f"{part} is a file, not a folder. Choose a new or empty folder.")
        part.mkdir()
        undo.callback(_remove_if_empty, part)


def _copy(source: Path, target: Path, undo: ExitStack) -> None:
    if source.is_dir():
        target.mkdir()
        undo.callback(_remove_if_empty, target)
        return
    # Exclusive creation also keeps two commands from mixing their files in one folder.
    with source.open("rb") as reading, target.open("xb") as writing:
        undo.callback(target.unlink, missing_ok=True)
        shutil.copyfileobj(reading, writing)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _refusing(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{folder} cannot be written: {reason}. Choose another folder.") from error
