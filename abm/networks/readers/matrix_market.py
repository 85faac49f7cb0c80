"""Matrix Market, in which entry (i, j) is a link from i to j.

SciPy's reader cuts a value such as 0,5 or 2x short without a word, so the lines are read here.
"""

import re
from collections.abc import Iterator

from abm.checks.limits import check_network_size
from abm.checks.wording import shown
from abm.errors import InputError
from abm.networks.readers.attributed import AttributedGraph

BANNER = "%+ ?matrixmarket(?= +matrix)"


def read_matrix_market(text: str, origin: str) -> AttributedGraph:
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
            f"{origin} must start as in '%%MatrixMarket matrix coordinate real general', with "
            f"real, integer or pattern entries, general or symmetric. "
            f"Found {shown(banner[0].strip() if banner else ' '.join(lines[0][1]))}."
        )
    is_dense, symmetric = kind[1] == "array", kind[3] == "symmetric"
    (line, shape), *entries = [row for row in lines if row[1][0][0] not in "%#"] or [(1, [])]
    if len(shape) != 3 - is_dense or not all(map(_is_count, shape)) or shape[0] != shape[1]:
        raise InputError(
            f"{origin}, line {line}: {shown(' '.join(shape))} must be a square matrix's size."
        )
    size = int(shape[0])
    check_network_size(origin, size, len(entries))
    cells = size * (size + 1) // 2 if symmetric else size * size
    expected = cells if is_dense else int(shape[2])
    if len(entries) != expected:
        raise InputError(
            f"{origin} has {len(entries):,} entries, but line {line} promises {expected:,}. "
            "Is the file cut short?"
        )
    graph = AttributedGraph(origin, labels=dict.fromkeys(range(1, size + 1)))
    places = _column_by_column(size, symmetric)
    for line, given in entries:
        entry = [*next(places), *given] if is_dense else given
        if len(entry) != 3 - (kind[2] == "pattern") or not all(
            _is_count(end) and 1 <= int(end) <= size for end in entry[:2]
        ):
            raise InputError(
                f"{origin}, line {line}: {shown(' '.join(given))} is not an entry of a "
                f"{' '.join(kind[1:3])} matrix with rows and columns from 1 to {size}."
            )
        weight = {"weight": entry[2]} if entry[2:] else {}
        if not is_dense or given[0].lower().partition("e")[0].strip("0."):
            graph.add_link(int(entry[0]), int(entry[1]), weight, two_way=symmetric, line=line)
    return graph


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 20


def _column_by_column(size: int, lower_half: bool) -> Iterator[tuple[str, str]]:
    for column in range(1, size + 1):
        for row in range(column if lower_half else 1, size + 1):
            yield str(row), str(column)
