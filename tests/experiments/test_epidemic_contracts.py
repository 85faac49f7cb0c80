"""Contracts on an epidemic, against reference values and a brute-force solution of one node."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from epidemics import BACKLOG, REVIEWED, by_brute_force, epidemic, outbreak

import abm
from abm.bounds.gain import gain_bound
from abm.engine.simulator import Simulator
from abm.offers.offer import Offer

STAR = 1.5 * nx.to_numpy_array(nx.star_graph(4))
SILENT = {"noise.volatility": 0}


def bound_of(scenario):
    contract = Offer.of(scenario).contract
    return gain_bound(Simulator(scenario.actual, contract, 0), contract)


def whole_cost(audit):
    """Pay cancels, which leaves the loss and the effort cost."""
    played = abm.simulate(audit.scenario, contract=audit.contract, policy=audit.policy)
    return played.owner_cost.mean + played.manager_cost.mean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "keys", "cost", "efforts"),
    [
        ([[3]], {}, 26.29, [5.41]),
        ([[3]], SILENT, 26.597, [5.446]),
        ([[3]], {"contract.target_effort": 0}, 102.31, [0]),
        ([[3]], {"contract.target_effort": 2}, 39.62, [2]),
        ([[0]], BACKLOG, 81.11, [3.727]),
        (STAR, SILENT, 120.134, [6.048, 4.926]),
    ],
)
def test_designs_meet_their_values_in_continuous_time(matrix, keys, cost, efforts):
    design = abm.design(epidemic(matrix, steps=100, **keys))
    assert design.owner_cost == pytest.approx(cost, rel=1e-3)
    assert (design.information_rent, design.warnings) == (0, ())
    # The first step's effort is that of its middle, which differs at first order.
    assert [*design.initial_effort.values()][:2] == pytest.approx(efforts, rel=0.015)


@pytest.mark.parametrize("keys", [{}, {"noise.volatility": 1.0}, {"manager.effort_cost": 60}])
def test_the_design_is_within_an_audits_tolerance_of_the_best_on_its_grid(keys):
    design = abm.design(epidemic(steps=12, **keys))
    best = by_brute_force(12, share=1, **keys).cost
    # On 12 steps the package's spread errs by about (3 / 12)² / 24 of the risk.
    allowed = design.error + 1e-3 * design.mean_pay + 0.0026 * best
    assert design.owner_cost == pytest.approx(best, abs=allowed)
    risk = design.timeline().risk
    played = abm.simulate(design.scenario, contract=design.contract)
    assert risk.to_numpy() == pytest.approx(played.timeline().risk, rel=0.02)
    assert abs(played.owner_cost.mean - design.owner_cost) < 2 * played.owner_cost.margin + allowed


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"network.initial_risk": [0, 20], "network.matrix": [[3, 0], [0, 3]]},
        {"network.initial_risk": 0, "noise.incident_rate": 2, "noise.incident_size": 9},
        {"reality.noise.incident_rate": 2, "reality.noise.incident_size": 9},
    ],
    ids=["plain", "a clean node", "incidents", "unforeseen incidents"],
)
def test_any_policy_loses_just_the_curvature_of_its_effort_cost_on_every_path(keys):
    """The verification identity. Noise in pay cancels only in the mean, so there is none."""
    scenario = epidemic(**keys, **SILENT, **{"contract.target_effort": 2})
    weights = np.exp(-0.05 * (np.arange(4) + 0.5) / 4) / 4

    def policy(state, suggested):
        return suggested * state.risk / 9 + state.step

    model, lost = abm.ContractModel(scenario, policy=policy, paths=50, may_decline=False), 0.0
    for weight in weights:
        asked = model.principal.offer().effort
        model.step()
        lost += weight * ((model.manager.effort - asked) ** 2).sum(axis=0)
    np.testing.assert_allclose(model.outcome.manager_cost, lost, atol=1e-9)
    assert bound_of(scenario).gain == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"reality.noise.volatility": 0.8},
        {"reality.network.capacity": 30},
        {"reality.network.recovery": 2},
        {"reality.network.inflow": 2},
        {"reality.manager.hiding_cost": 2},
        {"contract.incentive_scale": 0.8},
        {"contract.kind": "loss-share"},
        {"contract.kind": "bonus"},
        {"network.matrix": [[3, 0], [0, 3]], "manager.effort_cost": [[2, -1], [-1, 2]]},
        {**REVIEWED, "contract.reviews": 1, "network.matrix": [[3, 1], [0, 3]]},
        {**REVIEWED, "contract.reviews": 4, "noise.incident_rate": 1, "noise.incident_size": 1},
        {**REVIEWED, "contract.reviews": 4, "contract.clauses.own.limit": 0},
    ],
)
def test_no_proof_is_claimed_where_its_argument_fails(keys):
    assert bound_of(epidemic(**{"contract.target_effort": 2, **keys})) is None


@pytest.mark.parametrize(
    ("growth", "keys"), [(3, {}), (0, BACKLOG), (3, {"network.initial_risk": 1})]
)
def test_the_bound_for_reviews_is_the_brute_force_gain(growth, keys):
    bound = bound_of(epidemic([[growth]], steps=24, **REVIEWED, **keys))
    exact = by_brute_force(24, reviews=12, growth=growth, **keys).gain
    assert exact * (1 - 2e-3) <= bound.gain <= exact * 1.01


def test_unlinked_nodes_add_up_and_a_floor_that_never_binds_changes_nothing():
    keys = {**REVIEWED, "contract.reviews": 4}
    one, lower = (bound_of(epidemic(**keys, **{"network.capacity": c})).gain for c in (100, 30))
    both = bound_of(epidemic(3 * np.eye(2), **keys, **{"network.capacity": [100, 30]}))
    assert both.gain == pytest.approx(one + lower, rel=3e-3)
    floored = bound_of(epidemic(**keys, **{"manager.pay_floor": 0}))
    assert floored.gain == pytest.approx(one, rel=1e-6)


@pytest.mark.slow
def test_the_optimal_contract_holds_and_a_weaker_one_is_broken(brief_training):
    sound, weak = (abm.audit(epidemic(**{"contract.incentive_scale": s})) for s in (1, 0.8))
    assert (sound.verdict, sound.assurance, sound.gain_bound) == ("holds", "proved", 0)
    assert (weak.verdict, weak.assurance) == ("broken", "sampled")
    # Working 0.8 of the suggestion gains 0.2² of the bill, and more as risk then asks for more.
    assert 0.04 * 1e3 * weak.tolerance < weak.gain.mean < weak.gain_bound < 1.02 * weak.gain.mean


@pytest.mark.slow
def test_the_optimal_contract_holds_on_a_hundred_nodes():
    keys = {"network.initial_risk": [20] * 10 + [0] * 90, "network.recovery": 1, "horizon": 0.2}
    audit = abm.audit(outbreak(nx.barabasi_albert_graph(100, 2, seed=0), **keys))
    assert (audit.verdict, audit.assurance, audit.participates) == ("holds", "proved", True)


@pytest.mark.slow
def test_the_search_finds_the_best_response_to_a_share_and_to_reviews():
    half = abm.audit(epidemic(steps=12, **{"contract.kind": "loss-share"}))
    assert whole_cost(half) == pytest.approx(by_brute_force(12, share=0.5).cost, rel=5e-3)
    reviewed = abm.audit(epidemic(steps=12, **REVIEWED))
    assert reviewed.assurance == "proved"
    assert 0.97 * reviewed.gain_bound < reviewed.gain.mean < reviewed.gain_bound + 0.1


@pytest.mark.slow
def test_a_risk_averse_manager_is_designed_for_and_costs_more():
    averse = {"manager.utility": "cara", "manager.risk_aversion": 0.05}
    design = abm.design(epidemic(**averse))
    assert design.information_rent > 3 * design.error
    assert bound_of(design.scenario).gain == 0
    complying, more, less = (
        abm.simulate(design.scenario, policy=lambda _, asked, by=by: by * asked).manager_cost
        for by in (1.0, 1.2, 0.8)
    )
    assert abs(complying.mean) < 2 * complying.margin
    assert complying.high < min(more.low, less.low)


def played_history(scenario):
    model = abm.ContractModel(scenario, policy=lambda _, asked: asked / 2, may_decline=False)
    rows = [model.risk[:, 0]]
    while model.running:
        model.step()
        rows.append(model.risk[:, 0])
    history = pd.DataFrame(np.array(rows), columns=scenario.names)
    return history.assign(time=np.linspace(0, 1, len(rows))), model.outcome.pay[0]


@pytest.mark.parametrize("kind", ["optimal", "loss-share"])
def test_a_played_path_settles_at_its_own_pay(kind):
    keys = {"network.initial_risk": [0, 20, 0], "network.inflow": [0, 9, 0], "contract.kind": kind}
    matrix = [[3, 9, 0], [1, 3, 0], [0, 0, 3]]
    scenario = epidemic(matrix, **keys, **{"contract.target_effort": 2})
    history, pay = played_history(scenario)
    assert abm.settle(scenario, history).pay == pytest.approx(pay, abs=1e-8)


@pytest.mark.parametrize("low", [0, 5])
def test_a_fall_that_no_effort_could_make_is_not_paid_for(low):
    scenario = epidemic([[0]], **BACKLOG, **{"contract.target_effort": 2})
    history = pd.DataFrame({"time": np.linspace(0, 1, 5), "1": [40, 50, low, 30, 40]})
    with pytest.raises(abm.InputError, match=f"At '1', risk goes from 50 to {low} by"):
        abm.settle(scenario, history)


def test_the_warning_of_negative_risk_names_the_epidemic_even_without_a_credit():
    for told in ("credit", "ignore"):
        keys = {"steps": 4, "contract.target_effort": 30, "owner.negative_risk": told}
        warnings = abm.simulate(abm.load("one-node", keys), paths=4).warnings
        assert any("is negative by" in one and '"epidemic"' in one for one in warnings)


def test_a_sweep_gives_the_distance_from_the_threshold(sweep):
    vary = {"network.recovery": [0.5, 4]}
    runs = sweep(epidemic(**SILENT, **{"contract.target_effort": 2}), vary).runs
    assert runs.threshold_distance.tolist() == pytest.approx([2.5, -1])
    assert runs.threshold_distance_with_effort.tolist() == pytest.approx([0.5, -3])


INSPECTED = {"owner.inspection": 1, "owner.hiding_penalty": 50}


@pytest.mark.slow
def test_hiding_much_and_working_it_off_is_found():
    scenario = epidemic(**INSPECTED, **{"reality.manager.hiding_cost": 0.1})

    @abm.HidingPolicy
    def by_hand(state, suggested, hidden):
        is_first = state.step == 0
        return state.xp.where(is_first, suggested, 8.0), 90.0 * is_first + 0 * suggested

    gain = -abm.simulate(scenario, policy=by_hand, paths=512).manager_cost.mean
    assert abm.audit(scenario).gain.mean > gain > 60


def test_no_risk_at_all_where_some_was_expected_is_no_surprise():
    keys = {"network.initial_risk": [0, 20], "contract.target_effort": 2, **SILENT}
    linked = epidemic([[0, 1], [0, 3]], **keys)
    apart = linked.set({"reality.network.matrix": [[0, 0], [0, 3]]})
    pays = [abm.simulate(one, paths=2, engine="mesa").pay.mean for one in (linked, apart)]
    assert pays[1] == pytest.approx(pays[0], rel=1e-12)


def test_a_line_between_sparse_readings_is_named_if_it_cannot_be_settled():
    keys = {"network.initial_risk": [0, 20], "contract.target_effort": 2, "steps": 12}
    history = pd.DataFrame({"time": [0, 0.5, 1], "1": [0, 3, 5], "2": [20, 8, 4]})
    with pytest.raises(abm.InputError, match="Give a reading at each step"):
        abm.settle(epidemic([[0, 1], [0, 3]], **keys), history)


def test_unforeseen_incidents_leave_the_proof_for_a_risk_averse_manager():
    averse = {"manager.utility": "holmstrom-milgrom", "manager.risk_aversion": 0.1}
    struck = {"reality.noise.incident_rate": 2, "reality.noise.incident_size": 20}
    assert bound_of(epidemic(**averse, **struck, **{"contract.target_effort": 2})) is not None
