"""Links as a reader found them, and the stated rules that turn them into the matrix W."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from abm.checks.limits import check_network_size
from abm.checks.wording import counted, look_of, shown, some
from abm.errors import InputError
from abm.networks.spectrum import spectral_radius


class Course(NamedTuple):
    """A sign in a file that risk does not run as its links are listed."""

    direction: Literal["reverse", "both"]
    reason: str
    """To follow the file's name in a sentence."""
    is_sure: bool = True

    def advice(self, origin: str) -> str:
        return (
            f'{origin} {self.reason}. If so, set network.direction to "{self.direction}"; if risk '
            'runs as the links are listed, to "forward".'
        )


AGAINST = Course("reverse", "points from each node to what it depends on, against the flow of risk")


@dataclass(frozen=True, eq=False)
class Links:
    """Each link's ends are positions in `names`. A `two_way` link is listed once."""

    origin: str
    names: tuple[str, ...]
    source: NDArray[np.int64]
    target: NDArray[np.int64]
    weight: NDArray[np.float64]
    two_way: NDArray[np.bool_]
    warnings: tuple[str, ...] = ()
    course: Course | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """What was read as the source, the target and the weight, where there was a choice."""
    attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Of the nodes, as found: by attribute and then by node name."""

    @property
    def is_undirected(self) -> bool:
        return bool(self.two_way.size and self.two_way.all())


def links_between(
    origin: str,
    sources: Sequence[str],
    targets: Sequence[str],
    weights: Any,
    *,
    names: Sequence[str] = (),
    two_way: Any = False,
    warnings: Sequence[str] = (),
    **more: Any,
) -> Links:
    """Links by name. Nodes beyond `names` follow as they appear, or by value if all are numbers."""
    check_network_size(origin, links=len(sources))
    order = list(dict.fromkeys([*names, *chain.from_iterable(zip(sources, targets, strict=True))]))
    check_network_size(origin, nodes=len(order))
    if not order:
        raise InputError(f"{origin} holds no nodes. A network needs at least one.")
    if not names and all(name.isdecimal() and len(name) < 20 for name in order):
        order.sort(key=int)
    position = {name: index for index, name in enumerate(order)}.__getitem__
    count = len(sources)
    return Links(
        origin,
        tuple(order),
        np.fromiter(map(position, sources), np.int64, count),
        np.fromiter(map(position, targets), np.int64, count),
        np.broadcast_to(np.asarray(weights, dtype=float), count),
        np.broadcast_to(np.asarray(two_way, dtype=bool), count),
        (*warnings, *_lookalikes(origin, order)),
        **more,
    )


def _lookalikes(origin: str, names: Sequence[str]) -> list[str]:
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(look_of(name), name)) != name:
            return [
                f"{origin}: {shown(twin)} and {shown(name)} look alike but are two nodes. "
                "Spell them alike if they are one."
            ]
    return []


def weight_matrix(links: Links, direction: str, warnings: list[str]) -> Any:
    """W[target, source], sparse and with an empty diagonal."""
    loops = (links.source == links.target) & (links.weight > 0)
    if loops.any():
        at = [links.names[index] for index in np.unique(links.source[loops])]
        warnings.append(
            f"{links.origin}: left out {counted(int(loops.sum()), 'self-loop')} "
            f"(at {some(at, 3)}), since network.growth sets a node's effect on itself."
        )
    if (idle := np.flatnonzero((links.weight == 0) & (links.source != links.target))).size:
        ends = (shown(links.names[end[idle[0]]]) for end in (links.source, links.target))
        warnings.append(
            f"{links.origin}: left out {counted(len(idle), 'link')} of weight 0, such as that from "
            f"{' to '.join(ends)}."
        )
    kept = ~loops & (links.weight > 0)
    back = kept & links.two_way
    rows = np.concatenate([links.target[kept], links.source[back]])
    columns = np.concatenate([links.source[kept], links.target[back]])
    weights = np.concatenate([links.weight[kept], links.weight[back]])
    size = len(links.names)
    matrix = sparse.csr_array((weights, (rows, columns)), shape=(size, size))
    if matrix.nnz < len(weights):
        cells, repeats = np.unique(rows * size + columns, return_counts=True)
        target, source = divmod(int(cells[repeats.argmax()]), size)
        warnings.append(
            f"{links.origin}: parallel links add up, such as the {repeats.max()} from "
            f"{shown(links.names[source])} to {shown(links.names[target])}."
        )
    if direction == "reverse":
        return matrix.T.tocsr()
    if direction == "forward" or links.two_way.all():
        return matrix
    listed_back = matrix.T.multiply(matrix > 0)
    if listed_back.nnz:
        warnings.append(
            f"{links.origin}: {counted(listed_back.nnz // 2, 'link')} listed both ways kept the "
            'listed weights; direction = "both" does not double them.'
        )
    return sparse.csr_array(matrix + (matrix.T - listed_back))


def normalized(matrix: Any, rule: str) -> Any:
    if rule == "none" or not matrix.nnz:
        return matrix
    scaled = matrix.copy()
    if rule == "incoming":
        scaled.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
        return scaled
    scale = matrix.data.max() if rule == "max" else spectral_radius(matrix)
    if scale == 0:
        raise InputError(
            'network.normalize = "spectral": this network has no cycle, so its spectral radius '
            'is 0 at any scale. Use "max" or "incoming".'
        )
    scaled.data /= scale
    return scaled
