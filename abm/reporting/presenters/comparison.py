"""A comparison's tables, figures and report."""

from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from abm.experiments.compare import Comparison
from abm.experiments.simulate import Simulation
from abm.experiments.text.audit import headline
from abm.experiments.text.managers import answers_beyond_one
from abm.experiments.verdict import ALONE, labels
from abm.reporting.figures import style
from abm.reporting.html.page import Points, Section
from abm.reporting.html.sections import limits_section, warnings_section
from abm.reporting.presenters.base import Figures
from abm.reporting.presenters.managers import audit_presenter
from abm.reporting.presenters.played import Played


class ComparisonPresenter(Played[Comparison]):
    command, heading = "compare", "Comparison"

    def tables(self) -> dict[str, pd.DataFrame]:
        audits = self.result.audits.items()
        return {
            "contracts": self.result.to_frame(),
            "deviations": _stacked({kind: audit.to_frame() for kind, audit in audits}),
            "nodes": _stacked({kind: audit_presenter(audit).by_node() for kind, audit in audits}),
        }

    def figures(self) -> Figures:
        bars = (_cost_by_contract, _gain_by_contract, _pay_by_contract, _effort_by_contract)
        return {
            "contracts": self.figure(*bars),
            "timeline": self.timeline_panels,
            "exceedance": self.exceedance_panels,
        }

    def plays(self) -> dict[str, Simulation]:
        return self.result.simulations

    def sections(self) -> list[Section]:
        caption = (
            "Each contract with the manager at the best response found. Black lines are confidence "
            "intervals."
        )
        verdicts = [
            f"{kind}: {' '.join(answers_beyond_one(audit)) or headline(audit)}"
            + (f" {audit.explanation}" if audit.best_deviation != "none" else "")
            for kind, audit in self.result.audits.items()
        ]
        return [
            Section("Side by side", [*self.summary(), self.plate("contracts", caption)]),
            warnings_section(self.result.warnings),
            Section("The verdicts", [Points(verdicts)]),
            self.course_section(),
            limits_section(
                "A search can miss a deviation, so a contract may be worse for the owner than it "
                "looks."
            ),
        ]


def _stacked(by_kind: dict[str, pd.DataFrame]) -> pd.DataFrame:
    by_kind = {kind: rows.drop(columns="kind", errors="ignore") for kind, rows in by_kind.items()}
    return pd.concat(by_kind, names=["kind"]).reset_index("kind").reset_index(drop=True)


def _cost_by_contract(comparison: Comparison, axes: Axes) -> None:
    _bars(comparison.to_frame(), "owner_cost", axes)
    style.label(axes, "What the owner bears", "Owner's cost (money)")


def _gain_by_contract(comparison: Comparison, axes: Axes) -> None:
    rows = comparison.to_frame()
    # A manager who finds nothing above the tolerance complies, and so gains nothing.
    rows.loc[rows.best_deviation == "none", ["gain", "gain_low", "gain_high"]] = 0.0
    _bars(rows, "gain", axes)
    axes.set_xlim(left=0)
    style.label(axes, "What cheating gains", style.gain_label(comparison.scenario))


def _pay_by_contract(comparison: Comparison, axes: Axes) -> None:
    _bars(comparison.to_frame(), "pay", axes)
    style.label(axes, "What the manager is paid", "Mean final pay (money)")


def _effort_by_contract(comparison: Comparison, axes: Axes) -> None:
    _bars(comparison.to_frame(), "effort", axes)
    style.label(
        axes, "How much work is done", f"Total effort ({style.removed(comparison.scenario)})"
    )


def _bars(rows: Any, column: str, axes: Axes) -> None:
    colours = {"holds": style.BLUE, "broken": style.RED, "inconclusive": "0.6", ALONE: style.RED}
    rows = rows.assign(verdict=labels(rows))
    look = {"hue": "verdict", "palette": colours, "legend": False, "saturation": 1, "width": 0.6}
    sns.barplot(rows, x=column, y="kind", errorbar=None, ax=axes, **look)
    axes.hlines(rows.index, rows[f"{column}_low"], rows[f"{column}_high"], color="black")
    for position, value in enumerate(rows[column]):
        style.beside_row(axes, position, value)
    names = [
        f"{row.kind}\n({row.verdict}{'' if row.participates else ', declined'})"
        for row in rows.itertuples()
    ]
    style.name_rows(axes, names)
    style.plain_numbers(axes.xaxis)
    axes.locator_params(axis="x", nbins=4)
