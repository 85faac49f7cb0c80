"""Numbers as people write them: 0.5, 0,5, 1 234,5, 1,234.5 and $1,200."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from abm.checks.ranges import Range
from abm.checks.wording import shown
from abm.errors import InputError


class Typed(str):
    """The text of a value that was stored as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


class Share(Typed):
    """One that a workbook shows as a percentage: 0.92 for 92%."""


def _spelling(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’\u202f\u2009]\d{{3}})+|\d+)"
    digits = rf"(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)"
    return re.compile(rf"[-+−]?(?:{digits}(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_SPACING = dict.fromkeys(map(ord, " '’\u202f\u2009")) | {ord("−"): "-"}
_TO_PYTHON = {
    ".": _SPACING | {ord(","): None},
    ",": _SPACING | {ord("."): None, ord(","): "."},
}


_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|INR|CNY)"
_MONEY = re.compile(rf"([-−]?)({_CURRENCY})\s*(.+)|(.*\d)\s*({_CURRENCY})")


def is_currency(text: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, text.strip().upper()))


def _amount(text: str) -> tuple[str, str]:
    """The number, and any currency beside it."""
    if not (found := _MONEY.fullmatch(text)):
        return text, ""
    return (found[1] + found[3], found[2]) if found[2] else (found[4], found[5])


def is_number(text: str) -> bool:
    return any(spelling.fullmatch(_amount(text)[0]) for spelling in _SPELLINGS.values())


def parse_numbers(
    texts: Sequence[str],
    place: Callable[[int], str],
    allowed: Range,
    decimal: str | None = None,
    delimiter: str | None = None,
    key: str = "network.decimal",
) -> NDArray[np.float64]:
    """Read a column, all with one decimal mark. For a message, `place` describes an index, and
    `key` is where `decimal` can be set."""
    currencies: dict[str, int] = {}
    for index, text in enumerate(texts):
        if not (text[:1].isdigit() and text[-1].isdigit()) and (currency := _amount(text)[1]):
            currencies.setdefault(currency, index)
    if len(currencies) > 1:
        (first, _), (_, index) = list(currencies.items())[:2]
        raise InputError(
            f"{place(index)} is {shown(texts[index])}, but an earlier one is in {first}. Give all "
            "in one currency."
        )
    given, texts = texts, [_amount(text)[0] for text in texts] if currencies else texts
    mark = decimal or _decimal_mark(texts, place, delimiter, next(iter(currencies), ""), key)
    spelling, to_python = _SPELLINGS[mark], _TO_PYTHON[mark]

    def number(text: str) -> float:
        if isinstance(text, Typed):
            return float(text)
        return float(text.translate(to_python)) if spelling.fullmatch(text) else math.nan

    numbers = np.fromiter(map(number, texts), float, len(texts))
    for index in np.flatnonzero(~((numbers >= allowed.low) & (numbers <= allowed.high))).tolist():
        try:
            allowed.number(float(numbers[index]))
        except ValueError as fault:
            text = texts[index]
            mixed = is_number(text) and math.isnan(numbers[index])
            rule = f"must have {mark!r} as its decimal mark ({key})" if mixed else fault
            raise InputError(f"{place(index)} is {shown(given[index])}, but {rule}.") from None
    return numbers


def _decimal_mark(
    texts: Sequence[str],
    place: Callable[[int], str],
    delimiter: str | None,
    currency: str,
    key: str,
) -> str:
    doubtful = None
    for index, text in enumerate(texts):
        if isinstance(text, Typed) or not ("," in text or "." in text):
            continue
        fitting = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
        if len(fitting) == 1:
            return fitting[0]
        # 1.234 is in doubt only where semicolons hint at a language that groups with points.
        if fitting and doubtful is None and ("," in text or delimiter == ";" or currency):
            doubtful = index
    if doubtful is None:
        return "."
    # Money has no third decimal; but a price in dollars or pounds might.
    marks = {mark for text in texts if not isinstance(text, Typed) for mark in ".," if mark in text}
    is_grouping = (marks == {","} and delimiter != ";") or (
        marks == {"."} and currency in ("€", "EUR")
    )
    if currency and is_grouping:
        return "." if "," in marks else ","
    raise InputError(
        f"{place(doubtful)} is {shown(texts[doubtful])}, whose mark could separate decimals or "
        f'thousands. Set {key} to "," or ".".'
    )
