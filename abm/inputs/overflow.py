"""Refuse a world whose numbers would leave the range of floating point."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.limits import MAX_EXPONENT
from abm.economy.arrays import Diagonal
from abm.economy.dynamics import Dynamics
from abm.economy.epidemic import Epidemic
from abm.economy.world import World
from abm.errors import InputError
from abm.networks.spectrum import growth_exponent

_IMPLAUSIBLE_GROWTH = math.log(1e6)


def check_growth(world: World, from_matrix: bool, prefix: str, warnings: list[str]) -> None:
    horizon = world.clock.horizon
    for key, rate in (
        ("discount", world.owner.discount),
        (
            "reality.manager.discount",
            world.manager.discount,
        ),
    ):
        if rate * horizon > MAX_EXPONENT:
            raise InputError(
                f"{key} = {rate:g} over horizon = {horizon:g} would overflow pay carried to the "
                f"end. Keep their product at most {MAX_EXPONENT:g}; a rate of 5% is 0.05."
            )
    _check_noise(world, prefix)

    diagonal = world.network.growth
    own_key = f"{prefix}network.{'matrix' if from_matrix else 'growth'}"
    if -diagonal.min() * world.clock.dt > 2:
        raise InputError(
            f"steps = {world.clock.steps} is too few for the decay rate {diagonal.min():g} in "
            f"{own_key}: simulated risk would swing ever wider. Use at least "
            f"{math.ceil(-diagonal.min() * horizon):,} steps, or a shorter horizon."
        )
    exponent = growth_exponent(_unchecked_rates(world.network), horizon, MAX_EXPONENT)
    if exponent <= _IMPLAUSIBLE_GROWTH:
        return
    if from_matrix:
        remedy = (
            f"Shorten the horizon or scale {own_key} down; network.normalize does that for a "
            "network given as links."
        )
    elif diagonal.max() * horizon > exponent / 2:
        remedy = f"Shorten the horizon, or lower {own_key}, which reaches {diagonal.max():g}."
    else:
        remedy = (
            f'Set {prefix}network.normalize to "max", "incoming" or "spectral", lower '
            f"{prefix}network.coupling, or shorten the horizon."
        )
    if world.noise.in_logs:
        remedy += f" Or give every node a {prefix}network.capacity."
    subject = f"Left alone over horizon = {horizon:g}, risk in [{prefix}network] would"
    if exponent > MAX_EXPONENT:
        raise InputError(f"{subject} grow more than 1e43 times and overflow. {remedy}")
    warnings.append(f"{subject} grow {math.exp(exponent):.0e} times. {remedy}")


def _unchecked_rates(law: Dynamics) -> Any:
    """Those among the nodes that have no capacity, net of recovery."""
    if not isinstance(law, Epidemic):
        return law.rates.csr
    free = sparse.diags_array(1.0 * np.isinf(law.capacity[:, 0]))
    return free @ (law.spread.csr - sparse.diags_array(law.recovery[:, 0])) @ free


def _check_noise(world: World, prefix: str) -> None:
    if not (world.noise.proportional or world.noise.in_logs):
        return
    volatility = world.noise.volatility
    entries = volatility.entries if isinstance(volatility, Diagonal) else volatility
    variance = float(np.square(entries).sum(axis=1).max())
    if variance * world.clock.horizon > 2 * MAX_EXPONENT:
        raise InputError(
            f"{prefix}noise.volatility reaches {math.sqrt(variance):g}, so proportional noise "
            f"would overflow over horizon = {world.clock.horizon:g}. Lower it; 20% is 0.2."
        )
