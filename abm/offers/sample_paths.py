"""Whole paths of risk and effort, kept for NumPy to read."""

import numpy as np

from abm.contracts.conduct import Paths
from abm.economy.protocols import Dues, Policy
from abm.engine.noise import Stream, affordable_paths, inspections
from abm.engine.probes import WholePaths
from abm.engine.simulator import Simulator


def sample_paths(simulator: Simulator, policy: Policy, stream: Stream, node_steps: float) -> Paths:
    world = simulator.world
    paths = affordable_paths(world, node_steps, 32, 2**15)
    (risk, effort, suggested, *dues), unseen = simulator.record(
        policy, WholePaths(), stream, paths
    )[1]
    start = np.broadcast_to(world.network.initial_risk, risk[:1].shape)
    hiding, hidden = unseen or [np.broadcast_to(0.0, risk.shape)] * 2
    risk[-1] += inspections(world, simulator.seed, stream, paths) * hidden[-1]
    return Paths(
        np.concatenate([start, risk]), effort, suggested, hiding, Dues(*dues) if dues else None
    )
