"""A scenario's network, as it was understood: tables, a figure and a report."""

from typing import Any

import numpy as np
import pandas as pd

from abm.experiments.text.readable import amount
from abm.experiments.threshold import network_figures
from abm.inputs.scenario import Scenario
from abm.reporting.figures.canvas import Panel
from abm.reporting.figures.network import NodeValues, network_map, node_ranking
from abm.reporting.html.page import Cards, Part, Points, Section
from abm.reporting.html.sections import node_table, warnings_section
from abm.reporting.presenters.base import Figures, OfAScenario, panels_of


class ScenarioPresenter(OfAScenario[Scenario]):
    command, heading = "network", "Network"

    @property
    def scenario(self) -> Scenario:
        return self.result

    def to_dict(self) -> dict[str, Any]:
        return network_figures(self.result)[2]

    def tables(self) -> dict[str, pd.DataFrame]:
        links = self.result.believed.network.links.T.tocsr().tocoo()
        names = np.array(self.result.names, dtype=object)
        ends = {"source": names[links.row], "target": names[links.col]}
        return {"nodes": self._by_node(), "links": pd.DataFrame({**ends, "influence": links.data})}

    def figures(self) -> Figures:
        return {"network": self._network_panels}

    def sections(self) -> list[Section]:
        summary, threshold, _ = network_figures(self.result)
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
            threshold.in_words(),
            summary.managers_in_words,
        ]
        ranked = self._by_node().sort_values("influence", ascending=False, kind="stable")
        headings = {column: column.replace("_", " ") for column in ranked.columns.drop("node")}
        return [
            Section("What was understood", [Cards(cards), *understood]),
            warnings_section(summary.warnings),
            Section(
                "Node by node",
                [self.plate("network", caption), *node_table(ranked, headings)],
            ),
        ]

    def _by_node(self) -> pd.DataFrame:
        world, links = self.result.believed, self.result.believed.network.links
        more = ("capacity", "recovery") if world.noise.in_logs else ()
        return pd.DataFrame(
            {
                "node": self.result.names,
                "influence": links.sum(axis=0),
                "exposure": links.sum(axis=1),
                "growth": world.network.growth,
                "initial_risk": world.network.initial_risk[:, 0],
                "loss": world.owner.loss[:, 0],
                "inflow": world.network.inflow[:, 0],
                **{name: getattr(world.network, name)[:, 0] for name in more},
            }
        )

    def _network_panels(self) -> list[Panel]:
        names, links = list(self.result.names), self.result.believed.network.links
        unit = "spread to others per time unit"
        values = NodeValues(names, links, links.sum(axis=0), "influence", unit)
        return panels_of(values, network_map, node_ranking)
