"""The costly part of the search, and when to spare it: far leaps, and policies that react.

Policies react by `feedback` on a few sums, which is quick on any network, or are `learned` for each
node. Leaps and learning are skipped once a proved bound leaves little to find.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.economy.policies import Detour, Plan
from abm.engine import progress
from abm.search.far_leaps import far_leaps, leap_in_words
from abm.search.far_paths import FarPaths
from abm.search.far_rewards import with_prizes
from abm.search.feedback import feedback_deviations
from abm.search.learned.multistart import Precedent, can_learn, learned_policy
from abm.search.learned.policy import Learned
from abm.search.named_deviations import Candidate
from abm.search.survey import Survey

_ENOUGH = 0.98
"""With this share of a proved bound found, far leaps and learning are skipped."""
_SMALL = 400
"""Nodes times steps. Up to here learning is as quick as feedback on sums, and finds as much. So
it is beside managers who react, since playing them then takes the time."""
_FAR_STARTS = 2
"""Each can take as long as the near start."""


class Start(NamedTuple):
    """What the search of fixed plans found, and any that was made in a like game."""

    best: Plan
    schedule: Plan
    runners_up: list[Plan]
    precedent: Precedent | None = None


class Explored(NamedTuple):
    candidates: list[Candidate]
    far_plans: list[Detour]
    """Where a sampled bound should look too."""
    looked_far: bool
    learned: Learned | None
    has_hopeful_leap: bool
    has_unmet_reward: bool
    """One that was seen to be worth its effort, but that no plan could be made to meet."""


def explore(
    survey: Survey,
    names: Sequence[str],
    start: Start,
    far: FarPaths | None,
    tolerance: float,
    ceiling: float | None,
) -> Explored:
    world, candidates, sighted = survey.world, [], []
    reactions: list[Candidate] = []
    enough = np.inf if ceiling is None else _ENOUGH * ceiling
    looks_far = ceiling is None or (ceiling > tolerance and not survey.reaches(start.best, enough))
    if looks_far:
        progress.report("Looking for far rewards")
        sighted = far_leaps(survey, start.best)
    unmet = False
    if far:
        sighted, unmet = with_prizes(far, start.best, sighted, tolerance)
    if leaps := [leap for leap in sighted if leap.is_hopeful]:
        survey.expect_noise()
        leap = survey.cheapest(leaps, key=lambda leap: leap.plan)
        candidates.append(Candidate("leap far", leap_in_words(leap, names), leap.plan))

    # A node without noise hides any step in pay from the test of certainty.
    may_react = not (survey.is_certain and survey.volatility.all())
    learns = looks_far and may_react and can_learn(world)
    # With a proof and an account of one number, pay follows one sum, and that is often enough.
    follows_a_sum = ceiling is not None and not survey.has_rows
    is_small = world.nodes * world.clock.steps <= _SMALL or hasattr(world.others, "slowness")
    only_learns = learns and not follows_a_sum and is_small
    if not (survey.is_certain or only_learns):
        distant = [*start.runners_up, *(leap.plan for leap in leaps)]
        starts = _feedback_starts(survey, start.schedule, distant)
        reactions, is_enough = feedback_deviations(survey, starts, enough if looks_far else np.inf)
        learns = learns and not is_enough
    learned = None
    if learns:
        far_starts = leaps[:_FAR_STARTS]
        learned = learned_policy(survey, start.best, far_starts, tolerance, enough, start.precedent)
        linked = ", its neighbours'" * bool(world.network.links.nnz)
        follows = f"effort that follows each node's risk{linked} and the account"
        reactions.append(Candidate("react to events", follows, learned))
    if len(reactions) > 1:
        reactions = [reactions[survey.gains([found.policy for found in reactions]).argmax()]]

    uniform = [survey.comply.scaled(0.0), survey.comply.scaled(2.0), *start.runners_up[:1]]
    far_plans = [Detour(np.ones((world.nodes, 1), bool), plan) for plan in uniform]
    far_plans += [Detour(leap.nodes, leap.plan) for leap in sighted]
    return Explored(candidates + reactions, far_plans, looks_far, learned, bool(leaps), unmet)


def _feedback_starts(survey: Survey, schedule: Plan, far: list[Plan]) -> list[Plan]:
    """The likeliest first."""
    starts = [survey.comply, survey.comply.scaled(0.5)]
    if np.subtract(*survey.mean_costs([survey.comply, schedule])) > survey.tolerance:
        starts.insert(0, schedule)
    return [*starts, survey.cheapest(far)] if far else starts
