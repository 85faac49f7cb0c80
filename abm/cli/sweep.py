"""The commands that run on Dask, and can be resumed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import abm
from abm.cli.common import (
    AsJson,
    Assignments,
    Model,
    Source,
    loaded,
    progress_bar,
    say,
    say_written,
    show,
    whole_number,
)
from abm.errors import InputError

_INTERRUPTED = 130

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", parser=whole_number, help="Local processes; by default, one a core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
]


def sweep(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new or empty folder, or one to resume.")
    ],
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    model: Model = None,
    csv: Annotated[bool, typer.Option("--csv", help="Also write the tables as CSV.")] = False,
    as_json: AsJson = False,
) -> None:
    """Design, simulate, audit, tune, compare or cut for every combination of some keys' values."""
    from abm.experiments.text.readable import as_text
    from abm.inputs.overrides import parse_assignments

    overrides = parse_assignments(assignments or [])
    with _resumable(out):
        results = abm.sweep(
            study, overrides=overrides, out=out, workers=workers, scheduler=scheduler, model=model
        )
    from abm.reporting.folder import write_sweep_report

    figures, written = results.to_dict(), f"The tables are in {out}."
    # The runs are safe by now, so a file that cannot be added is no reason to fail.
    try:
        written += f" The report is {write_sweep_report(results, out)}."
    except InputError as error:
        figures["warnings"].append(f"There is no new report. {error}")
    if csv:
        try:
            results.to_csv(out)
        except InputError as error:
            figures["warnings"].append(f"The tables were not written as CSV. {error}")
    show(figures, f"{results}\n\n{as_text([written])}", as_json)


def stress(
    source: Source,
    worlds: Annotated[
        int | None, typer.Option(metavar="N", parser=whole_number, help="By default, 40.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new or empty folder, or one to resume.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Audit one contract in many worlds, drawn from [uncertainty]."""
    with _resumable(out):
        scenario = loaded(source, assignments)
        result = abm.stress(scenario, worlds=worlds, out=out, workers=workers, scheduler=scheduler)
    show(result.to_dict(), str(result), as_json)
    if out is not None:
        from abm.reporting.folder import add_stress_result

        report, caveats = add_stress_result(result, out.expanduser())
        say_written(report, caveats)


@contextmanager
def _resumable(out: Path | None) -> Iterator[None]:
    try:
        with progress_bar():
            yield
    except KeyboardInterrupt:
        kept = f"The runs that ended are kept in {out}; the same command resumes."
        say(f"Stopped. {kept if out else 'With --out DIR, the runs that ended would be kept.'}")
        raise typer.Exit(_INTERRUPTED) from None
