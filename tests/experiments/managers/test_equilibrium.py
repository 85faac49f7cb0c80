"""Several managers' equilibrium, against games that are solved apart from the package."""

import numpy as np
import pytest
from scipy.special import ndtr
from teams import GRID, OWN_LOSS, WASTE, linked, one_step, reviewed_pair, table_of

import abm
from abm.offers.equilibrium import Equilibrium


def test_a_profile_that_is_no_equilibrium_shows_its_regret():
    table = table_of(linked(OWN_LOSS))
    found = Equilibrium(table, table.comply)
    found.check()
    assert not found.converged
    assert [one.gain.mean for one in found.regrets] == pytest.approx([0, WASTE], rel=GRID, abs=1e-6)


def exact_payoffs(scenario, efforts, pay):
    """(manager, first's effort, second's) in one step, from the mean and deviation of each risk."""
    world = scenario.actual
    spread, cost = world.network.spread.csr.toarray(), world.manager.effort_cost.entries[:, 0]
    made = np.array(np.meshgrid(efforts, efforts, indexing="ij"))
    on_push = np.eye(2) + spread / 2
    idle = (np.eye(2) + spread @ on_push) @ world.network.initial_risk[:, 0]
    mean = idle[:, None, None] - np.tensordot(on_push, made, 1)
    paid = pay(mean, on_push * world.noise.volatility.entries[:, 0])
    return np.exp(-0.05) * paid - np.exp(-0.025) * 0.5 * cost[:, None, None] * made**2


def pure_equilibria(payoffs, efforts):
    is_best = (payoffs[0] == payoffs[0].max(axis=0)) & (payoffs[1].max(axis=1) == payoffs[1].T).T
    return efforts[np.argwhere(is_best)]


EFFORTS = np.linspace(0, 8, 401)


def reviewed_once(matrix, volatility, limit, credit):
    keys = {"kind": "service-level", "reviews": 1, "fee": 100}
    keys["clauses.level"] = {"limit": limit, "credit": credit}
    scenario = one_step(
        {"network.matrix": matrix, "noise.volatility": volatility, "contract": keys}
    )

    def pay(mean, exposure):
        deviation = np.linalg.norm(exposure, axis=1)[:, None, None]
        return 100 - credit * ndtr((mean - np.reshape(limit, (-1, 1, 1))) / deviation)

    return scenario, exact_payoffs(scenario, EFFORTS, pay)


@pytest.mark.slow
def test_the_equilibrium_is_that_of_the_table_of_payoffs(brief_training):
    scenario, payoffs = reviewed_once([[0.5, 0.8], [0.4, 0.5]], 3, 6.0, 40)
    audit = abm.audit(scenario)
    at, ours = audit.equilibrium, audit.timeline().effort.to_numpy()
    assert at.converged and at.starts_agree
    first, second = np.abs(EFFORTS - ours[:, None]).argmin(axis=1)
    regrets = payoffs[0, :, second].max(), payoffs[1, first].max()
    regrets -= payoffs[:, first, second]
    assert np.all(regrets <= [*at.allowed_regrets.values()])
    # With a curvature of about R, that regret allows so much of a gap in effort.
    gap = np.sqrt(2 * max(at.allowed_regrets.values()) / 1.5)
    assert np.abs(pure_equilibria(payoffs, EFFORTS) - ours).max() < gap


@pytest.mark.slow
def test_starts_that_end_apart_are_told_of(brief_training):
    """A joint bonus that neither can win alone: both work, or neither does."""
    keys = {"kind": "bonus", "scope": "all", "bonus": 30, "threshold": 15, "target_effort": 4}
    scenario = one_step(
        {"network.matrix": [[0, 0], [0, 0]], "noise.volatility": 0.3, "contract": keys}
    )
    audit = abm.audit(scenario)
    idle = abm.simulate(scenario, policy="shirk").owner_cost.mean
    assert audit.equilibrium.converged and not audit.equilibrium.starts_agree
    assert audit.timeline().effort.min() > 3
    assert audit.equilibrium.other_owner_cost.mean == pytest.approx(idle, rel=1e-3)
    assert "END APART" in " ".join(repr(audit).split())


@pytest.mark.slow
def test_best_responses_that_cycle_are_not_passed_off_as_an_equilibrium(brief_training):
    """One works only if the other does, and the other only if the first does not."""
    scenario, payoffs = reviewed_once([[0, 1.6], [1.6, 0]], 0.2, [14.2, 16.7], 10)
    assert not len(pure_equilibria(payoffs, EFFORTS))
    audit = abm.audit(scenario)
    assert not audit.equilibrium.converged and "NO EQUILIBRIUM" in repr(audit)
    assert any("did not converge" in warning for warning in audit.warnings)


@pytest.mark.slow
def test_the_service_level_pair_at_its_default_fees():
    scenario = reviewed_pair({"contract.fee": None, "manager.reservation": 10})
    design = abm.design(scenario)
    audit = abm.audit(scenario, contract=design.contract)
    at = audit.equilibrium
    for name, expected in {"up": 3.00, "down": 51.2}.items():
        cost = at.manager_costs[name]
        borne = cost.mean + np.exp(-0.05) * design.managers[name]["terms"]["fee"]
        assert borne == pytest.approx(expected, rel=0.02, abs=0.05)
        # The fee has a sampling error of the same size as the cost's.
        assert cost.mean == pytest.approx(-10, abs=3 * cost.margin)
    assert at.converged and at.starts_agree and audit.participates
    assert at.regret < 0.01 * abm.simulate(scenario, contract=design.contract)._kept.bill.mean()
    assert 0.85 * 2.36 < audit.collusion.gain.mean < 1.1 * 2.36
    assert audit.by_clause().manager.tolist() == ["down", "up"]
