"""Terms for the contracts that people sign: by default, the fee that leaves the reservation."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from abm.contracts.bonus import Bonus
from abm.contracts.fixed_fee import FixedFee
from abm.contracts.loss_share import LossShare
from abm.contracts.rules import Rule, Timetable
from abm.economy.arrays import Array
from abm.economy.game import Outcome, within_limits
from abm.economy.policies import Plan
from abm.economy.world import World
from abm.engine.noise import Stream, affordable_paths
from abm.engine.simulator import Simulator
from abm.errors import InputError
from abm.inputs.settings import ContractSettings
from abm.solvers.shadow import grid_prices

_DEFAULT_SHARE = 0.5
_DEFAULT_BONUS_IN_BILLS = 2.0
_QUANTILES = 2**16


def everyday_contract(world: World, rule: Rule, terms: ContractSettings, seed: int) -> FixedFee:
    unlimited = replace(
        world,
        manager=replace(world.manager, pay_floor=-np.inf),
        owner=replace(world.owner, pay_cap=np.inf),
    )
    # With a whole share and no fee, pay is minus the loss: one run gives all that is needed.
    simulator = Simulator(unlimited, LossShare(world, rule, 0.0, 1.0), seed)
    played = simulator.play(
        Plan.comply(world), Stream.DESIGN_TRAINING, affordable_paths(world, 3e7, 256, 2**17)
    )
    interest = np.exp(world.owner.discount * world.clock.horizon)
    running, loss, final_loss = played.running_cost, -played.pay, played.final_loss
    is_gaussian = (
        world.noise.is_constant_gaussian and world.owner.is_linear and type(rule) is Timetable
    )
    if is_gaussian:
        running, loss, final_loss = _exact_quantiles(world, played)

    chances = np.full(len(loss), 1 / len(loss))
    contract: FixedFee
    if terms.kind == "fixed-fee":
        contract, extra = FixedFee(world, rule, 0.0), 0 * loss
    elif terms.kind == "loss-share":
        share = _DEFAULT_SHARE if terms.share is None else terms.share
        contract, extra = LossShare(world, rule, 0.0, share), -share * loss
    else:
        bonus = (
            _DEFAULT_BONUS_IN_BILLS * interest * played.bill.mean()
            if terms.bonus is None
            else terms.bonus
        )
        # The margin keeps rounding from deciding the bonus where there is no noise.
        expected = final_loss.mean() + 1e-9 * (np.abs(final_loss).mean() + np.abs(loss).mean())
        contract = Bonus(
            world,
            rule,
            0.0,
            float(bonus),
            float(expected if terms.threshold is None else terms.threshold),
        )
        extra = contract.award(final_loss)
        if is_gaussian and final_loss.std() > 0:
            won = ndtr((contract.threshold - final_loss.mean()) / final_loss.std())
            extra, chances = np.array([0.0, bonus]), np.array([1 - won, won])
    fee = _binding_fee(world, running, extra, chances) if terms.fee is None else terms.fee
    return replace(contract, fee=fee)


def _exact_quantiles(world: World, played: Outcome) -> tuple[Array, Array, Array]:
    """Both losses are Gaussian, so evenly spaced quantiles stand in for sampled paths."""
    normal = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    normal /= normal.std()
    times, _, prices = grid_prices(world)
    carried = prices * np.exp(world.owner.discount * (world.clock.horizon - times))
    on_final = world.network.forecast_weights(world.owner.terminal_loss, world.clock)[1].T
    loss, final_loss = (
        mean + normal * np.sqrt(world.clock.dt * world.noise.variance(weight, None).sum())
        for mean, weight in ((-played.pay.mean(), carried), (played.final_loss.mean(), on_final))
    )
    return played.running_cost.mean(), loss, final_loss


def _binding_fee(world: World, running: Array, extra: Array, chances: Array) -> float:
    manager, horizon = world.manager, world.clock.horizon

    def shortfall(fee: float) -> float:
        costs = manager.total(running, within_limits(world, fee + extra), horizon)
        return float(costs @ chances - manager.acceptable_cost(horizon))

    interest = np.exp(manager.discount * horizon)
    size = (
        float(interest * (abs(manager.reservation) + np.abs(running).max()) + np.abs(extra).max())
        or 1.0
    )
    if shortfall(-4 * size) <= 0:
        # The floor alone is enough, so take the highest fee that never pays more than it.
        return float(max(manager.pay_floor, manager.utility.lowest_pay, -4 * size) - extra.max())
    for reach in size * 4.0 ** np.arange(1, 12):
        if shortfall(reach) <= 0:
            return float(brentq(shortfall, -4 * size, reach, xtol=1e-14 * size, maxiter=500))
    raise InputError(
        f"No fee leaves a compliant manager the reservation (manager.reservation = "
        f"{manager.reservation:g}): pay is capped at {world.owner.pay_cap:g}, or its utility is "
        "bounded. Set contract.fee, lower the reservation, or raise owner.pay_cap."
    )
