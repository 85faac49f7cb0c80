"""The commands, as --help lists them."""

from collections.abc import Callable
from typing import Any

from typer.core import TyperGroup

from abm.cli import contracts, dashboard, histories, networks, sweep

GROUPS: dict[str, tuple[Callable[..., None], ...]] = {
    "Describe your systems": (networks.scenarios, networks.network, networks.init, histories.fit),
    "Choose a contract": (contracts.design, contracts.compare, contracts.tune),
    "Test a contract": (contracts.audit, sweep.stress, contracts.simulate),
    "After signing": (histories.settle,),
    "Explore": (sweep.sweep, dashboard.dashboard),
}


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Summaries are wrapped, where Typer would cut them off."""
        width = max(map(len, self.commands))
        for title, commands in GROUPS.items():
            names = (command.__name__ for command in commands)
            with formatter.section(title):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].help) for name in names]
                )
