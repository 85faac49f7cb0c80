"""The law of the manager's running cost and the owner's loss under compliance, to price a fee.

Paths are simulated (Monte Carlo). With a timetable, linear loss and additive Gaussian noise, each
loss is Gaussian instead: an antithetic pair gives its exact mean, and its variance is

    dt Σ_k |Σᵀ g_k|²,     g_k: the loss's weight on the push of step k

so evenly spaced normal quantiles stand in for paths (stratified sampling).
"""

import numpy as np
from scipy.special import ndtri

from abm.contracts.kind import OutcomeDistribution
from abm.contracts.loss_share import LossShare
from abm.contracts.rules import Rule, timetable_of
from abm.economy.arrays import Array
from abm.economy.features import PAY_LIMITS, UTILITY_OF_PAY, Feature, features_of
from abm.economy.payoffs import Outcome
from abm.economy.policies import Plan
from abm.economy.prices import grid_prices
from abm.economy.world import World
from abm.engine.noise import Stream, affordable_paths
from abm.engine.simulator import Simulator

_QUANTILES = 2**16
"""Enough to reach 4.3 deviations into each tail, which a floor or a cap may cut off."""
_GAUSSIAN_LOSS = (
    PAY_LIMITS
    | UTILITY_OF_PAY
    | {
        Feature.LINEAR_EFFORT_COST,
        Feature.HOLMSTROM_MILGROM,
        Feature.OWN_EFFORT_COST,
        Feature.OWN_UTILITY,
    }
)
"""The features that leave the loss under a timetable Gaussian."""


def outcomes(world: World, rule: Rule, seed: int) -> OutcomeDistribution:
    # With a whole share and no fee, pay is minus the loss: one run gives all that is needed.
    simulator = Simulator(world.without_pay_limits(), LossShare(world, rule, 0.0, 1.0), seed)
    is_gaussian = bool(timetable_of(rule)) and features_of(world) <= _GAUSSIAN_LOSS
    paths = 2 if is_gaussian else affordable_paths(world, 3e7, 256, 2**17)
    played = simulator.play(Plan.comply(world), Stream.DESIGN_TRAINING, paths)
    bill = float(played.bill.mean())
    if is_gaussian:
        return OutcomeDistribution(*_exact_quantiles(world, played), bill, is_gaussian=True)
    return OutcomeDistribution(
        played.running_cost, -played.pay, played.final_loss, bill, is_gaussian=False
    )


def _exact_quantiles(world: World, played: Outcome) -> tuple[Array, Array, Array]:
    """Both losses are Gaussian, so evenly spaced quantiles stand in for sampled paths."""
    normal = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    normal /= normal.std()
    times, _, prices = grid_prices(world)
    carried = prices * np.exp(world.owner.discount * (world.clock.horizon - times))
    on_final = world.linear.forecast_weights(world.owner.terminal_loss, world.clock)[1].T
    loss, final_loss = (
        mean + normal * np.sqrt(world.clock.dt * world.noise.variance(weight, None).sum())
        for mean, weight in ((-played.pay.mean(), carried), (played.final_loss.mean(), on_final))
    )
    return played.running_cost.mean(), loss, final_loss
