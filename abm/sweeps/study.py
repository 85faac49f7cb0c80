"""A study: a scenario, the keys to vary, and what to do in each run."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, cast, get_args

from abm.checks.limits import MAX_LINKS, MAX_PATHS, MAX_RUNS, check_limit
from abm.checks.ranges import Count
from abm.checks.wording import nearest, shown, suggestion
from abm.errors import InputError
from abm.inputs.cuts import cut_count, listed_keep
from abm.inputs.faults import check_known, is_known
from abm.inputs.overrides import dotted, plain
from abm.inputs.recipe import Overrides, Recipe, recipe_of
from abm.inputs.scenario import Scenario
from abm.inputs.scenario_file import (
    STUDY_KEYS,
    bundled_files,
    found_file,
    is_toml,
    read_toml,
    with_full_paths,
)
from abm.sweeps.axes import Level, is_graph_source, levels_of, listed_values
from abm.sweeps.players import PLAYERS, Packed, packed
from abm.sweeps.tasks import TASKS

Task = Literal["design", "simulate", "audit", "tune", "compare", "cut"]

_READ_BY = {key: name for name, task in TASKS.items() for key in task.options}
_OPTIONS = ("task", "replications", *_READ_BY)
_FILE_KEYS = (*dict.fromkeys([*STUDY_KEYS, *_OPTIONS]), "title", "set")


@dataclass(frozen=True, eq=False)
class Study:
    """Runs are numbered through the product of `axes`, with replications innermost."""

    base: Recipe
    axes: dict[str, tuple[Level, ...]]
    graph: Any
    """A graph, or a function that returns one, in place of the scenario's network."""
    task: Task | Literal["stress"]
    options: dict[str, Any]
    """The task's keyword arguments."""
    replications: int

    @property
    def runs(self) -> int:
        return math.prod(map(len, self.axes.values())) * self.replications

    def options_of(self, run: int) -> dict[str, Any]:
        """Those of a stress test only describe it."""
        varied = (level.options for level in self.place(run)[0].values())
        options = self.options | {key: value for given in varied for key, value in given.items()}
        return {} if self.task == "stress" else options

    def place(self, run: int) -> tuple[dict[str, Level], int]:
        """A run's level of each varied key, and its replication."""
        point, replication = divmod(run, self.replications)
        levels = {}
        for key, axis in reversed(self.axes.items()):
            point, position = divmod(point, len(axis))
            levels[key] = axis[position]
        return dict(reversed(levels.items())), replication


def load_study(source: Any, overrides: Overrides = None, graph: Any = None) -> Study:
    """From a study file, a bundled study's name, or anything that makes a scenario.

    `overrides` holds dotted keys of the scenario, the study's own keys, and `vary.KEY`.
    """
    if callable(source) and graph is None:
        source, graph = None, source
    if graph is not None and not is_graph_source(graph):
        raise InputError(f"graph = {shown(graph)}: must be a function that returns a graph.")
    warnings: list[str] = []
    tables, folder = _study_file(source, warnings)
    own, vary, changes = _sorted_out(overrides)
    fixed = with_full_paths(dotted(_table(tables, "set")), folder or Path.cwd())
    if "title" in tables:
        fixed["title"] = tables["title"]
    if "scenario" in own:
        source = own["scenario"]
    elif folder is not None:
        source = _scenario_of(tables, folder)
    base = _base(source, fixed).changed(changes)
    base = replace(base, warnings=(*warnings, *base.warnings))

    axes = {}
    in_file = list(listed_values(_table(tables, "vary")))
    for key, values in in_file:
        if key in axes:
            raise InputError(f"[vary] has {key} twice, with and without quotes. Remove one.")
        axes[key] = () if key in vary else levels_of(key, values, (folder or Path.cwd(),))
    for key, values in vary.items():
        if values is not None:
            axes[key] = levels_of(key, values, (folder or base.folder, Path.cwd()))
        elif axes.pop(key, None) is None:
            raise InputError(f"vary.{key} is not in the study. {suggestion(key, list(axes))}")
    settings = {key: value for key, value in {**tables, **own}.items() if value is not None}
    for key in settings.keys() & PLAYERS:
        if key in axes:
            raise InputError(f"{key} is both set and varied. Remove one.")
        settings[key] = packed(key, settings[key], () if key in own else (folder or Path.cwd(),))
    task, options = _task(settings, axes)
    study = Study(base, axes, graph, task, options, _count(settings, "replications", MAX_RUNS) or 1)
    _check(study, changes)
    return study


def _study_file(source: Any, warnings: list[str]) -> tuple[dict[str, Any], Path | None]:
    """The tables and the folder of a study. A scenario has neither."""
    if isinstance(source, Mapping) and not hasattr(source, "shape"):
        tables, folder = dict(source), Path.cwd()
    elif isinstance(source, str | os.PathLike) and is_toml(
        path := found_file(os.fspath(source), "study")
    ):
        tables, folder = read_toml(path, warnings), path.parent.absolute()
    else:
        return {}, None
    if not any(key in tables for key in STUDY_KEYS):
        warnings.clear()
        return {}, None
    if "needs" in tables:
        raise InputError(
            f"needs = {shown(tables['needs'])}: the study was made with that, from Python. Run "
            "your script again; or give it in another way, and remove this key."
        )
    for key in tables:
        if key not in _FILE_KEYS:
            hint = "A key of the scenario goes under [set]." if is_known(key) else None
            raise InputError(
                f"{key}: unknown key in a study. {hint or suggestion(key, _FILE_KEYS)}"
            )
    return tables, folder


def _table(tables: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    table = tables.get(key)
    if table is None or (isinstance(table, list | tuple | str) and not table):
        return {}
    if not isinstance(table, Mapping):
        example = '{"steps": [10, 20]}' if key == "vary" else '{"steps": 10}'
        raise InputError(
            f"{key} = {shown(table)}: must be a table of dotted keys, such as {example}."
        )
    for misplaced in (*_OPTIONS, "scenario"):
        if misplaced in table and not (key == "vary" and misplaced in PLAYERS):
            raise InputError(
                f"{key}.{misplaced}: a study has one {misplaced} key. In a file it goes above the "
                "first [table]."
            )
    return table


def _sorted_out(overrides: Overrides) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The study's own keys, the varied keys, and the scenario's."""
    if overrides is not None and not isinstance(overrides, Mapping):
        raise InputError(f"overrides = {shown(overrides)}: must be a table of dotted keys.")
    vary: dict[str, Any] = {}
    own, changes = {}, {}
    for name, value in (overrides or {}).items():
        key = str(name)
        if key == "vary":
            vary.update(listed_values(_table({key: value}, key)))
        elif key.startswith("vary."):
            vary.update(listed_values({key.removeprefix("vary.").strip("\"'"): value}))
        elif key in (*_OPTIONS, "scenario"):
            own[key] = value
        elif not is_known(key) and (match := nearest(key, _OPTIONS, cutoff=0.8)):
            raise InputError(f"{key} = {shown(value)}: unknown key. Did you mean {match}?")
        else:
            changes[key] = value
    return own, vary, dotted(changes)


def _scenario_of(tables: Mapping[str, Any], folder: Path) -> Any:
    given = tables.get("scenario", {})
    if isinstance(given, Mapping):
        return Recipe.of(given, folder)
    if isinstance(given, Scenario):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"scenario = {shown(given)}: must be a path, a bundled name or a table.")
    name = os.fspath(given)
    for spelling in (name, name.replace("\\", "/")):
        if os.path.isfile(path := folder / os.path.expanduser(spelling)):  # noqa: PTH111, PTH113
            return path
    files = bundled_files()
    if name in files:
        return files[name]
    match = nearest(name, [*files, *(path.name for path in folder.glob("*.toml"))])
    hint = f"Did you mean {match}?" if match else "Paths start at the study's folder."
    raise InputError(f"scenario = {shown(name)}: neither a file nor a bundled scenario. {hint}")


def _base(source: Any, fixed: Mapping[str, Any]) -> Recipe:
    """Not yet a scenario, since the varied keys may complete it."""
    if isinstance(source, Scenario):
        source = source._recipe
    return certain(recipe_of({} if source is None else source, fixed))


def certain(recipe: Recipe) -> Recipe:
    """Without [uncertainty], which no run reads, and whose draws would go to every worker."""
    return replace(recipe, tables={k: v for k, v in recipe.tables.items() if k != "uncertainty"})


def _task(
    settings: Mapping[str, Any], axes: Mapping[str, tuple[Level, ...]]
) -> tuple[Task, dict[str, Any]]:
    options = {key: settings.get(key) for key in _READ_BY}
    options["paths"] = _count(settings, "paths", MAX_PATHS)
    options |= {key: _count(settings, key, MAX_LINKS) for key in ("links", "nodes")}
    options["keep"] = options["keep"] and listed_keep(options["keep"])
    options["free"] = plain(options["free"])
    options = {key: value for key, value in options.items() if value is not None}
    varied = [item for axis in axes.values() for level in axis for item in level.options.items()]
    is_played = varied or any(isinstance(value, Packed) for value in options.values())
    implied = [_READ_BY[key] for key in options if _READ_BY[key] != "simulate"]
    task = settings.get("task", "simulate" if is_played else [*implied, "design"][0])
    tasks = get_args(Task)
    if not isinstance(task, str) or task not in tasks:
        raise InputError(f"task = {shown(task)}: no such task. {suggestion(str(task), tasks)}")
    given = [*options.items(), *varied]
    unplayed = (k for k, v in given if not (task == "audit" and isinstance(v, Packed)))
    if idle := [*dict.fromkeys(key for key in unplayed if _READ_BY[key] != task)]:
        reader = _READ_BY[idle[0]]
        hint = " An audit takes audit.paths, and tries the named policies itself."
        raise InputError(
            f'{" and ".join(idle)} has no effect with task = "{task}". Remove it, or set '
            f'task = "{reader}".{hint * (reader == "simulate")}'
        )
    cut_count(options.get("links"), options.get("nodes"))
    if task == "audit" and len(dict(given)) > 1:
        raise InputError('With task = "audit" a run scores one manager. Give model or policy.')
    for _, value in given if task == "audit" else ():
        if value.why_not_audited:
            raise InputError(value.why_not_audited)
    return cast(Task, task), options


def _count(settings: Mapping[str, Any], key: str, most: int) -> int | None:
    if key not in settings:
        return None
    try:
        return Count(1, most).number(plain(settings[key]))
    except ValueError as rule:
        raise InputError(f"{key} = {shown(settings[key])}: {rule}.") from None


def _check(study: Study, changes: Mapping[str, Any]) -> None:
    check_limit(
        "Runs in the study",
        min(study.runs, 10**18),
        MAX_RUNS,
        "Vary less, or use fewer replications.",
    )
    for change in dotted(study.base.tables).items():
        check_known(*change)
    if both := [key for key in study.axes if key in changes]:
        raise InputError(
            f"{both[0]} is both set and varied. To hold it fixed, also give vary.{both[0]} no "
            "value; to change its values, give that key a list."
        )
    if "seed" in study.axes and study.replications > 1:
        raise InputError("A study that varies seed cannot also have replications. Remove one.")
    if study.graph is not None and "network" in study.axes:
        raise InputError("graph and vary.network both give the network. List all under the latter.")
