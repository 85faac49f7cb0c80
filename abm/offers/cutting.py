"""The few links or nodes whose cutting lowers the owner's cost most.

    minimise over sets S of K candidates:   J_P(the network less S, its contract, the best response)

Slope times weight ranks all candidates at once, and only the leaders are priced. Sets grow by one
candidate at a time, and the best few of each size go on (beam search; with a width of 1 it is
greedy). The best of those and of any rival sets is then improved by exchanging one member at a
time, since two cuts may overlap. It is a heuristic, and proves nothing of sets that it did not try.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.networks.candidates import Chosen
from abm.offers.cut_prices import CutPrices


class _Breadth(NamedTuple):
    """How many candidates are priced: alone, as an addition to a set, and in place of a member."""

    alone: int
    added: int
    exchanged: int
    most: int
    """Alone, if the slopes mislead."""
    width: int = 1


_NARROW = _Breadth(10, 5, 2, 40)
_BROAD = _Breadth(24, 8, 6, 400)
"""Where a price takes milliseconds."""
_SMALL, _BEAM = 5_000, 24
"""Nodes and links up to which it does; and the sets of all sizes that then go on."""
_PASSES = 3
_MISLEADING = 0.5
"""Of the greatest saving. Once a slope misses a price by this much, more candidates are priced."""


class Choice(NamedTuple):
    chosen: Chosen
    """In the order in which each saves most."""
    slopes: Array
    """Of every link, on the whole network."""
    is_doubtful: bool
    """Whether the slopes misled, and there were too many candidates to price each."""


def best_cuts(prices: CutPrices, count: int, rivals: Iterable[Chosen]) -> Choice:
    links, breadth = prices.candidates.links, _NARROW
    if prices.are_quick and links.shape[0] + links.nnz <= _SMALL:
        breadth = _BROAD._replace(width=max(_BEAM // count, 1))
    added = breadth.added * breadth.width * (count - 1)
    prices.expected = breadth.alone + added + (breadth.exchanged * count + 3) * (count > 1)
    search = _Search(prices, breadth)
    is_doubtful = search.check_slopes()
    grown = search.grown(count, breadth.width)
    best = min([grown, *rivals], key=search.cost)
    for _ in range(_PASSES if count > 1 else 0):
        before, best = best, search.exchanged(best)
        if best == before:
            break
    if breadth.width > 1 or best != grown:
        best = search.grown(count, 1, within=best)
    return Choice(best, search.slopes(()), is_doubtful)


class _Search:
    def __init__(self, prices: CutPrices, breadth: _Breadth) -> None:
        self._prices, self._breadth = prices, breadth
        self._whole = prices.slopes(())
        self._missed = np.zeros(len(prices.candidates))
        """What the slope misses of each one's saving alone, if that is enough to mislead."""

    def check_slopes(self) -> bool:
        """Whether they mislead, even after more candidates are priced to correct them."""
        prices, breadth = self._prices, self._breadth
        estimated = prices.candidates.gains(self._whole * prices.candidates.links.data)

        def savings(many: int) -> tuple[list[int], Array]:
            priced = [
                one for one in self._leaders(self._whole, (), many) if self.cost((one,)) < np.inf
            ]
            return priced, np.array([self.cost(()) - self.cost((one,)) for one in priced])

        priced, saved = savings(breadth.alone)
        allowed = _MISLEADING * np.abs(saved).max(initial=0.0) + prices.of(()).error
        if (np.abs(saved - estimated[priced]) <= allowed).all():
            return False
        prices.expected += min(breadth.most, len(estimated)) - len(priced)
        priced, saved = savings(breadth.most)
        self._missed[priced] = saved - estimated[priced]
        return len(estimated) > breadth.most

    def cost(self, chosen: Chosen) -> float:
        return self._prices.of(chosen).cost

    def slopes(self, chosen: Chosen) -> Array:
        return self._prices.slopes(chosen) if chosen else self._whole

    def grown(self, count: int, width: int, within: Chosen = ()) -> Chosen:
        beam: list[Chosen] = [()]
        for size in range(count):
            many = self._breadth.added if size else self._breadth.alone
            larger: dict[frozenset[int], Chosen] = {}
            for chosen in beam:
                for one in self._leaders(self.slopes(chosen), chosen, many, within):
                    larger.setdefault(frozenset((*chosen, one)), (*chosen, one))
            ranked = sorted(larger.values(), key=self.cost)[:width]
            if not (beam := [chosen for chosen in ranked if np.isfinite(self.cost(chosen))]):
                raise self._prices.refusals[frozenset(ranked[0])]
        return beam[0]

    def exchanged(self, best: Chosen) -> Chosen:
        slopes = self.slopes(best)
        for place in range(len(best)):
            rest = (*best[:place], *best[place + 1 :])
            leaders = self._leaders(slopes, rest, self._breadth.exchanged + 1)
            others = [one for one in leaders if one != best[place]][: self._breadth.exchanged]
            for other in [(*rest[:place], one, *rest[place:]) for one in others]:
                if self.cost(other) < self.cost(best) - self._prices.margin(best, other):
                    best = other
        return best

    def _leaders(self, slopes: Array, chosen: Chosen, many: int, within: Chosen = ()) -> list[int]:
        candidates = self._prices.candidates
        gains = candidates.gains(slopes * candidates.links.data, chosen) + self._missed
        ranked = np.argsort(-gains, kind="stable")[: len(gains) - len(chosen)]
        leaders: list[int] = (ranked[np.isin(ranked, within)] if within else ranked)[:many].tolist()
        return leaders
