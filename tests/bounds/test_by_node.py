"""Dynamic programming for service levels, against outside values and against the game as played."""

import numpy as np
import pytest
from reviewed import ROWS, as_a_service_level, service_level

from abm.bounds.by_node import best_by_node
from abm.bounds.gain import gain_bound
from abm.contracts.kinds import kind_of
from abm.economy.policies import Plan
from abm.engine.noise import Stream
from abm.engine.simulator import Simulator
from abm.engine.statistics import estimate
from abm.offers.offer import Offer

CLAUSE = {"limit": 5, "credit": 3}
CARA = {"manager.utility": "cara", "manager.risk_aversion": 0.03}


def offered(scenario):
    contract = Offer.of(scenario).contract
    return Simulator(scenario.actual, contract, 0), contract


def bound_of(clause, nodes=1, **keys):
    return gain_bound(*offered(service_level(clause, nodes, **{"contract.fee": 40, **keys})))


@pytest.mark.parametrize("name", [*ROWS, "liability"])
def test_the_bound_is_the_exact_gain_from_above(name):
    scenario, gain = as_a_service_level(name, nodes=10)
    bound = gain_bound(*offered(scenario))
    # The reference values have four digits.
    assert gain * (1 - 4e-4) <= bound.gain <= 1.003 * gain
    assert (bound.assurance, bound.faults) == ("proved", ())


def test_unequal_nodes_add_up_and_one_without_a_clause_gains_its_bill():
    own = {
        "network.initial_risk": [5, 7],
        "noise.volatility": [2, 1],
        "manager.effort_cost": [1, 3],
    }
    each = [
        bound_of(CLAUSE | {"limit": limit}, **{key: values[at] for key, values in own.items()}).gain
        for at, limit in enumerate((4, 7))
    ]
    assert bound_of(CLAUSE | {"limit": [4, 7]}, 2, **own).gain == pytest.approx(sum(each), rel=1e-3)
    steady = {"contract.target_effort": 2}
    bill = 1.5 * 2**2 / 2 * (1 - np.exp(-0.05)) / 0.05
    assert bound_of(CLAUSE | {"nodes": "2"}, 2, **steady).gain == pytest.approx(
        bound_of(CLAUSE, **steady).gain + bill, rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.parametrize(
    ("clause", "keys"),
    [
        ({"tiers": [[6, 8]], "repeat": 2, "earn_back": 2, "final_limit": 3}, {}),
        ({"per_unit": 2, "measure": "loss", "limit": 14}, {"contract.review_cap": 5}),
        ({"nodes": "1", "bonus": 5, "strikes": 2}, {"contract.dismiss_after": 2}),
        ({}, {**CARA, "manager.pay_floor": 20, "network.matrix": [[-0.7]]}),
    ],
)
def test_the_programmes_value_of_complying_is_that_of_the_game(clause, keys):
    nodes = 2 if "nodes" in clause else 1
    simulator, contract = offered(
        service_level(CLAUSE | clause, nodes, **{"contract.fee": 40, **keys})
    )
    solved = best_by_node(simulator.world, kind_of(contract).reviewed_nodes(contract), 16)
    played = simulator.play(Plan.comply(simulator.world), Stream.ESTIMATE, 2**17)
    value = estimate(-played.manager_cost, 0.9999)
    assert value.low < solved.complying < value.high < solved.value


@pytest.mark.parametrize("reading", ["end", "mean"])
def test_one_series_read_once_has_the_gain_of_its_closed_form(reading):
    """Far above its limit, a credit per unit is linear pay. With A = 0 and no discount, a unit of
    effort at t lowers the reading by 1, or by 1 - t for the mean; the gain is ∫ ζ² / 2R a node."""
    clause = {"measure": "total", "reading": reading, "limit": -100, "per_unit": 2}
    keys = {"network.matrix": np.zeros((3, 3)), "discount": 0, "contract.target_effort": 0}
    effect = np.ones(24) if reading == "end" else 1 - (np.arange(24) + 0.5) / 24
    bound = bound_of(clause, 3, **keys, **{"contract.reviews": 1})
    assert bound.gain == pytest.approx(3 * np.mean((2 * effect) ** 2) / 3, rel=1e-3)


@pytest.mark.parametrize(
    ("clause", "keys"),
    [
        ({}, {"network.matrix": [[0.5, 0.1], [0, 0.5]]}),
        ({}, {"manager.effort_cost": [[1.5, 0.5], [0.5, 1.5]]}),
        ({}, {"contract.credit_cap": 20}),
        ({}, {"contract.review_cap": 4}),
        ({}, {"contract.dismiss_after": 3}),
        ({}, {"reality.manager.pay_floor": 0}),
        ({}, CARA),
        ({}, {"noise.kind": "proportional"}),
        ({}, {"noise.incident_rate": 1, "noise.incident_size": 1}),
        ({}, {"noise.volatility": [2, 0]}),
        ({"reading": "mean"}, {}),
        ({"measure": "worst"}, {}),
        ({"measure": "total"}, {}),
        ({"per_unit": 1, "cap": 20}, {}),
    ],
)
def test_no_proof_is_claimed_where_the_problem_does_not_split(clause, keys):
    assert bound_of(CLAUSE | clause, 2, **keys) is None
