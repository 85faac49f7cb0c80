"""Upper bounds on J_A(comply) - J_A(policy) over all policies on the time grid: the proved ones.

A proof is used if the contract's kind offers the structure that it
needs, and it covers every feature of the true world.
"""

import math
from typing import Literal, NamedTuple

from abm.bounds import coverage
from abm.bounds.by_node import BUDGET, best_by_node
from abm.bounds.hiding import linear_hiding_gain
from abm.bounds.identity import leaves_no_gain, linear_gain
from abm.bounds.one_state import greatest_gain
from abm.bounds.score import score_of
from abm.checks.rounding import rounded_into
from abm.contracts.kinds import kind_of
from abm.contracts.structure import LinearAccount, ReviewedNodes
from abm.economy.features import features_of
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.engine.simulator import Simulator

Assurance = Literal["proved", "sampled", "search"]

IDENTITY = "the verification identity"
_PROGRAMME = "dynamic programming on the time grid"
_FINENESSES, _PRECISION = (8, 16, 32, 64), 2e-3
"""Grid points to the deviation of a step. They double until the gain moves by less than that."""


class Bound(NamedTuple):
    gain: float
    method: str
    faults: tuple[str, ...] = ()
    """Signs that the computation went wrong. With any, `gain` is no bound."""
    error: float = 0.0
    """The margin for sampling that `gain` includes."""
    assurance: Assurance = "proved"


def gain_bound(simulator: Simulator, contract: Contract) -> Bound | None:
    """None where no proof applies."""
    world, kind = simulator.world, kind_of(contract)
    features = features_of(world)
    faults: list[str] = []
    if pay := kind.linear_pay(contract):
        if isinstance(pay, LinearAccount) and features <= coverage.LINEAR_PAY:
            linear = linear_gain(world, score_of(simulator, pay), faults)
            if world.allows_hiding:
                linear += linear_hiding_gain(simulator)
            return Bound(linear, IDENTITY, (*faults,))
        if features <= coverage.ONE_STATE:
            gain = greatest_gain(world, score_of(simulator, pay), faults)
            if gain is not None:
                return Bound(gain, _PROGRAMME, (*faults,)) if math.isfinite(gain) else None
    if (nodes := kind.reviewed_nodes(contract)) and (bound := _node_by_node(world, nodes)):
        return bound
    if (promise := kind.kept_promise(contract)) and leaves_no_gain(world, promise):
        return Bound(0.0, IDENTITY)
    return None


def _node_by_node(world: World, pay: ReviewedNodes) -> Bound | None:
    """The gain on a fine grid, plus its distance from the gain on one half as fine."""
    bound, coarse = None, None
    for fineness in _FINENESSES:
        if (solved := best_by_node(world, pay, fineness, BUDGET * min(16 / fineness, 1))) is None:
            break
        if not math.isfinite(solved.complying):
            return None
        faults: list[str] = []
        gain, rounding = solved.value - solved.complying, 1e-12 * abs(solved.complying)
        gain = rounded_into(gain, rounding, "The bound on the gain", faults, low=0.0)
        if coarse is not None:
            bound = Bound(gain + abs(gain - coarse), _PROGRAMME, (*faults,))
            if abs(gain - coarse) <= _PRECISION * gain:
                break
        coarse = gain
    return bound


def ceiling_of(bound: Bound | None) -> float | None:
    """The gain near which a search may stop."""
    return bound.gain if bound and not bound.faults else None
