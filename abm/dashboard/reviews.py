"""What a service level reads in a running model, by the contract's own rules."""

from typing import NamedTuple

import numpy as np

from abm.agents.model import ContractModel
from abm.contracts.service_level.clause import Clause
from abm.contracts.service_level.rules import Review, ServiceLevel
from abm.economy.arrays import Array
from abm.economy.protocols import State
from abm.economy.team import Team, own_contracts

SHOWN_PATHS = 4
_MOST_SERIES = 500
"""Of a clause. Each is kept at every step."""


class Reading(NamedTuple):
    """Of a clause after one step."""

    shown: Array
    """(series, 3, shown paths): the level; what a review read, which may be a mean of levels, or
    NaN if none was held; and 1 where that failed."""
    failures: Array
    """By series, on all paths."""
    held: int


class Series(NamedTuple):
    """One thing that has a limit: a node, or a clause's total, worst node or loss."""

    contract: ServiceLevel
    clause: Clause
    row: int
    readings: list[Reading]
    """The clause's, from the first step on."""


class Reviews:
    def __init__(self, model: ContractModel) -> None:
        self._ledger = ledger = model._ledger
        self._signed = {
            place: (contract, [list[Reading]() for _ in contract.clauses])
            for place, contract in enumerate(own_contracts(ledger.contract))
            if isinstance(contract, ServiceLevel)
        }
        self.credits = np.zeros(model.paths)
        """So far, net of refunds."""
        self.series: dict[str, Series] = {}
        for place, (contract, kept) in self._signed.items():
            whose = f"{[*model.managers][place]}, " if ledger.world.staff else ""
            for clause, readings in zip(contract.clauses, kept, strict=True):
                for row, label in enumerate(clause.labels(model.case.names)[:_MOST_SERIES]):
                    name = f"{whose}{clause.name}: {label}"
                    self.series[name] = Series(contract, clause, row, readings)

    def record(self, before: State) -> None:
        """The step that the model has just played from that state."""
        team, after = self._ledger.contract, self._ledger.state
        states = team.seating.split(before) if isinstance(team, Team) else [before]
        for place, (contract, kept) in self._signed.items():
            review: Review = contract.step(states[place], after.risk, self._ledger.dues)
            for clause, entry, readings in zip(contract.clauses, review.entries, kept, strict=True):
                level, failed = entry.reading, entry.failed & review.is_held
                if clause.reads_the_mean:
                    level = clause.measured(contract.world, after.time, after.risk)
                tables = level, np.where(review.is_held, entry.reading, np.nan), failed
                shown = np.stack([one[:_MOST_SERIES, :SHOWN_PATHS] for one in tables], axis=1)
                readings.append(Reading(shown, failed[:_MOST_SERIES].sum(1), review.is_held.sum()))
                self.credits += review.is_held * (entry.charged - entry.refunded).sum(axis=0)
