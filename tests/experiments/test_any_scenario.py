"""Whatever the schema accepts ends in finite figures or a clear refusal.

Each new combination is compiled afresh, so few are tried here. For a long run, set
RISKPACT_EXAMPLES to the number wanted.
"""

import json
import os

import numpy as np
import pytest
from cases import one_node
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import abm
from abm.checks.rounding import FAULT

MATRICES = [[[0.0]], [[1.0]], [[-1.0]], [[0.3, 0.5], [0.0, 0.3]], [[0.0, 0.0], [0.0, 1.0]]]


def table(**choices):
    return st.fixed_dictionaries(
        {}, optional={key: st.sampled_from(values) for key, values in choices.items()}
    )


def merged(*tables):
    return st.tuples(*tables).map(lambda parts: {k: v for part in parts for k, v in part.items()})


def in_money(tables, unit):
    """The same scenario with every amount of money multiplied by `unit`."""
    defaults = {"owner": {"loss": 5.0}, "manager": {"effort_cost": 1.5, "reservation": 10.0}}
    money = {
        *("loss", "terminal_loss", "quadratic_loss", "pay_cap", "effort_cost", "reservation"),
        *("linear_effort_cost", "pay_floor", "max_flow", "bonus", "threshold", "fee"),
    }

    def scaled(key, value):
        if isinstance(value, dict):
            return {inner: scaled(inner, part) for inner, part in value.items()}
        if isinstance(value, list) and key in money:
            return [scaled(key, part) for part in value]
        return value * unit if key in money else value

    filled = {
        **tables,
        **{name: {**keys, **tables.get(name, {})} for name, keys in defaults.items()},
    }
    result = scaled("", filled)
    for manager in (result["manager"], result.get("reality", {}).get("manager", {})):
        if manager.get("utility") in ("cara", "holmstrom-milgrom"):
            manager["risk_aversion"] /= unit
    return result


@st.composite
def scenarios(draw, linear):
    matrix = draw(st.sampled_from(MATRICES))
    full = len(matrix) == 2
    noise = table(
        kind=["additive", "proportional"],
        volatility=[0.0, 0.5, 3.0, *([[[1.0, 1.0], [1.0, 1.0]]] * full)],
        incident_rate=[0.0, 2.0],
        incident_size=[0.5],
    )
    owner = table(
        loss=[0.0, 5.0, *([[0.0, 3.0]] * full)], terminal_loss=[0.0, 9.0], flow_cost=[0.0, 0.9]
    )
    manager = table(
        effort_cost=[0.1, 40.0, *([[[2.0, 1.5], [1.5, 2.0]]] * full)],
        max_effort=[0.0, 2.0],
        reservation=[0.0, 100.0],
        linear_effort_cost=[2.0],
        flow_value=[0.5],
        flow_exponent=[0.5],
    )
    contract = table(incentive_scale=[0.0, 1.3], target_effort=[0.0, 1.0], max_flow=[3.0])
    curved_owner = merged(
        owner, table(quadratic_loss=[1.0], negative_risk=["ignore"], pay_cap=[0.0, 70.0])
    )
    aversions = [
        ("linear", 0.0),
        ("cara", 0.01),
        ("cara", 1.0),
        ("crra", 0.5),
        ("holmstrom-milgrom", 0.02),
    ]
    utility = st.sampled_from(
        [{"utility": name, "risk_aversion": value} for name, value in aversions]
    )
    averse_manager = merged(manager, utility, table(pay_floor=[0.0, 40.0]))
    tables = {
        "network": {
            "matrix": matrix,
            **draw(table(initial_risk=[0.0, 1000.0], inflow=[-2.0, 30.0])),
        },
        "steps": draw(st.sampled_from([1, 5])),
        **draw(table(horizon=[0.001, 30.0], discount=[0.0, 2.0])),
        "noise": draw(noise),
        "owner": draw(owner if linear else curved_owner),
        "manager": draw(manager if linear else averse_manager),
        "contract": draw(contract),
    }
    if not linear:
        kinds = ["optimal", "full-information", "fixed-fee", "loss-share", "bonus"]
        tables["contract"].update(draw(table(kind=kinds)))
        true_manager = merged(averse_manager, table(discount=[0.0, 0.8]))
        tables["reality"] = draw(
            st.fixed_dictionaries(
                {}, optional={"noise": noise, "owner": curved_owner, "manager": true_manager}
            )
        )
    return in_money(tables, draw(st.sampled_from([1.0, 1e-3, 1e9])))


def seeded(examples):
    return settings(
        max_examples=int(os.environ.get("RISKPACT_EXAMPLES", examples)),
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def finite_or_refused(experiment, tables):
    try:
        result = experiment(abm.Scenario(tables))
    except abm.InputError as error:
        assert len(str(error).split()) >= 8, "a refusal gives a reason and a remedy"
        return None
    json.dumps(result.to_dict(), allow_nan=False)
    assert FAULT not in " ".join(result.warnings)
    assert "nan" not in str(result).split()
    return result


@pytest.mark.slow
def test_a_linear_quadratic_design_has_no_rent():
    designs = []

    @seeded(100)
    @given(scenarios(linear=True))
    def check(tables):
        if design := finite_or_refused(abm.design, tables):
            designs.append(design)
            assert design.information_rent == 0

    check()
    assert len(designs) >= 50


@seeded(60)
@given(
    scenarios(linear=True),
    st.sampled_from([1e-3, 1.0, 1e3]),
    st.sampled_from([0.0, 0.3, 1.0]),
)
def test_hiding_never_saves_the_owner_money(tables, times_effort_cost, inspection):
    cost = times_effort_cost * np.max(tables["manager"]["effort_cost"])
    tables = {**tables, "owner": {**tables["owner"], "inspection": inspection}}
    tables["manager"] = {**tables["manager"], "hiding_cost": float(cost)}
    if design := finite_or_refused(abm.design, tables):
        assert design.information_rent >= 0


def check_against_bound(audit):
    # Three margins are six standard errors.
    assert audit.gain.mean - 3 * audit.gain.margin <= audit.gain_bound + audit.tolerance


@pytest.mark.slow
@seeded(4)
@given(scenarios(linear=False))
def test_any_audit_is_finite_or_refused(tables):
    if (audit := finite_or_refused(abm.audit, tables)) and audit.gain_bound is not None:
        check_against_bound(audit)


def flawed(terms, **true_keys):
    """Few shapes of compiled code, so that many examples are quick."""
    keys = {
        "steps": st.just(5),
        "network.matrix": st.sampled_from([[[0.3, 0.5], [0.0, 0.3]], [[-1.0, 0.0], [0.2, 1.0]]]),
        "noise.volatility": st.sampled_from([0.5, 3.0]),
        "audit.paths": st.just(8192),
        "reality.manager.effort_cost": st.sampled_from([0.7, 2.5, [1.0, 4.0]]),
        "reality.manager.discount": st.sampled_from([0.3, 0.0, 0.8]),
        "reality.manager.max_effort": st.sampled_from([1e3, 8.0]),
        **{f"contract.{key}": st.sampled_from(values) for key, values in terms.items()},
        **{f"reality.manager.{key}": st.sampled_from(values) for key, values in true_keys.items()},
    }
    return st.fixed_dictionaries(keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "method"),
    [
        (flawed({"incentive_scale": [0.5, 1.0, 1.3]}), "identity"),
        (flawed({"kind": ["loss-share"], "share": [0.2, 0.6]}), "identity"),
        *(
            (keys, "dynamic programming")
            for keys in (
                flawed({"incentive_scale": [0.5, 1.0]}, pay_floor=[0.0, 40.0]),
                flawed({"kind": ["bonus"], "threshold": [0.0, 20.0]}),
            )
        ),
    ],
    ids=["promise", "loss share", "floor", "bonus"],
)
def test_no_audit_finds_more_than_its_bound(keys, method):
    """A refusal or a missing bound fails, and only a gain that could refute the bound counts."""
    tight = []

    @seeded(8)
    @given(keys)
    def check(drawn):
        audit = abm.audit(abm.load("one-node", drawn))
        assert method in audit.bound_method
        check_against_bound(audit)
        if audit.verdict == "broken" and audit.gain.mean > 0.9 * audit.gain_bound:
            tight.append(drawn)

    check()
    assert len(tight) >= 6


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-3, 1e9])
@pytest.mark.parametrize(
    ("tables", "verdict"),
    [
        ({}, "holds"),
        ({"contract": {"incentive_scale": 0.9}}, "broken"),
        ({"reality": {"owner": {"pay_cap": 70.0}}}, "broken"),
    ],
)
def test_the_unit_of_money_changes_no_verdict(tables, verdict, unit):
    tables = {"steps": 20, **tables}
    plain, rescaled = (abm.audit(one_node(**in_money(tables, factor))) for factor in (1.0, unit))
    assert plain.verdict == rescaled.verdict == verdict
    assert rescaled.gain.mean / unit == pytest.approx(plain.gain.mean, abs=0.1 * plain.tolerance)
    assert rescaled.tolerance / unit == pytest.approx(plain.tolerance)


@pytest.mark.parametrize(
    "tables",
    [
        {"noise": {"volatility": 0}},
        {"owner": {"loss": 0}},
        {"discount": 0},
        {"steps": 1},
        {"horizon": 200, "network": {"matrix": [[0.1]]}},
        {"network": {"matrix": [[0, 0], [0, 0]]}},
    ],
    ids=["no noise", "no loss", "no discount", "one step", "long horizon", "isolated nodes"],
)
def test_the_optimal_contract_holds_at_the_edges(tables):
    audit = abm.audit(one_node(**{"steps": 20, **tables}))
    assert (audit.verdict, audit.participates) == ("holds", True)
