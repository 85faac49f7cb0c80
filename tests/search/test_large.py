"""The shortcuts that a large network takes change no figure."""

import numpy as np
import pytest

import abm
from abm.engine import optimise
from abm.search import survey


@pytest.mark.parametrize("curvature", [1.0, 3.0])
def test_newtons_step_ends_a_descent_only_at_the_minimum(curvature, monkeypatch):
    monkeypatch.setattr(optimise, "_MANY", 0)
    best, calls = np.array([-1.0, 0.5, 4.0]), []

    def objective(point):
        calls.append(point)
        return 0.5 * curvature * np.sum((point - best) ** 2), curvature * (point - best)

    found = optimise.descend(
        objective, np.zeros(3), np.ones(3), (np.zeros(3), np.full(3, 2)), 1, 50
    )
    assert found == pytest.approx([0, 0.5, 2], abs=1e-5)
    assert (len(calls) == 2) == (curvature == 1)


@pytest.mark.parametrize(
    "keys", [{}, {"noise.incident_rate": 1, "noise.incident_size": 1, "manager.hiding_cost": 3}]
)
def test_a_pair_of_paths_finds_what_a_block_does_under_a_proof(keys, monkeypatch):
    scenario = abm.load("one-node", {"steps": 4, **keys})
    whole = abm.audit(scenario)
    monkeypatch.setattr(survey, "_LARGE", 0)
    pairs, play = [], survey.Simulator.costs_on_a_pair
    monkeypatch.setattr(
        survey.Simulator, "costs_on_a_pair", lambda *given: pairs.append(1) or play(*given)
    )
    gains = abm.audit(scenario).to_frame().gain
    assert pairs and list(gains) == pytest.approx(list(whole.to_frame().gain), abs=1e-9)
