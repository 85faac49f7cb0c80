"""Who manages which nodes, and on what keys."""

import tomllib

import networkx as nx
import numpy as np
import pytest
from teams import linked, reviewed_pair

import abm
from abm.economy.arrays import dense, same
from abm.inputs.scenario import contract_keys_of, for_every_manager

THREE = {"network": {"links": [["a", "b"], ["b", "c"]]}}
NAMED = {"managers.x.nodes": ["c", "a"], "managers.y.nodes": ["b"]}


def three(keys):
    return abm.Scenario(THREE, keys)


def costs(world):
    return np.diag(dense(world.manager.effort_cost)).tolist()


def with_table(tmp_path, text, keys):
    (tmp_path / "nodes.csv").write_text(text, encoding="utf-8")
    return three({"network.nodes": str(tmp_path / "nodes.csv"), **keys})


@pytest.mark.parametrize(
    ("own", "expected"),
    [(2, [2, 7, 2]), ([2, 3], [3, 7, 2]), ({"c": 2}, [7, 7, 2]), ([[2, 1], [1, 3]], [3, 7, 2])],
)
def test_a_managers_own_values_are_for_its_own_nodes_in_its_own_order(own, expected):
    scenario = three({**NAMED, "manager.effort_cost": 7, "managers.x.effort_cost": own})
    assert costs(scenario.believed) == expected
    assert scenario.managers == {"x": ("c", "a"), "y": ("b",)}


def test_reality_holds_for_every_manager_over_its_own_keys():
    keys = {**NAMED, "managers.x.effort_cost": 2, "managers.x.pay_floor": 1}
    truth = {"reality.manager": {"effort_cost": {"a": 9}, "pay_floor": 3}}
    scenario = three(keys | truth)
    assert (costs(scenario.believed), costs(scenario.actual)) == ([2, 1.5, 2], [9, 1.5, 2])
    assert [world.manager.pay_floor for world in scenario.actual.each] == [3, 3]
    assert [world.manager.pay_floor for world in scenario.believed.each] == [1, -np.inf]


@pytest.mark.parametrize(
    ("key", "own", "is_idle"),
    [
        ("contract.share", 0.7, True),
        ("manager.effort_cost", [2, 3], True),
        ("manager.effort_cost", {"c": 2}, False),
    ],
)
def test_a_shared_key_that_no_manager_takes_is_told_of(key, own, is_idle):
    name = key.removeprefix("manager.")
    keys = {**NAMED, "contract.kind": "loss-share", f"managers.x.{name}": own}
    assert not three({**keys, key: 0.1}).warnings
    keys[f"managers.y.{name}"] = 0.9
    assert not abm.Scenario(tomllib.loads(three(keys).to_toml())).warnings
    assert (
        any(f"{key} has no effect" in one for one in three({**keys, key: 0.1}).warnings) == is_idle
    )


def test_a_true_node_table_that_names_other_managers_is_told_of(tmp_path):
    (tmp_path / "true.csv").write_text("name,loss,manager\na,1,y\nb,1,x\nc,1,x\n", encoding="utf-8")
    scenario = three({**NAMED, "reality.network.nodes": str(tmp_path / "true.csv")})
    assert any("known to all" in note for note in scenario.warnings)


def test_one_manager_is_the_plain_game():
    own = {"effort_cost": {"c": 2}, "reservation": 4, "contract": {"kind": "bonus", "bonus": 9}}
    written = three({"manager.effort_cost": 7, "managers.only": own})
    plain = three(
        {"manager": {"effort_cost": [7, 7, 2], "reservation": 4}, "contract": own["contract"]}
    )
    assert same(written.actual, plain.actual)
    assert written.settings.contract == plain.settings.contract
    changed = written.set(for_every_manager(written, {"contract.kind": "optimal"}))
    assert changed.settings.contract.kind == "optimal"


def test_a_scenario_without_managers_writes_none_of_their_keys():
    text = three({"contract.kind": "loss-share"}).to_toml()
    assert not any(word in text for word in ("managers", "split", "scope", "benchmark"))


@pytest.mark.parametrize(
    "keys",
    [
        {**NAMED, "managers.x.effort_cost.c": 4, "managers.y.contract.kind": "bonus"},
        {'managers."a.b".nodes': ["a"], "managers.y": {"nodes": ["b", "c"], "contract.fee": 3}},
        {"split": {"managers": 2, "by": "random"}, "managers.2.reservation": 1, "seed": 3},
    ],
)
def test_a_written_scenario_loads_the_same(keys):
    scenario = three(keys)
    again = abm.Scenario(tomllib.loads(scenario.to_toml()))
    assert same(again.actual, scenario.actual) and again.managers == scenario.managers
    assert [*map(dict, contract_keys_of(again))] == [*map(dict, contract_keys_of(scenario))]


def test_the_node_table_assigns_nodes_once_there_are_managers(tmp_path):
    table = "name;Manager\na;North\nb; south\nc;north\n"
    scenario = with_table(tmp_path, table, {"managers.north": {}})
    assert scenario.managers == {"north": ("a", "c"), "south": ("b",)}
    assert "'south', who have no table" in scenario.warnings[0]
    unasked = with_table(tmp_path, table, {})
    assert not unasked.managers and "left out the column 'manager'" in unasked.warnings[0]
    with pytest.raises(abm.InputError, match="'a' has two managers, 'x' and 'North'"):
        with_table(tmp_path, table, {"managers.x.nodes": ["a"]})


@pytest.mark.parametrize("by", ["community", "random"])
@pytest.mark.parametrize("count", [2, 3, 7])
@pytest.mark.parametrize(
    "graph", [nx.empty_graph(7), nx.caveman_graph(4, 3), nx.gn_graph(9, seed=1)], ids=str
)
def test_a_split_gives_every_node_to_one_of_just_so_many(graph, count, by):
    scenario = abm.Scenario(graph, {"split": {"managers": count, "by": by}})
    parts = scenario.managers.values()
    assert len(parts) == count and all(parts)
    assert sorted(node for part in parts for node in part) == sorted(scenario.names)


def test_a_split_by_community_finds_the_cliques():
    scenario = abm.Scenario(nx.ring_of_cliques(3, 4), {"split.managers": 3})
    assert [sorted(map(int, part)) for part in scenario.managers.values()] == (
        np.arange(12).reshape(3, 4).tolist()
    )


def test_a_clause_covers_each_managers_own_nodes_with_their_limits():
    scenario = reviewed_pair({"managers.up.contract.clauses.level.credit": 2})
    clauses = [keys.clauses["level"] for keys in contract_keys_of(scenario)]
    assert [(one.nodes, one.limit, one.credit) for one in clauses] == [
        (("1",), {"1": 5}, 6),
        (("2",), {"2": 9}, 2),
    ]


def test_a_manager_whom_no_clause_covers_has_a_fixed_fee_and_is_told_of():
    scenario = reviewed_pair({"contract.clauses.level": {"nodes": ["1"], "limit": 5}})
    assert [keys.kind for keys in contract_keys_of(scenario)] == ["service-level", "fixed-fee"]
    assert "Manager 'up': No clause covers" in scenario.warnings[0]


def test_the_steps_suit_every_managers_reviews():
    own = {"steps": None, "managers.up.contract.reviews": 7}
    assert reviewed_pair(own).settings.steps == 168
    with pytest.raises(abm.InputError, match=r"steps = 12 is not a multiple of .* = 7"):
        reviewed_pair({**own, "steps": 12})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"managers.up.nodes": ["1", "2"]}, "'1' has two managers, 'down' and 'up'"),
        ({"managers.up": None}, "No manager has '2'"),
        ({"managers.third.reservation": 1}, r"\[managers.third\] has no nodes"),
        ({"managers.up.nodes": ["3"]}, "managers.up.nodes names '3', which is not a node"),
        ({"managers.up.efort_cost": 1}, "Did you mean managers.up.effort_cost"),
        ({"managers.up.fee": 1}, "Did you mean managers.up.contract.fee"),
        ({"managers.up.contract.fees": 1}, "Did you mean managers.up.contract.fee"),
        ({"managers.up.effort_cost": -1}, "managers.up.effort_cost = -1"),
        ({"managers.up.effort_cost.1": 2}, "not one of that manager's nodes"),
        ({"managers.up.effort_cost": [1, 2]}, "does not fit that manager's 1 node"),
        ({"managers.upp.effort_cost": None}, "'upp' has no table"),
        ({"managers.up": 3}, "must be a table"),
        ({"managers.up.contract": 3}, "must be a table"),
        ({"manager.effort_cost": [[2, 1], [1, 2]]}, "ties its node '1' to '2'"),
        ({"reality.manager.effort_cost": [[2, 1], [1, 2]]}, "ties its node '1' to '2'"),
        ({"split.managers": 2}, r"\[split\] and \[managers.down\]"),
        ({"managers": None, "split.managers": 3}, "the network has 2 nodes"),
        ({"managers": None, "split.by": "random"}, "among how many"),
        ({"reality.managers.up.effort_cost": 2}, "holds for every manager"),
        ({"uncertainty.managers.up.effort_cost": [1, 2]}, "holds for every manager"),
        ({"managers.up.hiding_cost": 2}, "hiding_cost does not work with several"),
        ({"reality.manager.hiding_cost": 2}, "hiding_cost does not work with several"),
        ({"contract.max_flow": 2}, "max_flow does not work with several"),
        ({"managers.up.contract.target_effort": 2}, "Give it as contract.target_effort"),
        (
            {
                "manager": {"utility": "cara", "risk_aversion": 0.1},
                "managers.up.utility": "holmstrom-milgrom",
            },
            "no common unit",
        ),
    ],
)
def test_a_slip_is_named(keys, message):
    with pytest.raises(abm.InputError, match=message):
        linked(keys)
