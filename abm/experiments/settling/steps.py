"""The steps on which a history is settled."""

import numpy as np

from abm.contracts.kinds import kind_of
from abm.economy.dynamics import Clock
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.experiments.settling.term import ON_A_STEP, Term, is_whole
from abm.histories.findings import Findings
from abm.histories.history import History

_MOST_STEPS, _MOST_NODE_STEPS = 5_000, 1_000_000


def on_steps_that_count(
    contract: Contract, world: World, read: History | Findings, term: Term, warnings: list[str]
) -> tuple[Contract, Clock]:
    """For a contract that reads risk all the time: finer steps, if the history has more to show."""
    clock, gap = world.clock, np.inf
    if isinstance(read, History):
        times = term.time_of(read.stamps)
        times = times[(times >= 0) & (times <= clock.horizon)]
        if is_whole(times / clock.dt, ON_A_STEP):
            return contract, clock
        gap = np.diff(times).min(initial=np.inf)
    factor = max(min(_MOST_STEPS, _MOST_NODE_STEPS // world.nodes) // clock.steps, 1)
    if finer := kind_of(contract).refined(contract, factor):
        contract, clock = finer, finer.world.clock
    if not finer or gap < clock.dt:
        warnings.append(
            f"The contract measures risk at {clock.steps:,} steps, so what {read.origin} shows "
            "between them may not count."
        )
    return contract, clock
