"""Whatever the schema accepts ends in finite figures or a clear refusal.

Each new combination is compiled afresh, so few are tried here. For a long run, set
RISKPACT_EXAMPLES to the number wanted.
"""

import json
import os

import pytest
from cases import one_node
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import abm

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
        "network": {"matrix": matrix, **draw(table(initial_risk=[0.0, 1000.0]))},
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
    assert "nan" not in str(result).split()
    return result


@seeded(100)
@given(scenarios(linear=True))
def test_a_linear_quadratic_design_has_no_rent(tables):
    design = finite_or_refused(abm.design, tables)
    if design is not None:
        size = abs(design.owner_cost) + abs(design.first_best_cost) + abs(design.mean_pay)
        assert abs(design.information_rent) <= 1e-6 * size
        assert design.owner_cost >= design.first_best_cost - 1e-6 * size


@seeded(4)
@given(scenarios(linear=False))
def test_no_audit_finds_more_than_its_bound(tables):
    audit = finite_or_refused(abm.audit, tables)
    if audit is not None and audit.gain_bound is not None:
        # Three margins are six standard errors.
        assert audit.gain.mean - 3 * audit.gain.margin <= 1.01 * audit.gain_bound + audit.tolerance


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
