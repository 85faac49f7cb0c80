"""What it takes to get a result again: its scenario, the files that it read, and a command."""

import dataclasses
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from abm.checks.durations import length_in_words
from abm.checks.wording import counted
from abm.economy.arrays import same
from abm.economy.deadlines import without_overdue
from abm.errors import InputError
from abm.experiments.call import Call, Named, not_held
from abm.experiments.text.readable import Command, Listing, printable
from abm.inputs.overrides import applied, value_in
from abm.inputs.scenario import Scenario, load
from abm.inputs.scenario_file import PATH_KEYS
from abm.inputs.uncertainty import DRAWS_FILE
from abm.reporting.html.page import Folded, Part, Section
from abm.reporting.html.sections import versions_sentence
from abm.tables.writing import atomic_stream, write_atomically
from abm.versions import package_versions

FORMAT_VERSION = 1
SCENARIO_FILE = "scenario.toml"

_START_FILE = "start.toml"
_INPUTS = "inputs"
_LONGEST_LISTING = 20_000


class Origin(NamedTuple):
    """Where a result came from."""

    record: dict[str, Any]
    """For result.json."""
    section: Section
    """The last of the report."""
    caveats: tuple[str, ...] = ()


def write_scenario(
    scenario: Scenario,
    task: str,
    call: Call,
    folder: Path,
    *,
    start: Scenario | None = None,
    text: str | None = None,
) -> Origin:
    """Write the resolved scenario so that it runs wherever the folder is moved. If the task made
    that scenario, its command reads the one at the `start`; or none, if it wrote the `text`."""
    inputs = _Inputs(folder)
    if text is None:
        files = {SCENARIO_FILE: scenario, **({_START_FILE: start} if start else {})}
        words, texts = [[*files][-1]], {n: _portable(one, inputs) for n, one in files.items()}
    else:
        words, texts = [], {SCENARIO_FILE: text}
    words += map(inputs.spelled, call.words)
    command = shlex.join(["riskpact", task, *words])
    draws: Any = scenario.settings.uncertainty.get("draws")
    if hasattr(draws, "columns"):
        with atomic_stream(folder / DRAWS_FILE) as stream:
            draws.to_parquet(stream, index=False)
    write_atomically(folder / SCENARIO_FILE, texts[SCENARIO_FILE])
    functions = {
        "cost functions": scenario.actual.has_own_costs,
        "drift": scenario.actual.own_drift,
    }
    caveats = [
        not_held(part, SCENARIO_FILE)
        for part in (*(name for name, is_own in functions.items() if is_own), *call.from_python)
    ]
    if not (scenario.actual.has_own_functions or _loads_the_same(folder / SCENARIO_FILE, scenario)):
        caveats.append(
            f"A network or node file was changed or removed after it was read, so {SCENARIO_FILE} "
            "will not give these figures."
        )
    versions = ", ".join(f"{name} {version}" for name, version in package_versions().items())
    notes = [f"Results of format {FORMAT_VERSION}, made with {versions}.", *caveats, command]
    heading = "".join(f"# {printable(note)}\n" for note in notes)
    for name, body in texts.items():
        write_atomically(folder / name, f"{heading}\n{body}")
    record = {"command": command, "caveats": caveats, "seed": scenario.settings.seed}
    section = _section(scenario, command, caveats, texts[SCENARIO_FILE])
    return Origin({**record, "packages": package_versions()}, section, tuple(caveats))


def _section(scenario: Scenario, command: str, caveats: list[str], text: str) -> Section:
    settings, unit = scenario.settings, scenario.believed.clock.unit
    horizon = length_in_words(settings.horizon, unit) if unit else f"{settings.horizon:g}"
    parts: list[Part] = [
        f"{counted(len(without_overdue(scenario.names)), 'node')}, a horizon of {horizon} in "
        f"{counted(settings.steps, 'step')}, a discount rate of {settings.discount:g}, and seed "
        f"{settings.seed}. To run it again, in this report's folder:",
        Command(command),
        *caveats,
    ]
    if len(text) <= _LONGEST_LISTING:
        parts.append(Folded(f"Every setting, as in {SCENARIO_FILE}", Listing(text)))
    return Section("The scenario", [*parts, versions_sentence(package_versions())])


@dataclasses.dataclass
class _Inputs:
    """The copies of the files that a result read."""

    folder: Path
    copies: dict[Path, str] = dataclasses.field(default_factory=dict)

    def spelled(self, word: str | Path | Named) -> str:
        if isinstance(word, Named):
            return f"{self.copy_of(word.file)}:{word.name}"
        return self.copy_of(word) if isinstance(word, Path) else word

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
    paths = (key for key in PATH_KEYS if isinstance(value_in(tables, key), str))
    changes = {key: inputs.copy_of(Path(value_in(tables, key))) for key in paths}
    if hasattr(scenario.settings.uncertainty.get("draws"), "columns"):
        tables.setdefault("uncertainty", {})["draws"] = DRAWS_FILE
    return tomli_w.dumps(applied(tables, changes))


def _loads_the_same(path: Path, scenario: Scenario) -> bool:
    try:
        again = load(path)
    except InputError:
        return False
    parts = ("names", "believed", "actual", "_target")
    return all(same(getattr(again, part), getattr(scenario, part)) for part in parts)
