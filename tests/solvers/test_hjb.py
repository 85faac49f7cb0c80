from functools import cache

import numpy as np
import pytest
from cases import CARA, CRRA, FLOOR, FLOW, one_node, two_nodes

import abm
from abm.solvers.mesh import implicit_bands, rates

CASES = {"cara": CARA, "crra": CRRA, "floor": FLOOR, "cap": {"owner": {"pay_cap": 70}}}


@cache
def designed(case):
    return abm.design(one_node(**CASES[case]))


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize(
    ("case", "cost", "first_best", "rent", "sensitivity"),
    [("cara", 67.657, 65.287, 2.370, 12.48), ("crra", 70.710, 70.536, 0.175, 11.73)],
)
def test_risk_aversion(case, cost, first_best, rent, sensitivity):
    design = designed(case)
    assert "HJB" in design.method
    assert abs(design.owner_cost - cost) <= design.error + 5e-4 < 1e-3 * cost
    assert design.first_best_cost == pytest.approx(first_best, abs=5e-4)
    assert design.information_rent == pytest.approx(rent, rel=0.05)
    assert design.initial_sensitivity["1"] == pytest.approx(sensitivity, rel=1e-3)


def test_a_floor_is_cheaper_to_meet_by_opening_above_the_reservation():
    design = designed("floor")
    assert design.owner_cost == pytest.approx(70.1, abs=0.05)
    assert design.opening_promise == pytest.approx(11.8, abs=0.05)
    assert design.manager_rent == pytest.approx(design.opening_promise - 10)


@pytest.mark.slow
def test_sannikov():
    design = abm.design(abm.load("sannikov"))
    assert design.owner_cost == pytest.approx(-0.1254, rel=0.02)
    assert design.opening_promise == pytest.approx(0.13, abs=0.005)


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.parametrize("case", CASES)
def test_simulation_gives_the_stated_cost_and_keeps_the_promise(case):
    design = designed(case)
    played = abm.simulate(design.scenario, contract=design.contract)
    assert abs(played.owner_cost.mean - design.owner_cost) <= 0.015 * design.owner_cost
    assert abs(played.manager_cost.mean + design.opening_promise) <= 2 * played.manager_cost.margin
    assert played.pay.mean == pytest.approx(design.mean_pay, rel=0.015)
    world, pay = design.scenario.believed, played.to_frame().pay
    assert world.manager.pay_floor <= pay.min() <= pay.max() <= world.owner.pay_cap


@pytest.mark.slow
def test_a_scaled_incentive_that_the_floor_cuts_off_is_priced_as_played():
    design = abm.design(one_node(steps=20, contract={"incentive_scale": 4}, **FLOOR))
    played = abm.simulate(design.scenario, contract=design.contract).owner_cost
    assert abs(design.owner_cost - played.mean) <= 2 * np.hypot(design.error, played.margin)


def test_a_distant_floor_gives_the_separate_solutions_for_effort_and_flow_pay():
    """The HJB equation chooses both jointly; the closed form uses the separation principle."""
    joint = abm.design(one_node(**{**FLOW, "manager": {**FLOW["manager"], "pay_floor": -500}}))
    assert "HJB" in joint.method
    assert abs(joint.owner_cost - 59.50515) <= joint.error + 1e-5 < 0.01


@pytest.mark.slow
def test_rent_grows_with_volatility():
    rents = [
        abm.design(one_node(**{**CARA, "noise": {"volatility": sigma}})).information_rent
        for sigma in (0, 1)
    ]
    assert rents[0] < 0.01 < rents[1] < designed("cara").information_rent


@pytest.mark.slow
def test_correlated_noise_that_only_rotates_the_sources_changes_nothing():
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    manager = {"utility": "cara", "risk_aversion": 0.002}
    plain, turned = (
        abm.design(two_nodes(0.5, manager=manager, noise={"volatility": sigma}))
        for sigma in ([1, 2], np.diag([1, 2]) @ turn)
    )
    assert turned.owner_cost == pytest.approx(plain.owner_cost, abs=plain.error)
    assert turned.initial_effort == pytest.approx(plain.initial_effort, rel=1e-3)


def test_the_scheme_is_monotone_whatever_the_drift():
    random = np.random.default_rng(0)
    bands = implicit_bands(
        *rates(np.sort(random.random(50)), random.normal(size=50), random.random(50) * 1e-3)
    )
    matrix = np.diag(bands[0, 1:], 1) + np.diag(bands[1]) + np.diag(bands[2, :-1], -1)
    inverse = np.linalg.inv(matrix)
    assert inverse.min() > -1e-12
    np.testing.assert_allclose(inverse.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"owner": {"pay_cap": 5}}, "No contract can give the manager the reservation"),
        (
            {"manager": {"utility": "holmstrom-milgrom", "risk_aversion": 0.1, "pay_floor": 0}},
            "exact only",
        ),
        (
            {"manager": {**CARA["manager"], "pay_floor": 0}, "contract": {"max_flow": 1}},
            "max_flow = 0",
        ),
    ],
)
def test_what_cannot_be_solved_is_refused_with_the_reason(tables, reason):
    with pytest.raises(abm.InputError, match=reason):
        abm.design(one_node(**tables))


@pytest.mark.slow
def test_a_cap_that_just_allows_the_reservation_still_gives_it():
    design = abm.design(one_node(owner={"loss": 0, "pay_cap": 0}, manager={"reservation": 0}))
    assert (design.opening_promise, design.manager_rent, design.warnings) == (0, 0, ())
    assert abs(design.owner_cost) <= design.error


def test_errors_that_cancel_between_two_meshes_are_still_stated():
    keys = {"contract.max_flow": 100, "manager.flow_value": 0.5, "manager.reservation": 1000}
    free = one_node(steps=4, owner={"loss": 0}, **keys)
    design = abm.design(free.set({"manager.pay_floor": -1000}))
    assert design.warnings == () and design.information_rent == 0
    assert abs(design.owner_cost - abm.design(free).owner_cost) <= design.error


def nearly_logarithmic(aversion, reservation):
    keys = {"utility": "crra", "risk_aversion": aversion, "reservation": reservation}
    return abm.load("one-node", {"manager": keys, "steps": 10})


def test_a_crra_near_one_without_a_reservation_has_the_first_best_of_theory():
    """Effort is a multiple of the price of risk, and its bill is paid as u⁻¹(w) = (w / 100)¹⁰⁰."""
    times = (np.arange(4000) + 0.5) / 4000
    grown = np.exp(0.7 * (1 - np.append(0, times)))
    price = 5 * (grown - 1) / 0.7 + 5 * grown
    saved = np.mean(np.exp(-0.3 * times) * price[1:] ** 2) / 1.5
    scale = np.linspace(1, 2, 100_001)
    pay = (np.exp(0.3) * scale**2 * saved / 200) ** 100
    best = np.min(5 * price[0] - scale * saved + np.exp(-0.3) * pay)
    design = abm.design(nearly_logarithmic(0.99, 0))
    assert design.first_best_cost == pytest.approx(best, rel=1e-5)
    assert best < design.owner_cost < 0


@pytest.mark.parametrize("aversion", [0.9999, 1 - 1e-12])
def test_a_promise_that_no_number_can_pay_is_refused(refusal, aversion):
    assert "Lower the reservation" in refusal(abm.design, nearly_logarithmic(aversion, 1000))
