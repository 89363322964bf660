"""Fits that pause before each long call of a kernel, so that several can make theirs at once.

A fit in stages is a generator that yields those calls as jobs. Passing the GIL between threads
takes about as long as a search on a short series. So the fits of a few series advance together:
their Python runs in one stretch, and their jobs in another, during which a second thread has its
turn at Python.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeAlias, TypeVar

from skrca import _core
from skrca.utils.interrupts import raise_if_cancelled

Result = TypeVar("Result")
#: A computation that yields jobs, each of which has been run by the time that it resumes.
Stages: TypeAlias = Generator[_core.Job, None, Result]

#: The lock by which the threads of a pool take turns, and the same while this thread holds it.
_shared: ContextVar[Any] = ContextVar("shared", default=None)
_held: ContextVar[Any] = ContextVar("held", default=None)


class Outcome(NamedTuple):
    """A result or an error. The error is returned and not raised, so its series can be named."""

    value: Any
    error: Exception | None = None

    def get(self) -> Any:
        """The value, or the error, raised."""
        if self.error is not None:
            raise self.error
        return self.value


def result_of(job: _core.Job) -> Stages[Any]:
    """Pause for a job."""
    yield job
    return job.result()


def in_one_stage(function: Callable[..., Result], *arguments: Any) -> Stages[Result]:
    """A call that has no pauses."""
    yield from ()
    return function(*arguments)


def run_alone(stages: Stages[Result]) -> Result:
    """Take one computation to its end."""
    with closing(stages):
        while True:
            try:
                job = next(stages)
            except StopIteration as end:
                return end.value
            _run([job])


def run_together(each: Sequence[Stages[Any]]) -> list[Outcome]:
    """Take some computations to their ends, with one call for their jobs at each stage."""
    outcomes, running = [Outcome(None)] * len(each), list(range(len(each)))
    try:
        while running:
            jobs = {}
            for place in running:
                raise_if_cancelled()
                try:
                    jobs[place] = next(each[place])
                except StopIteration as end:
                    outcomes[place] = Outcome(end.value)
                except Exception as error:
                    outcomes[place] = Outcome(None, error)
            if running := list(jobs):
                _run(list(jobs.values()))
    finally:
        for stages in each:
            stages.close()
    return outcomes


def share_turns(lock: AbstractContextManager[Any]) -> None:
    """Give this thread the lock of its pool."""
    _shared.set(lock)


@contextmanager
def taking_turns() -> Iterator[None]:
    """Inside this, no other thread of the pool takes its turn, except while jobs run."""
    token = _held.set(lock := _shared.get())
    try:
        with lock or nullcontext():
            yield
    finally:
        _held.reset(token)


def _run(jobs: list[_core.Job]) -> None:
    if (lock := _held.get()) is None:
        return _core.run_jobs(tuple(jobs))
    lock.release()
    try:
        return _core.run_jobs(tuple(jobs))
    finally:
        lock.acquire()
