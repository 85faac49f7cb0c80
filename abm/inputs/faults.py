"""Turn pydantic's findings into one message with the key, the value and the remedy."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from abm.checks.keys import Section
from abm.checks.wording import nearest, shown
from abm.contracts.service_level.keys import CLAUSES, ClauseKeys, clause_key
from abm.errors import InputError
from abm.inputs.overrides import as_shared, manager_key, within_a_clause, within_a_manager
from abm.inputs.scenario_file import STUDY_KEYS
from abm.inputs.settings import Settings, TrueSettings
from abm.inputs.uncertainty import DRAWS, checked_entry

S = TypeVar("S", bound=Section)

_RULES = {
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "dict_type": "must be a table",
    "model_type": "must be a table",
}
_FOR_ALL = (
    "A key of [manager] there holds for every manager; give it by node to change one's costs alone."
)


def validated(model: type[S], tables: Mapping[str, Any], prefix: str = "") -> S:
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        # A misspelt key is the likely cause of any other fault.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_message(first, prefix)) from None


def is_known(key: str) -> bool:
    """Whether a dotted key is a scenario's, or lies inside one's value as a node's name does."""
    if own := within_a_manager(key):
        return own[1] in ("", "nodes") or is_known(as_shared(own[1]))
    if inside := within_a_clause(key):
        return len(inside) == 1 or inside[1] in ClauseKeys.model_fields
    keys = _scenario_keys()
    tables = {other.rpartition(".")[0] for other in keys}
    return key in keys or any(key.startswith(f"{leaf}.") for leaf in keys if leaf not in tables)


def check_known(key: str, value: Any) -> None:
    if is_known(key):
        return
    wrong = key
    while "." in wrong and not is_known(wrong.rpartition(".")[0]):
        wrong = wrong.rpartition(".")[0]
    given = key if value is None else f"{key} = {shown(value)}"
    raise InputError(f"{given}: unknown key. {_other_key(wrong)}")


def _message(fault: Mapping[str, Any], prefix: str) -> str:
    key = prefix + ".".join(map(str, fault["loc"]))
    if key.startswith(f"{CLAUSES}."):
        key = clause_key(*fault["loc"][2:4])
    value, context = fault["input"], fault.get("ctx", {})
    is_loose = key.count(".") == 1 and key.startswith("reality.")
    if fault["type"] == "extra_forbidden" or (
        is_loose and key != prefix and key not in _keys(TrueSettings, "reality.")
    ):
        return f"{key} = {shown(value)}: unknown key. {_other_key(key)}"
    if key == "split.managers" and fault["type"] == "missing":
        return "[split] does not say among how many managers. Add managers = 2, or remove it."
    if key == "today.effort" and fault["type"] == "missing":
        return "[today] does not say what is done now. Add effort, by node, or remove the table."
    if fault["type"] == "missing":
        return f'The scenario has no [{key}] table. Add one, for example with file = "links.csv".'
    if isinstance(context.get("error"), InputError):
        if key == prefix != "":
            return f"Under [{key.rstrip('.')}]: {context['error']}."
        return f"[{key}] {context['error']}." if key else f"{context['error']}."
    if fault["type"] == "literal_error":
        rule = f"must be {context['expected']}"
    else:
        rule = str(context.get("error") or _RULES.get(fault["type"], fault["msg"]))
    return f"{key} = {shown(value)}: {rule}."


def _other_key(key: str) -> str:
    if key == "manager.discount":
        return "Use discount for both parties, or reality.manager.discount for the manager alone."
    if key.split(".")[:2] in (["reality", "managers"], ["reality", "split"]):
        return f"Who manages what is known to all. {_FOR_ALL}"
    if (own := within_a_manager(key)) and own[1]:
        prefix = f"{manager_key(own[0])}."
        if own[1].partition(".")[0] in Settings.model_fields.keys() - {"contract"}:
            return (
                f"A manager has nodes, contract, and the keys of [manager], as in {prefix}utility."
            )
        hint = _other_key(as_shared(own[1]))
        return re.sub(r"(?<=Did you mean )(manager\.|(?=contract\.))", lambda _: prefix, hint)
    if key in STUDY_KEYS:
        return "It belongs in a study file, which riskpact sweep runs."
    if key in ("policy", "model"):
        return f"Give --{key} to audit, simulate or dashboard, or set it in a study for sweep."
    table, _, name = key.rpartition(".")
    known = _scenario_keys()
    if table.startswith("contract"):
        clause = table if within_a_clause(table) else clause_key("NAME")
        known = (*(f"{clause}.{own}" for own in ClauseKeys.model_fields), *known)
    siblings = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == table]
    elsewhere = [other for other in known if other.rpartition(".")[2] == name]
    if table.startswith("reality"):
        elsewhere = [other for other in elsewhere if other.startswith("reality.")]
    if elsewhere:
        place = "" if "." in elsewhere[0] else " In a file it goes above the first [table]."
        return f"Did you mean {elsewhere[0]}?{place}"
    if match := nearest(name, siblings):
        return f"Did you mean {key.removesuffix(name)}{match}?"
    return f"The keys here are {', '.join(siblings)}."


@cache
def _scenario_keys() -> tuple[str, ...]:
    return (*_keys(Settings), *_keys(TrueSettings, "reality."))


def _keys(model: type[Section], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for table in (field.annotation, *get_args(field.annotation)[:1]):
            if isinstance(table, type) and issubclass(table, Section):
                yield from _keys(table, f"{prefix}{name}.")


def check_uncertainty(table: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if key != DRAWS:
            check_can_be_drawn(key, "[uncertainty]")
        try:
            checked_entry(key, value)
        except ValueError as rule:
            raise InputError(f"uncertainty.{key} = {shown(value)}: {rule}.") from None


def check_can_be_drawn(key: str, origin: str) -> None:
    """It must be a key that [reality] can change."""
    if within_a_manager(key):
        raise InputError(f"{origin} has {shown(key)}, which is of one manager. {_FOR_ALL}")
    drawn = [known for known in _keys(TrueSettings) if "." in known]
    if ".".join(key.split(".")[:2]) not in drawn:
        match = nearest(key.removeprefix("reality."), [*drawn, DRAWS], cutoff=0.75) or next(
            (known for known in drawn if known.endswith(f".{key}")), None
        )
        raise InputError(
            f"{origin} has {shown(key)}, which is not a key of [network], [noise], [owner] or "
            f"[manager]. {f'Did you mean {match}?' if match else 'Only those can be uncertain.'}"
        )
