"""The owner's cost under one set of terms after another, each at the fee of a tender."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from abm.contracts.kind import Keys
from abm.contracts.kinds import kind_of
from abm.contracts.with_a_fee import FEE, plain_fee
from abm.engine import progress
from abm.engine.statistics import estimate
from abm.errors import InputError
from abm.inputs.scenario import Scenario, for_every_manager
from abm.offers.offer import Offer
from abm.offers.tender import TRIAL, Bid, Care, Tender
from abm.offers.terms import DETERRENCE, Term

Values = tuple[float, ...]

_NEAR = 0.2
"""Of the ranges. Within it, the response to an earlier trial is a better start than none."""
_FOR_THE_SOLVER = tuple(f"contract.{key}" for key in Keys.model_fields if key != "incentive_scale")
_MILDNESS = 1e-3
"""Of the bill: what the whole range of inspection or of penalty counts as costing. They are free in
the model, so without this any that deters enough would do, and the result would be arbitrary."""


class Trial(NamedTuple):
    values: Values
    fee: float = math.nan
    owner_cost: float = math.inf
    """Infinite if the terms contradict each other, or no fee is enough."""
    margin: float = 0.0
    """For sampling."""
    is_exact: bool = True
    severity: float = 0.0
    response: Any = None

    @property
    def is_priced(self) -> bool:
        return math.isfinite(self.owner_cost)

    @property
    def cost(self) -> float:
        return self.owner_cost + self.severity


def with_value(values: Values, at: int, value: float) -> Values:
    return (*values[:at], value, *values[at + 1 :])


def fee_of(contract: Any) -> float | None:
    return kind_of(contract).amounts(contract).get("fee")


class Trials:
    def __init__(self, scenario: Scenario, offer: Offer, terms: list[Term]) -> None:
        self._scenario, self._offer, self.terms = scenario, offer, terms
        self.tender = offer.desk.tender_in(offer.world)
        self.has_fee = offer.kind.has_fee
        self.deters = any(term.key in DETERRENCE for term in terms)
        self.tried: dict[Values, Trial] = {}
        self.refusals: list[InputError] = []
        self.expected = 1
        """How many trials the progress bar allows for."""
        self.earlier: Mapping[Values, Trial] = {}
        self.keep: Callable[[Trial], None] = lambda _: None
        """The trials of a tuning that was stopped, and where each new one goes."""

    @property
    def best(self) -> Trial:
        return min(self.tried.values(), key=lambda trial: trial.cost)

    @property
    def priced(self) -> list[Trial]:
        return [trial for trial in self.tried.values() if trial.is_priced]

    @property
    def bill(self) -> float:
        return self._offer.bill

    @property
    def are_exact(self) -> bool:
        """Whether costs have come from dynamic programming, and so are quick and smooth."""
        return all(trial.is_exact for trial in self.priced)

    def cost(self, values: Values) -> float:
        return self.trial(values).cost

    def trial(self, values: Values) -> Trial:
        values = self._in_order(values)
        if values not in self.tried:
            self.tried[values] = self.earlier.get(values) or self._new(values)
        return self.tried[values]

    def _new(self, values: Values) -> Trial:
        done, expected = len(self.tried), max(self.expected, len(self.tried) + 1)
        stage = f"Trying terms: trial {done + 1}" + f" of about {expected}" * (done > 0)
        try:
            with progress.as_one_stage(stage, done / expected):
                bid = self.bid(values, TRIAL)
        except InputError as error:
            self.refusals.append(error)
            return Trial(values)
        confidence, fee = self._scenario.settings.audit.confidence, fee_of(bid.contract)
        margin = 0.0 if bid.samples is None else estimate(bid.samples, confidence).margin
        figures = (math.nan if fee is None else fee, bid.owner_cost, margin, bid.response is None)
        self.keep(trial := Trial(values, *figures, self._severity(values), bid.response))
        return trial

    def bid(self, values: Values, care: Care) -> Bid:
        changes, near = self.changes(values), self._nearest(values)
        least = changes.get(FEE, -math.inf)
        if self.has_fee and not self._scenario.actual.staff:
            changes[FEE] = self._likely_fee(near, least)
        offer = self.offer_of(self._scenario.set(for_every_manager(self._scenario, changes)))
        is_near = near and self._distance(near.values, values) <= _NEAR
        earlier = near.response if near and is_near and not care.is_thorough else None
        return self.tender_for(offer).bid(offer.drafted, care, least, earlier)

    def tender_for(self, offer: Offer) -> Tender:
        """A free inspection or penalty makes a world of each trial."""
        return self.tender.within(offer.world) if self.deters else self.tender

    def offer_of(self, variant: Scenario) -> Offer:
        if self.deters or any(term.key.startswith(_FOR_THE_SOLVER) for term in self.terms):
            return Offer.of(variant)
        return self._offer.with_keys_of(variant)

    def changes(self, values: Values) -> dict[str, Any]:
        changes = {
            term.key: term.written(value) for term, value in zip(self.terms, values, strict=True)
        }
        # Left unset, the steps would follow a count that must divide them.
        rule = self._offer.kind.steps_multiple(self._scenario.settings.contract)
        if rule and rule[0] in changes:
            changes["steps"] = self._scenario.settings.steps
        return changes

    def _severity(self, values: Values) -> float:
        if not self.deters:
            return 0.0
        pairs = zip(self.terms, values, strict=True)
        places = sum(term.place_of(value) for term, value in pairs if term.key in DETERRENCE)
        return _MILDNESS * self.bill * places

    def _in_order(self, values: Values) -> Values:
        """Each term cut to the one that it should not exceed, which may be cut in turn."""
        by_key = {term.key: value for term, value in zip(self.terms, values, strict=True)}
        for term in self.terms * len(self.terms):
            by_key[term.key] = min(by_key[term.key], by_key.get(term.span.at_most, math.inf))
        return tuple(by_key.values())

    def _likely_fee(self, near: Trial | None, least: float) -> float:
        """A free fee is tried as it is, unless that of the nearest trial had to be raised."""
        if near and near.fee > self.changes(near.values).get(FEE, -math.inf):
            return max(near.fee, least)
        if math.isfinite(least):
            return least
        stated = dict(self._scenario.settings.contract)["fee"]
        return float(plain_fee(self._offer.desk) if stated is None else stated)

    def _nearest(self, values: Values) -> Trial | None:
        return min(
            self.priced, key=lambda trial: self._distance(trial.values, values), default=None
        )

    def _distance(self, one: Values, other: Values) -> float:
        """A policy is tied to the times of reviews, so any change in a count is far."""
        gaps = [
            1.0 * (left != right) if term.levels else term.place_of(left) - term.place_of(right)
            for term, left, right in zip(self.terms, one, other, strict=True)
        ]
        return float(np.linalg.norm(gaps))
