"""Inflow, against its closed form, and against the same world with risk counted from elsewhere."""

import numpy as np
import pytest
from cases import CARA, FLOOR, HOLMSTROM_MILGROM, QUADRATIC, one_node
from reviewed import service_level

import abm
from abm.bounds.gain import gain_bound
from abm.engine.simulator import Simulator
from abm.offers.offer import Offer

# With A = 1, r = 0.3 and ρ = 5, K(t) = (5 + 5 / 0.7) e^(0.7 (1 - t)) - 5 / 0.7, and inflow costs
# ∫ e^(-rt) K dt a unit.
PRICE = (5 + 5 / 0.7) * np.exp(0.7) * (1 - np.exp(-1)) - 5 / 0.7 * (1 - np.exp(-0.3)) / 0.3


@pytest.mark.slow
@pytest.mark.parametrize("tables", [{}, HOLMSTROM_MILGROM, FLOOR, CARA])
@pytest.mark.parametrize("inflow", [3.0, -2.0])
def test_it_costs_its_shadow_price_and_changes_no_effort(tables, inflow):
    without = abm.design(one_node(**tables))
    design = abm.design(one_node(**tables).set({"network.inflow": inflow}))
    assert design.owner_cost - without.owner_cost == pytest.approx(inflow * PRICE, rel=1e-7)
    assert design.initial_effort == pytest.approx(without.initial_effort)
    assert design.final_risk["1"] - without.final_risk["1"] == pytest.approx(
        inflow * (np.e - 1), rel=1e-4
    )


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_a_known_inflow_costs_the_owner_and_an_unknown_one_the_manager(engine):
    def costs(**tables):
        played = abm.simulate(one_node(**tables), paths=4, engine=engine)
        return np.array([played.owner_cost.mean, played.manager_cost.mean])

    # The grid's error is of second order: 1e-4 for 100 steps.
    added = pytest.approx(3 * PRICE, rel=1e-4)
    nothing, before = pytest.approx(0, abs=1e-9), costs()
    assert list(costs(network={"inflow": 3}) - before) == [added, nothing]
    assert list(costs(reality={"network": {"inflow": 3}}) - before) == [nothing, added]


def test_an_unknown_inflow_leaves_the_incentives_but_not_the_consent():
    audit = abm.audit(one_node(reality={"network": {"inflow": 3}}))
    assert (audit.verdict, audit.participates) == ("holds", False)


def test_under_a_floor_an_unknown_inflow_is_outside_the_promises_proof():
    scenario = one_node(**FLOOR).set({"steps": 20, "reality.network.inflow": 3})
    contract = Offer.of(scenario).contract
    bound = gain_bound(Simulator(scenario.actual, contract, 0), contract)
    assert bound is None or bound.gain > 0


def test_quadratic_loss_is_simulated_to_its_designed_cost():
    scenario = one_node(**QUADRATIC).set({"network.inflow": 4, "steps": 200})
    cost = abm.simulate(scenario, paths=4000).owner_cost
    designed = abm.design(scenario).owner_cost
    assert abs(cost.mean - designed) < 2 * cost.margin + 1e-4 * designed
    assert designed > abm.design(one_node(**QUADRATIC)).owner_cost + 4 * PRICE / 2


@pytest.mark.parametrize(
    ("clause", "reviews"), [({}, 12), ({"measure": "total"}, 1), ({"reading": "mean"}, 1)]
)
def test_a_bound_is_that_of_the_same_world_with_risk_shifted(clause, reviews):
    """With A = 0.5, risk Y under an inflow of 1.5 moves as Y + 3 does without one."""

    def gain(shift, inflow):
        keys = {"network.initial_risk": 5 + shift, "network.inflow": inflow}
        contract = {"fee": 40, "reviews": reviews, "target_effort": 4}
        terms = {"limit": 5 + shift, "credit": 36 / reviews, **clause}
        scenario = service_level(terms, **keys, contract=contract)
        offered = Offer.of(scenario).contract
        return gain_bound(Simulator(scenario.actual, offered, 0), offered).gain

    assert gain(0, 1.5) == pytest.approx(gain(3, 0), rel=1e-6)
    assert gain(0, 1.5) != pytest.approx(gain(0, 0), rel=1e-3)


def test_money_keys_far_apart_draw_a_warning_that_a_mild_overshoot_does_not():
    def is_warned(scenario):
        return any("far apart" in warning for warning in abm.design(scenario).warnings)

    assert is_warned(abm.load("demo", {"owner.loss": 50_000, "manager.effort_cost": 3}))
    assert not any(map(is_warned, (abm.load("demo"), abm.load("paper-four-nodes-3"))))
