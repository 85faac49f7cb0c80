"""The commands that start from a history of readings or findings."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import abm
from abm.cli.common import AsJson, Assignments, Out, Source, loaded, run, say
from abm.errors import InputError

History = Annotated[
    str,
    typer.Argument(
        metavar="HISTORY", help="Readings or findings: CSV, JSON, a workbook or Parquet."
    ),
]
Node = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="The column that names nodes. Repeat it to cross two."),
]
TimeUnit = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="What dates count in: year (default), month, week or day."),
]


def _amounts_option(meaning: str) -> Any:
    return typer.Option(metavar="[NODE=]AMOUNT", help=meaning)


def fit(
    history: History,
    network: Annotated[
        str | None, typer.Option(metavar="FILE", help="Links between the history's nodes.")
    ] = None,
    node: Node = None,
    time_unit: TimeUnit = None,
    yearly_loss: Annotated[
        list[str] | None,
        _amounts_option("What risk costs a year: in all, for each node, or a table name,loss."),
    ] = None,
    spend: Annotated[
        list[str] | None,
        _amounts_option("What remediation costs a year: in all, or for each node."),
    ] = None,
    past_effort: Annotated[
        list[str] | None, _amounts_option("Risk removed a year, if the history is of readings.")
    ] = None,
    pool: Annotated[
        bool | None,
        typer.Option(help="Whether nodes share their growth. By default, if the history is short."),
    ] = None,
    assignments: Assignments = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Estimate how risk moves from its history, and write a scenario."""
    from abm.inputs.overrides import parse_assignments

    losses: Any = yearly_loss
    is_a_table = losses and len(losses) == 1 and Path(losses[0]).is_file()
    amounts = {
        "yearly_loss": losses[0] if is_a_table else _amounts("--yearly-loss", yearly_loss),
        "spend": _amounts("--spend", spend),
        "past_effort": _amounts("--past-effort", past_effort),
    }
    keys: dict[str, Any] = {"node": _columns(node), "time_unit": time_unit, "pool": pool, **amounts}
    overrides = parse_assignments(assignments or [])
    fitted = run(lambda: abm.fit(history, network, overrides=overrides, **keys), out, as_json)
    if out is not None:
        scenario = shlex.quote(str(out / "scenario.toml"))
        command = "audit" if fitted.scenario.settings.contract.kind == "optimal" else "tune"
        say(f"Check the lines marked SUPPLY in it, then run: riskpact {command} {scenario}")
    elif not as_json:
        say("Add --out DIR to get the scenario and a report.")


def settle(
    source: Source,
    history: History,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="When the contract began; by default, the first reading."
        ),
    ] = None,
    node: Node = None,
    time_unit: TimeUnit = None,
    found: Annotated[
        list[str] | None, _amounts_option("Hidden risk that the final inspection found.")
    ] = None,
    assignments: Assignments = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """What is owed? Run the contract's rules over a history."""
    flags = {"history.node": _columns(node), "history.time_unit": time_unit}
    changes = {key: value for key, value in flags.items() if value is not None}

    def settled() -> Any:
        scenario = loaded(source, assignments)
        scenario = scenario.set(changes) if changes else scenario
        return abm.settle(scenario, history, start=start, found=_amounts("--found", found))

    run(settled, out, as_json)


def _columns(given: list[str] | None) -> str | list[str] | None:
    return given[0] if given and len(given) == 1 else given or None


def _amounts(flag: str, given: list[str] | None) -> float | dict[str, float] | None:
    from abm.checks.ranges import NON_NEGATIVE
    from abm.tables.numbers import parse_numbers

    if not given:
        return None
    names, _, texts = zip(*(one.rpartition("=") for one in given), strict=True)
    if len(set(names)) < len(names) or (len(names) > 1 and not all(names)):
        raise InputError(f"Give {flag} once as a total, or once for each node as NODE=AMOUNT.")
    numbers = parse_numbers(texts, lambda _: flag, NON_NEGATIVE, ".", key="such as 1200.5").tolist()
    return dict(zip(names, numbers, strict=True)) if names[0] else numbers[0]
