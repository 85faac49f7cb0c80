"""Scenarios with a deadline, and a dynamic programme for them that shares no code with riskpact."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.special import exprel, ndtr

import abm

DEADLINE = 15 / 365.25


def with_deadline(clauses=None, names=("db",), **changes):
    """Without a clause, the optimal contract. A change's key has __ for its dots."""
    contract = {"kind": "service-level", "fee": 100.0, "clauses": clauses} if clauses else {}
    network = {"links": [], "names": [*names], "dynamics": "epidemic", "growth": 0.0}
    tables = {
        "steps": 12,
        "discount": 0.05,
        "network": network | {"deadline": "15 days", "inflow": 240.0, "initial_risk": 5.0},
        "noise": {"volatility": 1.0},
        "owner": {"loss": 1.0},
        "manager": {"effort_cost": 0.02, "reservation": 0.0},
        "contract": contract,
    }
    return abm.Scenario(tables, {key.replace("__", "."): one for key, one in changes.items()})


def best_gain(scenario, steady, late, overdue):
    """What the best policy gains over a `steady` effort on each stock, by backward induction on a
    grid of fresh and overdue findings. `late` and `overdue` are each a limit and a credit, and
    each step ends with a review. The state that a step leads to depends on effort and noise only
    through two exponents, so every pair of those is tabulated, and then averaged over the noise."""
    world = scenario.actual
    dt, steps, rate = world.clock.dt, world.clock.steps, world.manager.discount
    arriving, costs = dt * world.network.inflow[0, 0], world.manager.effort_cost.entries[:, 0]
    variances = dt * world.network.variance[:, 0]
    needed = (1 / max(late[0], 0.02) - 1) / DEADLINE
    most = (2 * max(needed, steady[0]), max(20.0, 2 * steady[1]))
    efforts, exponents, chances, walls = [], [], [], []
    for top, steady_one, variance, rest in zip(
        most, steady, variances, (1 / DEADLINE, 0), strict=True
    ):
        own, spread = np.append(np.linspace(0, top, 160), steady_one), np.sqrt(variance)
        centres = dt * (own + rest) + variance / 2
        walls.append(np.linspace(centres.min() - 5 * spread, centres.max() + 5 * spread, 91))
        below = ndtr((walls[-1] - centres[:, None]) / spread)
        efforts.append(own), exponents.append((walls[-1][1:] + walls[-1][:-1]) / 2)
        chances.append(np.diff(below) / (below[:, -1:] - below[:, :1]))

    def stock(start, more, x, variance):
        first, lift = exprel(-x), 1 + variance / 2 / np.hypot(6, x)
        mean = lift * (start * first + more * (1 - first) / x)
        return start * np.exp(-x) + lift * more * first, mean

    fresh = np.geomspace(0.05, 60, 14)
    old = np.unique([*np.geomspace(0.05, 2000, 30), *overdue[0] * np.linspace(0.3, 3, 28)])
    next_fresh, mean = stock(fresh[:, None], arriving, exponents[0], variances[0])
    aged = mean * dt / DEADLINE
    next_old = stock(old[:, None, None], aged[:, None, :, None], exponents[1], variances[1])[0]
    # A step in pay is placed between the points of the grid, by the chance of passing it.
    fine = np.linspace(walls[0][0], walls[0][-1], 4000)
    end, mean = stock(fresh[:, None], arriving, fine, variances[0])
    is_late = mean * dt / DEADLINE > late[0] * np.maximum(fresh[:, None] + arriving - end, 0)
    edge = fine[np.minimum(is_late.sum(axis=1), len(fine) - 1)]
    centres = dt * (efforts[0] + 1 / DEADLINE) + variances[0] / 2
    fails = ndtr((edge[:, None] - centres) / np.sqrt(variances[0])) * (late[0] < 1)
    logs = np.log(next_old)
    over = np.clip(0.5 + (logs - np.log(overdue[0])) / np.abs(np.gradient(logs, axis=3)), 0, 1)
    points = np.broadcast_arrays(np.log(next_fresh)[:, None, :, None], logs)
    grid = (np.log(fresh), np.log(old))
    points = tuple(np.clip(one, ends[0], ends[-1]) for one, ends in zip(points, grid, strict=True))
    bill = 0.5 * (costs[0] * efforts[0][:, None] ** 2 + costs[1] * efforts[1] ** 2)
    worth, values = np.exp(-rate * world.clock.horizon), np.zeros((2, len(fresh), len(old)))
    for step in reversed(range(steps)):
        now = (
            dt * np.exp(-rate * (step + 0.5) * dt) * bill
            + worth * late[1] * fails[:, None, :, None]
        )
        best, usual = (
            now
            + chances[0]
            @ (RegularGridInterpolator(grid, one)(points) + worth * overdue[1] * over)
            @ chances[1].T
            for one in values
        )
        values = best.min(axis=(2, 3)), usual[:, :, -1, -1]
    start = np.log(world.network.initial_risk[:, 0])
    return RegularGridInterpolator(grid, values[1] - values[0])(start).item()
