"""An epidemic's rates, from readings of its level.

    dY = [(1 - Y / C) (g Y + c W Y + b) - γ Y] dt + σ Y dB

Each reading is forecast from the one before by the law's own flow. The estimates minimise the gamma
deviance, which suits noise that is a share of the level and leaves the forecasts' means unbiased.

Levels show g - γ, but g and γ apart only through a capacity that also limits what arrives. So the
fit starts with no capacity, and with the least g and γ that give their difference. A node then gets
a capacity, and after that more of both g and γ, only if its deviance falls by more than chance
would make it (a quasi-likelihood ratio test at 1%), or if that of most nodes does. Draws come from
a multiplier bootstrap over the times, on the linearised fit, and stop at the bounds.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares
from scipy.special import exprel

from abm.economy.arrays import Array
from abm.economy.epidemic import Epidemic
from abm.economy.sparse import Sparse
from abm.fitting.model import FASTEST_DECAY, Sample

_NET, _INFLOW, _CROWDING, _BOTH = range(4)
"""The rows of the unknowns: g - γ, b, 1 / C, and what g and γ each have beyond the least."""
_DRAWS, _BEYOND_CHANCE = 2_000, 6.63
_PARTS, _TRACE, _FEW_UNKNOWNS = 4, 0.02, 40
"""Substeps in half a gap; a share of the mean level that is added to each reading, so that a zero
has a deviance; and how many get an exact Jacobian. More leave out what passes on within a gap."""


class Outbreak(NamedTuple):
    """Each is (1 + draws, nodes), with the estimates in row 0, and the coupling has one column. Of
    what is fixed beforehand there is one row alone, with NaN for what is not."""

    coupling: Array
    growth: Array
    inflow: Array
    removal: Array
    """γ: recovery and past effort."""
    capacity: Array
    volatility: Array


def outbreak_of(sample: Sample, fixed: Outbreak, least_removal: Array, seed: int) -> Outbreak:
    """`sample` has the readings as they are, and times in the unit of the rates."""
    problem = _Problem(sample, fixed, np.fmax(fixed.removal, least_removal))
    is_open = problem.low < problem.high
    is_free, start = is_open.copy(), np.zeros_like(problem.low)
    problem.rows(is_free)[_CROWDING:] = False
    found = problem.solved(start, is_free)
    for row in (_CROWDING, _BOTH):
        trying, start = is_free.copy(), found.copy()
        is_limited = problem.rows(found)[_CROWDING] > 0
        tried = problem.rows(trying)[row] = problem.rows(is_open)[row] & (
            is_limited | (row != _BOTH)
        )
        # At no growth, a capacity would have no slope to be found by.
        problem.rows(start)[[row, _NET]] += tried * np.array([[0.5], [0.2 * (row == _CROWDING)]])
        wider = problem.solved(start, trying)
        before, after = ((problem.errors(one) ** 2).sum(axis=1) for one in (found, wider))
        is_told = tried & ((before - after) * (sample.counts - 4) > _BEYOND_CHANCE * after)
        is_told = tried if 2 * is_told.sum() > tried.sum() else is_told
        problem.rows(is_free)[row] = is_told
        if is_told.any():
            problem.rows(wider)[:] = np.where(is_told, problem.rows(wider), problem.rows(found))
            found = problem.solved(wider, is_free)
    return problem.drawn(found, is_free, seed)


@dataclass(eq=False)
class _Problem:
    """The unknowns are the rows and then c, each in a unit that makes it about 1 or less."""

    sample: Sample
    fixed: Outbreak
    floor: Array
    """Of γ."""

    def __post_init__(self) -> None:
        sample, fixed, nodes = self.sample, self.fixed, len(self.floor)
        gap, level = np.median(sample.gaps[sample.is_change]), np.nanmean(sample.values, axis=0)
        level, ones = np.where(level > 0, level, 1.0), np.ones(nodes)
        self._links = np.zeros((nodes, nodes)) if sample.links is None else sample.links
        self._trace, most = (
            _TRACE * level[:, None],
            np.fmax(np.nanmax(sample.values, axis=0), level),
        )
        reach = np.max(self._links @ level / level) or 1.0
        self._unit = np.append([ones / gap, level / gap, 1 / most, ones / gap], 1 / (gap * reach))
        self._weight = sample.is_scored.T / np.sqrt(sample.gaps.T / gap)

        fastest, is_tied = (
            -FASTEST_DECAY / gap,
            np.isfinite(fixed.growth) | np.isfinite(fixed.removal),
        )
        low = [np.where(np.isnan(fixed.removal), -fastest, -self.floor), *np.zeros((3, nodes))]
        high = [np.fmin(fastest, fixed.growth - self.floor), *np.inf * np.ones((2, nodes))]
        high += [fastest * ~is_tied]
        given = [fixed.growth - fixed.removal, fixed.inflow, 1 / fixed.capacity, np.nan * ones]
        # A node that never moves has nothing to tell.
        known = np.where(sample.counts > 0, given, np.nan_to_num(given))
        known = np.append(known, fixed.coupling if sample.links is not None else 0.0)
        self.low, self.high = (
            np.where(np.isnan(known), np.append(ends, last), known) / self._unit
            for ends, last in ((np.minimum(low, high), 0.0), (high, np.inf))
        )

    def rows(self, unknowns: Array) -> Array:
        """A view, without c."""
        return unknowns[..., :-1].reshape(*unknowns.shape[:-1], 4, -1)

    def rates(self, unknowns: Array) -> Outbreak:
        """Without the volatility."""
        values = unknowns * self._unit
        net, inflow, crowding, both = np.moveaxis(self.rows(values), -2, 0)
        growth = np.maximum(net + self.floor, 0.0) + both
        growth = np.where(np.isnan(self.fixed.growth), growth, self.fixed.growth)
        with np.errstate(divide="ignore"):
            capacity = np.where(np.isnan(self.fixed.capacity), 1 / crowding, self.fixed.capacity)
        inflow = np.where(np.isnan(self.fixed.inflow), inflow, self.fixed.inflow)
        removal = np.where(np.isnan(self.fixed.removal), growth - net, self.fixed.removal)
        return Outbreak(
            values[..., -1:], growth, inflow, np.fmax(removal, self.floor), capacity, None
        )

    def forecasts(self, unknowns: Array, stretch: float = 1.0) -> Array:
        """(nodes, times), from `stretch` times the earlier readings."""
        coupling, growth, *by_node, _ = self.rates(unknowns)
        inflow, removal, capacity = (values[:, None] for values in by_node)
        spread = cast(Sparse, sparse.csr_array(np.diag(growth) + coupling * self._links))
        law, gaps = (
            Epidemic(None, inflow, spread, capacity, removal, 0.0, _PARTS),
            self.sample.gaps.T,
        )
        return law.spreading(law.spreading(stretch * self.sample.earlier.T, 0, gaps, 0), 0, gaps, 1)

    def errors(self, unknowns: Array) -> Array:
        """Deviance residuals, (nodes, times)."""
        seen = np.nan_to_num(self.sample.values.T) + self._trace
        excess = seen / (self.forecasts(unknowns) + self._trace) - 1
        return self._weight * np.sign(excess) * np.sqrt(2 * np.abs(excess - np.log1p(excess)))

    def solved(self, start: Array, is_free: Array) -> Array:
        found = np.clip(start, self.low, self.high)
        if is_free.any():
            found[is_free] = self._least_squares(found, is_free).x
        return found

    def drawn(self, found: Array, is_free: Array, seed: int) -> Outbreak:
        errors, sample = self.errors(found), self.sample
        times = errors.shape[1]
        weights = np.random.default_rng(seed).standard_normal((1 + _DRAWS, times))
        weights[0], draws = 0.0, np.tile(found, (1 + _DRAWS, 1))
        freedom = np.maximum(sample.counts - self.rows(is_free).sum(axis=0), 1)
        errors = errors * np.sqrt(sample.counts / freedom)[:, None]
        if is_free.any():
            slopes = sparse.csr_array(self._least_squares(found, is_free, max_nfev=1).jac)
            by_time = sparse.hstack([sparse.diags_array(own) for own in errors]) @ slopes
            draws[:, is_free] += weights @ by_time @ np.linalg.pinv((slopes.T @ slopes).toarray())
        # A shock fades within the gap, at the rate at which the forecast forgets its start.
        ahead, further = (self.forecasts(found, stretch) + self._trace for stretch in (1.0, 1.01))
        kept = np.clip(np.log(further / ahead) / np.log(1.01), np.exp(FASTEST_DECAY), None)
        share = (1 - self._trace / ahead) ** 2 * exprel(2 * np.log(kept))
        expected = np.sum(self._weight**2 * sample.gaps.T * share, axis=1)
        squares = errors**2 / np.where(expected > 0, expected, np.inf)[:, None]
        variance = squares.sum(axis=1)
        swing = squares - sample.is_scored.T * (variance / np.maximum(sample.counts, 1))[:, None]
        factor = np.exp(weights @ swing.T / np.where(variance > 0, variance, np.inf))
        volatility = np.where(
            np.isnan(self.fixed.volatility), np.sqrt(variance * factor), self.fixed.volatility
        )
        return self.rates(np.clip(draws, self.low, self.high))._replace(volatility=volatility)

    def _least_squares(self, start: Array, is_free: Array, **options: Any) -> Any:
        def errors(free: Array) -> Array:
            unknowns = start.copy()
            unknowns[is_free] = free
            return self.errors(unknowns).ravel()

        if is_free.sum() > _FEW_UNKNOWNS:
            nodes, times = self._weight.shape
            own = sparse.kron(sparse.eye_array(nodes), np.ones((times, 1)))
            pattern = sparse.hstack([*[own] * 4, np.ones((nodes * times, 1))], format="csc")
            options["jac_sparsity"] = pattern[:, np.flatnonzero(is_free)]
        low, high = self.low[is_free], self.high[is_free]
        # Just inside its bounds, where the method's first steps are not cut to nothing.
        inside = 0.0 if "max_nfev" in options else np.minimum(0.01, (high - low) / 2)
        first = np.clip(start[is_free], low + inside, high - inside)
        with np.errstate(all="ignore"):
            return least_squares(errors, first, bounds=(low, high), **{"max_nfev": 100, **options})
