"""Flaws written as a user would write them are found and located."""

import numpy as np
import pytest
from cases import one_node, scale_free

import abm


class Weakened:
    """The optimal contract, with its sensitivity multiplied by a (steps, nodes) table."""

    def __init__(self, scenario, factors):
        self.inner, self.factors = abm.design(scenario).contract, factors
        self.opening, self.accrue, self.settle = (
            self.inner.opening,
            self.inner.accrue,
            self.inner.settle,
        )

    def terms(self, state):
        terms = self.inner.terms(state)
        factor = state.xp.asarray(self.factors)[state.step][:, None]
        return terms._replace(sensitivity=factor * terms.sensitivity)


@pytest.mark.slow
def test_a_flaw_on_one_node_in_a_hundred():
    scenario, factors = scale_free(100), np.ones((100, 100))
    factors[:, 73] = 0.3
    audit = abm.audit(scenario, contract=Weakened(scenario, factors))
    effort = abm.design(scenario).timeline().query("node == '73'")
    node_bill = (0.01 * np.exp(-0.3 * (effort.time + 0.005)) * 0.75 * effort.effort**2).sum()
    assert (audit.verdict, audit.assurance, audit.repair) == ("broken", "sampled", None)
    assert audit.gain_bound == pytest.approx(audit.gain.mean, rel=1e-4)
    assert audit.gain.mean == pytest.approx(0.7**2 * node_bill, rel=1e-6)
    assert "on node 73 averages 30% of the suggestion throughout" in audit.explanation
    assert set(audit.timeline().query("departure > 1e-3").node) == {"73"}
    text = " ".join(str(audit).split())
    assert "BROKEN, with a sampled bound" in text and "Starting from no effort" not in text


@pytest.mark.slow
def test_a_flaw_in_a_tenth_of_the_horizon():
    scenario, factors = one_node(), np.ones((100, 1))
    factors[40:50] = 0.5
    audit = abm.audit(scenario, contract=Weakened(scenario, factors))
    assert audit.verdict == "broken"
    assert "50% of the suggestion from t = 0.4 to 0.5" in audit.explanation
    assert list(audit.timeline().query("departure > 1e-3").index) == list(range(40, 50))


@pytest.mark.slow
def test_a_step_in_pay_on_one_node_is_met_by_reacting_on_that_node():
    scenario = scale_free(10, steps=20, noise={"volatility": 2})
    contract = Weakened(scenario, np.ones((20, 10)))
    target = abm.design(scenario).final_risk["6"]
    contract.settle = lambda state: state.account + 20 * (state.risk[6] < target)
    audit = abm.audit(scenario, contract=contract)
    gains = audit.to_frame().set_index("family").gain
    assert audit.best_deviation == "react to events"
    assert gains["react to events"] > 1.05 * gains["free schedule"]
    assert "on node 6 " in audit.explanation


class Salary:
    opening = 20.0

    def __init__(self, **parts):
        vars(self).update(parts)

    def terms(self, state):
        return abm.Terms(effort=0.0)

    def accrue(self, state, terms, seen):
        return state.account

    def settle(self, state):
        return state.account


@pytest.mark.slow
def test_a_reward_for_effort_that_is_not_suggested_is_found():
    contract = Salary(settle=lambda state: state.account + 200 * (state.risk.sum(axis=0) <= 1))
    audit = abm.audit(one_node(steps=20), contract=contract, policies=[lambda *_: 9.0])
    gains = audit.to_frame().set_index("family").gain
    assert audit.verdict == "broken"
    assert gains["react to events"] > gains["steady effort"] > gains["your policy"] > 80


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (Salary, r"Pass an instance: Salary\(\)"),
        (Salary(terms=lambda state: 5.0), "Return abm.Terms"),
        (Salary(accrue=lambda state, terms, seen: state.account - seen.risk), "accrue gives shape"),
        (Salary(accrue=lambda state, terms, seen: None), "accrue gives None"),
        (Salary(accrue=lambda state, terms, seen: seen.effort.sum(axis=0)), "observes_effort"),
        (Salary(accrue=lambda state, terms, seen: seen.risk.sum()), "depends on other paths"),
        (Salary(settle=lambda state: state.risk), "settle gives shape"),
    ],
)
@pytest.mark.parametrize(
    "use", [lambda *given: abm.simulate(given[0], contract=given[1]), abm.ContractModel]
)
def test_a_slip_in_a_contract_is_named(use, contract, message):
    with pytest.raises(abm.InputError, match=message):
        use(scale_free(3, steps=4), contract)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda scenario: abm.audit(scenario, policies=print), "must be a list"),
        (lambda scenario: abm.audit(scenario, policies=["shirk"]), "must be a function"),
        (lambda scenario: abm.ContractModel(scenario, policy="shirk"), "must be a function"),
        (lambda scenario: abm.ContractModel(scenario, abm.design(scenario)), "in .contract"),
        (lambda scenario: abm.ContractModel("demo"), "abm.load"),
    ],
)
def test_a_wrong_argument_is_named(use, message):
    with pytest.raises(abm.InputError, match=message):
        use(one_node(steps=4))


@pytest.mark.slow
def test_a_changed_contract_is_not_played_from_stale_code():
    scenario = one_node(steps=4)
    contract = Weakened(scenario, np.ones((4, 1)))
    assert abm.audit(scenario, contract=contract).verdict == "holds"
    contract.factors = np.full((4, 1), 0.5)
    assert abm.audit(scenario, contract=contract).verdict == "broken"


@pytest.mark.slow
@pytest.mark.everywhere
def test_a_mismatch_between_agents_and_rollout_is_an_error():
    scenario = one_node(steps=4)
    contract = Weakened(scenario, np.ones((4, 1)))
    contract.settle = lambda state: state.account + (0.001 if state.xp is np else 0.0)
    with pytest.raises(abm.ReplayError, match="disagree"):
        abm.audit(scenario, contract=contract)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda state, suggested: np.ones(3), r"shape \(3,\)"),
        (lambda state, suggested: suggested if state.time < 0.5 else 0, "xp.where in place of if"),
        (lambda state, suggested: np.nan * suggested, "not finite"),
        (lambda state, suggested: state.risk.mean(), "depends on other paths"),
        ("slack", "Did you mean 'slack-late'"),
    ],
)
def test_a_faulty_policy_is_explained(policy, message):
    with pytest.raises(abm.InputError, match=message):
        abm.simulate(one_node(steps=4), policy=policy)
