"""The service level's row in the table of kinds."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from abm.checks.wording import some
from abm.contracts.conduct import Conduct, Paths
from abm.contracts.kind import Designer, Span
from abm.contracts.service_level import warnings
from abm.contracts.service_level.behaviour import conduct_of
from abm.contracts.service_level.clause import Clause
from abm.contracts.service_level.drafting import clause_of, drafted
from abm.contracts.service_level.keys import ServiceLevelKeys, check_consistent
from abm.contracts.service_level.rules import ServiceLevel
from abm.contracts.service_level.structure import node_by_node, read_once
from abm.contracts.service_level.term_sheet import sheet_of
from abm.contracts.service_level.tunable_terms import natural_terms
from abm.contracts.statement import Line, Period, Readings, Subject
from abm.contracts.structure import FinalReading, ReviewedNodes
from abm.contracts.with_a_fee import SignedKind, free_fee
from abm.economy.arrays import Array
from abm.errors import InputError


class ServiceLevelKind(SignedKind):
    name = "service-level"
    rules = ServiceLevel
    keys = ServiceLevelKeys
    counts = ("reviews", "dismiss_after", "earn_back", "strikes")
    is_reviewed = True

    def is_stated(self, keys: ServiceLevelKeys) -> bool:
        return bool(keys.clauses)

    def steps_multiple(self, keys: ServiceLevelKeys) -> tuple[str, int] | None:
        return ("contract.reviews", keys.reviews) if keys.clauses else None

    def check(
        self, keys: ServiceLevelKeys, names: Sequence[str], order_is_implied: bool
    ) -> list[str]:
        if not keys.clauses:
            raise InputError(
                f'contract.kind = "{self.name}" needs a clause. Add a table such as '
                "[contract.clauses.backlog], with limit = 5 and credit = 3."
            )
        check_consistent(keys)
        for name, clause in keys.clauses.items():
            clause_of(name, clause, names)
        return [
            f"{key} is taken in the order of the nodes in the file: {some(names)}."
            for key in (warnings.implied_orders(keys) if order_is_implied else ())
        ]

    def draft(self, designer: Designer, keys: Any) -> ServiceLevel:
        contract = _as_stated(designer, keys)
        return designer.tendered(contract) if keys.fee is None else contract

    def warnings(self, designer: Designer, keys: Any) -> tuple[str, ...]:
        contract = _as_stated(designer, keys)
        return (
            *super().warnings(designer, keys),
            *warnings.idle_terms(keys),
            *warnings.falling_tiers(contract),
            *warnings.foregone_clauses(contract, designer.paths(0.0), designer.paths(1.0)),
        )

    def harsh_terms(self, contract: ServiceLevel) -> tuple[str, ...]:
        return tuple(warnings.heavy_credits(contract))

    def term_sheet(self, contract: ServiceLevel, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(sheet_of(contract, names))

    def free_terms(self, designer: Designer, keys: ServiceLevelKeys) -> dict[str, Span]:
        contract = _as_stated(designer, keys)
        fee = free_fee if self.fee_moves_incentives(contract) else super().free_terms
        return dict(natural_terms(designer, keys, contract)) | fee(designer, keys)

    def fee_moves_incentives(self, contract: ServiceLevel) -> bool:
        return contract.may_dismiss or contract.has_shares

    def lowest_fee(self, contract: ServiceLevel, floor: float) -> float:
        least = 0.0 if contract.has_shares else -math.inf
        if floor < 0 and contract.may_dismiss:
            return least
        money, share = np.sum([np.multiply(one.series, one.bonus) for one in contract.clauses], 0)
        return max(least, float((floor - money) / (1 + share)))

    def conduct(self, contract: ServiceLevel, paths: Paths, names: Sequence[str]) -> Conduct:
        return conduct_of(contract, paths, names)

    def readings(self, contract: ServiceLevel, nodes: int) -> Readings:
        read = np.zeros((2, nodes), bool)
        for clause in contract.clauses:
            read[int(clause.reads_the_mean), clause.stocks] = True
        return Readings(np.flatnonzero(read[0]), np.flatnonzero(read[1]), int(contract.reviews))

    def subjects(self, contract: ServiceLevel) -> dict[str, Subject]:
        return {
            one.name: Subject(one.of, one.nodes, one.measure == "each", one.reads_the_mean)
            for one in contract.clauses
        }

    def review(
        self, contract: ServiceLevel, account: Array, period: Period, names: Sequence[str]
    ) -> tuple[Array, list[Line]]:
        world, elapsed = contract.world, period.number / contract.reviews

        def reading(clause: Clause) -> Array:
            if clause.of == "late":
                assert period.dues
                return clause.late_share(*map(clause.by_node, period.dues))
            measure = partial(clause.measured, world)
            if clause.reads_the_mean:
                return period.mean(measure, clause.stocks, clause.is_linear(world))
            return measure(elapsed * world.clock.horizon, period.end)

        held, lines = contract.review(account, [*map(reading, contract.clauses)], period.number), []
        for clause, entry in zip(contract.clauses, held.entries, strict=True):
            columns = (entry.reading, clause.limit_at(elapsed), *entry[1:])
            rows = zip(clause.labels(names), *(one[:, 0].tolist() for one in columns), strict=True)
            lines += [Line(clause.name, *row) for row in rows]
        return held.account, lines

    def fixed_effort(self, contract: ServiceLevel) -> Array:
        return None if contract.may_dismiss else super().fixed_effort(contract)

    def linear_pay(self, contract: ServiceLevel) -> FinalReading | None:
        return read_once(contract)

    def reviewed_nodes(self, contract: ServiceLevel) -> ReviewedNodes | None:
        return node_by_node(contract)


def _as_stated(designer: Designer, keys: ServiceLevelKeys) -> ServiceLevel:
    # The exact bound needs a suggestion that is fixed in advance, and an epidemic's best never is.
    rule = designer.suggestion if designer.world.is_linear else designer.timetable
    return drafted(designer.world, rule, designer.names, keys)
