import threading

import pytest

from solvers.runtime import threads
from solvers.runtime.budget import Budget, StoppedError


@pytest.fixture(autouse=True)
def three_threads():
    before = threads._threads
    threads.set_threads(3)
    yield
    threads.set_threads(before)


@pytest.mark.parametrize("size", [0, 1, 7, 1000])
def test_runs_cover_the_range_in_order(size):
    runs = threads.in_chunks(lambda run: range(size)[run], size, least=5, most=100)
    assert [item for run in runs for item in run] == list(range(size))
    assert all(5 <= len(run) <= 100 for run in runs[:-1])


def test_every_thread_takes_part():
    meeting = threading.Barrier(3, timeout=10)
    assert sorted(threads.in_chunks(lambda _: meeting.wait(), 3, least=1, most=1)) == [0, 1, 2]


def test_shared_work_may_itself_share_work():
    def inner(_):
        return sum(threads.in_chunks(lambda run: run.stop - run.start, 50, least=1, most=2))

    assert threads.in_chunks(inner, 12, least=1, most=1) == [50] * 12


def test_a_stop_reaches_every_thread():
    stop, started = threading.Event(), []

    def work(run):
        started.append(run)
        stop.set()

    with pytest.raises(StoppedError), Budget(stop=stop).applied():
        threads.in_chunks(work, 1000, least=1, most=1)
    assert len(started) <= 3
