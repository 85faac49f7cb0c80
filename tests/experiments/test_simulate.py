import json

import numpy as np
import pytest
from cases import INCIDENTS, one_node, two_nodes
from pandas.testing import assert_frame_equal

import abm
from abm.agents import troupe
from abm.agents.node import Node


def slack_when_behind(state, suggested):
    return suggested * state.xp.where(state.accrued < 12, 0.3, 1.1)


def test_the_agents_give_the_compiled_figures_over_several_models(monkeypatch):
    monkeypatch.setattr(troupe, "_VALUES_IN_A_MODEL", 2048)
    scenario = two_nodes(0.5, steps=4, **INCIDENTS)
    compiled, agents = (
        abm.simulate(scenario, policy=slack_when_behind, paths=2500, engine=engine)
        for engine in ("compiled", "mesa")
    )
    for table in ("to_frame", "timeline", "bands"):
        assert_frame_equal(getattr(agents, table)(), getattr(compiled, table)(), rtol=1e-9)
    assert agents.owner_cost.margin == pytest.approx(compiled.owner_cost.margin, rel=1e-9)
    assert (compiled.engine, agents.to_dict()["engine"]) == ("compiled", "mesa")


def test_every_path_goes_through_the_nodes(monkeypatch):
    moved = []

    def counted(node, luck):
        moved.append(len(luck))
        return luck

    monkeypatch.setattr(Node, "suffer", counted)
    abm.simulate(two_nodes(0.5, steps=4), paths=3000, engine="mesa")
    assert sum(moved) == 2 * 4 * 3000


def test_a_saved_simulation_runs_again_on_its_engine(tmp_path):
    abm.save(abm.simulate(one_node(steps=4), paths=8, engine="mesa"), tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["command"].endswith("--engine mesa")


def test_the_agents_refuse_costs_that_are_not_finite():
    with pytest.raises(abm.InputError, match="not finite"):
        abm.simulate(one_node(steps=4), policy=lambda _, asked: np.inf * asked, engine="mesa")


@pytest.mark.parametrize("paths", [1e3, np.float32(1000), np.int16(1000), np.array(1000)])
def test_a_count_may_be_any_whole_number(paths):
    assert abm.simulate(one_node(steps=4), paths=paths).paths == 1000
    assert abm.ContractModel(one_node(steps=4), paths=paths, seed=paths).risk.shape == (1, 1000)


@pytest.mark.parametrize("paths", [0, 2.5, True, "many", np.inf, np.nan, np.array([1, 2]), 1e30])
@pytest.mark.parametrize("play", [abm.simulate, abm.ContractModel])
def test_any_other_count_is_refused(play, paths):
    with pytest.raises(abm.InputError, match=r"paths = .*: must be a whole number"):
        play(one_node(steps=4), paths=paths)


@pytest.mark.parametrize(
    "use",
    [
        lambda scenario, array: abm.design(scenario, method=array),
        lambda scenario, array: abm.simulate(scenario, engine=array),
        lambda scenario, array: abm.ContractModel(scenario, seed=array),
        lambda scenario, array: scenario.with_costs(array),
        lambda scenario, array: abm.CostFunctions(owner_final=array),
    ],
)
def test_an_array_in_the_wrong_place_is_refused(use):
    with pytest.raises(abm.InputError):
        use(one_node(steps=4), np.array([1, 2]))


def test_an_unknown_engine_is_refused():
    with pytest.raises(abm.InputError, match='must be "compiled" or "mesa"'):
        abm.simulate(one_node(), engine="jax")
