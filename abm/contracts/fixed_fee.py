"""A fixed fee, whatever happens."""

from collections.abc import Sequence

import numpy as np

from abm.contracts.kind import Designer, Span
from abm.contracts.rules import timetable_of
from abm.contracts.statement import Readings
from abm.contracts.structure import LinearAccount
from abm.contracts.with_a_fee import Extra, FeeKeys, Signed, SignedKind, fee_in_words
from abm.economy.arrays import traced


@traced
class FixedFee(Signed):
    pass


class FixedFeeKind(SignedKind):
    name = "fixed-fee"
    rules = FixedFee

    def without_fee(self, designer: Designer, keys: FeeKeys) -> tuple[FixedFee, Extra]:
        contract = FixedFee(designer.world, designer.suggestion, 0.0)
        return contract, Extra.evenly(0 * designer.outcomes.loss)

    def term_sheet(self, contract: FixedFee, names: Sequence[str]) -> tuple[str, ...]:
        return fee_in_words(contract), "Nothing is measured: it is paid whatever happens."

    def free_terms(self, designer: Designer, keys: FeeKeys) -> dict[str, Span]:
        return {}

    def readings(self, contract: FixedFee, nodes: int) -> Readings:
        return Readings(np.arange(0), np.arange(0))

    def linear_pay(self, contract: FixedFee) -> LinearAccount | None:
        table = timetable_of(contract.rule)
        return LinearAccount(table.effort) if table else None
