"""Values of nodes, from a graph's attributes or a table, and the money that they are in."""

import json
import re

import networkx as nx
import pytest

import abm


def valued_graph():
    graph = nx.DiGraph([("a", "b")])
    graph.add_node("a", loss=2.0, colour="red")
    graph.add_node("b", loss=9.0)
    return graph


VALUED = {
    "graphml": "\n".join(nx.generate_graphml(valued_graph())),
    "gexf": "\n".join(nx.generate_gexf(valued_graph())),
    "gml": "\n".join(nx.generate_gml(valued_graph())),
    "json": json.dumps(nx.node_link_data(valued_graph(), edges="links")),
    "dot": "digraph { node [loss=2]; a -> b; b [loss=9] }",
}


def losses(scenario, world="believed"):
    return getattr(scenario, world).owner.loss[:, 0].tolist()


@pytest.mark.parametrize("source", [*VALUED, "networkx"])
def test_attributes_of_nodes_count_as_a_node_tables_columns(write, source):
    network = write(f"g.{source}", VALUED[source]) if source in VALUED else valued_graph()
    scenario = abm.Scenario(network)
    assert (losses(scenario), scenario.warnings) == ([2, 9], ())
    assert losses(abm.load(write("again.toml", scenario.to_toml()))) == [2, 9]
    assert losses(scenario.set({"owner.loss.a": 3})) == [3, 9]
    assert losses(scenario.set({"network.nodes": write("n.csv", "name,loss\nb,4\n")})) == [2, 4]
    replaced = scenario.set({"owner.loss": 1})
    assert losses(replaced) == [1, 1] and "attribute" in replaced.warnings[0]


def test_attributes_go_with_their_network(write):
    scenario = abm.Scenario(valued_graph())
    assert losses(scenario.with_graph(nx.path_graph(3))) == [5, 5, 5]
    assert losses(scenario.set({"network.matrix": [[1, 0], [0, 1]]})) == [5, 5]
    true = write("true.dot", "digraph { a [loss=2]; b [loss=20]; a -> b }")
    both = abm.Scenario(write("g.dot", VALUED["dot"]), {"reality.network.file": true})
    assert (losses(both), losses(both, "actual")) == ([2, 9], [2, 20])


def test_an_attribute_that_cannot_be_used_is_named_and_left_out():
    graph = valued_graph()
    graph.nodes["a"]["loss"] = "high"
    scenario = abm.Scenario(graph)
    assert losses(scenario) == [5, 5] and "that of 'a' is 'high'" in scenario.warnings[0]


def test_a_misspelt_attribute_in_a_scenario_is_refused(refusal):
    network = {"links": [["a", "b"]], "attributes": {"los": {"a": 1}}}
    assert "Did you mean 'loss'?" in refusal(abm.Scenario, {"network": network})


@pytest.mark.parametrize(
    ("table", "expected", "warning"),
    [
        ('name,loss,effort_cost\na,"$1,500",$40\nb,$20,$40\n', [1500, 20], ""),
        ("name,Loss ($),Terminal loss ($)\na,1,1\nb,2,2\n", [1, 2], ""),
        ("name,Loss ($k),Terminal loss ($M)\na,1,1\nb,2,2\n", [1, 2], "units in 'Loss ($k)'"),
        ("name,Loss [EUR],Terminal loss [USD]\na,1,1\nb,2,2\n", [1, 2], "units in"),
        ("name,loss,incident rate %\na,1,0\nb,2,0\n", [1, 2], "units in 'incident rate %'"),
        ("name,loss\na,9000\nb,2\n", [9000, 2], "effort_cost is still its default"),
    ],
)
def test_money_and_units_in_a_node_table(read, write, table, expected, warning):
    scenario = read("from,to\na,b\n", nodes=write("nodes.csv", table))
    assert losses(scenario) == expected
    assert len(scenario.warnings) == bool(warning) and warning in "".join(scenario.warnings)


def test_large_losses_beside_default_costs_get_a_warning():
    scenario = abm.load("one-node", {"owner.loss": 30_000})
    assert re.search("effort_cost is still.*reservation.*one unit", scenario.warnings[0])
    assert scenario.set({"manager.effort_cost": 9000}).warnings == ()
