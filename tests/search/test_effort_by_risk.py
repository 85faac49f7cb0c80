import numpy as np
import pytest

from abm.economy.dynamics import Clock
from abm.search.effort_by_risk import Paces, paces_in_words


@pytest.mark.parametrize(
    ("heights", "thresholds", "words"),
    [
        ([1.03, 1, 1], [5.1, 5, 5], "on 3 of 3 nodes. On a typical one it turns"),
        ([2, 1, 1], [5, 5, 5], "on 3 of 3 nodes (most of all c). On node c it turns"),
        ([1, 1, 1], [8, 5, 5], "on 3 of 3 nodes. On node c it turns on a threshold near 8"),
        ([1, 1, 0], [5, 5, np.nan], "on nodes a, c. On a typical one it turns"),
    ],
)
def test_a_node_is_named_only_if_its_pace_is_its_own(heights, thresholds, words):
    risk = np.tile(np.arange(11.0), (4, 3, 1))
    effort = np.array(heights)[:, None] * np.exp(-((risk - 5) ** 2))
    share = np.full(11, 1 / 11)
    paces = Paces(np.array([2, 0, 1]), share, risk, effort, 0 * risk, np.array(thresholds))
    assert words in paces_in_words(paces, "abc", Clock(1.0, 4))
