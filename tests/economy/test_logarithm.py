import jax
import numpy as np

from abm.economy.logarithm import log

# Rounding in s, the series, e log 2 and their sum, which may cancel by half.
ROUNDING = 4 * np.finfo(float).eps


def test_the_compiled_logarithm_and_its_slope_are_right_to_rounding():
    edges = [np.nextafter(edge, side) for edge in (0.5**0.5, 1, 2**0.5) for side in (0, edge, 2)]
    values = np.concatenate([np.geomspace(1e-100, 1e300, 4001), np.linspace(0.25, 4, 4001), edges])
    with jax.enable_x64(True):
        found, slope = jax.jit(jax.vmap(jax.value_and_grad(log)))(values)
        assert np.isnan(log(jax.numpy.asarray(np.nan)))
    np.testing.assert_allclose(found, np.log(values), rtol=ROUNDING, atol=0)
    np.testing.assert_allclose(slope, 1 / values, rtol=ROUNDING, atol=0)
