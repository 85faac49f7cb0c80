"""How far a fit can be trusted, and how long it takes.

    python -m analysis.fitting [coverage] [speed]

Prints the tables of docs/fitting.md. Seeds count up from zero. Histories are drawn by the exact
transition, on a ring in which half of the nodes have a second link.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import expm

import abm
from analysis.benchmark.timing import ROUNDS, command, spread_of

WEEK = 1 / 52
HISTORIES = 200


class Case(NamedTuple):
    growth: tuple[float, float] = (-12, -6)
    coupling: float = 2.0
    readings: int = 150
    nodes: int = 10
    shared: float = 0.0
    """The correlation of the nodes' noise."""
    missing: float = 0.1


CASES = {
    "growth -12 to -6, coupling 2": Case(),
    "the same, no coupling": Case(coupling=0),
    "no coupling, shared shocks": Case(coupling=0, shared=0.5),
    "quick: growth -60 to -30, coupling 12": Case((-60, -30), 12),
    "slow: growth -2 to -1, coupling 0.3": Case((-2, -1), 0.3),
    "slow, no coupling": Case((-2, -1), 0),
    "steady rise: no growth, no coupling": Case((0, 0), 0),
    "40 readings, pooled": Case(readings=40),
}


def simulated(case: Case, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """A history that starts at its long-run level if it has one, its links, and the truth."""
    random, size = np.random.default_rng(seed), case.nodes
    links = np.roll(np.eye(size), -1, 1) + np.roll(np.diag(random.random(size) < 0.5), 3, 1)
    spans = {"growth": case.growth, "inflow": (2, 8), "volatility": (0.5, 2)}
    truth = {key: random.uniform(*span, size) for key, span in spans.items()}
    growth, inflow, volatility = truth.values()
    spread, nothing = np.diag(growth) + case.coupling * links, np.zeros((size, size))
    noise = np.outer(volatility, volatility) * (case.shared + (1 - case.shared) * np.eye(size))
    carry, rest = np.hsplit(
        expm(WEEK * np.block([[spread, noise], [nothing, -spread.T]]))[:size], 2
    )
    gather = expm(WEEK * np.block([[spread, np.eye(size)], [nothing, nothing]]))[:size, size:]
    root = np.linalg.cholesky(rest @ carry.T)
    values = [-np.linalg.solve(spread, inflow) if growth.any() else np.full(size, 5.0)]
    for _ in range(case.readings - 1):
        values.append(carry @ values[-1] + gather @ inflow + root @ random.normal(size=size))
    names, times = [f"n{node}" for node in range(size)], WEEK * np.arange(case.readings)
    history = pd.DataFrame(values, pd.Index(times, name="time"), names)
    history = history.mask(random.random(history.shape) < case.missing)
    return history, pd.DataFrame(links.T, names, names), truth


def coverage(case: Case, histories: int) -> dict[str, float]:
    rows = []
    for seed in range(histories):
        history, links, truth = simulated(case, seed)
        fit = abm.fit(history, links)
        nodes, coupling = fit.to_frame(), fit.coupling
        rows.append(
            {
                "coupling": bool(coupling and coupling.low <= case.coupling <= coupling.high),
                **{
                    key: ((nodes[f"{key}_low"] <= true) & (true <= nodes[f"{key}_high"])).mean()
                    for key, true in truth.items()
                },
                "coupling declared": bool(coupling and coupling.low > 0),
            }
        )
    return dict(100 * pd.DataFrame(rows).mean())


def findings(count: int) -> pd.DataFrame:
    random, day = np.random.default_rng(0), 86_400
    opened = 1_672_531_200 + random.integers(0, 730 * day, count)
    closed = opened + random.exponential(30 * day, count).astype(int)
    opens, closes = (np.char.add(one.astype("M8[s]").astype(str), "Z") for one in (opened, closed))
    return pd.DataFrame(
        {
            "host": [f"host-{host}" for host in random.integers(0, 100, count)],
            "vulnerability": [
                f"CVE-2024-{number}" for number in random.integers(100_000, size=count)
            ],
            "severity": random.choice(["low", "medium", "high", "critical"], count),
            "detected": opens,
            "closed": np.where(closed <= opened.max(), closes, ""),
        }
    )


def timed(folder: Path, *words: str | Path) -> dict[str, Any]:
    """A whole command, after a run that warms up."""
    _, *runs = (command(["fit", *map(str, words)], f"{folder}/cache") for _ in range(1 + ROUNDS))
    seconds, megabytes, _ = zip(*runs, strict=True)
    return {"seconds": spread_of(seconds), "MB": round(max(megabytes))}


def write_inputs(folder: Path) -> None:
    for readings in (100, 1_000, 10_000):
        history, links, _ = simulated(Case(readings=readings, nodes=100), 0)
        history.to_csv(folder / f"{readings}.csv")
        links.to_csv(folder / f"{readings}-links.csv")
    for count in (100_000, 1_000_000):
        findings(count).to_csv(folder / f"{count}.csv", index=False)


def speed() -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), {}
        write_inputs(folder)
        for n in (100, 1_000, 10_000):
            links = ("--network", folder / f"{n}-links.csv")
            rows[f"100 linked nodes, {n:,} readings"] = timed(folder, folder / f"{n}.csv", *links)
        for n in (100_000, 1_000_000):
            rows[f"{n:,} findings on 100 nodes"] = timed(folder, folder / f"{n}.csv")
    return pd.DataFrame(rows).T


def main(asked: list[str]) -> None:
    if "coverage" in asked or not asked:
        rows = {name: coverage(case, HISTORIES) for name, case in CASES.items()}
        print(pd.DataFrame(rows).T.round(1).to_string())
    if "speed" in asked or not asked:
        print(speed().to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
