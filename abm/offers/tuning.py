"""The terms of a given kind of contract that cost the owner least: a bilevel problem.

    minimise over terms θ:   J_P(θ, fee(θ), the manager's best response)

The cost has plateaus, where a clause never or always fails, and no gradient. So a Sobol sample of
the ranges picks the start, and COBYQA, a trust-region method on quadratic models, descends from
it. A whole number is walked to its neighbours, with a descent at each. Last, each term is scanned
through the best point, which gives the figure and can lead out of a local minimum.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from abm.economy.arrays import Array
from abm.offers.trials import Trials, Values, with_value

_RADII = {True: (0.15, 2e-3), False: (0.15, 1e-2)}
"""First and last, as shares of the ranges, by whether costs are exact. Closer to the optimum than
that, differences between searched costs are mostly noise."""
_TRIALS_A_TERM = {True: 30, False: 8}
_SAMPLES_A_TERM = {True: 16, False: 4}
_SCAN = {True: 12, False: 4}
_WORTH_A_DESCENT = 0.1
"""By so much a scan must beat the best point, as a share of how far that is below the sample."""


def optimise(trials: Trials, seed: int) -> Values:
    """Gives the point through which each term was scanned. The best is `trials.best`."""
    terms = trials.terms
    start = tuple(term.start for term in terms)
    trials.cost(start)
    smooth = [
        at for at, term in enumerate(terms) if not term.levels and term.span.high > term.span.low
    ]
    counts = [at for at, term in enumerate(terms) if len(term.levels) > 1]
    exact = trials.are_exact
    samples = 2 ** int(np.ceil(np.log2(_SAMPLES_A_TERM[exact] * len(smooth) or 1)))
    descent = _TRIALS_A_TERM[exact] * (len(smooth) + 1)
    trials.expected = samples + descent * (1 + len(counts)) + (_SCAN[exact] + 4) * len(terms)

    def placed(values: Values, places: Array) -> Values:
        moved = dict(zip(smooth, places, strict=True))
        return tuple(terms[at].at(moved[at]) if at in moved else v for at, v in enumerate(values))

    def descend(values: Values, most: int) -> None:
        if not (np.isfinite(trials.cost(values)) and smooth):
            return
        first, last = _RADII[trials.are_exact]
        # Terms that contradict each other count as no better than the worst that were tried.
        worst = max(trial.cost for trial in trials.priced)
        minimize(
            lambda places: min(trials.cost(placed(values, places)), worst),
            [terms[at].place_of(values[at]) for at in smooth],
            method="COBYQA",
            bounds=[(0.0, 1.0)] * len(smooth),
            options={"initial_tr_radius": first, "final_tr_radius": last, "maxfev": most},
        )

    if smooth:
        for places in qmc.Sobol(len(smooth), rng=seed).random(samples):
            trials.cost(placed(start, places))
    usual = np.median([trial.cost for trial in trials.priced] or 0.0)
    descend(trials.best.values, descent)
    for at in counts:
        for side in (1, -1):
            while True:
                before = trials.best
                place = terms[at].levels.index(int(before.values[at])) + side
                if 0 <= place < len(terms[at].levels):
                    descend(with_value(before.values, at, terms[at].levels[place]), descent // 2)
                if trials.best.values[at] == before.values[at]:
                    break

    centre = trials.best
    _scan(trials, centre.values)
    if centre.is_priced and centre.cost - trials.best.cost > _WORTH_A_DESCENT * (
        usual - centre.cost
    ):
        descend(trials.best.values, descent // 2)
        if trials.are_exact:
            _scan(trials, (centre := trials.best).values)
    return centre.values


def _scan(trials: Trials, centre: Values) -> None:
    """Outwards from the centre, so that each trial has a neighbour to start from."""
    count = _SCAN[trials.are_exact]
    for at, term in enumerate(trials.terms):
        places, middle = np.linspace(0, 1, count + 1), term.place_of(centre[at])
        # The best terms often lie in a narrow valley, just before those at which work stops.
        closer = np.clip(middle + np.array([-1, 1]) / (3 * count), 0, 1)
        values = [term.at(place) for place in (*places, *closer)]
        if term.levels:
            values = [min(term.levels, key=lambda level: abs(level - value)) for value in values]
        for value in sorted(values, key=lambda value: abs(value - centre[at])):
            trials.cost(with_value(centre, at, value))
