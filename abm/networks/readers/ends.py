"""Which two columns are a link's ends: a pair must look right by its headings and its values."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from abm.checks.wording import folded, shown, some
from abm.errors import InputError
from abm.networks.links import AGAINST, Course
from abm.networks.readers.cells import is_date
from abm.networks.readers.direction import DEPENDS
from abm.tables.numbers import is_number
from abm.tables.table import Row, cell

_SOURCES = {"source", "src", "from", "origin", "start", "quelle", "von", "origen", "upstream"}
_TARGETS = {
    *("target", "tgt", "trg", "dst", "dest", "destination", "to", "end", "sink"),
    *("ziel", "nach", "cible", "destino", "downstream"),
}
_PAIRS = (
    *(("client", "server"), ("i", "j"), ("id1", "id2"), ("node1", "node2"), ("nodea", "nodeb")),
    *(("parent", "child"), ("u", "v"), ("vertex1", "vertex2")),
    *((f"{end}a", end + far) for end in ("termination", "side", "end", "endpoint") for far in "bz"),
)
"""Also likely as names of nodes, so they are a header only with more evidence."""
_DEPENDENTS = {"caller", "dependent", "consumer"}
_DEPENDENCIES = {"callee", "dependency", "dependson", "provider"}
_OWNERS = {"service", "system", "asset", "node", "name", "application", "app", "component"}
_NEEDS = DEPENDS - {"calls"}
"""A column of calls counts them."""
_NOUN = "(?:nodes?|vertex|system|service|host|asset|name|id|ip|label)"
_PADDING = re.compile(f"^{_NOUN}+|{_NOUN}+$")
_THING = re.compile(
    f"(?:{_NOUN}|addr(?:ess)?|ipv[46]|v[46]|fqdn|mac|device|server|machine|computer|instance|app"
    "|application|component|workload|pod|ci|zone|subnet|network)+"
)
_DETAIL = re.compile("port|type|time|date|bytes|packets")
_MEASUREMENT = re.compile(r"-?\d+[.,]\d*[1-9]\d*|-?[\d.,]+ ?(%|[mµun]?s|[kMGT]i?[bB](ps)?|bytes)")
EPOCH = re.compile(r"(1\d|2[01])\d{8}(\d{3}){0,3}(\.\d+)?")


class Ends(NamedTuple):
    source: int
    target: int
    points_at_dependencies: bool = False
    could_be_names: bool = False
    rank: int = 0
    """The lower, the surer the headings are. Above `LOOSE`, a pair can only cast doubt."""
    word: str = ""
    """That which marks the source; "start" for either of the two that are often times."""


LOOSE = 6


def _stem(heading: str) -> str:
    return _PADDING.sub("", folded(heading)[:60])


def is_end_heading(heading: str) -> bool:
    return _stem(heading) in _SOURCES | _TARGETS


def find_ends(headings: Sequence[str], named: Sequence[str] | None = None) -> list[Ends]:
    """Each pair of columns that these headings offer as a link's source and target, best first."""
    plain = [folded(heading) for heading in headings]
    if named:
        spellings, wanted = list(headings), list(named)
        if not set(wanted) <= set(spellings):
            spellings, wanted = plain, [folded(name) for name in named]
        if set(wanted) <= set(spellings) and wanted[0] != wanted[1]:
            source, target = map(spellings.index, wanted)
            return [Ends(source, target, plain[target] in DEPENDS)]
        return []
    stems, found = [_stem(heading) for heading in headings], []
    owners = ["name" if _THING.fullmatch(word[:60]) else word for word in plain]
    for rank, words, starts, ends in (
        (0, plain, {"source"}, {"target"}),
        (1, plain, {"from"}, {"to"}),
        (2, stems, _SOURCES, _TARGETS),
        (3, stems, _DEPENDENTS, _DEPENDENCIES),
        (4, plain, _OWNERS, _NEEDS),
        *((5, plain, {first}, {second}) for first, second in _PAIRS),
        (6, owners, _OWNERS, _NEEDS),
    ):
        sources, targets = ([at for at, w in enumerate(words) if w in on] for on in (starts, ends))
        for source, target in product(sources[:20], targets[:20]):
            depends = "dependson" in ends or (rank == 5 and "callcount" in plain)
            is_plain = words[source] in ("source", "src", "from", "caller")
            word = "start" if words[target] == "end" else words[source]
            found.append(Ends(source, target, depends, not is_plain, rank, word))
    return [*found, *_twins(plain)]


def names_ends(headings: Sequence[str], named: Sequence[str] | None) -> bool:
    return any(ends.rank <= LOOSE for ends in find_ends(headings, named))


def _twins(plain: Sequence[str]) -> Iterator[Ends]:
    """Headings that differ only in a word for an end, such as srcaddr and dstaddr."""
    place = {heading: at for at, heading in enumerate(plain)}
    partners = {
        **dict.fromkeys(sorted(_SOURCES), _TARGETS),
        "client": {"server"},
        "parent": {"child"},
    }
    for (heading, source), word in product(place.items(), partners):
        before, found, after = heading.partition(word)
        rest = before + after
        if found and rest and not _DETAIL.search(rest):
            rank = LOOSE + (not _THING.fullmatch(rest[:60]))
            twins = (place.get(before + other + after) for other in sorted(partners[word]))
            yield from (Ends(source, at, False, True, rank, word) for at in twins if at is not None)


def chosen_ends(place: str, headings: Sequence[str], offered: list[Ends], rows: list[Row]) -> Ends:
    """The one pair whose values could be names, or else a question."""
    plausible = [ends for ends in offered if holds_names(rows, ends)]
    worded = [ends for ends in plausible if _mostly(rows, ends.source, _is_word)]
    if any(ends.word != "start" for ends in worded):
        plausible = [ends for ends in plausible if ends.word != "start"]
    best = [ends for ends in plausible if ends.rank == plausible[0].rank <= LOOSE]
    if best:
        # Columns under the same word, such as src_zone beside src, only tell more of the same ends.
        first, doubts_all = best[0], best[0] not in worded
        best += [
            ends
            for ends in worded
            if ends.word not in (first.word, "start")
            and {*ends[:2]}.isdisjoint(first[:2])
            and (ends.rank <= LOOSE or doubts_all)
        ]
    if len({ends[:2] for ends in best}) == 1:
        return best[0]
    ways = dict.fromkeys(
        f"from {shown(headings[ends.source])} to {shown(headings[ends.target])}"
        for ends in best or offered[:1]
    )
    pairs = " or ".join(list(ways)[:3])
    unfit = f"Links do not run {pairs}, since those seem to hold times or measurements."
    raise which_columns(place, headings, f"Links could run {pairs}." if best else unfit)


def which_columns(place: str, headings: Sequence[str], more: str = "") -> InputError:
    return InputError(
        f"{place}: which of {some(headings, 30)} are a link's source and target? Name them, as "
        f'in network.columns = ["from", "to"]. {more}'.strip()
    )


def holds_names(rows: list[Row], ends: Ends) -> bool:
    """Numbers can be names, so they count as times or measurements only beside better columns."""
    if ends.word == "source" and ends.rank == 0:
        return True
    if not ends.word and any(2 * sum(not cell(r, at) for r in rows) > len(rows) for at in ends[:2]):
        return False
    width = max((len(row.cells) for row in rows), default=0)
    if sum(_mostly(rows, at, is_date) for at in ends[:2]) > (width <= 2):
        return False
    worded = {at for at in range(width) if _mostly(rows, at, _is_word)}
    others = len(worded - {*ends[:2]})
    if ends.word == "start" and others > 1 and others == len(worded):
        return False
    # Without known headings, words at the other end are better too.
    has_better = others > (ends.word != "start") if ends.word else bool(worded)
    return not (has_better and _is_measured(rows, ends))


def _is_measured(rows: list[Row], ends: Ends) -> bool:
    for at in ends[:2]:
        amounts = set(filter(_MEASUREMENT.fullmatch, (cell(row, at) for row in rows)))
        if len(amounts) > (not ends.word) and _mostly(rows, at, amounts.__contains__):
            return True
    is_time = [_mostly(rows, at, EPOCH.fullmatch) for at in ends[:2]]
    if all(is_time):
        # Long ids look like times too, but those of a span are in order.
        return all(cell(row, ends.source) <= cell(row, ends.target) for row in rows)
    return any(is_time) and not ends.word


def course_between(headings: Sequence[str], ends: Ends, relation: Course | None) -> Course | None:
    """A relation is said of the file's own source and target, which network.columns may swap."""
    if relation is None or ends.points_at_dependencies:
        return AGAINST if ends.points_at_dependencies else None
    if ends.word == "upstream":
        return None
    usual = {one[:2] for one in find_ends(headings)}
    if ends[:2] in usual or not (usual or ends.source > ends.target):
        return relation
    return None if (ends.target, ends.source) in usual else relation._replace(is_sure=False)


def _is_word(text: str) -> bool:
    return not (is_number(text) or is_date(text) or _MEASUREMENT.fullmatch(text))


def _mostly(rows: list[Row], at: int, test: Callable[[str], object]) -> bool:
    filled = [text for row in rows if (text := cell(row, at))]
    return 2 * sum(bool(test(text)) for text in filled) > len(filled)
