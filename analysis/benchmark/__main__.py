"""Speed beside the peers, whole commands, and how cost grows with size.

    python -m analysis.benchmark [peers] [commands] [scaling] [epidemic]

Prints the tables of docs/performance.md. Run it on a quiet Linux or macOS machine.
"""

import sys
import tempfile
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
from analysis.benchmark.timing import ROUNDS, Run, by_turns, command, spread_of

STEPS, GROWTH, COUPLING = 100, 0.3, 0.05
PATHS = {4: 65536, 100: 8192, 1000: 1024, 10000: 128}
"""By number of nodes, for the two compiled simulators."""
MESA_PATHS = 1024
_DIFFRAX_VALUES = (2**13, 2**15, 2**17)
"""Nodes times paths in one solve. The quickest counts."""


def graph(nodes: int) -> Any:
    return nx.barabasi_albert_graph(nodes, 2, seed=0)


def scenario(nodes: int, steps: int = STEPS) -> abm.Scenario:
    keys = {"steps": steps, "network.growth": GROWTH, "network.coupling": COUPLING}
    return abm.Scenario(graph(nodes), keys)


def peers() -> pd.DataFrame:
    """Million node-steps a second, and ratios."""
    return pd.DataFrame({f"{nodes:,} nodes": _rates(nodes) for nodes in PATHS}).map(spread_of)


def _rates(nodes: int) -> dict[str, Any]:
    case = scenario(nodes)
    design = abm.design(case)
    spread = GROWTH * sparse.eye_array(nodes) + COUPLING * nx.to_scipy_sparse_array(graph(nodes))
    effort = design.timeline().effort.to_numpy().reshape(STEPS, nodes)
    equation = Equation(spread.tocsr(), np.full(nodes, 5.0), effort)
    mesa_paths = min(MESA_PATHS, PATHS[nodes])

    def play_in_mesa() -> None:
        abm.ContractModel(
            case, design.contract, paths=mesa_paths, may_decline=False, collect_nodes=False
        ).run_model()

    others = {
        "plain Mesa": plain_mesa(equation),
        "sdeint": with_sdeint(equation),
        "diffrax": _quickest(nodes, partial(with_diffrax, equation)),
        "diffrax, midpoint": _quickest(nodes, partial(with_diffrax, equation, midpoint=True)),
    }
    work: dict[str, tuple[Callable[[], object], int]] = {
        "simulate": (_simulating(design, PATHS[nodes]), PATHS[nodes]),
        "Mesa model": (play_in_mesa, mesa_paths),
    }
    for name, run in others.items():
        _check_same_equation(final := run(), design)
        work[name] = run, final.shape[1]
    rates = _per_second(nodes, work)
    pairs = [("simulate", name) for name in others] + [("Mesa model", "plain Mesa")]
    return rates | {f"{ours} / {theirs}": rates[ours] / rates[theirs] for ours, theirs in pairs}


def _simulating(design: abm.Design, paths: int) -> Callable[[], object]:
    return partial(abm.simulate, design.scenario, contract=design.contract, paths=paths)


def _per_second(nodes: int, work: dict[str, tuple[Callable[[], object], int]]) -> dict[str, Any]:
    """Million node-steps in each round, from functions and the paths that they play."""
    seconds = by_turns(*(run for run, _ in work.values()))
    paths = np.array([[count] for _, count in work.values()])
    return dict(zip(work, 1e-6 * nodes * STEPS * paths / seconds, strict=True))


def _quickest(nodes: int, solver: Callable[[int], Callable[[], Any]]) -> Callable[[], Any]:
    sizes = [max(values // nodes, 1) for values in _DIFFRAX_VALUES]
    runs = [solver(paths) for paths in sizes]
    return runs[np.argmax(sizes / np.median(by_turns(*runs), axis=1))]


def _check_same_equation(final: Any, design: abm.Design) -> None:
    """A peer's final risk must scatter about the design's by one unit of noise or so."""
    expected = np.array(list(design.final_risk.values()))[:, None]
    scatter = float(np.sqrt(np.mean((final - expected) ** 2)))
    if not 0.2 < scatter < 3:
        raise RuntimeError(f"A peer solves another equation: its risk is off by {scatter:.3g}.")


def cold_and_warm(words: str, case: abm.Scenario | nx.Graph) -> list[Run]:
    """The first is with an empty cache of compiled code. A graph is read from a list of links."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(case, nx.Graph):
            nx.to_pandas_edgelist(case).to_csv(file := Path(folder, "links.csv"), index=False)
        else:
            (file := Path(folder, "scenario.toml")).write_text(case.to_toml(), encoding="utf-8")
        return [command([*words.split(), str(file)], f"{folder}/cache") for _ in range(1 + ROUNDS)]


def commands() -> pd.DataFrame:
    unequal = {"owner.loss": np.linspace(1, 10, 100).tolist(), "noise.volatility": 30}
    cara = {"manager.utility": "cara", "manager.risk_aversion": 1e-5}
    floor = "reality.manager.pay_floor"
    bundled = ("pay-floor", "risk-averse", "hidden-risk", "worm", "two-suppliers")
    cases = [
        ("design", "10,000 nodes", scenario(10000)),
        ("design", "CARA, 1,000 nodes", scenario(1000).set(cara)),
        ("design", "general, 100 nodes", scenario(100).set({"owner.negative_risk": "ignore"})),
        ("design", "a CSV of 100,000 nodes", nx.barabasi_albert_graph(100_000, 5, seed=0)),
        *(("audit", name, abm.load(name)) for name in bundled),
        ("audit", "100 nodes", scenario(100)),
        ("audit", "floor, 100 unequal nodes", scenario(100).set({**unequal, floor: 0})),
        ("audit", "10,000 nodes", scenario(10000)),
        ("cut --links 10", "5,000 nodes", scenario(5000)),
    ]
    rows = {}
    for name, label, case in cases:
        cold, *warm = cold_and_warm(name, case)
        rows[f"{name}: {label}"] = {
            "cold s": cold.seconds,
            "warm s": spread_of([run.seconds for run in warm]),
            "peak MB": max(run.megabytes for run in (cold, *warm)),
            "result": _result(cold.figures),
        }
    return pd.DataFrame(rows.values(), rows.keys())


def _result(figures: dict[str, Any]) -> str:
    if figures.get("verdict") == "broken":
        return f"broken, {figures['gain']['mean'] / figures['gain_bound']:.1%} of the bound"
    return str(figures.get("verdict") or figures.get("method", ""))


def scaling() -> pd.DataFrame:
    """`simulate` with ten times the nodes, steps or paths."""

    def ratio(*sizes: tuple[int, int, int]) -> Any:
        plays = (_simulating(abm.design(scenario(*size[:2])), size[2]) for size in sizes)
        before, after = by_turns(*plays)
        return after / before

    base = (100, STEPS, 4096)
    rows = {
        "time, 100 to 1,000 nodes": ratio(base, (1000, STEPS, 4096)),
        "time, 1,000 to 10,000 nodes": ratio((1000, STEPS, 512), (10000, STEPS, 512)),
        "time, 100 to 1,000 steps": ratio(base, (100, 10 * STEPS, 4096)),
        "time, 4,096 to 40,960 paths": ratio(base, (100, STEPS, 40960)),
    }
    with tempfile.TemporaryDirectory() as cache:
        _, few, many = (
            command(["simulate", "demo", "--paths", str(paths)], cache).megabytes
            for paths in (4, 300_000, 3_000_000)
        )
    rows["peak memory, demo, 0.3 to 3 million paths"] = [many / few]
    return pd.DataFrame({"ratio": map(spread_of, rows.values())}, rows.keys())


def epidemic() -> pd.DataFrame:
    """Million node-steps a second, and ratios."""
    table = {f"{nodes:,} nodes": _on_an_epidemic(nodes) for nodes in (4, 100, 1000)}
    return pd.DataFrame(table).map(spread_of)


def _on_an_epidemic(nodes: int) -> dict[str, Any]:
    law, coupling, start, linear = Outbreak(100.0, 0.5, 0.4), 0.5, 20.0, scenario(nodes)
    network = {"capacity": law.capacity, "recovery": law.recovery, "initial_risk": start}
    keys = {
        "network": {"dynamics": "epidemic", "growth": 0, "coupling": coupling, **network},
        **{"noise.volatility": law.volatility, "owner.loss": 1, "manager.effort_cost": 2},
    }
    design, paths = abm.design(linear.set(keys)), PATHS[nodes]
    effort = design.timeline().effort.to_numpy().reshape(STEPS, nodes)
    spread = (coupling * nx.to_scipy_sparse_array(graph(nodes))).tocsr()
    equation = Equation(spread, np.full(nodes, start), effort)
    peer = _quickest(nodes, partial(with_diffrax, equation, outbreak=law))
    # The peer has the mean effort without its feedback, which leaves a little more risk.
    if not 0.9 < (final := peer()).mean() / np.mean([*design.final_risk.values()]) < 1.15:
        raise RuntimeError("The peer solves another equation.")
    work = {
        "simulate": (_simulating(design, paths), paths),
        "linear risk": (_simulating(abm.design(linear), paths), paths),
        "diffrax": (peer, final.shape[1]),
    }
    rates = _per_second(nodes, work)
    return rates | {f"simulate / {name}": rates["simulate"] / rates[name] for name in [*work][1:]}


PARTS = {"peers": peers, "commands": commands, "scaling": scaling, "epidemic": epidemic}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(PARTS[part]().to_string(float_format="{:.4g}".format), end="\n\n", flush=True)
