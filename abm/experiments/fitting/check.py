"""The model that is written, against time that it did not see.

The same fit is made of the first three quarters of the history. Its scenario is played on at past
effort, and each later reading is set against the middle 90% of the paths. Readings close in time
miss together, so the share that lies inside is judged against that of the paths themselves.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.checks.wording import some
from abm.economy.arrays import Array
from abm.economy.deadlines import homes_of, without_overdue
from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine.noise import incident_totals
from abm.experiments.fitting.request import Model
from abm.histories.history import History

BAND, HELD_OUT = 0.9, 0.25
_MOST_TIMES, _NODE_STEPS, _FEWEST_PATHS, _MOST_PATHS = 120, 1e7, 100, 2_000
_BY_CHANCE, _GOOD_ENOUGH = 0.02, 0.75


@dataclass(frozen=True, eq=False)
class Check:
    seen: History
    """The held-out readings: all that is open on each node, and then what is overdue."""
    nodes: int
    start: float
    """The stamp from which the model was played."""
    bands: Array
    """Low, median and high, each as the readings."""
    by_path: Array
    """How many of each path's readings lie inside, (series, paths)."""

    @property
    def counts(self) -> tuple[Array, Array]:
        """By series: the readings inside their bands, and all."""
        values = self.seen.values
        return _is_inside(values, self.bands).sum(axis=0), np.isfinite(values).sum(axis=0)

    @property
    def coverage(self) -> float:
        inside, read = self.counts
        return float(inside[: self.nodes].sum() / read[: self.nodes].sum())

    @property
    def by_series(self) -> dict[str, float]:
        rows = zip(self.seen.names, *self.counts, strict=True)
        return {name: float(inside / read) for name, inside, read in rows if read}

    def to_frame(self) -> pd.DataFrame:
        return readings_of(self.seen, dict(zip(("low", "median", "high"), self.bands, strict=True)))

    def doubts(self, is_of_findings: bool) -> Iterator[str]:
        (inside, read), nodes, names = self.counts, self.nodes, self.seen.names
        is_rare = np.mean(self.by_path <= inside[:, None], axis=1) < _BY_CHANCE / len(read)
        missed = [names[at] for at in np.flatnonzero(is_rare & (inside < _GOOD_ENOUGH * read))]
        in_all = np.mean(self.by_path[:nodes].sum(axis=0) <= inside[:nodes].sum())
        is_poor = in_all < _BY_CHANCE and self.coverage < _GOOD_ENOUGH
        if missed or is_poor:
            share = self.coverage if is_poor else np.mean([self.by_series[name] for name in missed])
            where = "" if is_poor else f" of {some(missed, 3)}"
            yield (
                f"The model foresees the history badly. Its {BAND:.0%} bands held {share:.0%} of "
                f"the readings{where} that it had not seen, which is beyond chance."
            )
        if is_of_findings and len(below := np.flatnonzero(self.bands[0].min(axis=0) < 0)):
            yield (
                f"At past effort the model's backlog goes below zero at "
                f"{some([names[at] for at in below], 3)}, which no count of findings does."
            )


def check_of(history: History, earlier: Model, seed: int) -> Check | None:
    """`earlier` is the fit of the first part. None if none of its nodes was read later."""
    names, start = earlier.history.names, earlier.history.stamps[-1]
    place = {name: at for at, name in enumerate(history.names)}
    values = history.values[:, [place[name] for name in names]]
    rows = np.flatnonzero((history.stamps > start) & np.isfinite(values).any(axis=1))
    if not len(rows):
        return None
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_TIMES).round().astype(int))]
    gaps = np.diff(history.stamps[rows], prepend=start) / history.calendar.stamps_in_a_unit
    effort = np.zeros(len(names)) if earlier.effort is None else earlier.effort
    paths = totalled(_played(earlier.draft.world(), effort[:, None], gaps, seed), names)
    paths = paths if history.closings is None else paths.round()
    bands = np.quantile(paths, [0.5 - BAND / 2, 0.5, 0.5 + BAND / 2], axis=2, method="nearest")
    seen = earlier.history.with_readings(history.stamps[rows], totalled(values[rows], names))
    by_path = (_is_inside(paths, bands[..., None]) & np.isfinite(seen.values)[..., None]).sum(0)
    return Check(seen, len(without_overdue(names)), start, bands, by_path)


def totalled(by_stock: Array, names: tuple[str, ...]) -> Array:
    """With each node's overdue findings added to its fresh ones, along the second axis."""
    totals, nodes = by_stock.copy(), len(without_overdue(names))
    totals[:, homes_of(names)[nodes:]] += by_stock[:, nodes:]
    return totals


def readings_of(history: History, beside: dict[str, Array]) -> pd.DataFrame:
    """A row for each reading, with its entry in each table."""
    rows, nodes = np.nonzero(np.isfinite(history.values))
    labels = {
        "time": history.calendar.for_a_frame(history.stamps[rows]),
        "node": np.array(history.names, dtype=object)[nodes],
    }
    tables = {"reading": history.values, **beside}
    return pd.DataFrame(labels | {name: table[rows, nodes] for name, table in tables.items()})


def _played(world: World, effort: Array, gaps: Array, seed: int) -> Array:
    """Risk at the end of each gap, (gaps, stocks, paths), on steps no longer than the world's."""
    parts, random = np.ceil(gaps / world.clock.dt).astype(int), np.random.default_rng(seed)
    paths = int(np.clip(_NODE_STEPS / (parts.sum() * world.nodes), _FEWEST_PATHS, _MOST_PATHS))
    noise, risk, ends = world.noise, world.network.initial_risk + np.zeros(paths), []
    for dt, count in zip(gaps / parts, parts, strict=True):
        for _ in range(count):
            incidents, rate = None, dt * noise.incident_rate
            if noise.has_incidents:
                incidents = incident_totals(rate, noise.incident_size, risk.shape, random, random)
            luck = noise.luck(risk, Draws(random.standard_normal(risk.shape), incidents), dt)
            risk = world.network.move(risk, effort, luck, 0.0, dt).end
        ends.append(risk)
    return np.array(ends)


def _is_inside(values: Array, bands: Array) -> Array:
    slack = 1e-9 * np.abs(bands).max(axis=0)
    return (values >= bands[0] - slack) & (values <= bands[2] + slack)
