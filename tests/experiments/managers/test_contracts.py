"""Several managers' contracts: what they cost, and that each promise is kept."""

import numpy as np
import pytest
from teams import OWN_LOSS, correlated, linked, table_of

import abm


def test_the_papers_contract_costs_one_managers_plus_the_further_reservations():
    keys = {"manager.reservation": 10, "managers.up": {"reservation": 3, "effort_cost": 4}}
    alone = linked({"managers": None, "manager.effort_cost": [1.5, 4], "manager.reservation": 10})
    assert abm.design(linked(keys)).owner_cost == pytest.approx(abm.design(alone).owner_cost + 3)
    audit = abm.audit(linked(keys))
    assert (audit.verdict, audit.assurance, audit.is_safe) == ("holds", "proved", True)
    assert [(one.finding, one.assurance) for one in audit.collusion.coalitions] == [
        ("none", "proved")
    ]
    costs = audit.equilibrium.manager_costs
    assert (costs["down"].mean, costs["up"].mean) == pytest.approx((-10, -3))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"manager": {"utility": "holmstrom-milgrom", "risk_aversion": 0.02}},
        {"managers.down": {"utility": "cara", "risk_aversion": 0.002}},
        pytest.param(
            {"network.dynamics": "epidemic", "noise.volatility": 0.3}, marks=pytest.mark.slow
        ),
    ],
    ids=["neutral", "holmstrom-milgrom", "cara", "epidemic"],
)
def test_a_promise_is_not_moved_by_what_another_manager_does(keys):
    """Path by path, which is why the proof allows the others anything."""
    scenario = linked(keys)
    contract = abm.design(scenario).contract
    models = [
        abm.ContractModel(scenario, contract, policy, paths=6, may_decline=False)
        for policy in (None, {"up": lambda state, suggested: 0.3 * suggested})
    ]
    for model in models:
        model.run_model()
    costs = [model.managers["down"].outcome.manager_cost for model in models]
    assert not np.allclose(*(model.risk[0] for model in models))
    if "network.dynamics" in keys:
        # More is asked where there is more risk, so only the mean stays.
        assert table_of(scenario).is_loyal(0)
        cheated = abm.simulate(scenario, contract=contract, policy={"up": "shirk"}, paths=20000)
        cost = cheated.managers["down"]["manager_cost"]
        assert abs(cost.mean) < 2 * cost.margin + 1e-9
    else:
        np.testing.assert_allclose(*costs, atol=1e-9)


@pytest.mark.parametrize(
    ("benchmark", "cost", "sensitivity"), [(True, 127.189, 15.302), (False, 137.730, 12.686)]
)
def test_the_benchmarking_table(benchmark, cost, sensitivity):
    design = abm.design(correlated({"contract.benchmark": benchmark}))
    assert design.owner_cost == pytest.approx(cost, rel=1e-5)
    assert [*design.initial_sensitivity.values()] == pytest.approx([sensitivity] * 2, rel=5e-5)


def test_unlinked_risk_averse_managers_cost_what_each_does_alone():
    keys = {"manager": {"utility": "cara", "risk_aversion": 0.005}, "noise.volatility": 3}
    each = abm.design(abm.load("one-node", {"steps": 12, **keys})).owner_cost
    assert abm.design(correlated(keys)).owner_cost == pytest.approx(2 * each, rel=1e-4)


def test_a_benchmarked_promise_is_kept():
    """The premium is for the noise that is left, so a wrong regression would show here."""
    scenario = correlated({"noise.volatility": [[3, 0], [1, 2]], "managers.up.risk_aversion": 0.01})
    played = abm.simulate(scenario, paths=2**16).managers
    for own, world in zip(played.values(), scenario.actual.each, strict=True):
        cost = own["manager_cost"]
        assert cost.mean == pytest.approx(world.manager.acceptable_cost(1.0), abs=2 * cost.margin)


def test_a_default_fee_is_for_the_effort_that_the_others_are_really_asked():
    averse = {"utility": "holmstrom-milgrom", "risk_aversion": 1, "contract.kind": "optimal"}
    played = abm.simulate(linked(OWN_LOSS, {"managers.up": averse}), paths=4)
    assert played.managers["down"]["manager_cost"].mean == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("discount", [0.03, 0.1, 0.3])
def test_rounding_makes_no_manager_decline(discount):
    keys = {"manager.reservation": 10, "discount": discount, "horizon": 2}
    table = table_of(linked(keys))
    assert all(table.consents(table.play(table.comply), place) for place in (0, 1))
