"""A settlement's tables, figures and report."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.contracts.kinds import kind_of, term_sheet_of
from abm.contracts.with_a_fee import Signed
from abm.experiments.call import Call
from abm.experiments.settling.late import LATE_COLUMNS
from abm.experiments.settling.managers import TeamSettlement
from abm.experiments.settling.result import Settlement
from abm.experiments.settling.statement import statement_blocks
from abm.reporting.figures import style
from abm.reporting.figures.canvas import Panel
from abm.reporting.html.page import Banner, Part, Points, Section
from abm.reporting.html.sections import warnings_section
from abm.reporting.presenters.base import Figures, OfAScenario

_SHOWN_SERIES, _LINES = 6, 300
_READ = {"risk": "Reading", "late": "Late (%)", "overdue": "Overdue findings"}
_CAPTIONS = {
    "readings": "Each review's reading against its limit, for the series that failed most often.",
    "account": "What stood to the manager's credit after each line of the statement.",
}


class SettlementPresenter(OfAScenario[Settlement]):
    command, heading = "settle", "Settlement"

    def call(self) -> Call:
        return self.result._call

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"reviews": self.result.to_frame(), "clauses": self.result.by_clause()}
        if counts := self.result.deadlines:
            tables["deadlines"] = pd.DataFrame(counts)
            tables["late"] = pd.DataFrame(self.result.late_findings, columns=[*LATE_COLUMNS])
        return tables

    def figures(self) -> Figures:
        settlement, lines = self.result, self.result.by_clause()
        has_credits = any(review.credits for review in settlement.reviews)
        figures = {"account": self.figure(_account_over_time, *[_credits_by_review] * has_credits)}
        if kind_of(settlement.contract).is_reviewed and len(lines):
            worst = (
                lines.groupby(["clause", "node"], sort=False).failed.sum().nlargest(_SHOWN_SERIES)
            )
            panels: list[Panel] = [
                partial(_against_the_limit, settlement, *one) for one in worst.index
            ]
            figures["readings"] = lambda: panels
        return figures

    def sections(self) -> list[Section]:
        settlement = self.result
        _, headline, *rest = statement_blocks(
            self.scenario, settlement.contract, settlement.to_dict(), settlement._observed, _LINES
        )
        contract, calendar = settlement.contract, settlement._observed.term.calendar
        if isinstance(contract, Signed) and calendar.unit:
            clock = replace(contract.world.clock, unit=calendar.unit)
            contract = replace(contract, world=replace(contract.world, clock=clock))
        sheet = term_sheet_of(contract, self.scenario.names)
        has_moved = any(review.accrued != settlement.opening for review in settlement.reviews)
        kinds = [kind for kind in reversed(self.figures()) if has_moved or kind != "account"]
        plates = [self.plate(kind, _CAPTIONS[kind]) for kind in kinds]
        statement: list[Part] = [Banner(str(headline), "plain"), *plates, *rest]
        return [
            Section("The statement", statement),
            warnings_section(self.result.warnings),
            Section("The contract's terms", [Points(sheet)] * bool(sheet)),
        ]


class TeamSettlementPresenter(SettlementPresenter):
    result: TeamSettlement

    def figures(self) -> Figures:
        own = [
            SettlementPresenter(one).figures()["account"] for one in self.result.managers.values()
        ]
        names = [*self.result.managers]
        return {
            "account": lambda: [
                partial(_of_manager, name, panel)
                for name, panels in zip(names, own, strict=True)
                for panel in panels()
            ]
        }

    def sections(self) -> list[Section]:
        total, table = self.result.overview()
        sections = [
            Section("What is owed", [Banner(str(total), "plain"), table]),
            warnings_section(self.result.warnings),
        ]
        for name, own in self.result.managers.items():
            statement, _, terms = SettlementPresenter(own).sections()
            sections.append(Section(f"The statement of {name}", [*statement.parts, *terms.parts]))
        return sections


def _of_manager(name: str, panel: Panel, axes: Axes) -> None:
    panel(axes)
    title = f"{style.shortened(name, 12)}: {axes.get_title('left').lower()}"
    style.label(axes, title, axes.get_xlabel(), axes.get_ylabel())


def _reviews_on(settlement: Settlement, axes: Axes) -> tuple[Any, str]:
    """The start and each review on the lower axis, which spans the contract, and its label."""
    term, horizon = settlement._observed.term, settlement.scenario.settings.horizon
    times = np.array(
        [-0.04 * horizon, 1.04 * horizon, 0.0, *(one.time for one in settlement.reviews)]
    )
    if term.calendar.is_dated:
        times = term.calendar.for_a_frame(term.stamp_at(times))
    axes.set_xlim(times[0], times[1])
    return times[2:], style.dated(axes) if term.calendar.is_dated else style.time_in(
        settlement.scenario
    )


def _account_over_time(settlement: Settlement, axes: Axes) -> None:
    shape = "steps-post" if kind_of(settlement.contract).is_reviewed else "default"
    times, across = _reviews_on(settlement, axes)
    accrued = [settlement.opening, *(review.accrued for review in settlement.reviews)]
    axes.plot(times, accrued, drawstyle=shape, color=style.BLUE, marker="o", markersize=3.5)
    style.plain_numbers(axes.yaxis)
    style.label(axes, "The manager's account", across, style.account_label(settlement.contract))


def _credits_by_review(settlement: Settlement, axes: Axes) -> None:
    credits, (times, across) = settlement.to_frame().credits, _reviews_on(settlement, axes)
    colours = [style.RED if credit > 0 else style.BLUE for credit in credits]
    (left, right), horizon = axes.get_xlim(), settlement.scenario.settings.horizon
    gaps = np.diff([0.0, *(review.time for review in settlement.reviews)]) / horizon
    width = 0.55 * (right - left) * min([1 / 12, *gaps])
    axes.bar(times[1:], credits, width, color=colours)
    style.plain_numbers(axes.yaxis)
    unit = "money" if style.accrues_money(settlement.contract) else "utils"
    style.label(axes, "Taken off the account", across, f"Credits ({unit})")


def _against_the_limit(settlement: Settlement, clause: str, on: str, axes: Axes) -> None:
    rows = settlement.by_clause().query("clause == @clause and node == @on")
    of = kind_of(settlement.contract).subjects(settlement.contract)[clause].of
    is_late = of == "late"
    times, across = _reviews_on(settlement, axes)
    times, is_failed = times[1:], rows.failed.to_numpy()
    reading, limit = (100**is_late * rows[column].to_numpy() for column in ("reading", "limit"))
    marks: dict[str, Artist] = {}
    (marks["limit"],) = axes.plot(times, limit, color=style.INK, ls="--", lw=1, marker="_")
    for name, own, colour, mark in (
        ("passed", ~is_failed, style.BLUE, "o"),
        ("failed", is_failed, style.RED, "X"),
    ):
        if own.any():
            marks[name] = axes.scatter(
                times[own], reading[own], color=colour, marker=mark, zorder=3
            )
    axes.set_ylim(
        bottom=min(axes.get_ylim()[0], 0.0), top=axes.dataLim.y1 + 0.1 * abs(axes.dataLim.y1) or 1.0
    )
    title = f"{style.shortened(clause, 14)}: {style.shortened(on, 18)}"
    style.finish(axes, marks, title, _READ[of], across)
