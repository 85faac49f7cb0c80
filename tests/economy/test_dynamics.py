import numpy as np
import pytest
from cases import one_node, two_nodes
from scipy.integrate import quad
from scipy.linalg import expm

from abm.economy.dynamics import Dynamics
from abm.economy.shocks import Draws


def test_a_step_without_push_is_right_to_second_order():
    network = two_nodes(0.8).believed.network
    exact = lambda dt: expm(dt * network.spread.csr.toarray()) @ network.initial_risk  # noqa: E731
    errors = [
        np.abs(network.advance(network.initial_risk, 0.0, 0.0, dt).end - exact(dt)).max()
        for dt in (0.02, 0.01)
    ]
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.02)


def test_pulling_a_weight_back_is_the_transpose_of_a_step():
    network = two_nodes(0.8).believed.network
    risk, pushed, weight = np.random.default_rng(0).normal(size=(3, 2))
    on_risk, on_push = network.pull_back(weight, 0.3)
    assert weight @ network.advance(risk, pushed, 0.0, 0.3).end == pytest.approx(
        on_risk @ risk + on_push @ pushed
    )


def test_the_inverse_of_a_step_is_its_push_and_the_surprise_its_centred_shock():
    network = two_nodes(0.8, **{"network.inflow": 3}).believed.network
    risk, effort, shock, weight = np.random.default_rng(0).normal(size=(4, 2, 5))
    push = network.push(effort, shock, 0.3)
    moved = network.advance(risk, push, 0.0, 0.3)
    np.testing.assert_allclose(network.invert(moved, 0.0, 0.3), push)
    for surprise in (type(network).surprise, Dynamics.surprise):
        np.testing.assert_allclose(
            surprise(network, weight, moved, effort, 2.0, 0.0, 0.3),
            (weight * (shock - 0.3 * 2.0)).sum(axis=0),
        )


def test_proportional_noise_is_the_matrix_times_the_diagonal_of_risk():
    volatility = np.array([[1.0, 2.0], [0.0, 3.0]])
    noise = two_nodes(0.5, noise={"kind": "proportional", "volatility": volatility}).believed.noise
    risk, normal, weight = np.array([[[2.0], [5.0]], [[1.0], [-1.0]], [[1.0], [4.0]]])
    sigma = volatility @ np.diagflat(risk)
    np.testing.assert_allclose(noise.shock(risk, Draws(normal), 0.25), 0.5 * sigma @ normal)
    np.testing.assert_allclose(
        noise.variance(weight, risk), (weight.T @ sigma @ sigma.T @ weight)[0]
    )


def test_the_variance_and_cumulant_of_incidents_are_those_of_a_compound_poisson_process():
    """For sizes X at rate λ they are λ E (wX)² and λ E (e^(wX) - 1 - wX), here by quadrature."""
    keys = {"volatility": 0, "incident_rate": 3, "incident_size": 0.5}
    noise, weight = one_node(noise=keys).believed.noise, 1.2

    def expected(function):
        return 3 * quad(lambda x: function(weight * x) * 2 * np.exp(-2 * x), 0, 60)[0]

    given = np.array([[weight]]), None
    assert noise.variance(*given)[0] == pytest.approx(expected(np.square))
    assert noise.cumulant(*given)[0] == pytest.approx(expected(lambda x: np.expm1(x) - x))
