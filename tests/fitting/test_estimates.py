"""Estimates against a library's autoregression, and intervals against the truth."""

import numpy as np
import pytest
from scipy import stats
from simulated import WEEK, simulated

from abm.fitting.fitted import Fitted
from abm.fitting.misfit import misfit_of


def fitted(truth, links=True, pool=None):
    return Fitted.of(truth.times, truth.values, truth.links if links else None, pool, 0.95, 0)


def covers(draws, truth):
    low, high = np.quantile(draws[1:], [0.025, 0.975], axis=0)
    return np.mean((low <= truth) & (truth <= high))


def test_unpooled_estimates_are_those_of_a_first_order_autoregression():
    truth = simulated(0, nodes=4, readings=60)
    rates = fitted(truth, links=False, pool=False).rates
    for node, own in enumerate(truth.values.T):
        line = stats.linregress(own[:-1], own[1:])
        growth = np.log(line.slope) / WEEK
        variance = np.sum((own[1:] - line.intercept - line.slope * own[:-1]) ** 2) / (59 - 2)
        expected = (
            growth,
            line.intercept * growth / (line.slope - 1),
            np.sqrt(variance * 2 * growth / (line.slope**2 - 1)),
        )
        found = (rates.growth[0, node], rates.inflow[0, node], rates.volatility[0, node])
        assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        {"coupling": 2.0},
        {"coupling": 0.0, "shared": 0.5},
        {"coupling": 0.3, "growth": (-2, -1)},
    ],
)
def test_intervals_cover_the_truth_as_often_as_they_say(case):
    """Out of 200, a rate of 95% falls outside 90 to 99% once in 300 times."""
    found = []
    for seed in range(200):
        truth = simulated(seed, missing=0.1, **case)
        rates = fitted(truth).rates
        known = {"coupling": case["coupling"], **truth._asdict()}
        names = ("coupling", "growth", "inflow", "volatility")
        found.append([covers(getattr(rates, name), known[name]) for name in names])
    assert np.all((np.mean(found, axis=0) >= 0.9) & (np.mean(found, axis=0) <= 0.99))


def test_uneven_times_with_gaps_give_the_truth_within_four_standard_errors():
    truth = simulated(0, nodes=4, readings=1500, coupling=4.0, missing=0.3, jitter=0.9)
    rates = fitted(truth).rates
    for name, known in {"coupling": 4.0, "growth": truth.growth, "inflow": truth.inflow}.items():
        draws = getattr(rates, name)
        assert np.all(np.abs(draws[0] - known) < 4 * draws.std(axis=0)), name
    assert rates.coupling.std() < 1


def test_pooling_a_short_history_beats_fitting_each_node_alone():
    errors = np.zeros(2)
    for seed in range(10):
        truth = simulated(seed, readings=25)
        for place, pool in enumerate((None, False)):
            errors[place] += np.sum(
                (fitted(truth, False, pool).rates.growth[0] - truth.growth) ** 2
            )
    assert errors[0] < errors[1] / 2


def test_incidents_are_told_from_noise_and_found_only_where_there_are_some():
    truth = simulated(0, nodes=3, readings=2000, incidents=(3.0, 2.0))
    rates = fitted(truth, links=False).rates
    known = {"incident_rate": 3.0, "incident_size": 2.0, **truth._asdict()}
    for name in ("incident_rate", "incident_size", "volatility", "inflow"):
        draws = getattr(rates, name)
        assert np.all(np.abs(draws[0] - known[name]) < 4 * draws.std(axis=0)), name
    assert not fitted(simulated(0, nodes=50), links=False).rates.incident_rate.any()


def test_other_units_of_risk_and_time_only_rescale_the_fit():
    truth = simulated(1, nodes=4, readings=60, coupling=2.0, missing=0.1)
    rates = fitted(truth).rates
    other = fitted(truth._replace(times=truth.times * 365, values=truth.values * 1e6)).rates
    for name, factor in {"coupling": 1, "growth": 1, "inflow": 1e6}.items():
        assert getattr(other, name)[0] == pytest.approx(
            getattr(rates, name)[0] * factor / 365, 1e-4
        )


def test_each_misfit_is_seen_where_it_is_and_not_in_a_sound_history():
    def signs(values, truth):
        found = misfit_of(fitted(truth._replace(values=values), links=False).estimated.equations)
        return {
            name for name, sign in found._asdict().items() if np.size(sign) and sign is not None
        }

    truth, shared = simulated(0, readings=300), simulated(0, readings=300, shared=0.5)
    level = truth.values.mean(axis=0)
    louder = level + (truth.values - level) * np.repeat([1, 4], 150)[:, None]
    season = np.sin(np.arange(300) / 3)[:, None] * np.resize([2, -2], 10)
    fallen = truth.values - 9.0 * (np.arange(300) == 200)[:, None] * (np.arange(10) == 0)
    assert signs(truth.values, truth) == set()
    assert signs(shared.values, shared) == {"shared"}
    assert "unsteady" in signs(louder, truth)
    assert "memory" in signs(truth.values + season, truth)
    assert "falls" in signs(fallen, truth)
