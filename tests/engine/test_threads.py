import threading

import pytest

from abm.engine import progress
from abm.engine.threads import side_by_side


def test_tasks_side_by_side_give_their_results_in_order():
    assert side_by_side([lambda number=number: number for number in range(5)], "") == [*range(5)]


def test_an_error_stops_the_task_beside_it_and_those_to_come():
    begun, finished = threading.Event(), []

    def fails():
        begun.wait(1)
        raise ValueError("the first")

    def goes_on():
        begun.set()
        for _ in range(3000):
            progress.report("Working")
            threading.Event().wait(0.01)
        finished.append(True)

    with pytest.raises(ValueError, match="the first"):
        side_by_side([fails, goes_on, goes_on], "")
    assert not finished
