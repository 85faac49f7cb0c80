import numpy as np
import pytest
from cases import one_node, two_nodes

from abm.economy.custom import CostFunctions
from abm.economy.utility import Cara, Crra


@pytest.mark.parametrize("sensitivity", [[5.0, 5.0], [9.0, 1.0], [30.0, 20.0], [-1.0, 2.0]])
def test_best_effort_beats_every_point_of_the_box(sensitivity):
    manager = two_nodes(
        0.5, manager={"effort_cost": [[2, 1.5], [1.5, 2]], "max_effort": [6, 3]}
    ).believed.manager
    box = np.array(np.meshgrid(np.linspace(0, 6, 601), np.linspace(0, 3, 301))).reshape(2, -1)
    on_grid = box[:, (sensitivity @ box - manager.exertion(box)).argmax()]
    best = manager.best_effort(np.array(sensitivity)[:, None])
    np.testing.assert_allclose(best[:, 0], on_grid, atol=0.02)


def test_marginal_cost_implements_any_feasible_effort():
    keys = {"effort_cost": [[2, -1], [-1, 2]], "max_effort": 4, "linear_effort_cost": 0.5}
    manager = two_nodes(0.5, manager=keys).believed.manager
    effort = np.array([[0.0, 1.0, 4.0, 0.0], [3.0, 2.0, 0.0, 0.0]])
    np.testing.assert_allclose(
        manager.best_effort(manager.marginal_cost(0.0, 0.0, effort)), effort, atol=1e-9
    )


@pytest.mark.parametrize("exponent", [1.0, 0.5, 0.3])
def test_best_flow_beats_every_rate(exponent):
    manager = one_node(manager={"flow_value": 0.7, "flow_exponent": exponent}).believed.manager
    rates = np.linspace(0, 2, 2001)
    for price, weight in [(1.0, 1.0), (0.1, 1.0), (-0.2, 1.0), (0.5, -1.0), (-0.5, -1.0)]:
        on_grid = rates[(price * rates - weight * manager.flow_benefit(rates)).argmin()]
        assert manager.best_flow(price, weight, 2.0) == pytest.approx(on_grid, abs=1e-3)


def test_utilities_invert():
    own = (
        one_node()
        .with_costs(CostFunctions(manager_final=lambda pay: -(pay**0.5)))
        .believed.manager.utility
    )
    pay = np.array([0.5, 10.0, 300.0])
    for utility in (Cara(0.005), Crra(0.3), own):
        np.testing.assert_allclose(utility.inverse(utility.value(pay)), pay, rtol=1e-12)
