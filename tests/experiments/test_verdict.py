import math

import pytest

from abm import Estimate
from abm.experiments.verdict import Evidence, judge

WITHIN, ACROSS, ABOVE = Estimate(0.5, 0.0, 1.0), Estimate(1.0, 0.9, 1.1), Estimate(2.0, 1.1, 2.9)
UNSEARCHED = {"saw_far_pay": True, "is_reviewed": True, "may_gamble": True, "may_cover_up": True}


@pytest.mark.parametrize(
    ("gain", "known", "verdict", "doubt"),
    [
        (ABOVE, {}, "broken", None),
        (ABOVE, {"bound": 0.0, "has_fault": True, **UNSEARCHED}, "broken", None),
        (Estimate(1.5, 1.0, 2.0), {}, "inconclusive", "noise"),
        (ACROSS, {"bound": 0.0}, "inconclusive", "noise"),
        (WITHIN, {}, "holds", None),
        (WITHIN, {"bound": 1.0}, "holds", None),
        (WITHIN, {"bound": 1.0, **UNSEARCHED}, "holds", None),
        (WITHIN, {"bound": 1.1}, "inconclusive", "room"),
        (WITHIN, {"suspected": 1.0}, "holds", None),
        (WITHIN, {"suspected": 1.1}, "inconclusive", "withheld"),
        (WITHIN, {"has_fault": True}, "inconclusive", "withheld"),
        (WITHIN, {"saw_far_pay": True}, "inconclusive", "far pay"),
        (WITHIN, {"saw_far_pay": True, "suspected": 0.0}, "inconclusive", "far pay"),
        (WITHIN, {"is_reviewed": True}, "inconclusive", "reviews"),
        (WITHIN, {"may_gamble": True}, "inconclusive", "gamble"),
        (WITHIN, {"may_cover_up": True}, "inconclusive", "cover-up"),
        (Estimate(*[math.nan] * 3), {"bound": 0.0}, "inconclusive", "noise"),
        (WITHIN, {"bound": math.nan}, "inconclusive", "room"),
        (WITHIN, {"suspected": math.nan}, "inconclusive", "withheld"),
    ],
)
def test_the_verdict_at_a_tolerance_of_one(gain, known, verdict, doubt):
    assert judge(Evidence(gain, 1.0, **known)) == (verdict, doubt)
