"""Which columns hold a finding's status, and what their values mean."""

import re

import numpy as np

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
_FLAG = f"(is)?(active|open|{_CLOSED}|{_DISMISSED})"
_YES, _NO = {"true", "yes", "y", "t", "1"}, {"false", "no", "n", "f", "0"}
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


def _said_by(table: Export, at: int) -> Array:
    codes, texts = distinct(table.cells[at])
    given = {text.casefold(): _GIVEN[one] for text, one in (table.keys.statuses or {}).items()}
    if re.fullmatch(_FLAG, table.words[at]):
        yes = _meaning(table.words[at])
        no = {OPEN: CLOSED, CLOSED: UNFIXED}.get(yes, SILENT)
        given = dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no) | given
    return np.array([given.get(text.casefold(), _meaning(text)) for text in texts])[codes]


def status_columns(table: Export, is_dated: Array) -> dict[int, Array]:
    """With what each says of each row. `is_dated` marks the rows that have a closing date."""
    if table.keys.status is not None:
        return {at: _said_by(table, at) for at in table.usual("status")}
    headed, found = table.headed(_STATUS, "text", "numbers"), {}
    for at in {*headed, *table.holding("text"), *table.headed(f"^{_FLAG}$", "numbers")}:
        is_varied = at not in headed and table.cells[at].nunique() > _MOST_WORDS
        if is_varied or re.search(_OF_OTHER_THINGS, table.words[at]):
            continue
        says, texts = _said_by(table, at), table.texts(at)
        if at in headed:
            # Words that are all unknown are a status only if they go with the closing dates.
            is_shared = np.isin(texts[~is_dated], list(set(texts[is_dated])))
            is_status = (says > UNKNOWN).any() or 2 * is_shared.sum() < len(is_shared)
        else:
            # A title such as "Invalid certificate" only contains a word for a status.
            ends = [table.words[at], *map(folded, set(texts[says >= CLOSED]))]
            is_status = any(re.fullmatch(_FLAG, word) for word in ends)
            is_status &= (says >= CLOSED).any() and 4 * np.mean(says == UNKNOWN) < 1
        if is_status:
            found[at] = says
    # An asset's status calls findings active long after they closed.
    wrong = {at: np.sum((says == OPEN) & is_dated) for at, says in found.items()}
    least = max(min(wrong.values(), default=0), is_dated.sum() / 2)
    return {at: found[at] for at in sorted(found) if wrong[at] <= least or DISMISSED in found[at]}


def statuses_in(table: Export, is_dated: Array) -> tuple[Array, Array, list[int]]:
    """What each row's status means, the words that say so, and their columns."""
    found, given = status_columns(table, is_dated), table.keys.statuses or {}
    says, words = np.full(len(is_dated), SILENT), np.full(len(is_dated), "", object)
    for at in sorted(found, key=lambda at: bool(re.fullmatch(_FLAG, table.words[at]))):
        flag = f"{table.headings[at]} = " * bool(re.fullmatch(_FLAG, table.words[at]))
        words = np.where(found[at] > says, flag + table.texts(at), words)
        says = np.maximum(says, found[at])
    known = {text.casefold() for at in found for text in table.values(at)}
    if idle := [text for text in given if text.casefold() not in known]:
        table.warn(f"no status is {some(idle)}, which history.statuses lists.")
    is_open = {at: np.isin(found[at], (OPEN, REOPENED)) for at in found}
    against = [at for at in found if (is_open[at] & (says >= CLOSED)).any()]
    if against and table.keys.status is None:
        question = f"{table.listed([*found])} differ on which findings are open. Which counts?"
        table.doubt(question, "status", table.titles([*found]), *table.titles(against))
    unknown = list(dict.fromkeys(words[(says == UNKNOWN) & ~is_dated]))
    # In any language, a single word for all that has no closing date means open.
    is_mixed = any(UNKNOWN in one and one.max() > UNKNOWN for one in found.values())
    if len(unknown) > (not is_mixed):
        answers = (given | dict.fromkeys(unknown[:_MOST_WORDS], m) for m in ("open", "left out"))
        table.doubt(f"is a finding open if its status is {some(unknown)}?", "statuses", *answers)
    return says, words, list(found)
