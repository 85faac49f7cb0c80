"""Proved bounds where a grid or a table of prices could fall short."""

import numpy as np
import pytest
from scipy.stats import norm

import abm
from abm.bounds import bellman
from abm.bounds.gain import gain_bound
from abm.engine.simulator import Simulator
from abm.offers.offer import Offer


def bound(clause, fee, target, reviews=1, **keys):
    terms = {"reviews": reviews, "fee": fee, "target_effort": target, "clauses": {"c": clause}}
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
@pytest.mark.parametrize("reviews", [1, 2])
@pytest.mark.parametrize(
    ("limit", "credit", "per_unit"), [(12, 30, 2), (12, 30, 10), (12, 30, 16), (54, 500, 0)]
)
def test_rare_losses_that_outweigh_all_else_are_counted(limit, credit, per_unit, reviews):
    """Under CARA utility, a steady effort has a closed form, and no bound may be below its gain."""
    aversion, dt = 0.1, 0.25
    carry = 1 + dt + dt**2 / 2
    weights = (1 + dt / 2) * carry ** np.arange(4)
    deviation, tilt = 3 * np.sqrt(dt * weights @ weights), aversion * per_unit

    def utility(effort):
        excess = 5 * carry**4 - dt * effort * weights.sum() - limit
        failed = np.exp((credit - 60) * aversion + tilt * excess + (tilt * deviation) ** 2 / 2)
        pain = np.exp(-60 * aversion) * norm.sf(excess / deviation)
        pain += failed * norm.cdf(excess / deviation + tilt * deviation)
        bill = 0.75 * effort**2 * dt * np.exp(-0.3 * dt * (np.arange(4) + 0.5)).sum()
        return np.exp(-0.3) * (1 - pain) / aversion - bill

    keys = {"steps": 4, "noise.volatility": 3}
    keys["reality.manager"] = {"utility": "cara", "risk_aversion": aversion}
    steady = max(utility(effort) for effort in np.arange(0, 40, 0.25)) - utility(0.5)
    # Only the last review can fail.
    clause = {"limit": 400, "final_limit": limit, "credit": credit, "per_unit": per_unit}
    assert bound(clause, 60, 0.5, reviews, **keys) >= steady


def test_a_cheap_node_that_reaches_its_limit_beside_a_dear_one_is_costed_finely(monkeypatch):
    keys = {
        "steps": 4,
        "network": {"links": [["a", "b"]]},
        "noise.volatility": 0.2,
        "manager": {"effort_cost": [0.2, 100], "max_effort": [3, 4], "linear_effort_cost": 1},
        "reality.manager": {"utility": "cara", "risk_aversion": 0.2},
    }
    clause = {"measure": "total", "limit": 12, "per_unit": 30}
    usual = bound(clause, 10, [3, 0.5], **keys)
    monkeypatch.setattr(bellman, "_PRICES", np.append(0, np.geomspace(1e-30, 1, 3000)))
    assert usual == pytest.approx(bound(clause, 10, [3, 0.5], **keys), rel=1e-3)


@pytest.mark.slow
def test_a_rare_loss_is_counted_though_lasting_bad_luck_would_dismiss_before_it():
    aversion, dt = 0.1, 0.25
    carry = 1 + dt + dt**2 / 2
    weights = (1 + dt / 2) * carry ** np.arange(2)
    deviation = 3 * np.sqrt(dt * weights @ weights)

    def pain(effort):
        """Of passing the first review, at 26, and then meeting the tier."""
        first, width = np.linspace(-20, 26, 20_001, retstep=True)
        removed = dt * effort * weights.sum()
        density = norm.pdf(first, 5 * carry**2 - removed, deviation)
        chance = np.trapezoid(
            density * norm.sf(54, carry**2 * first - removed, deviation), dx=width
        )
        return np.exp(-0.3 + aversion * (500 - 60)) / aversion * chance

    keys = {"steps": 4, "noise.volatility": 3, "contract.dismiss_after": 1}
    keys["reality.manager"] = {"utility": "cara", "risk_aversion": aversion}
    clause = {"limit": 0, "final_limit": 52, "credit": 1, "tiers": [[54, 500]]}
    # An effort of 4 costs under 12, and makes every other loss rarer too.
    assert bound(clause, 60, 0, 2, **keys) >= pain(0) - pain(4) - 12 > 1e5


@pytest.mark.parametrize("per_unit", [30, 100])
def test_effort_is_costed_finely_when_prices_span_many_decades(per_unit):
    keys = {
        "steps": 4,
        "network": {"links": [["a", "b"]], "growth": 0, "coupling": 0},
        "noise.volatility": 0.05,
        "manager": {"effort_cost": [0.2, 100], "max_effort": [3, 4]},
        "reality.manager": {"utility": "cara", "risk_aversion": 0.5},
    }
    deviation, tilt = 0.05 * np.sqrt(2), 0.5 * per_unit

    def utility(dear):
        """With the cheap node at its limit, the total ends `dear` below the clause's."""
        failed = np.exp((tilt * deviation) ** 2 / 2 - tilt * dear)
        pain = norm.cdf(dear / deviation) + failed * norm.cdf(tilt * deviation - dear / deviation)
        bill = 50 * dear**2 * 0.25 * np.exp(-0.075 * (np.arange(4) + 0.5)).sum()
        return -2 * np.exp(-5.3) * pain - bill

    steady = utility(np.arange(0, 0.5, 0.005)).max() - utility(0.5)
    clause = {"measure": "total", "limit": 7, "per_unit": per_unit}
    assert bound(clause, 10, [3, 0.5], **keys) >= steady


def test_a_past_that_compliance_never_meets_does_not_loosen_the_bound():
    keys = {"steps": 4, "network.matrix": [[0.0]], "noise.volatility": 0.5}
    keys["reality.manager"] = {"utility": "cara", "risk_aversion": 0.5}
    clause = {"limit": 6, "final_limit": 3, "credit": 5, "tiers": [[8, 60]]}
    bill = 0.75 * 3**2 * 0.25 * np.exp(-0.075 * (np.arange(4) + 0.5)).sum()
    # Pay is worth at most the fee, of which a compliant manager keeps 40 unless the tier is met.
    assert bound(clause, 60, 3, 4, **keys) <= 1.01 * bill


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "tier"), [(18, 54), (16, 54), (18, 58)])
def test_a_rare_loss_is_counted_that_needs_a_pass_and_then_a_repeated_failure(limit, tier):
    aversion, dt = 0.1, 1 / 3
    carry, on_inputs = 1 + dt + dt**2 / 2, 1 + dt / 2
    deviation = 3 * on_inputs * np.sqrt(dt)

    def pain(effort):
        """Of passing, then failing short of the tier, and then meeting it at ten times 50."""
        first, second = np.linspace(limit - 40, limit, 2001), np.linspace(limit, tier, 2001)
        removed = on_inputs * dt * effort
        passed = norm.pdf(first, 5 * carry - removed, deviation)
        failed = norm.pdf(second[:, None], carry * first - removed, deviation)
        met = norm.sf(tier, carry * second - removed, deviation)
        chance = np.trapezoid(np.trapezoid(failed * passed, first) * met, second)
        return np.exp(-0.3 + aversion * (500 - 60)) / aversion * chance

    keys = {"steps": 3, "noise.volatility": 3, "contract.dismiss_after": 2}
    keys["reality.manager"] = {"utility": "cara", "risk_aversion": aversion}
    clause = {"limit": limit, "credit": 0.01, "tiers": [[tier, 50]], "repeat": 10}
    # An effort of 4 costs under 12, and makes every other loss rarer too.
    assert bound(clause, 60, 0, 3, **keys) >= pain(0) - pain(4) - 12 > 10


def test_a_vast_loss_leaves_no_rounding_where_it_cannot_reach():
    value = np.where(np.arange(8000) < 1000, -1e20, 3.0)
    assert bellman.smoothed(value, 100.0)[2000:] == pytest.approx(3.0, rel=1e-12)
