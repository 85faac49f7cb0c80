"""A Mesa model's figures, as its game stands."""

from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from abm.agents.model import ContractModel
from abm.errors import InputError
from abm.reporting.figures import network, style
from abm.reporting.figures.canvas import Panel
from abm.reporting.presenters.base import Figures, Presenter, panels_of


class ContractModelPresenter(Presenter[ContractModel]):
    title = "A model"

    def figures(self) -> Figures:
        return {"timeline": self._timeline_panels, "network": self._network_panels}

    def write_origin(self, folder: Path | None = None) -> NoReturn:
        raise InputError(
            "A model has figures, but no report. Save what abm.simulate(scenario, model=...) "
            "returns, or the tables of its datacollector."
        )

    tables = sections = write_origin

    def _timeline_panels(self) -> list[Panel]:
        contract, unit = self.result.principal.contract, style.effort_unit(self.result.case)
        charts = (
            (("effort", "suggested"), "Mean effort, all nodes", f"Effort ({unit})"),
            (("risk", "reported"), "Mean risk, all nodes", "Risk (risk units)"),
            (("accrued",), "What the manager is owed", style.account_label(contract)),
        )
        return [partial(self._over_time, *chart) for chart in charts]

    def _over_time(self, columns: tuple[str, ...], title: str, unit: str, axes: Axes) -> None:
        course, lines = pd.DataFrame(self.result._course), dict[str, Artist]()
        looks = ({"color": style.BLUE, "lw": 1.8}, {"color": style.INK, "ls": ":", "lw": 1.4})
        for name, look in zip(filter(course.__contains__, columns), looks, strict=False):
            if columns[0] == "effort":
                lines[name] = axes.stairs(course[name][1:], course.time, baseline=None, **look)
            else:
                (lines[name],) = axes.plot(course.time, course[name], **look)
        style.span_horizon(axes, self.result.case)
        style.finish(axes, lines, title, unit, style.time_in(self.result.case))

    def _network_panels(self) -> list[Panel]:
        model = self.result
        links = model.case.actual.network.links.tolil()
        for source, target in model._ledger.cuts:
            links[target, source] *= model.grid.G.has_edge(source, target)
        names, risk = list(model.case.names), np.array(model.mean_risk)
        values = network.NodeValues(names, links.tocsr(), risk, "mean risk", "risk units")
        return panels_of(values, network.network_map, network.node_ranking)
