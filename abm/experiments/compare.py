"""The kinds of contract side by side, each at the manager's best response."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.checks.rounding import FAULT
from abm.contracts.kinds import OPTIMAL, stated_kinds
from abm.engine.statistics import Estimate, estimate
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.audit import Audit, audited
from abm.experiments.simulate import Simulation, simulate
from abm.experiments.text.cautions import cautions
from abm.experiments.text.compare import comparison_blocks
from abm.experiments.text.readable import Block, Readable
from abm.inputs.scenario import Scenario, checked
from abm.offers.offer import Offer

if TYPE_CHECKING:
    import pandas as pd

_TAIL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Readable):
    scenario: Scenario
    audits: dict[str, Audit]
    simulations: dict[str, Simulation]
    """Each kind, played in the true world at the manager's best response."""
    warnings: tuple[str, ...]
    _tenders: dict[str, tuple[float | None, Estimate | None]] = field(
        default_factory=dict, kw_only=True
    )
    """The fee that a tender would reach and the owner's cost at it, for each kind with a fee."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "contracts": [self._row(kind) for kind in self.audits],
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each kind of contract."""
        return frames.frame([frames.flattened(self._row(kind)) for kind in self.audits])

    def _row(self, kind: str) -> dict[str, Any]:
        audit, played = self.audits[kind], self.simulations[kind]
        outcome = played._kept
        quantile = float(np.quantile(outcome.loss, _TAIL))
        fee, cost = self._tenders.get(kind, (None, played.owner_cost))
        return {
            "kind": kind,
            "verdict": audit.verdict,
            "assurance": audit.assurance,
            "participates": audit.participates,
            "best_deviation": audit.best_deviation,
            "owner_cost": asdict(played.owner_cost),
            "pay": asdict(played.pay),
            "effort": asdict(estimate(outcome.effort, self.scenario.settings.audit.confidence)),
            "gain": asdict(audit.gain),
            "hidden_risk": asdict(played.hidden_risk),
            "loss_p95": quantile,
            "loss_tail_mean": float(outcome.loss[outcome.loss >= quantile].mean()),
            "tender_fee": fee,
            "tender_owner_cost": cost and asdict(cost),
        }

    def _blocks(self) -> list[Block]:
        tolerances = {kind: audit.tolerance for kind, audit in self.audits.items()}
        return comparison_blocks(self.scenario, self.to_dict()["contracts"], tolerances)


def compare(scenario: Scenario) -> Comparison:
    """Audit and simulate every kind of contract. A kind that cannot be offered is a warning."""
    base = Offer.of(checked(scenario))
    audits, simulations, tenders, refusals = {}, {}, {}, []
    warnings = list(cautions(scenario, None))
    for kind in stated_kinds(scenario.settings.contract):
        variant = scenario.set({"contract.kind": kind})
        offer = base.with_keys(variant.settings.contract)
        try:
            notes = cautions(variant, offer)
        except InputError as error:
            refusals.append(error)
            warnings.append(f"The {kind} contract is left out. {error}")
            continue
        audits[kind] = audited(variant, offer, offer.contract, notes)
        simulations[kind] = simulate(variant, contract=offer.contract, policy=audits[kind].policy)
        if "fee" in offer.kind.amounts(offer.contract):
            tenders[kind] = _tendered(offer, audits[kind], warnings)
        faults = [note for note in audits[kind].warnings if note.endswith(FAULT)]
        warnings += [f"Under the {kind} contract: {note}" for note in faults]
        if kind == OPTIMAL.name or offer.kind.is_reviewed:
            notes = tuple(note for note in notes if note not in faults)
            warnings += [
                f"Under the {kind} contract: {note}" for note in notes if note not in warnings
            ]
    if not audits:
        raise refusals[0]
    return Comparison(scenario, audits, simulations, tuple(warnings), _tenders=tenders)


def _tendered(
    offer: Offer, audit: Audit, warnings: list[str]
) -> tuple[float | None, Estimate | None]:
    """Bidders know the true world."""
    under = f"Under the {offer.kind.name} contract:"
    try:
        bid = offer.desk.tender_in(audit.scenario.actual).bid_after(audit.contract, audit.policy)
    except InputError as error:
        warnings.append(f"{under} a tender finds no bidder. {error}")
        return None, None
    warnings += [f"{under} {note}" for note in bid.warnings]
    return float(bid.contract.fee), estimate(bid.samples, audit.scenario.settings.audit.confidence)
