"""A tuning's tables, figures and report. Most are those of the audit of its terms."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.contracts.kinds import term_sheet_of
from abm.contracts.with_a_fee import FEE
from abm.experiments.call import Call
from abm.experiments.text.managers import answers_beyond_one
from abm.experiments.text.tune import (
    cost_table,
    terms_listing,
    today_blocks,
    tuning_headline,
    what_costs_are,
)
from abm.experiments.tune import Tuning
from abm.reporting.figures import style
from abm.reporting.figures.canvas import Panel
from abm.reporting.html.page import Banner, Folded, Part, Points, Section
from abm.reporting.html.sections import limits_section, warnings_section
from abm.reporting.presenters.audit import AuditPresenter
from abm.reporting.presenters.base import Figures, OfAScenario
from abm.reporting.presenters.managers import audit_presenter
from abm.reporting.rerun import Origin, write_scenario

_HEADROOM = 0.35
"""Above the baseline's cost, as a share of the range below it. Dearer trials are cut off."""


class TuningPresenter(OfAScenario[Tuning]):
    command, heading = "tune", "Tuning"

    @property
    def _audit(self) -> AuditPresenter:
        return audit_presenter(self.result.audit)

    def write_origin(self, folder: Path) -> Origin:
        words = (word for term in self.result._free for word in ("--free", term.as_an_option))
        call = Call().with_words(*words)
        return write_scenario(self.scenario, self.command, call, folder, start=self.result.start)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"trials": self.result.to_frame(), **self._audit.tables()}

    def figures(self) -> Figures:
        tuning = self.result
        scans: list[Panel] = [
            partial(_cost_against_term, tuning, at) for at in range(len(tuning.terms))
        ]
        return {**({"terms": lambda: scans} if scans else {}), **self._audit.figures()}

    def sections(self) -> list[Section]:
        tuning, figures, audit = self.result, self.result.to_dict(), self.result.audit
        caption = (
            "Each trial is at the fee that a tender would reach, with a quick search for the "
            "manager's response. Trials that cost far more than the dotted line are off the chart."
        )
        terms: list[Part] = [
            Banner(tuning_headline(self.scenario, figures, audit), "plain"),
            Points(term_sheet_of(audit.contract, self.scenario.names)),
            *today_blocks(self.scenario, figures["today"]),
            cost_table(figures),
            what_costs_are(figures),
            *answers_beyond_one(audit),
            Folded(
                "The terms, as in the scenario file", terms_listing(self.scenario, tuning.terms)
            ),
        ]
        return [
            Section("The terms to sign", terms),
            warnings_section(tuning.warnings),
            Section(
                "Cost against each term", [self.plate("terms", caption)] if tuning.terms else []
            ),
            Section("What the manager will do", self._audit.conduct_parts()),
            self._audit.terms_section(),
            limits_section(
                "These are the best terms found within the ranges. Others may be better.",
                f"The cost is from a fresh audit of these terms. {audit.searched}",
            ),
        ]


def _cost_against_term(tuning: Tuning, place: int, axes: Axes) -> None:
    term, trials = tuning._free[place], tuning.to_frame()
    unit = 100 if term.span.is_share else 1
    is_scan = trials.scan.isin([term.key, "all"])
    scan, others = trials[is_scan].sort_values(term.key), trials[~is_scan]
    marks: dict[str, Artist] = {}
    (marks["other terms held"],) = axes.plot(
        unit * scan[term.key], scan.owner_cost, color=style.BLUE, marker="o", markersize=3.5
    )
    if len(others):
        marks["other trials"] = axes.scatter(
            unit * others[term.key], others.owner_cost, color="0.75", s=9, linewidths=0
        )
    chosen = tuning.fee if term.key == FEE else tuning._best[place]
    marks["chosen, as audited"] = axes.scatter(
        [unit * (chosen or 0.0)], [tuning.owner_cost.mean], color=style.RED, marker="D", zorder=3
    )
    baseline, cost_of_it = "fixed fee", tuning.fixed_fee_cost
    if today := tuning.today:
        baseline, cost_of_it = "as today", tuning.owner_cost.mean + today.saving.mean
    costs = (cost_of_it, tuning.owner_cost.mean)
    levels = {baseline: (cost_of_it, ":"), "optimal": (tuning.optimal_cost, "--")}
    for name, (cost, dashes) in levels.items():
        if cost is not None:
            marks[name] = axes.axhline(cost, color=style.INK, linestyle=dashes, linewidth=1)
    low, high = axes.get_ylim()
    lowest = min(trials.owner_cost.min(), tuning.optimal_cost or np.inf, *costs)
    if (span := (top := max(costs)) - lowest) > 0:
        axes.set_ylim(max(low, lowest - 0.08 * span), min(high, top + _HEADROOM * span))
    for axis in (axes.xaxis, axes.yaxis):
        style.plain_numbers(axis)
    name = style.shortened(term.key.partition(".")[2].removeprefix("clauses."), 30)
    across = f"{name} (%)" if term.span.is_share else name
    style.label(axes, f"Cost against {name}", across, "Owner's cost (money)")
    style.legend(axes, marks)
