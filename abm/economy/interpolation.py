"""Reading piecewise-linear tables. Both are several times as quick as `interp` when compiled."""

import numpy as np

from abm.economy.arrays import Array, namespace


def along_knots(value: Array, knots: Array, table: Array) -> Array:
    """For a few increasing knots: a sum of ramps, level beyond either end."""
    xp = namespace(value, knots, table)
    crossed = xp.clip((value - knots[:-1, None]) * (1 / xp.diff(knots))[:, None], 0, 1)
    return table[0] + xp.diff(table) @ crossed


def along_even_grid(share: Array, tables: Array) -> list[Array]:
    """For tables (entries, columns) on an even grid over [0, 1]: each column's values, (paths,)."""
    xp = namespace(share, tables)
    position = xp.clip(share, 0, 1) * (len(tables) - 1)
    index = xp.clip(position.astype("int32"), 0, len(tables) - 2)
    ends = zip(*_rows_around(index, xp.asarray(tables)), strict=True)
    return [below + (position - index) * (above - below) for below, above in ends]


def _rows_around(index: Array, tables: Array) -> Array:
    """Those at `index` and the next, each as (columns, paths)."""
    xp = namespace(index, tables)

    def read() -> list[Array]:
        return [xp.take(tables, at, axis=0, mode="clip").T for at in (index, index + 1)]

    if xp is np:
        return read()
    from jax import lax

    # XLA vectorises neither a look-up nor the arithmetic that it fuses with one. This branch is
    # always taken, and keeps the two apart.
    return lax.cond(index[0] >= 0, read, lambda: [xp.zeros((tables.shape[1], len(index)))] * 2)
