import numpy as np
import pytest

import abm
from abm.engine.noise import incident_totals


@pytest.mark.parametrize("rate", [3.0, 1e12, 1e17, 1e19, 1e25])
def test_incidents_at_any_rate_have_the_moments_of_a_compound_poisson_sum(rate):
    random, count = np.random.default_rng(0), 40_000
    totals = incident_totals(np.array(rate), 1.0, (count,), random, random)
    errors = (totals - rate) / np.sqrt(2 * rate)
    # Four standard errors. The kurtosis is 3 + 6 / rate.
    assert abs(errors.mean()) < 4 / np.sqrt(count)
    assert errors.var() == pytest.approx(1, abs=4 * np.sqrt((2 + 6 / rate) / count))


def test_countless_tiny_incidents_are_an_inflow():
    bonus = abm.load("one-node", {"contract.kind": "bonus", "steps": 4})
    struck = abm.design(bonus.set({"noise.incident_rate": 1e20, "noise.incident_size": 1e-20}))
    steady = abm.design(bonus.set({"network.inflow": 1}))
    assert struck.terms["threshold"] == pytest.approx(steady.terms["threshold"])
