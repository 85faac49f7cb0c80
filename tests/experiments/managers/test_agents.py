"""Several managers as agents of the Mesa model."""

import numpy as np
import pandas as pd
import pytest
from teams import OWN_LOSS, linked, own_loss, reviewed_pair

import abm


def test_both_engines_give_each_managers_figures():
    scenario = reviewed_pair({"managers.down": {"pay_floor": 95, "contract.dismiss_after": 2}})
    policy = {"up": lambda state, suggested: suggested * (state.accrued < 97) * (state.risk > 2)}
    compiled, mesa = (
        abm.simulate(scenario, policy=policy, paths=40, engine=engine).to_frame()
        for engine in ("compiled", "mesa")
    )
    pd.testing.assert_frame_equal(compiled, mesa, rtol=1e-9)
    np.testing.assert_allclose(mesa.pay, mesa["pay.up"] + mesa["pay.down"])
    np.testing.assert_allclose(mesa.owner_cost, mesa.loss + np.exp(-0.05) * mesa.pay)
    assert mesa["pay.down"].min() == 95 > mesa["pay.up"].min()


class Tired(abm.Manager):
    def decide(self, state, suggested):
        return suggested * (self.model.step_count < 6)


def test_each_manager_is_an_agent_of_its_own_class_on_its_own_nodes():
    class Eager(abm.Manager):
        def decide(self, state, suggested):
            return 7.0

    class Model(abm.ContractModel):
        manager_class = {"down": Eager}  # noqa: RUF012

    model = Model(linked(OWN_LOSS), policy={"up": Tired}, paths=2, may_decline=False)
    model.run_model()
    down, up = model.managers.values()
    assert (type(down), type(up), [node.name for node in up.nodes]) == (Eager, Tired, ["2"])
    assert down.effort[:, 0].tolist() == [7, 0] and down.outcome.effort == pytest.approx(7)
    np.testing.assert_allclose(up.state.account, [up.outcome.pay, down.outcome.pay])
    with pytest.raises(abm.InputError, match=r"model.managers\['down'\]"):
        _ = model.manager


def test_an_agent_is_scored_as_each_managers_deviation():
    scenario = own_loss().scenario
    found = [
        one for one in abm.audit(scenario, policies=[Tired]).deviations if "your" in one.family
    ]
    before = abm.simulate(scenario, paths=4)
    for name, one in zip(scenario.managers, found, strict=True):
        after = abm.simulate(scenario, policy={name: Tired}, paths=4)
        costs = (played.managers[name]["manager_cost"].mean for played in (before, after))
        assert one.gain.mean == pytest.approx(np.subtract(*costs))
        assert one.owner_damage.mean == pytest.approx(0, abs=1e-8)


def test_a_manager_searches_against_the_others_and_may_decline():
    model = abm.ContractModel(own_loss().scenario)
    assert model.managers["down"].accepts()
    assert model.managers["up"].search().best.gain.mean == pytest.approx(own_loss().gain.mean)
    model.step()
    assert model.accepted is False


def test_the_policies_of_an_audit_can_be_played_by_the_agents():
    audit = own_loss()
    played = [
        abm.simulate(audit.scenario, policy=policy, paths=4, engine="mesa").manager_cost.mean
        for policy in (audit.policy, audit.collusion.policy)
    ]
    assert np.subtract(*played) == pytest.approx(audit.collusion.gain.mean)
    with pytest.raises(abm.InputError, match="found for other managers"):
        abm.simulate(linked({"managers": None}), policy=audit.policy)
