"""The simulations behind a result's bands and tails, each run once however often it is drawn."""

from weakref import WeakKeyDictionary

from abm.experiments.audit import Audit
from abm.experiments.compare import Comparison
from abm.experiments.design import Design
from abm.experiments.simulate import Simulation, simulate

COMPLYING, DEVIATING = "complying", "best response"

_played: WeakKeyDictionary[Design | Audit, dict[str, Simulation]] = WeakKeyDictionary()


def plays(result: Design | Simulation | Audit | Comparison) -> dict[str, Simulation]:
    """By the name that a legend gives each."""
    if isinstance(result, Simulation):
        return {f"policy: {result.policy_name}": result}
    if isinstance(result, Comparison):
        return result.simulations
    if result not in _played:
        _played[result] = _play(result)
    return _played[result]


def _play(result: Design | Audit) -> dict[str, Simulation]:
    scenario, contract = result.scenario, result.contract
    if isinstance(result, Design) and scenario.reality:
        # A design's figures are those of the believed world, so its pictures must be too.
        scenario = scenario.set({"reality": None})
    played = {COMPLYING: simulate(scenario, contract=contract)}
    if isinstance(result, Audit) and result.best_deviation != "none":
        played[DEVIATING] = simulate(scenario, contract=contract, policy=result.policy)
    return played
