"""Scenarios that several test modules share."""

import abm

BILL = 36.91175
"""The effort bill of the one-node case."""


def one_node(**tables):
    """The one-node case, changed by tables such as noise={"volatility": 3}."""
    return abm.load("one-node", tables)


def two_nodes(influence, **tables):
    return abm.load("paper-two-nodes", {"network.matrix": [[2, influence], [0, 2]], **tables})


def scale_free(nodes, **tables):
    network = {"generator": "barabasi_albert_graph", "args": {"n": nodes, "m": 2}, "coupling": 0.05}
    return abm.Scenario({"network": network}, tables)


CARA = {"manager": {"utility": "cara", "risk_aversion": 0.005}, "noise": {"volatility": 3}}
CRRA = {"manager": {"utility": "crra", "risk_aversion": 0.1}}
HOLMSTROM_MILGROM = {
    "manager": {"utility": "holmstrom-milgrom", "risk_aversion": 0.02},
    "noise": {"volatility": 3},
}
QUADRATIC = {"owner": {"quadratic_loss": 1}, "noise": {"volatility": 0.3}}
QUADRATIC_PROPORTIONAL = {
    "owner": {"quadratic_loss": 1},
    "noise": {"kind": "proportional", "volatility": 0.5},
}
FLOOR = {"manager": {"pay_floor": 0}, "noise": {"volatility": 3}}
INCIDENTS = {"noise": {"incident_rate": 2, "incident_size": 0.5}}
FLOW = {"manager": {"flow_value": 0.1}, "contract": {"max_flow": 10}}


class OwnCopy:
    """A contract as a user would wrap it, so that nothing is known of its structure."""

    def __init__(self, inner):
        self.opening, self.terms = inner.opening, inner.terms
        self.accrue, self.settle = inner.accrue, inner.settle
