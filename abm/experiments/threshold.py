"""How far a network is from its epidemic threshold.

A small outbreak grows at the leading eigenvalue of A - diag(recovery + effort), without noise. That
rate is the distance: above zero risk spreads, and below it, risk dies out unless more flows in.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from abm.economy.arrays import Array
from abm.economy.epidemic import Epidemic
from abm.economy.world import World
from abm.errors import InputError
from abm.experiments.text.readable import amount
from abm.inputs.scenario import Scenario
from abm.inputs.summary import NetworkSummary, describe_network
from abm.networks.spectrum import leading_eigenvalue


class Threshold(NamedTuple):
    """Both are None unless the law is the epidemic's own."""

    threshold_distance: float | None = None
    threshold_distance_with_effort: float | None = None
    """At each node's mean suggested effort over the horizon."""

    def in_words(self) -> str:
        unaided, aided = self
        if unaided is None:
            return ""
        told = f"Without effort the network is {_side(unaided)}."
        if aided is None:
            return told
        return f"{told} At the mean suggested effort it is {_side(aided)}."


def _side(distance: float) -> str:
    side, verb = ("above", "grows") if distance > 0 else ("below", "dies out")
    if distance == 0:
        return "on its epidemic threshold"
    return (
        f"{side} its epidemic threshold: a small outbreak {verb} at a rate of "
        f"{amount(abs(distance))}"
    )


def threshold_of(world: World, effort: Array | None = None) -> Threshold:
    """`effort` is (steps, nodes)."""
    if not isinstance(law := world.network, Epidemic) or law.own_drift:
        return Threshold()
    spread, recovery = law.spread.csr, law.recovery[:, 0]
    aided = None if effort is None else leading_eigenvalue(spread, recovery + effort.mean(axis=0))
    return Threshold(leading_eigenvalue(spread, recovery), aided)


def network_figures(scenario: Scenario) -> tuple[NetworkSummary, Threshold, dict[str, Any]]:
    """The last holds the other two as plain data, with the keys of `network --json`."""
    summary, threshold = describe_network(scenario), threshold_of(scenario.believed)
    if threshold.threshold_distance is not None:
        try:
            threshold = threshold_of(scenario.believed, _suggested_effort(scenario))
        except InputError as error:
            note = f"There is no suggested effort to set against the threshold. {error}"
            summary = replace(summary, warnings=(*summary.warnings, note))
    figures = {**vars(summary), "spreaders": dict(summary.spreaders), **threshold._asdict()}
    figures["managers"] = {name: {"nodes": [*nodes]} for name, nodes in summary.managers.items()}
    return summary, threshold, figures


def _suggested_effort(scenario: Scenario) -> Array:
    """Without drafting a contract with a fee, which may take a search."""
    from abm.offers.offer import Offer

    offer = Offer.of(scenario)
    return offer.solution.mean_effort if offer.kind.is_solved_for else offer.desk.timetable.effort
