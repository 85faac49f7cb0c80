"""Does a manager who is not told the contract learn to cheat it, how well, and how soon?

    python -m analysis.learning_manager

Prints its table in docs/studies.md. The rule is tabular Q-learning:

    Q(s, a) += n(s, a)^(-0.7) (reward + max Q(s', ·) - Q(s, a))

An action is a multiple of the suggested effort, and is drawn at random one time in ten. A reward is
what the month added to the account, less the cost of the effort. Each path is another learner.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import abm
from analysis.drawn import asking
from analysis.exact import Array, Node

NODE = Node(steps=12, limit=5.0, credit=3.0)
WORLD = {
    "steps": NODE.steps,
    "discount": NODE.discount,
    "network.matrix": [[NODE.growth]],
    "noise.volatility": NODE.volatility,
    "owner.loss": 3.0,
}
CLAUSE = {"limit": NODE.limit, "credit": NODE.credit}
CONTRACTS: dict[str, dict[str, Any]] = {
    "optimal": {},
    "weak": {"incentive_scale": 0.5},
    "service level": {"kind": "service-level", "fee": 40, "clauses": {"risk": CLAUSE}},
}
MULTIPLES = np.array([1, 0, 0.25, 0.5, 0.75, 1.5, 2, 3])
"""Compliance comes first, and so is the choice before anything is known."""
BANDS = NODE.limit + np.array([-3, -2, -1, 0, 1, 2])
EXPLORATION, LEARNERS, SCORED_PATHS = 0.1, 40, 2048
ROUNDS = (10, 100, 1_000, 10_000, 30_000)


class Experience:
    """What outlasts a contract. The second half of the learners also look at risk."""

    def __init__(self, learners: int) -> None:
        shape = (2 * learners, NODE.steps + 1, len(BANDS) + 1, len(MULTIPLES))
        self.values, self.visits = np.zeros(shape), np.zeros(shape)
        self.sees_risk = np.arange(2 * learners) >= learners

    def situation(self, state: abm.State) -> tuple[Array, ...]:
        """On more paths than learners, each learner has an equal run of them."""
        paths = len(state.accrued)
        who = np.arange(paths) * len(self.values) // paths
        return who, state.step, np.digitize(state.risk[0], BANDS) * self.sees_risk[who]


def managers(known: Experience) -> tuple[type[abm.Manager], type[abm.Manager]]:
    """One that plays what it has learned, and one that explores and learns more."""

    class Practised(abm.Manager):
        def decide(self, state: abm.State, suggested: Array) -> Array:
            return suggested * MULTIPLES[known.values[known.situation(state)].argmax(axis=1)]

    class Learner(abm.Manager):
        tried: tuple[Array, ...] = ()

        def worth(self) -> Array:
            owed = np.exp(-NODE.discount) * self.model.principal.state.accrued
            return owed - self.labour.running_cost

        def step(self) -> None:
            if self.tried:
                ahead = known.values[known.situation(self.model.principal.state)].max(axis=1)
                surprise = self.worth() - self.before + ahead - known.values[self.tried]
                known.visits[self.tried] += 1
                known.values[self.tried] += known.visits[self.tried] ** -0.7 * surprise

        def decide(self, state: abm.State, suggested: Array) -> Array:
            here, paths = known.situation(state), self.model.paths
            explores = self.rng.random(paths) < EXPLORATION
            best = known.values[here].argmax(axis=1)
            choice = np.where(explores, self.rng.integers(len(MULTIPLES), size=paths), best)
            self.tried, self.before = (*here, choice), self.worth()
            return suggested * MULTIPLES[choice]

    return Practised, Learner


def exact_gain(name: str, suggested: Array) -> float:
    """By dynamic programming; or, with ζ scaled by s, (1 - s)² of the bill."""
    if "clauses" in CONTRACTS[name]:
        return asking(NODE, 1, suggested).gain
    bill = NODE.weights @ (NODE.effort_cost * suggested**2 / 2)
    return float((1 - CONTRACTS[name].get("incentive_scale", 1)) ** 2 * bill)


def learned(
    name: str, rounds: Sequence[int] = ROUNDS, learners: int = LEARNERS
) -> Iterator[dict[str, Any]]:
    """The gain over complying of what each learner would then play, on paths that none has met."""
    scenario = abm.load("one-node", {**WORLD, "contract": CONTRACTS[name]})
    design, known = abm.design(scenario), Experience(learners)
    practised, learner = managers(known)
    exact = exact_gain(name, design.timeline().effort.to_numpy())

    def played(manager: type[abm.Manager], paths: int, seed: int) -> Any:
        model = abm.ContractModel(
            scenario, design.contract, manager, paths=paths, rng=seed, may_decline=False
        )
        model.run_model()
        model.manager.step()  # The last month's lesson.
        return model.outcome

    def costs(manager: type[abm.Manager]) -> Array:
        outcome = played(manager, 2 * learners * SCORED_PATHS, seed=0)
        return outcome.manager_cost.reshape(2, learners, -1).mean(axis=2)

    complying = costs(abm.Manager)
    for done in range(1, max(rounds) + 1):
        played(learner, 2 * learners, seed=done)
        if done in rounds:
            for sees, gains in zip(
                ("month", "month and risk"), complying - costs(practised), strict=True
            ):
                low, median, high = np.quantile(gains, [0.1, 0.5, 0.9])
                figures = {
                    "median": median,
                    "low": low,
                    "high": high,
                    "gainers": np.mean(gains > 0),
                }
                yield {"contract": name, "sees": sees, "rounds": done, "exact": exact, **figures}


if __name__ == "__main__":
    table = pd.DataFrame([row for name in CONTRACTS for row in learned(name)])
    table["share"] = table["median"] / table.exact.where(table.exact > 0)
    print(table.to_string(index=False, float_format="{:.3f}".format))
