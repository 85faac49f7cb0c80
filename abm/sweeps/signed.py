"""One contract, designed once, as a worker audits it in a drawn world."""

import pickle
from dataclasses import dataclass
from typing import Any

import cloudpickle
import jax

from abm.economy.policies import Plan
from abm.engine.simulator import Simulator
from abm.experiments import frames
from abm.experiments.audit import audited
from abm.experiments.design import Design
from abm.experiments.simulate import contract_and_warnings
from abm.inputs.scenario import Scenario
from abm.offers.pricing import shortfall
from abm.sweeps.run import audit_figures, design_figures

_NODE_STEPS = 1e7
_HARDER = (1.0, 1.5, 2.5)


@dataclass(frozen=True, eq=False)
class SignedOnce:
    pickled: bytes
    """The contract. Dask would unpickle its JAX arrays in single precision."""
    fee: float | None
    figures: dict[str, Any]
    by_node: dict[str, Any]

    @classmethod
    def of(cls, designed: Design) -> "SignedOnce":
        pickled = cloudpickle.dumps(designed.contract)
        return cls(pickled, designed.terms.get("fee"), *design_figures(designed))

    def __call__(self, scenario: Scenario) -> tuple[dict[str, Any], dict[str, Any]]:
        with jax.enable_x64(True):
            contract = pickle.loads(self.pickled)
        offered = contract_and_warnings(scenario, contract)
        found = audited(scenario, None, *offered, is_own=True, samples_if_broken=False)
        addition = 0.0
        if not found.participates:
            simulator = Simulator(scenario.actual, contract, scenario.settings.seed)
            # One who gave up at this fee may work for a higher one.
            policies = (found.policy, *map(Plan.comply(scenario.actual).scaled, _HARDER))
            addition = min(shortfall(simulator, one, self.fee, _NODE_STEPS) for one in policies)
        own = {"fee_addition": addition, "warnings": "\n".join(found.warnings) or None}
        return self.figures | frames.flattened(audit_figures(found.to_dict())) | own, self.by_node
