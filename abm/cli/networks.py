"""The commands that look at inputs."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from abm.cli.common import AsJson, Assignments, Out, Source, check_out, loaded, show, write_out
from abm.errors import InputError


def network(
    source: Source, assignments: Assignments = None, out: Out = None, as_json: AsJson = False
) -> None:
    """Show what was understood of the network."""
    from abm.experiments.text.readable import Table, amount, as_text
    from abm.experiments.threshold import network_figures

    check_out(out)
    scenario = loaded(source, assignments)
    summary, threshold, figures = network_figures(scenario)
    facts = [
        ("Nodes", f"{summary.nodes:,}"),
        ("Links", f"{summary.links:,}"),
        *[("Read as", summary.columns_in_words)] * bool(summary.columns),
        ("Direction", summary.direction),
        ("Components", f"{summary.components:,} ({summary.isolated:,} of them isolated nodes)"),
        ("Spectral radius", amount(summary.spectral_radius)),
    ]
    spreaders = Table(
        [(name, amount(weight)) for name, weight in summary.spreaders],
        ("spreads most risk", "influence on others"),
    )
    examples = Table([(sentence,) for sentence in summary.examples], ("for example",))
    tables = [examples, spreaders] if summary.links else []
    text = as_text(
        [
            scenario.settings.title,
            Table(facts),
            threshold.in_words(),
            summary.managers_in_words,
            *(table for table in tables if table.rows),
        ]
    )
    show(figures, text, as_json)
    write_out(scenario, out)


def init(
    file: Annotated[Path, typer.Argument(metavar="NETWORK_FILE")],
    assignments: Assignments = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder to write the scenario in.")
    ] = Path(),
    as_json: AsJson = False,
) -> None:
    """Write a commented scenario that suits a network file."""
    from abm.experiments.text.readable import Command, as_text
    from abm.inputs.overrides import parse_assignments
    from abm.inputs.starter import starter_scenario

    if not file.is_file() or file.suffix.lower() == ".toml":
        raise InputError(
            f"{file} is not a network file. Give a list of links, a matrix or a graph file."
        )
    warnings = loaded(str(file), assignments).warnings
    text = starter_scenario(file, parse_assignments(assignments or []), out)
    target = out / Path(file.name.removesuffix(".gz")).with_suffix(".toml")
    try:
        out.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Choose another folder with --out."
        ) from error
    advice = as_text(
        [
            f"Wrote {target}. Set its losses and costs, then run:",
            Command(shlex.join(["riskpact", "audit", str(target)])),
        ]
    )
    show({"file": str(target), "warnings": list(warnings)}, advice, as_json)


def scenarios(as_json: AsJson = False) -> None:
    """List the bundled scenarios."""
    from abm.experiments.text.readable import Table, as_text
    from abm.inputs.scenario_file import bundled

    titles = bundled()
    show({"scenarios": titles, "warnings": []}, as_text([Table(list(titles.items()))]), as_json)
