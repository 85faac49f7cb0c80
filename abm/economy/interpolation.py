"""Reading piecewise-linear tables. Both are several times as quick as `interp` when compiled."""

from abm.economy.arrays import Array, namespace


def along_knots(value: Array, knots: Array, table: Array) -> Array:
    """For a few increasing knots: a sum of ramps, level beyond either end."""
    xp = namespace(value, knots, table)
    crossed = xp.clip((value - knots[:-1, None]) * (1 / xp.diff(knots))[:, None], 0, 1)
    return table[0] + xp.diff(table) @ crossed


def along_even_grid(share: Array, tables: Array) -> Array:
    """For tables (entries, columns) on an even grid over [0, 1]: the values, (columns, paths)."""
    xp = namespace(share, tables)
    position = xp.clip(share, 0, 1) * (len(tables) - 1)
    index = xp.clip(position.astype(int), 0, len(tables) - 2)
    below, above = xp.asarray(tables)[index].T, xp.asarray(tables)[index + 1].T
    return below + (position - index) * (above - below)
