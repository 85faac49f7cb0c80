"""One run of a sweep, as a worker does it, and the columns that it fills."""

import re
import sys
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import pyarrow as pa

from abm.errors import fault_text
from abm.experiments import frames
from abm.experiments.design import Design, design
from abm.experiments.threshold import Threshold, threshold_of
from abm.inputs.scenario import Scenario
from abm.sweeps.fingerprint import program_digest
from abm.sweeps.inputs import RunInputs
from abm.sweeps.measures import measure
from abm.sweeps.players import unpacked
from abm.sweeps.store import Part, Schemas
from abm.versions import package_versions

_MOST_SHAPES = 8
_shapes_met: set[tuple[int, int]] = set()
_packages = cache(package_versions)
_NO_MEMORY = re.compile(
    "RESOURCE_EXHAUSTED|out of memory|allocate memory|bad_alloc|can't start new thread",
    re.IGNORECASE,
)
_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}


def _numbers(names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), float)


def _estimates(names: str) -> dict[str, type]:
    return {f"{name}{end}": float for name in names.split() for end in ("", "_low", "_high")}


# Stored results rely on these names: add columns, but never rename one or change its meaning.
_MEASURES = {
    **dict.fromkeys(("nodes", "links", "components", "max_degree"), int),
    **_numbers("mean_degree degree_sd density clustering mean_distance spectral_radius"),
}
_DESIGN = {
    **_numbers("first_best_cost information_rent mean_pay manager_rent target_price"),
    "method": str,
}
_FIGURES: dict[str, dict[str, type]] = {
    "design": {
        **_numbers("owner_cost owner_cost_error response_owner_cost hidden_risk"),
        **_DESIGN,
    },
    "simulate": {
        **_estimates("owner_cost manager_cost pay hidden_risk"),
        **_numbers("pay_sd negative_pay_share designed_owner_cost"),
        "paths": int,
        **_DESIGN,
    },
    "audit": {
        "verdict": str,
        "assurance": str,
        **_estimates("gain owner_damage response_owner_cost hidden_risk"),
        **_numbers("gain_bound bound_error tolerance effort_gap"),
        "participates": bool,
        "best_deviation": str,
        **_estimates("credits dismissal"),
        "patterns": str,
        "paths": int,
        **_numbers("owner_cost owner_cost_error"),
        **_DESIGN,
    },
}
_FIGURES["stress"] = {**_FIGURES["audit"], "fee_addition": float}
_NODE_COLUMNS = {
    "node": str,
    **dict.fromkeys(("degree", "in_degree", "out_degree"), int),
    **_numbers("in_strength out_strength katz pagerank closeness"),
    **_numbers("initial_effort mean_effort initial_sensitivity final_risk"),
}


def schemas(inputs: RunInputs, task: str) -> Schemas:
    """They are the same for every run of a study, failed or not."""
    varied = {key: type(label) for key, label in inputs.labels.items()}
    place = {"run": int, **varied, "replication": int}
    runs = {
        **place,
        "seed": int,
        **_MEASURES,
        **_FIGURES[task],
        **_estimates("own_gain" if task == "audit" and inputs.options else ""),
        **_numbers(" ".join(Threshold._fields)),
        "kind": str,
        "warnings": str,
        "error": str,
    }
    return _schema(runs), _schema({**place, **_NODE_COLUMNS})


class Done(NamedTuple):
    """A run's result, and what the worker made it with."""

    part: Part
    packages: dict[str, str]
    program: tuple[int, str] | None
    """The number of nodes, and the digest of any cost functions as this worker has them."""


Figures = Callable[..., tuple[dict[str, Any], dict[str, Any]]]
"""From a scenario and a run's options: its own columns, and those of its nodes."""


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
        part = _part(inputs, task, {**measures, **figures}, {**node_measures, **node_figures})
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


def task_figures(
    task: str, scenario: Scenario, **options: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    designed = design(scenario)
    figures, by_node = design_figures(designed)
    played: dict[str, Any] = {"warnings": []}
    if task == "simulate":
        from abm.experiments.simulate import simulate

        played = simulate(scenario, contract=designed.contract, **options).to_dict()
        if options.get("policy") == "comply" != played["policy"]:
            note = f"The model's own manager, {played['policy']}, was played in place of comply."
            played["warnings"].append(f"{note} To replace it, give the policy abm.Manager.")
    elif task == "audit":
        from abm.experiments.audit import audit

        own = [options.pop("policy")] if "policy" in options else []
        found = audit(scenario, contract=designed.contract, policies=own, **options).to_dict()
        gains = [one["gain"] for one in found["deviations"] if one["family"] == "your policy"]
        played = audit_figures(found) | ({"own_gain": gains[0]} if gains else {})
    warnings = "\n".join(dict.fromkeys([*designed.warnings, *played["warnings"]]))
    figures.update(frames.flattened(played), warnings=warnings or None)
    return figures, by_node


def design_figures(designed: Design) -> tuple[dict[str, Any], dict[str, Any]]:
    keys = (*_DESIGN, "owner_cost", "response_owner_cost", "hidden_risk")
    figures = {key: getattr(designed, key) for key in keys}
    figures.update(owner_cost_error=designed.error, designed_owner_cost=designed.owner_cost)
    figures.update(threshold_of(designed.scenario.believed, designed._mean_effort)._asdict())
    figures["kind"] = designed.scenario.settings.contract.kind
    return figures, {name: column.to_numpy() for name, column in designed.to_frame().items()}


def audit_figures(played: dict[str, Any]) -> dict[str, Any]:
    """From an audit's JSON. In its row, `owner_cost` is the design's."""
    played["response_owner_cost"] = played.pop("owner_cost")
    if service := played.pop("service"):
        patterns = ", ".join(pattern["name"] for pattern in service["patterns"])
        played.update(credits=service["credits"], dismissal=service["dismissal"], patterns=patterns)
    return played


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
        else pa.array(by_node[column.name], column.type, from_pandas=True)
        for column in of_nodes
    ]
    return Part(row, pa.Table.from_arrays(columns, schema=of_nodes), is_final)


def _schema(columns: Mapping[str, type]) -> pa.Schema:
    return pa.schema({name: _TYPES[kind] for name, kind in columns.items()})
