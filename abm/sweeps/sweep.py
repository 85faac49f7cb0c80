"""Sweeps: a task on every combination of some keys' values, saved as it goes."""

import os
import random
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from abm.checks.limits import MAX_WORKERS
from abm.checks.ranges import Count
from abm.checks.wording import shown
from abm.economy.custom import CostFunctions
from abm.economy.own_drift import Drift
from abm.engine import progress
from abm.errors import InputError
from abm.sweeps import store
from abm.sweeps.archive import archived
from abm.sweeps.fingerprint import program_digest
from abm.sweeps.inputs import StudyInputs
from abm.sweeps.results import Results, read_results
from abm.sweeps.run import Done, Figures, lost, perform, schemas
from abm.sweeps.study import Study, Task, load_study
from abm.sweeps.tasks import TASKS
from abm.versions import package_versions

_TRIED_BEFOREHAND = 200
_KILLED = "Every worker that took this run died, perhaps for lack of memory."


def sweep(
    source: Any = None,
    vary: Mapping[str, Any] | None = None,
    *,
    task: Task | None = None,
    replications: int | None = None,
    graph: Callable[..., Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    model: Any = None,
    policy: Any = None,
) -> Results:
    """Do a task, such as a design or an audit, for every combination of some keys' values.

    Args:
        source: A study file, a scenario, or anything that `Scenario` takes.
        vary: Lists of values, by dotted key; also by "model" and "policy".
        task: "design", "simulate", "audit", "tune", "compare" or "cut". By default the first, or
            with those two the second.
        replications: The runs of each combination, each with its own seed.
        graph: A function that replaces the network. It is called for each run with `network.args`,
            and with `seed` if it has such a parameter.
        overrides: Dotted keys to change in every run. Also a task's own arguments: "free" for
            `tune`, and "links", "nodes" and "keep" for `cut`.
        out: A folder. The study is saved there, and each run as it ends. The same call resumes.
        workers: Local processes; by default one for each core.
        scheduler: The address of a Dask cluster, in place of those.
        model, policy: For each run, as `simulate` or `audit` takes them.

    Returns:
        `Results`, with a row for each run, and one for each run and node.

    Example:
        >>> results = abm.sweep("one-node", {"owner.loss": [4, 5]}, workers=1)
        >>> round(float(results.runs.owner_cost[1]), 2)
        59.64
    """
    workers = checked_placement(out, workers, scheduler)
    if overrides is not None and not isinstance(overrides, Mapping):
        raise InputError(f"overrides = {shown(overrides)}: must be a table of dotted keys.")
    given = {"vary": vary, "task": task, "replications": replications}
    given |= {"model": model, "policy": policy}
    given = {key: value for key, value in given.items() if value is not None}
    study = load_study(source, {**(overrides or {}), **given}, graph)
    return run_study(study, lambda: TASKS[study.task].perform, out, workers, scheduler)


def run_study(
    study: Study,
    prepare: Callable[[], Figures],
    out: str | os.PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
) -> Results:
    """`prepare` is called only if some run is still to be done."""
    with ExitStack() as stack:
        progress.report("Reading the study")
        inputs = StudyInputs(study, stack.enter_context(tempfile.TemporaryFile()))
        _check_some_run_loads(inputs)
        folder = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        path = Path(folder).expanduser().absolute()
        saved = stack.enter_context(store.opened(path, inputs.description(), study.runs))
        costs = _Functions(study.base.functions)
        notes = costs.check(saved)
        if study.task != "stress":  # Its folder gets a scenario instead.
            saved.keep(partial(archived, inputs))
        columns = schemas(inputs.of(0), study.task)
        if pending := saved.pending(columns):
            _do(pending, inputs, prepare(), saved, costs, workers, scheduler)
        progress.report("Writing the tables", 1.0)
        saved.finish(columns)
        results = replace(read_results(path), reused=study.runs - len(pending), _notes=notes)
        if out is None:
            _ = results.nodes, results._study_files  # Read them before their folder goes.
        return results


def _do(
    pending: list[int],
    inputs: StudyInputs,
    figures_of: Figures,
    saved: store.Store,
    costs: "_Functions",
    workers: int | None,
    scheduler: str | None,
) -> None:
    from abm.sweeps.cluster import as_finished, connected

    study = inputs.study
    work = partial(perform, task=study.task, figures_of=figures_of)
    done = study.runs - len(pending)
    progress.report("Starting workers", done / study.runs)
    with connected(workers, scheduler, len(pending)) as client:
        progress.report(f"{done:,} of {study.runs:,} runs", done / study.runs)
        for job, result in as_finished(client, work, map(inputs.of, pending)):
            # Each run brings its worker's versions, since a worker may join at any time.
            if result is not None:
                costs.note(saved, result)
                saved.note_packages(result.packages)
            saved.save(job.run, result.part if result else lost(job, study.task, _KILLED))
            done += 1
            progress.report(f"{done:,} of {study.runs:,} runs", done / study.runs)


class _Functions:
    """The study's own functions as this process has them, to hold saved runs and workers to."""

    def __init__(self, layers: tuple[CostFunctions | Drift, ...]) -> None:
        self._layers, self._jax = layers, package_versions()["jax"]
        self._digest = cache(partial(program_digest, layers))

    def check(self, saved: store.Store) -> tuple[str, ...]:
        if not self._layers or saved.check_programs(self._jax, self._digest):
            return ()
        return (
            "Some saved runs were made by another version of riskpact or JAX, so their cost "
            "functions or drift could be compared only at sample points. If you have changed one "
            "since, use a new folder.",
        )

    def note(self, saved: store.Store, result: Done) -> None:
        if result.program is None:
            return
        nodes, digest = result.program
        if result.packages["jax"] == self._jax and digest != self._digest(nodes):
            raise InputError(
                "A worker's cost functions differ from yours, or its drift does. Workers import a "
                "module anew, and do not see values that were changed in it since. Pass such "
                "values in a closure or with functools.partial, and install the same module for "
                "every worker."
            )
        saved.note_program(self._jax, nodes, self._digest(nodes))


def _check_some_run_loads(inputs: StudyInputs) -> None:
    """A fault that every run shares is the study's, and is better refused than tabulated."""
    study, faults = inputs.study, {}
    # A sample, since in a large study the runs that load may all come late.
    for run in random.Random(0).sample(range(study.runs), min(study.runs, _TRIED_BEFOREHAND)):
        try:
            inputs.of(run).scenario()
        except InputError as fault:
            faults[run] = str(fault)
        else:
            return
    which = "No run" if len(faults) == study.runs else f"None of {len(faults)} sampled runs"
    raise InputError(f"{which} of the study can start. {faults[min(faults)]}")


def checked_placement(out: object, workers: object, scheduler: object) -> int | None:
    """The number of workers."""
    if out is not None and not (isinstance(out, str | os.PathLike) and os.fspath(out)):
        raise InputError(f"out = {shown(out)}: must be the path of a folder.")
    if workers is not None and scheduler is not None:
        raise InputError("Give workers, for this machine, or scheduler, for a cluster; not both.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(
            f"scheduler = {shown(scheduler)}: must be an address, such as tcp://127.0.0.1:8786."
        )
    return None if workers is None else Count(1, MAX_WORKERS).argument("workers", workers)
