"""L-BFGS-B for variables of very different sizes, and the slopes that any optimiser can use."""

from collections.abc import Callable

import numpy as np

from abm.economy.arrays import Array, namespace

_MANY = 1e5
"""Variables, from which SciPy takes longer to read their limits than two slopes take."""


def usable(slope: Array) -> Array:
    """With 0 for each entry whose square is not finite. Optimisers keep sums of squares, so one
    such entry would freeze its variable for good, or make it NaN."""
    xp = namespace(slope)
    return xp.where(xp.abs(slope) < xp.finfo(slope.dtype).max ** 0.5, slope, 0)


def descend(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    unit: Array,
    limits: tuple[Array, Array],
    money: float,
    evaluations: int,
    precision: float = 1e-10,
) -> Array:
    """Minimise within limits. A move of one `unit` in a variable should cost about `money` / 2,
    which makes the Hessian nearly the identity and the result independent of units."""
    from scipy.optimize import Bounds, minimize

    offset: list[float] = []

    def scaled(point: Array) -> tuple[float, Array]:
        value, slope = objective(point * unit)
        offset.append(value)
        return (value - offset[0]) / money, usable(slope) * unit / money

    box, flat = (limits[0] / unit, limits[1] / unit), 1e-6 / np.sqrt(len(start))
    # A quadratic cost needs only Newton's step, which in these units is minus the slope.
    point = np.clip(start / unit, *box)
    for _ in range(2 * (len(start) >= _MANY)):
        rise, slope = scaled(point)
        earlier, point = point, np.clip(point - slope, *box)
        if rise <= 0 and np.abs(point - earlier).max() <= flat:
            return earlier * unit

    options = {"maxfun": evaluations, "maxiter": evaluations, "maxls": 6, "ftol": precision}
    found = minimize(
        scaled,
        start / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(*box),
        options={**options, "gtol": flat},
    )
    return found.x * unit
