import signal
import threading
import time

import pytest

from streamcore.runtime.process.parallel import each


def test_turns_follow_item_order_even_if_some_tasks_take_none():
    seen = []

    def work(task):
        time.sleep(0.002 * (task.item % 4 == 0))
        if task.item % 3:
            with task.turn():
                seen.append(task.item)

    each(range(100), work, 4)
    assert seen == [item for item in range(100) if item % 3]


def test_tasks_run_at_once():
    barrier, workers = threading.Barrier(3, timeout=30), set()
    each(range(3), lambda task: (barrier.wait(), workers.add(task.worker)), 3)
    assert workers == {0, 1, 2}


def test_the_earliest_error_wins_and_waiting_tasks_are_released():
    def work(task):
        if task.item == 5:
            time.sleep(0.05)
        if task.item in (5, 7):
            raise ValueError(task.item)
        with task.turn():
            pass

    with pytest.raises(ValueError, match="5"):
        each(range(10**9), work, 4)


def test_ctrl_c_waits_for_the_tasks_under_way(ctrl_c):
    barrier, finished = threading.Barrier(2, timeout=30), []

    def work(task):
        barrier.wait()
        if task.worker == 0:  # the one that the caller is joining
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.2)
            finished.append(task.worker)

    with pytest.raises(KeyboardInterrupt):
        each(range(2), work, 2)
    assert finished == [0]


def test_a_step_left_for_its_turn_runs_in_order_and_its_task_does_not_wait():
    steps, went_on = [], threading.Event()

    def work(task):
        if task.item == 1:
            task.leave_turn(lambda: steps.append(1))
            went_on.set()
        else:
            assert went_on.wait(30)
            with task.turn():
                steps.append(task.item)

    each(range(3), work, 2)
    assert steps == [0, 1, 2]
