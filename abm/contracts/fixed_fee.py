"""A fixed fee, whatever happens."""

from abm.contracts.kind import Designer
from abm.contracts.rules import timetable_of
from abm.contracts.signed import Extra, FeeKeys, Signed, SignedKind
from abm.contracts.structure import LinearAccount
from abm.economy.arrays import traced


@traced
class FixedFee(Signed):
    pass


class FixedFeeKind(SignedKind):
    name = "fixed-fee"
    rules = FixedFee
    in_words = "It pays the fee, whatever happens."

    def without_fee(self, designer: Designer, keys: FeeKeys) -> tuple[FixedFee, Extra]:
        contract = FixedFee(designer.world, designer.suggestion, 0.0)
        return contract, Extra.evenly(0 * designer.prospects.loss)

    def linear_pay(self, contract: FixedFee) -> LinearAccount | None:
        table = timetable_of(contract.rule)
        return LinearAccount(table.effort) if table else None
