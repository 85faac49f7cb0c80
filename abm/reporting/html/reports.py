"""The report of each kind of result."""

import json
from collections.abc import Mapping
from itertools import takewhile

from abm.experiments.audit import Audit
from abm.experiments.compare import Comparison
from abm.experiments.design import Design
from abm.experiments.fitting.fit import Fit
from abm.experiments.settling.settle import Settlement
from abm.experiments.simulate import Simulation
from abm.experiments.text.audit import headline
from abm.experiments.text.readable import Block, Listing, Readable, Table, amount
from abm.experiments.text.tune import cost_table, terms_listing, tuning_headline
from abm.experiments.tune import Tuning
from abm.inputs.scenario import Scenario
from abm.inputs.summary import describe_network
from abm.reporting.figures import sweep
from abm.reporting.figures.plot import kinds, panels
from abm.reporting.html import evidence, sections
from abm.reporting.html.audit import audit_sections, service_parts
from abm.reporting.html.page import Banner, Cards, Folded, Page, Part, Plate, Points, Section
from abm.reporting.rerun import Rerun
from abm.reporting.tables import Single, by_node, scenario_of
from abm.sweeps.results import Results
from abm.sweeps.stress import Stress

_MOST_SWEEP_FIGURES = 4


def report(result: Single, rerun: Rerun, versions: Mapping[str, str]) -> Page:
    scenario = scenario_of(result)
    if isinstance(result, Audit):
        body = audit_sections(result)
    elif isinstance(result, Comparison):
        body = _comparison_sections(result)
    elif isinstance(result, Tuning):
        body = _tuning_sections(result)
    elif isinstance(result, Fit):
        body = evidence.fit_sections(result)
    elif isinstance(result, Stress):
        body = evidence.stress_sections(result)
    elif isinstance(result, Settlement):
        body = evidence.settlement_sections(result)
    elif isinstance(result, Scenario):
        body = _network_sections(result)
    else:
        body = _contract_sections(result)
    title = scenario.settings.title or "An untitled scenario"
    kind = "Network" if isinstance(result, Scenario) else type(result).__name__
    return Page(kind, title, [*body, sections.rerun_section(scenario, rerun, versions)])


def sweep_report(results: Results) -> Page:
    study = results.manifest["study"]
    title = str(study["scenario"].get("title", ""))
    plates = [
        Plate(panels(results, key), _sweep_caption(results, key))
        for key in kinds(results)[:_MOST_SWEEP_FIGURES]
    ]
    listing = Listing(json.dumps(study, indent=2, ensure_ascii=False))
    return Page(
        "Sweep",
        title or "An untitled study",
        [
            Section("Results", _summary(results, title)),
            sections.warnings_section(results.warnings),
            Section("Figures", plates),
            Section("Limits of the method", [Points(sections.MODEL_LIMITS)]),
            Section(
                "The study",
                [
                    Folded("Every setting, with the seed", listing),
                    sections.versions_sentence(results.manifest["packages"]),
                ],
            ),
        ],
    )


def _sweep_caption(results: Results, key: str) -> str:
    drawn = (key, sweep.series_key(results, key))
    pooled = [other for other in results.varied if other not in drawn]
    over = " and ".join(["replications", *pooled])
    return f"Against {key}. Each point is a mean over {over}; a band or bar spans those runs."


def _summary(result: Readable, title: str) -> list[Block]:
    """What the terminal shows, without the title."""
    return [block for block in result._blocks() if block != title]


def _contract_sections(result: Design | Simulation) -> list[Section]:
    # The terminal's table of nodes is cut short, and the report has its own.
    summary: list[Part] = list(
        takewhile(
            lambda block: not (isinstance(block, Table) and block.header),
            _summary(result, result.scenario.settings.title),
        )
    )
    limits = ["Nobody searched for a way to beat this contract here. An audit does that."]
    if isinstance(result, Simulation):
        limits = ["These are the outcomes of one policy. An audit sets it against the others."]
    elif result.scenario.reality:
        limits.append("A design does not know of [reality], so nothing here takes it into account.")
    return [
        Section("The money", summary),
        sections.warnings_section(result.warnings),
        sections.terms_section(result),
        sections.course_section(result),
        Section("Limits of the method", [Points([*limits, *sections.MODEL_LIMITS])]),
    ]


def _comparison_sections(comparison: Comparison) -> list[Section]:
    caption = (
        "Each contract with the manager at the best response found. Black lines are confidence "
        "intervals."
    )
    verdicts = [
        f"{kind}: {headline(audit)}"
        + (f" {audit.explanation}" if audit.best_deviation != "none" else "")
        for kind, audit in comparison.audits.items()
    ]
    summary = _summary(comparison, comparison.scenario.settings.title)
    limits = [
        "A search can miss a deviation, so a contract may be worse for the owner than it looks.",
        *sections.MODEL_LIMITS,
    ]
    return [
        Section("Side by side", [*summary, Plate(panels(comparison, "contracts"), caption)]),
        sections.warnings_section(comparison.warnings),
        Section("The verdicts", [Points(verdicts)]),
        sections.course_section(comparison),
        Section("Limits of the method", [Points(limits)]),
    ]


def _tuning_sections(tuning: Tuning) -> list[Section]:
    figures, audit = tuning.to_dict(), tuning.audit
    caption = (
        "Each trial is at the fee that a tender would reach, with a quick search for the manager's "
        "response. Trials that cost far more than a fixed fee are off the chart."
    )
    limits = [
        "These are the best terms found within the ranges. Others may be better.",
        f"The cost is from a fresh audit of these terms. {audit.searched}",
        *sections.MODEL_LIMITS,
    ]
    return [
        Section(
            "The terms to sign",
            [
                Banner(tuning_headline(tuning.scenario, figures, audit), "plain"),
                cost_table(figures),
                terms_listing(tuning.scenario, tuning.terms),
            ],
        ),
        sections.warnings_section(tuning.warnings),
        Section(
            "Cost against each term", [Plate(panels(tuning, "terms"), caption)] * bool(tuning.terms)
        ),
        Section("What the manager will do", service_parts(audit) or [audit.explanation]),
        sections.terms_section(audit),
        Section("Limits of the method", [Points(limits)]),
    ]


def _network_sections(scenario: Scenario) -> list[Section]:
    summary = describe_network(scenario)
    cards = [
        ("Nodes", f"{summary.nodes:,}", f"{summary.isolated:,} of them isolated"),
        ("Links", f"{summary.links:,}", "a two-way link counts twice"),
        ("Components", f"{summary.components:,}", "groups with no link between them"),
        ("Spectral radius", amount(summary.spectral_radius), "of growth and spread together"),
    ]
    caption = (
        "Influence is the risk that a node passes to others per unit of time, for each unit of "
        "its own. Exposure is the same for the risk that it receives."
    )
    understood: list[Part] = [
        f"Read as {summary.columns_in_words}." * bool(summary.columns),
        f"{summary.direction.capitalize()}.{' For example:' * bool(summary.examples)}",
        Points(summary.examples) if summary.examples else "",
    ]
    ranked = by_node(scenario).sort_values("influence", ascending=False, kind="stable")
    headings = {column: column.replace("_", " ") for column in ranked.columns.drop("node")}
    return [
        Section("What was understood", [Cards(cards), *understood]),
        sections.warnings_section(summary.warnings),
        Section(
            "Node by node",
            [Plate(panels(scenario, "network"), caption), *sections.node_table(ranked, headings)],
        ),
    ]
