"""The manager's best response to one contract after another, each search starting from an earlier
one's result (warm starts). All play the same noise. Nothing is measured here.

    thorough:  the audit's whole search
    fresh:     the best simple plan, and a policy learned from it in a short training
    nearby:    a little more training for the policy of a like contract
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from abm.economy.arrays import Array, same
from abm.economy.policies import Feedback, Guard, Plan
from abm.economy.protocols import Policy
from abm.engine.simulator import Simulator
from abm.search.best_response import searched
from abm.search.gamble import gambles
from abm.search.learned.multistart import can_learn, near_starts, retrained, rounds_and_paths
from abm.search.learned.policy import Learned
from abm.search.learned.training import trained
from abm.search.named_deviations import named_deviations
from abm.search.schedule import best_schedule
from abm.search.survey import Survey

_FRESH = 0.4
"""A share of a whole training's rounds."""
_COMPARING = 2e6
"""Node-steps. Policies are compared on common paths, so few tell them apart."""


class Response(NamedTuple):
    policy: Policy
    learned: Learned | None
    """Kept to go on from, even where a plan did better."""
    opening: Array
    survey: Survey


def thorough(simulator: Simulator, names: Sequence[str]) -> Response:
    survey = Survey(simulator)
    candidates, explored, *_ = searched(survey, names, (), survey.tolerance, None)
    return _best(survey, [candidate.policy for candidate in candidates], explored.learned)


def known(simulator: Simulator, policy: Policy) -> Response:
    learned = policy if isinstance(policy, Learned) else None
    return Response(policy, learned, simulator.opening, Survey(simulator))


def planned(simulator: Simulator) -> Response:
    """For pay that is linear in risk, where reacting to events gains nothing."""
    survey = Survey(simulator)
    return Response(best_schedule(survey, survey.comply), None, simulator.opening, survey)


def fresh(simulator: Simulator, names: Sequence[str]) -> Response:
    if not can_learn(simulator.world):
        return thorough(simulator, names)
    survey, (rounds, paths) = Survey(simulator), rounds_and_paths(simulator.world)
    risky = [gamble.policy for gamble in gambles(survey, names)]
    plan = named_deviations(survey, names).best
    plan = survey.cheapest([plan, *risky]) if risky else plan
    learned = [
        trained(survey, *start, int(_FRESH * rounds), paths, lambda done: None)
        for start in near_starts(survey, plan)
    ]
    best = learned[survey.gains(learned, _COMPARING).argmax() if learned[1:] else 0]
    return _best(survey, [plan, best], best)


def nearby(simulator: Simulator, names: Sequence[str], earlier: Response) -> Response:
    opening, policy = simulator.opening, earlier.learned
    # A policy that was trained for one inspection and penalty is no start for others.
    is_elsewhere = not same(simulator.world.owner, earlier.survey.world.owner)
    if policy is None or is_elsewhere or opening.shape != earlier.opening.shape:
        return fresh(simulator, names)
    survey = earlier.survey.of(simulator)
    learned = retrained(survey, rebased(policy, np.ravel(opening - earlier.opening)))
    plans = [earlier.policy] if isinstance(earlier.policy, Plan) else []
    return _best(survey, [survey.comply.scaled(0.0), *plans, learned], learned)


def rebased(policy: Any, shift: Array) -> Any:
    """One that acts the same when the account opens higher by `shift`, as a fee makes it."""
    if isinstance(policy, Learned):
        # Its last row is flow pay.
        features, shift = policy.features, np.append(shift, 0.0)
        usual = features.usual_shared + shift[features.shared_rows]
        opening = features.own_opening + shift[features.own_rows]
        return replace(policy, features=replace(features, usual_shared=usual, own_opening=opening))
    if isinstance(policy, Feedback):
        reactions = (
            replace(one, knots=one.knots + shift[0] * one.signal.on_accrued[:, None])
            for one in policy.reactions
        )
        return replace(policy, reactions=tuple(reactions))
    if isinstance(policy, Guard):
        return replace(policy, policy=rebased(policy.policy, shift))
    return policy


def _best(survey: Survey, policies: list[Policy], learned: Learned | None) -> Response:
    policies = [survey.comply, *policies]
    best = np.argmax([0.0, *survey.gains(policies[1:], _COMPARING)])
    return Response(policies[best], learned, survey.simulator.opening, survey)
