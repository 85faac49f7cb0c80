"""Whatever the schema accepts ends in finite figures or a clear refusal.

Each new combination is compiled afresh, so few are tried here. For a long run, set
RISKPACT_EXAMPLES to the number wanted.
"""

import json
import os

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from any_scenario import (
    histories,
    in_money,
    scenarios,
    with_an_epidemic,
    with_clauses,
    with_hiding,
    with_uncertainty,
)
from cases import one_node
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import abm
from abm.checks.rounding import FAULT


def seeded(examples):
    return settings(
        max_examples=int(os.environ.get("RISKPACT_EXAMPLES", examples)),
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def finite_or_refused(experiment, tables, made=abm.Scenario):
    try:
        result = experiment(made(tables))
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


@pytest.mark.slow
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
@pytest.mark.parametrize(
    "additions",
    [(), (with_hiding,), (with_clauses,), (with_clauses, with_hiding)],
    ids=["base game", "hiding", "clauses", "clauses and hiding"],
)
def test_any_audit_is_finite_or_refused(additions):
    @seeded(2 if additions else 4)
    @given(scenarios(False, *additions))
    def check(tables):
        if (audit := finite_or_refused(abm.audit, tables)) and audit.gain_bound is not None:
            check_against_bound(audit)

    check()


@pytest.mark.slow
@pytest.mark.parametrize(
    "additions", [(), (with_hiding,), (with_clauses,)], ids=["base game", "hiding", "clauses"]
)
def test_any_epidemic_is_audited_or_refused_and_its_risk_is_never_negative(additions):
    @seeded(2)
    @given(scenarios(False, *additions, with_an_epidemic))
    def check(tables):
        if not (audit := finite_or_refused(abm.audit, tables)):
            return
        if audit.gain_bound is not None:
            check_against_bound(audit)
        played = (audit.scenario, audit.contract, audit.policy)
        model = abm.ContractModel(*played, paths=200, may_decline=False)
        while model.running:
            model.step()
            assert (model.risk >= 0).all() and (model.principal.state.risk >= 0).all()

    check()


MONTHS = [f"{2025 + month // 12}-{month % 12 + 1:02}-01" for month in range(13)]


@pytest.mark.slow
@seeded(10)
@given(scenarios(True, with_clauses), histories(MONTHS))
def test_any_settlement_adds_up_or_is_refused(tables, history):
    readings, keys = history
    tables = {**tables, "contract": {"fee": 90.0, **tables["contract"]}, "history": keys}
    frame = pd.DataFrame(readings).iloc[:, : 1 + len(tables["network"]["matrix"])]
    if settled := finite_or_refused(lambda scenario: abm.settle(scenario, frame), tables):
        figures = settled.to_dict()
        taken = sum(review["credits"] + review["forgone"] for review in figures["reviews"])
        expected = figures["opening"] - taken + sum(figures["adjustments"].values())
        assert settled.pay == pytest.approx(expected, abs=1e-9 * (figures["opening"] + abs(taken)))


@pytest.mark.slow
@seeded(10)
@given(histories(MONTHS), st.booleans())
def test_any_fit_is_finite_or_refused(history, is_linked):
    readings, keys = history
    links = nx.DiGraph([("1", "2")]) if is_linked else None
    finite_or_refused(
        lambda keys: abm.fit(pd.DataFrame(readings), links, overrides=keys), {"history": keys}, dict
    )


@pytest.mark.slow
@seeded(1)
@given(scenarios(True, with_uncertainty))
def test_any_stress_is_finite_or_refused(tables):
    finite_or_refused(lambda scenario: abm.stress(scenario, worlds=3, workers=1), tables)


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
