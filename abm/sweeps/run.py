"""One run of a sweep, as a worker does it, and the columns that every task has."""

import re
import sys
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import pyarrow as pa

from abm.errors import fault_text
from abm.experiments.frames import node_labels
from abm.experiments.threshold import Threshold
from abm.inputs.scenario import kind_name
from abm.sweeps.fingerprint import program_digest
from abm.sweeps.inputs import RunInputs
from abm.sweeps.measures import measure
from abm.sweeps.players import unpacked
from abm.sweeps.store import Part, Schemas
from abm.sweeps.tasks import TASKS, Row, estimates, numbers
from abm.versions import package_versions

_MOST_SHAPES = 8
_shapes_met: set[tuple[int, int]] = set()
_packages = cache(package_versions)
_NO_MEMORY = re.compile(
    "RESOURCE_EXHAUSTED|out of memory|allocate memory|bad_alloc|can't start new thread",
    re.IGNORECASE,
)
_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}


# Stored results rely on these names: add columns, but never rename one or change its meaning.
_MEASURES = {
    **dict.fromkeys(("nodes", "links", "components", "max_degree"), int),
    **numbers("mean_degree degree_sd density clustering mean_distance spectral_radius"),
}
_NODE_COLUMNS = {
    "node": str,
    **dict.fromkeys(("degree", "in_degree", "out_degree"), int),
    **numbers("in_strength out_strength katz pagerank closeness"),
}


def schemas(inputs: RunInputs, task: str) -> Schemas:
    """They are the same for every run of a study, failed or not."""
    varied = {key: type(label) for key, label in inputs.labels.items()}
    place = {"run": int, **varied, "replication": int}
    runs = {
        **place,
        "seed": int,
        **_MEASURES,
        **TASKS[task].columns,
        **estimates("own_gain" if task == "audit" and inputs.options else ""),
        **numbers(" ".join(Threshold._fields)),
        "kind": str,
        "manager_count": int,
        "warnings": str,
        "error": str,
    }
    return _schema(runs), _schema(
        {**place, **_NODE_COLUMNS, **TASKS[task].node_columns, "manager": str}
    )


class Done(NamedTuple):
    """A run's result, and what the worker made it with."""

    part: Part
    packages: dict[str, str]
    program: tuple[int, str] | None
    """The number of nodes, and the digest of any cost functions as this worker has them."""


Figures = Callable[..., Row]
"""Of a scenario and a run's options."""


def perform(inputs: RunInputs, task: str, figures_of: Figures) -> Done:
    """Whatever goes wrong becomes the run's `error`, so that it stops nothing else."""
    measures: dict[str, Any] = {}
    program = None
    try:
        scenario = inputs.scenario()
        nodes = len(scenario.names)
        if inputs.recipe.functions:
            program = nodes, program_digest(inputs.recipe.functions, nodes)
        measures, node_measures = measure(scenario.believed.network.rates.csr)
        _limit_compiled_code((nodes, scenario.settings.steps))
        options = {key: unpacked(value) for key, value in inputs.options.items()}
        figures, node_figures = figures_of(scenario, **options)
        figures |= {"kind": kind_name(scenario), "manager_count": len(scenario.actual.each)}
        figures["warnings"] = "\n".join(dict.fromkeys(figures["warnings"])) or None
        by_node = {**node_labels(scenario), **node_measures, **node_figures}
        part = _part(inputs, task, {**measures, **figures}, by_node)
    except Exception as error:
        failure = {**measures, "error": fault_text(error)}
        part = _part(inputs, task, failure, {}, is_final=not _may_pass(error))
    return Done(part, _packages(), program)


def _may_pass(error: BaseException) -> bool:
    """Whether the machine was at fault, and not the run's inputs."""
    # JAX, and Python when it starts a thread, report a lack of memory as a RuntimeError.
    if isinstance(error, RuntimeError) and _NO_MEMORY.search(str(error)):
        return True
    cause = error.__cause__ or error.__context__
    return isinstance(error, MemoryError | OSError) or isinstance(cause, MemoryError)


def lost(inputs: RunInputs, task: str, reason: str) -> Part:
    """A run that failed for a reason outside its inputs, and is worth another try."""
    return _part(inputs, task, {"error": reason}, {}, is_final=False)


def _limit_compiled_code(shape: tuple[int, int]) -> None:
    """JAX keeps megabytes for each shape of problem that a worker has met."""
    if shape not in _shapes_met and len(_shapes_met) >= _MOST_SHAPES and "jax" in sys.modules:
        sys.modules["jax"].clear_caches()
        _shapes_met.clear()
    _shapes_met.add(shape)


def _part(
    inputs: RunInputs,
    task: str,
    figures: Mapping[str, Any],
    by_node: Mapping[str, Any],
    is_final: bool = True,
) -> Part:
    of_runs, of_nodes = schemas(inputs, task)
    place = {"run": inputs.run, **inputs.labels, "replication": inputs.replication}
    row = pa.Table.from_pylist([{**figures, **place, "seed": inputs.seed}], of_runs)
    if not by_node:
        return Part(row, of_nodes.empty_table(), is_final)
    count = len(by_node["node"])
    columns = [
        pa.repeat(pa.scalar(place[column.name], column.type), count)
        if column.name in place
        else pa.array(by_node.get(column.name, [None] * count), column.type, from_pandas=True)
        for column in of_nodes
    ]
    return Part(row, pa.Table.from_arrays(columns, schema=of_nodes), is_final)


def _schema(columns: Mapping[str, type]) -> pa.Schema:
    return pa.schema({name: _TYPES[kind] for name, kind in columns.items()})
