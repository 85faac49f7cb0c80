"""The sections that several kinds of report share."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd

from abm.checks.wording import counted, shown
from abm.contracts.kinds import kind_of, term_sheet_of
from abm.experiments.audit import Audit
from abm.experiments.compare import Comparison
from abm.experiments.design import Design
from abm.experiments.simulate import Simulation
from abm.experiments.text.readable import Command, Listing, Table, amount
from abm.inputs.scenario import Scenario
from abm.reporting.figures.plot import panels
from abm.reporting.html.page import Folded, Part, Plate, Points, Section
from abm.reporting.plays import plays
from abm.reporting.rerun import SCENARIO_FILE, Rerun
from abm.reporting.tables import by_node

_SHOWN_NODES = 15
_MOST_NODES = 5_000
_LONGEST_LISTING = 20_000
_NODE_HEADINGS = {
    "initial_suggested": "effort asked at first",
    "initial_effort": "effort asked at first",
    "initial_sensitivity": "sensitivity at first",
    "mean_suggested": "mean effort asked",
    "mean_effort": "mean effort made",
    "mean_hiding": "mean rate of hiding",
}

MODEL_LIMITS = (
    "Every figure is only as good as the scenario's values, and is in its units of money, risk "
    "and time.",
    "Risk moves by a linear law that never changes, and no attacker adapts to the defence.",
    "There is one manager, who cannot quit or renegotiate.",
    "The owner sees true risk unless manager.hiding_cost is set. With it, risk can be hidden but "
    "not revealed again, and the one inspection is at the end, is free and finds everything.",
)


def warnings_section(warnings: Sequence[str]) -> Section:
    return Section("Warnings", [Points(warnings)] if warnings else [])


def course_section(result: Design | Simulation | Audit | Comparison) -> Section:
    played = plays(result)
    paths = min(len(play.to_frame()) for play in played.values())
    bands = " A band holds the middle 90% of paths." if len(played) <= 2 else ""
    return Section(
        "How it plays out",
        [
            Plate(
                panels(result, "timeline"),
                f"Lines are means over simulated paths.{bands} What the manager is owed is the "
                "contract's running account, before whatever is settled at the end, such as a "
                "bonus, a share of the final loss, or a floor.",
            ),
            Plate(
                panels(result, "exceedance"),
                f"The share of {paths:,} simulated paths that end above each amount, on a "
                "logarithmic scale. Loss is a present value; pay is as paid at the end.",
            ),
        ],
    )


def terms_section(result: Design | Simulation | Audit) -> Section:
    """What the contract asks of each node, and what it pays for."""
    contract, table = result.contract, by_node(result)
    kind = kind_of(contract)
    is_own = not isinstance(result, Design) and result._has_own_contract
    name = "a contract given in Python" if is_own else f"the {kind.name} contract"
    sheet = term_sheet_of(contract, result.scenario.names)
    meaning = "Effort is risk removed per unit of time."
    if "initial_sensitivity" in table and table.initial_sensitivity.any():
        meaning += (
            " Sensitivity is what the manager is credited for each unit of effort that the owner "
            "sees at the node."
            if getattr(contract, "observes_effort", False)
            else " Sensitivity is what the manager forfeits for each unit by which the node's "
            "risk rises more than expected."
        )
    else:
        table = table.drop(columns="initial_sensitivity", errors="ignore")
    headings = dict(_NODE_HEADINGS)
    if isinstance(result, Design):
        headings.update(mean_effort="mean effort", final_risk="expected final risk")
    order = "mean_suggested" if "mean_suggested" in table else "mean_effort"
    parts: list[Part] = [f"This is {name}.", Points(sheet) if sheet else "", meaning]
    parts += node_table(table.sort_values(order, ascending=False, kind="stable"), headings)
    if len(table) > 1:
        deviates = isinstance(result, Audit) and result.best_deviation != "none"
        caption = (
            f"Effort {'at the best response' if deviates else 'made'}, averaged over time and "
            "paths. Darker nodes get more."
        )
        parts.append(Plate(panels(result, "network"), caption))
    return Section("The contract's terms, node by node", parts)


def node_table(ranked: pd.DataFrame, headings: Mapping[str, str]) -> list[Part]:
    """The first rows in view, and the rest folded away."""
    columns = [column for column in headings if column in ranked]
    listed = ranked.head(_MOST_NODES)
    sizes = listed[columns].abs().max()
    cells = [[amount(value, sizes[column]) for value in listed[column]] for column in columns]
    rows = list(zip(listed.node, *cells, strict=True))
    header = ("node", *(headings[column] for column in columns))
    parts: list[Part] = [Table(rows[:_SHOWN_NODES], header)]
    if rest := rows[_SHOWN_NODES:]:
        which = "other" if len(listed) == len(ranked) else "next"
        parts.append(Folded(f"The {which} {counted(len(rest), 'node')}", Table(rest, header)))
    if len(listed) < len(ranked):
        parts.append(f"The table of nodes beside this report has all {len(ranked):,}.")
    return parts


def reality_table(scenario: Scenario) -> Table:
    """Each key of [reality], as the designer took it and as it is."""
    settings, rows = scenario.settings, []
    for key, actual in scenario.reality.items():
        section, name = key.split(".")
        believed = getattr(getattr(settings, section), name, settings.discount)
        if key in ("network.file", "network.nodes"):
            believed, actual = (path and PurePath(str(path)).name for path in (believed, actual))
        infinite = "cannot hide" if key == "manager.hiding_cost" else "no limit"
        rows.append((key, _setting(believed, infinite), _setting(actual, infinite)))
    return Table(rows, ("setting", "designed for", "in reality"))


def _setting(value: object, infinite: str) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:g}" if np.isfinite(value) else infinite
    return "not set" if value is None else shown(_as_lists(value))


def _as_lists(value: object) -> object:
    return [_as_lists(part) for part in value] if isinstance(value, tuple) else value


def versions_sentence(versions: Mapping[str, str]) -> str:
    return f"Made with {', '.join(f'{name} {version}' for name, version in versions.items())}."


def rerun_section(scenario: Scenario, rerun: Rerun, versions: Mapping[str, str]) -> Section:
    settings = scenario.settings
    parts: list[Part] = [
        f"{counted(len(scenario.names), 'node')}, a horizon of {settings.horizon:g} in "
        f"{counted(settings.steps, 'step')}, a discount rate of {settings.discount:g}, and seed "
        f"{settings.seed}. To run it again, in this report's folder:",
        Command(rerun.command),
        *rerun.caveats,
    ]
    if len(rerun.scenario_text) <= _LONGEST_LISTING:
        parts.append(Folded(f"Every setting, as in {SCENARIO_FILE}", Listing(rerun.scenario_text)))
    return Section("The scenario", [*parts, versions_sentence(versions)])
