"""How fast a sparse matrix makes risk grow, with dense methods for small blocks only."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from abm.economy.sparse import off_diagonal

_DENSE_BLOCK = 100
_DENSE_SIGNED_BLOCK = 2000
_CHEAP_FACTORISATION = 3e7
_LANCZOS_STEPS, _POWER_STEPS = 1500, 2000
_TOLERANCE = 1e-10
_ONLY_A_BOUND = (
    "The spectral radius could not be found for so large a matrix with negative entries. The "
    "figure is that of their absolute values, which is an upper bound."
)


def spectral_radius(matrix: Any, warnings: list[str] | None = None) -> float:
    """The largest modulus of an eigenvalue.

    Eigenvalues are those of the strongly connected blocks. Taking each apart makes the acyclic
    parts exact, where an iteration on the whole matrix would return rounding noise. Only a
    matrix with negative entries can add to `warnings`.
    """
    from scipy.sparse.csgraph import connected_components

    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    _, block = connected_components(matrix, connection="strong")
    size_at = np.bincount(block)[block]
    radius = 0.0
    for size in np.unique(size_at):
        nodes = np.flatnonzero(size_at == size)
        nodes = nodes[np.argsort(block[nodes], kind="stable")]
        if size <= _DENSE_BLOCK:
            radius = max(radius, _radius_of_small_blocks(matrix[nodes][:, nodes], int(size)))
        else:
            for members in nodes.reshape(-1, size):
                radius = max(radius, _radius_of_large_block(matrix[members][:, members], warnings))
    return radius


def _radius_of_small_blocks(matrix: Any, size: int) -> float:
    cells = matrix.tocoo()
    inside = cells.row // size == cells.col // size
    rows, columns = cells.row[inside], cells.col[inside]
    stack = np.zeros((matrix.shape[0] // size, size, size))
    stack[rows // size, rows % size, columns % size] = cells.data[inside]
    is_symmetric = np.array_equal(stack, stack.mT)
    return float(np.abs((np.linalg.eigvalsh if is_symmetric else np.linalg.eigvals)(stack)).max())


def _radius_of_large_block(block: Any, warnings: list[str] | None) -> float:
    size = block.shape[0]
    if block.data.min() < 0:
        if size <= _DENSE_SIGNED_BLOCK:
            return _radius_of_small_blocks(block, size)
        if found := _by_arpack(block, "LM"):
            return found
        if warnings is not None:
            warnings.append(_ONLY_A_BOUND)
        return _radius_of_large_block(abs(block), warnings)
    sums = block.sum(axis=0), block.sum(axis=1)
    low, high = max(float(s.min()) for s in sums), min(float(s.max()) for s in sums)
    if high - low <= _TOLERANCE * high:
        return high
    if not (block != block.T).nnz and (found := _by_lanczos(block)):
        return found
    # Rings and chains have no spectral gap for ARPACK to use, but are cheap to factorise.
    if size * _bandwidth(block) ** 2 > _CHEAP_FACTORISATION and (found := _by_arpack(block, "LR")):
        return found
    while high - low > _TOLERANCE * high:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if _exceeds_radius(middle, block) else (middle, high)
    return high


def _bandwidth(block: Any) -> int:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place = np.argsort(reverse_cuthill_mckee(block))
    cells = block.tocoo()
    return int(np.abs(place[cells.row] - place[cells.col]).max())


def _by_lanczos(block: Any) -> float | None:
    """For symmetric B ≥ 0. ARPACK's restarts and eigenvector make it 30 times slower on a grid."""
    from scipy.linalg import eigvalsh_tridiagonal

    size = block.shape[0]
    earlier, vector = np.zeros(size), np.full(size, size**-0.5)
    diagonal, beside, estimate = [], [0.0], 0.0
    for step in range(1, _LANCZOS_STEPS + 1):
        residual = block @ vector - beside[-1] * earlier
        diagonal.append(float((residual * vector).sum()))
        residual -= diagonal[-1] * vector
        length = math.sqrt((residual * residual).sum())
        is_exhausted = length <= _TOLERANCE * diagonal[0]
        if is_exhausted or step % 50 == 0:
            previous, estimate = estimate, float(eigvalsh_tridiagonal(diagonal, beside[1:])[-1])
            if is_exhausted or estimate - previous <= _TOLERANCE * estimate:
                return estimate
        beside.append(length)
        earlier, vector = vector, residual / length
    return None


def _by_arpack(block: Any, which: str) -> float | None:
    from scipy.sparse.linalg import ArpackError, eigs

    start = np.random.default_rng(0).uniform(1.0, 2.0, block.shape[0])
    try:
        found = eigs(
            block, 1, which=which, v0=start, tol=_TOLERANCE, maxiter=300, return_eigenvectors=False
        )
    except ArpackError:
        return None
    return float(abs(found[0]))


def _exceeds_radius(value: float, block: Any) -> bool:
    """For B ≥ 0, λ > ρ(B) exactly when λI - B factorises with positive diagonal pivots."""
    from scipy.sparse.linalg import splu

    shifted = sparse.csc_array(sparse.eye_array(block.shape[0]) - block / value)
    try:
        factors = splu(
            shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all())


def growth_exponent(spread: Any, horizon: float, enough: float) -> float:
    """log of the highest risk at the horizon, from risk 1 everywhere and with no effort.

    Negative links count as positive. The sum stops early once the answer is above `enough`.
    The spectral radius would not do: it is zero for a chain, however heavy the links.
    """
    diagonal = spread.diagonal()
    shift = float(diagonal.min())
    # Without negative entries, each term of the exponential series only adds to the total.
    positive = horizon * (abs(off_diagonal(spread)) + sparse.diags_array(diagonal - shift))
    term, total = np.ones(len(diagonal)), np.ones(len(diagonal))
    exponent, order = shift * horizon, 0
    while exponent <= enough and (term > 1e-6 * total + 1e-300).any():
        order += 1
        term = positive @ term / order
        total = total + term
        scale = float(total.max())
        term, total, exponent = term / scale, total / scale, exponent + math.log(scale)
    return exponent


def rough_radius(matrix: Any) -> float:
    """‖|A|⁴‖^¼: at least the spectral radius, and unlike that, not zero for a chain of links."""
    absolute, vector = abs(matrix), np.ones(matrix.shape[0])
    for _ in range(4):
        vector = absolute @ vector
    return float(vector.max() ** 0.25)


def leading_eigenvalue(spread: Any, removal: Any) -> float:
    """Of A - diag(removal), for A ≥ 0. It is the radius once a shift makes that nonnegative."""
    shift = float(np.max(removal))
    return spectral_radius(spread + sparse.diags_array(shift - removal)) - shift


def perron_vector(matrix: Any) -> Any:
    """The leading right eigenvector, by the power method, with negative links taken as positive.

    A shift keeps it from swinging between two halves of the network. Where there is no cycle, and
    so no one such vector, it settles on the ends of the longest chains.
    """
    links, own = abs(off_diagonal(matrix)), matrix.diagonal()
    shifted = links + sparse.diags_array(own - own.min() + (0.5 * links.max() or 1.0))
    vector = np.ones(len(own))
    for _ in range(_POWER_STEPS):
        earlier, vector = vector, shifted @ vector
        vector /= vector.max()
        if np.abs(vector - earlier).max() <= _TOLERANCE:
            break
    return vector
