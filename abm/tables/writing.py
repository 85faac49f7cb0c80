"""Writing result files, so that none is ever left half written."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from abm.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


@contextmanager
def atomic_stream(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the name `path` only if the block ends without an error."""
    draft = path.with_name(f".{secrets.token_hex(6)}.draft")
    try:
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Check the folder and its free "
            "space, and close the file if it is open elsewhere."
        ) from error


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write or replace a file in one step. Text is written as UTF-8."""
    with atomic_stream(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """Write a table without its index, for spreadsheets.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. The byte-order mark
    tells Excel that the file is UTF-8.
    """
    safe = frame.rename(columns=_inert)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_inert))
    with atomic_stream(path) as stream:
        safe.to_csv(stream, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _inert(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
