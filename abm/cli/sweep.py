"""The command that runs a study."""

from pathlib import Path
from typing import Annotated

import typer

import abm
from abm.cli.common import AsJson, Assignments, progress_bar, say, show, whole_number
from abm.errors import InputError

_INTERRUPTED = 130


def sweep(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new or empty folder, or one to resume.")
    ],
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", parser=whole_number, help="Local processes; by default, one a core."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    assignments: Assignments = None,
    csv: Annotated[bool, typer.Option("--csv", help="Also write the tables as CSV.")] = False,
    as_json: AsJson = False,
) -> None:
    """Design, simulate or audit every combination of some keys' values."""
    from abm.experiments.text.readable import as_text
    from abm.inputs.overrides import parse_assignments

    overrides = parse_assignments(assignments or [])
    try:
        with progress_bar():
            results = abm.sweep(
                study, overrides=overrides, out=out, workers=workers, scheduler=scheduler
            )
    except KeyboardInterrupt:
        say(f"Stopped. The runs that ended are kept in {out}; the same command resumes.")
        raise typer.Exit(_INTERRUPTED) from None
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
