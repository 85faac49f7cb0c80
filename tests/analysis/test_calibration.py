"""A small, seeded run of analysis/calibration.py."""

import pytest
from scipy.stats import binom

import abm
from analysis import calibration

pytestmark = pytest.mark.slow


def test_a_sound_contract_with_a_noisy_gain_raises_no_alarm():
    row = calibration.false_alarms({"Holmström-Milgrom": 2}).iloc[0]
    assert (row.holds, row.broken) == (2, 0)


def test_intervals_cover_a_known_gain():
    seeds = 20
    row = calibration.coverage(seeds).iloc[0]
    assert row["covered"] * seeds >= binom.ppf(0.001, seeds, 0.95)
    # Two margins are four standard errors, and the mean over seeds has fewer still.
    assert 0 < abs(row["mean estimate"] - row["exact gain"]) < 2 * row["mean margin"] / seeds**0.5


def test_a_flaw_of_three_tolerances_on_rare_paths_is_found():
    scenario = abm.load("pay-floor", {"steps": 20, "reality.manager.pay_floor": -38.96})
    for audit in calibration.audits(scenario, 2):
        assert audit.gain_bound == pytest.approx(3 * audit.tolerance, rel=0.01)
        assert audit.verdict == "broken"
        assert audit.gain.mean == pytest.approx(audit.gain_bound, rel=0.15)
