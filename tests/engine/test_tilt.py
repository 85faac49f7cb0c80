import numpy as np
import pytest
from scipy.stats import gamma, norm, poisson

import abm
from abm.engine.noise import Stream, mirrored, paired
from abm.engine.statistics import BEYOND_CHANCE, estimate
from abm.engine.tilt import Directions, Tilt, untilted

STEPS, RADII = 4, np.arange(2.0, 7.0)


def tilted_sums(noise, weights):
    """Each path's shocks summed by node, and its weight. There are two nodes."""
    world = abm.Scenario(np.zeros((2, 2)), {"steps": STEPS, "noise": noise}).actual
    along = np.broadcast_to(np.transpose(weights), (STEPS, 2, len(weights)))
    shares = np.arange(1.0, len(weights) + 1)
    directions = Directions.of(world, np.ones((STEPS, 2)), along)
    tilt = Tilt(world, 0, directions, RADII, shares / shares.sum())
    blocks = [tilt.block(Stream.ESTIMATE, number) for number in range(64)]
    shocks = [world.noise.shock(1.0, mirrored(block.draws), 1 / STEPS) for block in blocks]
    return paired(shocks).sum(axis=0), paired([block.weight for block in blocks])


def assert_mean(samples, exact, precision):
    found = estimate(samples, BEYOND_CHANCE)
    assert found.low <= exact <= found.high
    assert found.margin <= precision * exact


@pytest.mark.parametrize("volatility", [[2.0, 0.5], [[2.0, 0.0], [1.0, 1.0]]])
def test_a_gaussian_tail_is_counted_on_either_side(volatility):
    sums, weight = tilted_sums({"volatility": volatility}, [[1.0, -1.0], [1.0, 0.0]])
    root = np.diag(volatility) if np.ndim(volatility) == 1 else np.array(volatility)
    gap = (sums[0] - sums[1]) / np.linalg.norm(root[0] - root[1])
    assert weight.max() <= 2
    assert_mean(weight, 1.0, 0.03)
    assert_mean(weight * (gap > 5), norm.sf(5), 0.3)
    assert_mean(weight * (sums[0] < -2 * 6), norm.sf(6), 0.3)


@pytest.mark.parametrize(("rate", "level"), [(3.0, 25.0), (1e-6, 2.0)], ids=["many", "one"])
def test_a_tail_of_incidents_is_counted(rate, level):
    noise = {"volatility": 0, "incident_rate": rate, "incident_size": 1}
    sums, weight = tilted_sums(noise, [[1.0, 0.0]])
    counts = np.arange(1, 80)
    assert_mean(weight, 1.0, 0.03)
    assert_mean(
        weight * (sums[0] > level), poisson.pmf(counts, rate) @ gamma.sf(level, counts), 0.3
    )


def test_a_figure_that_never_moves_gets_no_noise_from_the_weights():
    weight = np.linspace(0, 2, 10)
    assert (untilted(np.full((3, 10), 7.0), weight) == 7).all()
