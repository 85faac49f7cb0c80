"""The paper's case studies as scenarios, and a record of playing one in the Mesa model."""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import abm

Values = NDArray[np.float64]
Cases = dict[str, abm.Scenario]

PROPORTIONAL = {"noise.kind": "proportional", "noise.volatility": 0.3}


@cache
def one_node() -> Cases:
    """The paper's text gives no values of A for this case, so these are ours."""
    return {f"A = {growth:g}": with_matrix([[growth]]) for growth in (0.5, 1.0, 2.0)}


@cache
def two_nodes() -> Cases:
    return {f"link {link:g}": with_matrix([[2, link], [0, 2]]) for link in (0.2, 0.5, 0.8)}


@cache
def four_nodes() -> Cases:
    return {f"case {case}": abm.load(f"paper-four-nodes-{case}") for case in (1, 2, 3)}


@cache
def noise_structures() -> Cases:
    return {"independent": four_nodes()["case 2"], "cyclic": abm.load("paper-cyclic-noise")}


def all_cases() -> list[abm.Scenario]:
    return [*one_node().values(), *two_nodes().values(), *four_nodes().values()]


def with_matrix(matrix: Any, changes: dict[str, Any] | None = None) -> abm.Scenario:
    """A scenario's default costs are those of the paper."""
    return abm.Scenario(np.array(matrix, dtype=float), changes)


def tables_of(scenario: abm.Scenario) -> dict[str, Any]:
    return tomllib.loads(scenario.to_toml())


def matrix_of(scenario: abm.Scenario) -> Values:
    return np.array(tables_of(scenario)["network"]["matrix"], dtype=float)


@cache
def floor_known() -> abm.Scenario:
    """One noisy node whose owner designs for the paper's assumption that pay is not negative."""
    return abm.load("pay-floor", {"reality": None, "manager.pay_floor": 0})


@dataclass(frozen=True)
class Record:
    """Time comes first and paths last. Terms and effort have a row for each step, and the other
    tables one more, for the start."""

    times: Values
    risk: Values
    accrued: Values
    running_cost: Values
    """The present value of the manager's running cost so far."""
    flow_paid: Values
    effort: Values
    sensitivity: Values
    pay: Values

    @property
    def dt(self) -> float:
        return float(self.times[1])

    @property
    def midpoints(self) -> Values:
        return self.times[:-1] + self.dt / 2

    def surprise(self, matrix: Values) -> Values:
        """dY - A Y dt + E dt in each step, by the trapezoid rule."""
        middle = (self.risk[1:] + self.risk[:-1]) / 2
        return np.diff(self.risk, axis=0) - self.dt * (matrix @ middle - self.effort)


@cache
def designed(scenario: abm.Scenario) -> abm.Design:
    return abm.design(scenario)


@cache
def simulated(scenario: abm.Scenario) -> abm.Simulation:
    return abm.simulate(scenario, contract=designed(scenario).contract, paths=2**16)


def play(scenario: abm.Scenario, paths: int = 2, policy: abm.Policy | None = None) -> Record:
    """Two paths are an antithetic pair, whose mean is the exact expectation in the LQ case."""
    contract = designed(scenario).contract
    model = abm.ContractModel(
        scenario, contract, policy, paths=paths, may_decline=False, collect_nodes=False
    )

    def standing() -> tuple[Any, ...]:
        state, labour = model.principal.state, model.manager.labour
        return model.elapsed, state.risk, state.accrued, labour.running_cost, state.flow_paid

    standings, choices = [standing()], []
    while model.running:
        sensitivity = contract.terms(model.principal.state).sensitivity
        model.step()
        standings.append(standing())
        choices.append(np.broadcast_arrays(model.manager.effort, sensitivity, model.risk)[:2])
    assert model.outcome is not None
    columns = (*zip(*standings, strict=True), *zip(*choices, strict=True), model.outcome.pay)
    return Record(*map(np.array, columns))


@cache
def expected_course(scenario: abm.Scenario) -> pd.DataFrame:
    """Expected effort, risk and pay of an LQ case: time, quantity, node (none for pay), value."""
    record = play(scenario)
    tables = (
        ("effort", record.midpoints, record.effort, scenario.names),
        ("risk", record.times, record.risk, scenario.names),
        ("pay", record.times, record.accrued[:, None], ("",)),
    )
    return pd.concat(
        (
            pd.DataFrame({"time": times, "quantity": quantity, "node": node, "value": values})
            for quantity, times, table, nodes in tables
            for node, values in zip(nodes, table.mean(axis=2).T, strict=True)
        ),
        ignore_index=True,
    )


def expected(scenario: abm.Scenario, quantity: str) -> Values:
    """One quantity of `expected_course`, as (times, nodes)."""
    course = expected_course(scenario)
    table = course[course.quantity == quantity].pivot(index="time", columns="node", values="value")
    return np.array(table)
