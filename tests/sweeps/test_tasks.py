"""What a sweep keeps of the manager's response, and the tasks beyond a design."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import abm
from abm.experiments.text.warnings import IF_COMPLYING

TWO = abm.Scenario([[1, 0.8], [0, 1]], {"steps": 4, "network.initial_risk": 20})
SERVICE = {
    "contract.kind": "service-level",
    "contract.reviews": 2,
    "contract.clauses.level": {"nodes": ["2"], "limit": 30, "credit": 30},
}
EPIDEMIC = {"network.dynamics": "epidemic", "network.capacity": 50, "noise.volatility": 0}


def assumes_compliance(result):
    return any(warning.startswith(IF_COMPLYING) for warning in result.warnings)


@pytest.mark.parametrize(
    ("keys", "is_gamed"),
    [
        ({}, False),
        ({"contract.kind": "loss-share", "contract.share": 1}, False),
        ({"contract.kind": "loss-share", "contract.share": 1, "contract.target_effort": 1}, True),
        ({"contract.kind": "loss-share"}, True),
        ({"contract.kind": "fixed-fee"}, True),
        ({"contract.incentive_scale": 0.5}, True),
    ],
    ids=str,
)
def test_a_cost_that_assumes_compliance_warns_where_none_will_come(keys, is_gamed):
    scenario = abm.load("one-node", {"steps": 4, **keys})
    assert assumes_compliance(abm.design(scenario)) == is_gamed
    assert assumes_compliance(abm.simulate(scenario, paths=4)) == is_gamed
    assert not assumes_compliance(abm.simulate(scenario, paths=4, policy="shirk"))


def test_a_design_sweep_says_which_cost_to_use(sweep):
    results = sweep(TWO, {"contract.incentive_scale": [1, 0.5]})
    cost = results.runs.response_owner_cost
    assert cost[0] == results.runs.owner_cost[0] and np.isnan(cost[1])
    assert "in 1 run will not happen" in results.warnings[-1]


@pytest.mark.parametrize("keys", [{}, pytest.param(EPIDEMIC, marks=pytest.mark.slow)], ids=str)
def test_an_audit_sweep_keeps_the_response(keys, sweep, brief_training):
    scenario = TWO.set({**keys, "contract.kind": "fixed-fee"})
    results = sweep(scenario, task="audit")
    row, nodes = results.runs.iloc[0], results.nodes
    model = abm.ContractModel(
        scenario.set({"noise.volatility": 0}), policy=lambda state, asked: 0 * asked
    )
    model.run_model()
    assert list(nodes.response_final_risk) == pytest.approx([node.risk[0] for node in model.nodes])
    assert (nodes.response_effort == 0).all() and (nodes.mean_effort > 0).all()
    assert nodes.failure_rate.isna().all() and row.effort_share == 0
    assert "Use response_owner_cost" in results.warnings[-1]
    assert "response_owner_cost" in str(results)


@pytest.mark.slow
def test_a_service_level_has_its_own_rent_and_failure_rates(sweep, brief_training):
    scenario = TWO.set(SERVICE)
    design = abm.design(scenario)
    assert design.information_rent == design.response_owner_cost - design.first_best_cost > 0
    stated = scenario.set({"contract.fee": design.terms["fee"]})
    assert abm.design(stated).information_rent is None
    results, audit = sweep(stated, task="audit"), abm.audit(stated)
    assert np.isnan(results.nodes.failure_rate[0])
    assert results.nodes.failure_rate[1] == audit.by_clause().failure_rate[0]
    assert results.runs.effort_share[0] == audit.service.effort_share
    assert results.runs.information_rent[0] == audit.owner_cost.mean - design.first_best_cost


def test_stored_designs_that_are_older_than_the_warnings_get_them(sweep):
    results = sweep(TWO, {"steps": [2, 3, 4]})
    old = results.runs.assign(
        kind=["optimal", "fixed-fee", "service-level"], response_owner_cost=np.nan, warnings=None
    )
    compliance, rent = replace(results, runs=old).warnings
    assert "in 2 runs will not happen" in compliance and "In 1 run from an earlier" in rent


def test_labels_that_are_keys_too_stay_labels(sweep):
    ring = {"generator": "cycle_graph", "args": {"n": 3}}
    for labels in (["cut"], ["undirected", "cut"], ["whole", "links"]):
        assert list(sweep(vary={"network": dict.fromkeys(labels, ring)}).runs.network) == labels


def test_a_cut_as_the_task(sweep):
    path = nx.path_graph(3)
    keys = {"steps": 4, "links": 1, "keep": [(0, 1)]}
    results = sweep(vary={"network": {"both": path, "one": path.to_directed()}}, overrides=keys)
    alone = abm.cut(abm.Scenario(path, {"steps": 4}), keep=[(0, 1)])
    row = results.runs.iloc[0]
    assert (results.task, json.loads(row.cuts)) == ("cut", [["1", "2"]])
    assert (row.saving, row.degree_cost) == (alone.saving.mean, alone.baselines["degree"].mean)
    assert results.runs.saving[1] < row.saving
    assert list(results.nodes.links_cut[:3]) == [0, 1, 1]
    assert "saving" in str(results) and abm.plot(results).axes


@pytest.mark.slow
def test_tuning_and_comparing_as_tasks(sweep, brief_training):
    scenario = abm.load("one-node", {"steps": 4, "contract.kind": "loss-share"})
    tuned = sweep(scenario, overrides={"free": {"contract.share": [0.2, 1.5]}})
    assert json.loads(tuned.runs.terms[0])["contract.share"] == pytest.approx(1, abs=0.02)
    assert tuned.nodes.response_effort[0] == pytest.approx(tuned.nodes.mean_effort[0], rel=0.02)
    compared = sweep(scenario, task="compare")
    row = compared.runs.iloc[0]
    assert (row.optimal_verdict, row.fixed_fee_effort_share) == ("holds", 0)
    assert row.optimal_owner_cost < row.loss_share_owner_cost < row.fixed_fee_owner_cost
    assert compared.nodes.fixed_fee_response_effort[0] == 0
    assert "service_level" not in str(compared)
    assert abm.plot(tuned).axes and len(abm.plot(compared).axes) == 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"task": "audit", "links": 2}, 'links has no effect.*task = "cut"'),
        ({"task": "cut", "free": ["contract.share"]}, 'free has no effect.*task = "tune"'),
        ({"task": "compare", "policy": "best"}, "policy has no effect"),
        ({"links": 1, "nodes": 1}, "not both"),
        ({"keep": ("1", "2")}, "could be a link or two nodes"),
    ],
)
def test_a_key_of_another_task_is_refused(keys, message):
    with pytest.raises(abm.InputError, match=message):
        abm.sweep(TWO, overrides=keys)
