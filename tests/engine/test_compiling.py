"""Users' code is read anew at each call, runs in float64, and leaves nothing compiled behind."""

import gc
import itertools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import one_node
from jax.extend.backend import get_backend

import abm
from abm.economy.arrays import traced
from abm.economy.users_code import double_precision
from abm.economy.utility import Cara, Crra, HolmstromMilgrom
from abm.engine import compiling
from abm.engine.compiling import on_device


class Fine:
    """Written with jax.numpy throughout, and with a fine that float32 would lose."""

    opening = 1000.0

    def terms(self, state):
        return abm.Terms(effort=jnp.sqrt(2.0 + state.time), flow=jnp.exp(-state.time))

    def accrue(self, state, terms, seen):
        return state.account - 1e-6 * jnp.sum(jnp.tanh(seen.risk), axis=0)

    def settle(self, state):
        return state.account - jnp.sum(state.risk, axis=0)


@pytest.mark.slow
@pytest.mark.everywhere
@pytest.mark.parametrize("engine", ["compiled", "mesa"])
@pytest.mark.parametrize(
    "name", ["manager_running", "manager_final", "owner_running", "owner_final"]
)
def test_a_value_that_a_cost_function_closes_over_is_never_stale(name, engine):
    def scenario_for(weight):
        functions = {
            "manager_running": lambda time, flow, effort: weight[0] * (effort**2).sum(axis=0),
            "manager_final": lambda pay: -weight[0] * pay,
            "owner_running": lambda time, risk, flow: weight[0] * risk.sum(axis=0) + flow,
            "owner_final": lambda risk: weight[0] * risk.sum(axis=0),
        }
        return one_node(steps=2).with_costs(abm.CostFunctions(**{name: functions[name]}))

    def played(scenario):
        result = abm.simulate(scenario, contract=Fine(), paths=4, engine=engine)
        return result.owner_cost.mean, result.manager_cost.mean

    weight = [1.0]
    scenario = scenario_for(weight)
    before = played(scenario)
    weight[0] = 10.0
    assert before != played(scenario) == played(scenario_for([10.0]))


def test_where_a_utility_is_defined_is_never_stale():
    wealth = [0.0]
    costs = abm.CostFunctions(manager_final=lambda pay: -jnp.sqrt(pay + wealth[0]))
    utility = one_node().with_costs(costs).actual.manager.utility
    assert utility.value(np.array([-5.0])) == 0
    wealth[0] = 9.0
    assert utility.value(np.array([-5.0])) == 2


@pytest.mark.slow
def test_a_manager_who_searches_again_sees_a_changed_contract():
    contract = Fine()
    model = abm.ContractModel(one_node(steps=2), contract)
    assert model.manager.accepts()
    contract.opening = -1000.0
    assert not model.manager.accepts()


def test_jax_numpy_in_a_contract_and_a_policy_keeps_double_precision():
    def policy(state, suggested):
        return suggested * jnp.cos(state.risk / 9)

    options = {"contract": Fine(), "policy": policy, "paths": 4}
    compiled, agents = (
        abm.simulate(one_node(steps=2), engine=engine, **options).to_frame()
        for engine in ("compiled", "mesa")
    )
    np.testing.assert_allclose(agents, compiled, rtol=1e-12)
    assert jnp.ones(1).dtype == "float32" and not jax.config.jax_enable_x64


@pytest.mark.slow
def test_an_audit_replays_a_contract_written_with_jax_numpy():
    assert abm.audit(one_node(steps=2), contract=Fine()).verdict == "broken"


def test_an_update_in_place_works_in_both_engines():
    contract = Fine()
    contract.accrue = lambda state, terms, seen: state.account.at[:].add(1e-9)
    compiled, agents = (
        abm.simulate(one_node(steps=2), contract=contract, paths=4, engine=engine).to_frame().pay
        for engine in ("compiled", "mesa")
    )
    np.testing.assert_allclose(agents, compiled, rtol=1e-14)


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_a_value_read_inside_jit_or_cond_is_never_stale(engine):
    weight = [1.0]

    def loss(risk):
        return weight[0] * risk.sum(axis=0)

    contract = Fine()
    contract.settle = jax.jit(lambda state: weight[0] * state.account)
    costs = abm.CostFunctions(
        owner_running=lambda time, risk, flow: jax.lax.cond(time < 0.5, loss, loss, risk),
        owner_final=jax.jit(loss),
    )
    scenario = one_node(steps=2).with_costs(costs)
    before = abm.simulate(scenario, contract=contract, paths=4, engine=engine).to_frame()
    weight[0] = 10.0
    after = abm.simulate(scenario, contract=contract, paths=4, engine=engine).to_frame()
    np.testing.assert_allclose(after[["loss", "pay"]], 10 * before[["loss", "pay"]])


def test_the_agents_compile_nothing_for_a_branch():
    contract = Fine()
    contract.accrue = lambda state, terms, seen: jax.lax.cond(
        state.time < 0.5, lambda: state.account + 1, lambda: state.account
    )

    def programs_after_a_run():
        abm.simulate(one_node(steps=4), contract=contract, paths=4, engine="mesa")
        return len(get_backend().live_executables())

    assert programs_after_a_run() >= programs_after_a_run()


def test_compiled_code_does_not_pile_up_even_while_its_models_live():
    def weighed():
        model = abm.ContractModel(one_node(steps=2), Fine())
        model.manager._fresh_simulator().play(model.manager.policy, 0, 2)
        return model

    models = [weighed() for _ in range(compiling._MOST_PRIVATE)]
    before = len(get_backend().live_executables())
    models += [weighed() for _ in range(3)]
    assert len(get_backend().live_executables()) <= before


@pytest.mark.slow
@pytest.mark.everywhere
def test_classes_with_like_fields_never_share_compiled_code():
    utilities = [Cara(0.1), Crra(0.1), HolmstromMilgrom(0.1)]
    structures = [jax.tree.structure(on_device(utility)) for utility in utilities]
    assert all(left != right for left, right in itertools.combinations(structures, 2))

    # JAX's caches mistake equal structures only where their hashes collide, so try many.
    scale = jax.jit(lambda value: value.factor * value.amount)
    for factor in range(60):
        cls = traced(type("Scaled", (), {"__annotations__": {"amount": float}, "factor": factor}))
        with double_precision():
            assert scale(on_device(cls(1.0))) == factor


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="Only Linux limits them.")
def test_shared_code_is_freed_before_a_process_runs_out_of_memory_maps(monkeypatch):
    for steps in (2, 3, 4):
        abm.simulate(abm.load("one-node", {"steps": steps}), paths=4)
    before = compiling._memory_maps()
    monkeypatch.setattr(compiling, "_MOST_MAPS", before // 2)
    compiling.Compiler()
    gc.collect()
    assert compiling._memory_maps() < before - 50
