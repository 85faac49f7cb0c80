"""What the presenters of played contracts share: the course of play, and the terms by node."""

from abc import abstractmethod
from collections.abc import Callable
from itertools import takewhile
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from abm.contracts.kinds import kind_of, term_sheet_of
from abm.economy.account import observes_effort, opening_state
from abm.economy.deadlines import overdue_places
from abm.economy.step import offer
from abm.economy.world import World
from abm.experiments.call import Call
from abm.experiments.frames import node_labels
from abm.experiments.simulate import Simulation
from abm.experiments.text.readable import Table
from abm.inputs.scenario import kind_name
from abm.reporting.figures import course, network, style
from abm.reporting.figures.canvas import Panel
from abm.reporting.html.page import Part, Points, Section
from abm.reporting.html.sections import limits_section, node_table, warnings_section
from abm.reporting.presenters.base import Figures, OfAScenario, R, panels_of

COMPLYING = "complying"

_simulated: WeakKeyDictionary[Any, dict[str, Simulation]] = WeakKeyDictionary()
"""By result, so that each is played once however often it is drawn."""


class Played(OfAScenario[R]):
    @abstractmethod
    def plays(self) -> dict[str, Simulation]:
        """The simulations behind its bands and tails, by the name that a legend gives each."""

    def timeline_panels(self) -> list[Panel]:
        painters = (course.effort_over_time, course.risk_over_time, course.pay_over_time)
        return panels_of(self.plays(), *painters)

    def exceedance_panels(self) -> list[Panel]:
        return panels_of(self.plays(), course.loss_exceedance, course.pay_exceedance)

    def course_section(self) -> Section:
        played = self.plays()
        paths = min(len(play.to_frame()) for play in played.values())
        bands = " A band holds the middle 90% of paths." if len(played) <= 2 else ""
        return Section(
            "How it plays out",
            [
                self.plate(
                    "timeline",
                    f"Lines are means over simulated paths.{bands} What the manager is owed is the "
                    "contract's running account, before whatever is settled at the end, such as a "
                    "bonus, a share of the final loss, or a floor.",
                ),
                self.plate(
                    "exceedance",
                    f"The share of {paths:,} simulated paths that end above each amount, on a "
                    "logarithmic scale. Loss is a present value; pay is as paid at the end.",
                ),
            ],
        )


class OneContract(Played[R]):
    headings: ClassVar[dict[str, str]] = {
        "initial_suggested": "effort asked at first",
        "initial_effort": "effort asked at first",
        "initial_sensitivity": "sensitivity at first",
        "mean_suggested": "mean effort asked",
        "mean_effort": "mean effort made",
        "mean_hiding": "mean rate of hiding",
    }

    @property
    def world(self) -> World:
        return self.scenario.actual

    @property
    def has_own_contract(self) -> bool:
        return bool(self.result._has_own_contract)

    @property
    def which_effort(self) -> str:
        return "made"

    def once(self, play: Callable[[], dict[str, Simulation]]) -> dict[str, Simulation]:
        if self.result not in _simulated:
            _simulated[self.result] = play()
        return _simulated[self.result]

    def call(self) -> Call:
        return Call(from_python=("contract",) * self.has_own_contract)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"nodes": self.by_node(), "timeline": self.result.timeline()}

    def figures(self) -> Figures:
        return {
            "timeline": self.timeline_panels,
            "network": self._network_panels,
            "exceedance": self.exceedance_panels,
        }

    def hiding_figure(self) -> Figures:
        figure = self.figure(course.reported_against_true, course.hiding_over_time)
        return {"hiding": figure} if self.world.allows_hiding else {}

    def by_node(self) -> pd.DataFrame:
        """A row for each node, in the scenario's order."""
        names, timeline = self.scenario.names, self.result.timeline()
        means = {
            f"mean_{column}": timeline[column].to_numpy().reshape(-1, len(names)).mean(axis=0)
            for column in ("suggested", "effort", "risk", "reported", "hiding")
            if column in timeline
        }
        return pd.DataFrame({**node_labels(self.scenario), **self._opening_terms(), **means})

    def terms_section(self) -> Section:
        """What the contract asks of each node, and what it pays for."""
        contract, table = self.result.contract, self.by_node()
        kind = kind_of(contract)
        name = (
            "a contract given in Python" if self.has_own_contract else f"the {kind.name} contract"
        )
        if self.world.staff:
            name = f"the {kind_name(self.scenario)} contract, for {len(self.world.staff)} managers"
        sheet = term_sheet_of(contract, self.scenario.names)
        unit = self.world.clock.unit or "unit of time"
        meaning, rises = f"Effort is risk removed per {unit}.", "the node's risk"
        if self.world.noise.in_logs:
            meaning = f"Effort is a cure rate: the share of risk removed per {unit}."
            if overdue_places(self.scenario.names):
                meaning += " With a deadline, a node's own row is of the findings not yet due."
            rises = f"the logarithm of {rises}"
        if "initial_sensitivity" in table and table.initial_sensitivity.any():
            meaning += (
                " Sensitivity is what the manager is credited for each unit of effort that the "
                "owner sees at the node."
                if observes_effort(contract)
                else " Sensitivity is what the manager forfeits for each unit by which "
                f"{rises} rises more than expected."
            )
        else:
            table = table.drop(columns="initial_sensitivity", errors="ignore")
        order = "mean_suggested" if "mean_suggested" in table else "mean_effort"
        parts: list[Part] = [f"This is {name}.", Points(sheet) if sheet else "", meaning]
        parts += node_table(table.sort_values(order, ascending=False, kind="stable"), self.headings)
        if len(table) > 1:
            caption = (
                f"Effort {self.which_effort}, averaged over time and paths. Darker nodes get more."
            )
            parts.append(self.plate("network", caption))
        return Section("The contract's terms, node by node", parts)

    def _opening_terms(self) -> dict[str, object]:
        contract, world = self.result.contract, self.world
        terms = offer(contract, opening_state(world, contract, 1))
        columns = {"initial_suggested": terms.effort[:, 0]}
        # A contract of the user's own may pass anything at all to itself as its sensitivity.
        if np.shape(terms.sensitivity) in ((world.nodes,), (world.nodes, 1)):
            stated = np.ravel(terms.sensitivity)
            columns["initial_sensitivity"] = kind_of(contract).applied_sensitivity(contract, stated)
        return columns

    def _network_panels(self) -> list[Panel]:
        table, links = self.by_node(), self.world.network.links
        effort, unit = table.mean_effort.to_numpy(), style.effort_unit(self.scenario)
        values = network.NodeValues(list(table.node), links, effort, "mean effort", unit)
        return panels_of(values, network.network_map, network.node_ranking)

    def money_and_course(self, limits: list[str]) -> list[Section]:
        """The report of a result for which nobody searched."""
        # The terminal's table of nodes is cut short, and the report has its own.
        summary: list[Part] = list(
            takewhile(lambda block: not (isinstance(block, Table) and block.header), self.summary())
        )
        return [
            Section("The money", summary),
            warnings_section(self.result.warnings),
            self.terms_section(),
            self.course_section(),
            limits_section(*limits),
        ]
