"""Which columns hold a finding's status, and what their values mean."""

import re

import numpy as np
import pandas as pd

from abm.checks.wording import some
from abm.economy.arrays import Array
from abm.histories.export import BLANK, Export
from abm.tables.columns import distinct

# Where columns differ, the later of these wins. UNFIXED is what `is_fixed = false` says.
SILENT, UNFIXED, UNKNOWN, OPEN, REOPENED, CLOSED, DISMISSED, LEFT_OUT = range(8)
_GIVEN = {"open": OPEN, "closed": CLOSED, "left out": LEFT_OUT}
_DISMISSED = (
    "duplicate|falsep(ositive)?|accept(ed|ance|risk)|ignored|dismissed|suppressed|muted|waived"
    "|w(ont|illnot)(fix|do)|outofscope|cancell?ed|rejected|declined|invalid|withdrawn|archived"
    "|(not|un|nolonger)(affected|applicable|planned|exploitable|vulnerable|anissue|abug|valid"
    "|relevant|reproducible|inscope)|cannotreproduce|obsolete"
)
_CLOSED = "fixed|closed|resolved|mitigated|remediated|done|completed?|solved|patched|inactive"
_OPEN = (
    "open|active|^new|progress|pending|todo|backlog|triage|review(?!ed)|assigned|investigat|waiting"
    "|hold|blocked|confirmed|^detect|truepositive|acknowledged|outstanding|ongoing|overdue|notset"
    "|planned|notified|scheduled|exploitable|vulnerable|testing|started|^(in)?remediation|request"
    "|needs|selected|^ready|develop|analy|escalated|^(reported|submitted|created|updated)|qa$"
)
_FILLER = r"(auto|verified|risk|is|has|as|of|\d)*"
_STATE = f"(active|open|reopened|{_CLOSED})"
_EXCUSED = f"({_DISMISSED}|exception|excluded|deferred|deleted|^(is)?fp)(risk|of)?"
_DETAIL = r"(finding|issue|id|reason|until|expir\w*)*"
_REAL = "^(is)?(valid|applicable|relevant|inscope)"
_FLAG = f"((^(has)?|is){_STATE}|{_EXCUSED}|{_REAL})(?={_DETAIL}$)"
_NO = {"false", "no", "n", "f", "0"}
_STATUS = "(stat(us|e)(category)?|resolution|disposition)(name|id|code|text|label)?$"
_OWN = (
    f"(^|finding|issue|alert|vuln(erability)?|workflow|record|^fields|^attributes|^sub){_STATUS}"
    f"|^(is|has)?(risk)?({_STATE}|{_EXCUSED})$"
)
_OF_OTHER_THINGS = (
    "asset|resource|host|agent|device|instance|machine|^vm|^sla|exploit|scan|project|^repo(?!rt)"
    "|job|approval|environment|http|response"
)
_MOST_WORDS, _STRAYS = 30, 0.25


def meaning_of(text: str) -> int:
    """Of a cell, which may list several words. Any other word beside a closing one may undo it."""
    if (parts := re.split("[,;|]", text[:200]))[1:]:
        said = {*map(meaning_of, parts)}
        return UNKNOWN if OPEN in said and max(said) >= CLOSED else max(said)
    word = re.sub(r"[\W_]+", "", text[:200].casefold())
    word = re.sub(f"(not(yet)?|un|in|partially|tobe)({_CLOSED}|{_DISMISSED})", "open", word)
    word, dismissals = re.subn(_DISMISSED, "", word)
    word, closings = re.subn(f"{_CLOSED}|(not|non|nolonger)(active|open|detected)", "", word)
    if re.search("reopen|resurfac|regress|reactivat", word):
        return REOPENED
    if dismissals or closings:
        return UNKNOWN if not re.fullmatch(_FILLER, word) else DISMISSED if dismissals else CLOSED
    return OPEN if re.search(_OPEN, word) else SILENT if BLANK.fullmatch(text) else UNKNOWN


def dismisses(text: str) -> bool:
    """Whether a status has a word such as "false positive", whatever else it has."""
    return bool(re.search(_DISMISSED, re.sub(r"[\W_]+", "", text[:200].casefold())))


def _status_at(table: Export, at: int, is_dated: Array) -> tuple[Array, Array]:
    """What each row says, and in which words. `is_dated` marks those with a closing date."""
    codes, texts = distinct(table.cells[at])
    given = {text.casefold(): _GIVEN[one] for text, one in (table.keys.statuses or {}).items()}
    says = [meaning_of(text) for text in texts]
    if flag := re.search(_FLAG, table.words[at]):
        yes = meaning_of(flag[0])
        no = {OPEN: CLOSED, CLOSED: UNFIXED}.get(yes, SILENT)
        yes, no = (SILENT, DISMISSED) if re.match(_REAL, flag[0]) else (yes, no)
        flags = [no if text.casefold() in _NO else yes for text in texts]
        says = [flag if one == UNKNOWN else one for flag, one in zip(flags, says, strict=True)]
        texts = [f"{table.headings[at]} = {text}" for text in texts]
    said = np.array([given.get(t.casefold(), s) for t, s in zip(texts, says, strict=True)])[codes]
    # A ticket may stay flagged as active for a while after it is resolved.
    said[(said == OPEN) & is_dated & bool(flag)] = UNFIXED if texts[1:] else SILENT
    # A column of triage calls a finding confirmed for ever, so it is no evidence against a closing.
    if CLOSED not in said and not (flag or re.search(_STATUS, table.words[at])):
        said[(said == OPEN) & is_dated] = SILENT
    return said, np.array(texts, object)[codes]


def _guessed(table: Export, is_dated: Array) -> dict[int, tuple[Array, Array]]:
    own, headed = (table.headed(one) for one in (_OWN, f"{_STATUS}|{_FLAG}"))
    headed += table.headed(f"{_EXCUSED}(until|expir)", "dates")
    few = [at for at in table.holding("text") if table.cells[at].nunique() <= _MOST_WORDS]
    found = {}
    for at in [*own, *sorted({*headed, *few} - {*own, *table.headed(_OF_OTHER_THINGS)})]:
        says, words = _status_at(table, at, is_dated)
        # Words that are all unknown are a status only if they go with the closing dates.
        is_apart = at in headed and set(words[~is_dated]) - set(words[is_dated])
        if is_apart or says.max() >= (OPEN if at in own else CLOSED) or UNFIXED in says:
            found[at] = says, words
    said = pd.DataFrame({at: says for at, (says, _) in found.items()}, range(len(is_dated)))
    # An asset's status calls findings active long after they closed.
    wrong = (said[is_dated] == OPEN).mean()
    borne_out = {at for at in found if wrong[at] <= 0.5 and CLOSED in found[at][0][is_dated]}
    fits = (said[is_dated] < REOPENED).mean() < _STRAYS
    # A column that is plainly not the finding's status may still dismiss it.
    for at, (says, _) in found.items():
        is_stranger = borne_out & {*own} or (at not in headed and is_dated.any() and not fits[at])
        if (borne_out and wrong[at] > 0.5) or (at not in own and is_stranger):
            says[(says != DISMISSED) | is_dated] = SILENT
            said[at] = says
    found = {at: one for at, one in found.items() if said[at].any()}
    # A scanner's "fixed" may only mean that a fix exists, and then nothing is called open.
    is_all_shut = not (said.isin((UNFIXED, OPEN)).any(axis=None) or table.usual("seen", "dates"))
    is_odd = (wrong > _STRAYS) | ((said[~is_dated] == CLOSED).any() & is_all_shut)
    sure = [at for at in found if (at in own or fits[at]) and not is_odd[at]]
    # A column that never varies is no evidence against a closing.
    most, least = said.max(axis=1), said.nunique().gt(1).map({True: CLOSED, False: DISMISSED})
    against = [[at] for at in sure if said[at][most >= least[at]].isin((OPEN, REOPENED)).any()]
    answers = dict.fromkeys(tuple(table.titles(one)) or False for one in [[*found], sure, *against])
    if len(answers) > 1:
        table.doubt(f"is a finding's status in {table.listed([*found])}?", "status", *answers)
    return found


def statuses_in(table: Export, is_dated: Array) -> tuple[Array, Array, list[int]]:
    """What each row's status means, the words that say so, and their columns."""
    named = {at: _status_at(table, at, is_dated) for at in table.usual("status")}
    found = _guessed(table, is_dated) if table.keys.status is None else named
    says, words = np.full(len(is_dated), SILENT), np.full(len(is_dated), "", object)
    for own, text in found.values():
        says, words = np.maximum(says, own), np.where(own > says, text, words)
    given = table.keys.statuses or {}
    known = {text.casefold() for _, texts in found.values() for text in set(texts)}
    if idle := [text for text in given if text.casefold() not in known]:
        table.warn(f"no status is {some(idle)}, which history.statuses lists.")
    unknown = list(dict.fromkeys(words[(says == UNKNOWN) & ~is_dated]))
    # In any language, a single word for all that has no closing date means open.
    is_mixed = any(UNKNOWN in own and own.max() > UNKNOWN for own, _ in found.values())
    if len(unknown) > (not is_mixed and SILENT not in says[~is_dated]):
        meanings = ["open", "left out", *["closed"] * bool(table.usual("seen", "dates"))]
        answers = (given | dict.fromkeys(unknown[:_MOST_WORDS], one) for one in meanings)
        question = f"is a finding open if its status is {some(unknown)}?"
        table.doubt(question + " Answer for each word." * bool(unknown[1:]), "statuses", *answers)
    return says, words, list(found)
