import numpy as np
import pytest
from cases import two_nodes
from scipy.optimize import minimize

from abm.economy.arrays import dense
from abm.solvers.tradeoff import Tradeoff


@pytest.mark.parametrize(
    ("cost", "volatility"),
    [([2, 3], [1, 0.5]), ([[2, 0.5], [0.5, 3]], [[1, 0.3], [0, 0.5]])],
    ids=["by node", "by mode"],
)
def test_effort_minimises_the_stated_objective(cost, volatility):
    manager = {"effort_cost": cost, "linear_effort_cost": [1, 2]}
    world = two_nodes(0.5, manager=manager, noise={"volatility": volatility}).believed
    curved, noise = dense(world.manager.effort_cost), dense(world.noise.volatility)
    price, linear, slope, curvature = np.array([20.0, 30.0]), np.array([1, 2]), 1.3, 0.2

    def objective(effort):
        exposure = noise.T @ (curved @ effort + linear)
        exertion = (0.5 * curved @ effort + linear) @ effort
        return slope * exertion - price @ effort + 0.5 * curvature * exposure @ exposure

    found = Tradeoff.of(world).effort(world, price[:, None], slope, curvature)
    np.testing.assert_allclose(found[:, 0], minimize(objective, np.ones(2)).x, atol=1e-5)
