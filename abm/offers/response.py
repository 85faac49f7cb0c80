"""The manager's answer to an offer: the search, with any proved bound to tell it when to stop."""

from collections.abc import Sequence

from abm.bounds.gain import Bound, ceiling_of, gain_bound
from abm.contracts.kinds import kind_of
from abm.economy.protocols import Contract, Policy
from abm.engine.simulator import Simulator
from abm.inputs.scenario import Scenario
from abm.search.best_response import BestResponse, best_response


def response_and_bound(
    scenario: Scenario, simulator: Simulator, contract: Contract, own: Sequence[Policy] = ()
) -> tuple[BestResponse, Bound | None]:
    bound = gain_bound(simulator, contract)
    ceiling, settings = ceiling_of(bound), scenario.settings
    # A fee that was set for the best response, or a proof, says that there is more to find.
    is_known_better = ceiling is not None or dict(settings.contract)["fee"] is None
    found = best_response(
        simulator,
        scenario.names,
        own,
        ceiling=ceiling,
        may_fall_short=kind_of(contract).is_reviewed and is_known_better,
        **dict(settings.audit),
    )
    return found, bound
