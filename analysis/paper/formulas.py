"""The paper's formulas as printed, evaluated apart from riskpact so that each tests the other."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from analysis.paper.cases import Record, Values

LOSS, EFFORT_COST, DISCOUNT, HORIZON, INITIAL_RISK, RESERVATION = 5.0, 1.5, 0.3, 1.0, 5.0, 10.0
"""ρ, R, r, T, y₀ and c₀ of every case study."""


class Solution(NamedTuple):
    price: Values
    """K, as (times, nodes)."""
    constant: float
    """m₀"""
    owner_cost: float


def theorem_4(matrix: Values, times: Values | None = None) -> Solution:
    """Integrate the equations for K and m back from T. K is given at `times`, or at the start."""

    def slope(_: float, state: Values) -> Values:
        price, constant = state[:-1], state[-1]
        return np.append(
            DISCOUNT * price - matrix.T @ price - LOSS,
            DISCOUNT * constant + price @ price / (2 * EFFORT_COST),
        )

    final = np.append(np.full(len(matrix), LOSS), 0.0)
    course = solve_ivp(slope, (HORIZON, 0), final, rtol=1e-11, atol=1e-11, dense_output=True).sol
    *price, constant = course(0.0)
    cost = INITIAL_RISK * sum(price) + constant + RESERVATION
    return Solution(course([0.0] if times is None else times)[:-1].T, constant, cost)


def printed_price(matrix: Values) -> Values:
    """K₀ as the case studies print it, with ρ on the left."""
    identity = np.eye(len(matrix))
    shifted = (matrix - DISCOUNT * identity).T
    if np.linalg.matrix_rank(shifted) < len(matrix):
        return np.full(len(matrix), np.nan)
    bracket = (shifted + identity) @ expm(shifted * HORIZON) - identity
    return np.asarray(np.full(len(matrix), LOSS) @ np.linalg.solve(shifted, bracket))


def printed_constant(price: Values) -> float:
    """m₀ as the case studies print it."""
    return float(price @ price / (2 * DISCOUNT * EFFORT_COST) * np.expm1(-DISCOUNT * HORIZON))


def lemma_4_pay(matrix: Values, record: Record) -> Values:
    """c_T on each recorded path, from the risk alone."""
    price = theorem_4(matrix, record.midpoints).price[:, :, None]
    unexplained = record.surprise(matrix) - record.dt * record.effort
    earned = -(price * (record.dt * price / (2 * EFFORT_COST) + unexplained)).sum(axis=1)
    interest = np.exp(DISCOUNT * (HORIZON - record.midpoints))
    return np.asarray(RESERVATION * np.exp(DISCOUNT * HORIZON) + interest @ earned)


def lemma_3_pay(matrix: Values, record: Record, aversion: float, volatility: float) -> Values:
    """c_T on each recorded path by Euler's method, for h_A(M) = (e^(-ηM) - 1)/η and Σ = σI."""
    pay = np.full(len(record.pay), RESERVATION)
    steps = zip(record.effort, record.sensitivity, record.surprise(matrix), strict=True)
    for effort, sensitivity, surprise in steps:
        cost, slope = np.expm1(-aversion * pay) / aversion, -np.exp(-aversion * pay)
        running = EFFORT_COST * (effort**2).sum(axis=0) / 2
        variance = volatility**2 * (sensitivity**2).sum(axis=0) / slope**2
        drift = (DISCOUNT * cost - running) / slope + aversion * variance / 2
        pay = pay + drift * record.dt + (sensitivity * surprise).sum(axis=0) / slope
    return pay
