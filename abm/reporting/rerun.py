"""What it takes to get a result again: its scenario, the files that it read, and a command."""

import dataclasses
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from abm.economy.arrays import same
from abm.errors import InputError
from abm.experiments.audit import Audit
from abm.experiments.call import Call
from abm.experiments.compare import Comparison
from abm.experiments.design import Design
from abm.experiments.fitting.draft import DRAWS_FILE
from abm.experiments.fitting.fit import Fit
from abm.experiments.settling.settle import Settlement
from abm.experiments.simulate import Simulation
from abm.experiments.text.readable import printable
from abm.experiments.tune import Tuning
from abm.inputs.overrides import applied, is_set, value_in
from abm.inputs.scenario import Scenario, load
from abm.inputs.scenario_file import PATH_KEYS
from abm.reporting.tables import Single, scenario_of
from abm.sweeps.stress import Stress
from abm.tables.writing import atomic_stream, write_atomically
from abm.versions import package_versions

FORMAT_VERSION = 1
SCENARIO_FILE = "scenario.toml"

_START_FILE = "start.toml"
_INPUTS = "inputs"
_TASKS = {
    Design: "design",
    Simulation: "simulate",
    Audit: "audit",
    Comparison: "compare",
    Tuning: "tune",
    Fit: "fit",
    Stress: "stress",
    Settlement: "settle",
    Scenario: "network",
}


@dataclasses.dataclass(frozen=True)
class Rerun:
    task: str
    command: str
    """To be run in the folder."""
    scenario_text: str
    caveats: tuple[str, ...]
    """Why the command would not give the same figures. Usually there is none."""


def write_scenario(result: Single, folder: Path) -> Rerun:
    """Write the resolved scenario so that it runs wherever the folder is moved. A tuning's is the
    tuned one, and its command starts from a second file."""
    scenario = scenario_of(result)
    task = next(name for kind, name in _TASKS.items() if isinstance(result, kind))
    files = {SCENARIO_FILE: scenario}
    if isinstance(result, Tuning):
        files[_START_FILE] = result.start
    call, inputs = _call(result), _Inputs(folder)
    if isinstance(result, Fit):
        words, texts = [], {SCENARIO_FILE: result._onward.draft.text()}
    else:
        words, texts = [[*files][-1]], {n: _portable(one, inputs) for n, one in files.items()}
    words += [inputs.copy_of(word) if isinstance(word, Path) else word for word in call.words]
    command = shlex.join(["riskpact", task, *words])
    draws: Any = scenario.settings.uncertainty.get("draws")
    if hasattr(draws, "columns"):
        with atomic_stream(folder / DRAWS_FILE) as stream:
            draws.to_parquet(stream, index=False)
    write_atomically(folder / SCENARIO_FILE, texts[SCENARIO_FILE])
    caveats = [
        f"The {part} came from Python, and {SCENARIO_FILE} cannot hold that. Keep the script."
        for part in (*_parts_from_python(result), *call.from_python)
    ]
    if not (scenario.actual.has_own_functions or _loads_the_same(folder / SCENARIO_FILE, scenario)):
        caveats.append(
            f"A network or node file was changed or removed after it was read, so {SCENARIO_FILE} "
            "will not give these figures."
        )
    versions = ", ".join(f"{name} {version}" for name, version in package_versions().items())
    notes = [f"Results of format {FORMAT_VERSION}, made with {versions}.", *caveats, command]
    heading = "".join(f"# {printable(note)}\n" for note in notes)
    for name, text in texts.items():
        write_atomically(folder / name, f"{heading}\n{text}")
    return Rerun(task, command, texts[SCENARIO_FILE], tuple(caveats))


@dataclasses.dataclass
class _Inputs:
    """The copies of the files that a result read."""

    folder: Path
    copies: dict[Path, str] = dataclasses.field(default_factory=dict)

    def copy_of(self, source: Path) -> str:
        if source in self.copies:
            return self.copies[source]
        name = source.name
        while f"{_INPUTS}/{name}".casefold() in map(str.casefold, self.copies.values()):
            name = f"other-{name}"
        copy = self.copies[source] = f"{_INPUTS}/{name}"
        if source.is_file():
            try:
                (self.folder / _INPUTS).mkdir(exist_ok=True)
                shutil.copyfile(source, self.folder / copy)
            except OSError as error:
                raise InputError(
                    f"{source} cannot be copied to the results: {error.strerror}. Check that it "
                    "is readable, and that the disk has room."
                ) from error
        return copy


def _portable(scenario: Scenario, inputs: _Inputs) -> str:
    """With each file that it names copied, and the scenario pointed at the copy."""
    tables = tomllib.loads(scenario.to_toml())
    paths = (key for key in PATH_KEYS if is_set(tables, key))
    changes = {key: inputs.copy_of(Path(value_in(tables, key))) for key in paths}
    if hasattr(scenario.settings.uncertainty.get("draws"), "columns"):
        tables.setdefault("uncertainty", {})["draws"] = DRAWS_FILE
    return tomli_w.dumps(applied(tables, changes))


def _call(result: Single) -> Call:
    if isinstance(result, Fit | Settlement):
        return result._call
    words: list[str] = []
    if isinstance(result, Design) and result._forced_general:
        words = ["--general"]
    elif isinstance(result, Tuning):
        words = [word for term in result._free for word in ("--free", term.as_an_option)]
    elif isinstance(result, Stress):
        words = ["--worlds", str(result.worlds)]
    elif isinstance(result, Simulation):
        policy = [] if _has_own_policy(result) else ["--policy", result.policy_name]
        engine = ["--engine", result.engine] if result.engine == "mesa" else []
        words = ["--paths", str(result.paths), *policy, *engine]
    return Call(tuple(words))


def _parts_from_python(result: Single) -> list[str]:
    scenario = scenario_of(result)
    parts = ["cost functions"] if scenario.actual.has_own_functions else []
    if isinstance(result, Simulation | Audit) and result._has_own_contract:
        parts.append("contract")
    if isinstance(result, Simulation | Audit) and _has_own_policy(result):
        parts.append("policy")
    return parts


def _has_own_policy(result: Simulation | Audit) -> bool:
    if isinstance(result, Simulation):
        return result.policy_name == "given in Python"
    return any(found.family == "your policy" for found in result.deviations)


def _loads_the_same(path: Path, scenario: Scenario) -> bool:
    try:
        again = load(path)
    except InputError:
        return False
    parts = ("names", "believed", "actual", "target_effort")
    return all(same(getattr(again, part), getattr(scenario, part)) for part in parts)
