import json

import pytest

from abm.inputs.scenario import load
from abm.inputs.starter import starter_scenario
from abm.inputs.summary import describe_network

CALLS = [
    {"parent": "web", "child": "api", "callCount": 50_000},
    {"parent": "api", "child": "db", "callCount": 100_000},
]


def test_a_call_graph_is_reversed_and_scaled_as_init_writes_it(write, links, tmp_path):
    path = write('calls "1".json', json.dumps(CALLS))
    text = starter_scenario(path, {"owner.loss": {"*": 1, "db": 9}}, folder=tmp_path)
    assert str(tmp_path) not in text
    bare, written = load(path), load(write("s.toml", text))
    assert links(bare) == links(written) == {("api", "web"): 0.1, ("db", "api"): 0.2}
    assert (len(bare.warnings), written.warnings) == (2, ())
    assert written.believed.owner.loss[:, 0].tolist() == [1, 1, 9]


def test_modest_networks_keep_the_defaults_and_dense_ones_are_scaled(write):
    assert load(write("a.csv", "a,b,3\n")).settings.network.normalize == "none"
    dense = "".join(f"{u},{v}\n" for u in range(40) for v in range(40) if u != v)
    assert describe_network(load(write("b.csv", dense))).spectral_radius == pytest.approx(0.5)


def test_the_summary_says_what_was_understood(write):
    summary = describe_network(load(write("a.csv", "a,b,1\na,c,2\nc,b,1\nd,e,0\n")))
    assert (summary.nodes, summary.links, summary.components, summary.isolated) == (5, 3, 3, 2)
    assert dict(summary.spreaders) == pytest.approx({"a": 0.6, "c": 0.2})
    assert summary.spectral_radius == 0.3
