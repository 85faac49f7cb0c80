"""Matrix Market, in which entry (i, j) is a link from i to j.

SciPy's reader cuts a value such as 0,5 or 2x short without a word, so the lines are read here.
"""

import re

from abm.checks.limits import check_network_size
from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.readers.attributed import AttributedGraph, Link

BANNER = "%+ ?matrixmarket(?= +matrix)"


def read_matrix_market(text: str, graph: AttributedGraph) -> None:
    lines = [(at, line.split()) for at, line in enumerate(text.split("\n"), 1) if line.strip()]
    banner = re.search(rf"^[ \t]*{BANNER}(.*)", text, re.IGNORECASE | re.MULTILINE)
    kind = banner[1].lower().split() if banner else []
    if (
        len(kind) != 4
        or kind[1] not in ("coordinate", "array")
        or kind[2] not in ("real", "double", "integer", "pattern")
        or kind[3] not in ("general", "symmetric")
    ):
        raise InputError(
            f"{graph.origin} must start as in '%%MatrixMarket matrix coordinate real general', "
            "with real, integer or pattern entries, general or symmetric. "
            f"Found {shown(banner[0].strip() if banner else ' '.join(lines[0][1]))}."
        )
    is_dense, symmetric = kind[1] == "array", kind[3] == "symmetric"
    (line, shape), *entries = [row for row in lines if row[1][0][0] not in "%#"] or [(1, [])]
    if len(shape) != 3 - is_dense or not all(map(_is_count, shape)) or shape[0] != shape[1]:
        raise graph.refusal(f"{shown(' '.join(shape))} must be a square matrix's size.", line)
    size = int(shape[0])
    check_network_size(graph.origin, size, len(entries))
    cells = size * (size + 1) // 2 if symmetric else size * size
    expected = cells if is_dense else int(shape[2])
    if len(entries) != expected:
        raise InputError(
            f"{graph.origin} has {len(entries):,} entries, but line {line} promises {expected:,}. "
            "Is the file cut short?"
        )
    graph.labels = dict.fromkeys(nodes := range(1, size + 1))
    # A dense matrix is listed column by column, and a symmetric one from its diagonal down.
    places = ((str(i), str(j)) for j in nodes for i in nodes[j - 1 if symmetric else 0 :])
    for line, given in entries:
        entry = [*next(places), *given] if is_dense else given
        if len(entry) != 3 - (kind[2] == "pattern") or not all(
            _is_count(end) and 1 <= int(end) <= size for end in entry[:2]
        ):
            matrix = f"a {' '.join(kind[1:3])} matrix with rows and columns from 1 to {size}"
            raise graph.refusal(f"{shown(' '.join(given))} is not an entry of {matrix}.", line)
        weight = {"weight": entry[2]} if entry[2:] else {}
        if not is_dense or given[0].lower().partition("e")[0].strip("0."):
            graph.add_link(Link(int(entry[0]), int(entry[1]), weight, two_way=symmetric, line=line))


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 20
