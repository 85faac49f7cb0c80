"""What a file says of the way its links run: in a column, in an attribute, or in a remark."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from abm.checks.wording import folded, shown, some
from abm.networks.links import AGAINST, Course
from abm.tables.document import Document

ARROW = r"<?(?:-+|=+)>|<-+|<=+|--+|[→⟶⇒←↔⇔]"
DEPENDS = {
    *("dependson", "dependsupon", "depends", "dependency", "dependencies", "dependenton"),
    *("relieson", "requires", "needs", "uses", "calls", "consumes", "imports", "runson"),
    *("runningon", "hostedon", "hostedby", "installedon", "deployedon", "readsfrom"),
    *("virtualizedby", "poweredby", "providedby"),
}
_TWO_WAY = {"undirected", "mutual", "both", "bothways", "bidirectional", "twoway", "symmetric"}
_ONE_WAY = {"directed", "forward", "oneway", "unidirectional"}
_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0"}
_FLAGS = {"directed": (_NO, _YES)} | dict.fromkeys(_TWO_WAY - {"both"}, (_YES, _NO))
"""By heading: the values for both ways, and for one way."""
_TYPES = ("type", "edgetype", "linktype")
_RELATION = re.compile("type|relation|^rel$|kind|label|predicate|verb|interaction")
_OF_DIRECTION = re.compile(
    r"(un|bi|no|non|unge|ge)?(dire[ck]tion|dirig|richtet|orient).*"
    r"|u|undir|bidir?|sym|mixed|(full)?duplex|reversed?|back(wards?)?"
)
_SAMPLE = 200

Column = Callable[[str, int | None], Sequence[str]]
"""(heading, the most that is wanted) -> the links' values."""


def orient(
    document: Document, ends: list[list[str]], headings: Iterable[str], column: Column, two_way: Any
) -> Any:
    """By link, whether it runs both ways. `two_way` is what holds unless a column says otherwise.
    Where an arrow points back, the source and the target in `ends` are swapped."""
    (sources, targets), two_way = ends, np.array(two_way, bool)
    for heading in headings:
        name, opening = _word(heading), {_word(text) for text in column(heading, _SAMPLE)} - {""}
        has_arrows = all(re.fullmatch(ARROW, word) for word in opening) and any(map(sense, opening))
        is_named = name in (*_FLAGS, "dir", "direction", "directionality")
        if not (is_named or has_arrows or name in _TYPES or "undirected" in opening):
            continue
        texts = column(heading, None)
        word_of = {text: _word(text) for text in dict.fromkeys(texts) if text}
        yes, no = _FLAGS.get(name, (set(), set()))
        senses = {text: 0 for text, word in word_of.items() if word in yes | _TWO_WAY}
        senses |= {text: 1 for text, word in word_of.items() if word in no | {"directed"}}
        if has_arrows or is_named:
            senses |= {text: sense(text) for text in word_of if re.fullmatch(ARROW, text)}
        said = np.array([senses.get(text, np.nan) for text in texts])
        two_way = np.where(np.isnan(said), two_way, said == 0)
        for at in np.flatnonzero(said < 0):
            sources[at], targets[at] = targets[at], sources[at]
        is_gephis = is_named or {"directed", "undirected"} & {*word_of.values()}
        unknown = [
            text
            for text, word in word_of.items()
            if not (text in senses or word in _ONE_WAY)
            and (is_gephis or _OF_DIRECTION.fullmatch(word))
        ]
        if unknown and not two_way.all():
            document.warn(
                f"links whose {shown(heading)[1:-1]} is {some(unknown)} were taken to run from "
                'source to target. Swap the ends of any that do not, or write "undirected".'
            )
    return two_way


def related_course(document: Document, headings: Iterable[str], column: Column) -> Course | None:
    """From a column that names each link's relation, such as "Runs on"."""
    for heading in headings:
        name, opening = folded(heading), column(heading, _SAMPLE)
        if not (_RELATION.search(name) or 2 * sum(map(is_dependency, opening)) > len(opening)):
            continue
        counts = Counter(column(heading, None))
        verbs = [text for text in counts if is_dependency(text)]
        if not (verbs or name.startswith("dependency")):
            continue
        # "Dependency" does not say of which end.
        plain = sum(counts[text] for text in verbs if not _word(text).startswith("dependenc"))
        is_sure, others = 2 * plain > counts.total(), [text for text in counts if text not in verbs]
        if is_sure and others:
            document.warn(
                f"links marked {some(others)} run the same way as those marked "
                f"{shown(verbs[0])}. Swap the ends of any whose target depends on its source."
            )
        says = f"{shown(heading)} says {shown([*verbs, *counts][0])}"
        return Course("reverse", f"{AGAINST.reason} ({says})", is_sure)
    return None


def is_dependency(text: str) -> bool:
    return _word(text) in DEPENDS


def sense(arrow: str) -> int:
    """1 forwards, -1 backwards, and 0 both ways."""
    return int(arrow[-1] in ">→⟶⇒") - int(arrow[0] in "<←")


def _word(text: str) -> str:
    """ServiceNow writes a relation with its converse, as in "Runs on::Runs"."""
    return text if re.fullmatch(ARROW, text) else folded(text.partition("::")[0]).removeprefix("is")


def remarked_course(remarks: Iterable[str]) -> Course | None:
    """From the comments and titles above the links, which can only suggest one. KONECT's mark for
    undirected is `% sym`."""
    text = "\n".join(remarks).lower()
    both = r"\b((un|non-?)directed|bidirectional|symmetric|both ways|directed\W+(false|no|0))\b"
    if re.search(rf"{both}(?!\W+(false|no|0)\b)|^% ?sym\b", text, re.MULTILINE):
        return Course("both", "seems to say that its links are undirected", is_sure=False)
    if re.search(r"\bdepends on\b|\bdependenc(y|ies)\b", text):
        reason = "may list what each node depends on, against the flow of risk"
        return Course("reverse", reason, is_sure=False)
    return None
