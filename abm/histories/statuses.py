"""Which columns hold a finding's status, and what their values mean."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.checks.wording import folded, some
from abm.economy.arrays import Array
from abm.histories.export import BLANK, Export
from abm.tables.columns import distinct

# Where columns differ, the later of these wins. UNFIXED is what `is_fixed = false` says.
SILENT, UNFIXED, UNKNOWN, OPEN, REOPENED, CLOSED, DISMISSED, LEFT_OUT = range(8)
_GIVEN = {"open": OPEN, "closed": CLOSED, "left out": LEFT_OUT}
_DISMISSED = (
    "duplicate|falsep(ositive)?|(risk)?accepted(risk)?|ignored|dismissed|suppressed|muted|waived"
    "|w(ont|illnot)(fix|do)|outofscope|cancell?ed|rejected|declined|invalid|withdrawn|archived"
    "|(not|un|nolonger)(affected|applicable|planned|exploitable|vulnerable|anissue|abug)|obsolete"
)
_CLOSED = "fixed|closed|resolved|mitigated|remediated|done|completed?|solved|patched|inactive"
_OPEN = (
    "open|active|^new|progress|pending|todo|backlog|triage|review(?!ed)|assigned|investigat|waiting|hold"
    "|blocked|confirmed|^detect|truepositive|acknowledged|outstanding|ongoing|overdue|notset|planned"
    "|notified|scheduled|exploitable|vulnerable|affected|testing|started|remediation|request|expired"
    "|needs|selected|^ready|develop|analy|implement|escalated|^reported|^submitted|^created"
)
_FLAG = f"(is|has)?(active|open|{_CLOSED}|{_DISMISSED}|exception|excluded|deferred)(of)?"
_NO = {"false", "no", "n", "f", "0"}
_STATUS = "stat(us|e)(name|category)?$|(resolution|disposition)(name)?$"
_OF_OTHER_THINGS = "asset|resource|host|agent|device|instance|machine|^vm|sla|exploit|scan|project"
_MOST_WORDS = 30


def _meaning(text: str) -> int:
    """Of a cell, which may list several words. Those that contradict each other are unknown."""
    word = re.sub(r"[\W_]+", "", text[:200].casefold())
    word = re.sub(f"(not(yet)?|un|in|partially)({_CLOSED}|{_DISMISSED})", "open", word)
    word, dismissals = re.subn(_DISMISSED, "", word)
    word, closings = re.subn(f"{_CLOSED}|(not|non|nolonger)(active|open|detected)", "", word)
    if re.search("reopen|resurfac|regress", word):
        return REOPENED
    if bool(re.search(_OPEN, word)) == bool(dismissals or closings):
        return SILENT if BLANK.fullmatch(text) else UNKNOWN
    return DISMISSED if dismissals else CLOSED if closings else OPEN


class Status(NamedTuple):
    says: Array
    words: Array
    """Both by row."""
    is_flag: bool


def _status_at(table: Export, at: int) -> Status:
    codes, texts = distinct(table.cells[at])
    given = {text.casefold(): _GIVEN[one] for text, one in (table.keys.statuses or {}).items()}
    says = [_meaning(text) for text in texts]
    if is_flag := bool(re.fullmatch(_FLAG, table.words[at])):
        yes = _meaning(table.words[at])
        no = {OPEN: CLOSED, CLOSED: UNFIXED}.get(yes, SILENT)
        flags = [no if text.casefold() in _NO else yes for text in texts]
        says = [flag if one == UNKNOWN else one for flag, one in zip(flags, says, strict=True)]
        texts = [f"{table.headings[at]} = {text}" for text in texts]
    says = [given.get(text.casefold(), one) for text, one in zip(texts, says, strict=True)]
    return Status(np.array(says)[codes], np.array(texts, object)[codes], is_flag)


def status_columns(table: Export, is_dated: Array) -> dict[int, Status]:
    """`is_dated` marks the rows that have a closing date."""
    if table.keys.status is not None:
        return {at: _status_at(table, at) for at in table.usual("status")}
    headed, found = table.headed(f"{_STATUS}|^{_FLAG}$", "text", "numbers"), {}
    for at in sorted({*headed, *table.holding("text")}):
        is_varied = at not in headed and table.cells[at].nunique() > _MOST_WORDS
        if is_varied or re.search(_OF_OTHER_THINGS, table.words[at]):
            continue
        says, words, is_flag = status = _status_at(table, at)
        if at in headed:
            # Words that are all unknown are a status only if they go with the closing dates.
            is_shared = pd.Series(words[~is_dated]).isin(words[is_dated])
            is_status = is_flag or says.max() > UNKNOWN or is_shared.mean() <= 0.5
        else:
            # A title such as "Invalid certificate" only contains a word for a status.
            is_status = any(re.fullmatch(_FLAG, folded(t)) for t in set(words[says >= CLOSED]))
        if is_status:
            found[at] = status
    # An asset's status calls findings active long after they closed.
    wrong = {at: np.sum((one.says == OPEN) & is_dated) for at, one in found.items()}
    least = min((wrong[at] for at in found if not found[at].is_flag), default=0)
    most = max(least, is_dated.sum() / 2)
    return {at: one for at, one in found.items() if wrong[at] <= most or DISMISSED in one.says}


def statuses_in(table: Export, is_dated: Array) -> tuple[Array, Array, list[int]]:
    """What each row's status means, the words that say so, and their columns."""
    found, given = status_columns(table, is_dated), table.keys.statuses or {}
    says, words = np.full(len(is_dated), SILENT), np.full(len(is_dated), "", object)
    for one in sorted(found.values(), key=lambda one: one.is_flag):
        says, words = np.maximum(says, one.says), np.where(one.says > says, one.words, words)
    known = {text.casefold() for one in found.values() for text in set(one.words)}
    if idle := [text for text in given if text.casefold() not in known]:
        table.warn(f"no status is {some(idle)}, which history.statuses lists.")
    # A ticket may stay flagged as active for a while after it is resolved.
    is_open = {
        at: np.isin(one.says, (OPEN, REOPENED)) & ~(is_dated & one.is_flag)
        for at, one in found.items()
    }
    against = [at for at in found if (is_open[at] & (says >= CLOSED)).any()]
    if against and table.keys.status is None:
        question = f"{table.listed([*found])} differ on which findings are open. Which counts?"
        table.doubt(question, "status", table.titles([*found]), *table.titles(against))
    unknown = list(dict.fromkeys(words[(says == UNKNOWN) & ~is_dated]))
    # In any language, a single word for all that has no closing date means open.
    is_mixed = any(UNKNOWN in one.says and one.says.max() > UNKNOWN for one in found.values())
    if len(unknown) > (not is_mixed and SILENT not in says[~is_dated]):
        answers = (given | dict.fromkeys(unknown[:_MOST_WORDS], m) for m in ("open", "left out"))
        table.doubt(f"is a finding open if its status is {some(unknown)}?", "statuses", *answers)
    return says, words, list(found)
