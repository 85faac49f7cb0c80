"""The commands that design and play contracts."""

from typing import Annotated, Any, cast

import typer

import abm
from abm.cli.common import (
    AsJson,
    Assignments,
    Model,
    Out,
    Source,
    check_out,
    loaded,
    progress_bar,
    run,
    say,
    show,
    whole_number,
    write_out,
)


def audit(
    source: Source,
    assignments: Assignments = None,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Exit with 1 unless the contract holds, collusion included."),
    ] = False,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="Your own Manager or policy. Repeatable."),
    ] = None,
    model: Model = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Does the contract hold? If not, how is it beaten, and at what cost?"""
    result = run(
        lambda: abm.audit(loaded(source, assignments), policies=policy or (), model=model),
        out,
        as_json,
    )
    if strict and not result.is_safe:
        raise typer.Exit(1)


def design(
    source: Source,
    assignments: Assignments = None,
    general: Annotated[
        bool,
        typer.Option("--general", help="Use the general solver, even where an exact one applies."),
    ] = False,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Design the contract, and price it."""
    run(
        lambda: abm.design(loaded(source, assignments), method="general" if general else "auto"),
        out,
        as_json,
    )


def simulate(
    source: Source,
    assignments: Assignments = None,
    paths: Annotated[
        int | None,
        typer.Option(
            metavar="N", parser=whole_number, help="By default, what takes about a second."
        ),
    ] = None,
    policy: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="comply, shirk, best, a family of deviations, or FILE.py:NAME."
        ),
    ] = "comply",
    engine: Annotated[
        str,
        typer.Option(metavar="NAME", help="compiled, or mesa to have the agents play every path."),
    ] = "compiled",
    model: Model = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Play the contract on many paths."""
    run(
        lambda: abm.simulate(
            loaded(source, assignments),
            policy=policy,
            paths=paths,
            engine=cast(Any, engine),
            model=model,
        ),
        out,
        as_json,
    )


def compare(
    source: Source, assignments: Assignments = None, out: Out = None, as_json: AsJson = False
) -> None:
    """Set the kinds of contract side by side, each at the manager's best response."""
    run(lambda: abm.compare(loaded(source, assignments)), out, as_json)


def tune(
    source: Source,
    assignments: Assignments = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LOW:HIGH",
            help="A term to tune, and its range. Repeatable. By default, the natural terms.",
        ),
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Which terms should I sign? Choose those that cost least when the manager responds best."""
    from abm.experiments.kept_trials import KEPT_TRIALS
    from abm.experiments.tune import tuned

    check_out(out, KEPT_TRIALS)
    folder = out and out.expanduser()
    try:
        with progress_bar(or_lines=True):
            tuning = tuned(loaded(source, assignments), free or None, folder)
    except KeyboardInterrupt as stop:
        say("\n".join(getattr(stop, "__notes__", ["Stopped."])))
        if folder and (folder / KEPT_TRIALS).is_file():
            say(
                f"{folder / KEPT_TRIALS} keeps the trials, and the same command goes on from there."
            )
        raise
    show(tuning.to_dict(), str(tuning), as_json)
    write_out(tuning, out, KEPT_TRIALS)


def cut(
    source: Source,
    assignments: Assignments = None,
    links: Annotated[
        int | None,
        typer.Option(metavar="K", parser=whole_number, help="How many links to cut; by default 1."),
    ] = None,
    nodes: Annotated[
        int | None,
        typer.Option(metavar="K", parser=whole_number, help="How many nodes to isolate instead."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LINK", help="'source->target', or a node, that must stay. Repeatable."
        ),
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Which links should I cut? Choose those that save most when the manager responds best."""
    run(
        lambda: abm.cut(loaded(source, assignments), links=links, nodes=nodes, keep=keep or ()),
        out,
        as_json,
    )
