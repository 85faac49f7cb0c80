"""Pieces of messages, and how typed names are compared."""

import difflib
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"


class Question(str):
    """A warning that a file may mean something else, which only its owner can tell."""


def shown(value: object) -> str:
    """A value, cut short and with control characters escaped."""
    return str(value).lower() if isinstance(value, bool) else _BRIEF.repr(value)


def some(values: Sequence[object], most: int = 5) -> str:
    listed = ", ".join(shown(value) for value in values[:most])
    return listed if len(values) <= most else f"{listed} and {len(values) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    found = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[found[0]] if found else None


def suggestion(word: str, choices: Sequence[str]) -> str:
    """A sentence that points to the nearest choice, or else lists them."""
    if match := nearest(word, choices):
        return f"Did you mean {shown(match)}?"
    return f"Choose from {some(choices, 12)}." if choices else "There is none to choose from."


def clean_name(name: str) -> str:
    """One spelling for names that look the same, however they were typed."""
    if name.isascii():
        return name.strip()
    visible = name.replace("\xa0", " ").strip().strip(_INVISIBLE).strip()
    return unicodedata.normalize("NFC", visible)


def folded(heading: str) -> str:
    """A heading without case, spaces, punctuation or a unit in brackets."""
    words = heading.partition("(")[0].partition("[")[0] or heading
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", words).casefold()))


def look_of(name: str) -> str:
    """The same for names that differ only in case, in the width of letters or in a last mark."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".,;:")


def figure(value: float) -> str:
    """A term of a contract, to six digits."""
    return f"{value + 0.0:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value + 0.0:,.6g}"
