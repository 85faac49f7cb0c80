"""Speed beside the peers, whole commands, and how cost grows with size.

    python -m analysis.benchmark [peers] [commands] [scaling] [epidemic]

Prints the tables of docs/performance.md. Run it on a quiet Linux or macOS machine.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

import abm
from analysis.benchmark.peers import Equation, Outbreak, plain_mesa, with_diffrax, with_sdeint

STEPS, GROWTH, COUPLING = 100, 0.3, 0.05
PATHS = {4: 65536, 100: 8192, 1000: 1024, 10000: 128}
"""By number of nodes, for the two compiled simulators."""
MESA_PATHS = 1024
_WHOLE = 10**9
"""Node-steps for a whole command, which also starts Python and designs the contract."""
_DIFFRAX_VALUES = (2**13, 2**15, 2**17)
"""Nodes times paths in one solve. The quickest counts."""
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak, file=sys.stderr)
"""
"""A child's peak memory starts from its parent's, so commands get a small parent."""


def graph(nodes: int) -> Any:
    return nx.barabasi_albert_graph(nodes, 2, seed=0)


def scenario(nodes: int, steps: int = STEPS) -> abm.Scenario:
    keys = {"steps": steps, "network.growth": GROWTH, "network.coupling": COUPLING}
    return abm.Scenario(graph(nodes), keys)


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of several runs, after one that warms up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peers() -> pd.DataFrame:
    """Million node-steps a second, and ratios."""
    table = pd.DataFrame({f"{nodes:,} nodes": _rates(nodes) for nodes in PATHS})
    for ours, theirs in (
        ("simulate", "diffrax"),
        ("simulate", "plain Mesa"),
        ("whole command", "plain Mesa"),
        ("Mesa model", "plain Mesa"),
    ):
        table.loc[f"{ours} / {theirs}"] = table.loc[ours] / table.loc[theirs]
    return table


def _rates(nodes: int) -> dict[str, float]:
    case = scenario(nodes)
    design = abm.design(case)
    spread = GROWTH * sparse.eye_array(nodes) + COUPLING * nx.to_scipy_sparse_array(graph(nodes))
    effort = design.timeline().effort.to_numpy().reshape(STEPS, nodes)
    equation = Equation(spread.tocsr(), np.full(nodes, 5.0), effort)

    def rate(work: Callable[[], object], paths: int, repeats: int = 3) -> float:
        return 1e-6 * nodes * STEPS * paths / seconds(work, repeats)

    def peer_rate(run: Callable[[], Any], repeats: int = 3) -> float:
        final = run()
        _check_same_equation(final, design)
        return rate(run, final.shape[1], repeats)

    def play_in_mesa() -> None:
        abm.ContractModel(
            case, design.contract, paths=MESA_PATHS, may_decline=False, collect_nodes=False
        ).run_model()

    many = str(_WHOLE // (nodes * STEPS))
    random, normals = np.random.Generator(np.random.SFC64(0)), np.empty(2**20)
    return {
        "simulate": rate(
            lambda: abm.simulate(case, contract=design.contract, paths=PATHS[nodes]), PATHS[nodes]
        ),
        "whole command": 1e-6 * _WHOLE / cold_and_warm("simulate", case, "--paths", many)[1][0],
        "Mesa model": rate(play_in_mesa, MESA_PATHS, 1 if nodes > 1000 else 3),
        "plain Mesa": peer_rate(plain_mesa(equation)),
        "sdeint": peer_rate(with_sdeint(equation), 1),
        "diffrax": max(
            peer_rate(with_diffrax(equation, max(values // nodes, 1))) for values in _DIFFRAX_VALUES
        ),
        "normals, one core": 1e-6
        * len(normals)
        / seconds(lambda: random.standard_normal(out=normals)),
    }


def _check_same_equation(final: Any, design: abm.Design) -> None:
    """A peer's final risk must scatter about the design's by one unit of noise or so."""
    expected = np.array(list(design.final_risk.values()))[:, None]
    scatter = float(np.sqrt(np.mean((final - expected) ** 2)))
    if not 0.2 < scatter < 3:
        raise RuntimeError(f"A peer solves another equation: its risk is off by {scatter:.3g}.")


def command(words: list[str], cache: str) -> tuple[float, float, dict[str, Any]]:
    """Seconds, peak megabytes and JSON output of a whole command."""
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "abm", *words, "--json"],
        env={**os.environ, "JAX_COMPILATION_CACHE_DIR": cache},
        capture_output=True,
        text=True,
        check=True,
    )
    elapsed, peak = map(float, done.stderr.split()[-2:])
    return elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10), json.loads(done.stdout)


def cold_and_warm(
    name: str, case: abm.Scenario, *options: str
) -> list[tuple[float, float, dict[str, Any]]]:
    """Cold is with an empty cache of compiled code; warm is the next run."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scenario.toml")
        file.write_text(case.to_toml(), encoding="utf-8")
        return [command([name, str(file), *options], f"{folder}/cache") for _ in range(2)]


def commands() -> pd.DataFrame:
    unequal = {"owner.loss": np.linspace(1, 10, 100).tolist(), "noise.volatility": 30}
    cara = {"manager.utility": "cara", "manager.risk_aversion": 1e-5}
    floor = "reality.manager.pay_floor"
    cases = [
        ("design", "demo", abm.load("demo")),
        ("design", "10,000 nodes", scenario(10000)),
        ("design", "CARA, 1,000 nodes", scenario(1000).set(cara)),
        ("design", "general, 100 nodes", scenario(100).set({"owner.negative_risk": "ignore"})),
        *(("audit", name, abm.load(name)) for name in ("demo", "pay-floor", "risk-averse")),
        ("audit", "demo, general solver", abm.load("demo", {"owner.negative_risk": "ignore"})),
        ("audit", "100 nodes", scenario(100)),
        ("audit", "floor, 100 unequal nodes", scenario(100).set({**unequal, floor: 0})),
        ("audit", "10,000 nodes", scenario(10000)),
        ("compare", "demo", abm.load("demo")),
    ]
    rows = {}
    for name, label, case in cases:
        cold, warm = cold_and_warm(name, case)
        rows[f"{name}: {label}"] = {
            "cold s": cold[0],
            "warm s": warm[0],
            "cold MB": cold[1],
            "warm MB": warm[1],
            "result": _result(warm[2]),
        }
    return pd.DataFrame(rows.values(), rows.keys())


def _result(figures: dict[str, Any]) -> str:
    if figures.get("verdict") == "broken":
        return f"broken, {figures['gain']['mean'] / figures['gain_bound']:.1%} of the bound"
    return str(figures.get("verdict") or figures.get("method", ""))


def scaling() -> pd.DataFrame:
    """`simulate` with ten times the nodes, steps or paths."""

    def timed(nodes: int, steps: int, paths: int) -> float:
        case = scenario(nodes, steps)
        contract = abm.design(case).contract
        return seconds(lambda: abm.simulate(case, contract=contract, paths=paths))

    base = timed(100, STEPS, 4096)
    rows = {
        "time, 100 to 1,000 nodes": (base, timed(1000, STEPS, 4096)),
        "time, 1,000 to 10,000 nodes": (timed(1000, STEPS, 512), timed(10000, STEPS, 512)),
        "time, 100 to 1,000 steps": (base, timed(100, 10 * STEPS, 4096)),
        "time, 4,096 to 40,960 paths": (base, timed(100, STEPS, 40960)),
    }
    with tempfile.TemporaryDirectory() as cache:
        _, few, many = (
            command(["simulate", "demo", "--paths", str(paths)], cache)[1]
            for paths in (4, 300_000, 3_000_000)
        )
    rows["peak MB, demo, 0.3 to 3 million paths"] = (few, many)
    table = pd.DataFrame(rows.values(), rows.keys(), ["before", "after"])
    return table.assign(ratio=table.after / table.before)


def epidemic() -> pd.DataFrame:
    """Seconds once compiled, million node-steps a second, and ratios."""
    return pd.DataFrame({f"{nodes:,} nodes": _on_an_epidemic(nodes) for nodes in (4, 100, 1000)})


def _on_an_epidemic(nodes: int) -> dict[str, float]:
    law, coupling, start, linear = Outbreak(100.0, 0.5, 0.4), 0.5, 20.0, scenario(nodes)
    network = {"capacity": law.capacity, "recovery": law.recovery, "initial_risk": start}
    keys = {
        "network": {"dynamics": "epidemic", "growth": 0, "coupling": coupling, **network},
        **{"noise.volatility": law.volatility, "owner.loss": 1, "manager.effort_cost": 2},
    }

    def afresh(command: Callable[[abm.Scenario], object]) -> float:
        """On a new scenario, since the latest one's design is kept."""
        return seconds(lambda: command(linear.set(keys)), 1)

    found = {"design, s": afresh(abm.design)}
    found["audit, s"] = afresh(abm.audit) if nodes <= 100 else np.nan
    design, work = abm.design(linear.set(keys)), 1e-6 * nodes * STEPS
    for name, one in (("simulate", design), ("simulate, linear", abm.design(linear))):
        play = partial(abm.simulate, one.scenario, contract=one.contract, paths=PATHS[nodes])
        found[name] = work * PATHS[nodes] / seconds(play, 5)

    effort = design.timeline().effort.to_numpy().reshape(STEPS, nodes)
    spread = (coupling * nx.to_scipy_sparse_array(graph(nodes))).tocsr()
    equation, expected = Equation(spread, np.full(nodes, start), effort), design.final_risk.values()
    found["diffrax"] = 0.0
    for paths in (max(values // nodes, 1) for values in _DIFFRAX_VALUES):
        run = with_diffrax(equation, paths, law)
        # The peer has the mean effort without its feedback, which leaves a little more risk.
        if not 0.9 < run().mean() / np.mean([*expected]) < 1.15:
            raise RuntimeError("The peer solves another equation.")
        found["diffrax"] = max(found["diffrax"], work * paths / seconds(run))
    ratios = {name: found["simulate"] / found[name] for name in ("simulate, linear", "diffrax")}
    return found | {f"simulate / {name}": ratio for name, ratio in ratios.items()}


PARTS = {"peers": peers, "commands": commands, "scaling": scaling, "epidemic": epidemic}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(PARTS[part]().to_string(float_format="{:.4g}".format), end="\n\n", flush=True)
