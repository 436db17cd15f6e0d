"""Work in forks gives what plain `map` gives, whatever happens to the forks."""

import os
import signal
import sys
import time

import numpy as np
import pytest

from pipeline_models import cores
from pipeline_models.forks import in_a_fork, in_forks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(cores, "may_fork", True)
    monkeypatch.setattr(cores, "usable_cores", lambda: 3)


def after_a_fork_has_begun(folder, in_fork):
    """Work in which the parent waits, so that a fork is sure to take some of the items."""
    parent, begun = os.getpid(), folder / "begun"

    def work(item):
        if os.getpid() != parent:
            (folder / str(os.getpid())).touch()
            begun.touch()
            in_fork(item)
        deadline = time.monotonic() + 60
        while not begun.exists() and time.monotonic() < deadline:
            time.sleep(0.001)
        return item, np.full(50_000, item), os.getpid()

    return work


def assert_whole(results, count):
    assert [item for item, _, _ in results] == list(range(count))
    assert all((values == item).all() for item, values, _ in results)


def assert_forks_are_gone(folder):
    for file in folder.glob("[0-9]*"):
        with pytest.raises(ProcessLookupError):
            os.kill(int(file.name), 0)


def test_the_results_of_all_processes_come_back_in_order(tmp_path):
    results = in_forks(after_a_fork_has_begun(tmp_path, lambda _: None), range(30), is_long=True)
    assert_whole(results, 30)
    assert {process for _, _, process in results} - {os.getpid()}
    assert_forks_are_gone(tmp_path)


@pytest.mark.parametrize(
    "mishap", [lambda _: os.kill(os.getpid(), signal.SIGKILL), lambda item: item / 0]
)
def test_what_a_fork_does_not_finish_is_done_again(tmp_path, mishap, capfd):
    results = in_forks(after_a_fork_has_begun(tmp_path, mishap), range(30), is_long=True)
    assert_whole(results, 30)
    assert {process for _, _, process in results} == {os.getpid()}
    assert capfd.readouterr() == ("", "")


def test_a_result_that_is_written_only_in_part_is_not_used(tmp_path):
    class Fatal:
        def __reduce__(self):
            os.kill(os.getpid(), signal.SIGKILL)

    work = after_a_fork_has_begun(tmp_path, lambda _: None)
    results = in_forks(lambda item: (work(item), Fatal()), range(6), is_long=True)
    assert_whole([result for result, _ in results], 6)


def test_an_error_in_any_item_is_raised():
    for bad in (0, 10, 29):
        with pytest.raises(ZeroDivisionError):
            in_forks(lambda item, bad=bad: 1 / (item - bad), range(30), is_long=True)


def test_an_interruption_stops_the_forks(tmp_path):
    work = after_a_fork_has_begun(tmp_path, lambda _: time.sleep(600))

    def interrupted(item):
        work(item)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        in_forks(interrupted, range(30), is_long=True)
    assert_forks_are_gone(tmp_path)


def test_with_no_room_for_a_fork_the_work_is_still_done(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert in_forks(abs, [-1, -2, 3], is_long=True) == [1, 2, 3]


@pytest.mark.parametrize(("may_fork", "is_long"), [(False, True), (True, False)])
def test_neither_a_library_nor_short_work_forks(monkeypatch, may_fork, is_long):
    monkeypatch.setattr(cores, "may_fork", may_fork)
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("It forked."))
    assert in_forks(abs, [-1, -2, 3], is_long=is_long) == [1, 2, 3]


def test_work_that_is_already_in_a_thread_does_not_fork(monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("It forked."))
    with cores.meanwhile(lambda: in_forks(abs, [-1, -2, 3], is_long=True)) as future:
        assert future.result() == [1, 2, 3]


def test_work_begun_in_a_fork_is_done_there():
    with in_a_fork(os.getpid) as result:
        assert result() != os.getpid()


def test_work_that_a_fork_loses_is_done_here():
    parent = os.getpid()
    with in_a_fork(lambda: os.getpid() == parent or os.kill(os.getpid(), signal.SIGKILL)) as result:
        assert result() is True
    with pytest.raises(ZeroDivisionError), in_a_fork(lambda: 1 / 0) as result:
        result()


def test_a_result_of_none_is_not_worked_out_twice(tmp_path):
    with in_a_fork(lambda: (tmp_path / str(os.getpid())).touch()) as result:
        assert result() is None
    assert len(list(tmp_path.iterdir())) == 1
