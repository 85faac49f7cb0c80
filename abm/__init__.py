"""Design a cyber risk contract, play it, and let the manager try to beat it.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm.agents.environment import Environment as Environment
    from abm.agents.manager import Manager as Manager
    from abm.agents.model import ContractModel as ContractModel
    from abm.agents.node import Node as Node
    from abm.agents.principal import Principal as Principal
    from abm.economy.actions import HidingPolicy as HidingPolicy
    from abm.economy.custom import CostFunctions as CostFunctions
    from abm.economy.protocols import Contract as Contract
    from abm.economy.protocols import Observation as Observation
    from abm.economy.protocols import Policy as Policy
    from abm.economy.protocols import State as State
    from abm.economy.protocols import Terms as Terms
    from abm.engine.statistics import Estimate as Estimate
    from abm.errors import InputError as InputError
    from abm.errors import ReplayError as ReplayError
    from abm.experiments.audit import audit as audit
    from abm.experiments.audit_result import Audit as Audit
    from abm.experiments.compare import Comparison as Comparison
    from abm.experiments.compare import compare as compare
    from abm.experiments.cut import cut as cut
    from abm.experiments.cut_result import Cutting as Cutting
    from abm.experiments.design import Design as Design
    from abm.experiments.design import design as design
    from abm.experiments.fitting.fit import fit as fit
    from abm.experiments.fitting.result import Fit as Fit
    from abm.experiments.settling.result import Settlement as Settlement
    from abm.experiments.settling.settle import settle as settle
    from abm.experiments.simulate import Simulation as Simulation
    from abm.experiments.simulate import simulate as simulate
    from abm.experiments.tune import Tuning as Tuning
    from abm.experiments.tune import tune as tune
    from abm.inputs.scenario import Scenario as Scenario
    from abm.inputs.scenario import load as load
    from abm.reporting.folder import save as save
    from abm.reporting.plot import plot as plot
    from abm.sweeps.results import Results as Results
    from abm.sweeps.results import read_results as read_results
    from abm.sweeps.stress import Stress as Stress
    from abm.sweeps.stress import stress as stress
    from abm.sweeps.sweep import sweep as sweep

_HOMES = {
    "agents.environment": ("Environment",),
    "agents.manager": ("Manager",),
    "agents.model": ("ContractModel",),
    "agents.node": ("Node",),
    "agents.principal": ("Principal",),
    "economy.custom": ("CostFunctions",),
    "economy.actions": ("HidingPolicy",),
    "economy.protocols": ("Contract", "Observation", "Policy", "State", "Terms"),
    "engine.statistics": ("Estimate",),
    "errors": ("InputError", "ReplayError"),
    "experiments.audit": ("audit",),
    "experiments.audit_result": ("Audit",),
    "experiments.compare": ("Comparison", "compare"),
    "experiments.cut": ("cut",),
    "experiments.cut_result": ("Cutting",),
    "experiments.design": ("Design", "design"),
    "experiments.fitting.fit": ("fit",),
    "experiments.fitting.result": ("Fit",),
    "experiments.settling.result": ("Settlement",),
    "experiments.settling.settle": ("settle",),
    "sweeps.stress": ("Stress", "stress"),
    "sweeps.results": ("Results", "read_results"),
    "experiments.simulate": ("Simulation", "simulate"),
    "experiments.tune": ("Tuning", "tune"),
    "sweeps.sweep": ("sweep",),
    "inputs.scenario": ("Scenario", "load"),
    "reporting.plot": ("plot",),
    "reporting.folder": ("save",),
}

__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"abm.{home}"), name)
    raise AttributeError(f"module 'abm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
