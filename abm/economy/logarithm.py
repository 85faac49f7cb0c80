"""A logarithm that compiles to vector instructions. XLA's own takes float64 numbers one by one.

With x = 2^e m, where √½ ≤ m < √2, and s = (m - 1) / (m + 1),

    log x = e log 2 + 2 (s + s³ / 3 + s⁵ / 5 + ...)

Since s² < 0.03, what follows the tenth term is below rounding.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from abm.economy.arrays import Array, namespace

_TERMS = 10


def log(positive: Array) -> Array:
    return np.log(positive) if namespace(positive) is np else _compiled()(positive)


@cache
def _compiled() -> Callable[[Array], Array]:
    import jax
    import jax.numpy as jnp

    @jax.custom_jvp
    def by_series(positive: Array) -> Array:
        mantissa, exponent = jnp.frexp(positive)
        is_low = mantissa < np.sqrt(0.5)
        mantissa = jnp.where(is_low, 2 * mantissa, mantissa)
        s, total = (mantissa - 1) / (mantissa + 1), jnp.zeros_like(mantissa)
        for term in reversed(range(_TERMS)):
            total = total * (s * s) + 1 / (2 * term + 1)
        return (exponent - is_low).astype(s.dtype) * np.log(2) + 2 * s * total

    by_series.defjvps(lambda change, _, positive: change / positive)
    return by_series
