"""Refusing the removal of a node or an argument that could never have been set."""

from collections.abc import Sequence

from abm.checks.ranges import OTHER_NODES
from abm.checks.wording import clean_name, shown, suggestion
from abm.errors import InputError
from abm.inputs.overrides import entry_of, is_per_node, within_a_clause, within_a_manager
from abm.inputs.settings import Settings
from abm.networks.generators import parameters_of


def check_removals(removed: Sequence[str], settings: Settings, names: Sequence[str]) -> None:
    for key in removed:
        if own := within_a_manager(key):
            if own[0] not in (known := [*settings.managers]):
                raise InputError(
                    f"{key}= removes nothing: {shown(own[0])} has no table in [managers]. "
                    f"{suggestion(own[0], known)}"
                )
            continue
        if inside := within_a_clause(key):
            _check_clause(key, inside, settings, names)
        if inside or (entry := entry_of(key)) is None:
            continue
        table, name = entry
        if is_per_node(table):
            what, known = "a node", [*names]
            if name == OTHER_NODES:
                continue
        elif table.endswith("network.args") and (generator := _generator(settings, table)):
            what, known = f"an argument of {generator}", [*parameters_of(generator)]
        else:
            raise InputError(f"{key}= removes nothing: {table} has no such part. Write {table}=.")
        if clean_name(name) not in known:
            raise InputError(
                f"{key}= removes nothing: {shown(name)} is not {what}. {suggestion(name, known)}"
            )


def _check_clause(key: str, inside: list[str], settings: Settings, names: Sequence[str]) -> None:
    clauses = list(dict(settings.contract)["clauses"])
    parts = [(inside[0], "a clause", clauses), *((node, "a node", [*names]) for node in inside[2:])]
    for name, what, known in parts:
        if name not in (*known, OTHER_NODES):
            raise InputError(
                f"{key}= removes nothing: {shown(name)} is not {what}. {suggestion(name, known)}"
            )


def _generator(settings: Settings, table: str) -> str | None:
    true_network = settings.reality.get("network", {}) if table.startswith("reality.") else {}
    generator: str | None = true_network.get("generator", settings.network.generator)
    return generator
