import pytest

import abm

STAR = {"network": {"generator": "star_graph", "args": {"n": 3}}}


@pytest.mark.parametrize(
    ("source", "key", "message"),
    [
        ("demo", "owner.loss.vpnn", "'vpnn' is not a node. Did you mean 'vpn'"),
        ("demo", "noise.volatility.vpnn", "is not a node"),
        ("demo", "reality.owner.loss.vpnn", "is not a node"),
        ("demo", "steps.x", "has no such part"),
        ("demo", "manager.reservation.vpn", "has no such part"),
        (STAR, "network.args.m", "not an argument of star_graph"),
    ],
)
def test_removing_what_could_not_be_there_is_refused(refusal, source, key, message):
    assert message in refusal(abm.Scenario, source, {key: None})


def test_a_node_may_be_removed_whether_or_not_it_was_set():
    misspelt = {**STAR, "owner": {"loss": {"*": 1, "2": 9, "oops": 3}}}
    scenario = abm.Scenario(misspelt, dict.fromkeys(f"owner.loss.{n}" for n in ("1", "2", "oops")))
    assert list(scenario.believed.owner.loss[:, 0]) == [1] * 4
    assert scenario.set({"network.args.n": 0}).names == ("0",)
