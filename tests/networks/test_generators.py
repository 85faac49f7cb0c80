import inspect

import networkx as nx
import pytest

from abm.inputs.scenario import Scenario
from abm.networks.sizes import SIZES, VISIT_EVERY_PAIR


def generated(name, seed=0, **args):
    return Scenario({"seed": seed, "network": {"generator": name, "args": args}})


def test_generators_follow_the_seed(links):
    graph = nx.barabasi_albert_graph(20, 2, seed=7).to_directed()
    scenario = generated("barabasi_albert_graph", 7, n=20, m=2)
    assert set(links(scenario)) == {(str(u), str(v)) for u, v in graph.edges}


def test_each_estimate_takes_its_generators_own_arguments():
    assert SIZES.keys() >= VISIT_EVERY_PAIR
    for name in SIZES.keys() & set(dir(nx)):
        offered = inspect.signature(getattr(nx, name)).parameters
        assert inspect.signature(SIZES[name]).parameters.keys() <= offered.keys(), name


def test_unusual_signatures(links):
    assert len(links(generated("complete_multipartite_graph", subset_sizes=[2, 3]))) == 12
    assert generated("grid_2d_graph", m=1, n=2).names == ("(0, 0)", "(0, 1)")


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("read_edgelist", {"path": "links.txt"}, "not a networkx generator"),
        ("star", {"n": 3}, "not a networkx generator"),
        ("star_graph", {}, "needs a value for network.args.n"),
        ("star_graph", {"n": 3, "backend": "other"}, "no argument 'backend'"),
        ("star_graph", {"n": "3"}, "must be positive numbers"),
        ("barabasi_albert_graph", {"n": 2, "m": 5}, "failed"),
        ("empty_graph", {"n": 0}, "no nodes"),
        ("complete_graph", {"n": 100_000}, "Links expected"),
        ("hypercube_graph", {"n": 10**9}, "Nodes from"),
        ("balanced_tree", {"r": 10, "h": 10}, "Nodes from"),
        ("gnp_random_graph", {"n": 100_000, "p": 1e-5}, "fast_gnp_random_graph"),
    ],
)
def test_faults_and_oversized_graphs_are_refused(refusal, name, args, message):
    assert message in refusal(generated, name, **args)


def test_a_whole_number_may_be_written_as_a_float(links):
    def made(**args):
        return links(Scenario({"network": {"generator": "gnm_random_graph", "args": args}}))

    assert made(n=5.0, m=4e0, seed=1.0) == made(n=5, m=4, seed=1)
