"""One node under a reviewed contract, learned in `abm.Environment` by the PPO of Stable-Baselines3.

The learner is given what riskpact's search must find out for itself: the pay of each review as it
falls due, when reviews fall, and the units of risk and effort.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium import Env, Wrapper
from gymnasium.spaces import Box
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import abm
from analysis.exact import RISKS, Array, Node

_EPISODES = 256
"""Played side by side."""
_EFFORT_UNIT = 4.0


def observed(node: Node, step: int, risk: Array) -> Array:
    period = node.steps // node.reviews
    columns = ((risk - node.limit) / node.volatility, step / node.steps, (step + 1) % period == 0)
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.float32)


def effort_of(action: Array) -> Array:
    return _EFFORT_UNIT * (1 + action[..., 0])


class Scaled(Wrapper):  # type: ignore[misc]
    """In units that suit a neural network, and without the fee, which no action changes."""

    def __init__(self, env: Env, node: Node, fee: float) -> None:
        super().__init__(env)
        self.observation_space, self.action_space = Box(-np.inf, np.inf, (3,)), Box(-1.0, 9.0, (1,))
        self._node, self._fee = node, np.exp(-node.discount) * fee

    def reset(self, **options: Any) -> tuple[Array, dict[str, Any]]:
        seen, info = self.env.reset(**options)
        return observed(self._node, 0, seen[1])[0], info

    def step(self, action: Array) -> tuple[Any, ...]:
        seen, reward, *ending = self.env.step(effort_of(action))
        step = round(seen[0] * self._node.steps)
        earned = (reward - self._fee * (step == 1)) / self._node.credit
        return observed(self._node, step, seen[1])[0], earned, *ending


class Timed(DummyVecEnv):  # type: ignore[misc]
    seconds = 0.0

    def step_wait(self) -> Any:
        start = time.perf_counter()
        stepped = super().step_wait()
        self.seconds += time.perf_counter() - start
        return stepped


def values(
    node: Node, scenario: abm.Scenario, contract: Any, seconds: Sequence[float], seed: int
) -> Iterator[tuple[float, int]]:
    """The exact value of PPO's mean action after so many seconds of training, not counting the
    environment's; and the episodes that it has played by then."""
    fee = contract.opening[0]
    games = Timed([lambda: Scaled(abm.Environment(scenario, contract), node, fee)] * _EPISODES)
    start = time.perf_counter()
    model = PPO(
        "MlpPolicy",
        games,
        n_steps=node.steps,
        gamma=1.0,
        policy_kwargs={"log_std_init": -1.0},
        seed=_EPISODES * seed,
        batch_size=1024,
        learning_rate=3e-3,
        gae_lambda=0.8,
    )
    spent = time.perf_counter() - start
    for limit in seconds:
        while spent - games.seconds < limit:
            start = time.perf_counter()
            model.learn(_EPISODES * node.steps, reset_num_timesteps=False)
            spent += time.perf_counter() - start
        actions = (
            model.predict(observed(node, step, RISKS), deterministic=True)[0]
            for step in range(node.steps)
        )
        effort = np.array([[effort_of(action)] for action in actions])
        yield node.solve(effort)[0], model.num_timesteps // node.steps
