"""What each proof allows of the true world. A feature that is not listed is outside it."""

from typing import NamedTuple

from abm.economy.features import (
    NONLINEAR_LOSS,
    OTHER_LAWS,
    OTHER_NOISE,
    OTHERS,
    PAY_LIMITS,
    UTILITY_OF_PAY,
    Feature,
)

# The owner's true loss is in every list, since the manager's problem does not contain it.
_NEUTRAL = NONLINEAR_LOSS | OTHER_NOISE | {Feature.LINEAR_EFFORT_COST}
# Others' plans only add a constant to pay. Their reactions would pass the manager's effort on.
LINEAR_PAY = _NEUTRAL | {Feature.HIDING, Feature.OTHERS_PLANS}
ONE_STATE = (
    NONLINEAR_LOSS
    | PAY_LIMITS
    | UTILITY_OF_PAY
    | {Feature.LINEAR_EFFORT_COST, Feature.OWN_UTILITY, Feature.OTHERS_PLANS}
)
# Nothing spreads to its nodes, so what others do cannot reach them.
BY_NODE = ONE_STATE | OTHERS | {Feature.EPIDEMIC}
# Its proof needs a fixed price of entropy, a known curvature of effort cost, and a cost that adds.
SAMPLED = ONE_STATE | OTHER_LAWS | OTHERS | {Feature.INCIDENTS}


class Conditions(NamedTuple):
    """For the verification identity, which also needs the owner's beliefs to be true."""

    covers: frozenset[Feature]
    may_differ: frozenset[str]
    """The fields of `World` that need not be as believed."""


_OF_NO_CONCERN = frozenset(
    {
        *("owner.loss", "owner.terminal_loss", "owner.quadratic_loss", "owner.flow_cost"),
        *("owner.ignores_negative_risk", "owner.own_running", "owner.own_final", "owner.discount"),
        *("network.initial_risk", "manager.reservation", "clock.unit"),
        # What counts is whether the true limits ever cut the contract's pay.
        *("owner.pay_cap", "manager.pay_floor"),
        # Each proof either allows no hiding in the true world, or pays nothing for it.
        *("manager.hiding_cost", "owner.inspection", "owner.hiding_penalty"),
        # What counts is whether the promise reads their nodes.
        "others",
    }
)
INCIDENTS = frozenset({"noise.incident_rate", "noise.incident_size", "noise.has_incidents"})
_NOISE = INCIDENTS | {"noise.volatility", "noise.proportional"}
_LAW = frozenset(
    {
        *("network.dynamics", "network.own_drift", "network.spread", "network.inflow"),
        *("network.capacity", "network.recovery", "network.variance", "network.parts"),
        *("network.ageing", "network.passes"),
    }
)
_MONEY = _NEUTRAL | OTHER_LAWS | OTHERS | {Feature.HOLMSTROM_MILGROM}

# In an epidemic the volatility is part of the law too, through Itô's term.
RISK_NEUTRAL = Conditions(_NEUTRAL | OTHER_LAWS | OTHERS, _OF_NO_CONCERN | _NOISE)
RISK_PREMIUM = Conditions(_MONEY - {Feature.INCIDENTS}, _OF_NO_CONCERN)
# The corridor's step is exact for Gaussian noise, and what its truncation offers a shirker is
# outweighed only by a cost that is quadratic all the way.
IN_A_CORRIDOR = Conditions(
    NONLINEAR_LOSS
    | PAY_LIMITS
    | UTILITY_OF_PAY
    | OTHER_LAWS
    | OTHERS
    | {Feature.PROPORTIONAL_NOISE},
    _OF_NO_CONCERN,
)
EFFORT_SEEN = Conditions(_MONEY | {Feature.HIDING}, _OF_NO_CONCERN | _NOISE | _LAW)
EFFORT_SEEN_IN_A_CORRIDOR = Conditions(
    EFFORT_SEEN.covers | PAY_LIMITS | UTILITY_OF_PAY, EFFORT_SEEN.may_differ
)
