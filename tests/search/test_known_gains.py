"""Zero gain at equilibrium, and known gains away from it."""

import one_number
import pytest
from cases import (
    BILL,
    CARA,
    CRRA,
    FLOOR,
    HOLMSTROM_MILGROM,
    INCIDENTS,
    QUADRATIC,
    one_node,
    scale_free,
    two_nodes,
)

import abm


def assert_holds(audit):
    assert (audit.verdict, audit.best_deviation, audit.participates) == ("holds", "none", True)
    assert audit.gain_bound <= 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("steps", [4, 20, 100])
@pytest.mark.parametrize("kind", ["additive", "proportional"])
def test_the_optimal_contract_holds(steps, kind):
    audit = abm.audit(two_nodes(0.5, steps=steps, noise={"kind": kind}))
    assert_holds(audit)
    assert abs(audit.gain.mean) < 1e-9
    assert audit.effort_gap < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {"contract": {"target_effort": [3, 0]}},
        {"contract": {"kind": "full-information"}},
        {"manager": {"effort_cost": [[2, 1.8], [1.8, 2]], "max_effort": 20}},
        INCIDENTS,
    ],
)
def test_the_manager_reaches_the_suggested_effort_unprompted(tables):
    audit = abm.audit(two_nodes(0.5, steps=20, **tables))
    assert_holds(audit)
    assert audit.effort_gap < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0.5, 0.9, 1.3])
@pytest.mark.parametrize(
    "make", [one_node, lambda: abm.load("paper-four-nodes-2"), lambda: scale_free(100)]
)
def test_a_scaled_incentive_is_broken(make, scale):
    bill = abm.design(make()).mean_pay / 1.3498588 - 10
    audit = abm.audit(make().set({"contract.incentive_scale": scale}))
    assert (audit.verdict, audit.best_deviation) == ("broken", "scale effort")
    assert audit.gain.mean == pytest.approx((1 - scale) ** 2 * bill, rel=0.003)
    assert audit.gain_bound == pytest.approx(audit.gain.mean, rel=0.003)
    nodes = "" if len(audit.scenario.names) == 1 else " on all nodes"
    assert audit.explanation == f"Effort{nodes} averages {scale:.0%} of the suggestion throughout."
    assert audit.owner_damage.mean == pytest.approx(2 * audit.gain.mean, rel=0.1)


@pytest.mark.parametrize(
    ("make", "gain", "family"),
    [
        (lambda: one_node(contract={"kind": "fixed-fee"}), BILL, "do nothing"),
        (
            lambda: one_node(contract={"kind": "loss-share", "share": 0.25}),
            0.75**2 * BILL,
            "scale effort",
        ),
        (lambda: one_node(reality={"manager": {"effort_cost": 2}}), 3.07598, "scale effort"),
        (lambda: one_node(reality={"manager": {"discount": 0.8}}), 3.09645, "free schedule"),
        (
            lambda: two_nodes(0.2, reality={"network": {"matrix": [[2, 0.8], [0, 2]]}}),
            23.79508,
            "free schedule",
        ),
    ],
)
def test_gains_in_closed_form(make, gain, family):
    audit = abm.audit(make())
    assert (audit.verdict, audit.best_deviation) == ("broken", family)
    assert audit.gain.mean == pytest.approx(gain, rel=0.002)
    assert audit.gain_bound == pytest.approx(gain, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "gains"),
    [
        (lambda: abm.load("pay-floor"), lambda: one_number.promise(3.0, low=0)),
        (
            lambda: one_node(reality={"owner": {"pay_cap": 70}}),
            lambda: one_number.promise(1.0, high=70),
        ),
        (lambda: abm.load("bonus"), lambda: one_number.bonus(3.0, 80)),
    ],
    ids=["floor", "cap", "bonus"],
)
def test_reacting_to_events_finds_nearly_the_exact_gain(make, gains):
    exact, fixed = gains()
    audit = abm.audit(make().set({"audit.paths": 2**18}))
    assert (audit.verdict, audit.best_deviation) == ("broken", "react to events")
    assert 0.95 * exact <= audit.gain.low <= audit.gain_bound
    assert audit.gain_bound == pytest.approx(exact, rel=0.005)
    schedule = next(found.gain for found in audit.deviations if found.family == "free schedule")
    assert abs(schedule.mean - fixed) <= 0.01 * fixed + 2 * schedule.margin


@pytest.mark.slow
def test_a_floor_on_unequal_nodes():
    keys = {
        "owner.loss": list(range(1, 21)),
        "noise.volatility": 20,
        "reality.manager.pay_floor": 0,
    }
    audit = abm.audit(scale_free(20, steps=20, audit={"paths": 2**16}, **keys))
    assert 0.9 * audit.gain_bound <= audit.gain.low <= audit.gain_bound


def test_a_bonus_without_noise_is_earned_at_least_cost():
    scenario = abm.load("bonus", {"noise.volatility": 0, "steps": 20, "contract.threshold": 30})
    audit = abm.audit(scenario)
    assert audit.best_deviation == "aim at the final loss"
    assert audit.gain.mean == pytest.approx(audit.gain_bound, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        CARA,
        CRRA,
        QUADRATIC,
        HOLMSTROM_MILGROM,
        FLOOR,
    ],
    ids=["cara", "crra", "quadratic", "hm", "floor"],
)
def test_a_contract_designed_for_the_friction_holds(tables):
    assert_holds(abm.audit(one_node(steps=20, **tables)))


@pytest.mark.slow
def test_the_linear_quadratic_contract_does_not_hold_for_a_cara_manager():
    audit = abm.audit(one_node(steps=20, noise=CARA["noise"], reality={"manager": CARA["manager"]}))
    assert (audit.verdict, audit.participates) == ("broken", False)
    assert audit.gain.mean == pytest.approx(audit.gain_bound, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("bonus", {"noise.volatility": 0.1}),
        ("bonus", {"noise.volatility": 0.5}),
        ("one-node", {"reality.manager.pay_floor": 12}),
    ],
    ids=["a step that only a deviation nears", "a sharp step", "a floor that no schedule reaches"],
)
def test_reacting_finds_gains_that_lie_far_from_compliance(name, keys):
    audit = abm.audit(abm.load(name, {"steps": 20, **keys}))
    assert (audit.verdict, audit.best_deviation) == ("broken", "react to events")
    assert 0.9 * audit.gain_bound <= audit.gain.mean <= audit.gain_bound + 2 * audit.gain.margin
