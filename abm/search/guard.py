"""A policy that shuns a rare loss: usual effort, and a sprint on the few paths that near a cliff.

Gradients and ordinary paths show nothing of such a loss, so the policy's form is given. For a cliff
at distance β along u, let x_k be how far luck has come along u before step k, as read from the
risk. Let v_k and V_k be the variance of that step and of all that are left. Effort in step k takes

    (v_k / V_k) max(0, x_k + margin_k - β)

off x, in the cheapest way. That spreads the work evenly over the steps left. The margin is some
multiple of a deviation between those of the last step and of all that are left, and is chosen by
grid search on the tilted noise.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from abm.economy.policies import Guard, Plan
from abm.economy.protocols import Policy
from abm.engine.noise import Stream, affordable_paths
from abm.search.named_deviations import Candidate
from abm.search.rare_luck import RareLuck
from abm.search.survey import Survey

_MULTIPLES = (0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 7.0, 9.0)
_OF_THE_LAST_STEP = (0.0, 0.5, 1.0)
_STRETCHES = (1.0, 1.5, 2.5, 4.0)
"""Of β, under proportional noise, where luck compounds and so moves risk further."""


def guards(
    survey: Survey, luck: RareLuck, plans: Sequence[Plan], reacting: Sequence[Policy]
) -> list[Candidate]:
    """The best guard over any of those policies; or none, if no rare loss matters."""
    world, dt = survey.world, survey.world.clock.dt
    cliffs = luck.cliffs.picked(luck.cliffs.height > 0)
    if not (luck.has_losses and len(cliffs.height)):
        return []
    rays = cliffs.directions
    of_step = np.sum(rays.on_normal**2 + rays.on_shock * rays.by_incidents, axis=1)
    left = np.cumsum(of_step[::-1], axis=0)[::-1]
    of_last = np.where(left > 0, left, np.inf).min(axis=0)
    on_risk = survey.adjoint.read_off_risk(rays.on_shock)
    usual = np.sum(on_risk * survey.usual_risk[..., None], axis=1)
    cheapest = rays.on_shock / survey.stiffness[:, None]
    moved = dt * left * np.sum(rays.on_shock * cheapest, axis=1)
    remedy = cheapest * np.divide(of_step, moved, out=0 * moved, where=moved > 0)[:, None]

    stretches = _STRETCHES if world.noise.proportional or world.noise.in_logs else (1.0,)
    limits = [
        usual
        + stretch * (cliffs.distance - multiple * np.sqrt(of_last**power * left ** (1 - power)))
        for stretch, multiple, power in product(stretches, _MULTIPLES, _OF_THE_LAST_STEP)
    ]

    def ranked(tried: list[Guard]) -> list[Guard]:
        paths = affordable_paths(world, 1e6, 1024, 2**15)
        costs = survey.costs(tried, Stream.TRAINING, paths).manager.mean(axis=1)
        return [tried[place] for place in np.argsort(costs)]

    tried = ranked([Guard(plan, on_risk, limit, remedy) for plan in plans for limit in limits])
    # A policy that reacts is slower to play, so it gets only the best few limits.
    best = ranked([tried[0], *(replace(one, policy=p) for p in reacting for one in tried[:3])])[0]
    return [Candidate("guard against rare loss", "more effort where risk nears a steep loss", best)]
