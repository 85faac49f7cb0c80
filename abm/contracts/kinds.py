"""The table of kinds. To add one, write its file and list it here."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import create_model

from abm.checks.keys import Section
from abm.checks.wording import figure
from abm.contracts.bonus import BonusKind
from abm.contracts.fixed_fee import FixedFeeKind
from abm.contracts.kind import Keys, Kind
from abm.contracts.loss_share import LossShareKind
from abm.contracts.optimal import FullInformationKind, OptimalKind
from abm.contracts.service_level.kind import ServiceLevelKind
from abm.contracts.team import TeamKind
from abm.economy.account import observes_effort
from abm.economy.protocols import Contract

OPTIMAL = OptimalKind()
KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        *(OPTIMAL, FullInformationKind()),
        *(FixedFeeKind(), LossShareKind(), BonusKind(), ServiceLevelKind()),
    )
}
_UNKNOWN = Kind()


def kind_of(contract: Contract) -> Kind:
    return next((kind for kind in (*KINDS.values(), TEAM) if kind.describes(contract)), _UNKNOWN)


TEAM = TeamKind(kind_of)


def term_sheet_of(contract: Any, names: Sequence[str]) -> tuple[str, ...]:
    """The kind's, and the inspection that any kind may have. Empty for a user's own contract."""
    sheet = kind_of(contract).term_sheet(contract, names)
    if TEAM.describes(contract):
        return sheet
    if not (sheet and (owner := contract.world.owner).inspection) or observes_effort(contract):
        return sheet
    penalty = f", and each unit found hidden costs a further {figure(owner.hiding_penalty)}"
    return (
        *sheet,
        f"At the end, with a chance of {figure(100 * owner.inspection)}%, risk is inspected. The "
        f"final reading is then corrected{penalty * bool(owner.hiding_penalty)}.",
    )


def stated_kinds(keys: "ContractSettings") -> list[str]:
    """The kinds that these keys can offer, and the chosen one in any case."""
    return [name for name, kind in KINDS.items() if kind.is_stated(keys) or name == keys.kind]


if TYPE_CHECKING:

    class ContractSettings(Keys):
        kind: str = OPTIMAL.name

else:
    # [contract] holds the keys of every kind at once, since `compare` offers them all.
    ContractSettings = create_model(
        "ContractSettings",
        __base__=Section,
        __module__=__name__,
        kind=(Literal[tuple(KINDS)], OPTIMAL.name),
        **{
            name: (field.annotation, field)
            for kind in KINDS.values()
            for name, field in kind.keys.model_fields.items()
        },
    )
