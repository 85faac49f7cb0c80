import numpy as np
import pytest
from cases import BILL, CARA, one_node

import abm


def test_the_fixed_fee_is_the_bill_and_the_reservation_with_interest():
    design = abm.design(one_node(contract={"kind": "fixed-fee"}))
    assert design.terms["fee"] == pytest.approx(np.exp(0.3) * (BILL + 10), rel=1e-4)
    assert design.owner_cost == pytest.approx(59.63752, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["loss-share", "bonus"])
@pytest.mark.parametrize("tables", [{}, CARA], ids=["risk neutral", "cara"])
def test_the_default_fee_leaves_a_compliant_manager_the_reservation(kind, tables):
    scenario = one_node(contract={"kind": kind, "threshold": 0}, **tables)
    cost = abm.simulate(scenario).manager_cost
    reservation = scenario.believed.manager.utility.value(10.0)
    assert abs(cost.mean + reservation) <= 1e-9 + 2 * cost.margin


def test_a_given_fee_is_kept_and_an_impossible_one_is_refused():
    assert abm.design(one_node(contract={"kind": "fixed-fee", "fee": 60})).mean_pay == 60
    with pytest.raises(abm.InputError, match="No fee leaves"):
        abm.design(
            one_node(contract={"kind": "fixed-fee", "target_effort": 20}, owner={"pay_cap": 70})
        )
