"""Design a cyber risk contract, play it, and let the manager try to beat it.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm.agents.model import ContractModel
    from abm.economy.actions import HidingPolicy
    from abm.economy.custom import CostFunctions
    from abm.economy.protocols import Contract, Observation, Policy, State, Terms
    from abm.engine.statistics import Estimate
    from abm.errors import InputError, ReplayError
    from abm.experiments.audit import Audit, audit
    from abm.experiments.compare import Comparison, compare
    from abm.experiments.design import Design, design
    from abm.experiments.fitting.fit import Fit, fit
    from abm.experiments.settling.settle import Settlement, settle
    from abm.experiments.simulate import Simulation, simulate
    from abm.experiments.tune import Tuning, tune
    from abm.inputs.scenario import Scenario, load
    from abm.reporting.folder import save
    from abm.reporting.plot import plot
    from abm.sweeps.results import Results, read_results
    from abm.sweeps.stress import Stress, stress
    from abm.sweeps.sweep import sweep

_HOMES = {
    "agents.model": ("ContractModel",),
    "economy.custom": ("CostFunctions",),
    "economy.actions": ("HidingPolicy",),
    "economy.protocols": ("Contract", "Observation", "Policy", "State", "Terms"),
    "engine.statistics": ("Estimate",),
    "errors": ("InputError", "ReplayError"),
    "experiments.audit": ("Audit", "audit"),
    "experiments.compare": ("Comparison", "compare"),
    "experiments.design": ("Design", "design"),
    "experiments.fitting.fit": ("Fit", "fit"),
    "experiments.settling.settle": ("Settlement", "settle"),
    "sweeps.stress": ("Stress", "stress"),
    "sweeps.results": ("Results", "read_results"),
    "experiments.simulate": ("Simulation", "simulate"),
    "experiments.tune": ("Tuning", "tune"),
    "sweeps.sweep": ("sweep",),
    "inputs.scenario": ("Scenario", "load"),
    "reporting.plot": ("plot",),
    "reporting.folder": ("save",),
}

__all__ = [
    "Audit",
    "Comparison",
    "Contract",
    "ContractModel",
    "CostFunctions",
    "Design",
    "Estimate",
    "Fit",
    "HidingPolicy",
    "InputError",
    "Observation",
    "Policy",
    "ReplayError",
    "Results",
    "Scenario",
    "Settlement",
    "Simulation",
    "State",
    "Stress",
    "Terms",
    "Tuning",
    "audit",
    "compare",
    "design",
    "fit",
    "load",
    "plot",
    "read_results",
    "save",
    "settle",
    "simulate",
    "stress",
    "sweep",
    "tune",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"abm.{home}"), name)
    raise AttributeError(f"module 'abm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
