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
from abm.experiments.compare import Comparison
from abm.experiments.design import Design
from abm.experiments.simulate import Simulation
from abm.experiments.text.readable import printable
from abm.experiments.tune import Tuning
from abm.inputs.scenario import Scenario, load
from abm.reporting.tables import Single, scenario_of
from abm.tables.writing import write_atomically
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
    command = shlex.join(["riskpact", task, [*files][-1], *_options(result)])
    texts = {name: _portable(one, folder) for name, one in files.items()}
    write_atomically(folder / SCENARIO_FILE, texts[SCENARIO_FILE])
    caveats = [
        f"The {part} came from Python, and {SCENARIO_FILE} cannot hold that. Keep the script."
        for part in _parts_from_python(result)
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


def _portable(scenario: Scenario, folder: Path) -> str:
    tables = tomllib.loads(scenario.to_toml())
    _copy_inputs(tables, folder)
    return tomli_w.dumps(tables)


def _options(result: Single) -> list[str]:
    if isinstance(result, Design) and result._forced_general:
        return ["--general"]
    if isinstance(result, Tuning):
        return [word for term in result._free for word in ("--free", term.as_an_option)]
    if not isinstance(result, Simulation):
        return []
    policy = [] if _has_own_policy(result) else ["--policy", result.policy_name]
    engine = ["--engine", result.engine] if result.engine == "mesa" else []
    return ["--paths", str(result.paths), *policy, *engine]


def _copy_inputs(tables: dict[str, Any], folder: Path) -> None:
    """Copy each file that the tables name, and point them at the copy."""
    copies: dict[Path, str] = {}
    for network in (tables["network"], tables.get("reality", {}).get("network", {})):
        for key in ("file", "nodes"):
            if key not in network:
                continue
            source = Path(network[key])
            if source not in copies:
                name = source.name
                while f"{_INPUTS}/{name}".casefold() in map(str.casefold, copies.values()):
                    name = f"other-{name}"
                copies[source] = f"{_INPUTS}/{name}"
            network[key] = copies[source]
    for source, copy in copies.items():
        if source.is_file():
            try:
                (folder / _INPUTS).mkdir(exist_ok=True)
                shutil.copyfile(source, folder / copy)
            except OSError as error:
                raise InputError(
                    f"{source} cannot be copied to the results: {error.strerror}. Check that it "
                    "is readable, and that the disk has room."
                ) from error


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
