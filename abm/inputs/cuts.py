"""Links that a user names by their ends, such as those of `network.cut`."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.wording import clean_name, shown, suggestion
from abm.errors import InputError

Ends = tuple[str, ...]
"""A link's source and target, or one node."""
Keep = Iterable[Any]

ARROW = "->"


def kept_in(keep: Keep, names: Sequence[str]) -> tuple[Ends, ...]:
    """Each is given as a pair, as "source->target", or as a node."""
    example = '[("vpn", "db")] for a link, or ["vpn", "db"] for two nodes'
    if isinstance(keep, str) or not isinstance(keep, Iterable) or hasattr(keep, "columns"):
        raise InputError(f"keep = {shown(keep)}: must be a list, such as {example}.")
    known = set(names)

    def ends_of(given: Any) -> Ends:
        if isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
            ends = tuple(clean_name(str(end)) for end in given)
            # A node of a networkx grid is a pair itself.
            return ends if str(given) not in known else (str(given),)
        if (name := clean_name(str(given))) in known:
            return (name,)
        arrows = re.finditer(f"<?{ARROW}", name)
        splits = [(name[: at.start()].strip(), name[at.end() :].strip()) for at in arrows]
        if not splits:
            raise InputError(
                f'keep has {shown(given)}, which is neither a node nor a link, "source{ARROW}'
                f'target". {suggestion(name, names)}'
            )
        return max(splits, key=lambda ends: len(known.intersection(ends)))

    kept = tuple(map(ends_of, keep))
    if isinstance(keep, tuple) and [*map(len, kept)] == [1, 1]:
        raise InputError(f"keep = {shown(keep)} could be a link or two nodes. Write {example}.")
    return kept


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
