import pytest
from cases import QUADRATIC, QUADRATIC_PROPORTIONAL, one_node, two_nodes

import abm
from abm.solvers.riccati import solve_riccati


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.parametrize(
    ("tables", "cost", "effort"),
    [(QUADRATIC, 62.89366, 12.94314), (QUADRATIC_PROPORTIONAL, 64.74722, 13.59678)],
)
def test_reference_values_and_no_rent(tables, cost, effort):
    design = abm.design(one_node(**tables))
    assert design.method == "Riccati equation"
    assert design.owner_cost == pytest.approx(cost, rel=1e-6)
    assert design.first_best_cost == pytest.approx(cost, rel=1e-6)
    assert design.initial_effort["1"] == pytest.approx(effort, rel=1e-6)
    assert design.information_rent == 0


@pytest.mark.slow
def test_simulation_agrees_with_every_term_at_work():
    scenario = two_nodes(
        0.5,
        network={"initial_risk": 20},
        owner={"quadratic_loss": [0.1, 0.2], "loss": 30},
        manager={"effort_cost": [[9, 1], [1, 12]], "linear_effort_cost": 1},
        noise={
            "kind": "proportional",
            "volatility": [[0.2, 0.1], [0, 0.3]],
            "incident_rate": 2,
            "incident_size": 1,
        },
    )
    design, played = abm.design(scenario), abm.simulate(scenario)
    assert design.method == "Riccati equation"
    assert design.first_best_cost == pytest.approx(design.owner_cost, rel=1e-8)
    assert (
        abs(played.owner_cost.mean - design.owner_cost)
        <= 1e-3 * design.owner_cost + 2 * played.owner_cost.margin
    )


def test_it_hands_over_where_the_box_binds():
    limited = one_node(**QUADRATIC, manager={"max_effort": 8})
    assert solve_riccati(limited.believed, 0.0, 0) is None
