"""The learned policy beyond the base game, against a dynamic programme written for this test."""

import numpy as np
import pytest
from reviewed import Reviews, unlinked
from scipy.stats import gamma, norm, poisson

import abm

pytestmark = pytest.mark.slow

STEPS, CREDIT, SUGGESTED = 6, 6.0, 2.0
EDGES = np.linspace(-7, 25, 401)
"""The limit of 5 is an edge."""
RISKS = 0.5 * (EDGES[1:] + EDGES[:-1])


def exact_gain(volatility=2.0, proportional=False, rate=0.0, most=16.0, linear=0.0, **utility):
    """On one node with a review at every step. The state is risk and the count of failures."""
    dt, interest = 1 / STEPS, np.exp(0.05)
    a, b = 1 + 0.5 * dt + 0.125 * dt**2, 1 + 0.25 * dt
    efforts = np.union1d(np.linspace(0, most, 81), [SUGGESTED])
    start = np.append(RISKS, 5.0)[:, None, None]
    deviation = b * volatility * np.sqrt(dt) * (np.abs(start) + 1e-9 if proportional else 1.0)
    below = norm.cdf(EDGES[1:-1], a * start - b * dt * efforts[:, None], deviation)
    moves = np.diff(below, prepend=0.0, append=1.0)
    if rate:
        sums = (EDGES[1:-1] - RISKS[:, None]) / b
        below = poisson.pmf(0, rate * dt) * (sums > 0)
        below += sum(poisson.pmf(n, rate * dt) * gamma.cdf(sums, n, scale=0.5) for n in range(1, 9))
        moves = moves @ np.diff(below, prepend=0.0, append=1.0)

    aversion, nets = utility.get("aversion"), utility.get("nets")
    pay = 100 - CREDIT * np.arange(STEPS + 1)
    # Less than its limit, 1 / η, so that a Holmström-Milgrom manager's cost is a factor.
    final = (-np.exp(-aversion * pay) / aversion if aversion else pay) / interest

    def value(allowed):
        later = np.broadcast_to(final, (len(RISKS), STEPS + 1))
        for step in reversed(range(STEPS)):
            reviewed = np.where(RISKS[:, None] > 5, np.roll(later, -1, axis=1), later)
            cost = dt * np.exp(-0.05 * (step + 0.5) * dt) * (0.75 * efforts + linear) * efforts
            mean, cost = moves @ reviewed, cost[:, None]
            worth = mean * np.exp(aversion * interest * cost) if nets else mean - cost
            *later, opening = worth[:, allowed].max(axis=1)
            later = np.array(later)
        return opening[0]

    return value(efforts >= 0) - value(efforts == SUGGESTED)


@pytest.mark.parametrize(
    ("keys", "terms"),
    [
        (
            {
                "noise": {"incident_rate": 2, "incident_size": 0.5},
                "manager": {"max_effort": 4, "linear_effort_cost": 1},
            },
            {"rate": 2, "most": 4, "linear": 1},
        ),
        (
            {"noise.kind": "proportional", "noise.volatility": 0.4},
            {"proportional": True, "volatility": 0.4},
        ),
        ({"manager": {"utility": "cara", "risk_aversion": 0.004}}, {"aversion": 0.004}),
        (
            {"manager": {"utility": "holmstrom-milgrom", "risk_aversion": 0.05}},
            {"aversion": 0.05, "nets": True},
        ),
    ],
    ids=["incidents and limits", "proportional noise", "cara", "holmstrom-milgrom"],
)
def test_nearly_all_of_the_exact_gain_is_found(keys, terms):
    contract = Reviews(1, SUGGESTED, 5, STEPS, STEPS, credit=CREDIT)
    audit, exact = (
        abm.audit(unlinked(1, steps=STEPS, **keys), contract=contract),
        exact_gain(**terms),
    )
    assert (audit.verdict, audit.best_deviation) == ("broken", "react to events")
    assert 0.95 * exact <= audit.gain.mean <= exact + 2 * audit.gain.margin
    assert (audit.gain_bound is None) == ("proportional" in terms or "nets" in terms)
    assert (audit.gain_bound or np.inf) >= exact


class WithWorstRisk(Reviews):
    def __init__(self, unit):
        super().__init__(2, SUGGESTED, 5, 4, 4, credit=CREDIT * unit)
        self.opening = np.array([100 * unit, 0, 0, -np.inf])

    def accrue(self, state, terms, seen):
        rows = super().accrue(state._replace(account=state.account[:3]), terms, seen)
        return state.xp.concatenate([rows, state.xp.maximum(state.account[3:], seen.risk[:1])])

    def settle(self, state):
        return state.account[0]


def test_a_row_may_open_at_infinity_and_neither_a_second_run_nor_the_unit_changes_the_gain():
    def gain(unit):
        scenario = unlinked(2, steps=4, manager={"effort_cost": 1.5 * unit, "reservation": 0})
        model = abm.ContractModel(scenario, WithWorstRisk(unit))
        best = model.manager.search().best
        assert best.family == "react to events"
        return best.gain

    first = gain(1.0)
    assert gain(1.0) == first
    assert first.low < gain(2.0**-40).mean * 2.0**40 < first.high
