"""What several managers' contracts say of themselves, taken as one."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from abm.checks.wording import shown
from abm.contracts.kind import Kind
from abm.contracts.service_level.term_sheet import listed
from abm.contracts.structure import LinearAccount
from abm.economy.team import Team


class TeamKind(Kind):
    name = "managers'"
    rules = Team

    def __init__(self, kind_of: Callable[[Any], Kind]) -> None:
        self._kind_of = kind_of

    def amounts(self, contract: Team) -> dict[str, float]:
        """The fees in all, if each manager has one."""
        fees = [getattr(one, "fee", np.nan) for one in contract.own]
        return {} if np.isnan(fees).any() else {"fee": float(sum(fees))}

    def term_sheet(self, contract: Team, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(self._sentences(contract, names))

    def _sentences(self, team: Team, names: Sequence[str]) -> Iterator[str]:
        for name, one, nodes in zip(team.names, team.contracts, team.seating.nodes, strict=True):
            kind, whose = self._kind_of(one), ""
            if "scope" in kind.keys.model_fields:
                is_shared = kind.reads_others(one, nodes)
                whose = f" The loss that counts is on {'all' if is_shared else 'its own'} nodes."
            own = f"node{'s' * bool(nodes.sum() > 1)} {listed(np.flatnonzero(nodes), names)}"
            yield f"Manager {shown(name)} runs {own}, under the {kind.name} contract.{whose}"
            yield " ".join(kind.term_sheet(one, names))

    def is_gamed(self, contract: Team, has_target: bool) -> bool:
        for one, nodes in zip(contract.contracts, contract.seating.nodes, strict=True):
            kind = self._kind_of(one)
            # Even the whole loss of its own nodes leaves out what spreads from them.
            spreads = np.any((1 - nodes) * (abs(one.world.network.links) @ nodes))
            ignores_it = spreads and not (kind.is_solved_for or kind.reads_others(one, nodes))
            if ignores_it or kind.is_gamed(one, has_target):
                return True
        return False

    def accrues_money(self, contract: Team) -> bool:
        return all(self._kind_of(one).accrues_money(one) for one in contract.own)

    def linear_pay(self, contract: Team) -> LinearAccount | None:
        pays = [self._kind_of(one).linear_pay(one) for one in contract.own]
        if not all(isinstance(pay, LinearAccount) for pay in pays):
            return None
        return LinearAccount(sum(pay.effort for pay in pays if pay))
