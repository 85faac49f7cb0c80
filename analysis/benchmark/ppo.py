"""One node under a reviewed contract, learned by the PPO of Stable-Baselines3.

The learner is given what riskpact's search must find out for itself: the pay of each review as it
falls due, when reviews fall, and the units of risk and effort.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

from analysis.exact import RISKS, Array, Node

_EPISODES = 256
"""Played at once, in NumPy, so that nearly all the time goes into learning."""
_EFFORT_UNIT = 4.0


def observed(node: Node, step: int, risk: Array) -> Array:
    period = node.steps // node.reviews
    columns = ((risk - node.limit) / node.volatility, step / node.steps, (step + 1) % period == 0)
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.float32)


def effort_of(action: Array) -> Array:
    return _EFFORT_UNIT * (1 + action[:, 0])


class Episodes(VecEnv):  # type: ignore[misc]
    """The game of `analysis.exact`, with a credit for each failed review."""

    render_mode = None

    def __init__(self, node: Node, seed: int) -> None:
        super().__init__(_EPISODES, Box(-np.inf, np.inf, (3,)), Box(-1.0, 9.0, (1,)))
        self._node, self._random = node, np.random.default_rng(seed)

    def reset(self) -> Array:
        self._step, self._risk = 0, np.full(_EPISODES, self._node.initial_risk)
        return observed(self._node, self._step, self._risk)

    def step_async(self, actions: Array) -> None:
        self._effort = effort_of(actions)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        node, (a, b), dt = self._node, self._node.carry, 1 / self._node.steps
        noise = node.volatility * np.sqrt(dt) * self._random.standard_normal(_EPISODES)
        self._risk = a * self._risk + b * (noise - dt * self._effort)
        reward = -node.weights[self._step] * node.effort_cost * self._effort**2 / 2
        self._step += 1
        if self._step % (node.steps // node.reviews) == 0:
            reward -= np.exp(-node.discount) * node.credit * (self._risk > node.limit)
        is_over = self._step == node.steps
        seen = self.reset() if is_over else observed(node, self._step, self._risk)
        return seen, reward / node.credit, np.full(_EPISODES, is_over), [{}] * _EPISODES

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name)] * _EPISODES

    def env_is_wrapped(self, *_: Any) -> list[bool]:
        return [False] * _EPISODES

    def close(self, *_: Any) -> None:
        """Nothing is held open, and no single episode can be set or called."""

    set_attr = env_method = close


def values(node: Node, seconds: Sequence[float], seed: int, **settings: Any) -> Iterator[float]:
    """The exact value of PPO's mean action after so many seconds of training."""
    start = time.perf_counter()
    usual = {"batch_size": 1024, "learning_rate": 3e-3, "gae_lambda": 0.8}
    model = PPO(
        "MlpPolicy",
        Episodes(node, seed),
        n_steps=node.steps,
        gamma=1.0,
        policy_kwargs={"log_std_init": -1.0},
        seed=seed,
        **{**usual, **settings},
    )
    spent = time.perf_counter() - start
    for limit in seconds:
        while spent < limit:
            start = time.perf_counter()
            model.learn(_EPISODES * node.steps, reset_num_timesteps=False)
            spent += time.perf_counter() - start
        actions = (
            model.predict(observed(node, step, RISKS), deterministic=True)[0]
            for step in range(node.steps)
        )
        yield node.solve(np.array([[effort_of(action)] for action in actions]))[0]
