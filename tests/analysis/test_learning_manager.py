import pytest

from analysis.learning_manager import learned


@pytest.mark.slow
def test_learners_gain_under_a_weak_contract_and_never_more_than_is_there():
    weak, optimal = (next(learned(name, (100,), learners=8)) for name in ("weak", "optimal"))
    assert 0 < weak["low"] <= weak["high"] <= weak["exact"]
    assert optimal["high"] <= optimal["exact"] == 0
