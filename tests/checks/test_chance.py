import numpy as np
import pytest

from abm.checks.chance import standing_out


@pytest.mark.parametrize(
    ("shares", "trials", "places"),
    [
        ([0.5], 1e4, []),
        ([0.0, 0.0], 1e4, []),
        ([0.262, 0.272, 0.271], 1e9, []),
        ([0.1, 0.3], 50, []),
        ([0.1, 0.3], 1e4, [1]),
        ([0.5, 0.1, 0.52], 1e4, [0, 2]),
        ([0.0, 0.0, 0.0, 0.4, 0.9], 1e4, [4]),
    ],
)
def test_only_what_is_clearly_highest_stands_out(shares, trials, places):
    assert standing_out(shares, trials).tolist() == places


@pytest.mark.parametrize("share", [0.002, 0.05, 0.5])
def test_none_of_a_hundred_alike_stands_out(share):
    drawn = np.random.default_rng(0).binomial(600, share, (200, 100)) / 600
    assert not any(len(standing_out(shares, 600)) for shares in drawn)
