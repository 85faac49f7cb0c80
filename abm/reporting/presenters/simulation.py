"""A simulation's tables, figures and report."""

import pandas as pd

from abm.experiments.call import Call
from abm.experiments.given_policies import policy_name
from abm.experiments.simulate import Simulation
from abm.reporting.html.page import Section
from abm.reporting.presenters.base import Figures
from abm.reporting.presenters.played import OneContract


class SimulationPresenter(OneContract[Simulation]):
    command, heading = "simulate", "Simulation"

    def call(self) -> Call:
        played, troupe = self.result, self.result._troupe
        call = super().call().with_words("--paths", str(played.paths))
        if not isinstance(played.policy, dict) and played.policy_name != policy_name(played.policy):
            call = call.with_words("--policy", played.policy_name)
        elif not troupe or troupe.policy is not None:
            call = call.with_code(played.policy, "policy")
        if played.model is not None:
            return call.with_code(played.model, "model")
        return call.with_words("--engine", "mesa") if played.engine == "mesa" else call

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**super().tables(), "bands": self.result.bands(), "paths": self.result.to_frame()}

    def figures(self) -> Figures:
        return super().figures() | self.hiding_figure()

    def plays(self) -> dict[str, Simulation]:
        return {f"policy: {self.result.policy_name}": self.result}

    def sections(self) -> list[Section]:
        further = "An audit sets it against the others."
        if self.result.model is not None:
            further = "The terms are the scenario's. No audit covers what your model's agents do."
        return self.money_and_course([f"These are the outcomes of one policy. {further}"])
