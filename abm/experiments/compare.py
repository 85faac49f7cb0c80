"""The kinds of contract side by side, each at the manager's best response."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.checks.rounding import FAULT
from abm.contracts.kinds import KINDS, OPTIMAL
from abm.engine.statistics import estimate
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.audit import Audit, audited
from abm.experiments.simulate import Simulation, simulate
from abm.experiments.text.cautions import cautions
from abm.experiments.text.compare import comparison_blocks
from abm.experiments.text.readable import Block, Readable
from abm.inputs.scenario import Scenario, checked
from abm.solvers.offer import Offer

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
            "loss_p95": quantile,
            "loss_tail_mean": float(outcome.loss[outcome.loss >= quantile].mean()),
        }

    def _blocks(self) -> list[Block]:
        tolerances = {kind: audit.tolerance for kind, audit in self.audits.items()}
        return comparison_blocks(self.scenario, self.to_dict()["contracts"], tolerances)


def compare(scenario: Scenario) -> Comparison:
    """Audit and simulate every kind of contract. A kind that cannot be offered is a warning."""
    base = Offer.of(checked(scenario))
    audits, simulations, refusals = {}, {}, []
    warnings = list(cautions(scenario, None))
    for kind in KINDS:
        offer, variant = base.of_kind(kind), scenario.set({"contract.kind": kind})
        try:
            notes = cautions(variant, offer)
        except InputError as error:
            refusals.append(error)
            warnings.append(f"The {kind} contract is left out. {error}")
            continue
        audits[kind] = audited(variant, offer.contract, notes)
        simulations[kind] = simulate(variant, contract=offer.contract, policy=audits[kind].policy)
        faults = [note for note in audits[kind].warnings if note.endswith(FAULT)]
        warnings += [f"Under the {kind} contract: {note}" for note in faults]
        if kind == OPTIMAL.name:
            notes = tuple(note for note in notes if note not in faults)
            warnings += [
                f"Under the optimal contract: {note}" for note in notes if note not in warnings
            ]
    if not audits:
        raise refusals[0]
    return Comparison(scenario, audits, simulations, tuple(warnings))
