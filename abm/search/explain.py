"""When, where and in which states a policy departs from the suggested effort.

The mean squared departure, d(step, node) = E (effort - suggestion)², is summed over steps to rank
the nodes, and over nodes to find the interval of time that holds most of it. Dependence on the
state is read from mean effort in equal groups of paths (quantile binning).
"""

from collections.abc import Sequence

import numpy as np

from abm.checks.chance import standing_out
from abm.checks.durations import moments
from abm.economy.arrays import Array
from abm.economy.dynamics import Clock
from abm.engine.probes import Means, Totals

_MOST = 0.95
"""The share of the squared departure that the nodes and the times named must cover. The
rest is mostly the noise of the search."""
_NAMED_NODES = 4
"""As many as a sentence can bear."""
_NOTABLE = 0.05
"""A change in effort worth a mention, as a share of the suggestion; less could be noise."""
CLEARLY = 1.1
"""Where risk and accrued pay move together, a policy may read either; pay is then the reason."""


def departure_in_words(
    totals: Totals, means: Means, names: Sequence[str], clock: Clock, paces: str = ""
) -> str:
    """`paces` says how nodes follow their own risk, which tells more than totals do."""
    squared = means.squared_departure
    if not squared.sum() > 1e-12 * means.squared_suggestion.sum():
        return "The manager follows the suggested effort."
    nodes = _departing_nodes(means)
    elapsed = np.cumsum(squared.sum(axis=1)) / squared.sum()
    first, last = np.searchsorted(elapsed, [0.5 - _MOST / 2, 0.5 + _MOST / 2])
    if last + 1 - first > 0.7 * len(elapsed):
        steps, when = np.arange(len(elapsed)), "throughout"
    else:
        steps, when = (
            np.arange(first, last + 1),
            f"from {moments([first * clock.dt, (last + 1) * clock.dt], clock.unit, ' to ')}",
        )

    def totals_in(during: Array) -> tuple[float, float]:
        part = np.ix_(during, nodes)
        return means.effort[part].sum(), means.suggested[part].sum()

    level = _level(*totals_in(steps), len(steps))
    sentence = f"Effort{_where(nodes, squared.sum(axis=0), names)} averages {level} {when}"
    third = max(len(steps) // 3, 1)
    early, late = (totals_in(part) for part in (steps[:third], steps[-third:]))
    if early[1] > 0 and late[1] > 0:
        start, end = early[0] / early[1], late[0] / late[1]
        if abs(end - start) >= _NOTABLE:
            sentence += f", going from {start:.0%} at first to {end:.0%} at the end"
    return f"{sentence}. {paces}" if paces else f"{sentence}.{_in_which_states(totals, steps)}"


def by_state(values: Array, totals: Totals, groups: int) -> tuple[Array, Array, Array]:
    """Mean value, effort and suggestion, by step, in equal groups of paths ranked by `values`."""
    starts = np.arange(groups) * values.shape[1] // groups
    figures = np.array([values, totals.effort, totals.suggested])
    level, effort, suggested = group_means(figures, values, starts)
    return level, effort, suggested


def group_means(figures: Array, by: Array, starts: Array) -> Array:
    """Means over the last axis, in groups of paths ranked by `by` that begin at `starts`."""
    order = np.argsort(by, axis=-1, kind="stable")
    order = np.broadcast_to(order, figures.shape[-by.ndim :])
    sums = np.empty((*figures.shape[:-1], len(starts)))
    # Row by row, which is several times as quick as `take_along_axis`.
    for row in np.ndindex(order.shape[:-1]):
        ranked = figures[..., *row, :].take(order[row], axis=-1)
        sums[..., *row, :] = np.add.reduceat(ranked, starts, axis=-1)
    return sums / np.diff(starts, append=figures.shape[-1])


def telling_state(totals: Totals) -> tuple[str, Array]:
    """Accrued pay, unless total risk sorts the paths' departures clearly more sharply."""

    def sharpness(option: tuple[str, Array]) -> float:
        if not np.ptp(option[1], axis=1).max() > 1e-9 * np.abs(option[1]).max():
            return -1.0
        _, effort, suggested = by_state(option[1], totals, min(10, option[1].shape[1]))
        # Rounded, so that accrued pay is named when neither tells anything.
        return round(
            float(np.var(effort - suggested, axis=1).sum() / (np.sum(totals.effort**2) or 1.0)), 14
        )

    pay, risk = ("accrued pay", totals.accrued), ("total risk", totals.risk)
    return risk if sharpness(risk) > CLEARLY * max(sharpness(pay), 0.0) else pay


def _departing_nodes(means: Means) -> Array:
    """Largest first: those that make up most of the departure, and any as far off for its size."""
    departure, size = means.squared_departure.sum(axis=0), means.squared_suggestion.sum(axis=0)
    ranked = np.argsort(-departure, kind="stable")
    departure, size = departure[ranked], size[ranked]
    count = np.searchsorted(np.cumsum(departure), _MOST * departure.sum()) + 1
    is_as_far_off = departure * size[:count].sum() > 0.5 * size * departure[:count].sum()
    return ranked[(np.arange(len(ranked)) < count) | is_as_far_off]


def _where(nodes: Array, departure: Array, names: Sequence[str]) -> str:
    if len(nodes) == len(names):
        return " on all nodes" if len(names) > 1 else ""
    return f" on {nodes_in_words(nodes, departure[nodes], names)}"


def nodes_in_words(nodes: Array, sizes: Array, names: Sequence[str], more: str = "") -> str:
    """A few by name. Of many, only those whose `sizes` stand out are called the foremost."""

    def listed(some: Array) -> str:
        rest = f" and {len(some) - _NAMED_NODES:,} more" * (len(some) > _NAMED_NODES)
        return ", ".join(names[node] for node in np.sort(some)[:_NAMED_NODES]) + rest

    ahead, is_all = nodes[standing_out(sizes)], len(nodes) == len(names)
    if len(nodes) <= _NAMED_NODES and not is_all:
        return f"{'node' if len(nodes) == 1 else 'nodes'} {listed(nodes)}"
    which = (
        f" (most of all {listed(ahead)})" if len(ahead) else f" ({listed(nodes)})" * (not is_all)
    )
    return f"{len(nodes):,}{more} of {len(names):,} nodes{which}"


def _level(effort: float, suggested: float, steps: int) -> str:
    return (
        f"{effort / suggested:.0%} of the suggestion"
        if suggested > 0
        else f"{effort / steps:.3g} where none is suggested"
    )


def _in_which_states(totals: Totals, steps: Array) -> str:
    name, values = telling_state(totals)
    later = steps[len(steps) // 2 :]
    _, effort, suggested = (
        part[later].sum(axis=0) for part in by_state(values, totals, min(5, values.shape[1]))
    )
    if not np.all(suggested > 0) or np.ptp(effort / suggested) < _NOTABLE:
        return ""
    shares = ", ".join(f"{share:.0%}" for share in effort / suggested)
    return (
        f" It depends on {name}: later on, from the lowest fifth of paths to the highest, it is "
        f"{shares} of the suggestion."
    )
