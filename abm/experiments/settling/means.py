"""The mean of a clause's measure over a period, whatever the scenario's steps."""

import numpy as np

from abm.checks.limits import MAX_READINGS
from abm.contracts.statement import Measure
from abm.economy.arrays import Array
from abm.experiments.settling.observed import Observed
from abm.experiments.settling.series import series_of
from abm.histories.findings import Findings
from abm.histories.history import History


def mean_of(
    seen: Observed,
    steps: range,
    found: Array | None,
    measure: Measure,
    nodes: Array,
    is_linear: bool,
) -> Array:
    """(series, 1). `found` is what an inspection adds to the last reading."""
    grid = seen.grid[steps.start : steps.stop + 1]
    if isinstance(seen.read, Findings):
        return _of_counts(seen, seen.read, grid, measure, nodes, is_linear)
    return _of_readings(seen, grid, measure, nodes, found)


def _of_readings(
    seen: Observed, grid: Array, measure: Measure, nodes: Array, found: Array | None
) -> Array:
    """The trapezoid rule on the readings and the steps, which is exact for a linear measure."""
    lines = {node: seen.from_the_start(node) for node in nodes.tolist()}
    inside = (times[(times > grid[0]) & (times < grid[-1])] for times, _ in lines.values())
    times = np.unique(np.concatenate([grid, *inside]))
    risk = np.zeros((len(seen.scenario.names), len(times)))
    for node, (read_at, values) in lines.items():
        if found is not None:
            last = seen.term.nearest(read_at, grid[-1])
            values = values + found[node] * (np.arange(len(values)) >= last)
        risk[node] = seen.term.between(times, read_at, values)
    return np.trapezoid(measure(times, risk), times)[:, None] / (grid[-1] - grid[0])


def _of_counts(
    seen: Observed, read: Findings, grid: Array, measure: Measure, nodes: Array, is_linear: bool
) -> Array:
    """Counts are level between events, and after the export's end, so this is a sum."""
    start, end = seen.term.stamp_at(grid[[0, -1]])
    known = float(np.clip(read.last, start, end))
    events = np.zeros(0) if is_linear else read.events_between(start, known)
    stamps = np.unique([start, *events, known])
    shares = np.diff(stamps, append=end) / (end - start)

    def measured(counts: History) -> Array:
        series = series_of(counts, counts.stamps, seen.scenario.names, nodes, [])
        risk = np.zeros((len(seen.scenario.names), len(counts.stamps)))
        risk[[*series]] = [one.values for one in series.values()]
        return measure(seen.term.time_of(counts.stamps), risk)

    if is_linear:
        return measured(read.with_means(stamps)) @ shares[:, None]
    size = max(MAX_READINGS // max(len(read.names), len(seen.scenario.names)), 1)
    parts = (slice(first, first + size) for first in range(0, len(stamps), size))
    return sum(measured(read.at(stamps[part])) @ shares[part, None] for part in parts)
