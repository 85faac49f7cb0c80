import numpy as np
import pytest
from scipy.integrate import solve_ivp, trapezoid

import abm
from abm.inputs.scenario import load
from abm.inputs.scenario_file import bundled


def first_best(world):
    """K, expected risk and effort on a fine grid, from the model's own ODEs."""
    spread, rate = world.network.spread.csr.toarray(), world.owner.discount
    loss, cost = world.owner.loss[:, 0], world.manager.effort_cost.entries[:, 0]
    times = np.linspace(0, 1, 2001)
    exact = {"rtol": 1e-10, "atol": 1e-10, "dense_output": True}
    weight = solve_ivp(lambda t, k: rate * k - spread.T @ k - loss, (1, 0), loss, **exact).sol
    start = world.network.initial_risk[:, 0]
    risk = solve_ivp(lambda t, y: spread @ y - weight(t) / cost, (0, 1), start, **exact).sol
    bill = trapezoid(np.exp(-rate * times) * (weight(times).T ** 2 / cost).sum(axis=1) / 2, times)
    return times, weight(times), risk(times), bill


@pytest.mark.parametrize("name", bundled())
def test_bundled_scenarios_load_with_a_title_and_no_warning(name):
    scenario = load(name)
    assert scenario.settings.title == bundled()[name] != ""
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    ("name", "owner_cost"),
    [
        ("one-node", 59.63752),
        ("paper-one-node", 80.97463),
        ("paper-two-nodes", 134.26565),
        ("paper-four-nodes-1", 284.78966),
        ("paper-four-nodes-2", 281.97523),
        ("paper-four-nodes-3", 272.89021),
        ("paper-cyclic-noise", 281.97523),
    ],
)
def test_paper_cases_have_their_reference_cost(name, owner_cost):
    _, weight, risk, bill = first_best(load(name).believed)
    by_quadrature = weight[:, 0] @ risk[:, 0] - bill + 10
    designed = abm.design(load(name)).owner_cost
    assert (designed, by_quadrature) == pytest.approx((owner_cost, owner_cost), rel=1e-5)


def test_demo_keeps_risk_and_pay_positive():
    world = load("demo").believed
    times, weight, risk, bill = first_best(world)
    assert risk.min() > 2
    exposure = np.exp(-0.3 * times) * weight * world.noise.volatility.entries
    spread_of_pay = np.sqrt(trapezoid((exposure**2).sum(axis=0), times))
    assert world.manager.reservation + bill > 4 * spread_of_pay
