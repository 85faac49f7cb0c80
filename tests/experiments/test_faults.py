"""An error planted in a solver or a bound reaches the user, and is not rounded away."""

from dataclasses import replace

import numpy as np
import pytest
from cases import CARA, FLOOR, one_node

import abm
from abm.bounds import gain
from abm.economy.costs import ManagerCosts
from abm.solvers import closed_form, hjb, howard, owner


def plant(monkeypatch, module, name, change):
    original = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: change(original(*given)))


def dearer(by):
    return lambda solution: replace(solution, owner_cost=solution.owner_cost + by)


@pytest.mark.parametrize("by", [-1000, -1e-4, 1e-4, 1000])
def test_a_wrong_optimum_is_shown_as_it_came_out(monkeypatch, by):
    plant(monkeypatch, closed_form, "linear_quadratic", dearer(by))
    design = abm.design(one_node())
    assert design.owner_cost == pytest.approx(59.63752 + by, abs=1e-5)
    assert design.information_rent == pytest.approx(by, abs=1e-6)
    assert "fault in riskpact" in design.warnings[0]


def test_a_difference_within_the_stated_error_is_rounded(monkeypatch):
    plant(monkeypatch, closed_form, "linear_quadratic", dearer(-1e-7))
    design = abm.design(one_node())
    assert design.error > 1e-7
    assert (design.information_rent, design.warnings) == (0, ())


def test_a_first_best_above_the_optimum_is_a_fault(monkeypatch):
    plant(monkeypatch, owner, "first_best", dearer(3))
    design = abm.design(one_node(**CARA))
    assert design.owner_cost == pytest.approx(67.657, abs=0.005)
    assert design.information_rent < 0 and "fault in riskpact" in design.warnings[0]


def test_a_promise_below_the_reservation_is_a_fault(monkeypatch):
    def stingy(solution):
        return replace(solution, contract=replace(solution.contract, opening=9.0))

    plant(monkeypatch, closed_form, "linear_quadratic", stingy)
    design = abm.design(one_node())
    assert design.manager_rent == -1 and "manager's rent came out as -1" in design.warnings[0]


def test_mean_pay_beyond_its_limit_is_a_fault(monkeypatch):
    plant(monkeypatch, hjb, "_backward", lambda solved: solved._replace(pay=solved.pay - 500))
    design = abm.design(one_node(**FLOOR))
    assert design.mean_pay < 0 and "Mean final pay came out as" in design.warnings[0]


@pytest.mark.slow
def test_policy_iteration_that_stops_short_widens_the_error(monkeypatch):
    converged = abm.design(one_node(**FLOOR))
    monkeypatch.setattr(howard, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(howard, "TOLERANCE", 0.0)
    stopped = abm.design(one_node(**FLOOR))
    assert stopped.error - converged.error > abs(stopped.owner_cost - converged.owner_cost) > 0


def test_a_promise_that_the_floor_cuts_off_is_said_to_be_broken():
    design = abm.design(one_node(steps=20, contract={"incentive_scale": 4}, **FLOOR))
    assert "promise is not kept" in " ".join(design.warnings)


def test_a_bound_below_the_gain_found_is_withheld(monkeypatch):
    plant(monkeypatch, gain, "linear_gain", lambda bound: 0.9 * bound)
    audit = abm.audit(one_node(steps=20, contract={"incentive_scale": 0.5}))
    assert (audit.verdict, audit.gain_bound) == ("broken", None)
    assert "above the bound" in audit.warnings[0]


def test_a_negative_bound_does_not_pass_for_none(monkeypatch):
    scenario = one_node(steps=20)
    contract = abm.design(scenario).contract
    plant(monkeypatch, ManagerCosts, "best_effort", lambda effort: 0.5 * effort)
    audit = abm.audit(scenario, contract=contract)
    assert (audit.verdict, audit.gain_bound) == ("inconclusive", None)
    assert "fault in riskpact" in audit.warnings[0]


class SteepAtNoEffort:
    opening, observes_effort = 20.0, True

    def terms(self, state):
        return abm.Terms(effort=1.0)

    def accrue(self, state, terms, seen):
        return state.account + state.xp.sqrt((seen.effort**2).sum(axis=0))

    def settle(self, state):
        return state.account


@pytest.mark.slow
def test_a_gradient_that_is_lost_is_reported():
    with np.errstate(invalid="ignore"):
        audit = abm.audit(one_node(steps=4), contract=SteepAtNoEffort())
    assert "gradient of the manager's cost was not finite" in " ".join(audit.warnings)


@pytest.mark.slow
def test_a_comparison_passes_on_the_fault_of_any_kind(monkeypatch):
    monkeypatch.setattr("abm.experiments.compare.stated_kinds", lambda keys: ["fixed-fee"])
    plant(monkeypatch, gain, "linear_gain", lambda bound: 0.9 * bound)
    assert "fixed-fee contract: The search found" in abm.compare(one_node(steps=20)).warnings[0]
