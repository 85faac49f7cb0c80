"""The manager's whole search, from a first look to a measured best deviation.

    maximise over policies π:   gain(π) = J_A(comply) - J_A(π),   in the true world

It is a multistart local search in ever richer families: `named_deviations`, a free `schedule`, and
the far leaps and reacting policies of `explore`. Without a proof, pay is first tried on
`far_paths`. Every estimate counts `rare_luck`, and a `guard` shuns it. Training, `selection` and
scoring use separate paths, so the gain reported is an unbiased estimate for the policy found, and a
lower bound on the best gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Live, Plan
from abm.economy.protocols import Policy
from abm.economy.world import World
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.engine.probes import History
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate, estimate
from abm.engine.tilt import Tilt
from abm.search.cover_up import cover_ups
from abm.search.explore import Explored, Start, explore
from abm.search.far_paths import FarPaths, far_paths
from abm.search.far_rewards import may_be_cheap
from abm.search.gamble import gambles
from abm.search.guard import guards
from abm.search.learned.multistart import Precedent
from abm.search.named_deviations import Candidate, named_deviations
from abm.search.rare_luck import RareLoss, RareLuck
from abm.search.schedule import best_schedule
from abm.search.selection import Contest, Deviation
from abm.search.survey import Survey

YOURS = "your policy"
"""The family of a user's own deviations."""
BENEFIT_OF_DOUBT = 0.9999
"""A manager declines only when this sure, since most contracts are worth just the reservation."""
_SHORTFALL = 0.1
"""Of what reacting to events gains over the best fixed plan: so much the search may fall short of
the best response, for which a fee may have been set."""


class Reach(NamedTuple):
    """How far from ordinary paths the search tried pay, and what it could not weigh there."""

    far_paths: int
    furthest: float
    """In risk, on any node."""
    tilt: Tilt | None
    rare_loss: RareLoss | None
    unweighed: str | None
    """What was seen there that no sample would do justice to."""
    saw_far_pay: bool


@dataclass(frozen=True, eq=False)
class BestResponse:
    best: Deviation
    deviations: tuple[Deviation, ...]
    """The best of each family, `best` among them."""
    policy: Policy
    """What the manager does: `best` if its mean gain is above the tolerance, else comply."""
    tolerance: float
    bill: float
    resolution: float
    """A gain smaller than this could be rounding."""
    can_comply: bool
    """Whether the suggested effort is within what the manager can really do."""
    effort_gap: float
    participates: bool
    is_certain: bool
    """Whether the manager's cost was linear in the shocks, so that no reaction was searched."""
    lost_slopes: bool
    hedge: Array
    owner_cost: Estimate
    hidden_risk: Estimate
    """Both under `policy`."""
    foreseen_hiding: Array | None
    """(steps, nodes); None in a world without hiding."""
    explored: Explored
    reach: Reach
    survey: Survey


def best_response(
    simulator: Simulator,
    names: Sequence[str],
    own_policies: Sequence[Policy] = (),
    *,
    tolerance: float | None,
    confidence: float,
    paths: int | None,
    ceiling: float | None = None,
    may_fall_short: bool = False,
    precedent: Precedent | None = None,
) -> BestResponse:
    """`ceiling` is a proved bound on the gain, which only says when to stop. The three before it
    are the keys of [audit]. With `may_fall_short`, the manager does not decline over what the
    search is likely to have missed."""
    survey = Survey(simulator, ceiling)
    tolerance = tolerance or survey.tolerance
    candidates, explored, reach, from_nothing = searched(
        survey, names, own_policies, tolerance, ceiling, precedent
    )
    contest = Contest(survey, tolerance, confidence, paths)
    may_hide_a_reward = bool(own_policies or reach.tilt or reach.unweighed)
    contenders = contest.contenders(candidates, ceiling is not None, may_hide_a_reward)
    chosen = contenders[contest.choose(contenders)]
    winner = next(index for index, candidate in enumerate(candidates) if candidate is chosen)
    deviations, played = contest.measure(candidates, winner)
    best = deviations[winner]
    deviates = best.gain.mean > tolerance
    return BestResponse(
        best=best,
        deviations=tuple(deviations),
        policy=best.policy if deviates else survey.comply,
        tolerance=tolerance,
        bill=survey.bill,
        resolution=survey.resolution,
        can_comply=np.allclose(survey.usual_effort, survey.usual_suggestion, rtol=1e-6, atol=0),
        effort_gap=_effort_gap(survey, from_nothing),
        participates=is_acceptable(
            survey,
            best.policy if best.gain.mean > 0 else survey.comply,
            may_fall_short * _unfound(deviations, best, ceiling),
            played[best.gain.mean > 0].manager_cost,
        ),
        is_certain=survey.is_certain,
        lost_slopes=survey.lost_slopes,
        hedge=survey.hedge,
        owner_cost=played[deviates].owner_cost,
        hidden_risk=played[deviates].hidden_risk,
        foreseen_hiding=survey.usual_hiding,
        explored=explored,
        reach=reach,
        survey=survey,
    )


def searched(
    survey: Survey,
    names: Sequence[str],
    own_policies: Sequence[Policy],
    tolerance: float,
    ceiling: float | None,
    precedent: Precedent | None = None,
) -> tuple[list[Candidate], Explored, Reach, Plan]:
    """The best of each family, and the schedule that the search reaches from no effort."""
    comply, finest = survey.comply, min(tolerance, survey.tolerance)
    far = far_paths(survey, finest) if ceiling is None else None
    # A bound of zero comes from an identity, which leaves no room for a cliff in pay.
    luck = RareLuck(survey, far, finest) if ceiling != 0 or own_policies else None
    if luck:
        luck.heed([])

    progress.report("Trying simple deviations")
    candidates, best_simple, runners_up = named_deviations(survey, names)
    was_certain = survey.is_certain
    if was_certain:
        survey.check_certainty([best_simple, *runners_up, *own_policies])
    if (luck and luck.heed([best_simple])) or was_certain != survey.is_certain:
        candidates, best_simple, runners_up = named_deviations(survey, names)
    if risky := gambles(survey, names) + cover_ups(survey):
        plans = [candidate.policy for candidate in risky]
        candidates, runners_up = candidates + risky, [*runners_up, *plans]
        best_simple = survey.cheapest([best_simple, *plans])
        survey.expect_noise()
    for number, policy in enumerate(own_policies, 1):
        name = f", {policy.name}" if isinstance(policy, Live) else ""
        candidates.append(Candidate(YOURS, f"{YOURS} {number}{name}", policy))

    simple_gain = np.subtract(*survey.mean_costs([comply, best_simple]))
    starts = [
        comply.scaled(0.0),
        comply,
        best_simple if simple_gain > survey.tolerance else comply.scaled(2.0),
    ]
    schedules = []
    for done, start in enumerate(starts):
        progress.report("Searching effort schedules", done / len(starts))
        schedules.append(best_schedule(survey, start))
    schedule = survey.cheapest(schedules)
    chosen = "effort and hiding" if survey.world.allows_hiding else "effort"
    candidates.append(
        Candidate("free schedule", f"{chosen} chosen for each node and step", schedule)
    )
    known = survey.cheapest([comply, best_simple, schedule])

    planned = Start(known, schedule, runners_up, precedent)
    explored = explore(survey, names, planned, far, tolerance, ceiling)
    candidates += explored.candidates
    if luck:
        luck.heed([candidate.policy for candidate in candidates])
        reacting = [one.policy for one in explored.candidates if not isinstance(one.policy, Plan)]
        candidates += guards(survey, luck, [comply, known], reacting)
    return candidates, explored, _reach(survey, far, luck, explored), schedules[0]


def _reach(
    survey: Survey, far: FarPaths | None, luck: RareLuck | None, explored: Explored
) -> Reach:
    unweighed = luck.unweighed if luck else None
    if explored.has_unmet_reward:
        unweighed = "pay rose steeply on a pattern of risk that no sampled path came near"
    is_tempting = explored.has_hopeful_leap or (far is not None and may_be_cheap(far))
    return Reach(
        far.paths if far else 0,
        far.reach if far else 0.0,
        survey.tilt,
        luck.loss if luck else None,
        unweighed,
        bool(unweighed or survey.tilt or is_tempting),
    )


def _unfound(deviations: list[Deviation], best: Deviation, ceiling: float | None) -> float:
    """How much more than `best` the best response may gain."""
    planned = max(found.gain.mean for found in deviations if isinstance(found.policy, Plan))
    found = max(best.gain.mean, 0.0)
    room = _SHORTFALL * (found - max(planned, 0.0))
    return max(room if ceiling is None else min(room, ceiling - found), 0.0)


def is_acceptable(
    survey: Survey, policy: Policy, unfound: float = 0.0, known: Estimate | None = None
) -> bool:
    """Whether the contract is worth the reservation, if played by this policy or by one that gains
    `unfound` more. No paths are played if the cost that is `known` leaves no doubt."""
    world: World = survey.world
    most = world.manager.acceptable_cost(world.clock.horizon) + survey.tolerance + unfound
    if known and (known.high <= most or known.low - known.margin > most):
        return known.mean <= most
    paths = 4 if survey.is_certain else affordable_paths(world, 2e7, 64, 2**16)
    costs = survey.costs([policy], Stream.SELECTION, paths).manager[0]
    return estimate(costs, BENEFIT_OF_DOUBT if len(costs) > 8 else 0.95).low <= most


def _effort_gap(survey: Survey, reached: Plan) -> float:
    """The L2 distance from the suggestion, relative to it; or to the effort, if none is asked."""
    means = survey.simulator.record(reached, History(), Stream.SELECTION, survey.paths)[2]
    departure, size = means.squared_departure.sum(), means.squared_suggestion.sum()
    return float(np.sqrt(departure / (size or departure))) if departure else 0.0
