"""From a path to bytes, and from bytes to text: the one place that knows about encodings."""

import codecs
import gzip
import io
import json
import re
import zlib
from pathlib import Path
from typing import Any

from abm.checks.limits import MAX_FILE_BYTES
from abm.checks.wording import nearest, shown
from abm.errors import InputError

_FILLED = re.compile(r"\S")
_GARBLED = re.compile(r"[À-ÿ]{4,}|[¡-©¬-¯±-¹¼-¿]{2,}")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")


def read_bytes(path: Path, key: str = "", limit: int | None = None) -> bytes:
    """The content of a file, decompressed if it is gzip."""
    limit = limit or MAX_FILE_BYTES
    subject = f"{key} = {str(path)!r}" if key else repr(str(path))
    try:
        if not path.is_file():
            raise InputError(f"{subject}: {_why_missing(path)}")
        check_bytes(path.name, path.stat().st_size, limit)
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                data = stream.read(limit + 1)
            check_bytes(f"{path.name}, once decompressed,", len(data), limit)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{subject} cannot be read: {error}. Check the file.") from None
    return data


def check_bytes(subject: str, size: int, limit: int | None = None) -> None:
    limit = limit or MAX_FILE_BYTES
    if size > limit:
        raise InputError(
            f"{subject} is above the limit of {limit / 2**20:g} MB. Export just the columns that "
            "are needed, as CSV."
        )


def _why_missing(path: Path) -> str:
    if path.exists():
        return "not a regular file. Give the path of a file."
    others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    match = nearest(path.name, others, cutoff=0.75)
    hint = f"Did you mean {shown(match)}?" if match else "Paths start at the scenario's folder."
    return f"no such file. {hint}"


def decode(
    data: bytes,
    origin: str,
    encoding: str | None,
    warnings: list[str],
    remedy: str = "Set network.encoding, or save the file as UTF-8",
) -> str:
    """Text with plain line ends. `encoding` is for a file that is not Unicode by its own signs."""
    text = _decoded(data, origin, encoding, warnings, remedy).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{origin} is not a text file. Export it as CSV, or as .xlsx.")
    text = text.replace("\r\n", "\n")  # The usual case, in far less memory than below.
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def json_values(text: str, origin: str) -> list[Any]:
    """The document, or each of several that follow each other, as in JSON Lines."""
    values, end, decoder = [], 0, json.JSONDecoder()
    try:
        while start := _FILLED.search(text, end):
            value, end = decoder.raw_decode(text, start.start())
            values.append(value)
    except (ValueError, RecursionError) as error:
        fault = f"not valid JSON: {error}" if isinstance(error, ValueError) else "nested too deeply"
        raise InputError(f"{origin} is {fault}. Export it again.") from None
    return values


def _decoded(
    data: bytes, origin: str, encoding: str | None, warnings: list[str], remedy: str
) -> str:
    declared = _XML_ENCODING.match(data)
    chosen = _wide_encoding(data)
    if chosen is None:
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            data = data.removeprefix(codecs.BOM_UTF8)
        chosen = encoding
        if chosen is None and declared and not declared[1].lower().startswith(b"utf"):
            chosen = declared[1].decode()
    try:
        text = data.decode(chosen or "cp1252")
    except (UnicodeError, LookupError):
        tried = chosen or "UTF-8 or Windows-1252"
        raise InputError(f"{origin} is not text in {tried}. {remedy}.") from None
    if chosen is None:
        _refuse_if_garbled(data, text, origin, remedy)
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)
        warnings.append(
            f"{origin} is not UTF-8 and was read as Windows-1252, which gives "
            f"{shown(word and word[0])}. {remedy}, if that is wrong."
        )
    return text


def _refuse_if_garbled(data: bytes, text: str, origin: str, remedy: str) -> None:
    """Windows-1252 decodes nearly any bytes, so judge it by whether the result could be words."""
    as_utf8 = data.decode("utf-8", "replace")
    stray = as_utf8.count("\ufffd")
    if len(data) - len(as_utf8) >= stray:
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise InputError(f"{origin}, line {line}: not UTF-8, unlike other lines. {remedy}.")
    if garbled := _GARBLED.search(text):
        line = text.count("\n", 0, garbled.start()) + 1
        raise InputError(
            f"{origin}, line {line}: not UTF-8, and Windows-1252 gives {shown(garbled[0])}. "
            f"{remedy}."
        )


def _wide_encoding(data: bytes) -> str | None:
    # UTF-32 comes first, since its mark starts with that of UTF-16.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    head = data[:4096].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 16, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
