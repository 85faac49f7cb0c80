"""A contract with its figures: what every solver returns."""

from dataclasses import dataclass

from abm.economy.arrays import Array
from abm.economy.protocols import Contract


@dataclass(frozen=True, eq=False)
class Solution:
    """A contract on the time grid, and its figures if the manager complies."""

    contract: Contract
    method: str
    owner_cost: float
    error: float
    """An estimate of the numerical or sampling error in `owner_cost`."""
    mean_pay: float
    initial_effort: Array
    initial_sensitivity: Array
    final_risk: Array
    mean_effort: Array
    """(steps, nodes)"""
    negative_pay_share: float
    warnings: tuple[str, ...] = ()
    is_simulated: bool = False
    """If so, `error` covers sampling alone."""
    hidden_risk: float = 0.0
    """What the contract foresees, in all by the end."""
