"""The inputs of each run of a study, taken once so that they can be recognised and sent away."""

import hashlib
import inspect
import json
import math
import os
import pickle
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from abm.checks.ranges import SEED
from abm.economy.custom import CostFunctions
from abm.economy.own_drift import Drift
from abm.errors import InputError, fault_text
from abm.inputs.in_memory import UNDIRECTED, graph_keys, with_graph_keys
from abm.inputs.overrides import applied, dotted
from abm.inputs.recipe import Recipe
from abm.inputs.scenario import Scenario
from abm.inputs.scenario_file import PATH_KEYS
from abm.sweeps.axes import Label
from abm.sweeps.fingerprint import sampled_digest
from abm.sweeps.players import Packed, loaded_in_float64
from abm.sweeps.study import Study
from abm.tables.text import read_bytes


@dataclass(frozen=True, eq=False)
class RunInputs:
    """All that one run needs, on a machine that has none of the user's files."""

    run: int
    labels: dict[str, Label]
    replication: int
    seed: int | None
    recipe: Recipe
    files: dict[str, bytes] = field(default_factory=dict)
    """Contents, by the key that names the file."""
    fault: str | None = None
    """Why the run has no scenario, if that is known already."""
    options: dict[str, Any] = field(default_factory=dict)
    """The task's keyword arguments."""

    def scenario(self) -> Scenario:
        if self.fault is not None:
            raise InputError(self.fault)
        if not self.files:
            return Scenario(self.recipe)
        given, copies = dotted(self.recipe.tables), {}
        with tempfile.TemporaryDirectory(prefix="riskpact-") as folder:
            for key, content in self.files.items():
                copy = Path(folder, _digest(content)[:16], Path(given[key]).name)
                copy.parent.mkdir(exist_ok=True)
                copy.write_bytes(content)
                copies[key] = str(copy)
            return Scenario(replace(self.recipe, tables=applied(self.recipe.tables, copies)))


class _InFloat64(tuple[CostFunctions | Drift, ...]):
    """A user's functions on their way to a worker, where JAX would round their arrays."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _loaded_in_float64, (cloudpickle.dumps(tuple(self)),)


def _loaded_in_float64(pickled: bytes) -> _InFloat64:
    """Still wrapped, since the scheduler sends them on."""
    return _InFloat64(loaded_in_float64(pickled))


class StudyInputs:
    """A study with its files read and its graphs made. They wait in `spool`, not in memory.

    A function is thus called once for each run, here, and known by the graphs that it returns.
    """

    def __init__(self, study: Study, spool: BinaryIO) -> None:
        self.study, self._spool = study, spool
        self._spans: dict[str, tuple[int, int]] = {}
        self._files: dict[str, str | InputError] = {}
        self._graphs: dict[int, str] = {}
        self._fixed_graphs: dict[tuple[int, str], str] = {}
        levels = [level for axis in study.axes.values() for level in axis]
        all_changes = [dotted(study.base.tables), *(level.changes for level in levels)]
        self._cuts = study.task == "cut" or any(
            key.endswith("network.cut") for changes in all_changes for key in changes
        )
        for changes in all_changes:
            for key, path in _paths(changes).items():
                self._read(key, path)
        if study.graph is not None or any(level.graph is not None for level in levels):
            for run in range(study.runs):
                self._make_graph(run)

    def of(self, run: int) -> RunInputs:
        inputs = replace(self._without_graph(run), options=self.study.options_of(run))
        if run in self._graphs:
            keys, warnings, fault = pickle.loads(self._get(self._graphs[run]))
            tables = with_graph_keys(inputs.recipe.tables, keys)
            recipe = replace(inputs.recipe, tables=tables, warnings=(*warnings,))
            inputs = replace(inputs, recipe=recipe, fault=inputs.fault or fault)
        files = {}
        for key, path in _paths(dotted(inputs.recipe.tables)).items():
            try:
                files[key] = self.content_of(path)
            except InputError as error:
                return replace(inputs, fault=inputs.fault or str(error))
        recipe = replace(inputs.recipe, functions=_InFloat64(inputs.recipe.functions) or ())
        return replace(inputs, files=files, recipe=recipe)

    def content_of(self, path: str) -> bytes:
        if isinstance(digest := self._files[path], InputError):
            raise InputError(str(digest))
        return self._get(digest)

    def only_graph_of(self, source: Any) -> dict[str, Any] | None:
        """The keys of a graph that is no function, and was read alike in all its runs."""
        read = {digest for (one, _), digest in self._fixed_graphs.items() if one == id(source)}
        return (pickle.loads(self._get(*read))[0] or None) if len(read) == 1 else None

    def description(self) -> dict[str, Any]:
        """The study as strict JSON. Equal descriptions mean equal runs, wherever the files lie."""
        study = self.study
        vary = [
            {
                "key": key,
                "labels": [level.label for level in axis],
                "changes": [self._portable(level.changes) | level.options for level in axis],
            }
            for key, axis in study.axes.items()
        ]
        graphs = "".join(name.split()[0] for name in self._graphs.values()).encode()
        described: dict[str, Any] = _strict_json(
            {
                "task": study.task,
                "options": study.options,
                "replications": study.replications,
                "scenario": self._portable(dotted(study.base.tables)),
                "vary": vary,
                "graphs_sha256": _digest(graphs) if graphs else None,
                "costs_sha256": sampled_digest(study.base) if study.base.functions else None,
            }
        )
        return described

    def _without_graph(self, run: int) -> RunInputs:
        levels, replication = self.study.place(run)
        labels = {key: level.label for key, level in levels.items()}
        base = replace(self.study.base, overrides={})
        try:
            tables = applied(base.tables, self._changes(run))
        except InputError as error:
            return RunInputs(run, labels, replication, None, base, fault=str(error))
        try:
            seed = SEED.number(tables.get("seed", 0))
        except ValueError:
            return RunInputs(run, labels, replication, None, replace(base, tables=tables))
        if replication:
            (mixed,) = np.random.SeedSequence([seed, replication]).generate_state(1, np.uint64)
            seed = int(mixed) >> 16  # A spreadsheet shows 48 bits in full.
        recipe = replace(base, tables={**tables, "seed": seed})
        return RunInputs(run, labels, replication, seed, recipe)

    def _changes(self, run: int) -> dict[str, Any]:
        """A key that is varied by itself wins over a table that holds it."""
        levels = sorted(self.study.place(run)[0].items(), key=lambda item: item[0].count("."))
        return {key: value for _, level in levels for key, value in level.changes.items()}

    def _make_graph(self, run: int) -> None:
        level = self.study.place(run)[0].get("network")
        source = self.study.graph if level is None else level.graph
        if source is None:
            return
        inputs = self._without_graph(run)
        weight = dotted(inputs.recipe.tables).get("network.weight", "weight")
        if known := self._fixed_graphs.get((id(source), repr(weight))):
            self._graphs[run] = known
            return
        keys: dict[str, Any] = {}
        warnings: list[str] = []
        fault = None
        try:
            changes = {**self.study.base.overrides, **self._changes(run)}
            keys = graph_keys(
                _called(source, changes, inputs.seed), {"network.weight": weight}, warnings
            )
        except MemoryError:
            raise  # It says nothing of the graph, so it must not be stored as the run's fault.
        # The function is the user's, and may raise anything.
        except Exception as error:
            fault = fault_text(error)
        digest = _digest(json.dumps((self._telling(keys), warnings, fault)).encode())
        # Graphs that are described alike may still differ in that one key.
        name = f"{digest} {UNDIRECTED in keys}"
        self._graphs[run] = self._put(name, pickle.dumps((keys, warnings, fault)))
        if not callable(source):
            self._fixed_graphs[id(source), repr(weight)] = self._graphs[run]

    def _read(self, key: str, path: str) -> None:
        if path not in self._files:
            try:
                content = read_bytes(Path(path), key)
            except InputError as error:
                self._files[path] = error
            else:
                self._files[path] = self._put(_digest(content), content)

    def _portable(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        files = {
            key: {
                "name": Path(path).name,
                "sha256": digest if isinstance(digest := self._files[path], str) else None,
            }
            for key, path in _paths(changes).items()
        }
        return {**self._telling(changes), **files}

    def _telling(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Less the one that bears on cuts alone, which stored studies of graphs may lack."""
        return {key: value for key, value in keys.items() if self._cuts or key != UNDIRECTED}

    def _put(self, digest: str, content: bytes) -> str:
        if digest not in self._spans:
            self._spans[digest] = (self._spool.seek(0, os.SEEK_END), len(content))
            self._spool.write(content)
        return digest

    def _get(self, digest: str) -> bytes:
        start, length = self._spans[digest]
        self._spool.seek(start)
        return self._spool.read(length)


def _called(source: Any, changes: Mapping[str, Any], seed: int | None) -> Any:
    """Call a function as a generator is called: with network.args, and a seed if it takes one."""
    if not callable(source):
        return source
    given = {key: value for key, value in changes.items() if key.startswith("network.args")}
    arguments = applied({}, given).get("network", {}).get("args", {})
    if "seed" in inspect.signature(source).parameters:
        arguments = {"seed": seed, **getattr(source, "keywords", {}), **arguments}
    return source(**arguments)


def _paths(changes: Mapping[str, Any]) -> dict[str, str]:
    return {key: changes[key] for key in PATH_KEYS if isinstance(changes.get(key), str)}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _strict_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict_json(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, Packed):
        return {"name": value.name, "code_sha256": value.digest}
    return value if value is None or isinstance(value, str | int) else str(value)
