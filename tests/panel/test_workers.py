"""Where a panel's tasks are run."""

import threading

import pytest
from joblib import parallel_config

from skgrowth._utils import parallel


@pytest.mark.parametrize(
    ("seconds", "trip", "n_here"),
    [([1] * 9, 2, 9), ([1, 1, 9, 1, 1, 1], 2, 3), ([1] * 9, 0, 0), ([1] * 4, 2, 0)],
    ids=["quick", "turning slow", "a free trip", "few"],
)
def test_tasks_stay_here_while_they_are_quicker_than_the_trip(
    monkeypatch, seconds, trip, n_here
):
    spent = []
    monkeypatch.setattr(parallel, "perf_counter", lambda: sum(spent))

    def work(number, duration):
        spent.append(duration)
        return number, threading.get_ident()

    with parallel_config(backend="threading"):
        tasks, total = enumerate(seconds), len(seconds)
        done = list(parallel.run(work, tasks, total, 2, "task", trip_seconds=trip))
    assert [number for number, _ in done] == list(range(total))
    here = [thread == threading.get_ident() for _, thread in done]
    assert here == [True] * n_here + [False] * (total - n_here)
