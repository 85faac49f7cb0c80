import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import one_node

import abm
from abm.sweeps import run, tasks
from abm.sweeps.fingerprint import program_digest


def in_a_window(factor):
    return lambda time, risk, flow: (
        jnp.where((time > 0.26) & (time < 0.37), factor, 1.0) * risk.sum(axis=0) + flow
    )


def from_a_long_table(factor):
    table = np.ones(5000)
    table[1234] = factor
    return lambda time, risk, flow: jnp.asarray(table)[(time * 4999).astype(int)] * risk[0]


def compiled_inside(factor):
    return jax.jit(from_a_long_table(factor))


def in_a_branch(factor):
    return lambda time, risk, flow: jax.lax.cond(
        time == 0.3, lambda: factor * risk[0], lambda: flow
    )


def only_in_its_slope(factor):
    @jax.custom_jvp
    def bent(flow):
        return flow

    bent.defjvp(lambda given, change: (given[0], factor * change[0]))
    return lambda time, risk, flow: bent(flow) + jax.nn.relu(risk[0])


def to_a_power(factor):
    return lambda time, risk, flow: risk[0] ** int(factor > 1)


@pytest.mark.parametrize(
    "make",
    [in_a_window, from_a_long_table, compiled_inside, in_a_branch, only_in_its_slope, to_a_power],
)
def test_any_change_to_what_a_function_computes_is_seen(make):
    same, again, other = (
        program_digest([abm.CostFunctions(owner_running=make(factor))], 1)
        for factor in (1.0, 1.0, 1 + 1e-12)
    )
    assert same == again != other


@pytest.fixture
def sweep_with(sweep, tmp_path, monkeypatch):
    """The design is that of the plain scenario, since only the bookkeeping is under test."""
    monkeypatch.setattr(
        tasks, "design", lambda scenario: abm.design(abm.Scenario(np.eye(len(scenario.names))))
    )

    def sweep_with(function, vary=None):
        scenario = one_node().with_costs(abm.CostFunctions(owner_running=function))
        return sweep(scenario, vary, out=tmp_path)

    return sweep_with


def test_a_change_between_the_sampled_times_is_another_study(sweep_with):
    sweep_with(in_a_window(1.0))
    again = sweep_with(in_a_window(1.0))
    assert again.reused == 1 and "sample points" not in " ".join(again.warnings)
    with pytest.raises(abm.InputError, match="differs in the cost functions"):
        sweep_with(in_a_window(10.0))


def test_a_change_that_only_a_varied_network_meets_is_another_study(sweep_with):
    def on_the_second_node(factor):
        return lambda time, risk, flow: np.array([1.0, factor])[: len(risk)] @ risk

    vary = {"network.matrix": [[[1, 0], [0, 1]]]}
    assert sweep_with(on_the_second_node(1.0), vary).failed == 0
    with pytest.raises(abm.InputError, match="differs in the cost functions"):
        sweep_with(on_the_second_node(2.0), vary)


def test_under_another_jax_samples_decide_with_a_warning(sweep_with, tmp_path):
    manifest = sweep_with(in_a_window(1.0)).manifest
    manifest["cost_programs"] = {"0.0.1": {"1": "other"}}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert "only at sample points" in sweep_with(in_a_window(1.0)).warnings[0]
    with pytest.raises(abm.InputError, match="differs in the cost functions"):
        sweep_with(lambda time, risk, flow: 2 * risk[0])


def test_a_worker_with_other_functions_is_refused(sweep_with, monkeypatch):
    as_imported = [abm.CostFunctions(owner_running=in_a_window(1.0))]
    monkeypatch.setattr(run, "program_digest", lambda _, nodes: program_digest(as_imported, nodes))
    with pytest.raises(abm.InputError, match="worker's cost functions differ"):
        sweep_with(in_a_window(10.0))


def test_a_value_read_inside_jit_is_seen_to_change():
    weight = [1.0]
    costs = [abm.CostFunctions(owner_final=jax.jit(lambda risk: weight[0] * risk[0]))]
    before = program_digest(costs, 1)
    weight[0] = 2.0
    assert program_digest(costs, 1) != before


def test_a_worker_gets_a_functions_arrays_in_full_precision(sweep_with):
    with jax.enable_x64(True):
        weights = jnp.array([1.1])
    assert sweep_with(lambda time, risk, flow: weights @ risk).failed == 0
