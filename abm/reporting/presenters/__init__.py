"""One presenter for each kind of result. To add one, write its file and list it here."""

from importlib import import_module
from typing import Any

from abm.errors import InputError
from abm.reporting.presenters.base import Presenter

_FILES = {
    "Design": "design",
    "Simulation": "simulation",
    "Audit": "audit",
    "TeamAudit": "managers",
    "Comparison": "comparison",
    "Tuning": "tuning",
    "Cutting": "cutting",
    "Fit": "fit",
    "Stress": "stress",
    "Settlement": "settlement",
    "TeamSettlement": "settlement",
    "Results": "sweep",
    "Scenario": "network",
    "ContractModel": "model",
}
"""Each has a class with that name and `Presenter`. It is imported on first use, so that the report
of an audit does not wait for the code that fits or sweeps."""


def presenter_of(result: Any) -> Presenter[Any]:
    for kind in type(result).__mro__:
        if kind.__module__.startswith("abm.") and (file := _FILES.get(kind.__name__)):
            presenter = getattr(import_module(f"{__name__}.{file}"), f"{kind.__name__}Presenter")
            found: Presenter[Any] = presenter(result)
            return found
    raise InputError(
        f"Expected a result, a Scenario or a model, not {type(result).__name__}. Pass what "
        "abm.design, simulate, audit, compare, tune, cut, fit, stress, settle, sweep or load "
        "returns."
    )
