"""Agents of a user's own take part, and nothing that they do gets past the books."""

import mesa
import numpy as np
import pytest
from cases import one_node, two_nodes
from own_agents import Attacker, Tired, assert_same_outcome, deciding, doing, model_with, played

import abm

LINKED = {"steps": 4}


def test_every_agent_steps_once_in_the_order_of_making_before_the_manager_decides():
    log = []

    def noting(base, name):
        return type(name, (base,), {"step": lambda self: log.append((name, self.model.step_count))})

    class Manager(noting(abm.Manager, "manager")):
        def decide(self, state, suggested):
            log.append(("decide", state.step))
            return suggested

    roles = {"principal_class": noting(abm.Principal, "owner"), "manager_class": Manager}
    model = model_with(noting(mesa.Agent, "other"), node_class=noting(abm.Node, "node"), **roles)
    game = played(one_node(steps=2), model)
    order = ["owner", "manager", "node", "other", "decide"]
    assert log == [(name, step) for step in (0, 1) for name in order]
    assert (game.dt, game.step_count, game.steps, game.paths) == (0.5, 2, 2, 6)


def test_a_shock_comes_off_pay_at_the_price_of_risk_and_leaves_the_owners_cost():
    # The middle of step 50 of 101 is t = 0.5, where K e^(r(T - t)) = 11.7214.
    scenario = one_node(steps=101)
    struck = played(scenario, doing(lambda m: m.nodes[0].shock(float(m.step_count == 50))))
    calm = played(scenario)
    np.testing.assert_allclose(calm.outcome.pay - struck.outcome.pay, 11.7214, rtol=1e-4)
    np.testing.assert_allclose(struck.outcome.owner_cost, calm.outcome.owner_cost, rtol=1e-12)


def test_a_shock_lands_on_the_paths_that_it_names():
    scenario, sizes = one_node(steps=4), np.array([0, 1, 0, 2, 0, 0])
    model = abm.ContractModel(scenario, paths=6, may_decline=False)
    model.nodes[0].shock(sizes)
    model.nodes[0].shock(sizes > 1)
    model.run_model()
    rise = model.risk[0] - played(scenario).risk[0]
    np.testing.assert_allclose(rise / rise[1], [0, 1, 0, 3, 0, 0], atol=1e-12)


def cells(model):
    return [node.cell for node in model.nodes]


@pytest.mark.parametrize(
    "cut",
    [
        lambda model: model.cut("2", "1"),
        lambda model: model.cut(2, 1),
        lambda model: model.cut(*model.nodes[::-1]),
        lambda model: model.grid.remove_connection(*cells(model)),
        lambda model: cells(model)[1].disconnect(cells(model)[0]),
        lambda model: model.grid.G.remove_edge(1, 0),
        lambda model: model.grid.G.remove_edges_from(model.grid.G.edges),
    ],
)
def test_each_way_to_cut_a_link_plays_as_a_true_world_without_it(cut):
    model = abm.ContractModel(two_nodes(0.8, **LINKED), paths=6, may_decline=False)
    assert len(cells(model)[1].neighborhood) == 1
    cut(model)
    model.run_model()
    unlinked = two_nodes(0.8, **LINKED, reality={"network": {"matrix": [[2, 0], [0, 2]]}})
    assert_same_outcome(model, played(unlinked))
    assert not (model.grid.G.edges or cells(model)[1].connections or cells(model)[1].neighborhood)


def test_a_cut_made_in_a_step_begins_with_the_next_and_only_on_its_paths():
    scenario, where = two_nodes(0.8, **LINKED), np.arange(6) < 2
    some = played(scenario, doing(lambda m: m.step_count == 1 and m.cut("2", "1", where=where)))
    every = abm.ContractModel(scenario, paths=6, may_decline=False)
    every.step()
    every.step()
    every.cut("2", "1")
    every.run_model()
    uncut = played(scenario)
    assert not np.allclose(every.risk[0], uncut.risk[0])
    np.testing.assert_allclose(some.risk, np.where(where, every.risk, uncut.risk), rtol=1e-12)
    assert some.grid.G.has_edge(1, 0)


@pytest.mark.parametrize(
    "change",
    [
        "model.risk[0] += 20",
        "model.risk[0, 0] = 20",
        "model.risk += 20",
        "model.risk = 0",
        "model.nodes[0].risk += 20",
        "model.nodes[0].risk[:] = 20",
        "model.principal.state.risk[0] += 20",
        "model.principal.state.account[0] += 20",
        "model.principal.state = None",
        "model.principal.contract = None",
        "model.manager.effort = 9",
        "model.manager.effort[0] = 9",
        "model.step_count and model.manager.suggested.fill(9)",
        "model.manager.labour.running_cost[:] = 0",
        "model.manager = None",
        "model.dt = 1",
        "model.step_count = 3",
        "model.world.network.inflow[0] = 9",
        "model.world.network.spread.csr[0, 1] = 0",
        "model.grid.G[1][0]['weight'] = 0",
        "model.grid.G[1][0].update(weight=0)",
        "model.nodes[0].effort = 9",
        "model.grid.G.add_edge(0, 1)",
        "model.grid.G.remove_node(0)",
        "model.grid.add_connection(*cells)",
        "model.grid.remove_cell(cells[0])",
        "cells[0].connect(cells[1])",
        "model.nodes[0].remove()",
        "model.manager.remove()",
        "abm.Manager(model)",
        "model.manager_class = Tired",
        "model.cut('1', '2')",
        "model.cut('1', 'nowhere')",
        "model.cut('2', '1', where=[True, False])",
        "model.nodes[0].shock(float('nan'))",
        "model.nodes[0].shock('big')",
        "model.nodes[0].shock(model.risk)",
    ],
)
def test_any_other_change_raises_and_ends_the_game(change):
    def act(model):
        exec(change, {"model": model, "cells": cells(model), "abm": abm, "Tired": Tired})

    model = doing(act)(two_nodes(0.8, **LINKED), paths=3, may_decline=False)
    with pytest.raises(abm.InputError):
        model.run_model()
    assert not model.running


def test_risk_cannot_be_changed_between_steps_but_what_is_made_of_it_can():
    model = abm.ContractModel(one_node(steps=4), paths=2)
    with pytest.raises(abm.InputError, match=r"node\.shock"):
        model.risk[0] += 20
    for own in (model.risk.copy(), model.risk + 0, np.array(model.risk)):
        own[0] += 20
        assert own.tolist() == [[25, 25]]
    assert model.risk.tolist() == [[5, 5]]


def test_nothing_can_be_shocked_once_it_could_not_land():
    class Late(abm.Node):
        def suffer(self, luck):
            self.shock(1.0)
            return luck

    with pytest.raises(abm.InputError, match="over"):
        played(one_node(steps=2)).nodes[0].shock(1.0)
    with pytest.raises(abm.InputError, match="after the last step"):
        played(one_node(steps=2), model_with(node_class=Late))


def test_a_manager_with_memory_plays_as_the_schedule_that_it_amounts_to():
    scenario = one_node(steps=10, contract={"incentive_scale": 0.5})
    spent = np.cumsum(abm.design(scenario).timeline().effort) / 10
    last = int(np.argmax(spent >= 4))
    schedule = played(scenario, policy=lambda state, suggested: suggested * (state.step <= last))
    assert 0 < last < 9
    assert_same_outcome(played(scenario, policy=Tired), schedule)
    assert_same_outcome(played(scenario, model_with(manager_class=Tired)), schedule)


def test_effort_is_kept_within_its_limits_and_charged_for():
    scenario = one_node(steps=4, reality={"manager": {"max_effort": 2}})
    eager = played(scenario, policy=deciding(lambda self, state, suggested: 1e6))
    assert_same_outcome(eager, played(scenario, policy=lambda state, suggested: 2.0))
    assert eager.outcome.running_cost.min() > 0


@pytest.mark.parametrize("effort", [None, np.nan, np.ones(5), np.ones((2, 6))])
def test_effort_that_is_no_effort_is_refused(effort):
    with pytest.raises(abm.InputError, match="manager's effort"):
        played(one_node(steps=4), policy=deciding(lambda self, state, suggested: effort))


def test_a_manager_hides_as_a_hiding_policy_does():
    scenario = one_node(steps=4, reality={"manager": {"hiding_cost": 3}})
    hider = type("Hider", (abm.Manager,), {"hide": lambda self, state: 2.0})
    policy = abm.HidingPolicy(lambda state, suggested, hidden: (suggested, 2.0))
    assert_same_outcome(played(scenario, policy=hider), played(scenario, policy=policy))
    assert "hides nothing" in abm.simulate(one_node(steps=4), policy=hider, paths=4).warnings[-1]


def test_a_policy_is_built_on_or_refused_but_never_ignored():
    class Half(abm.Manager):
        def decide(self, state, suggested):
            return 0.5 * super().decide(state, suggested)

    scenario = one_node(steps=4)
    both = played(scenario, model_with(manager_class=Half), policy=lambda state, effort: 2 * effort)
    assert_same_outcome(both, played(scenario))
    with pytest.raises(abm.InputError, match="policy was not played"):
        played(scenario, model_with(manager_class=Tired), policy=lambda state, effort: effort)


def test_a_node_changes_what_lands_but_not_what_effort_costs():
    class Sealed(abm.Node):
        def receive(self, effort):
            return 0.0

        def suffer(self, luck):
            return 0 * luck

    scenario = one_node(steps=4)
    sealed = played(scenario, model_with(Attacker, node_class=Sealed))
    np.testing.assert_allclose(sealed.risk, 5 * (1 + 1 / 4 + 1 / 32) ** 4)
    np.testing.assert_allclose(sealed.outcome.running_cost, played(scenario).outcome.running_cost)


def test_the_contract_accrues_by_the_principals_own_offer():
    class Modest(abm.Principal):
        def offer(self):
            return abm.Terms(effort=1.0)

    modest = played(one_node(steps=4), model_with(principal_class=Modest))
    np.testing.assert_allclose(modest.outcome.effort, 1.0)
    assert modest.outcome.manager_cost.mean() == pytest.approx(-10)


@pytest.mark.slow
def test_a_search_among_other_agents_says_that_it_leaves_them_out():
    model = model_with(Attacker)(one_node(steps=4))
    with pytest.warns(UserWarning, match="plain scenario"):
        model.manager.search()
