"""Games of two managers that several test modules share."""

from functools import cache

import numpy as np

import abm
from abm.offers.table import Table

TWO = {"managers": {"down": {"nodes": ["1"]}, "up": {"nodes": ["2"]}}}
OWN_LOSS = {"contract": {"kind": "loss-share", "share": 1}}

WASTE = 8.83174
GRID = 0.02
"""The relative error of the game on 12 steps, which is of the order of (rate × dt)²."""


def linked(*changes, **tables):
    """Risk runs from node 2 to node 1."""
    keys = {"steps": 12, "network.initial_risk": 20, "manager.reservation": 0, **TWO}
    scenario = abm.Scenario(np.array([[1, 0.8], [0, 1]]), keys)
    for more in (*changes, tables):
        scenario = scenario.set(more)
    return scenario


def correlated(*changes, **tables):
    """Two base cases with a volatility of 3, a correlation of 0.8, and risk-averse managers."""
    keys = {
        "network": {"matrix": [[1, 0], [0, 1]], "initial_risk": 5},
        "noise.volatility": [[3, 0], [2.4, 1.8]],
        "manager": {"utility": "holmstrom-milgrom", "risk_aversion": 0.02, "reservation": 10},
    }
    return linked(keys, *changes, **tables)


def reviewed_pair(*changes, **tables):
    keys = {
        "discount": 0.05,
        "network": {"matrix": [[0.5, 0.8], [0, 0.5]], "initial_risk": 5},
        "noise.volatility": 2,
        "contract": {"kind": "service-level", "fee": 100},
        "contract.clauses.level": {"limit": [5, 9], "credit": 6},
    }
    return linked(keys, *changes, **tables)


def one_step(*changes, **tables):
    """A policy is then one number."""
    return linked({"steps": 1, "discount": 0.05, "network.initial_risk": 5}, *changes, **tables)


@cache
def own_loss():
    return abm.audit(linked(OWN_LOSS))


def table_of(scenario):
    return Table.of(scenario, abm.design(scenario).contract)
