"""Links that a user names by their ends, such as those of `network.cut`."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.limits import MAX_LINKS
from abm.checks.ranges import Count
from abm.checks.wording import clean_name, shown, suggestion
from abm.errors import InputError

Ends = tuple[str, ...]
"""A link's source and target, or one node."""
Keep = Iterable[Any]

ARROW = "->"


def cut_count(links: object, nodes: object) -> int:
    if links is not None and nodes is not None:
        raise InputError("Give links, to cut some, or nodes, to isolate some; not both.")
    name, given = ("links", links) if nodes is None else ("nodes", nodes)
    return Count(1, MAX_LINKS).argument(name, 1 if given is None else given)


def listed_keep(keep: Keep) -> list[str | list[str]]:
    """Each pair as a list of two names, and all else as text."""
    example = '[("vpn", "db")] for a link, or ["vpn", "db"] for two nodes'
    if isinstance(keep, str) or not isinstance(keep, Iterable) or hasattr(keep, "columns"):
        raise InputError(f"keep = {shown(keep)}: must be a list, such as {example}.")
    listed = [
        [clean_name(str(end)) for end in given]
        if isinstance(given, list | tuple | np.ndarray) and len(given) == 2
        else clean_name(str(given))
        for given in keep
    ]
    are_names = all(isinstance(one, str) and ARROW not in one for one in listed)
    if isinstance(keep, tuple) and len(listed) == 2 and are_names:
        raise InputError(f"keep = {shown(keep)} could be a link or two nodes. Write {example}.")
    return listed


def kept_in(keep: Keep, names: Sequence[str]) -> tuple[Ends, ...]:
    """Each is given as a pair, as "source->target", or as a node."""
    known = set(names)

    def ends_of(given: str | list[str]) -> Ends:
        if isinstance(given, list):
            # A node of a networkx grid is a pair itself.
            as_one = f"({', '.join(given)})"
            return (as_one,) if as_one in known and not known >= {*given} else tuple(given)
        if given in known:
            return (given,)
        arrows = re.finditer(f"<?{ARROW}", given)
        splits = [(given[: at.start()].strip(), given[at.end() :].strip()) for at in arrows]
        if not splits:
            raise InputError(
                f'keep has {shown(given)}, which is neither a node nor a link, "source{ARROW}'
                f'target". {suggestion(given, names)}'
            )
        # A name may hold an arrow itself.
        return max(splits, key=lambda ends: sum(end in known for end in ends))

    return tuple(map(ends_of, listed_keep(keep)))


def named_links(key: str, pairs: Sequence[Ends], names: Sequence[str], matrix: Any) -> Any:
    """True at [target, source] for each pair, which must be a link of `matrix`."""
    place = {name: index for index, name in enumerate(names)}
    for name in (name for pair in pairs for name in pair if name not in place):
        raise InputError(
            f"{key} names {shown(name)}, which is not a node. {suggestion(name, names)}"
        )
    sources, targets = np.array([[place[a], place[b]] for a, b in pairs], int).reshape(-1, 2).T
    is_link = (sources != targets) & (matrix[targets, sources] != 0) if pairs else np.ones(0, bool)
    for at in np.flatnonzero(~is_link)[:1]:
        source, target = map(shown, pairs[at])
        hint = "`riskpact network` with --out lists the links."
        if sources[at] == targets[at]:
            hint = "A node's effect on itself is its growth."
        elif matrix[sources[at], targets[at]]:
            hint = f"Risk runs from {target} to {source}, so swap the two."
        raise InputError(f"{key}: there is no link from {source} to {target}. {hint}")
    return sparse.csr_array((np.ones(len(pairs), bool), (targets, sources)), shape=matrix.shape)


def is_two_way(matrix: Any) -> bool:
    """Whether each link has one that runs back, of whatever weight."""
    return not ((matrix != 0) != (matrix.T != 0)).nnz
