"""What the commands share: arguments, progress bars and printing."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm.checks.ranges import is_whole

if TYPE_CHECKING:
    from abm.inputs.scenario import Scenario

_SECONDS_TO_A_LINE = 10

Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, a bundled scenario's name, or a network file."
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a dotted key; KEY= removes it. Repeatable."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Model = Annotated[
    str | None,
    typer.Option("--model", metavar="FILE.py:CLASS", help="Your own class of ContractModel."),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Write a report and tables to this new or empty folder."
    ),
]


def whole_number(text: str) -> int:
    """1000 or 1e3, as in a scenario."""
    with suppress(ValueError):
        if is_whole(number := float(text)):
            return int(number)
    raise typer.BadParameter(f"{text!r} is not a whole number, such as 1000 or 1e3.")


def loaded(source: str, assignments: list[str] | None) -> "Scenario":
    from abm.inputs.overrides import parse_assignments
    from abm.inputs.scenario import load

    return load(source, parse_assignments(assignments or []))


def run(experiment: Callable[[], Any], out: Path | None, as_json: bool) -> Any:
    check_out(out)
    with progress_bar():
        result = experiment()
    show(result.to_dict(), str(result), as_json)
    write_out(result, out)
    return result


def check_out(out: Path | None, spared: str = "") -> None:
    """Refuse an unusable folder now, and not after the work."""
    if out is not None:
        from abm.reporting.destination import check_free

        check_free(out, spared)


def write_out(result: Any, out: Path | None, spared: str = "") -> None:
    """Call this after printing the result, so that a failure to write does not lose it."""
    if out is None:
        return
    from abm.engine import progress

    with progress_bar():
        progress.report("Writing the report")
        from abm.reporting.folder import write_result

        report, caveats = write_result(result, out, spared)
    say_written(report, caveats)


def say_written(report: Path | None, caveats: tuple[str, ...]) -> None:
    for caveat in caveats:
        say(f"Warning: {caveat}")
    if report is not None:
        say(f"Wrote {report}, with the tables and the scenario beside it.")


def say(message: str) -> None:
    """Write to standard error, where nothing spoils JSON output."""
    from abm.experiments.text.readable import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def show(figures: dict[str, Any], text: str, as_json: bool) -> None:
    for warning in figures["warnings"]:
        say(f"Warning: {warning}")
    print(json.dumps(figures, indent=2, allow_nan=False) if as_json else text, flush=True)


def _in_lines() -> Callable[[str, float], None]:
    start = latest = time.monotonic()

    def tell(stage: str, _: float) -> None:
        nonlocal latest
        if (now := time.monotonic()) - latest >= _SECONDS_TO_A_LINE:
            latest = now
            say(f"After {now - start:.0f} s. {stage}.")

    return tell


@contextmanager
def progress_bar(*, or_lines: bool = False) -> Iterator[None]:
    """Show the current stage on standard error, if that is a terminal; `or_lines`, now and then."""
    from abm.engine.progress import listening

    if not sys.stderr.isatty():
        with listening(_in_lines()) if or_lines else nullcontext():
            yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.001)
        with listening(lambda stage, share: bar.update(task, description=stage, completed=share)):
            yield
