"""The rules of hiding and inspection, in both engines."""

import numpy as np
import pytest
from cases import CARA, OwnCopy, one_node
from reviewed import as_a_service_level

import abm

ENGINES = pytest.mark.parametrize("engine", ["compiled", "mesa"])


def steadily(rate):
    return abm.HidingPolicy(lambda state, suggested, hidden: (suggested, rate))


def can_hide(scenario, inspection=0.0, penalty=0.0, cost=2.0):
    keys = {"owner.inspection": inspection, "owner.hiding_penalty": penalty}
    return scenario.set({"reality.manager.hiding_cost": cost, **keys})


def paths_of(scenario, **options):
    return abm.simulate(scenario, paths=options.pop("paths", 64), **options).to_frame()


@ENGINES
def test_proportional_noise_follows_true_risk_whatever_is_hidden(engine):
    scenario = can_hide(one_node(steps=4, noise={"kind": "proportional"}))
    honest, hiding = (paths_of(scenario, policy=steadily(rate), engine=engine) for rate in (0, 3))
    assert honest.final_loss.std() > 0 and np.allclose(hiding.hidden_risk, 3)
    np.testing.assert_allclose(hiding.final_loss, honest.final_loss, rtol=1e-12)


@pytest.mark.slow
@ENGINES
@pytest.mark.parametrize("kind", ["optimal", "loss-share", "bonus", "service-level", "corridor"])
def test_the_same_reported_risk_gets_the_same_pay(kind, engine):
    """Without spread, hiding in place of a unit of effort leaves every reading as it was."""
    scenario = as_a_service_level("monthly")[0].set({"network.matrix": [[0.0]]})
    scenario = scenario.set(
        CARA | {"contract.kind": "optimal"} if kind == "corridor" else {"contract.kind": kind}
    )
    scenario = can_hide(scenario, penalty=50)
    policies = [
        lambda state, suggested: 3.0,
        abm.HidingPolicy(lambda state, suggested, hidden: (2.0, 1.0)),
    ]
    honest, hiding = (paths_of(scenario, policy=policy, engine=engine) for policy in policies)
    assert honest.pay.std() > 0
    np.testing.assert_allclose(hiding.pay, honest.pay, atol=1e-9)
    np.testing.assert_allclose(hiding.final_loss - honest.final_loss, 3.0)
    np.testing.assert_allclose(hiding.hidden_risk, 1.0)


@pytest.mark.slow
@ENGINES
def test_hiding_costs_the_manager_and_leaves_true_risk_alone(engine):
    scenario = can_hide(one_node(steps=10, discount=0, contract={"kind": "fixed-fee"}))
    honest, hiding = (paths_of(scenario, policy=steadily(rate), engine=engine) for rate in (-1, 3))
    np.testing.assert_allclose(hiding.loss, honest.loss)
    np.testing.assert_allclose(hiding.manager_cost - honest.manager_cost, 0.5 * 2 * 3**2)
    assert not honest.hidden_risk.any()


class Readings:
    """Pays the readings in the middle and at the end of the last step, and the final one."""

    opening = 0.0

    def terms(self, state):
        return abm.Terms(effort=0.0)

    def accrue(self, state, terms, seen):
        return 100 * seen.midpoint[0] + 10 * seen.risk[0]

    def settle(self, state):
        return state.account + state.risk[0]


@ENGINES
@pytest.mark.parametrize(
    ("inspection", "floor", "pay"),
    [(0, -np.inf, 350 + 30 + 3), (1, -np.inf, 350 + 50 + 5 - 2 * 7), (1, 400, 400)],
)
def test_an_inspection_corrects_the_final_reading_alone_and_charges_before_the_floor(
    engine, inspection, floor, pay
):
    still = one_node(steps=2, network={"matrix": [[0.0]]}, noise={"volatility": 0})
    scenario = can_hide(still, inspection, 7).set({"manager.pay_floor": floor})
    played = paths_of(scenario, contract=Readings(), policy=steadily(2.0), engine=engine)
    np.testing.assert_allclose(played.pay, pay)


@pytest.mark.slow
@pytest.mark.everywhere
def test_both_engines_inspect_the_same_paths_as_often_as_stated():
    scenario = can_hide(abm.load("demo", {"steps": 5}), 0.3, 4, {"*": 2, "vpn": np.inf})
    scenario = scenario.set({"contract.kind": "fixed-fee", "contract.fee": 0})
    compiled, mesa = (
        abm.simulate(scenario, policy=steadily(1.0), paths=4000, engine=engine)
        for engine in ("compiled", "mesa")
    )
    for table in ("to_frame", "timeline", "bands"):
        left, right = (getattr(one, table)().select_dtypes("number") for one in (compiled, mesa))
        np.testing.assert_allclose(left, right, atol=1e-9)
    pay = compiled.to_frame().pay.round(9)
    assert set(pay) == {0, -4 * 7}
    assert (pay < 0).mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / 4000))


def test_the_principal_has_reported_risk_and_the_nodes_true_risk():
    model = abm.ContractModel(can_hide(one_node(steps=4)), policy=steadily(2.0), may_decline=False)
    while model.running:
        model.step()
        told = model.principal.state.risk[0]
        np.testing.assert_allclose(model.nodes[0].risk - told, 2 * model.elapsed)
    totals = model.datacollector.get_model_vars_dataframe()
    np.testing.assert_allclose(totals.risk - totals.reported, 2 * totals.time, atol=1e-12)


def test_a_policy_sees_what_it_has_hidden():
    up_to_one = abm.HidingPolicy(lambda state, suggested, hidden: (suggested, 5.0 * (hidden < 0.9)))
    played = abm.simulate(can_hide(one_node(steps=10)), policy=up_to_one, paths=4)
    assert played.hidden_risk.mean == pytest.approx(1.0)


@pytest.mark.slow
def test_a_dismissed_manager_hides_no_more():
    keys = {"contract.dismiss_after": 1, "contract.clauses.a.limit": -100}
    scenario = can_hide(as_a_service_level("monthly")[0].set(keys))
    np.testing.assert_allclose(paths_of(scenario, policy=steadily(12.0)).hidden_risk, 1.0)


def test_a_plain_policy_hides_what_is_foreseen():
    scenario = one_node(steps=10, manager={"hiding_cost": 3})
    named, own = (paths_of(scenario, policy=p) for p in ("comply", lambda state, asked: asked))
    assert named.hidden_risk.min() > 1
    np.testing.assert_allclose(own, named)


def test_an_own_copy_prices_the_correction_within_one_step_of_the_original():
    def gap(steps):
        scenario = can_hide(one_node(steps=steps), inspection=1)
        contract = abm.design(scenario).contract
        pays = [
            paths_of(scenario, contract=one, policy=steadily(1.0)).pay.mean()
            for one in (contract, OwnCopy(contract))
        ]
        return pays[0] - pays[1]

    # The last step's sensitivity is K at its middle: ρ + (ρ + A ρ) dt / 2 at the end.
    assert gap(100) == pytest.approx(10 / 200, rel=0.01)


def test_where_nothing_can_be_hidden_a_hiding_policy_only_works():
    scenario = one_node(steps=5)
    played = abm.simulate(scenario, policy=steadily(3.0), paths=64)
    np.testing.assert_allclose(played.to_frame(), paths_of(scenario))
    assert "hides nothing until" in played.warnings[-1]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda state, suggested, hidden: suggested, "Return a pair"),
        (lambda state, suggested, hidden: (suggested, np.ones(5)), "hiding has shape"),
        (lambda state, suggested, hidden: (suggested, hidden.sum()), "depends on other paths"),
        (lambda state, suggested: (suggested, 1.0), "fails on a trial step"),
    ],
)
def test_a_slip_in_a_hiding_policy_is_named(function, message):
    with pytest.raises(abm.InputError, match=message):
        abm.simulate(can_hide(one_node(steps=2)), policy=abm.HidingPolicy(function))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("manager.hiding_cost", value) for value in (0, -1, -np.inf, np.nan, "3")),
        *(("owner.inspection", value) for value in (-0.1, 50, "50%", True)),
        *(("owner.hiding_penalty", value) for value in (-1, np.inf)),
    ],
)
def test_bad_values_are_refused(key, value):
    with pytest.raises(abm.InputError, match=f"{key}.*must be"):
        abm.load("one-node", {key: value})


def test_idle_keys_get_a_warning():
    assert "inspection has no effect" in abm.design(one_node(owner={"inspection": 1})).warnings[0]
    assert "penalty has no effect" in abm.design(can_hide(one_node(), penalty=1)).warnings[0]


class Steady(abm.HidingPolicy):
    def __init__(self):
        super().__init__(lambda state, suggested, hidden: (suggested, 2.0))


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_a_subclass_of_the_hiding_policy_hides(engine):
    scenario = abm.load("one-node", {"steps": 4, "reality.manager.hiding_cost": 3})
    played = abm.simulate(scenario, policy=Steady(), paths=4, engine=engine)
    assert played.hidden_risk.mean == pytest.approx(2.0)
