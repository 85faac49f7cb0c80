"""Histories with known parameters. The transition here shares no code with the package's."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import expm, solve_continuous_lyapunov

WEEK = 1 / 52


class Truth(NamedTuple):
    times: np.ndarray
    values: np.ndarray
    links: np.ndarray
    growth: np.ndarray
    inflow: np.ndarray
    volatility: np.ndarray

    @property
    def names(self):
        return [f"n{node}" for node in range(len(self.growth))]

    def frame(self):
        return pd.DataFrame(self.values, pd.Index(self.times, name="time"), self.names)

    def network(self):
        return pd.DataFrame(self.links.T, self.names, self.names)


def simulated(seed, nodes=10, readings=150, growth=(-12, -6), coupling=0.0, **odd):
    """On a ring with some chords. `odd` may have missing, shared, jitter and incidents."""
    random, around = np.random.default_rng(seed), np.arange(nodes)
    links = np.zeros((nodes, nodes))
    links[around, around - 3 % nodes] = random.random(nodes) < 0.5
    links[around, around - 1] = 1
    np.fill_diagonal(links, 0)
    rates, inflow, volatility = (
        random.uniform(*span, nodes) for span in (growth, (2, 8), (0.5, 2))
    )
    spread, shared = np.diag(rates) + coupling * links, odd.get("shared", 0.0)
    noise = np.outer(volatility, volatility) * (shared + (1 - shared) * np.eye(nodes))
    level, settled = -np.linalg.solve(spread, inflow), solve_continuous_lyapunov(spread, -noise)
    gaps = WEEK * (1 + odd.get("jitter", 0.0) * random.uniform(-1, 1, readings - 1))
    values, last = [level + volatility * random.normal(size=nodes) / np.sqrt(-2 * rates)], None
    for gap in gaps:
        if gap != last:
            carry, last = expm(spread * gap), gap
            root = np.linalg.cholesky(settled - carry @ settled @ carry.T)
        values.append(level + carry @ (values[-1] - level) + root @ random.normal(size=nodes))
        rate, size = odd.get("incidents", (0, 0))
        for node in np.repeat(around, random.poisson(rate * gap, nodes)):
            values[-1][node] += random.exponential(size) * np.exp(
                rates[node] * gap * random.random()
            )
    values = np.where(random.random((readings, nodes)) < odd.get("missing", 0.0), np.nan, values)
    return Truth(np.append(0, np.cumsum(gaps)), values, links, rates, inflow, volatility)
