"""The calibration's exact gains, and that its contracts pay what they are solved for."""

import numpy as np
import pytest
from reviewed import ROWS
from scipy.stats import multivariate_normal

import abm
from analysis import drawn
from analysis.calibration import summary
from analysis.exact import Node
from analysis.patterns import Linear, Patterned

_TERMS = {
    "monthly": {"limit": 5, "credit": 3},
    "quarterly": {"limit": 4, "credit": 10, "reviews": 4},
    "capped": {"limit": 5, "credit": 6, "most_credits": 4},
    "strikes": {"limit": 5, "bonus": 30},
    "in a row": {"limit": 4.5, "bonus": 30, "in_a_row": True},
}


@pytest.mark.parametrize("name", ROWS)
def test_the_programme_meets_the_reference_values(name):
    terms, exact = ROWS[name]
    sort = drawn.asking(Node(**_TERMS[name]), 1, terms["effort"])
    # Two grids, each with an error of the order of its gap squared.
    assert sort.gain == pytest.approx(exact, abs=2 * drawn.GAP**2)


def test_linear_pay_leaves_no_gain():
    node = Node(liability=4)
    assert drawn.asking(node, 1, node.linear_effort()).gain == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("family", [drawn.strikes, drawn.best_reply_suggested, drawn.far_prize])
def test_a_drawn_contract_is_worth_in_the_game_what_the_programme_says(family):
    draw = np.random.default_rng(0)
    sorts = family(draw, 5, 3.0)
    contract = drawn.Clauses(sorts, draw)
    value = sum(sort.members * sort.node.solve(sort.suggestion)[0] for sort in sorts)
    value += 1000 * np.exp(-sorts[0].node.discount)
    cost = abm.simulate(contract.scenario(0), contract=contract, paths=2**16).manager_cost
    assert -cost.mean == pytest.approx(value, abs=2 * cost.margin + 0.01)


def test_the_summary_counts_a_low_bound():
    row = {"family": "", "nodes": 1, "verdict": "broken", "size": 5, "exact": 5, "tolerance": 1}
    rows = [
        {**row, "found": 4, "bound": 4.5, "error": 0.2},
        {**row, "found": 5, "bound": None, "error": None},
    ]
    figures = summary(rows).loc["all"]
    assert list(figures[["bound too low", "no bound", "worst share"]]) == [1, 1, 0.8]


@pytest.mark.slow
def test_a_drawn_pattern_is_worth_in_the_game_what_its_law_says():
    matrix = np.array([[0.5, 0.2], [0.1, 0.3]])
    game = Linear(matrix, 8, np.array([0.5, 0.6]), np.array([1.4, 1.6]))
    readings = np.array([game.reading(0, step=3), -game.reading(1)])
    contract = Patterned(game, readings, np.array([0.5, -0.5]), 20.0)
    _, (total,), _ = game.law(game.reading(slice(None))[None])
    _, means, covariance = game.law(readings)
    chance = multivariate_normal.cdf(means - contract.levels, cov=covariance)
    value = np.exp(-game.discount) * (1000 - 5 * total + 20 * chance)
    value -= np.sum(game.stiffness * game.effort**2) / 2
    cost = abm.simulate(game.scenario(0), contract=contract, paths=2**16).manager_cost
    assert -cost.mean == pytest.approx(value, abs=2 * cost.margin)
