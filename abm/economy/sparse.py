"""A sparse matrix that multiplies NumPy and JAX arrays alike."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from abm.economy.arrays import Array, namespace, read_only, traced

Rows = tuple[Array, Array, Array]
"""Compressed rows: entries, their columns, and where each row starts."""
Cuts = Mapping[tuple[int, int], Array]
"""By a link's source and target: true on the paths where it is cut."""


@traced
class Sparse:
    """A square matrix stored by rows and by columns, so that its transpose is as quick."""

    rows: Rows
    columns: Rows

    @classmethod
    def of(cls, matrix: Any) -> "Sparse":
        compressed = sparse.csr_array(matrix, dtype=float)
        return cls(_padded(compressed), _padded(compressed.T.tocsr()))

    @cached_property
    def csr(self) -> Any:
        """The matrix as a SciPy array."""
        entries, indices, starts = self.rows
        size, used = len(starts) - 1, starts[-1]
        matrix = sparse.csr_array((entries[:used], indices[:used], starts), shape=(size, size))
        if isinstance(entries, np.ndarray) and not entries.flags.writeable:
            read_only(matrix.data)  # SciPy may have made a copy.
        return matrix

    @cached_property
    def T(self) -> "Sparse":
        return Sparse(self.columns, self.rows)

    def __matmul__(self, other: Array) -> Array:
        if namespace(other, self.rows[0]) is np:
            return self.csr @ other
        if len(self.rows[2]) == 2:
            return self.rows[0][0] * other
        return _compiled_product()(self.rows, self.columns, other)


class Severed:
    """A matrix that lacks some entries on some paths, for products in NumPy."""

    def __init__(self, whole: Sparse, cuts: Cuts) -> None:
        self._whole, (self._sources, targets) = whole, np.array([*cuts]).T
        self._is_cut = np.array([*cuts.values()])
        weights, places = whole.csr[targets, self._sources], (targets, np.arange(len(cuts)))
        self._carried = sparse.csr_array((weights, places), (whole.csr.shape[0], len(cuts)))

    def __matmul__(self, other: Array) -> Array:
        return self._whole @ other - self._carried @ (self._is_cut * other[self._sources])


def _padded(matrix: Any) -> Rows:
    # Storage grows in powers of four, so graphs of one size share compiled code.
    matrix.sum_duplicates()
    capacity = 4 * matrix.shape[0]
    while capacity < matrix.nnz:
        capacity *= 4
    spare = (0, capacity - matrix.nnz)
    indices = np.pad(matrix.indices, spare).astype(np.int32)
    return np.pad(matrix.data, spare), indices, matrix.indptr.astype(np.int32)


@cache
def _compiled_product() -> Callable[[Rows, Rows, Array], Array]:
    import jax
    from jax.experimental.sparse import BCSR

    def times(rows: Rows, other: Array) -> Array:
        size = len(rows[2]) - 1
        return BCSR(rows, shape=(size, size)) @ other

    # JAX's own derivative scatters; a product with the stored transpose is much quicker.
    @jax.custom_vjp
    def product(rows: Rows, columns: Rows, other: Array) -> Array:
        return times(rows, other)

    product.defvjp(
        lambda rows, columns, other: (times(rows, other), columns),
        lambda columns, weight: (None, None, times(columns, weight)),
    )
    return product


def off_diagonal(matrix: Any) -> Any:
    rest = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    rest.eliminate_zeros()
    return rest
