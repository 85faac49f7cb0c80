import numpy as np
import pytest
from cases import scale_free
from scipy.special import logsumexp

from abm.bounds.tempering import ISLANDS, Sampler, fresh


def log_means(score, moves=500, **keys):
    world, generator = scale_free(30, steps=2, **keys).actual, np.random.default_rng(0)
    draws = fresh(world, generator, 4096, np.arange(30))
    return Sampler(world, generator, 4096, moves).log_means(score, draws, score(draws))


def assert_close(found, exact):
    """Within four standard errors of the islands, which must themselves be small."""
    error = found.std(ddof=1) / np.sqrt(ISLANDS)
    assert abs(logsumexp(found) - np.log(ISLANDS) - exact) < 4 * error < 0.1 * exact


def steps_in_pay(draws):
    return 2.0 * (draws.normal > 0.0).sum(axis=(1, 2))


def test_a_mean_that_no_plain_sample_could_carry():
    assert_close(log_means(steps_in_pay), 60 * np.log((1 + np.exp(2)) / 2))


def test_moves_keep_the_law_of_incidents():
    """A compound Poisson sum has the cumulant rate · s m / (1 - s m) for a mean size m."""
    noise = {"incident_rate": 2, "incident_size": 0.5}
    found = log_means(lambda draws: 0.6 * draws.incidents.sum(axis=(1, 2)), noise=noise)
    assert_close(found, 30 * 2 * 0.3 / 0.7)


@pytest.mark.parametrize("moves", [0, 3])
def test_too_few_moves_give_no_figure(moves):
    assert log_means(steps_in_pay, moves) is None
