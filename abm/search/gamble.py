"""The plan of a manager who stakes all on not being inspected.

Where a floor caps the penalty, a little hiding can lose and a great deal gain, so no descent from
compliance finds it. If all is lost when caught, the manager solves

    minimise  running cost - (1 - q) · the worth of pay without an inspection

which is the game without one, at costs 1 / (1 - q) times as high. That is searched instead.
"""

from collections.abc import Sequence
from dataclasses import replace

from abm.economy.arrays import Diagonal
from abm.search.named_deviations import Candidate, named_deviations
from abm.search.schedule import best_schedule
from abm.search.survey import Survey


def gambles(survey: Survey, names: Sequence[str]) -> list[Candidate]:
    """One, or none where the manager has nothing to gain by the risk."""
    world, manager = survey.world, survey.world.manager
    if not world.caps_a_chance_penalty:
        return []
    odds, cost = 1 - world.owner.inspection, manager.effort_cost
    dearer = replace(
        manager,
        effort_cost=Diagonal(cost.entries / odds) if isinstance(cost, Diagonal) else cost / odds,
        linear_effort_cost=manager.linear_effort_cost / odds,
        hiding_cost=manager.hiding_cost / odds,
    )
    unchecked = replace(world, manager=dearer, owner=replace(world.owner, inspection=0.0))
    lucky = Survey(survey.simulator.within(unchecked))
    simple = named_deviations(lucky, names).best
    plan = survey.cheapest([simple, best_schedule(lucky, simple)])
    return [Candidate("gamble on no inspection", "the best plan if all is lost when caught", plan)]
