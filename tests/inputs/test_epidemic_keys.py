import json
import tomllib

import networkx as nx
import numpy as np
import pytest
from epidemics import epidemic, outbreak
from typer.testing import CliRunner

import abm
from abm.cli import app
from abm.economy.arrays import same
from abm.experiments.threshold import threshold_of


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"noise.kind": "additive"}, "would take risk below zero"),
        ({"reality.noise.kind": "additive"}, "would take risk below zero"),
        ({"network.matrix": [[1, -1], [0, 1]]}, "rate of -1 from '2' to '1'"),
        ({"reality.network.matrix": [[-1]]}, r"reality.network.matrix .* network.recovery"),
        ({"network.inflow": -1}, "network.inflow = -1 at '1' cannot be negative"),
        ({"network.initial_risk": -1}, "initial_risk = -1 at '1' cannot be negative"),
        ({"network.capacity": 0}, "network.capacity"),
        ({"network.recovery": -1}, "network.recovery"),
        ({"reality.network.dynamics": "linear"}, "reality.network.dynamics = 'linear': must be"),
        ({"network.dynamics": "linear"}, "has capacity, which has no effect unless"),
        ({"network.recovery": 100}, "steps = 4 is too few .* at least 25 steps"),
        ({"network.capacity": np.inf, "horizon": 50, "steps": 99}, "overflow.*network.capacity"),
        ({"noise.volatility": 30}, "would overflow"),
    ],
)
def test_what_an_epidemic_cannot_have_is_refused_with_the_reason(keys, message):
    with pytest.raises(abm.InputError, match=message):
        epidemic(**keys)


def test_what_is_not_solved_for_is_refused_by_name():
    with pytest.raises(abm.InputError, match=r'target_risk .* network.dynamics = "epidemic"'):
        abm.design(epidemic(**{"contract.target_risk": 5}))
    with pytest.raises(abm.InputError, match=r'hiding_cost together with network.dynamics = "ep'):
        abm.design(epidemic(**{"manager.hiding_cost": 5}))
    with pytest.raises(abm.InputError, match="Keep it below 400"):
        abm.design(epidemic(**{"contract.target_effort": 500}))


def test_a_capacity_needs_no_warning_of_growth_and_a_start_above_it_does():
    assert epidemic(horizon=50, steps=99).warnings == ()
    assert "above network.capacity" in epidemic(**{"network.capacity": 1}).warnings[0]


def test_an_epidemic_is_written_and_read_again_with_proportional_noise():
    scenario = abm.load("worm", {"reality.network.capacity.email": 9})
    again = abm.Scenario(tomllib.loads(scenario.to_toml()))
    assert scenario.settings.noise.kind == "proportional"
    assert same(again.actual, scenario.actual) and same(again.believed, scenario.believed)
    assert scenario.actual.network.capacity[scenario.names.index("email")] == 9


def test_a_column_of_capacities_is_read_in_an_epidemic_alone(write):
    table = write("nodes.csv", "name,capacity,recovery\na,30,1\nb,inf,2\n")
    network = {"links": [["a", "b"]], "nodes": str(table)}
    law = abm.Scenario({"network": {**network, "dynamics": "epidemic"}}).actual.network
    assert np.hstack([law.capacity, law.recovery]).tolist() == [[30, 1], [np.inf, 2]]
    write("nodes.csv", "name,capacity\na,10 Gbit\n")
    (warning,) = abm.Scenario({"network": network}).warnings
    assert "'capacity', which has no effect unless" in warning


def test_a_graphs_capacities_wait_for_an_epidemic():
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, 50, "capacity")
    linear = abm.Scenario(graph)
    assert linear.warnings == ()
    assert (linear.set({"network.dynamics": "epidemic"}).actual.network.capacity == 50).all()


def test_the_threshold_is_the_leading_eigenvalue_less_the_cure_rates():
    graph, random = nx.gnm_random_graph(150, 500, seed=0), np.random.default_rng(0)
    recovery, effort = random.uniform(0, 3, 150), random.uniform(0, 9, (4, 150))
    found = threshold_of(outbreak(graph, **{"network.recovery": [*recovery]}).believed, effort)
    links = nx.to_numpy_array(graph)
    exact = [np.linalg.eigvalsh(links - np.diag(recovery + e))[-1] for e in (0, effort.mean(0))]
    assert found == pytest.approx(exact, rel=1e-8)


def test_the_network_command_says_which_side_of_the_threshold():
    words = ["network", "one-node", "--set", "network.dynamics=epidemic"]
    words += [f"--set={key}" for key in ("steps=4", "contract.target_effort=3")]
    figures = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    distances = figures["threshold_distance"], figures["threshold_distance_with_effort"]
    assert distances == pytest.approx((1, -2))
    told = " ".join(CliRunner().invoke(app, words).stdout.split())
    assert "Without effort the network is above" in told and "it is below" in told
    assert "threshold" not in CliRunner().invoke(app, words[:2]).stdout
