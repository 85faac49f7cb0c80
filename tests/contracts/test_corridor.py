"""Near a limit a step must keep the promise, and leave the suggested effort the best one."""

import numpy as np
import pytest
from cases import one_node

from abm.contracts.corridor import Corridor, carry
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.economy.protocols import Observation, State

NORMAL = np.linspace(-8, 8, 20_001)
CHANCES = np.exp(-0.5 * NORMAL**2) / np.exp(-0.5 * NORMAL**2).sum()


@pytest.mark.parametrize("volatility", [0.05, 0.5, 3.0])
@pytest.mark.parametrize("position", [0.0, 0.001, 0.01, 0.05, 0.5, 0.97, 0.999])
def test_no_effort_is_worth_more_than_the_promise(volatility, position):
    world = one_node(noise={"volatility": volatility}).believed
    corridor, dt = Corridor.ending_in(world, 0.0, 100.0, 0.0), world.clock.dt
    rule = Timetable(np.full((100, 1), 10.0), np.zeros(100), np.full((100, 1), 15.0))
    contract = PromiseContract(world, rule, 0.0, corridor=corridor)
    promise = position * corridor.high[0]
    state = State(0, 0.0, np.full((1, len(NORMAL)), 5.0), promise + 0 * NORMAL, 0 * NORMAL)
    terms = contract.terms(state)

    def surplus(effort):
        pushed = volatility * np.sqrt(dt) * NORMAL - dt * effort
        after = contract.accrue(
            state, terms, Observation(*world.network.advance(state.risk, pushed, 0.0, dt)[1:])
        )
        assert corridor.low[1] <= after.min() <= after.max() <= corridor.high[1]
        return CHANCES @ after - carry(world, 0.0, promise, 0.0, np.array([[effort]]))[0]

    # The trapezoid rule errs at a kink by at most gap² / 8 × density × slope, with slope up to 10.
    asked, quadrature_error = terms.effort[0, 0], 8e-4**2 / 8 * 0.4 * 10
    assert abs(surplus(asked)) < quadrature_error
    assert max(surplus(share * asked) for share in np.linspace(0, 3, 31)) < quadrature_error
