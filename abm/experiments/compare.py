"""The kinds of contract side by side, each at the manager's best response."""

from dataclasses import asdict, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.checks.rounding import FAULT
from abm.contracts.kinds import KINDS, OPTIMAL, kind_of, stated_kinds
from abm.engine.kept_noise import sharing_noise
from abm.engine.statistics import Estimate, estimate
from abm.engine.threads import side_by_side
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.audit import audited
from abm.experiments.audit_result import Audit
from abm.experiments.simulate import Simulation, simulate
from abm.experiments.team_findings import TeamFindings
from abm.experiments.text.managers import hazard_warnings
from abm.experiments.text.readable import Block, Readable, Table, amount
from abm.experiments.text.warnings import cautions
from abm.experiments.verdict import ALONE
from abm.inputs.scenario import Scenario, checked, contract_keys_of, for_every_manager
from abm.offers.offer import Offer

if TYPE_CHECKING:
    import pandas as pd

_TAIL = 0.95
_SMALL = 20_000
"""Nodes times steps. Above this one audit keeps the cores busy, and two would double the memory."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Readable):
    """The kinds of contract side by side. From `compare`.

    Attributes:
        scenario: The game.
        audits: By kind.
        simulations: By kind, played in the true world at the manager's best response.
        warnings: What to know before relying on the figures.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 20})
        >>> abm.compare(scenario).to_frame().set_index("kind").verdict["optimal"]
        'holds'
    """

    scenario: Scenario
    audits: dict[str, Audit]
    simulations: dict[str, Simulation]
    warnings: tuple[str, ...]
    _tenders: dict[str, tuple[float | None, Estimate | None]] = field(
        default_factory=dict, kw_only=True
    )
    """The fee that a tender would reach and the owner's cost at it, for each kind with a fee."""

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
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
            **frames.figures_of(audit, "verdict assurance participates best_deviation"),
            **({"is_safe": audit.is_safe} if self.scenario.actual.staff else {}),
            **frames.figures_of(played, "owner_cost pay"),
            "effort": asdict(estimate(outcome.effort, self.scenario.settings.audit.confidence)),
            "gain": asdict(audit.gain),
            "hidden_risk": asdict(played.hidden_risk),
            "loss_p95": quantile,
            "loss_tail_mean": float(outcome.loss[outcome.loss >= quantile].mean()),
            "tender_fee": fee,
            "tender_owner_cost": cost and asdict(cost),
        }

    def _blocks(self) -> list[Block]:
        return _in_words(self)


class _Trial(NamedTuple):
    audit: Audit
    simulation: Simulation
    tender: tuple[float | None, Estimate | None] | None
    warnings: list[str]


def compare(scenario: Scenario) -> Comparison:
    """Audit and simulate every kind of contract that the scenario's keys can offer.

    Args:
        scenario: The game. A kind that cannot be offered in it is left out, with a warning.

    Returns:
        A `Comparison`, with each kind at the manager's best response.

    Example:
        >>> scenario = abm.load("one-node", {"steps": 20})
        >>> abm.compare(scenario).audits["fixed-fee"].best_deviation
        'do nothing'
    """
    base, world = Offer.of(checked(scenario)), scenario.actual
    general = cautions(scenario, None)
    tasks, refusals, warnings = {}, [], list(general)
    stated = {kind for keys in contract_keys_of(scenario) for kind in stated_kinds(keys)}
    for kind in filter(stated.__contains__, KINDS):
        try:
            variant = scenario.set(for_every_manager(scenario, {"contract.kind": kind}))
            offer = base.with_keys_of(variant)
            tasks[kind] = partial(_tried, variant, offer, cautions(variant, offer), general)
        except InputError as error:
            refusals.append(error)
            warnings.append(f"The {kind} contract is left out. {error}")
    if not tasks:
        raise refusals[0]
    has_own_code = world.has_own_functions or scenario.believed.has_own_functions
    if has_own_code or world.staff or world.nodes * world.clock.steps > _SMALL:
        done = [task() for task in tasks.values()]
    else:
        # The last kinds take longest, so they start first.
        with sharing_noise():
            done = side_by_side([*reversed(tasks.values())], "Auditing each kind")[::-1]
    trials = dict(zip(tasks, done, strict=True))
    return Comparison(
        scenario,
        {kind: trial.audit for kind, trial in trials.items()},
        {kind: trial.simulation for kind, trial in trials.items()},
        (*warnings, *(note for trial in done for note in trial.warnings)),
        _tenders={kind: trial.tender for kind, trial in trials.items() if trial.tender},
    )


def _tried(
    scenario: Scenario, offer: Offer, notes: tuple[str, ...], general: tuple[str, ...]
) -> _Trial:
    """`general` are those of the `notes` that every kind shares."""
    audit = audited(scenario, offer, offer.contract, notes)
    played = simulate(scenario, contract=offer.contract, policy=audit.policy)
    warnings: list[str] = []
    tender = _tendered(offer, audit, warnings) if offer.kind.has_fee else None
    own = [note for note in audit.warnings if note.endswith(FAULT)]
    own += hazard_warnings(audit) if isinstance(audit, TeamFindings) else []
    if offer.kind is OPTIMAL or offer.kind.is_reviewed:
        told = {*own, *general}
        own += [note for note in notes if note not in told]
    warnings += [f"Under the {offer.kind.name} contract: {note}" for note in own]
    return _Trial(audit, played, tender, warnings)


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
    fee = kind_of(bid.contract).amounts(bid.contract)["fee"]
    return fee, estimate(bid.samples, audit.scenario.settings.audit.confidence)


def _in_words(comparison: Comparison) -> list[Block]:
    scenario, contracts = comparison.scenario, comparison.to_dict()["contracts"]
    tolerances = {kind: audit.tolerance for kind, audit in comparison.audits.items()}
    rows = [
        (
            row["kind"],
            _verdict(row),
            *(amount(row[key]["mean"]) for key in ("owner_cost", "pay", "effort")),
            amount(
                row["gain"]["mean"],
                max(row["gain"]["mean"], 10 * tolerances[row["kind"]]),
            ),
            amount(row["loss_tail_mean"]),
        )
        for row in contracts
    ]
    tenders = [
        (row["kind"], amount(row["tender_fee"]), amount(row["tender_owner_cost"]["mean"]))
        for row in contracts
        if row["tender_fee"] is not None
    ]
    hidden = ", ".join(f"{row['kind']} {amount(row['hidden_risk']['mean'])}" for row in contracts)
    return [
        scenario.settings.title,
        "Each contract in the true world, with the managers at the equilibrium found. Pay and fees "
        "are sums, and gain is the most that one gains alone."
        if scenario.actual.staff
        else "Each contract in the true world, with the manager at the best response found.",
        Table(rows, ("contract", "verdict", "owner's cost", "pay", "effort", "gain", "tail loss")),
        "Tail loss is the owner's mean loss, before pay, on the worst 5% of paths. The "
        "full-information contract needs an owner who sees effort.",
        f"Risk hidden by the end: {hidden}." * scenario.actual.allows_hiding,
        "A tender would drive each fee to where a manager who responds best gets just the "
        "reservation:" * bool(tenders),
        Table(tenders, ("contract", "fee at a tender", "owner's cost")) if tenders else "",
    ]


def _verdict(row: dict[str, Any]) -> str:
    is_weak = (row["verdict"], row["assurance"]) == ("holds", "search")
    verdict = (
        ALONE if row["verdict"] == "holds" and not row.get("is_safe", True) else row["verdict"]
    )
    return f"{verdict}{' by search' * is_weak}{'' if row['participates'] else ', declined'}"
