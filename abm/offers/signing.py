"""From the cheapest trial to terms that one would sign: the mildest that cost as little, rounded.

Costs within the cheapest one's error count as equal. Of those trials the mildest is rounded to two
digits, or else three. Each term is then eased for as long as the cost stays equal. Every step is
priced as a trial, so the terms that come out are terms that were tried.

Mild amounts lie near those at which the manager gives up. A short search misses that this begins
on some paths well before it does on all, so searched terms keep their distance from any such trial.
"""

import math
from collections.abc import Callable, Sequence

from abm.offers.terms import Term
from abm.offers.trials import Trial, Trials, Values, with_value

UNNOTICED = 1e-3
"""Of the effort bill, as an audit's tolerance is."""
_OF_A_SEARCH = 1e-2
"""Of the bill: about how far two short searches of the same terms differ in the owner's cost."""
_EASINGS, _MOST_EASINGS = (0.5, 0.2), 3
"""An amount falls by these shares of itself. A limit rises by 2% of its range."""
_LIMITS = 0.25
"""What a limit's whole range counts in harshness, where an amount's counts 1."""
_GAVE_UP, _LIKE, _CLEARANCE = 0.25, 0.02, 2.5
"""The jump in cost, as a share of the bill; a share of a range; and the distance, as a factor."""
_FEE_DIGITS = (3, 4, 5, 6)


def error_of(trials: Trials, has_reviews: bool) -> float:
    """Of the cheapest trial's cost. Only reviews need a grid or a learned policy, which err too."""
    of_method = (UNNOTICED if trials.are_exact else _OF_A_SEARCH) * has_reviews
    return max(trials.best.margin, of_method * trials.bill)


def signable(trials: Trials, error: float) -> Trial:
    terms, equal = trials.terms, trials.best.cost + error
    alike = _alike(trials, equal)
    chain = [_rounded(trials, _mildest_that_is_safe(trials, alike, equal), equal)]
    free = [at for at, term in enumerate(terms) if not term.levels]
    # The harshest amounts first, since each easing uses up some of the error.
    for at in sorted(free, key=lambda at: -_harshness([terms[at]], (chain[0].values[at],))):
        for easing in _EASINGS[terms[at].is_a_limit :]:
            for _ in range(_MOST_EASINGS):
                chosen = _mildest_that_is_safe(trials, chain, equal)
                values = with_value(chosen.values, at, _eased(terms[at], chosen.values[at], easing))
                if values in trials.tried or not _is_safe(trials, values, equal):
                    break
                if (milder := trials.trial(values)).cost <= equal:
                    chain.append(milder)
    return _mildest_that_is_safe(trials, chain, equal)


def firmest(trials: Trials, error: float) -> Trial:
    """For when mild terms do not stand up to an audit."""
    equal = trials.best.cost + error
    return _rounded(trials, _alike(trials, equal)[-1], equal)


def _alike(trials: Trials, equal: float) -> list[Trial]:
    """The mildest first."""
    alike = (trial for trial in trials.priced if trial.cost <= equal)
    return sorted(alike, key=lambda trial: _harshness(trials.terms, trial.values))


def _mildest_that_is_safe(trials: Trials, options: list[Trial], equal: float) -> Trial:
    ranked = sorted(options, key=lambda trial: _harshness(trials.terms, trial.values))
    return next((one for one in ranked if _is_safe(trials, one.values, equal)), ranked[-1])


def _is_safe(trials: Trials, values: Values, equal: float) -> bool:
    """Whether some amount is well above those of each trial, on like limits, that gave up."""
    if trials.are_exact:
        return True
    for trial in (one for one in trials.priced if one.cost > equal + _GAVE_UP * trials.bill):
        is_alike, is_near = True, False
        for term, own, other in zip(trials.terms, values, trial.values, strict=True):
            if term.is_a_limit or term.levels:
                is_alike &= abs(term.place_of(own) - term.place_of(other)) <= _LIKE
            elif term.place_of(own) - term.place_of(other) > _LIKE:
                is_alike, is_near = is_alike and own < _CLEARANCE * other, True
        if is_alike and is_near:
            return False
    return True


def _rounded(trials: Trials, trial: Trial, equal: float) -> Trial:
    """The roundest terms beside it that cost about `equal` or less, or else the cheapest."""
    near, slack = [], min(equal - trials.best.cost, UNNOTICED * trials.bill)
    for digits, side in ((2, round), (2, math.ceil), (3, round)):
        pairs = zip(trials.terms, trial.values, strict=True)
        near.append(trials.trial(tuple(_round(term, one, digits, side) for term, one in pairs)))
        if near[-1].cost <= equal + slack:
            break
    return min((one for one in near if one.is_priced), key=lambda one: one.cost, default=trial)


def signable_fee(fee: float, margin: float) -> float:
    """Rounded up, so that the manager still signs, and by no more than the cost's `margin`."""
    raised = [_on_grid(fee, _last_digit(fee, digits), math.ceil) for digits in _FEE_DIGITS]
    return next((one for one in raised if one - fee <= margin), raised[-1])


def _harshness(terms: Sequence[Term], values: Values) -> float:
    pairs = ((term, term.place_of(one)) for term, one in zip(terms, values, strict=True))
    return sum(place * (-_LIMITS if term.is_a_limit else not term.levels) for term, place in pairs)


def _eased(term: Term, value: float, easing: float) -> float:
    low, high = term.span[:2]
    moved = value + 0.1 * easing * (high - low) if term.is_a_limit else value - easing * abs(value)
    return _round(term, min(max(moved, low), high), 2, round)


def _round(term: Term, value: float, digits: int, side: Callable[[float], int]) -> float:
    """Finer in a narrow range, and within it."""
    low, high = term.span[:2]
    if term.levels or high == low:
        return value
    step = min(_last_digit(value, digits), _last_digit((high - low) / 4, digits - 1))
    for size in (max(step, term.grain), step):
        for way in (side, math.ceil, math.floor):
            if low <= (rounded := _on_grid(value, size, way)) <= high:
                return rounded
    return value


def _last_digit(value: float, digits: int) -> float:
    return 10.0 ** (math.floor(math.log10(abs(value) or 1.0)) + 1 - digits)


def _on_grid(value: float, step: float, side: Callable[[float], int]) -> float:
    return float(f"{side(round(value / step, 6)) * step:.12g}")
