"""Randomly drawn contracts that are sound on every usual path: linear pay with the best effort
suggested, and one further term that only far paths meet. Half of the draws allow links.

The term pays an amount if each of one or two readings, linear in the path, is above its level.
Under a fixed plan the readings are Gaussian, so its gain is known exactly:

    gain = worth of the amount · (P(plan) - P(comply)) - Σ_k w_k ½ δ_kᵀ R δ_k

The amount is set so that the best of a grid of plans gains a drawn number of tolerances. The best
response gains at least that. No code is shared with riskpact.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import multivariate_normal, norm

import abm
from analysis.exact import Array

Draw = np.random.Generator
_LIABILITY = 5.0


@dataclass(frozen=True)
class Linear:
    """The game without the further term."""

    matrix: Array
    steps: int
    volatility: Array
    effort_cost: Array
    discount: float = 0.05
    initial_risk: float = 5.0

    def scenario(self, seed: int) -> abm.Scenario:
        keys = {
            "network.initial_risk": self.initial_risk,
            "manager.effort_cost": self.effort_cost.tolist(),
            "noise.volatility": self.volatility.tolist(),
        }
        clock = {"steps": self.steps, "discount": self.discount, "seed": seed}
        return abm.Scenario(self.matrix, {**keys, **clock})

    @property
    def stiffness(self) -> Array:
        """w_k R, as (steps, nodes)."""
        middles = (np.arange(self.steps) + 0.5) / self.steps
        return np.outer(np.exp(-self.discount * middles) / self.steps, self.effort_cost)

    def adjoint(self, reading: Array) -> tuple[Array, float]:
        """How Σ_k reading_kᵀ Y_(k+1) moves with each step's push, and its value with none."""
        half = np.eye(len(self.matrix)) + self.matrix / (2 * self.steps)
        later, on_push = np.zeros(len(half)), np.zeros(reading.shape)
        for step in reversed(range(self.steps)):
            on_push[step] = half.T @ (later + reading[step])
            later = later + reading[step] + self.matrix.T @ on_push[step] / self.steps
        return on_push, self.initial_risk * later.sum()

    def reading(self, nodes: Any, step: int = -1, signs: Any = 1.0) -> Array:
        weights = np.zeros(self.stiffness.shape)
        weights[step, nodes] = signs
        return weights

    @property
    def effort(self) -> Array:
        on_push, _ = self.adjoint(self.reading(slice(None), signs=_LIABILITY))
        return np.exp(-self.discount) * on_push / self.steps / self.stiffness

    def law(self, readings: Array) -> tuple[Array, Array, Array]:
        """Their weights on the pushes; and their means and covariance under compliance."""
        on_push, unpushed = map(np.array, zip(*map(self.adjoint, readings), strict=True))
        means = unpushed - np.tensordot(on_push, self.effort, 2) / self.steps
        on_noise = (on_push * self.volatility).reshape(len(readings), -1)
        return on_push, means, on_noise @ on_noise.T / self.steps


class Patterned:
    """The account holds the readings so far."""

    def __init__(self, game: Linear, readings: Array, deviations: Any, amount: float) -> None:
        """Each level is so many `deviations` above its reading's mean."""
        _, means, covariance = game.law(readings)
        self.levels = means + deviations * np.sqrt(covariance.diagonal())
        self.readings, self.amount, self.effort = readings, amount, game.effort
        self.opening = np.zeros(1 + len(readings))

    def terms(self, state: abm.State) -> abm.Terms:
        return abm.Terms(effort=state.xp.asarray(self.effort)[state.step])

    def accrue(self, state: abm.State, terms: abm.Terms, seen: Any) -> Array:
        read = state.xp.asarray(self.readings)[:, state.step] @ seen.risk
        return state.xp.concatenate([state.account[:1], state.account[1:] + read])

    def settle(self, state: abm.State) -> Array:
        is_met = (state.account[1:] > self.levels[:, None]).all(axis=0)
        return 1000.0 - _LIABILITY * state.risk.sum(axis=0) + self.amount * is_met


def amount_for(gain: float, game: Linear, readings: Array, deviations: Array, sign: int) -> float:
    """The least, of that sign, with which some plan gains so much. Each plan is the cheapest that
    would move the readings by some deviations, cut off at no effort."""
    on_push, _, covariance = game.law(readings)
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spread, spread)
    ways = on_push / game.stiffness
    moves = np.linspace(-2, 0, 41) if sign < 0 else np.linspace(-1, 4, 21)
    wanted = np.array(list(product(moves, repeat=len(readings)))) + (sign > 0) * deviations
    mixes = np.linalg.solve(np.tensordot(on_push, ways, ((1, 2), (1, 2))), (wanted * spread).T)
    less = np.minimum(game.steps * np.tensordot(mixes.T, ways, 1), game.effort)
    moved = np.tensordot(less, on_push, ((1, 2), (1, 2))) / game.steps / spread

    def chance(above: Array) -> Array:
        if len(readings) == 1:
            return norm.cdf(above[..., 0])
        return multivariate_normal.cdf(above, cov=correlation, abseps=1e-9)

    change = sign * (chance(moved - deviations) - chance(-deviations))
    strain = 0.5 * np.sum(game.stiffness * less**2, axis=(1, 2))
    helps = change > 1e-12
    return float(sign * np.exp(game.discount) * np.min((gain + strain[helps]) / change[helps]))


Term = tuple[list[Array], list[float], int]
"""Readings, the deviations of their levels, and the sign of the amount."""


def rare_loss(draw: Draw, game: Linear) -> Term:
    """On one node's risk or on the total, at the end or at some step of the second half."""
    nodes = slice(None) if draw.random() < 0.3 else draw.integers(len(game.matrix))
    step = -1 if draw.random() < 0.5 else int(draw.integers(game.steps // 2, game.steps))
    return [game.reading(nodes, step)], [draw.uniform(4, 6)], -1


def loss_on_a_pattern(draw: Draw, game: Linear) -> Term:
    """On the gap between two nodes, or on one node's rise in the last steps."""
    pair = draw.permutation(len(game.matrix))[:2]
    gap = game.reading(pair[0]) - game.reading(pair[0], int(draw.integers(1, game.steps - 2)))
    if len(pair) == 2 and draw.random() < 0.6:
        gap = game.reading(pair, signs=[1, -1])
    return [gap], [draw.uniform(4, 5.5)], -1


def contrast(draw: Draw, game: Linear) -> Term:
    """One node ends high and another low."""
    high, low = draw.permutation(len(game.matrix))[:2]
    return [game.reading(high), -game.reading(low)], list(draw.uniform(3, 5.5, 2)), 1


def pattern_in_time(draw: Draw, game: Linear) -> Term:
    """A node is high near the middle and ends below the usual, or the reverse."""
    node, sign = draw.integers(len(game.matrix)), draw.choice([1, -1])
    middle = game.reading(node, int(draw.integers(game.steps // 3, 2 * game.steps // 3)), sign)
    return [middle, game.reading(node, signs=-sign)], [draw.uniform(3, 4.5), draw.uniform(0, 2)], 1


FAMILIES = (rare_loss, contrast, pattern_in_time, loss_on_a_pattern)
_NODES = (1, 10, 2, 50, 2, 10, 1, 10)


def patterned(number: int) -> tuple[str, abm.Scenario, Patterned, float]:
    """The family's name, the scenario, the contract, and a gain that is known to be there."""
    draw = np.random.default_rng([number, 2])
    turn, place = divmod(number, len(FAMILIES))
    family = FAMILIES[place]
    nodes = max(_NODES[turn % len(_NODES)], 1 + (family is contrast))
    matrix = np.diag(draw.uniform(0.2, 0.7, nodes))
    if (turn + turn // len(_NODES)) % 2:
        links = (draw.random((nodes, nodes)) < 3 / nodes) & ~np.eye(nodes, dtype=bool)
        matrix = matrix + links * draw.uniform(0.05, 0.2, links.shape)
    noise = draw.uniform(*((0.3, 0.6) if family in (contrast, pattern_in_time) else (0.5, 2.0)))
    volatility, cost = noise * draw.uniform(0.9, 1.1, nodes), draw.uniform(1.3, 1.7, nodes)
    game = Linear(matrix, int(draw.choice([8, 12])), volatility, cost)
    readings, deviations, sign = family(draw, game)
    terms = (game, np.array(readings), np.array(deviations))
    tolerance = 1e-3 * 0.5 * np.sum(game.stiffness * game.effort**2)
    gain = tolerance * np.exp(draw.uniform(np.log(10), np.log(300)))
    contract = Patterned(*terms, amount_for(gain, *terms, sign))
    return family.__name__.replace("_", " "), game.scenario(number), contract, gain
