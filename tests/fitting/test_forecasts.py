"""The transition and the filter, against quadrature and against conditioning a joint normal."""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

from abm.fitting.forecasts import forecasts
from abm.fitting.model import Parameters, Rates, Sample
from abm.fitting.transition import transition, transitions

LINKS = np.array([[0, 0, 0.5], [1, 0, 0], [0, 2, 0]])
AT = Parameters(np.array([-0.5, -0.5, 0.0]), np.array([0.3, -1, 0]), 0.1, np.array([1, 0.2, 3]))
SPREAD = np.diag(AT.growth) + AT.coupling * LINKS


def by_quadrature(gap):
    def parts(time):
        carry = expm(SPREAD * time)
        return np.stack([carry, carry * AT.volatility**2 @ carry.T])

    return np.stack([expm(SPREAD * gap), *quad_vec(parts, 0, gap, epsrel=1e-12)[0]])


def sample(links, missing=()):
    random = np.random.default_rng(0)
    values = random.normal(size=(6, 3))
    for place in missing:
        values[place] = np.nan
    times = np.cumsum(random.uniform(0.3, 2, 6))
    return Sample(times, values, links, np.zeros((6, 3)), np.zeros(3), Rates.unknown(3))


@pytest.mark.parametrize("gap", [1e-3, 1.0, 60.0])
def test_the_transition_is_exact_over_any_gap(gap):
    np.testing.assert_allclose(
        transition(SPREAD, AT.volatility, gap), by_quadrature(gap), 1e-8, 1e-14
    )


def test_many_gaps_are_interpolated_to_eight_digits():
    gaps = np.random.default_rng(0).uniform(0.2, 9, 200)
    over = transitions(SPREAD, AT.volatility, gaps)
    for place in range(0, 200, 20):
        exact = transition(SPREAD, AT.volatility, gaps[place])
        np.testing.assert_allclose(over(place), exact, 1e-8, 1e-9)


def test_the_filter_conditions_on_every_earlier_reading():
    given = sample(LINKS, [(2, 0), (3, 0), (3, 2), (4, 1)])
    means, maps = [given.values[0]], [np.zeros((3, 15))]
    for step, gap in enumerate(np.diff(given.times)):
        carry, gather, noise = by_quadrature(gap)
        means.append(carry @ means[-1] + gather @ AT.constant)
        maps.append(carry @ maps[-1])
        maps[-1][:, 3 * step : 3 * step + 3] = np.linalg.cholesky(noise)
    known = given.is_read[1:5].ravel()
    past, surprise = np.vstack(maps[1:5])[known], (given.values - means)[1:5].ravel()[known]
    gain = maps[5] @ np.linalg.pinv(past)
    found = forecasts(given, AT)
    np.testing.assert_allclose(found.mean[5], means[5] + gain @ surprise, 1e-7)
    np.testing.assert_allclose(found.variance[5], ((maps[5] - gain @ past) ** 2).sum(axis=1), 1e-7)


def test_without_coupling_the_filter_is_the_closed_form_and_the_slopes_are_derivatives():
    alone, at = sample(None, [(2, 0), (3, 0)]), AT._replace(coupling=0.0)
    closed, filtered = forecasts(alone, at), forecasts(sample(LINKS, [(2, 0), (3, 0)]), at)
    rows = alone.is_scored
    np.testing.assert_allclose(filtered.mean[rows], closed.mean[rows], 1e-8)
    np.testing.assert_allclose(filtered.slopes[:2, rows], closed.slopes[:, rows], 1e-8)
    for slope, name in zip(closed.slopes, ("growth", "constant"), strict=True):
        up, down = (
            forecasts(alone, at._replace(**{name: getattr(at, name) + step})).mean
            for step in (1e-5, -1e-5)
        )
        np.testing.assert_allclose(slope[rows], (up - down)[rows] / 2e-5, 1e-7)
