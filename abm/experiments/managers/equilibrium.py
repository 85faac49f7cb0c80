"""What comes of an equilibrium: each party's cost, who bears whose neglect, and a second start."""

import numpy as np

from abm.economy.arrays import Array
from abm.economy.payoffs import step_weights
from abm.economy.world import World
from abm.engine import progress
from abm.engine.probes import Means
from abm.engine.statistics import estimate
from abm.experiments.engines import Compiled
from abm.experiments.team_findings import Reached, Spillover
from abm.offers.equilibrium import Equilibrium
from abm.offers.table import Fared
from abm.offers.tender import FULL

_APART, _LEAST = 0.2, 0.08
"""Shares of a manager's effort and of its suggestion, which a gap must both exceed. Effort that is
off by a tenth has a regret of 1% of its bill, which is more than converged searches leave."""


def summary(found: Equilibrium, fared: Fared, means: Means, confidence: float) -> Reached:
    """`fared` and `means` are of its profile."""
    table, names = found.table, found.table.team.names
    nodes = table.team.seating.nodes[..., 0]
    made, asked = (nodes @ effort.sum(axis=0) for effort in (means.effort, means.suggested))
    complying = table.play(table.comply).outcome.owner_cost
    other = _other_end(found, means)
    return Reached(
        converged=found.converged,
        regret=sum(max(regret.gain.mean, 0.0) for regret in found.regrets),
        regrets={name: one.gain for name, one in zip(names, found.regrets, strict=True)},
        allowed_regrets={name: one.allowed for name, one in zip(names, found.regrets, strict=True)},
        rounds=found.rounds,
        manager_costs={
            name: estimate(costs, confidence)
            for name, costs in zip(names, fared.shares.manager_cost, strict=True)
        },
        effort_shares={
            name: float(own / due) if due else None
            for name, own, due in zip(names, made, asked, strict=True)
        },
        owner_damage=estimate(fared.outcome.owner_cost - complying, confidence),
        starts_agree=other is None,
        other_owner_cost=other and estimate(other.outcome.owner_cost, confidence),
        spillovers=tuple(_spillovers(found, fared, confidence)),
    )


def _spillovers(found: Equilibrium, fared: Fared, confidence: float) -> list[Spillover]:
    """Each party's cost, less what it would be if one manager complied and the rest kept to their
    policies."""
    table, names, rows = found.table, found.table.team.names, []
    weights = table.weights(fared)

    def costs(end: Fared) -> Array:
        return np.vstack([table.in_money(end, weights), end.outcome.owner_cost])

    for place, name in enumerate(names):
        progress.report("Tracing what spreads", place / len(names))
        complies = found.profile.side_of(place).policy is table.obedient
        without = fared if complies else table.play(found.profile, place, table.obedient)
        for affected, more in zip((*names, None), costs(fared) - costs(without), strict=True):
            rows.append(Spillover(name, affected, estimate(more, confidence)))
    return rows


def _other_end(first: Equilibrium, means: Means) -> Fared | None:
    """Of best responses from no effort; None if they end at the same mean effort."""
    table = first.table
    if table.has_one_outcome:
        return None
    second = Equilibrium(table, table.all_playing(table.obedient.scaled(0.0)), first.tolerance)

    def is_apart() -> bool:
        effort = Compiled(table.simulator, second.profile).history()[1].effort
        for world in table.each:
            gap, *ends, asked = (
                _size(world, one)
                for one in (effort - means.effort, effort, means.effort, means.suggested)
            )
            if gap > max(_APART * max(ends), _LEAST * asked):
                return True
        return False

    while not second.is_still and second.rounds < FULL.rounds:
        second.next_round()
        if not is_apart():
            return None
    # A short search may only have missed something, so a whole one is asked before this is told.
    second.reach(FULL)
    return table.play(second.profile) if is_apart() else None


def _size(world: World, effort: Array) -> float:
    """The root of what that effort, (steps, nodes), would cost on a manager's own nodes."""
    own = effort.T * (world.manager.max_effort > 0)
    cost = np.sum(own * (world.manager.effort_cost @ own), axis=0)
    return float(np.sqrt(step_weights(world) @ cost))
