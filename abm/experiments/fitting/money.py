"""Loss and the cost of effort, which no history shows, from what a team knows of its money.

    ρ = loss in a unit of time / ȳ              ȳ: the mean risk over the last horizon
    R = 2 · spend / Ē²                          Ē: past effort, whose cost ½RĒ² is the spend

If Ē is not known, today's spend is taken to be right at the margin: RĒ = K̄, the mean price of
risk, which gives Ē = 2 · spend / K̄. Without a spend, R = K̄ / Ē is a placeholder that asks for Ē.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm.checks.wording import shown
from abm.economy.arrays import Array
from abm.economy.prices import grid_prices
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.node_table import read_node_table
from abm.inputs.per_node import amounts_by_node
from abm.networks.readers.options import ReadOptions
from abm.solvers.forecast import mean_risk

Amounts = float | Mapping[str, float] | str | os.PathLike[str] | None

_CUT = 1 / 3
"""The share of final risk that a placeholder's effort removes."""


class Effort(NamedTuple):
    cost: Array
    usual: Array
    """Ē, as known, inferred or made up."""


def shared_out(
    given: Amounts, argument: str, names: Sequence[str], shares: Array, warnings: list[str]
) -> Array | None:
    """By node, from a total in proportion to `shares`, or from amounts by name."""
    if given is None:
        return None
    if isinstance(given, str | os.PathLike) and argument == "yearly_loss":
        if not os.path.isfile(given):  # noqa: PTH113 - Path raises for a name that is too long.
            raise InputError(f"yearly_loss = {shown(given)}: neither a number nor a file.")
        table = read_node_table(Path(given), ReadOptions(), names, warnings)
        if "owner.loss" not in table.columns:
            raise InputError(f"{table.origin} has no column headed loss. Give it name,loss.")
        given = table.columns["owner.loss"]
    amounts = amounts_by_node(argument, given, tuple(names), warnings)
    if not isinstance(amounts, float):
        return amounts
    return amounts * (shares / shares.sum() if shares.any() else 1 / len(names) + 0 * shares)


def effort_in(world: World, past: Array | None, spend: Array | None) -> Effort:
    """`world` has its losses. `past` and `spend` are by node and per unit of time."""
    prices = grid_prices(world)
    price = np.average(prices.values, axis=1, weights=prices.weights)
    usual = _moderate_effort(world) if past is None and spend is None else past
    return effort_at(price, usual, spend)


def effort_at(price: Array, usual: Array, spend: Array | None) -> Effort:
    """`price` is what a unit of effort saves. With a `spend`, the `usual` effort may be None."""
    if usual is None and spend is not None:
        usual = 2 * spend / np.where(price > 0, price, np.inf)
    worth = price * usual if spend is None else 2 * spend
    is_known = (usual > 0) & (worth > 0)
    if not is_known.any():
        if spend is not None:
            raise InputError(
                "No node has both spending and effort, or a loss, so no cost of effort follows. "
                "Give a spend and a yearly loss above 0."
            )
        return Effort(np.ones(len(usual)), usual)
    cost = worth / np.where(is_known, usual, 1.0) ** 2
    # Where nothing was ever done, effort is taken to be as dear as anywhere.
    return Effort(np.where(is_known, cost, cost[is_known].max()), usual)


def _moderate_effort(world: World) -> Array:
    steps, horizon = world.clock.steps, world.clock.horizon
    idle, worked = (mean_risk(world, np.full((steps, world.nodes), e))[-1] for e in (0.0, 1.0))
    noise = world.noise.node_volatility(world.network.initial_risk)[:, 0]
    reach = np.maximum(idle - worked, 1e-9 * horizon)
    return _CUT * np.maximum(idle / reach, noise / np.sqrt(np.maximum(reach, horizon)))
