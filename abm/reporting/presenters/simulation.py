"""A simulation's tables, figures and report."""

import pandas as pd

from abm.experiments.call import Call
from abm.experiments.simulate import Simulation
from abm.reporting.html.page import Section
from abm.reporting.presenters.base import Figures
from abm.reporting.presenters.played import OneContract


class SimulationPresenter(OneContract[Simulation]):
    command, heading = "simulate", "Simulation"

    def call(self) -> Call:
        played, is_own = self.result, self.result.policy_name == "given in Python"
        policy = [] if is_own else ["--policy", played.policy_name]
        engine = ["--engine", played.engine] if played.engine == "mesa" else []
        words = ["--paths", str(played.paths), *policy, *engine]
        return self.from_python(policy=is_own).with_words(*words)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**super().tables(), "bands": self.result.bands(), "paths": self.result.to_frame()}

    def figures(self) -> Figures:
        return super().figures() | self.hiding_figure()

    def plays(self) -> dict[str, Simulation]:
        return {f"policy: {self.result.policy_name}": self.result}

    def sections(self) -> list[Section]:
        limit = "These are the outcomes of one policy. An audit sets it against the others."
        return self.money_and_course([limit])
