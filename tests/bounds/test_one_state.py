import numpy as np
import pytest
from scipy.stats import norm

import abm
from abm.bounds.gain import gain_bound
from abm.engine.simulator import Simulator
from abm.offers.offer import Offer


def bound(clause, fee, target, **keys):
    terms = {"reviews": 1, "fee": fee, "target_effort": target, "clauses": {"c": clause}}
    scenario = abm.load("one-node", {"contract": {"kind": "service-level", **terms}, **keys})
    contract = Offer.of(scenario).contract
    found = gain_bound(Simulator(scenario.actual, contract, 0), contract)
    assert not found.faults
    return found.gain


@pytest.mark.parametrize("volatility", [0.0, 0.5])
@pytest.mark.parametrize("target", [0, 1])
def test_a_distant_reward_is_seen_in_any_unit_of_money(volatility, target):
    def in_units_of(money):
        keys = {"steps": 12, "noise.volatility": volatility, "manager.effort_cost": 1.5 * money}
        return bound({"limit": -3, "bonus": 90 * money}, 40 * money, target, **keys) / money

    plain = in_units_of(1.0)
    assert plain > 4
    # The grids differ with the prices scanned, and each bound includes its own error.
    assert [in_units_of(money) for money in (3e-12, 1e6, 7e12)] == pytest.approx([plain] * 3, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("per_unit", [2, 10, 16])
def test_rare_losses_that_outweigh_all_else_are_counted(per_unit):
    """Under CARA utility, a steady effort has a closed form, and no bound may be below its gain."""
    aversion, dt, limit = 0.1, 0.25, 12
    carry = 1 + dt + dt**2 / 2
    weights = (1 + dt / 2) * carry ** np.arange(4)
    deviation, tilt = 3 * np.sqrt(dt * weights @ weights), aversion * per_unit

    def utility(effort):
        excess = 5 * carry**4 - dt * effort * weights.sum() - limit
        failed = np.exp(-30 * aversion + tilt * excess + (tilt * deviation) ** 2 / 2)
        pain = np.exp(-60 * aversion) * norm.sf(excess / deviation)
        pain += failed * norm.cdf(excess / deviation + tilt * deviation)
        bill = 0.75 * effort**2 * dt * np.exp(-0.3 * dt * (np.arange(4) + 0.5)).sum()
        return np.exp(-0.3) * (1 - pain) / aversion - bill

    keys = {"steps": 4, "noise.volatility": 3}
    keys["reality.manager"] = {"utility": "cara", "risk_aversion": aversion}
    steady = max(utility(effort) for effort in np.arange(0, 40, 0.25)) - utility(0.5)
    assert bound({"limit": limit, "credit": 30, "per_unit": per_unit}, 60, 0.5, **keys) >= steady
