"""A history's table with its keys: which column is which, and what is in doubt about it."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import pandas as pd

from abm.checks.wording import folded, shown, some, suggestion
from abm.errors import InputError
from abm.histories.headings import is_dating, rank_of
from abm.histories.keys import HistoryKeys
from abm.tables.columns import Columns
from abm.tables.dates import is_date
from abm.tables.numbers import is_number
from abm.tables.table import SAMPLE

BLANK = re.compile(
    r"(?i)'?([-–—?]*|#?n/?a|<na>|na[nt]|null|none|undefined|no data|missing|\\n|never|tbd"
    r"|(0000-00-00|00?[-/.]00?[-/.]0+|1900-01-00|(0?1/00?|00?[-/.]0?1)[-/.](19)?00)([ T].*)?"
    r"|00?:00(:00)?|12:00(:00)? am)"
)
"""With the ways in which databases and spreadsheets write the day 0."""
_WITH_A_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,:/_+-][^\d]{0,15})")
_LABELS = ("text", "numbers")


class Doubt(str):
    """A warning that a key could have any of some values, of which the first was assumed."""

    key: str
    answers: tuple[Any, ...]


def unit_after(text: str) -> str:
    found = None if is_number(text) else _WITH_A_UNIT.fullmatch(text[:100])
    return found[2] if found and is_number(found[1]) else ""


def kind_of(text: str) -> str:
    is_amount = is_number(text) or unit_after(text)
    return "dates" if is_date(text) else "numbers" if is_amount else "text"


def content_of(column: pd.Series) -> str:
    """What most of its first filled cells hold: "dates", "numbers", "text" or "nothing"."""
    if column.dtype.kind in "fM":
        kind = "dates" if column.dtype.kind == "M" else "numbers"
        return kind if column.notna().any() else "nothing"
    filled = (text for text in column[column != ""] if not BLANK.fullmatch(text))
    kinds = [kind_of(text) for text in islice(filled, SAMPLE)]
    return max(("numbers", "dates", "text"), key=kinds.count) if kinds else "nothing"


@dataclass(frozen=True, eq=False, kw_only=True)
class Export(Columns):
    keys: HistoryKeys
    warnings: list[str]
    nodes: Collection[str] = ()
    """A scenario's, whose keys may have been written for an export of another shape."""
    has_deadlines: bool = False
    left_out: dict[str, int] = field(default_factory=dict)
    """How many rows were removed, by the reason."""

    def with_keys(self, **keys: Any) -> "Export":
        return replace(self, keys=self.keys.model_copy(update=keys))

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.origin}: {text}")

    def doubt(self, text: str, key: str, *answers: Any) -> None:
        as_toml = json.JSONEncoder(ensure_ascii=False, separators=(", ", " = ")).encode
        assumed, *others = (f"history.{key} = {as_toml(answer)}" for answer in answers)
        choice = f"{assumed} (assumed) or {' or '.join(others) or 'another'}"
        doubt = Doubt(f"{self.origin}: {text} Set {choice}.")
        doubt.key, doubt.answers = key, answers
        self.warnings.append(doubt)

    @cached_property
    def words(self) -> list[str]:
        return [folded(heading) for heading in self.headings]

    @cached_property
    def contents(self) -> list[str]:
        """Under a heading for dates, a single date outweighs any number of placeholders."""
        found = [content_of(column) for _, column in self.cells.items()]
        for at, word in enumerate(self.words):
            if found[at] != "dates" and is_dating(word) and any(map(is_date, self.values(at))):
                found[at] = "dates"
        return found

    def named(self, heading: str, key: str) -> int:
        found = [at for at, text in enumerate(self.headings) if text == heading]
        found = found or [at for at, word in enumerate(self.words) if word == folded(heading)]
        if len(found) != 1:
            lack = f"no such column. {suggestion(heading, self.headings)}"
            fault = "several such columns. Rename one." if found else lack
            raise InputError(f"history.{key} = {shown(heading)}: {self.origin} has {fault}")
        return found[0]

    def usual(self, role: str, *contents: str) -> list[int]:
        """The columns that a key names; or else those with a heading of this role and one of these
        contents, the best first."""
        if (given := getattr(self.keys, role, None)) is not None:
            headings = [given] if isinstance(given, str) else given or []
            return [self.named(heading, role) for heading in headings]
        ranks = {at: rank_of(self.words[at], role) for at in self.holding(*contents)}
        return sorted(filter(ranks.get, ranks), key=ranks.__getitem__, reverse=True)

    def holding(self, *contents: str) -> list[int]:
        """By default, text or numbers."""
        return [at for at, kind in enumerate(self.contents) if kind in (contents or _LABELS)]

    def headed(self, pattern: str, *contents: str) -> list[int]:
        return [at for at in self.holding(*contents) if re.search(pattern, self.words[at])]

    def titles(self, columns: Sequence[int]) -> list[str]:
        return [self.headings[at] for at in columns]

    def listed(self, columns: Sequence[int]) -> str:
        return some(self.titles(columns), 8)

    def time(self) -> int:
        roles = ("time", "scan", "seen", "opened") if self.keys.scans else ("time", "scan")
        usual = [at for role in roles for at in self.usual(role, "dates")]
        dated = self.holding("dates")
        if named := (usual or dated * (len(dated) == 1)) if dated else self.usual("time"):
            return named[0]
        if dated:
            raise InputError(
                f"{self.origin} has dates in {self.listed(dated)}. Name the time of a reading "
                "with history.time, or for findings set history.opened and history.closed."
            )
        raise InputError(
            f"{self.origin} has no column of times among {some(self.headings, 8)}. Head one date "
            "or time, or name it with history.time."
        )
