import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from skrca import _core
from skrca.base.estimation.restarts import maximise_in_stages
from skrca.utils.stages import result_of, run_alone, run_together, share_turns, taking_turns


def peaks(*places):
    """The maxima of some parabolas, with a search for each."""
    found = []
    for place in places:
        objective = _core.PythonObjective(1, lambda point, at=place: -float((point[0] - at) ** 2))
        found.append((yield from maximise_in_stages(objective, [[0.0]], 50, 1e-12)).point[0])
    return found


def test_each_stage_of_a_group_is_one_call(monkeypatch):
    sizes, run_jobs = [], _core.run_jobs
    monkeypatch.setattr(_core, "run_jobs", lambda jobs: sizes.append(len(jobs)) or run_jobs(jobs))
    wanted = [[1, 2, 3], [], [4], [5, 6]]
    outcomes = run_together([peaks(*own) for own in wanted])
    assert [outcome.get() for outcome in outcomes] == [pytest.approx(own) for own in wanted]
    assert sizes == [3, 2, 1]


def test_an_error_in_python_or_in_a_job_ends_only_its_own_computation():
    def fails_in_python():
        yield from peaks(1)
        raise KeyError("late")

    def fails_in_its_job():
        objective = _core.PythonObjective(1, lambda _: 0.0)
        return (yield from result_of(objective.maximise(np.ones((1, 2)), (5, 1e-8))))

    first, second, third = run_together([fails_in_python(), fails_in_its_job(), peaks(2, 3)])
    assert isinstance(first.error, KeyError)
    with pytest.raises(ValueError, match="wrong number of coordinates"):
        second.get()
    assert third.get() == pytest.approx([2, 3])


@pytest.mark.parametrize("run", [run_alone, lambda stages: run_together([stages])])
def test_an_interrupt_in_a_job_leaves_no_computation_open(run):
    def interrupt(_):
        raise KeyboardInterrupt

    stages = maximise_in_stages(_core.PythonObjective(1, interrupt), [[0.0]], 5, 1e-8)
    with pytest.raises(KeyboardInterrupt):
        run(stages)
    assert stages.gi_frame is None


def test_a_job_has_no_result_before_it_runs():
    job = _core.PythonObjective(1, lambda _: 0.0).maximise(np.ones((1, 1)), (5, 1e-8))
    with pytest.raises(ValueError, match="not been run"):
        job.result()


def test_threads_take_turns_in_python_and_run_their_jobs_at_once():
    meeting, inside, seen = threading.Barrier(2, timeout=30), [], []

    def in_python():
        inside.append(None)
        threading.Event().wait(0.05)
        seen.append(len(inside))
        inside.pop()

    def stages():
        in_python()
        objective = _core.PythonObjective(0, lambda _: 0.0 * meeting.wait())
        yield from maximise_in_stages(objective, np.empty((1, 0)), 1, 1e-8)
        in_python()

    def task(_):
        with taking_turns():
            run_alone(stages())

    with ThreadPoolExecutor(2, initializer=share_turns, initargs=(threading.RLock(),)) as pool:
        list(pool.map(task, range(2)))
    assert seen == [1, 1, 1, 1]
