"""Choosing links to cut or nodes to isolate, and checking the choice with an audit of its own."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from abm.checks.wording import counted
from abm.economy.arrays import Array
from abm.economy.deadlines import overdue_places
from abm.engine import progress
from abm.engine.kept_noise import sharing_noise
from abm.engine.statistics import Estimate
from abm.errors import InputError
from abm.experiments.audit import audited
from abm.experiments.cut_result import Cut, Cutting
from abm.experiments.text import cut as text
from abm.experiments.text.warnings import cautions
from abm.inputs.cuts import Ends, Keep, cut_count, kept_in, named_links
from abm.inputs.scenario import Scenario, as_believed, checked, refuse_several
from abm.inputs.topology import BOTH_WAYS
from abm.networks.candidates import Candidates, Chosen
from abm.networks.rules_of_thumb import rules_of_thumb
from abm.offers.cut_prices import CutPrices
from abm.offers.cutting import best_cuts
from abm.offers.offer import Offer


def cut(
    scenario: Scenario, *, links: int | None = None, nodes: int | None = None, keep: Keep = ()
) -> Cutting:
    """Choose the links to cut, or the nodes to isolate, that lower the owner's cost most.

    Args:
        scenario: Its contract is drawn up anew for each network. Terms that it states are kept.
        links: How many to cut; by default 1. In an undirected network each is cut both ways.
        nodes: How many to isolate instead. Each loses all its links, and keeps its own risk.
        keep: Links that must stay, as pairs (source, target) or as "source->target". A node's name
            keeps that node from being isolated, or its links from being cut.

    Returns:
        A `Cutting`, with the cuts, the ranking, the rules of thumb, and a fresh audit.

    Example:
        >>> scenario = abm.load("demo", {"steps": 20})
        >>> abm.cut(scenario, links=2, keep=["payments"]).verdict
        'holds'
    """
    believed, count = as_believed(checked(scenario)), cut_count(links, nodes)
    kept = kept_in(keep, scenario.names)
    candidates = _candidates(believed, nodes is not None, kept, count)
    progress.report("Applying the rules of thumb")
    rates = believed.believed.network.rates.csr
    rules = rules_of_thumb(candidates, rates, count, scenario.settings.seed)
    with sharing_noise():
        prices = CutPrices(believed, candidates)
        chosen, slopes, is_doubtful = best_cuts(prices, count, rules.values())
        gaps = prices.search_gaps()
    winner, price = believed.set(prices.changes(chosen)), prices.of(chosen)
    offer = Offer.of(winner)
    audit = audited(winner, offer, offer.contract, cautions(winner, offer), samples_if_broken=False)
    assert audit.owner_cost
    # Each gap is between two searches, as a difference between two networks is.
    gaps += [audit.owner_cost.mean - price.cost] * prices.is_searched
    doubt = 2 * float(np.sqrt(np.mean(np.square(gaps or 0.0))))
    labels = text.Labels(candidates, scenario.names)
    figures = _Figures(prices, labels, doubt)
    cost, saving, ties = figures.cost(chosen), figures.saving(chosen), figures.ties_with(chosen)
    refused = [*prices.refusals.values()]
    return Cutting(
        scenario=scenario.set(prices.changes(chosen)),
        start=scenario,
        cuts=tuple(figures.last_of(chosen[:size]) for size in range(1, count + 1)),
        starting_cost=figures.cost(()),
        owner_cost=cost,
        saving=saving,
        baselines={
            name: figures.cost(one) for name, one in rules.items() if prices.of(one).cost < np.inf
        },
        ties=tuple(map(labels.ends, ties)),
        audit=audit,
        warnings=(
            *text.about_the_method(is_doubtful, doubt, saving.mean),
            *text.about_the_choice(labels, chosen, figures.idle_in(chosen), ties, refused),
            *text.about_the_check(cost, price.error, saving.mean, audit, prices.is_searched),
            *text.about_the_scenario(scenario, candidates, prices.keeps_the_fee),
            *audit.warnings,
        ),
        _candidates=candidates,
        _chosen=chosen,
        _by_rule=rules,
        _ranking=figures.ranking(slopes, chosen),
        _worth_by_node=candidates.by_node(slopes * candidates.links.data),
        _kept=kept,
        _method=text.method_in_words(len(prices.known) - 1, candidates, doubt),
    )


def _candidates(
    scenario: Scenario, are_nodes: bool, kept: Sequence[Ends], count: int
) -> Candidates:
    refuse_several(
        scenario,
        "cut",
        "each cut would need an equilibrium of its own. Set network.cut, and audit.",
    )
    if overdue_places(scenario.names):
        raise InputError(
            "cut does not work with network.deadline, where each link leaves two stocks. Choose "
            "the cuts without it, or set network.cut and audit."
        )
    if scenario.believed.own_drift is not None:
        raise InputError(
            "cut does not work with with_drift: your drift stands in place of the links, so "
            "cutting one would change nothing. Audit a drift for each network instead."
        )
    links, names = scenario.believed.network.links, scenario.names
    if not links.nnz:
        raise InputError("The network has no links to cut. Give some, and a coupling above 0.")
    staying = named_links("keep", [ends for ends in kept if len(ends) == 2], names, links)
    spared = np.flatnonzero([(name,) in kept for name in names])
    candidates = Candidates.of(links, scenario.direction in BOTH_WAYS, are_nodes)
    candidates = candidates.sparing(staying, spared)
    if count > len(candidates):
        noun, which = candidates.noun, "with links " * are_nodes + "that may be cut"
        raise InputError(
            f"{noun}s = {count:,}, but the network has {counted(len(candidates), noun)} {which}. "
            f"Ask for fewer{', or keep fewer' * bool(kept)}."
        )
    return candidates


class _Figures:
    """Prices as estimates, whose margins include the `doubt` that the searches leave."""

    def __init__(self, prices: CutPrices, labels: text.Labels, doubt: float) -> None:
        self._prices, self._labels, self._doubt = prices, labels, doubt

    def cost(self, chosen: Chosen) -> Estimate:
        price = self._prices.of(chosen)
        return self._around(price.cost, price.error)

    def saving(self, chosen: Chosen, over: Chosen = ()) -> Estimate:
        prices = self._prices
        mean = prices.of(over).cost - prices.of(chosen).cost
        return self._around(mean, prices.margin(over, chosen))

    def last_of(self, chosen: Chosen) -> Cut:
        (ends,), figures = self._labels.ends(chosen[-1:]), (self.cost(chosen), self.saving(chosen))
        if len(ends) == 1:
            return Cut(None, None, ends[0], *figures)
        return Cut(ends[0], ends[1], None, *figures)

    def idle_in(self, chosen: Chosen) -> Chosen:
        """Those that are not seen to save anything beyond the ones before them."""
        return tuple(
            one
            for at, one in enumerate(chosen)
            if self.saving(chosen[: at + 1], chosen[:at]).low <= 0
        )

    def ties_with(self, chosen: Chosen) -> list[Chosen]:
        others = (one for one in self._priced(len(chosen)) if {*one} != {*chosen})
        tied = [one for one in others if self.saving(chosen, one).low <= 0]
        return sorted(tied, key=lambda one: self._prices.of(one).cost)

    def ranking(self, slopes: Array, chosen: Chosen) -> dict[str, Array]:
        candidates = self._prices.candidates
        covers, rates = candidates.covers, candidates.links.data
        ends = np.array(self._labels.names, dtype=object)[candidates.ends].T
        columns = {"node": ends[0]}
        if not candidates.are_nodes:
            columns = {"source": ends[0], "target": ends[1]}
            columns |= {"rate": covers @ rates / covers.sum(axis=1), "slope": covers @ slopes}
        known = np.full((4, len(candidates)), np.nan)
        for one in self._priced(1):
            known[:3, one[0]] = astuple(self.saving(one))
        known[3, [*chosen]] = range(1, len(chosen) + 1)
        priced = dict(zip(("saving", "saving_low", "saving_high", "cut"), known, strict=True))
        return {**columns, "estimated_saving": candidates.gains(slopes * rates), **priced}

    def _priced(self, size: int) -> list[Chosen]:
        known = self._prices.known.keys() - self._prices.refusals.keys()
        return sorted(tuple(sorted(one)) for one in known if len(one) == size)

    def _around(self, mean: float, error: float) -> Estimate:
        margin = float(error + self._doubt)
        return Estimate(float(mean), float(mean) - margin, float(mean) + margin)
