"""What a Mesa modeller takes for granted, on either version of Mesa."""

import gc
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest
from cases import one_node, two_nodes
from own_agents import Attacker, Gambler, assert_same_outcome, model_with, played

import abm


def test_a_subclass_of_node_is_collected():
    model = played(two_nodes(0.5, steps=4), model_with(node_class=type("Host", (abm.Node,), {})))
    nodes = model.datacollector.get_agent_vars_dataframe().dropna()
    assert list(nodes.loc[4].risk) == pytest.approx(model.risk.mean(axis=1))


def test_rng_seeds_the_noise_and_the_agents():
    scenario, model = one_node(steps=4), model_with(Gambler)
    assert_same_outcome(played(scenario, model, rng=3), played(scenario, model, seed=3))
    assert_same_outcome(played(scenario, model), played(scenario, model, rng=0))
    generator = np.random.default_rng(1)
    first, second = (played(scenario, model, rng=generator) for _ in range(2))
    assert_same_outcome(first, played(scenario, model, rng=np.random.default_rng(1)))
    assert not np.allclose(first.risk, second.risk)
    with pytest.raises(abm.InputError, match="one of them"):
        model(scenario, seed=1, rng=1)


@pytest.mark.parametrize("model", [abm.ContractModel, model_with(Attacker)])
@pytest.mark.parametrize("collect_nodes", [True, False])
def test_batch_run_replicates_and_ends_with_the_outcome(model, collect_nodes):
    scenarios = [one_node(steps=4, seed=seed) for seed in range(3)]
    parameters = {"scenario": scenarios, "may_decline": False, "collect_nodes": collect_nodes}
    rows = pd.DataFrame(mesa.batch_run(model, parameters, display_progress=False))
    runs = rows.drop_duplicates("RunId")
    assert runs.pay.nunique() == 3
    assert set(rows.Step) == {4} and set(rows.time) == {1.0}
    for name in ("owner_cost", "manager_cost", "pay"):
        alone = [getattr(played(one, model, paths=1).outcome, name)[0] for one in scenarios]
        np.testing.assert_allclose(runs[name], alone)


def test_batch_run_can_keep_every_step():
    parameters = {"scenario": one_node(steps=4), "may_decline": False, "collect_nodes": False}
    rows = mesa.batch_run(
        abm.ContractModel, parameters, data_collection_period=1, display_progress=False
    )
    assert [row["time"] for row in rows] == [0, 0.25, 0.5, 0.75, 1]
    assert [np.isnan(row["pay"]) for row in rows] == [True] * 4 + [False]


def test_own_reporters_may_read_what_a_subclass_adds():
    class Counted(abm.ContractModel):
        model_reporters = {"attackers": lambda model: len(model.attackers)}  # noqa: RUF012
        agent_reporters = {"sort": lambda agent: type(agent).__name__}  # noqa: RUF012

        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.attackers = Attacker.create_agents(self, 2)

    collector = played(one_node(steps=4), Counted).datacollector
    assert list(collector.get_model_vars_dataframe().attackers) == [2] * 5
    first = collector.get_agent_vars_dataframe().loc[0].sort
    assert first.to_dict() == dict(
        enumerate(["Principal", "Manager", "Node", *["Attacker"] * 2], 1)
    )
    with pytest.raises(abm.InputError, match="column 'risk'"):
        model_with(model_reporters={"risk": "paths"})(one_node(steps=4))


def test_a_model_may_bring_and_call_its_own_collector():
    class AsInMesa(abm.ContractModel):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.datacollector = mesa.DataCollector({"done": "step_count"})
            self.datacollector.collect(self)

        def step(self):
            super().step()
            self.datacollector.collect(self)

    frame = played(one_node(steps=4), AsInMesa).datacollector.get_model_vars_dataframe()
    assert list(frame.done) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("steps", [0, 2, 4])
def test_a_model_is_freed_wherever_it_is_left(steps):
    model = model_with(Attacker)(two_nodes(0.5, steps=4), may_decline=False)
    for _ in range(steps):
        model.step()
    assert (
        len(model.nodes[1].cell.get_neighborhood(2)) == len(model.nodes[1].cell.neighborhood) == 1
    )
    Attacker(model)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_a_model_is_drawn_as_it_stands(tmp_path):
    model = abm.ContractModel(two_nodes(0.5, steps=4), paths=4, may_decline=False)
    assert len(abm.plot(model).axes) == 3
    model.step()
    model.cut("2", "1")
    times, risk = abm.plot(model).axes[1].lines[0].get_data()
    assert (list(times), risk[-1]) == ([0, 0.25], pytest.approx(model.risk.mean(axis=1).sum()))
    assert not abm.plot(model, "network").axes[0].patches
    with pytest.raises(abm.InputError, match="simulate"):
        abm.save(model, tmp_path / "model")
