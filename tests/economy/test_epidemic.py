"""The SIS law: its course against closed forms and an ODE solver, and what the owner reads."""

import mesa
import networkx as nx
import numpy as np
import pytest
from epidemics import BACKLOG, Unpaid, course, epidemic, outbreak
from scipy import stats
from scipy.integrate import solve_ivp

import abm
from abm.economy.shocks import Luck

SILENT = {"noise.volatility": 0}
LINKED = [[1.0, 2.0], [0.5, 0.0]]
INCIDENTS = {"noise.incident_rate": 3, "noise.incident_size": 4}


def test_the_karate_club_follows_the_n_intertwined_model():
    """The totals are those of EoN 2.0's SIS_individual_based."""
    keys = {"network.capacity": 1, "network.initial_risk": 0.1, "horizon": 2, "steps": 200}
    club = 0.5 * nx.to_numpy_array(nx.karate_club_graph(), weight=None)
    totals = course(epidemic(club, **SILENT, **keys), effort=1.0).sum(axis=(1, 2))
    assert totals[[100, 200]] == pytest.approx([7.92750, 11.69749], rel=1e-3)


@pytest.mark.parametrize("parts", [1, 2, 3])
def test_risk_follows_its_equation_to_second_order(parts):
    law = epidemic(LINKED, **SILENT, **{"network.inflow": [0, 30]}).actual.network
    law = type(law)(**{**vars(law), "parts": parts})

    def slope(_, risk):
        return (1 - risk / 100) * (LINKED @ risk + [0, 30]) - 2.5 * risk

    exact = solve_ivp(slope, (0, 1), [20.0, 20.0], rtol=1e-12, atol=1e-12).y[:, -1:]

    def error(steps):
        risk = law.initial_risk
        for _ in range(steps):
            risk = law.move(risk, 2.0, Luck(0.0), 0.0, 1 / steps).end
        return np.abs(risk - exact).max()

    assert error(128) / error(256) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(("capacity", "arrivals"), [(100, 0.0), (np.inf, 12.0)])
def test_means_under_noise_are_second_order(capacity, arrivals):
    """One step's mean, by quadrature, is set against eight of an eighth of its length. A scheme of
    second order errs by dt³ in a step. Without a capacity the step is linear in the incidents."""
    law = epidemic(**{"network.capacity": capacity, "noise.volatility": 1}).actual.network
    normals, weights = np.polynomial.hermite_e.hermegauss(5)

    def mean(dt, steps):
        risk, chance = law.initial_risk, np.ones(1)
        for _ in range(steps):
            shock = dt**0.5 * np.tile(normals, len(chance))
            risk, chance = risk.repeat(5, axis=1), np.outer(chance, weights / weights.sum()).ravel()
            risk = law.move(risk, 4.0, Luck(shock, dt * arrivals), 0.0, dt).end
        return risk[0] @ chance

    long, short = (mean(dt, 1) - mean(dt / 8, 8) for dt in (0.004, 0.002))
    assert long / short == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("steps", [1, 2, 30])
def test_risk_is_never_negative_and_without_noise_stays_within_its_capacity(steps):
    star, start = nx.star_graph(9), {"network.initial_risk": [0] * 9 + [100], "steps": steps}
    calm = course(outbreak(star, **SILENT, **start))
    assert 0 <= calm.min() <= calm.max() <= 100 and calm[-1].min() > 0
    wild = course(outbreak(star, **start, **INCIDENTS, **{"noise.volatility": 3}), 500.0, 200)
    assert wild.min() >= 0


@pytest.mark.parametrize(("cure", "level"), [(4.4, 0.0), (3.6, 10.0), (1.0, 75.0)])
def test_a_regular_graph_has_a_threshold_at_its_degree(cure, level):
    keys = {"network.recovery": cure - 0.5, "horizon": 40, "steps": 800}
    final = course(outbreak(nx.random_regular_graph(4, 10, seed=0), **SILENT, **keys), 0.5)[-1]
    # Splitting errs by about (rate · dt)² / 12 of the capacity.
    assert final == pytest.approx(level, abs=100 * (4 * 0.05) ** 2 / 12 if level else 1e-4)


def test_one_node_settles_to_a_gamma_law():
    final = course(epidemic(horizon=12, steps=480), effort=1.0, paths=8000)[-1, 0, ::2]
    mean, scale = 100 * (3 - 0.5 - 1 - 0.08) / 3, 100 * 0.16 / (2 * 3)
    assert stats.kstest(final, stats.gamma(mean / scale, scale=scale).cdf).pvalue > 1e-3


def test_a_backlog_has_its_mean_with_incidents():
    scenario = epidemic([[0]], **BACKLOG, **INCIDENTS, steps=40)
    pairs = course(scenario, effort=2.0, paths=40_000)[-1, 0].reshape(-1, 2).mean(axis=1)
    exact = 66 + (40 - 66) * np.exp(-2)
    assert pairs.mean() == pytest.approx(exact, abs=4 * stats.sem(pairs))


def test_the_owner_reads_the_push_whatever_the_incidents():
    law, random = epidemic(LINKED).actual.network, np.random.default_rng(0)
    risk, shock, jumps = random.lognormal(3, 2, (2, 50)), *random.normal(0, 5, (2, 2, 50))
    moved = law.move(risk, 7.0, Luck(shock, jumps), 0.0, 0.25)
    np.testing.assert_allclose(law.invert(moved, 0.0, 0.25), shock - 0.25 * 7, atol=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        {**INCIDENTS, "network.initial_risk": [0, 5], "reality.network.capacity": 30},
        {"reality.manager.hiding_cost": 2, "owner.inspection": 0.5, "owner.hiding_penalty": 1},
    ],
)
def test_both_engines_play_it_alike(keys):
    scenario = epidemic(LINKED, **keys, **{"contract.target_effort": 2})
    policy = abm.HidingPolicy(lambda state, suggested, hidden: (state.risk / 9, 3 - hidden / 9))
    contract = abm.ContractModel(scenario, may_decline=False).principal.contract
    compiled, agents = (
        abm.simulate(scenario, contract=contract, policy=policy, paths=64, engine=engine)
        for engine in ("compiled", "mesa")
    )
    np.testing.assert_allclose(agents.to_frame(), compiled.to_frame(), rtol=1e-9, atol=1e-9)


def hiding_at(rate, **keys):
    keys = {"reality.manager.hiding_cost": 2, "contract.target_effort": 2, **keys}
    scenario = epidemic([[0]], **{"network.recovery": 0, **keys})
    policy = abm.HidingPolicy(lambda state, suggested, hidden: (suggested, rate))
    model = abm.ContractModel(scenario, policy=policy, paths=4, may_decline=False)
    model.run_model()
    return model


def test_hiding_takes_a_share_off_the_report_and_an_inspection_charges_for_it():
    honest, hiding = hiding_at(0.0), hiding_at(30.0)
    np.testing.assert_allclose(hiding.principal.state.risk, np.exp(-30) * honest.risk, rtol=1e-9)
    np.testing.assert_allclose(hiding.outcome.hidden_risk, honest.risk[0], rtol=1e-9)
    # ζ = R E* = 4 for each unit of log risk, and without interest all of it is taken back.
    passed, caught, true = (
        hiding_at(rate, discount=0, **{"owner.inspection": chance}).outcome.pay
        for rate, chance in ((3.0, 0), (3.0, 1), (0.0, 0))
    )
    np.testing.assert_allclose([passed - 4 * 3, caught], [true, true], atol=1e-9)


def test_agents_shock_and_cut_an_epidemic():
    class Meddler(mesa.Agent):
        def step(self):
            if self.model.step_count == 0:
                self.model.cut("2", "1")
                self.model.nodes[0].shock(-1e6)
            if self.model.step_count == 2:
                self.model.nodes[1].shock(7.0)

    class Meddled(abm.ContractModel):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            Meddler(self)

    keys = {**SILENT, "network.recovery": 0, "network.capacity": np.inf}
    first, second = course(epidemic([[0, 1], [0, 0]], **keys), model=Meddled)[..., 0].T
    assert second == pytest.approx([20, 20, 20, 27, 27])
    # The shock leaves nothing, half a step of spread arrives, and then the link is gone.
    assert first == pytest.approx([20, *[20 / 8] * 4])


def test_a_users_contract_sees_risk_at_the_middle_of_a_step():
    class Watching(Unpaid):
        def accrue(self, state, terms, seen):
            return state.account + seen.midpoint[0]

    scenario = epidemic([[0]], **SILENT, steps=1, **{"network.recovery": 0})
    model = abm.ContractModel(scenario, Watching(2.0), may_decline=False)
    model.run_model()
    assert model.outcome.pay == pytest.approx(20 * np.exp(-1))
