"""A fit from start to end, in the units of the history."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.fitting.draws import drawn
from abm.fitting.estimation import LEAST_ALONE, Estimated, estimate
from abm.fitting.forecasts import forecasts
from abm.fitting.model import FASTEST_DECAY, Rates, Sample

_TRAINING_SHARE = 0.8
_VAGUEST_COUPLING = 0.5
"""Its standard error, as the share of a node's swings that its links bring in one gap."""


class HeldOut(NamedTuple):
    first_row: int
    forecasts: Array
    """One step ahead, (times, nodes), by a fit to the rows before `first_row`."""
    skill: float


@dataclass(frozen=True, eq=False)
class Fitted:
    sample: Sample
    gap: float
    fixed: Rates
    pool: bool | None
    confidence: float
    seed: int

    @classmethod
    def of(
        cls,
        times: Array,
        values: Array,
        links: Array | None,
        pool: bool | None,
        confidence: float,
        seed: int,
    ) -> "Fitted":
        centre = np.nanmean(values, axis=0)
        gap = np.median([np.median(np.diff(times[np.isfinite(own)])) for own in values.T])
        free = Rates.unknown(len(centre))
        sample = Sample(times / gap, values - centre, None, np.zeros_like(values), centre, free)
        return cls(_linked(sample, links), float(gap), free, pool, confidence, seed)

    def given(self, fixed: Rates) -> "Fitted":
        """The fit of the same readings with these values fixed, and no others."""
        return replace(self, sample=replace(self.sample, fixed=fixed.per(self.gap)), fixed=fixed)

    @cached_property
    def without_links(self) -> "Fitted":
        return (
            self if self.sample.links is None else replace(self, sample=self.sample.without_links())
        )

    def with_effort(self, removed: Array) -> "Fitted":
        """The same readings of findings, of which so many were closed in each gap. A finding
        neither breeds nor fades, so there is no growth unless one is fixed."""
        effort = removed / np.append(1.0, np.diff(self.sample.times))[:, None]
        fixed = self.fixed._replace(growth=np.nan_to_num(self.fixed.growth))
        return replace(self, sample=replace(self.sample, effort=effort)).given(fixed)

    @cached_property
    def estimated(self) -> Estimated:
        return estimate(self.sample, self.pool)

    @cached_property
    def rates(self) -> Rates:
        (growth, constant, coupling, volatility), rate, size = drawn(
            self.estimated, self.confidence, self.seed
        )
        sample, growth = self.sample, np.where(self.estimated.is_held, 0.0, growth)
        found = Rates(coupling, growth, constant, volatility, rate, size).unless(sample.fixed)
        inflow = constant - found.growth * sample.centre - found.incident_rate * found.incident_size
        inflow -= np.outer(coupling, sample.passed_on)
        return found._replace(inflow=inflow).per(1 / self.gap).unless(self.fixed)

    @property
    def can_tell_coupling(self) -> bool:
        """From growth. It cannot if linked nodes move as one."""
        equations = self.estimated.equations
        unit = equations.padded(np.zeros(equations.nodes))
        unit[-1] = 1.0
        variance = equations.solved(unit, self.estimated.prior.precision)[-1]
        return bool(0 < variance * self.sample.exposure**2 < _VAGUEST_COUPLING**2)

    @property
    def is_too_quick(self) -> Array:
        """Which nodes forget a shock before the next reading."""
        return self.rates.growth[0] * self.gap <= FASTEST_DECAY + 1e-9

    @cached_property
    def bands(self) -> tuple[Array, Array]:
        """The mean and the deviation of each reading given the earlier ones, or NaN."""
        ahead, mask = (
            forecasts(self.sample, self.estimated.estimates()),
            np.where(self.sample.is_change, 1, np.nan),
        )
        return mask * (ahead.mean + self.sample.centre), mask * np.sqrt(ahead.variance)

    @cached_property
    def held_out(self) -> HeldOut | None:
        """Skill is one less the ratio of squared errors to those of "no change". None if the
        first part is too short to give a finite forecast."""
        sample = self.sample
        first = int(_TRAINING_SHARE * len(sample.times))
        training = sample.first(first)
        is_known = training.is_change.sum(axis=0) >= LEAST_ALONE - 1
        is_scored = sample.is_scored[first:] & is_known
        if not (unchanged := np.sum(is_scored * sample.changes[first:] ** 2)):
            return None
        training = _linked(training, sample.links)
        # Starting from the whole fit saves rounds, and does not move the root.
        start = (
            self.estimated.equations.parameters
            if training.links is not None and is_known.all()
            else None
        )
        try:
            with np.errstate(over="raise", invalid="raise"):
                parameters = estimate(training, self.pool, start).estimates()
                mean = forecasts(replace(sample, links=training.links), parameters).mean
                errors = np.where(is_scored, (sample.values - mean)[first:], 0.0)
                skill = 1 - np.sum(errors**2) / unchanged
        except (FloatingPointError, np.linalg.LinAlgError):
            return None
        return HeldOut(
            first, np.where(is_scored, mean[first:] + sample.centre, np.nan), float(skill)
        )


def _linked(sample: Sample, links: Array | None) -> Sample:
    """Without the links of a node that never moves, which evidently carry nothing to or from it."""
    moves = sample.counts > 0
    kept = None if links is None else links * np.outer(moves, moves)
    return replace(sample, links=kept if kept is not None and kept.any() else None)
