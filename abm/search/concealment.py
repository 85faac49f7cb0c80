"""How much a policy hides, where and when, in words.

Mean hiding is summed over steps to rank the nodes, and over nodes to find when it happens. It comes
in *bursts* if it rises and falls again several times, as it does before reviews.
"""

from collections.abc import Sequence

import numpy as np

from abm.checks.wording import moments
from abm.economy.arrays import Array
from abm.engine.probes import Means

_MOST = 0.9
"""The share of the hiding that the nodes and the times named must cover."""
_BURST = 1.25
"""The rate in a burst's last step, over that in the next. Less could be the noise of training."""
_NAMED = 3


def hiding_in_words(means: Means, final_risk: float, names: Sequence[str], dt: float) -> str:
    """`final_risk` is the true total at the end."""
    hidden = dt * means.hiding.sum()
    return (
        f"The manager hides risk {_when(means.hiding.sum(axis=1), dt)}: {hidden:.3g} in all"
        f"{_where(means.hiding.sum(axis=0), names)}. At the end the owner is told of a total risk "
        f"of {final_risk - hidden:.3g}, where the truth is {final_risk:.3g}."
    )


def _where(by_node: Array, names: Sequence[str]) -> str:
    ranked = np.argsort(-by_node, kind="stable")
    count = np.searchsorted(np.cumsum(by_node[ranked]), _MOST * by_node.sum()) + 1
    if len(names) == 1:
        return ""
    if count > 0.7 * len(names):
        return ", spread over the nodes"
    listed = ", ".join(names[node] for node in ranked[: min(count, _NAMED)])
    more = f" and {count - _NAMED:,} more" * int(count > _NAMED)
    return f", most of it on {'node' if count == 1 else 'nodes'} {listed}{more}"


def _when(rate: Array, dt: float) -> str:
    before, after = np.append(0.0, rate[:-1]), np.append(rate[1:], 0.0)
    peaks = np.flatnonzero((rate > before) & (rate > _BURST * after) & (rate > 0.2 * rate.max()))
    if len(peaks[peaks > 0]) > 1:
        return f"in bursts just before {moments([(peak + 1) * dt for peak in peaks], _NAMED)}"
    first, last = np.searchsorted(np.cumsum(rate) / rate.sum(), [0.5 - _MOST / 2, 0.5 + _MOST / 2])
    if last + 1 - first > 0.6 * len(rate):
        return "throughout"
    return f"mostly from t = {first * dt:.3g} to {(last + 1) * dt:.3g}"
