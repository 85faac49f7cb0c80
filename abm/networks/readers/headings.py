"""The usual names for the two ends of a link and for its weight."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from abm.checks.wording import folded, shown, some, suggestion
from abm.errors import InputError

_SOURCES = {"source", "src", "from", "origin", "start", "quelle", "von", "origen", "upstream"}
_TARGETS = {
    *("target", "tgt", "trg", "dst", "dest", "destination", "to", "end", "sink"),
    *("ziel", "nach", "cible", "destino", "downstream"),
}
_PAIRS = {
    *(("node1", "node2"), ("nodea", "nodeb"), ("vertex1", "vertex2"), ("id1", "id2")),
    *(("u", "v"), ("i", "j"), ("parent", "child"), ("client", "server")),
}
"""Also likely as names of nodes, so they are a header only with more evidence."""
_DEPENDENTS = {"caller", "dependent", "consumer"}
_DEPENDENCIES = {"callee", "dependency", "dependson", "provider"}
_OWNERS = {"service", "system", "asset", "node", "name", "application", "app", "component"}
_NOUN = "(?:nodes?|vertex|system|service|host|asset|name|id|ip|label)"
_PADDING = re.compile(f"^{_NOUN}+|{_NOUN}+$")
_WEIGHTS = {
    *("weights", "wt", "w", "linkweight", "edgeweight", "value", "strength", "influence"),
    *("count", "callcount", "calls", "gewicht", "poids", "peso"),
}


class Ends(NamedTuple):
    source: int
    target: int
    points_at_dependencies: bool = False
    could_be_names: bool = False
    rivals: tuple[str, ...] = ()
    """Other columns that could as well be an end."""


def _stem(heading: str) -> str:
    return _PADDING.sub("", folded(heading)[:60])


def is_end_heading(heading: str) -> bool:
    return _stem(heading) in _SOURCES | _TARGETS


def find_ends(headings: Sequence[str], named: Sequence[str] | None = None) -> Ends | None:
    """The columns of a link's source and target, if these headings give them."""
    plain = [folded(heading) for heading in headings]
    if named:
        spellings, wanted = list(headings), list(named)
        if not set(wanted) <= set(spellings):
            spellings, wanted = plain, [folded(name) for name in named]
        if set(wanted) <= set(spellings) and wanted[0] != wanted[1]:
            return Ends(spellings.index(wanted[0]), spellings.index(wanted[1]))
        return None
    stems = [_stem(heading) for heading in headings]
    for words, starts, ends in (
        (plain, {"source"}, {"target"}),
        (plain, {"from"}, {"to"}),
        (stems, _SOURCES, _TARGETS),
        (stems, _DEPENDENTS, _DEPENDENCIES),
        (plain, _OWNERS, {"dependson", "dependency"}),
    ):
        sources = [at for at, word in enumerate(words) if word in starts]
        targets = [at for at, word in enumerate(words) if word in ends]
        if sources and targets:
            rivals = tuple(headings[at] for at in sources[1:] + targets[1:])
            is_plain = words[sources[0]] in ("source", "src", "from", "caller")
            return Ends(sources[0], targets[0], "dependson" in ends, not is_plain, rivals)
    for first, second in sorted(_PAIRS):
        if first in plain and second in plain:
            return Ends(plain.index(first), plain.index(second), "callcount" in plain, True)
    return None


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
    return found[0] if found else None
