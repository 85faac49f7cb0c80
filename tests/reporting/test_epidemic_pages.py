import pandas as pd
import pytest
from epidemics import epidemic

import abm
from abm.dashboard.game import LiveGame
from abm.dashboard.panels import CoursePanel

STEADY = {"contract.target_effort": 2, "reality.manager.hiding_cost": 3}


@pytest.mark.slow
def test_effort_is_called_a_cure_rate_in_a_report_and_in_the_dashboard(tmp_path):
    scenario = epidemic([[1, 2], [0, 3]], **STEADY)
    abm.save(abm.simulate(scenario, paths=64), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a cure rate" in page and "the logarithm of the node" in page
    assert "risk removed per time" not in page and "linear law" not in page

    game = LiveGame(scenario, "shirk", links=2.0)
    game.prepare()
    game.step()
    assert b"Effort (cures per time unit)" in CoursePanel(game, "effort").svg()


def test_the_page_of_a_network_has_each_capacity(tmp_path):
    keys = {"network.capacity": {"1": 250.0}, "manager.hiding_cost": 3}
    abm.save(epidemic([[1, 2], [0, 3]], **keys), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "250.0" in page and "no limit" in page
    nodes = pd.read_csv(tmp_path / "nodes.csv")
    assert (list(nodes.capacity), list(nodes.recovery)) == ([250, float("inf")], [0.5, 0.5])
