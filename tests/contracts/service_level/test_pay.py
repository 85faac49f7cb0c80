"""Each key against pay that was worked out on paper, for a given path of risk, in both engines."""

import numpy as np
import pytest

import abm
from abm.economy.policies import Plan
from abm.engine.noise import Stream
from abm.engine.simulator import Simulator
from abm.offers.offer import Offer

INFLOW = 1000.0
# Six reviews of two steps each. The fee is 120, so a review's part is 20.
X = [5, 6, 7, 8, 9, 6, 4, 4, 4, 5, 6, 5, 5]  # At the reviews: 7, 9, 4, 4, 6, 5
Y = [1, 1, 1, 3, 6, 6, 6, 9, 8, 2, 1, 1, 1]  # At the reviews: 1, 6, 6, 8, 1, 1


def scripted(clause, **contract):
    """Risk flows in from a third node, and effort takes off what the script does not want."""
    scenario = abm.Scenario(
        {
            "steps": 12,
            "network": {
                "matrix": [[0, 0, 1], [0, 0, 1], [0, 0, 0]],
                "names": ["x", "y", "source"],
                "initial_risk": [X[0], Y[0], INFLOW],
            },
            "noise": {"volatility": 0},
            "owner": {"loss": [2, 3, 0]},
            "contract": {"kind": "service-level", "reviews": 6, "fee": 120, **contract},
        },
        {"contract.clauses.a": {"nodes": ["x"], "limit": 5, **clause}},
    )
    effort = np.column_stack([INFLOW - 12 * np.diff(X), INFLOW - 12 * np.diff(Y), np.zeros(12)])
    return scenario, Offer.of(scenario).contract, Plan.fixed(effort)


def in_both_engines(scenario, contract, policy):
    model = abm.ContractModel(scenario, contract, policy, paths=2, may_decline=False)
    while model.running:
        model.step()
    return model.outcome, Simulator(scenario.actual, contract, 0).play(policy, Stream.ESTIMATE, 2)


BOTH = {"nodes": ["x", "y"]}
OTHER = {"clauses": {"b": {"nodes": ["y"], "limit": 5, "credit": 6}}}
CASES = {
    # x fails reviews 1, 2 and 5. A reading of just 5 passes.
    "credit": ({"credit": 3}, {}, 120 - 3 * 3),
    "each node": ({**BOTH, "credit": 3}, {}, 120 - 3 * 6),
    "a limit by node": ({**BOTH, "credit": 3, "limit": {"x": 8, "*": 7}}, {}, 120 - 3 * 2),
    # Totals: 8, 15, 10, 12, 7, 6.
    "total": ({**BOTH, "measure": "total", "limit": 9, "credit": 3}, {}, 120 - 3 * 3),
    # The worse: 7, 9, 6, 8, 6, 5.
    "worst": ({**BOTH, "measure": "worst", "per_unit": 1}, {}, 120 - (2 + 4 + 1 + 3 + 1)),
    # 2x + 3y: 17, 36, 26, 32, 15, 13.
    "loss": ({**BOTH, "measure": "loss", "limit": 30, "per_unit": 1}, {}, 120 - (6 + 2)),
    # Trapezoids: 6, 8, 6.25, 4, 5, 5.25.
    "mean": (
        {"reading": "mean", "credit": 1, "per_unit": 4},
        {},
        120 - 4 - 4 * (1 + 3 + 1.25 + 0.25),
    ),
    # Limits: 8, 7, 6, 5, 4, 3.
    "final_limit": ({"limit": 9, "final_limit": 3, "per_unit": 1}, {}, 120 - (2 + 2 + 2)),
    "tiers": ({"credit": 1, "tiers": [[8, 20], [6, 5]]}, {}, 120 - (5 + 20 + 1)),
    "repeat": ({"credit": 3, "per_unit": 1, "repeat": 2}, {}, 120 - (5 + 2 * 7 + 4)),
    "repeat does not compound": ({"nodes": "y", "credit": 1, "repeat": 3}, {}, 120 - (1 + 3 + 3)),
    "earn_back": ({"credit": 3, "repeat": 2, "earn_back": 2}, {}, 120 - (3 + 6 - 6 + 3)),
    "one refund for a run of passes": ({"credit": 3, "earn_back": 1}, {}, 120 - 9 + 3 + 3),
    "cap": ({**BOTH, "credit": 3, "limit": {"x": 5, "y": 7}, "cap": 7}, {}, 120 - 7 - 3),
    # 3, then 1 to the cap; that 1 is refunded, which makes room for 1 more.
    "cap and earn_back": ({"credit": 3, "cap": 4, "earn_back": 2}, {}, 120 - 4),
    # Claims: 3, 9, 6, 6, 3, 0.
    "review_cap": ({"credit": 3}, {**OTHER, "review_cap": 5}, 120 - (3 + 5 + 5 + 5 + 3)),
    "credit_cap": ({"credit": 3}, {**OTHER, "credit_cap": 20}, 120 - 20),
    # At review 2 both credits are cut by a third, so x earns back 2.
    "a refund is what was charged": (
        {"credit": 3, "earn_back": 2},
        {**OTHER, "review_cap": 6},
        120 - (3 + 6 + 6 + 6 + 3) + 2,
    ),
    "bonus lost": ({"bonus": 10}, {}, 120),
    "strikes": ({**BOTH, "limit": {"x": 5, "y": 7}, "bonus": 10, "strikes": 3}, {}, 120 + 10),
    "in_a_row": ({**BOTH, "bonus": 10, "strikes": 3, "in_a_row": True}, {}, 120 + 10),
    "no dismissal": ({"credit": 3}, {"dismiss_after": 3}, 120 - 9),
    # Some clause fails at each of reviews 1 to 3.
    "dismissal": ({"credit": 3, "bonus": 50, "strikes": 6}, {**OTHER, "dismiss_after": 3}, 60 - 18),
    "shares of a review's fee": (
        {"credit": "10%", "tiers": [[8, "50%"]], "per_unit": "5 %"},
        {"review_cap": "60%"},
        120 - (2 + 2) - 12 - (2 + 1),
    ),
    "shares of the whole fee": (
        {**BOTH, "credit": 5, "cap": "10%", "bonus": "2.5%", "strikes": 4},
        {"credit_cap": "15%"},
        120 - 18 + 2 * 3,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_pay_is_as_worked_out_on_paper(case):
    clause, contract, pay = CASES[case]
    for outcome in in_both_engines(*scripted(clause, **contract)):
        assert outcome.pay == pytest.approx([pay, pay], abs=1e-8)


def test_work_stops_at_a_dismissal_whatever_the_policy():
    scenario, contract, policy = scripted({}, dismiss_after=2)
    for outcome in in_both_engines(scenario, contract, policy):
        assert outcome.effort == pytest.approx(policy.schedule[:4].sum() / 12)
        assert outcome.pay == pytest.approx(40)


def test_the_worked_example_of_the_manual():
    clause = {"credit": 2, "tiers": [[8, 6]], "repeat": 2, "earn_back": 2}
    _, contract, _ = scripted(clause, review_cap="50%", dismiss_after=3)
    risk = np.array([X, Y, np.zeros(13)]).T[..., None]
    assert [review.account[0, 0] for review in contract.along(risk)] == [
        118,
        108,
        108,
        118,
        116,
        116,
    ]


@pytest.mark.parametrize(("reviews", "steps"), [(7, 49), (49, 49), (12, 108), (3, 147)])
def test_every_review_is_held_whatever_the_rounding(reviews, steps):
    keys = {"kind": "service-level", "reviews": reviews, "fee": 0}
    clauses = {"a": {"limit": -1e3, "credit": 1}}
    scenario = abm.load("one-node", {"steps": steps, "contract": {**keys, "clauses": clauses}})
    for outcome in in_both_engines(
        scenario, Offer.of(scenario).contract, Plan.comply(scenario.actual)
    ):
        assert list(outcome.pay) == [-reviews] * 2


def test_the_engines_agree_on_a_noisy_network_with_every_key():
    clauses = {
        "critical": {"tiers": [[10, "9%"]], "earn_back": 2, "cap": "5%", "final_limit": 7},
        "rest": {"measure": "loss", "reading": "mean", "limit": 230, "per_unit": 0.1, "bonus": 9},
    }
    scenario = abm.load("outsourcing", {"contract": {"clauses": clauses, "credit_cap": 12}})
    contract = Offer.of(scenario).contract
    compiled, agents = (
        abm.simulate(scenario, contract=contract, paths=256, engine=engine).to_frame()
        for engine in ("compiled", "mesa")
    )
    assert np.allclose(compiled, agents, rtol=1e-10)
    assert 0.05 < (compiled.pay < 190).mean() < 0.95
