"""The usual names for the two ends of a link and for its weight."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from abm.checks.wording import folded, shown, some, suggestion
from abm.errors import InputError
from abm.networks.readers.direction import DEPENDS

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
_NOUN = "(?:nodes?|vertex|system|service|host|asset|name|id|ip|label)"
_PADDING = re.compile(f"^{_NOUN}+|{_NOUN}+$")
_THING = re.compile(
    f"(?:{_NOUN}|addr(?:ess)?|ipv[46]|v[46]|fqdn|mac|device|server|machine|computer|instance|app"
    "|application|component|workload|pod|ci|zone|subnet|network)+"
)
_DETAIL = re.compile("port|type|time|date|bytes|packets")
_WEIGHTS = {
    *("weights", "wt", "w", "linkweight", "edgeweight", "value", "strength", "influence"),
    *("count", "callcount", "calls", "gewicht", "poids", "peso"),
}
_SCALE = re.compile(r"%|\b(?:[kKM]|percent|thousands?|millions?|000s?)\b")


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
        (4, plain, _OWNERS, DEPENDS - _WEIGHTS),
        *((5, plain, {first}, {second}) for first, second in _PAIRS),
        (6, owners, _OWNERS, DEPENDS - _WEIGHTS),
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


def find_weight(
    origin: str, headings: Sequence[str], wanted: str | bool, warnings: list[str]
) -> str | None:
    """The heading or attribute that holds weights, if any."""
    if not isinstance(wanted, str):
        return None
    found = [name for name in headings if name == wanted]
    found = found or [name for name in headings if folded(name) == folded(wanted)]
    if not found and wanted != "weight":
        raise InputError(
            f"network.weight = {shown(wanted)}: {origin} has no such column or attribute. "
            f"{suggestion(wanted, headings)}"
        )
    if not found:
        found = [name for name in headings if folded(name) in _WEIGHTS]
        if len(found) == 1 and folded(found[0]) != "callcount":
            warnings.append(
                f"{origin}: took {shown(found[0])} as the weight. Set network.weight to confirm "
                "it, or to false to ignore it."
            )
    if len(found) > 1:
        raise InputError(
            f"{origin}: any of {some(found)} could be the weight. Name one in network.weight, or "
            "set it to false."
        )
    if found and _SCALE.search(found[0][1:]):
        warnings.append(
            f"{origin}: the unit in {shown(found[0])} was not applied. Scale the weights with "
            "network.coupling or network.normalize."
        )
    return found[0] if found else None
