"""The owner's cost on one cut network after another, each with its contract drawn up anew.

A contract that makes complying the best choice costs what its design says. Under any other, the
manager's response is searched for: in full on the whole network, and from that policy on a cut one
(a warm start). All networks play the same noise, so differences are far surer than costs.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.features import features_of
from abm.economy.payoffs import step_weights
from abm.economy.policies import Plan
from abm.economy.world import World
from abm.engine import progress
from abm.engine.link_slopes import first_pairs, link_slopes
from abm.engine.simulator import Simulator
from abm.engine.statistics import estimate
from abm.errors import InputError
from abm.inputs.scenario import Scenario
from abm.inputs.target import FREE
from abm.networks.candidates import Candidates, Chosen
from abm.offers.offer import Offer, is_gamed
from abm.offers.tender import FULL, TRIAL, Bid, Care
from abm.search.warm_starts import Response
from abm.solvers import coverage
from abm.solvers.forecast import mean_risk

_NEAR = 0.25
"""Of all links' weight. With more than this cut, a search starts afresh."""
_PAIRS = 128
"""Of paths, for slopes that depend on luck."""
_KEPT = 16
"""Contracts, which on a large network take tens of megabytes each."""
_CLOSED_FORMS = coverage.LINEAR_QUADRATIC | coverage.HOLMSTROM_MILGROM | coverage.FORESEEN_HIDING


class Price(NamedTuple):
    cost: float
    error: float
    """Numerical, or of sampling."""
    samples: Array = None


class _Deal(NamedTuple):
    price: Price
    contract: Any
    response: Response | None = None
    effort: Array = None
    """The mean, (steps, nodes), if the manager complies."""


class CutPrices:
    def __init__(self, scenario: Scenario, candidates: Candidates) -> None:
        self._scenario, self.candidates = scenario, candidates
        self._confidence = scenario.settings.audit.confidence
        self._deal = lru_cache(_KEPT)(self._struck)
        self.known: dict[frozenset[int], Price] = {}
        self.refusals: dict[frozenset[int], InputError] = {}
        self.expected = 1
        """How many prices the progress bar allows for."""
        self._offer = offer = Offer.of(scenario)
        with progress.as_one_stage("Pricing the whole network", 0.0):
            self.is_searched = is_gamed(scenario, offer.contract)
            self._first = self._thorough() if self.is_searched else None
            self.known[frozenset()] = self._deal(frozenset()).price
        self.are_quick = not self.is_searched and features_of(offer.world) <= _CLOSED_FORMS
        pairs = 1 if self.are_quick else _PAIRS
        self._draws = first_pairs(offer.world, scenario.settings.seed, pairs)
        self.keeps_the_fee = (
            offer.kind.has_fee and dict(scenario.settings.contract)["fee"] is not None
        )

    def changes(self, chosen: Chosen) -> dict[str, Any]:
        names, earlier = self._scenario.names, self._scenario.settings.network.cut or ()
        pairs = [(names[source], names[target]) for source, target in self.candidates.pairs(chosen)]
        return {"network.cut": [*earlier, *pairs]} if pairs else {}

    def of(self, chosen: Chosen) -> Price:
        """Infinite if no contract can be drawn up."""
        key, done = frozenset(chosen), len(self.known)
        if key not in self.known:
            stage = f"Pricing cuts: network {done}"
            try:
                with progress.as_one_stage(stage, done / max(self.expected, done + 1)):
                    self.known[key] = self._deal(key).price
            except InputError as error:
                self.known[key], self.refusals[key] = Price(np.inf, 0.0), error
        return self.known[key]

    def margin(self, one: Chosen, other: Chosen) -> float:
        """Of the difference between two costs, for sampling and numerical error."""
        first, second = self.of(one), self.of(other)
        if first.samples is None or np.shape(first.samples) != np.shape(second.samples):
            return first.error + second.error
        rounding = 1e-9 * abs(first.cost)
        return estimate(first.samples - second.samples, self._confidence).margin + rounding

    def slopes(self, chosen: Chosen) -> Array:
        """For each of the whole network's links, once the `chosen` are cut."""
        _, contract, response, effort = self._deal(frozenset(chosen))
        world = contract.world
        slopes = link_slopes(
            Simulator(world, contract, self._scenario.settings.seed),
            response.policy if response else Plan.comply(world),
            self.candidates.links,
            self._draws,
            # What the manager saves reaches the owner only through the fee.
            counts_effort=not self.keeps_the_fee,
        )
        target, links = self._scenario._target, self.candidates.links
        if self.is_searched or not (target and target.names_a_risk):
            return slopes
        is_free = np.full(world.nodes, target.effort is None or (target.effort == FREE).all(axis=0))
        return np.where(is_free[links.row], _offset_by_effort(world, effort, links), slopes)

    def search_gaps(self) -> list[float]:
        """How far two other searches put the whole network's cost from the warm one."""
        if self._first is None:
            return []
        with progress.as_one_stage("Measuring the search's error", 1.0):
            again = self._bid(self._offer, self._first.contract, TRIAL, None)
        return [bid.owner_cost - self.of(()).cost for bid in (self._first, again)]

    def _thorough(self) -> Bid:
        offer = self._offer
        if offer.bid and offer.bid.response:
            return offer.bid
        return self._bid(offer, offer.contract, FULL, None)

    def _struck(self, key: frozenset[int]) -> _Deal:
        chosen = tuple(sorted(key))
        offer = Offer.of(self._scenario.set(self.changes(chosen))) if key else self._offer
        if (first := self._first) is None:
            solved = offer.solution
            price = Price(solved.owner_cost, solved.error, solved.samples)
            return _Deal(price, offer.contract, effort=solved.mean_effort)
        # Clauses do not depend on the network, and no pay depends on the suggestion.
        is_kept = offer.kind.is_reviewed
        contract = replace(first.contract, world=offer.world) if is_kept else offer.contract
        weights = np.abs(self.candidates.links.data)
        is_near = weights[self.candidates.removed(chosen)].sum() <= _NEAR * weights.sum()
        bid = self._bid(offer, contract, TRIAL, first.response if is_near else None)
        error = estimate(bid.samples, self._confidence).margin
        return _Deal(Price(bid.owner_cost, error, bid.samples), bid.contract, bid.response)

    def _bid(self, offer: Offer, contract: Any, care: Care, near: Response | None) -> Bid:
        """Always by search, since a cut that let dynamic programming in would be priced apart."""
        tender = self._offer.desk.tender_in(offer.world)
        if self._offer.bid:
            return tender.bid(contract, care, near=near, may_solve=False)
        return tender.as_it_is(contract, care, near)


def _offset_by_effort(world: World, effort: Array, links: Any) -> Array:
    """Slopes under a target for risk, whose own price is part of the costate. What a link brings
    can be worked off where it lands, so the marginal cost of effort there stands for K."""
    risk, middle = mean_risk(world, effort), world.clock.horizon / 2
    prices = step_weights(world) * world.manager.marginal_cost(middle, 0.0, effort.T)
    steps = zip(prices.T, 0.5 * (risk[:-1] + risk[1:]), strict=True)
    return sum(price[links.row] * level[links.col] for price, level in steps)
