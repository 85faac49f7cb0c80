"""The free terms of a tuning: their keys, their ranges, and where they start."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from abm.checks.wording import shown
from abm.contracts.kind import Keys, Kind, Span
from abm.contracts.kinds import TEAM
from abm.contracts.service_level.keys import share_in
from abm.contracts.with_a_fee import FEE
from abm.errors import InputError
from abm.inputs.faults import check_known
from abm.inputs.overrides import value_in, within_a_clause
from abm.inputs.scenario import Scenario, counts_findings, kind_name
from abm.inputs.scenario_file import as_table
from abm.inputs.settings import OF_SEVERAL
from abm.offers.offer import Offer

Free = Mapping[str, Any] | Sequence[str] | None
"""Ranges by key, or a list of "KEY=LOW:HIGH". A key without a range gets its natural one."""

DETERRENCE = ("owner.inspection", "owner.hiding_penalty")
"""Terms of any kind of contract, where risk can be hidden. They are tuned only if named."""

_PENALTY_IN_LOSSES = 4
"""The natural range's end, in what a unit hidden throughout is worth under the whole loss."""
_MOST_TERMS = 24
_DIGITS = 4
"""Of a term's range. No cost that a search measures tells finer terms apart."""


class Term(NamedTuple):
    key: str
    span: Span
    start: float
    levels: tuple[int, ...] = ()
    """The values that it can take, if they are whole numbers."""
    grain: float = 0.0
    """The finest step that anyone would sign, such as a whole finding."""

    @property
    def is_a_limit(self) -> bool:
        """If so, a higher value is milder."""
        key, *part = within_a_clause(self.key)[1:] or [self.key.rpartition(".")[2]]
        return key in ("limit", "final_limit", "threshold") or "".join(part).endswith(".limit")

    def at(self, place: float) -> float:
        """`place` runs from 0 to 1 over the range."""
        low, high = self.span[:2]
        if high == low:
            return low
        decimals = _DIGITS - math.ceil(math.log10(high - low))
        return min(max(round(float(low + place * (high - low)), decimals), low), high)

    def place_of(self, value: float) -> float:
        return (value - self.span.low) / (self.span.high - self.span.low or 1.0)

    @property
    def as_an_option(self) -> str:
        low, high = (self._replace(levels=()).written(end) for end in self.span[:2])
        return f"{self.key}={low}:{high}"

    def written(self, value: float) -> float | str:
        if self.span.is_share:
            return f"{100 * value:.10g}%"
        return int(value) if self.levels else float(value)


def free_terms(scenario: Scenario, offer: Offer, free: Free) -> list[Term]:
    if (kind := offer.kind) is TEAM:
        raise InputError(
            f"tune moves terms that all managers share, but theirs are of different kinds: "
            f"{kind_name(scenario)}. Give them one kind, or vary a manager's own terms in a sweep."
        )
    asked = None if free is None else _by_key(free)
    needs_ranges = asked is None or any(asked[key] is None for key in asked.keys() - {*DETERRENCE})
    natural = offer.free_terms if needs_ranges else {}
    if asked is None and natural:
        natural = {key: span for key, span in natural.items() if _is_shared(scenario, key)}
        asked = None if natural else dict.fromkeys(offer.free_terms)
    terms = []
    ranges = dict.fromkeys(natural) if asked is None else asked
    if named := [key for key in DETERRENCE if key in ranges]:
        natural |= _deterrence(scenario, named)
    for key, given in ranges.items():
        _check_is_a_term(key, kind)
        if not _is_shared(scenario, key):
            raise InputError(
                f"tune moves terms that all managers share, and some have their own {key}. Move it "
                "to [contract], or vary it in a sweep."
            )
        if given is None and key not in natural:
            raise InputError(f"{key} has no natural range. Give one, as in --free {key}=LOW:HIGH.")
        span = natural[key] if given is None else _span(key, given)
        if key == FEE and span.is_share:
            raise InputError(f"The range of {FEE} is {shown(given)}. Give it in money.")
        if key in DETERRENCE:
            span = _checked(scenario, key, span)
        if span.at_most and span.at_most not in ranges:
            span = Span(span.low, _start(scenario, span.at_most, span), span.is_share)
        start = _start(scenario, key, span)
        if key.rpartition(".")[2] in kind.counts:
            levels = _levels(scenario, kind, key, span)
            terms.append(Term(key, span, min(levels, key=lambda level: abs(level - start)), levels))
        else:
            terms.append(_with_its_grain(Term(key, span, start), scenario))
    if len(terms) > _MOST_TERMS:
        raise InputError(
            f"There are {len(terms)} terms to tune, above the limit of {_MOST_TERMS}. Name fewer, "
            "each with --free."
        )
    return terms


def _with_its_grain(term: Term, scenario: Scenario) -> Term:
    clauses = dict(scenario.settings.contract)["clauses"]
    clause = clauses.get("".join(within_a_clause(term.key)[:1]))
    if not (clause and term.is_a_limit) or clause.measure == "loss":
        return term
    return term._replace(grain=0.01 if clause.of == "late" else 1.0 * counts_findings(scenario))


def _is_shared(scenario: Scenario, key: str) -> bool:
    """Any fee is set anew."""
    if not scenario.actual.staff or key == FEE:
        return True
    clauses = dict(scenario.settings.contract)["clauses"]
    own = (name for post in scenario._worlds.posts for name in post.keys)
    is_own = any(f"{key}.".startswith(f"{name}.") or name.startswith(f"{key}.") for name in own)
    return not is_own and all(name in clauses for name in within_a_clause(key)[:1])


def _deterrence(scenario: Scenario, named: list[str]) -> dict[str, Span]:
    """The natural ranges."""
    world, (inspection, penalty) = scenario.believed, DETERRENCE
    if not world.allows_hiding:
        raise InputError(
            f"{named[0]} has no effect on a manager who cannot hide risk, and tuning does not "
            "know of [reality]. Set manager.hiding_cost."
        )
    if named == [penalty] and not world.owner.inspection:
        raise InputError(
            f"{penalty} has no effect while {inspection} is 0. Set that, or free it too."
        )
    owner, horizon = world.owner, world.clock.horizon
    worth = np.exp(owner.discount * horizon) * (horizon * owner.loss + owner.terminal_loss).max()
    return {inspection: Span(0.0, 1.0), penalty: Span.between(0.0, _PENALTY_IN_LOSSES * worth)}


def _checked(scenario: Scenario, key: str, span: Span) -> Span:
    """A chance may be given as a percentage. The scenario refuses an end that is out of range."""
    if span.is_share and key != DETERRENCE[0]:
        raise InputError(f"The range of {key} is in shares of the fee. Give it in money.")
    for end in span[:2]:
        scenario.set({key: end})
    return span._replace(is_share=False)


def _by_key(free: Any) -> dict[str, Any]:
    if isinstance(free, Mapping):
        return {str(key): given for key, given in free.items()}
    if not (isinstance(free, list | tuple) and all(isinstance(text, str) for text in free)):
        raise InputError(
            f'free = {shown(free)}: give ranges by key, such as {{"contract.share": (0, 1)}}.'
        )
    by_key: dict[str, Any] = {}
    for text in free:
        key, _, ends = (part.strip() for part in text.partition("="))
        if key in by_key:
            raise InputError(f"--free names {key} twice. Give it one range.")
        by_key[key] = ends or None
    return by_key


def _check_is_a_term(key: str, kind: Kind) -> None:
    check_known(key, None)
    if key in DETERRENCE:
        return
    own = [
        name
        for name in kind.keys.model_fields
        if (kind.is_solved_for or name not in Keys.model_fields) and name not in OF_SEVERAL
    ]
    if not any(f"{key}.".startswith(f"contract.{name}.") for name in own):
        raise InputError(
            f"{key} is not a term of the {kind.name} contract, whose terms are "
            f"{', '.join(f'contract.{name}' for name in own)}. To vary another key, use a sweep."
        )


def _span(key: str, given: Any) -> Span:
    ends = given.split(":") if isinstance(given, str) else given
    with suppress(TypeError, ValueError):
        (low, low_is_share), (high, is_share) = map(_number, ends)
        if math.isfinite(high - low) and low <= high and (low_is_share == is_share or low == 0):
            return Span(low, high, is_share)
    raise InputError(
        f"The range of {key} is {shown(given)}. Give two finite numbers, the lower first, as in "
        f"--free {key}=0:10; or two shares of the fee, as in 0%:30%."
    )


def _number(given: Any) -> tuple[float, bool]:
    """With whether it is a share."""
    if isinstance(given, str) and (share := share_in(given)) is not None:
        return share, True
    if isinstance(given, bool) or not isinstance(given, str | Real):
        raise TypeError
    return float(given), False


def _start(scenario: Scenario, key: str, span: Span) -> float:
    """The scenario's value, if it is of the range's sort; else the middle, or the lowest fee."""
    tables = {name: as_table(getattr(scenario.settings, name)) for name in ("contract", "owner")}
    stated = value_in(tables, key)
    with suppress(TypeError, ValueError):
        value, is_share = _number(stated)
        if is_share == span.is_share or value == 0:
            return float(np.clip(value, span.low, span.high))
    return span.low if key == FEE else (span.low + span.high) / 2


def _levels(scenario: Scenario, kind: Kind, key: str, span: Span) -> tuple[int, ...]:
    """No count can be above the steps, and one that must divide them is kept on their grid."""
    steps, rule = scenario.settings.steps, kind.steps_multiple(scenario.settings.contract)
    must_divide = rule is not None and rule[0] == key
    within = range(max(math.ceil(span.low), 1), min(math.floor(span.high), steps) + 1)
    levels = tuple(level for level in within if not (must_divide and steps % level))
    if not levels or span.is_share:
        raise InputError(
            f"{key} takes a whole number{f' that divides steps = {steps}' * must_divide}, and none "
            f"from {span.low:g} to {span.high:g} is possible. Widen the range."
        )
    return levels
