"""Contracts with a clause for each node: the search from below, and the bound from above."""

import numpy as np
import pytest
from reviewed import case, on_a_network

import abm

pytestmark = pytest.mark.slow


def audited(name, nodes):
    scenario, contract, exact = case(name, nodes)
    audit = abm.audit(scenario, contract=contract)
    assert (audit.verdict, audit.assurance) == ("broken", "sampled")
    assert audit.best_deviation == "react to events"
    assert 0.95 * exact <= audit.gain.mean <= exact + 2 * audit.gain.margin
    assert exact <= audit.gain_bound <= 1.25 * exact
    return audit


def test_a_credit_for_the_worse_of_two_linked_nodes():
    audited("worst", 2)


def test_a_cap_on_each_of_thirty_liabilities_is_met_by_giving_up():
    audit = audited("liability", 30)
    assert "gives up at" in audit.explanation and "coasts" not in audit.explanation
    # Within one step's noise, 3 √dt, of the cap.
    assert audit.by_risk().threshold.median() == pytest.approx(12, abs=0.61)


def test_three_failures_in_a_row_on_ten_nodes_are_found_and_explained(tmp_path):
    audit = audited("in a row", 10)
    assert "own risk on 10 of 10 nodes" in audit.explanation
    assert all(pace in audit.explanation for pace in ("sprints from", "coasts at", "gives up at"))

    rows = audit.by_risk()
    np.testing.assert_allclose(rows.groupby(["node", "time"]).share.sum(), 1.0)
    # Within one step's noise, 2 √dt, of the limit.
    np.testing.assert_allclose(rows.threshold, 4.5, atol=0.41)
    usual = rows.groupby("pace").distance.median()
    assert usual["coasts"] < usual["sprints"] < usual["gives up"]
    mean = (rows.effort * rows.share).sum() / (10 * 24)
    assert mean == pytest.approx(audit.timeline().effort.mean(), rel=1e-9)

    dots = abm.plot(audit, "pace").axes[0].collections[0]
    np.testing.assert_array_equal(dots.get_array(), rows[rows.node == rows.node[0]].effort)
    report = abm.save(audit, tmp_path / "out").read_text("utf-8")
    assert "with a sampled bound" in report and "When the manager works on" in report
    assert (tmp_path / "out" / "pace.csv").exists()


@pytest.mark.parametrize("name", ["demo", "scale-free"])
def test_on_linked_and_unequal_nodes_the_gain_is_most_of_the_bound(name):
    scenario, contract = on_a_network(name)
    audit = abm.audit(scenario, contract=contract)
    assert 0.75 * audit.gain_bound <= audit.gain.mean <= audit.gain_bound
