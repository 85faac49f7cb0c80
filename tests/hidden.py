"""The manager's best response on one reviewed node with hiding, by brute force on a grid.

It shares no code with the package. The state is true risk and hidden risk. A step's choice splits
in two: the hidden risk to end on, and the risk to expect at the end.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

GROWTH, EFFORT_COST, VOLATILITY, DISCOUNT, START, STEPS = 0.5, 1.5, 2.0, 0.05, 5.0, 24


def best_gain(clause, hiding_cost, inspection=0.0, penalty=0.0, gap=0.02):
    """Over a steady effort with nothing hidden. `clause` is a row of `reviewed.ROWS`."""
    dt, period = 1 / STEPS, STEPS // clause.get("reviews", 12)
    carry, push = 1 + GROWTH * dt + (GROWTH * dt) ** 2 / 2, 1 + GROWTH * dt / 2
    risk = np.arange(-3, 18, gap)
    hidden = np.arange(0, 9 if np.isfinite(hiding_cost) else gap, gap)[:, None]
    at_the_end = np.exp(-DISCOUNT)

    def credit(reading):
        share_above = np.clip((reading - clause["limit"]) / gap + 0.5, 0, 1)
        return at_the_end * clause["credit"] * share_above

    def read(table, where):
        return np.array([np.interp(where, risk, row) for row in table])

    caught = credit(risk) + at_the_end * penalty * hidden
    best = -(1 - inspection) * credit(risk - hidden) - inspection * caught
    honest = -credit(risk)[None]
    for step in reversed(range(STEPS)):
        weight, deviation = dt * np.exp(-DISCOUNT * (step + 0.5) * dt), push * VOLATILITY * dt**0.5
        best, honest = (
            gaussian_filter1d(v, deviation / gap, mode="nearest") for v in (best, honest)
        )
        honest = read(honest, carry * risk - push * dt * clause["effort"])
        honest -= weight * EFFORT_COST * clause["effort"] ** 2 / 2
        worked = best.copy()
        for cells in range(1, int(1 / gap)):
            cost = weight * EFFORT_COST * (cells * gap / (push * dt)) ** 2 / 2
            np.maximum(worked[:, cells:], best[:, :-cells] - cost, out=worked[:, cells:])
        best = worked.copy()
        for cells in range(1, min(int(2.5 / gap), len(hidden))):
            cost = weight * hiding_cost * (cells * gap / dt) ** 2 / 2
            np.maximum(best[:-cells], worked[cells:] - cost, out=best[:-cells])
        best = read(best, carry * risk)
        if step and step % period == 0:
            best, honest = best - credit(risk - hidden), honest - credit(risk)
    return float(np.interp(START, risk, best[0] - honest[0]))
