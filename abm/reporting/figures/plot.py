"""Which figures each kind of result has."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.checks.wording import shown
from abm.errors import InputError
from abm.experiments.audit import Audit
from abm.experiments.compare import Comparison
from abm.experiments.design import Design
from abm.experiments.fitting.fit import Fit
from abm.experiments.settling.settle import Settlement
from abm.experiments.simulate import Simulation
from abm.experiments.tune import Tuning
from abm.inputs.scenario import Scenario
from abm.reporting.figures import (
    contracts,
    course,
    deviations,
    fitting,
    hiding,
    network,
    pace,
    service,
    settlement,
    stress,
    style,
    sweep,
    tuning,
)
from abm.reporting.figures.canvas import Panel, drawn
from abm.reporting.plays import plays
from abm.reporting.tables import Single, by_node
from abm.sweeps.results import Results
from abm.sweeps.stress import Stress

Result = Single | Results

_KINDS: dict[type, tuple[str, ...]] = {
    Design: ("timeline", "network", "exceedance"),
    Simulation: ("timeline", "network", "exceedance"),
    Audit: ("deviations", "response", "timeline", "network", "exceedance"),
    Comparison: ("contracts", "timeline", "exceedance"),
    Scenario: ("network",),
    Fit: ("history", "residuals"),
    Stress: ("worlds",),
    Settlement: ("account",),
}


def plot(result: Result, kind: str | None = None) -> Figure:
    """Draw a figure of a result; by default the first of its kinds.

    Design, Simulation: "timeline", "network", "exceedance".
    Audit: "deviations", "response", and those three; "pace" if effort follows nodes' own risk,
    and "clauses" for a service level.
    Simulation, Audit: also "hiding", where risk can be hidden.
    Tuning: "terms", if any was free, and those of its audit.
    Comparison: "contracts", "timeline", "exceedance".
    Scenario: "network".
    Fit: "history", "residuals", and "forecasts" if some of the history could be held out.
    Stress: "worlds", and "drivers" if the owner's cost varies.
    Settlement: "account".
    Results of a sweep: a varied key, against which its figures are drawn.
    """
    available = kinds(result)
    if kind is not None and kind not in available:
        raise InputError(
            f"kind = {shown(kind)}: there is no such figure of this result. Choose from "
            f"{', '.join(available)}."
        )
    return drawn(panels(result, kind or available[0]))


def kinds(result: Result) -> tuple[str, ...]:
    if isinstance(result, Results):
        return sweep.keys(result)
    if isinstance(result, Tuning):
        return (*["terms"] * bool(result.terms), *kinds(result.audit))
    more: dict[str, Any] = {}
    if isinstance(result, Audit):
        more = {"pace": result._follows_own_risk, "clauses": result.service}
    if isinstance(result, Audit | Simulation):
        more["hiding"] = result.scenario.actual.allows_hiding
    if isinstance(result, Fit):
        more["forecasts"] = result.forecast_skill is not None
    if isinstance(result, Stress):
        more["drivers"] = len(result._correlations)
    for known, available in _KINDS.items():
        if isinstance(result, known):
            return (*available, *(kind for kind, applies in more.items() if applies))
    raise InputError(
        f"Expected a result or a Scenario, not {type(result).__name__}. Pass what abm.design, "
        "simulate, audit, compare, tune, fit, stress, settle, sweep or load returns."
    )


def panels(result: Result, kind: str) -> list[Panel]:
    if isinstance(result, Results):
        figures = sweep.FIGURES[result.task]
        return [partial(sweep.figure_against, result, kind, figure) for figure in figures]
    if isinstance(result, Tuning):
        if kind != "terms":
            return panels(result.audit, kind)
        return [partial(tuning.cost_against_term, result, at) for at in range(len(result.terms))]
    if isinstance(result, Fit) and kind == "history":
        timeline = result.timeline()
        nodes = fitting.shown_nodes(timeline)
        return [partial(fitting.readings_in_bands, result, timeline, node) for node in nodes]
    subject_of, painters = _RECIPES[kind]
    subject = subject_of(result)
    return [partial(painter, subject) for painter in painters]


def _node_values(result: Design | Simulation | Audit | Scenario) -> network.NodeValues:
    table = by_node(result)
    if isinstance(result, Scenario):
        world, column = result.believed, "influence"
        quantity, unit = "influence", "spread to others per time unit"
    else:
        world = result.scenario.believed if isinstance(result, Design) else result.scenario.actual
        column, quantity, unit = "mean_effort", "mean effort", style.EFFORT_UNIT
    links = world.network.links
    return network.NodeValues(list(table.node), links, table[column].to_numpy(), quantity, unit)


def _itself(result: Result) -> Result:
    return result


_RECIPES: dict[str, tuple[Callable[[Any], Any], Sequence[Callable[[Any, Axes], None]]]] = {
    "timeline": (plays, [course.effort_over_time, course.risk_over_time, course.pay_over_time]),
    "exceedance": (plays, [course.loss_exceedance, course.pay_exceedance]),
    "network": (_node_values, [network.network_map, network.node_ranking]),
    "deviations": (_itself, [deviations.gain_by_deviation]),
    "response": (_itself, [deviations.effort_by_time_and_state, deviations.effort_against_state]),
    "pace": (_itself, [pace.effort_by_time_and_risk, pace.effort_against_risk]),
    "hiding": (_itself, [hiding.reported_against_true, hiding.hiding_over_time]),
    "clauses": (_itself, [service.failures_by_series, service.effort_by_series]),
    "residuals": (_itself, [fitting.residuals_over_time, fitting.residuals_against_normal]),
    "forecasts": (_itself, [fitting.errors_held_out]),
    "worlds": (_itself, [stress.cost_over_worlds]),
    "drivers": (_itself, [stress.inputs_by_correlation]),
    "account": (_itself, [settlement.account_over_time, settlement.credits_by_review]),
    "contracts": (
        _itself,
        [
            contracts.cost_by_contract,
            contracts.gain_by_contract,
            contracts.pay_by_contract,
            contracts.effort_by_contract,
        ],
    ),
}
"""For each kind, what its panels draw from, and the panels."""
