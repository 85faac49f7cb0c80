"""The relative-entropy bound against closed forms, and its guards."""

import numpy as np
import pytest
from cases import HOLMSTROM_MILGROM, INCIDENTS, OwnCopy, one_node, scale_free, two_nodes
from scipy.special import ndtr

import abm
from abm.bounds import entropy
from abm.bounds.sampled import Searched, Unbounded, sampled_bound
from abm.economy.policies import Detour, Plan
from abm.engine.simulator import Simulator
from abm.engine.statistics import Estimate
from abm.experiments.audit import audited
from abm.experiments.verdict import Evidence, judge

NOTHING = Estimate(0.0, 0.0, 0.0)
PRICE = 1.5
"""λ = R σ², for one step without growth or discount."""


class Prizes:
    """For each node that ends below a level, and with no effort suggested."""

    opening = 0.0

    def __init__(self, prize, level):
        self.prize, self.level = prize, level

    def terms(self, state):
        return abm.Terms(effort=0.0)

    def accrue(self, state, terms, seen):
        return state.account

    def settle(self, state):
        return self.prize * (state.risk < self.level).sum(axis=0)


def gibbs(prize, level):
    """The bound for one node about no effort. Its final risk is 5 + Z."""
    chance = ndtr(level - 5)
    return PRICE * np.log1p(chance * np.expm1(prize / PRICE)) - chance * prize


def bound_for(contract, nodes=1, efforts=(), gain=NOTHING, is_well_measured=True, **keys):
    base = {"steps": 1, "discount": 0, "noise.volatility": 1}
    world = abm.Scenario(np.zeros((nodes, nodes)), {**base, **keys}).actual
    nothing, everywhere = np.zeros((1, nodes)), np.ones((nodes, 1), bool)
    far = [Detour(everywhere, Plan.fixed(nothing + effort)) for effort in efforts]
    found = Searched(Plan.comply(world), gain, is_well_measured, far, nothing)
    return sampled_bound(Simulator(world, contract, 0), contract, found, 0.01, 0.999)


def assert_meets(bound, exact, precision):
    assert bound.assurance == "sampled"
    assert bound.gain - 2 * bound.error <= exact <= bound.gain
    assert bound.error < precision * exact


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.parametrize("nodes", [1, 40])
def test_the_bound_is_the_gibbs_value_also_where_plain_weights_degenerate(nodes):
    assert_meets(bound_for(Prizes(2.0, 5.0), nodes), nodes * gibbs(2.0, 5.0), 0.05)


@pytest.mark.parametrize("effort", [7.0, 11.0], ids=["at the level", "far past it"])
def test_a_far_plan_shows_a_reward_that_luck_all_but_never_reaches(effort):
    contract = Prizes(50.0, -2.0)
    assert bound_for(contract).gain == 0
    assert_meets(bound_for(contract, efforts=[effort]), gibbs(50.0, -2.0), 0.2)


def test_degenerate_weights_give_no_bound_and_leave_doubt(monkeypatch):
    monkeypatch.setattr(entropy, "_MOST_MOVES", 2)
    limit = bound_for(Prizes(2.0, 5.0), 40)
    assert "too few paths" in limit.reason
    assert judge(Evidence(NOTHING, 0.01, suspected=limit.suspected))[0] == "inconclusive"


@pytest.mark.parametrize(("gain", "is_tried"), [(NOTHING, True), (Estimate(1.0, 0.9, 1.1), False)])
def test_tempering_that_cannot_end_is_spared_once_broken(monkeypatch, gain, is_tried):
    class NearAndFar(Prizes):
        def settle(self, state):
            return super().settle(state) + Prizes(2.0, 4.7).settle(state)

    tried = []
    monkeypatch.setattr(entropy, "_MOST_MOVES", 2)
    monkeypatch.setattr(entropy.Sampler, "log_means", lambda *given: tried.append(given))
    limit = bound_for(NearAndFar(50.0, -2.0), efforts=[11.0], gain=gain)
    assert isinstance(limit, Unbounded) and bool(tried) == is_tried


def test_a_bound_below_the_gain_found_is_not_given():
    limit = bound_for(Prizes(50.0, -2.0), gain=Estimate(5.0, 4.0, 6.0), is_well_measured=False)
    assert isinstance(limit, Unbounded)


def test_a_gain_from_a_few_paths_is_no_part_of_the_bound():
    missed = Estimate(-0.2, -0.2, -0.2)
    contract = Prizes(2.0, 5.0)
    assert_meets(bound_for(contract, gain=missed, is_well_measured=False), gibbs(2.0, 5.0), 0.05)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"noise.kind": "proportional"}, 'noise.kind = "proportional"'),
        ({"noise.volatility": [1, 0]}, "no Gaussian noise"),
        ({"noise.volatility": [[1, 1], [1, 1]]}, "no Gaussian noise"),
        (HOLMSTROM_MILGROM, "holmstrom-milgrom"),
    ],
)
def test_outside_the_proof_there_is_a_reason_and_no_bound(keys, reason):
    limit = bound_for(Prizes(2.0, 5.0), 2, **keys)
    assert reason in limit.reason and limit.suspected is None


def test_a_contract_that_sees_effort_has_none():
    contract = Prizes(2.0, 5.0)
    contract.observes_effort = True
    assert "sees effort" in bound_for(contract).reason


def test_the_price_of_entropy_is_the_least_over_steps_and_directions():
    cost, volatility = np.array([[2, 0.5], [0.5, 1]]), np.array([[1, 0.7], [0, 2]])
    keys = {"manager.effort_cost": cost.tolist(), "noise.volatility": volatility.tolist()}
    world = two_nodes(0.5, steps=4, discount=0.4, **keys).actual
    angles = np.linspace(0, np.pi, 100_001)
    shifts = np.array([np.cos(angles), np.sin(angles)])
    efforts = volatility @ shifts
    least = np.sum(efforts * (cost @ efforts), axis=0).min() * np.exp(-0.4 * 7 / 8)
    assert entropy.entropy_price(world) == pytest.approx(least, rel=1e-8)


_FULL = {
    "manager": {"effort_cost": [[2, 0.5], [0.5, 2]], "max_effort": 6, "linear_effort_cost": 8},
    "noise": {"volatility": [[1, 0.7], [0, 2]], **INCIDENTS["noise"]},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: one_node(steps=20),
        lambda: two_nodes(0.5, steps=20, **_FULL),
        lambda: scale_free(100),
    ],
    ids=["one node", "limits, incidents and full matrices", "100 nodes"],
)
def test_a_users_copy_of_the_papers_contract_holds_with_a_bound(make):
    scenario = make()
    audit = abm.audit(scenario, contract=OwnCopy(abm.design(scenario).contract))
    assert (audit.verdict, audit.assurance, audit.why_no_bound) == ("holds", "sampled", None)
    assert 0 <= audit.gain_bound < 1e-6 * audit.tolerance
    assert "HOLDS, by a sampled bound." in " ".join(str(audit).split())


@pytest.mark.slow
def test_holds_by_search_alone_reads_as_weaker():
    scenario = one_node(steps=4, noise={"kind": "proportional"})
    audit = abm.audit(scenario, contract=OwnCopy(abm.design(scenario).contract))
    assert (audit.verdict, audit.assurance, audit.gain_bound) == ("holds", "search", None)
    text = " ".join(str(audit).split())
    assert "HOLDS by search alone, which is weaker" in text and audit.why_no_bound in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prize", "expected"), [(0.0, ("holds", "sampled")), (2.0, ("broken", "search"))]
)
def test_a_stress_test_spares_the_bound_only_where_the_contract_is_broken(prize, expected):
    scenario = abm.Scenario([[0.0]], {"steps": 1, "audit.tolerance": 0.01})
    found = audited(scenario, None, Prizes(prize, 5.0), (), is_own=True, samples_if_broken=False)
    assert (found.verdict, found.assurance) == expected
