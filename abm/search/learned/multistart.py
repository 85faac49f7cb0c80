"""Which plans to train a policy from, and for how long: a multistart with short trials."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.economy.policies import Plan
from abm.economy.world import World
from abm.engine import progress
from abm.search.far_leaps import Leap
from abm.search.learned.initial_policy import practice_for, untrained
from abm.search.learned.policy import Learned
from abm.search.learned.training import trained
from abm.search.learned.training_noise import Practice
from abm.search.survey import TOLERATED_SHARE, Survey

_ROUNDS, _FEWEST_ROUNDS = 300, 150
"""On the hardest reviewed contract tried, these find about 99% and 97% of the gain."""
_BLOCK = 4e4
"""Node-steps in a block, where that is between the fewest and the most paths."""
_FEWEST_PATHS, _MOST_PATHS = 32, 512
_BUDGET = 3e8
"""Node-steps for one training. On two cores that is about a minute."""
_LARGEST = 1e5
"""Nodes times steps. Even the fewest rounds then take three times the budget."""
_MOST_NODES = 3000
"""Matching the account's rows to nodes takes a table of the one by the other."""
_TRIAL = 0.25
"""The share of the rounds that a far start gets, to show that it leads somewhere better."""
_COMPARING = 3e6
"""Node-steps. Policies are compared on common paths, so few tell them apart."""
_CLEAR = 3.0
"""Tolerances, on the bill or on the far plan's. Until a gain is this large the verdict is at stake,
and a far start gets all rounds at once."""
_FAR_SHORT = 0.8
"""It gets them too while the gain is below this share of what a proved bound calls enough."""
_RETRAINING, _BEGUN = 0.2, 0.55
"""The share of the rounds that a policy trained for a like game gets, and where it takes up the
schedules: no added noise, but paths still scattered."""
_SAME_LEAD = 2.0
"""The factor within which a precedent's lead must stay. Outside it, some other kind of policy may
have become the best, though none had in two service levels, down to a sixth of the lead."""


class Precedent(NamedTuple):
    """The best response in a like game, with the same contract and nodes."""

    policy: Learned
    lead: float
    """Of its gain over that of the best fixed plan."""


def can_learn(world: World) -> bool:
    return world.nodes * world.clock.steps <= _LARGEST and world.nodes <= _MOST_NODES


def rounds_and_paths(world: World) -> tuple[int, int]:
    """Of a whole training, and of one of its blocks."""
    size = world.nodes * world.clock.steps
    paths = 2 * int(np.clip(_BLOCK / size, _FEWEST_PATHS, _MOST_PATHS) / 2)
    return int(np.clip(_BUDGET / (2 * paths * size), _FEWEST_ROUNDS, _ROUNDS)), paths


def near_starts(survey: Survey, plan: Plan) -> Iterator[tuple[Learned, Practice]]:
    """Untrained policies. An inspection can make hiding worthless, and a policy that need not find
    that out learns its effort much better. So with one there is a second, which hides nothing."""
    world, everywhere = survey.world, np.ones((survey.world.nodes, 1), bool)
    if world.allows_hiding and world.owner.inspection:
        yield untrained(survey, replace(plan, hiding=survey.comply.hiding), everywhere, False)
    yield untrained(survey, plan, everywhere, world.allows_hiding)


def retrained(survey: Survey, policy: Learned) -> Learned:
    """One that was trained for a like game."""
    (rounds, paths), practice = rounds_and_paths(survey.world), practice_for(survey, policy)
    rounds = int(_RETRAINING * rounds)
    return trained(survey, policy, practice, rounds, paths, lambda done: None, _BEGUN)


def _carried_over(
    survey: Survey, precedent: Precedent, plans: list[Plan], tolerance: float
) -> tuple[Learned, float] | None:
    """With its gain. None unless it clearly breaks the contract: no other verdict rests on it."""
    policy = retrained(survey, precedent.policy)
    gain, *planned = survey.gains([policy, *plans], _COMPARING)
    lead = gain - max(*planned, 0.0)
    is_alike = precedent.lead / _SAME_LEAD < lead < precedent.lead * _SAME_LEAD
    return (policy, gain) if is_alike and lead > _CLEAR * tolerance else None


def learned_policy(
    survey: Survey,
    near: Plan,
    far: Sequence[Leap],
    tolerance: float,
    enough: float,
    precedent: Precedent | None = None,
) -> Learned:
    """The best from a near start and some far ones. It stops at a gain of `enough`. A `precedent`
    that does as well here as in its own game takes the place of the near start."""
    rounds, paths = rounds_and_paths(survey.world)

    def train(start: tuple[Learned, Practice], share: float, stage: str) -> Learned:
        return trained(survey, *start, int(share * rounds), paths, partial(progress.report, stage))

    everywhere, plans = np.ones((survey.world.nodes, 1), bool), [near, *(one.plan for one in far)]
    if carried := precedent and _carried_over(survey, precedent, plans, tolerance):
        best, gain = carried
    else:
        # A late share can make a cliff in pay so narrow that any training falls off it.
        sorts = [*survey.world.network.sorts.values()][:-1]
        holding = (untrained(survey, near, everywhere, False, held) for held in sorts)
        starts = (*near_starts(survey, near), *holding)
        nearby = [train(start, 1.0, "Learning a policy") for start in starts]
        gains = survey.gains(nearby, _COMPARING) if far or nearby[1:] else np.zeros(1)
        best, gain = nearby[gains.argmax()], gains.max()
    chooses_hiding = best.hiding_for_effort is not None
    for leap in far:
        if gain >= enough:
            break
        is_clear = gain > _CLEAR * max(tolerance, TOLERATED_SHARE * leap.strain)
        # With nothing to gain on the other nodes, reacting there would only add noise.
        focus = everywhere if is_clear else leap.nodes
        is_far_short = gain < _FAR_SHORT * enough < np.inf
        start = untrained(survey, leap.plan, focus, chooses_hiding or leap.hides)
        for share in (_TRIAL, 1.0) if is_clear and not is_far_short else (1.0,):
            tried = train(start, share, "Learning a policy from a far plan")
            if (its_gain := survey.gains([tried], _COMPARING)[0]) <= gain:
                break
            best, gain = tried, its_gain
    return best
