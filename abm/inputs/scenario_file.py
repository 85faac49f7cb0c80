"""Scenario files: finding, reading and writing them, and the paths they hold."""

import os
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Literal

from abm.checks.keys import Section
from abm.checks.wording import nearest, shown
from abm.contracts.kinds import KINDS, stated_kinds
from abm.errors import InputError
from abm.inputs.overrides import Tables
from abm.inputs.settings import KEYS_BY_SOURCE, OF_SEVERAL, PER_NODE_KEYS, Settings
from abm.tables.text import decode, read_bytes

PATH_KEYS = (
    *("network.file", "network.nodes", "reality.network.file", "reality.network.nodes"),
    *("uncertainty.draws", "contract.schedule"),
)
STUDY_KEYS = ("scenario", "task", "replications", "vary")
"""Any of these makes a TOML file a study."""


def is_toml(path: Path) -> bool:
    return path.name.lower().endswith((".toml", ".toml.txt", ".toml.gz"))


def bundled_files(marker: str = "network") -> dict[str, Path]:
    """The bundled files that have this table, by name: scenarios, or with "vary" studies."""
    folder = Path(str(resources.files("abm.scenarios")))
    files = sorted(folder.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in files if marker in read_toml(path, [])}


def bundled() -> dict[str, str]:
    """The title of each bundled scenario, by name."""
    return {name: read_toml(path, []).get("title", "") for name, path in bundled_files().items()}


def found_file(name: str, what: Literal["scenario", "study"]) -> Path:
    """A path or a bundled name. A scenario can stand for a study."""
    # Unlike Path.is_file, this never raises on a name that the system cannot use.
    if os.path.isfile(expanded := os.path.expanduser(name)):  # noqa: PTH111, PTH113
        return Path(expanded)
    files = listed = bundled_files()
    if what == "study":
        listed = bundled_files("vary")
        files = {**files, **listed}
    if name in files:
        return files[name]
    match = nearest(name, files)
    hint = f"Did you mean {match}?" if match else f"Those are {', '.join(listed)}."
    raise InputError(f"{name!r} is neither a file nor a bundled {what}. {hint}")


def read_toml(path: Path, warnings: list[str]) -> Tables:
    text = decode(read_bytes(path), path.name, None, warnings, "Save it as UTF-8")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = (
            text.split("\n")[int(found[1]) - 1].strip() if found else text.strip().split("\n")[-1]
        )
        raise InputError(
            f"{path.name} is not valid TOML: {error}, in {shown(line)}. {_toml_remedy(line)}"
        ) from None


def _toml_remedy(line: str) -> str:
    if re.search("[“”‘’„]", line):
        return 'Use straight quotes (").'
    if re.search("[\xa0\u200b\u3000]", line):
        return "Retype the spaces on that line; one is not a plain space."
    if "\\" in line:
        return "Write a path with / or in single quotes."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no separators."
    return 'Write each key once, as key = 0.5, key = "text" or key = true.'


def with_full_paths(keys: Mapping[str, Any], *folders: Path) -> dict[str, Any]:
    """Dotted keys with their files made absolute, each from the folder that holds it."""
    return {
        key: _located(key, value, folders) if key in PATH_KEYS and isinstance(value, str) else value
        for key, value in keys.items()
    }


def _located(key: str, given: str, folders: tuple[Path, ...]) -> str:
    try:
        spellings = [Path(text).expanduser() for text in (given, given.replace("\\", "/"))]
        places = [folder / path for folder in folders for path in spellings]
        found = {place.resolve(): place for place in places if place.exists()}
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{key} = {shown(given)}: not a usable path ({error}).") from None
    if len(found) > 1:
        raise InputError(
            f"{key} = {shown(given)} could be {' or '.join(map(str, found))}. Give the full path."
        )
    return str(next(iter(found.values()), places[0]))


def write_toml(settings: Settings, has_node_values: bool) -> str:
    """Every key that has a value, defaults included."""
    import tomli_w

    tables: Tables = {}
    for section, part in settings:
        if section == "uncertainty":
            part = {key: value for key, value in part.items() if not hasattr(value, "columns")}
        if part is None or isinstance(part, str | int | float | dict):
            tables[section] = {} if part is None else part
            continue
        unset = type(part).model_fields.keys() - part.model_fields_set
        left_out = set()
        if settings.network.nodes or has_node_values:
            # Written out, a default would replace the node table's column, or an attribute.
            left_out |= {key for key in unset if f"{section}.{key}" in PER_NODE_KEYS}
        if section == "network":
            left_out |= unset - KEYS_BY_SOURCE[settings.network.source]
            if settings.network.dynamics == "linear":
                # A stored stress test is known by these keys, and may be older than those.
                left_out |= unset & {"dynamics", "capacity", "recovery"}
        if section == "contract":
            # The terms of a kind that is not stated would only puzzle a reader.
            stated = (KINDS[name].keys.model_fields for name in stated_kinds(settings.contract))
            left_out |= unset.difference(["kind"], *stated) | unset & {*OF_SEVERAL}
        tables[section] = {k: v for k, v in as_table(part).items() if k not in left_out}
    return tomli_w.dumps({key: value for key, value in tables.items() if value != {}})


def contract_toml(settings: Settings) -> str:
    """The [contract] table, those inside it and any manager's, with the keys that are set."""

    def lines(heading: str, section: Section) -> list[str]:
        given = {key: value for key, value in section if key in section.model_fields_set}
        own, inner = [f"[{heading}]"], []
        for key, value in given.items():
            parts = value.items() if isinstance(value, dict) else ()
            tables = {name: part for name, part in parts if isinstance(part, Section)}
            for name, part in tables.items():
                inner += ["", *lines(f"{heading}.{key}.{toml_key(name)}", part)]
            own += [] if tables else [f"{key} = {inline_toml(value)}"]
        return own + inner

    listed = lines("contract", settings.contract)
    for name, table in settings.managers.items():
        listed += ["", f"[managers.{toml_key(name)}.contract]"]
        listed += [f"{key} = {inline_toml(one)}" for key, one in table.get("contract", {}).items()]
    return "\n".join(listed)


def as_table(section: Section) -> Tables:
    table = {key: value for key, value in section if value is not None}
    if "of" not in section.model_fields_set:
        # A stored stress test is known by its clauses' keys, and may be older than this one.
        table.pop("of", None)
    for key, value in table.items():
        if isinstance(value, dict):
            table[key] = {k: as_table(v) if isinstance(v, Section) else v for k, v in value.items()}
    return table


def toml_key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else inline_toml(name)


def inline_toml(value: Any) -> str:
    """On one line, which tomli_w does not offer for tables and arrays."""
    import tomli_w

    if isinstance(value, dict):
        given = {key: entry for key, entry in value.items() if entry is not None}
        pairs = (f"{inline_toml(key)} = {inline_toml(entry)}" for key, entry in given.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline_toml, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()
