"""Cells at a link's end that are not one node's name: lists, placeholders, arrows and dates."""

import json
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import permutations, product
from typing import NamedTuple

from abm.checks.limits import check_network_size
from abm.checks.wording import clean_name, shown, some
from abm.networks.readers.direction import ARROW
from abm.networks.readers.options import ReadOptions
from abm.tables.document import Document

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?( ?(z|utc|gmt|[-+]\d\d:?\d*))?"
_DAY = (
    r"\d{4}([-/])\d\d?\1\d\d?|\d\d?/\d\d?/(20)?[1-9]\d|\d\d?[-.]\d\d?[-.](19|20)\d\d"
    rf"|\d\d?[- /]{_MONTH}([a-z]*[- /]\d{{2,4}})?|{_MONTH}(-\d\d|[a-z]* +\d\d?(,? \d{{4}})?)"
)
_DATE = re.compile(rf"(?:{_DAY})(?:[T ,:]+{_TIME})?|{_TIME}", re.IGNORECASE)
_STAMP = re.compile(r"(?=.*\b(19|20)\d\d\b).*(?<![:.\d])\d\d?:\d\d:\d\d(?![:\d])|\d{8}T\d{4}")
"""A year and a time of day, in any other layout."""
_ADDRESSES = re.compile(r"(\d+\.\d+\.\d+\.\d+(/\d+)?[ ,]*)+")
_KEYED = re.compile("(src|source|from)[a-z_]*=", re.IGNORECASE)
_FOOTER = re.compile(r"(grand )?total|\(?\d+ rows?\)?|\(\d+", re.IGNORECASE)
_SEPARATORS, _DOUBTFUL_SEPARATORS = ("\n", ";", "|", ","), (" and ", "&", "+", "/", " ")
_MARKED = re.compile("|".join(map(re.escape, (*_SEPARATORS, *_DOUBTFUL_SEPARATORS, "["))))
_SUFFIXED = re.compile(r"[A-Z][^,]*, ([A-Z]{2}|Inc\.?|Ltd\.?|LLC)")
"""As in Washington, DC."""
_NOTHING = re.compile(r"[(<\[]?(#?n/a|n\.a\.|tbd|tbc|blank|empty|\?+|[-–—]+|\\N)[)>\]]?", re.I)
_PERHAPS_NOTHING = re.compile(
    r"[(<\[]?(na|nan|none|null|nil|nothing|unknown|not applicable|no dependenc(y|ies))[)>\]]?", re.I
)


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text) or _STAMP.match(text[:60]))


def warn_of_dates(document: Document, names: Collection[str]) -> None:
    if dates := [name for name in names if is_date(name)]:
        document.warn(
            f"took {some(dates, 3)} as names, though they look like dates or times. A spreadsheet "
            "makes a date of a name such as 1-2 or SEP1, unless its column is text."
        )


class Named(NamedTuple):
    """Links between single nodes."""

    rows: Sequence[int]
    """The row that each came from."""
    sources: list[str]
    targets: list[str]
    names: Sequence[str] = ()
    """All nodes in their order, if some may have no link."""


def single_nodes(
    document: Document, sources: list[str], targets: list[str], options: ReadOptions, lists: bool
) -> Named:
    """Split lists and drop placeholders, where the keys or the file leave no doubt; else warn.
    `lists` is whether the headings lead one to expect them."""
    starts, ends = dict.fromkeys(sources), dict.fromkeys(targets)
    cells = starts | ends
    separator = options.separator
    if separator is None:
        separator = _separator(document, starts, ends, lists)
    nothing = {name.casefold() for name in options.placeholders or ()}
    named = Named(range(len(sources)), sources, targets)
    if separator or nothing:
        listed = {text: _parts(text, separator) if separator else [text] for text in cells}
        parts = {t: [p for p in listed[t] if p.casefold() not in nothing] for t in cells}
        pairs = [(parts[left], parts[right]) for left, right in zip(sources, targets, strict=True)]
        count = sum(len(left) * len(right) for left, right in pairs)
        check_network_size(document.origin, links=count)
        links = [(row, *link) for row, pair in enumerate(pairs) for link in product(*pair)]
        cells = dict.fromkeys(name for left, right in pairs for name in (*left, *right))
        rows, lefts, rights = map(list, zip(*links, strict=True)) if links else ([], [], [])
        named = Named(rows, lefts, rights, list(cells))
    if separator and (rest := [name for name in cells if re.search("[\n;|,]", name)]):
        document.warn(f"took {some(rest, 3)} as single nodes. Write all lists with one separator.")
    _check_for_other_things(document, cells, sources[-1:])
    if options.placeholders is None and (blanks := _placeholders(cells, named, lists)):
        document.warn(
            f"took {some(blanks)} as a node. If it means no link, set network.placeholders = "
            f"{json.dumps(blanks, ensure_ascii=False)}; if it is a name, set that to []."
        )
    return named


def _check_for_other_things(document: Document, names: Collection[str], last: list[str]) -> None:
    if keyed := list(filter(_KEYED.match, names)):
        raise document.refusal(
            f"{shown(keyed[0])} is a key with its value, and such logs are not read. Export the "
            "two addresses as CSV."
        )
    if arrows := [name for name in filter(re.compile(ARROW).fullmatch, names) if name.strip("-")]:
        raise document.refusal(
            f"{shown(arrows[0])} is an arrow, not a node. Write each link as a -> b on a line of "
            "its own, or as a,b."
        )
    for name in filter(_FOOTER.fullmatch, last):
        document.warn(f"took {shown(name)} as a node. Remove it if it is a footer.")
    warn_of_dates(document, names)


def _placeholders(cells: Collection[str], named: Named, expected: bool) -> list[str]:
    """NA can be Napoli. So such a word must keep to one column, and NA be its most frequent."""
    found = [name for name in cells if _NOTHING.fullmatch(name)]
    if words := [name for name in cells if _PERHAPS_NOTHING.fullmatch(name)]:
        for own, other in permutations((Counter(named.sources), Counter(named.targets))):
            least = 1 if expected else max(own.values(), default=1)
            found += [n for n in words if n not in other and own[n] >= (least if n == "NA" else 1)]
    return found


def _parts(text: str, separator: str | bool) -> list[str]:
    is_literal = text[:1] + text[-1:] in ("[]", "{}")
    parts = (text[1:-1] if is_literal else text).split(str(separator))
    names = (clean_name(part).strip("'\"" * is_literal) for part in parts)
    return list(dict.fromkeys(filter(None, names)))


def _separator(
    document: Document, starts: Collection[str], ends: Collection[str], expected: bool
) -> str | None:
    """A cell is surely a list if each of its parts is a node elsewhere."""
    cells = dict.fromkeys([*starts, *ends])
    marked = list(filter(_MARKED.search, cells))
    lone = [text for text in marked if (text in starts) != (text in ends)]
    doubt = None
    for mark in (*_SEPARATORS, *_DOUBTFUL_SEPARATORS):
        lists = {text: _parts(text, mark) for text in lone if mark in text}
        known = {
            text: [part in cells for part in parts] for text, parts in lists.items() if parts[1:]
        }
        sure = [text for text in known if all(known[text])]
        sure += [text for text in marked if mark == "," and re.fullmatch(r"\[(['\"].*)?\]", text)]
        if mark in _SEPARATORS:
            # Names with a comma would be among the sources too.
            likely = [text for text in known if not _SUFFIXED.fullmatch(text)]
            if mark == "," and any(mark in text for text in starts):
                likely = list(filter(_ADDRESSES.fullmatch, likely))
            if sure or (expected and likely):
                document.warn(
                    f"took cells such as {shown((sure or likely)[0])} as lists of nodes. "
                    f"Set network.separator to {json.dumps(mark)} to confirm that, or to false."
                )
                return mark
            sure = likely or [text for text in known if any(known[text])]
        doubt = doubt or (sure and (sure[0], mark))
    if doubt:
        document.warn(
            f"took {shown(doubt[0])} as one node. If it is a list, set "
            f"network.separator = {json.dumps(doubt[1])}; if not, set that to false."
        )
    return None
