import jax
import numpy as np
import pytest

from abm.engine.optimise import descend
from abm.search.learned import training


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e25])
def test_adam_goes_on_after_a_wild_slope_as_after_none(wild):
    def filled(value):
        return np.full(2, value, np.float32)

    def after(first):
        weights = filled(0.0)
        state = training._ADAM.init(weights)
        for slope in (first, 1.0):
            weights, state = training._adam_step(weights, filled(slope), state, 0.1)
        return np.array(weights)

    with jax.enable_x64(False):
        assert (after(wild) == after(0.0)).all() and (after(wild) < 0).all()


def test_an_infinite_slope_does_not_stop_the_other_variables():
    def objective(point):
        return (point[0] - 3) ** 2, np.array([2 * (point[0] - 3), np.inf])

    far = np.full(2, 9.0)
    found = descend(objective, np.zeros(2), np.full(2, 2.0), (-far, far), 1.0, 50)
    assert found == pytest.approx([3, 0])
