"""The tidy tables of each kind of result."""

import numpy as np
import pandas as pd

from abm.contracts.kinds import kind_of
from abm.economy.account import opening_state
from abm.economy.step import offer
from abm.experiments.audit import Audit
from abm.experiments.compare import Comparison
from abm.experiments.design import Design
from abm.experiments.fitting.fit import Fit
from abm.experiments.settling.settle import Settlement
from abm.experiments.simulate import Simulation
from abm.experiments.tune import Tuning
from abm.inputs.scenario import Scenario
from abm.sweeps.stress import Stress

Single = Design | Simulation | Audit | Comparison | Tuning | Fit | Stress | Settlement | Scenario
"""Whatever comes of one scenario, and the scenario itself."""


def scenario_of(result: Single) -> Scenario:
    return result if isinstance(result, Scenario) else result.scenario


def tables(result: Single) -> dict[str, pd.DataFrame]:
    """By the name of the file that each is written to."""
    if isinstance(result, Scenario):
        return {"nodes": by_node(result), "links": _links(result)}
    if isinstance(result, Fit):
        return {"nodes": result.to_frame(), "timeline": result.timeline()}
    if isinstance(result, Stress):
        return {"worlds": result.to_frame()}
    if isinstance(result, Settlement):
        return {"reviews": result.to_frame(), "clauses": result.by_clause()}
    if isinstance(result, Tuning):
        return {"trials": result.to_frame(), **tables(result.audit)}
    if isinstance(result, Comparison):
        deviations = {kind: audit.to_frame() for kind, audit in result.audits.items()}
        nodes = {kind: by_node(audit) for kind, audit in result.audits.items()}
        return {
            "contracts": result.to_frame(),
            "deviations": _stacked(deviations),
            "nodes": _stacked(nodes),
        }
    shared = {"nodes": by_node(result), "timeline": result.timeline()}
    if isinstance(result, Design):
        return shared
    if isinstance(result, Simulation):
        return {**shared, "bands": result.bands(), "paths": result.to_frame()}
    return {
        **shared,
        "bands": result.bands(),
        "deviations": result.to_frame(),
        "response": result.by_state(),
        **({"pace": result.by_risk()} if result._follows_own_risk else {}),
        **({"clauses": result.by_clause()} if result.service else {}),
    }


def by_node(result: Design | Simulation | Audit | Scenario) -> pd.DataFrame:
    """A row for each node, in the scenario's order."""
    if isinstance(result, Design):
        return result.to_frame()
    if isinstance(result, Scenario):
        world = result.believed
        links = world.network.links
        return pd.DataFrame(
            {
                "node": result.names,
                "influence": links.sum(axis=0),
                "exposure": links.sum(axis=1),
                "growth": world.network.growth,
                "initial_risk": world.network.initial_risk[:, 0],
                "loss": world.owner.loss[:, 0],
                "inflow": world.network.inflow[:, 0],
            }
        )
    names, timeline = result.scenario.names, result.timeline()
    means = {
        f"mean_{column}": timeline[column].to_numpy().reshape(-1, len(names)).mean(axis=0)
        for column in ("suggested", "effort", "risk", "reported", "hiding")
        if column in timeline
    }
    return pd.DataFrame({"node": names, **_opening_terms(result), **means})


def _opening_terms(result: Simulation | Audit) -> dict[str, object]:
    contract, world = result.contract, result.scenario.actual
    terms = offer(contract, opening_state(world, contract, 1))
    columns = {"initial_suggested": terms.effort[:, 0]}
    # A contract of the user's own may pass anything at all to itself as its sensitivity.
    if np.shape(terms.sensitivity) in ((world.nodes,), (world.nodes, 1)):
        stated = np.ravel(terms.sensitivity)
        columns["initial_sensitivity"] = kind_of(contract).applied_sensitivity(contract, stated)
    return columns


def _links(scenario: Scenario) -> pd.DataFrame:
    links = scenario.believed.network.links.T.tocsr().tocoo()
    names = np.array(scenario.names, dtype=object)
    return pd.DataFrame(
        {"source": names[links.row], "target": names[links.col], "influence": links.data}
    )


def _stacked(by_kind: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(by_kind, names=["kind"]).reset_index("kind").reset_index(drop=True)
