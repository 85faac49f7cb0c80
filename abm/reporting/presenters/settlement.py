"""A settlement's tables, figures and report."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from abm.contracts.kinds import kind_of, term_sheet_of
from abm.experiments.call import Call
from abm.experiments.settling.managers import TeamSettlement
from abm.experiments.settling.result import Settlement
from abm.reporting.figures import style
from abm.reporting.figures.canvas import Panel
from abm.reporting.html.page import Banner, Part, Points, Section
from abm.reporting.html.sections import warnings_section
from abm.reporting.presenters.base import Figures, OfAScenario


class SettlementPresenter(OfAScenario[Settlement]):
    command, heading = "settle", "Settlement"

    def call(self) -> Call:
        return self.result._call

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"reviews": self.result.to_frame(), "clauses": self.result.by_clause()}

    def figures(self) -> Figures:
        return {"account": self.figure(_account_over_time, _credits_by_review)}

    def sections(self) -> list[Section]:
        _, headline, *rest = self.result._blocks()
        sheet = term_sheet_of(self.result.contract, self.scenario.names)
        caption = "What stood to the manager's credit after each line of the statement."
        statement: list[Part] = [Banner(str(headline), "plain"), *rest]
        return [
            Section("The statement", [*statement, self.plate("account", caption)]),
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


def _account_over_time(settlement: Settlement, axes: Axes) -> None:
    reviews = settlement.to_frame()
    shape = "steps-post" if kind_of(settlement.contract).is_reviewed else "default"
    times, accrued = [0.0, *reviews.time], [settlement.opening, *reviews.accrued]
    axes.plot(times, accrued, drawstyle=shape, color=style.BLUE, marker="o", markersize=3.5)
    style.span_horizon(axes, settlement.scenario)
    style.plain_numbers(axes.yaxis)
    style.label(axes, "The manager's account", style.TIME, style.account_label(settlement.contract))


def _credits_by_review(settlement: Settlement, axes: Axes) -> None:
    reviews, horizon = settlement.to_frame(), settlement.scenario.settings.horizon
    colours = [style.RED if credit > 0 else style.BLUE for credit in reviews.credits]
    width = 0.6 * min([horizon / 12, *reviews.time.diff().dropna()])
    axes.bar(reviews.time, reviews.credits, width, color=colours)
    axes.set_xlim(-0.04 * horizon, 1.04 * horizon)
    style.plain_numbers(axes.yaxis)
    unit = "money" if style.accrues_money(settlement.contract) else "utils"
    style.label(axes, "Taken off the account", style.TIME, f"Credits ({unit})")
