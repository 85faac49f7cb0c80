"""Each pattern is named for a manager who is scripted to show it, and for no other."""

import numpy as np
import pytest
from reviewed import service_level
from scipy.special import ndtr

from abm.engine.simulator import Simulator
from abm.experiments.service import service_under
from abm.experiments.text.service import clause_table
from abm.offers.offer import Offer

CLAUSE = {"limit": 5, "credit": 3}
SCRIPTS = {
    None: lambda state, asked: asked,
    "sprinting": lambda state, asked: asked * (0.5 + state.step % 2),
    "coasting": lambda state, asked: asked * (state.risk > 4.5),
    "abandoning": lambda state, asked: asked * (state.risk < 5.5),
    "paying the cap": lambda state, asked: asked * (state.account[1:] < 6),
    "neglecting": lambda state, asked: asked * np.array([[1.0], [0.0]]),
}


def under(policy, clause=CLAUSE, **keys):
    scenario = service_level(clause, 2, **{"contract.fee": 120, **keys})
    offer = Offer.of(scenario)
    simulator = Simulator(scenario.actual, offer.contract, 0)
    return service_under(scenario, offer, offer.contract, simulator, policy)


@pytest.mark.slow
@pytest.mark.parametrize("pattern", SCRIPTS)
def test_a_pattern_is_named_only_where_it_is_played(pattern):
    more = {"paying the cap": {"cap": 6}, "neglecting": {"nodes": "1"}}.get(pattern, {})
    service = under(SCRIPTS[pattern], CLAUSE | more)
    assert [found.name for found in service.patterns] == [pattern] * bool(pattern)


def test_failures_credits_and_dismissal_match_a_random_walks():
    """Without growth or effort, each reading is above its start half of the time. Two in a row are
    with probability 3/8, by the arcsine law."""
    keys = {"network.matrix": [[0, 0], [0, 0]], "contract.reviews": 2, "contract.dismiss_after": 2}
    service = under(lambda state, asked: 0.0, CLAUSE | {"nodes": "1"}, **keys)
    assert service.clauses == {"a": {"failure_rate": 0.5, "credits": pytest.approx(3.0)}}
    assert service.dismissal.low < 3 / 8 < service.dismissal.high < service.dismissal.low + 0.02
    assert (service.early_dismissal, service.effort_share) == (0, 0)


def test_a_failure_rate_counts_only_the_reviews_that_were_held():
    keys = {"network.matrix": [[0, 0], [0, 0]], "contract.reviews": 1, "contract.dismiss_after": 1}
    once = under(lambda state, asked: 0.0, {"limit": 7, "credit": 3, "nodes": "1"}, **keys)
    assert once.clauses["a"]["failure_rate"] == pytest.approx(ndtr(-1), abs=4 * 0.37 / 2**7.5)
    fired = under(lambda state, asked: 0.0, {"limit": -50}, **{"contract.dismiss_after": 3})
    assert (fired.clauses["a"]["failure_rate"], fired.early_dismissal) == (1, 1)


@pytest.mark.parametrize(("worked", "named"), [([1.02, 1.0], None), ([3.0, 1.0], "2")])
def test_a_node_is_named_only_if_it_differs_beyond_chance(worked, named):
    def policy(state, asked):
        return (
            asked * np.array(worked)[:, None] * (state.risk < np.array([[worked[0] * 5.5], [5.5]]))
        )

    service = under(policy)
    [text] = (found.description for found in service.patterns if found.name == "abandoning")
    assert (f"node {named} is left" if named else "each measured node is left") in text
    [row] = clause_table(service).rows
    assert [cell.partition(",")[0] for cell in row[3:]] == [named] * bool(named)
