import subprocess
import sys

import numpy as np
import pytest
from cases import CARA, FLOW, HOLMSTROM_MILGROM, INCIDENTS, one_node, two_nodes
from gymnasium.utils.env_checker import check_env

import abm


# An action is the effort, and so is not scaled to [-1, 1] as the checker advises.
@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
def test_it_passes_gymnasiums_checker():
    check_env(abm.Environment(two_nodes(0.5, steps=4)), skip_render_check=True)


def act(seen):
    """One node: more than is asked where risk is high."""
    return seen[..., 2:3] * (0.5 + (seen[..., 1:2] > 4))


def policy(state, suggested):
    return suggested * (0.5 + (state.risk > 4))


def episode(env, seed=None):
    (seen, _), rewards, is_over = env.reset(seed=seed), [], False
    while not is_over:
        seen, reward, is_over, _, _ = env.step(act(seen))
        rewards.append(reward)
    return rewards


REVIEWED = {
    "kind": "service-level",
    "reviews": 2,
    "fee": 40,
    "clauses": {"risk": {"limit": 1, "credit": 6}},
}
HIDING = {"manager": {"hiding_cost": 3}, "owner": {"inspection": 0.5}}


@pytest.mark.parametrize(
    "tables",
    [
        {**INCIDENTS, **FLOW},
        HOLMSTROM_MILGROM,
        HIDING,
        {"contract": REVIEWED},
        {"reality": {"manager": {**CARA["manager"], "pay_floor": 50}}},
    ],
)
def test_an_episodes_return_is_minus_the_managers_cost_on_that_path_of_simulate(tables):
    scenario = one_node(steps=4, **tables)
    env = abm.Environment(scenario)
    returns = [sum(episode(env, 7 if path == 0 else None)) for path in range(8)]
    for played in (policy, env.manager(act)):
        simulated = abm.simulate(scenario.set({"seed": 7}), policy=played, paths=8, engine="mesa")
        np.testing.assert_allclose(returns, -simulated.to_frame().manager_cost, atol=1e-10)


def test_a_credit_is_felt_when_it_falls_due():
    env = abm.Environment(one_node(steps=4, contract=REVIEWED))
    env.reset()
    rewards = [env.step(np.zeros(1))[1] for _ in range(4)]
    np.testing.assert_allclose(rewards, np.exp(-0.3) * np.array([40, -6, 0, -6]))


@pytest.mark.slow
def test_a_trained_agent_is_handed_back_to_an_audit():
    scenario = one_node(steps=20, contract={"incentive_scale": 0.5})
    halving = abm.Environment(scenario).manager(lambda seen: 0.5 * seen[:, 2:3])
    audit = abm.audit(scenario, policies=[halving])
    gain = audit.to_frame().set_index("family").gain["your policy"]
    assert gain == pytest.approx(audit.gain_bound, rel=1e-6)


def test_slips_are_named():
    scenario = one_node(steps=1)
    env = abm.Environment(scenario)
    with pytest.raises(abm.InputError, match="reset"):
        env.step(np.ones(1))
    with pytest.raises(abm.InputError, match="for each row"):
        abm.simulate(scenario, policy=env.manager(lambda seen: seen[2:3]))
    with pytest.raises(abm.InputError, match="another network"):
        abm.simulate(two_nodes(0.5, steps=1), policy=env.manager(act))


@pytest.mark.slow
def test_without_the_extra_all_names_import_and_the_environment_says_what_to_install():
    code = (
        "import sys; sys.modules['gymnasium'] = None\nfrom abm import *\nEnvironment(load('demo'))"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert 'pip install ".[rl]"' in ran.stderr.splitlines()[-1]
