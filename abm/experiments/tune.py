"""Tuning a contract's terms, and checking the winner with an audit of its own."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.contracts.with_a_fee import FEE
from abm.engine import progress
from abm.engine.statistics import Estimate
from abm.experiments import frames
from abm.experiments.audit import audited
from abm.experiments.audit_result import Audit
from abm.experiments.kept_trials import keep_trials
from abm.experiments.text.readable import Block, Readable
from abm.experiments.text.tune import (
    about_the_clauses,
    about_the_cost,
    about_the_terms,
    trials_so_far,
    tuning_blocks,
)
from abm.experiments.text.warnings import cautions
from abm.experiments.today import AgainstToday, against_today
from abm.inputs.overrides import manager_key
from abm.inputs.scenario import Scenario, as_believed, checked, for_every_manager, is_reviewed
from abm.offers.offer import Offer
from abm.offers.pricing import fees_of
from abm.offers.signing import UNNOTICED, error_of, firmest, signable, signable_fee
from abm.offers.tender import FULL, Bid
from abm.offers.terms import Free, Term, free_terms
from abm.offers.trials import Trial, Trials, Values, fee_of
from abm.offers.tuning import optimise

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-6
_LET_DOWN = 4
"""An audit that costs so many errors more than its trial shows that the trial was wrong."""


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Readable):
    """The best terms found. From `tune`. All figures are of the believed world, with the manager at
    the best response.

    Attributes:
        scenario, start: With the tuned terms and the fee; and as it was given.
        terms, fee: By dotted key; and what a tender would reach, in all if managers are several.
        owner_cost: An estimate, from `audit`, which is a fresh one of these terms.
        starting_cost, optimal_cost, fixed_fee_cost: The owner's cost under the terms that the
            tuning began with, under the optimal contract, and under a fixed fee.
        captured: The share of the optimal contract's saving over a fixed fee that these terms get.
        today: What the terms change against the scenario's [today]: `backlog`, `late_share`, `fee`,
            `pay` and `loss`, each `today` and `tuned`; the `saving`; and whether it `is_better`.
        warnings: What to know before relying on the figures.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4, "contract.kind": "loss-share"})
        >>> round(abm.tune(scenario).captured, 1)
        1.0
    """

    scenario: Scenario
    start: Scenario
    terms: dict[str, float | str]
    fee: float | None
    owner_cost: Estimate
    starting_cost: float | None
    optimal_cost: float | None
    fixed_fee_cost: float
    captured: float | None
    audit: Audit
    today: AgainstToday | None = field(default=None, kw_only=True)
    warnings: tuple[str, ...]
    _free: tuple[Term, ...]
    _trials: tuple[tuple[Values, float, float], ...]
    """Each with its fee and its cost."""
    _scanned: Values
    _best: Values

    @property
    def verdict(self) -> str:
        """That of `audit`."""
        return self.audit.verdict

    @property
    def participates(self) -> bool:
        """Whether the manager would sign."""
        return self.audit.participates

    @property
    def trials(self) -> int:
        """How many sets of terms were tried."""
        return len(self._trials)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        costs = "owner_cost starting_cost optimal_cost fixed_fee_cost captured"
        return frames.figures_of(
            self, f"terms fee {costs} today verdict participates trials warnings"
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each trial, in order. A share of the fee is a fraction, and `scan` names the
        term in which alone the trial differs from the point that was scanned."""
        values, fees, costs = map(np.array, zip(*self._trials, strict=True))
        keys = np.array([*(term.key for term in self._free), "all", None], dtype=object)
        moved = values != np.array(self._scanned)
        which = np.select(
            [moved.sum(axis=1) == 1, ~moved.any(axis=1)],
            [moved @ np.arange(len(self._free)), -2],
            -1,
        )
        terms = {term.key: values[:, at] for at, term in enumerate(self._free)}
        return frames.frame({**terms, "fee": fees, "owner_cost": costs, "scan": keys[which]})

    def _blocks(self) -> list[Block]:
        return tuning_blocks(self.scenario, self.to_dict(), self.audit)


def tune(scenario: Scenario, *, free: Free = None) -> Tuning:
    """Choose the terms that cost the owner least, given a manager who responds best.

    Of those that cost the same within error, it takes the mildest, in round figures.

    Args:
        scenario: Its [contract] table names the kind of contract, and the terms to start from.
        free: Ranges by dotted key. Without it, the kind picks its natural terms and their ranges.

    Returns:
        A `Tuning`, with the terms, their fee, and a fresh audit of them.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 4, "contract.kind": "loss-share"})
        >>> tuned = abm.tune(scenario, free={"contract.share": (0, 1.5)})
        >>> round(tuned.terms["contract.share"], 1)
        1.0
    """
    return tuned(scenario, free, None)


def tuned(scenario: Scenario, free: Free, folder: Path | None) -> Tuning:
    """In a `folder`, trials are kept as they are made, and earlier ones are taken up."""
    believed = as_believed(checked(scenario))
    offer = Offer.of(believed)
    terms = free_terms(believed, offer, free)
    trials = Trials(believed, offer, terms)
    if folder is not None:
        keep_trials(trials, believed, folder)
    try:
        scanned = optimise(trials, scenario.settings.seed)
        if not trials.priced:
            raise trials.refusals[0]
        best, (changes, audit, of_the_fee) = _chosen(believed, trials)
    except KeyboardInterrupt as stop:
        stop.add_note(trials_so_far(trials))
        raise
    first, today = next(iter(trials.tried.values())), against_today(audit, offer)
    assert audit.owner_cost

    optimal_cost = (Offer.of(audit.scenario) if trials.deters else offer).optimal_cost
    fixed_fee_cost = trials.tender.fixed_fee_cost(offer.fixed_fee)
    saving = 0.0 if optimal_cost is None else fixed_fee_cost - optimal_cost
    has_stake = saving > _ROUNDING * abs(fixed_fee_cost)
    scale = max(saving, fixed_fee_cost - best.cost, _ROUNDING * abs(fixed_fee_cost))
    warnings = [
        *about_the_terms(scenario, offer, terms, best.values),
        *about_the_cost(audit.owner_cost, best.owner_cost, optimal_cost, scale),
        *of_the_fee,
        *dict.fromkeys(about_the_clauses(today, audit.contract)),
    ]
    return Tuning(
        scenario=scenario.set(changes),
        start=scenario,
        terms={term.key: changes[term.key] for term in terms},
        fee=fee_of(audit.contract),
        owner_cost=audit.owner_cost,
        starting_cost=first.owner_cost if first.is_priced else None,
        optimal_cost=optimal_cost,
        fixed_fee_cost=fixed_fee_cost,
        captured=(fixed_fee_cost - audit.owner_cost.mean) / saving if has_stake else None,
        audit=audit,
        today=today,
        warnings=(*warnings, *audit.warnings),
        _free=tuple(terms),
        _trials=tuple((trial.values, trial.fee, trial.owner_cost) for trial in trials.priced),
        _scanned=scanned,
        _best=best.values,
    )


class _Checked(NamedTuple):
    changes: dict[str, Any]
    """The terms, with their fee."""
    audit: Audit
    of_the_fee: tuple[str, ...]
    """Warnings."""

    @property
    def cost(self) -> float:
        assert self.audit.owner_cost
        return self.audit.owner_cost.mean


def _chosen(believed: Scenario, trials: Trials) -> tuple[Trial, _Checked]:
    if not trials.has_fee:
        return trials.best, _checked(believed, trials, trials.best)
    error = error_of(trials, is_reviewed(believed))
    mildest = signable(trials, error)
    options = [(mildest, _checked(believed, trials, mildest))]
    is_let_down = not trials.are_exact and options[0][1].cost - mildest.cost > _LET_DOWN * error
    if is_let_down and (safer := firmest(trials, error)) is not mildest:
        options.append((safer, _checked(believed, trials, safer)))
    return min(options, key=lambda option: option[1].cost)


def _checked(believed: Scenario, trials: Trials, best: Trial) -> _Checked:
    def audit_at(bid: Bid | None) -> _Checked:
        changes = trials.changes(best.values)
        fees = fees_of(bid.contract) if bid else []
        margin = max(best.margin, UNNOTICED * trials.bill) / (len(fees) or 1)
        fees = [signable_fee(float(fee), margin) for fee in fees]
        if len(fees) == 1:
            changes[FEE] = fees[0]
        changes = for_every_manager(believed, changes)
        if len(fees) > 1:
            changes |= dict(
                zip((manager_key(name, FEE) for name in believed.managers), fees, strict=True)
            )
        winner = believed.set(changes)
        offer = trials.offer_of(winner)
        audit = audited(winner, offer, offer.contract, cautions(winner, offer))
        return _Checked(changes, audit, bid.warnings if bid else ())

    if not trials.has_fee:
        return audit_at(None)
    with progress.as_one_stage("Setting the fee of the best terms", 1.0):
        bid = trials.bid(best.values, FULL)
    if (audit := (first := audit_at(bid)).audit).participates:
        return first
    # The fee was set for a better response than the audit found, so it is raised to suit that.
    tender = trials.tender_for(trials.offer_of(audit.scenario))
    return audit_at(tender.bid_after(audit.contract, audit.policy))
