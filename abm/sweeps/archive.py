"""A study as files that run again wherever their folder is moved: study.toml, and its inputs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from abm.economy.own_drift import Drift
from abm.errors import InputError
from abm.experiments.call import not_held
from abm.experiments.text.readable import printable
from abm.inputs.in_memory import with_graph_keys
from abm.inputs.overrides import applied, dotted
from abm.inputs.scenario_file import PATH_KEYS, inline_toml
from abm.sweeps.axes import Level, may_be_named
from abm.sweeps.inputs import StudyInputs
from abm.sweeps.players import Packed
from abm.tables.text import read_bytes

STUDY_FILE = "study.toml"
COMMAND = f"riskpact sweep {STUDY_FILE} --out again"

_INPUTS = "inputs"
_AFTER_A_GRAPH = {"attributes": {}, "weight": "weight"}
"""What undoes the keys that belonged to the scenario's own network."""


def archived(inputs: StudyInputs) -> tuple[dict[str, bytes], list[str]]:
    """Contents by relative path; and what they lack, in sentences."""
    archive = _Archive(inputs)
    try:
        tables, vary = archive.tables(), archive.vary()
        # With `needs`, the file refuses to give other figures in silence.
        needs = {"needs": [*archive.missing]} if archive.missing else {}
        body = tomli_w.dumps({**needs, **tables}) + vary
    except (TypeError, ValueError):
        reason = "the study has a value that TOML cannot hold, such as None"
        return {}, [f"There is no {STUDY_FILE}: {reason}. Keep the script."]
    caveats = [not_held(part, STUDY_FILE) for part in archive.missing]
    heading = "".join(f"# {printable(note)}\n" for note in (*caveats, COMMAND))
    return {STUDY_FILE: f"{heading}\n{body}".encode(), **archive.files}, caveats


@dataclass
class _Archive:
    inputs: StudyInputs
    files: dict[str, bytes] = field(default_factory=dict)
    missing: dict[str, None] = field(default_factory=dict)

    def tables(self) -> dict[str, Any]:
        study = self.inputs.study
        scenario = study.base.tables
        for own in study.base.functions:
            self.missing["drift" if isinstance(own, Drift) else "cost functions"] = None
        if study.graph is not None and (keys := self._graph(study.graph)):
            scenario = with_graph_keys(scenario, keys)
        options = {key: self._player(key, value) for key, value in study.options.items()}
        head = {"task": study.task, "replications": study.replications, **options}
        return {**head, "scenario": self._copied("", scenario)}

    def vary(self) -> str:
        """Line by line, since tomli_w would put tables last, and the order numbers the runs."""
        study, lines = self.inputs.study, ["\n[vary]"]
        scenario = dotted(study.base.tables)
        for key, axis in study.axes.items():
            values = [self._level(key, level, scenario) for level in axis]
            if may_be_named(key):
                names = (f"{inline_toml(key)}.{inline_toml(str(level.label))}" for level in axis)
                lines += map("{} = {}".format, names, map(inline_toml, values))
            else:
                lines.append(f"{inline_toml(key)} = {inline_toml(values)}")
        return "\n".join([*lines, ""])

    def _level(self, key: str, level: Level, scenario: dict[str, Any]) -> Any:
        if level.options:
            return self._player(key, level.options[key])
        if level.graph is None:
            return self._copied(key, level.value, level.changes)
        if not (keys := self._graph(level.graph)):
            return {}
        undone = {name: v for name, v in _AFTER_A_GRAPH.items() if f"network.{name}" in scenario}
        return undone | applied({}, keys)["network"]

    def _graph(self, source: Any) -> dict[str, Any] | None:
        if (keys := self.inputs.only_graph_of(source)) is None:
            self.missing["graph function" if callable(source) else "graph"] = None
        return keys

    def _player(self, key: str, value: Any) -> Any:
        if not isinstance(value, Packed):
            return value
        if value.file is None:
            self.missing[f"{key} {value.name}"] = None
            return f"{key}.py:{value.name}"
        if value.imports_more:
            self.missing[f"code that {value.file.name} imports"] = None
        return f"{self._copy(value.file, read_bytes(value.file, key))}:{value.name}"

    def _copied(self, key: str, value: Any, full_paths: dict[str, Any] | None = None) -> Any:
        """With each file that it names copied, and pointed at the copy."""
        if value is None:
            raise TypeError(key)
        if key in PATH_KEYS and isinstance(value, str):
            path = value if full_paths is None else full_paths[key]
            try:
                return self._copy(Path(path), self.inputs.content_of(path))
            except InputError:
                return f"{_INPUTS}/unread/{Path(path).name}"
        if not isinstance(value, dict):
            return value
        inner = f"{key}." * bool(key)
        return {name: self._copied(inner + name, part, full_paths) for name, part in value.items()}

    def _copy(self, source: Path, content: bytes) -> str:
        """Under its own name, by which a study knows it, so a namesake goes in another folder."""
        name, taken = f"{_INPUTS}/{source.name}", {n.casefold(): n for n in self.files}
        for number in range(2, len(taken) + 2):
            if name.casefold() not in taken or self.files.get(name) == content:
                break
            name = f"{_INPUTS}/{number}/{source.name}"
        self.files[name] = content
        return name
