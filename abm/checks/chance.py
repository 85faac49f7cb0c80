"""Whether one node's figure differs from the others' by more than chance.

There are two kinds of chance. A share p of n trials has a sampling variance of at most p(1 - p)/n.
And a policy is learned with weights for each node, so that nodes which are alike come out some
percent apart on any number of paths.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SEARCH_NOISE = 0.2
"""Of the larger figure."""
_ERRORS = 4.0


def is_clearly_above(high: ArrayLike, low: ArrayLike, trials: float = math.inf) -> NDArray[np.bool]:
    """With `trials` both are shares. Otherwise they are any figures that cannot be negative."""
    high, low = np.asarray(high), np.asarray(low)
    variance = 0.0 if trials == math.inf else (high * (1 - high) + low * (1 - low)) / trials
    return np.asarray(high - low > np.hypot(_SEARCH_NOISE * high, _ERRORS * np.sqrt(variance)))


def standing_out(figures: ArrayLike, trials: float = math.inf) -> NDArray[np.intp]:
    """The places, in their own order, of the highest figures: those clearly above the mean of the
    rest, narrowed down until they are alike. There are none if all are alike."""
    figures = np.asarray(figures)
    if len(figures) < 2:
        return np.arange(0)
    places = np.flatnonzero(is_clearly_above(figures, np.sort(figures)[:-1].mean(), trials))
    fewer = standing_out(figures[places], trials)
    return places[fewer] if len(fewer) else places
