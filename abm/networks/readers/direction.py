"""What a file says of the way its links run: in a column, in an attribute, or in a remark."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm.checks.wording import folded, shown, some
from abm.networks.links import AGAINST, Course

T = TypeVar("T")

ARROW = r"<?(?:-+|=+)>|<-+|<=+|--+|[→⟶⇒←↔⇔]"
DEPENDS = {
    *("dependson", "depends", "dependency", "dependencies", "dependenton", "relieson", "requires"),
    *("needs", "uses", "calls", "consumes", "imports", "runson", "hostedon", "hostedby"),
    *("installedon", "deployedon", "readsfrom", "virtualizedby", "poweredby", "providedby"),
}
_SERVES = {
    *("usedby", "requiredby", "neededby", "calledby", "consumedby", "dependencyof", "runs"),
    *("hosts", "supports", "serves", "provides", "feeds", "powers", "virtualizes", "impacts"),
}
_TWO_WAY = {"undirected", "mutual", "both", "bothways", "bidirectional", "twoway", "symmetric"}
_ONE_WAY = {"directed", "forward", "oneway", "unidirectional"}
_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0"}
_FLAGS = {"directed": (_NO, _YES), "isdirected": (_NO, _YES), "oneway": (_NO, _YES)} | {
    f"{prefix}{word}": (_YES, _NO) for word in _TWO_WAY - {"both"} for prefix in ("", "is")
}
"""By heading: the values for both ways, and for one way."""
_RELATION = re.compile("type|relation|^rel$|kind|label|predicate|verb|interaction")
_OF_DIRECTION = re.compile("dire[ck]|dirig|richt|orient|way$|duplex|^peer|^mixed$|^sym|^bidi")


class Directions(NamedTuple):
    two_way: Any
    is_turned: Any
    """By link: whether its ends are to be swapped."""
    course: Course | None


def directions(
    origin: str,
    headings: Iterable[str],
    column: Callable[[str, int | None], Sequence[str]],
    two_way: Any,
    warnings: list[str],
) -> Directions:
    """`column(heading, most)` gives the links' values, and `two_way` is what holds without them."""
    is_turned, course = False, None
    for heading in headings:
        name, opening = folded(heading), [_word(text) for text in column(heading, 200)]
        telling = sum(
            word in DEPENDS | _SERVES or bool(re.fullmatch(ARROW, word)) for word in opening
        )
        is_about_ways = name in (*_FLAGS, "direction", "directionality")
        if not (is_about_ways or _RELATION.search(name) or 2 * telling > len(opening)):
            continue
        texts = column(heading, None)
        word_of = {text: _word(text) for text in dict.fromkeys(texts)}
        words, said = [word_of[text] for text in texts], set(word_of.values()) - {""}

        def among(choices: Iterable[str], words: list[str] = words) -> Any:
            chosen = set(choices)
            return np.array([word in chosen for word in words])

        arrows = {word: sense(word) for word in said if re.fullmatch(ARROW, word)}
        yes, no = _FLAGS.get(name, (set(), set()))
        both = yes | _TWO_WAY | {word for word in arrows if arrows[word] == 0}
        one = no | _ONE_WAY | {word for word in arrows if arrows[word]}
        if is_about_ways or name.endswith("type") or said <= both | one:
            two_way = (two_way | among(both)) & ~among(one & {*no, "directed", *arrows})
            is_turned = is_turned ^ among(word for word in arrows if arrows[word] < 0)
            is_gephis = is_about_ways or said & {"directed", "undirected"}
            unknown = [
                text
                for text, word in word_of.items()
                if word in said - both - one and (is_gephis or _OF_DIRECTION.search(word))
            ]
            if unknown and not np.all(two_way):
                warnings.append(
                    f"{origin}: links whose {heading} is {some(unknown)} were taken to run from "
                    'source to target. Swap the ends of any that do not, or write "undirected".'
                )
        if said & DEPENDS and not np.all(two_way):
            example = next(text for text, word in word_of.items() if word in DEPENDS)
            reason = f"{AGAINST.reason} ({shown(heading)} says {shown(example)})"
            course = Course("reverse", reason, 2 * among(DEPENDS | _SERVES).sum() > len(words))
            if course.is_sure and (others := [t for t, w in word_of.items() if w not in DEPENDS]):
                is_turned = is_turned ^ among(_SERVES)
                warnings.append(_about_other_relations(origin, others))
    return Directions(two_way, is_turned, course)


def turned(
    sources: Sequence[T], targets: Sequence[T], is_turned: Any
) -> tuple[Sequence[T], Sequence[T]]:
    starts, ends = list(sources), list(targets)
    for at in np.flatnonzero(is_turned):
        starts[at], ends[at] = ends[at], starts[at]
    return starts, ends


def _about_other_relations(origin: str, others: list[str]) -> str:
    groups = {
        "turned round to point at what is depended on": [t for t in others if _word(t) in _SERVES],
        "taken as dependencies too": [text for text in others if _word(text) not in _SERVES],
    }
    done = (f"links marked {some(texts)} were {how}" for how, texts in groups.items() if texts)
    return f"{origin}: {'; '.join(done)}."


def sense(arrow: str) -> int:
    """1 forwards, -1 backwards, and 0 both ways."""
    return int(arrow[-1] in ">→⟶⇒") - int(arrow[0] in "<←")


def _word(text: str) -> str:
    """ServiceNow writes a relation with its converse, as in "Runs on::Runs"."""
    return text if re.fullmatch(ARROW, text) else folded(text.partition("::")[0])


def remarked_course(remarks: Iterable[str]) -> Course | None:
    """From the comments and titles above the links. KONECT's mark for undirected is `% sym`."""
    text = "\n".join(remarks).lower()
    if re.search(r"\b(un|non-?)directed\b|\bbidirectional\b|^% ?sym\b", text, re.MULTILINE):
        is_sure = not re.search(r"(?<!non-)\b(directed|not|some)\b", text)
        return Course("both", "says that its links are undirected", is_sure)
    if re.search(r"\bdepends on\b|\bdependenc(y|ies)\b", text):
        return Course(
            "reverse", "may list what each node depends on, against the flow of risk", False
        )
    return None
