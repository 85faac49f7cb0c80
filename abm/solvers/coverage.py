"""The features of a world that each solver allows. A feature that is not listed is outside it."""

from abm.economy.features import (
    NONLINEAR_LOSS,
    OTHER_LAWS,
    OTHER_NOISE,
    PAY_LIMITS,
    UTILITY_OF_PAY,
    Feature,
)

LINEAR_QUADRATIC = OTHER_NOISE | {Feature.LINEAR_EFFORT_COST}
HOLMSTROM_MILGROM = frozenset({Feature.HOLMSTROM_MILGROM, Feature.LINEAR_EFFORT_COST})
HJB = PAY_LIMITS | UTILITY_OF_PAY | {Feature.LINEAR_EFFORT_COST}
RICCATI = LINEAR_QUADRATIC | {Feature.QUADRATIC_LOSS}
FIRST_BEST = LINEAR_QUADRATIC | HOLMSTROM_MILGROM | HJB
GENERAL = FIRST_BEST | NONLINEAR_LOSS | OTHER_LAWS | {Feature.OWN_EFFORT_COST, Feature.OWN_UTILITY}

NOISE_IS_FREE = LINEAR_QUADRATIC | NONLINEAR_LOSS | OTHER_LAWS | {Feature.OWN_EFFORT_COST}
"""A risk-neutral manager with unlimited pay bears noise for nothing, so there is no rent."""

FORESEEN_HIDING = OTHER_NOISE | {Feature.HIDING}
"""The one solver for a manager who can hide risk. An owner who sees effort need not mind that."""
