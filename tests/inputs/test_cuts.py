import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
from abm.dashboard import controls
from abm.inputs.cuts import kept_in

CHAIN = [["a", "b"], ["b", "a"], ["b", "c"], ["c", "b"]]


def links_of(world, names):
    cells = world.network.links.tocoo()
    return {names[source] + names[target] for target, source in zip(*cells.coords, strict=True)}


def left(scenario):
    return links_of(scenario.believed, scenario.names)


@pytest.mark.parametrize(
    ("network", "keys", "is_undirected"),
    [
        (nx.path_graph("abc"), {}, True),
        (nx.MultiGraph(CHAIN), {}, True),
        (nx.DiGraph(CHAIN), {}, False),
        (nx.path_graph("abc", nx.DiGraph), {"network.direction": "both"}, True),
        (pd.DataFrame(CHAIN, columns=["source", "target"]), {}, False),
        ({"network": {"links": CHAIN}}, {}, False),
        ({"network": {"links": CHAIN, "undirected": True}}, {}, True),
        (nx.to_numpy_array(nx.path_graph(3)), {"network.names": list("abc")}, False),
        (
            nx.to_numpy_array(nx.path_graph(3)),
            {"network.names": list("abc"), "network.undirected": True},
            True,
        ),
    ],
)
def test_a_cut_goes_both_ways_where_the_network_is_undirected(
    network, keys, is_undirected, tmp_path
):
    scenario = abm.Scenario(network, keys)
    expected = {"bc", "cb"} if is_undirected else {"ba", "bc", "cb"}
    assert left(scenario.set({"network.cut": [["a", "b"]]})) == expected
    (tmp_path / "saved.toml").write_text(scenario.to_toml())
    assert left(abm.load(tmp_path / "saved.toml", {"network.cut": [("a", "b")]})) == expected


def test_another_network_is_not_undirected_for_following_one_that_was():
    scenario = abm.Scenario(nx.path_graph("abc"))
    for other in (scenario.with_graph(nx.DiGraph(CHAIN)), scenario.set({"network.links": CHAIN})):
        assert "ba" in left(other.set({"network.cut": [["a", "b"]]}))


def test_a_cut_leaves_the_other_links_and_the_nodes_as_they_were():
    keys = {"generator": "star_graph", "args": {"n": 3}, "normalize": "incoming"}
    whole = abm.Scenario({"network": keys})
    rates = whole.believed.network.rates.csr.toarray()
    rates[0, 2] = rates[2, 0] = 0
    cut = whole.set({"network.cut": [[2, 0]]})
    assert cut.names == whole.names
    assert np.array_equal(cut.believed.network.rates.csr.toarray(), rates)


@pytest.mark.parametrize(
    ("reality", "links"),
    [
        ({"coupling": 0.5}, {"bc", "cb"}),
        ({"links": [["c", "a"], ["b", "a"]]}, {"ca"}),
        ({"links": [["c", "a"]]}, {"ca"}),
        ({"cut": []}, {"ab", "ba", "bc", "cb"}),
        ({"cut": [["c", "b"]]}, {"ab", "ba"}),
    ],
)
def test_a_cut_holds_in_the_true_world_unless_that_has_its_own(reality, links):
    keys = {"network.cut": [["a", "b"]], "reality.network": reality}
    scenario = abm.Scenario(nx.path_graph("abc"), keys)
    assert links_of(scenario.actual, scenario.names) == links
    assert bool(scenario.warnings) == (reality == {"links": [["c", "a"]]})


@pytest.mark.parametrize(("factor", "links"), [(2.0, {"23", "32"}), (0.0, set())])
def test_the_dashboard_scales_what_is_left_of_a_matrix(factor, links):
    keys = {"network.cut": [["2", "1"]], "network.undirected": True}
    scenario = abm.Scenario(nx.to_numpy_array(nx.path_graph(3)), keys)
    assert left(scenario.set(controls._links(scenario, factor))) == links


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cut": ["a", "b"]}, "must be a list of links"),
        ({"cut": [["a", "bb"]]}, "'bb', which is not a node. Did you mean 'b'"),
        ({"cut": [["b", "a"]]}, "no link from 'b' to 'a'.*swap the two"),
        ({"cut": [["a", "c"]]}, "no link from 'a' to 'c'"),
        ({"cut": [["a", "a"]]}, "is its growth"),
        ({"undirected": True}, "some links are given one way only"),
    ],
)
def test_a_slip_is_refused(keys, message):
    with pytest.raises(abm.InputError, match=message):
        abm.Scenario(nx.path_graph("abc", nx.DiGraph), {"network": keys})


def test_what_to_keep_is_read_as_pairs_arrows_or_nodes():
    keep = [(1, "a"), "a -> 1", "a<->1", "x->y", "x->y->a", 1]
    assert kept_in(keep, ["a", "1", "x->y"]) == (
        *(("1", "a"), ("a", "1"), ("a", "1")),
        *(("x->y",), ("x->y", "a"), ("1",)),
    )
    assert kept_in([(0, 1), ((0, 0), (0, 1))], ["(0, 0)", "(0, 1)"]) == (
        ("(0, 1)",),
        ("(0, 0)", "(0, 1)"),
    )
    for unclear in ("a", ("a", "1"), ["b"], 3):
        with pytest.raises(abm.InputError, match="keep"):
            kept_in(unclear, ["a", "1"])
