"""A design's tables, figures and report."""

from typing import ClassVar

import pandas as pd

from abm.economy.world import World
from abm.experiments.call import Call
from abm.experiments.design import Design
from abm.experiments.simulate import Simulation, simulate
from abm.inputs.scenario import as_believed
from abm.reporting.html.page import Section
from abm.reporting.presenters.played import COMPLYING, OneContract


class DesignPresenter(OneContract[Design]):
    command, heading = "design", "Design"
    headings: ClassVar[dict[str, str]] = {
        **OneContract.headings,
        "mean_effort": "mean effort",
        "final_risk": "expected final risk",
    }

    @property
    def world(self) -> World:
        return self.scenario.believed

    @property
    def has_own_contract(self) -> bool:
        return False

    def call(self) -> Call:
        return Call(("--general",) * self.result._forced_general)

    def by_node(self) -> pd.DataFrame:
        return self.result.to_frame()

    def plays(self) -> dict[str, Simulation]:
        # A design's figures are those of the believed world, so its pictures must be too.
        believed = as_believed(self.scenario)
        return self.once(lambda: {COMPLYING: simulate(believed, contract=self.result.contract)})

    def sections(self) -> list[Section]:
        limits = ["Nobody searched for a way to beat this contract here. An audit does that."]
        if unknown := self.scenario._unknown:
            limits.append(
                f"A design does not know of {unknown}, so nothing here takes it into account."
            )
        return self.money_and_course(limits)
