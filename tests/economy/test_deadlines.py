"""Fresh and overdue findings: the law, its keys, and the clauses that read it."""

import tomllib

import numpy as np
import pytest
from deadlines import DEADLINE, best_gain, with_deadline
from scipy.integrate import solve_ivp

import abm
from abm.economy.arrays import same
from abm.economy.shocks import Luck

SHARE = {"late": {"of": "late", "limit": 0.0, "per_unit": 1.0}}
LINKED = {
    "names": ("web", "db", "vpn"),
    "network__links": [["web", "db"], ["db", "vpn"], ["vpn", "web"]],
    "network__coupling": 1.5,
    "network__growth": 0.5,
    "network__deadline": {"web": 0.1, "db": "30 days"},
}


def late_share(**changes):
    return (100 - abm.simulate(with_deadline(SHARE, **changes), paths=2048).pay.mean) / 12


@pytest.mark.parametrize("effort", [0, 5, 25, 462])
def test_without_noise_the_late_share_is_its_closed_form_at_any_effort(effort):
    share = late_share(contract__target_effort=effort, noise__volatility=0)
    assert share == pytest.approx(1 / (1 + effort * DEADLINE), rel=1e-9)


@pytest.mark.parametrize("effort", [25, 462])
def test_noise_moves_it_only_by_jensens_term_even_with_another_true_inflow(effort):
    """A step's share is 1 / (k d), and the noise in k has a variance of σ² / dt."""
    share = late_share(contract__target_effort=effort, reality__network__inflow=900)
    jensen = 12 / (effort + 1 / DEADLINE) ** 2
    assert share == pytest.approx(1 / (1 + effort * DEADLINE), rel=2 * jensen + 1e-4)


def test_noise_leaves_the_mean_of_each_stock_as_it_is_to_second_order():
    """Without the lift, what arrives would fall short by σ² dt / 12, which is 2.8%."""
    points, weights = np.polynomial.hermite_e.hermegauss(20)
    shock = 2 / 12**0.5 * np.reshape(np.meshgrid(points, points), (2, -1))
    noisy, quiet = (with_deadline(noise__volatility=one).actual.network for one in (2.0, 0.0))
    start, effort = np.array([[5.0], [2.0]]), np.array([[10.0], [3.0]])
    ends = noisy.move(start, effort, Luck(shock), 0.0, 1 / 12).end
    mean = np.average(ends, axis=1, weights=np.outer(weights, weights).ravel())
    exact = quiet.move(start, effort, Luck(0.0), 0.0, 1 / 12).end[:, 0]
    assert mean == pytest.approx(exact, rel=(4 / 12) ** 2 / 12)


def test_with_links_the_step_is_second_order_against_the_equations():
    effort, ageing = np.array([9.0, 4, 2, 1, 3]), np.array([10, 365.25 / 30])

    def slope(_, y):
        total = y[:3] + np.append(y[3:], 0)
        arriving = 240 + 0.5 * total + 1.5 * np.roll(total, 1) - np.append(ageing * y[:2], 0)
        return np.append(arriving, ageing * y[:2]) - effort * y

    exact, errors = solve_ivp(slope, (0, 1), [5, 5, 5, 0, 0], rtol=1e-10).y[:, -1], []
    for steps in (48, 96):
        law = with_deadline(noise__volatility=0, **LINKED).actual.network
        risk = law.initial_risk
        for _ in range(steps):
            risk = law.move(risk, effort[:, None], Luck(0.0), 0.0, 1 / steps).end
        errors.append(np.abs(risk[:, 0] / exact - 1).max())
    assert errors[0] / errors[1] > 3.5 and errors[1] < 1e-3


def test_an_overdue_stock_has_its_nodes_values_but_no_amounts_unless_it_is_named():
    keys = {"owner__loss": [1, 2, 3], "network__initial_risk": {"*": 4, "db (overdue)": 9}}
    scenario = with_deadline(
        manager__effort_cost={"*": 1, "web": 5, "db (overdue)": 7}, **keys, **LINKED
    )
    world = scenario.actual
    assert scenario.names == ("web", "db", "vpn", "web (overdue)", "db (overdue)")
    assert world.owner.loss.ravel().tolist() == [1, 2, 3, 1, 2]
    assert world.manager.effort_cost.entries.ravel().tolist() == [5, 1, 1, 5, 7]
    assert world.network.initial_risk.ravel().tolist() == [4, 4, 4, 0, 9]
    assert world.network.inflow.ravel().tolist() == [240, 240, 240, 0, 0]
    assert same(abm.Scenario(tomllib.loads(scenario.to_toml())).actual, world)


def test_a_deadline_comes_by_severity_or_from_the_node_table_in_the_unit_of_time(write):
    names = ("web / High", "web / Critical", "db / High")
    given = {"High": "30 days", "db / High": 2, "Critical": "1 week"}
    scenario = with_deadline(
        None, names, network__deadline=given, history__time_unit="day", horizon=40
    )
    assert scenario.names.deadlines == {0: 30, 1: 7, 2: 2}
    table = write("nodes.csv", "name,deadline\na,15 days\nb,\n")
    scenario = with_deadline(None, "ab", network__deadline=None, network__nodes=table)
    assert scenario.names.deadlines == {0: pytest.approx(DEADLINE)}
    assert "was taken as years" in with_deadline(horizon=12).warnings[0]
    assert "longer than the contract" in with_deadline(network__deadline=15).warnings[0]


@pytest.mark.parametrize(
    ("clause", "changes", "message"),
    [
        ({}, {"network__dynamics": "linear"}, "has deadline, which has no effect"),
        ({}, {"network__deadline": "5 business days"}, 'such as "15 days"'),
        ({}, {"network__deadline": None}, 'of = "late" needs a deadline'),
        ({}, {"network__deadline": {"bd": 1}}, "names 'bd', which is not a node"),
        ({}, {"network__capacity": 90}, "capacity does not work at 'db'"),
        ({}, {"manager__hiding_cost": 1}, "hiding_cost does not work with network.deadline"),
        ({}, {"reality__network__deadline": 1}, "a deadline is agreed"),
        ({}, {"network__names": ["db", "db (overdue)"]}, "but a node has that name"),
        ({"limit": 5}, {}, "write limit = 0.05"),
        ({"reading": "mean"}, {}, 'does not work with of = "late"'),
        ({"nodes": ["db (overdue)"]}, {}, 'Name its node, with of = "overdue"'),
    ],
)
def test_what_a_deadline_cannot_go_with_is_refused_by_name(clause, changes, message):
    with pytest.raises(abm.InputError, match=message):
        with_deadline({"late": SHARE["late"] | clause}, **changes)


def test_cuts_and_drifts_are_refused_by_name():
    scenario = with_deadline(**LINKED)
    for call in (abm.cut, lambda one: one.with_drift(lambda time, risk: risk)):
        with pytest.raises(abm.InputError, match=r"does not work with network.deadline"):
            call(scenario)


def test_both_engines_pay_alike_for_several_managers_with_every_kind_of_reading():
    clauses = {
        "late": {
            "of": "late",
            "measure": "worst",
            "limit": 0.5,
            "credit": 1,
            "tiers": [[0.6, 2]],
            "repeat": 2,
        },
        "old": {"of": "overdue", "reading": "mean", "limit": 4, "per_unit": 0.1},
        "all": {"measure": "total", "limit": 15, "credit": 1},
    }
    keys = {
        "managers__a__nodes": ["web"],
        "managers__b__nodes": ["db", "vpn"],
        "contract__reviews": 4,
    }
    scenario = with_deadline(clauses, contract__target_effort=14, **keys, **LINKED)
    assert scenario.managers["a"] == ("web", "web (overdue)")
    pays = [
        abm.simulate(scenario, paths=8, engine=one).to_frame().pay for one in ("compiled", "mesa")
    ]
    assert pays[0].tolist() == pytest.approx(pays[1].tolist(), rel=1e-9) and pays[0].max() < 195


@pytest.mark.slow
def test_the_optimal_contract_holds_and_a_weakened_one_does_not(brief_training):
    scenario = with_deadline(contract__target_effort=30)
    audit = abm.audit(scenario)
    assert (audit.verdict, audit.assurance) == ("holds", "proved")
    assert abm.audit(scenario.set({"contract.incentive_scale": 0.8})).verdict == "broken"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("late", "overdue", "steady", "cost", "leaves"),
    [
        ((0.4, 2.0), (30, 3.0), (40, 5), 0.01, False),
        ((0.05, 3.0), (8, 2.0), (480, 3), 0.0002, False),
        ((0.3, 3.0), (30, 0.0), (60, 5), 0.01, True),
    ],
)
def test_the_search_finds_nine_tenths_of_a_dynamic_programme(late, overdue, steady, cost, leaves):
    def by_stock(*values):
        return dict(zip(("db", "db (overdue)"), values, strict=True))

    terms = {"late": late, "overdue": overdue}.items()
    scenario = with_deadline(
        {of: {"of": of, "limit": limit, "credit": credit} for of, (limit, credit) in terms},
        manager__effort_cost=by_stock(cost, 0.5),
        contract__target_effort=by_stock(*steady),
        network__initial_risk=by_stock(5, 0.7 * overdue[0]),
    )
    audit = abm.audit(scenario)
    # The programme's grid of efforts leaves it a few percent short itself.
    assert 0.9 < audit.gain.mean / best_gain(scenario, steady, late, overdue) < 1.1
    assert ("leaving what is late" in dict(audit.service.patterns)) is leaves
