"""Run work in chunks, on whichever backend sktime's ``backend:parallel`` setting names.

Backends are called directly, and not through sktime's ``parallelize``, so that progress and errors
are reported as results arrive.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import Any, TypeVar

from skrca.utils.checks import check_choice, check_integer
from skrca.utils.interrupts import raise_if_cancelled, run_until
from skrca.utils.progress import progress, showing_progress

Item = TypeVar("Item")
Result = TypeVar("Result")
Task = Callable[[], Any]
Advance = Callable[[int], None]

#: Our additions to sktime's settings, with their defaults.
CONFIG = {"on_error": "raise", "progress": True, "chunk_size": None}
#: Enough chunks to keep a small cluster busy to the end, and few enough to cost little.
_N_CHUNKS = 128


def attempt(job: Callable[[], Result]) -> Result | Exception:
    """Run one series' job. An error is returned and not raised, so its series can be named."""
    raise_if_cancelled()
    try:
        return job()
    except Exception as error:
        return error


@dataclass(frozen=True)
class Workers:
    """A forecaster's settings for working through many series."""

    backend: str = "None"
    backend_params: dict[str, Any] = field(default_factory=dict)
    skip_failures: bool = False
    chunk_size: int | None = None

    @classmethod
    def checked(cls, config: dict[str, Any]) -> "Workers":
        """Validate the result of a forecaster's ``get_config``."""
        size = config["chunk_size"]
        return cls(
            check_choice("backend:parallel", config["backend:parallel"] or "None", *_BACKENDS),
            config["backend:parallel:params"] or {},
            check_choice("on_error", config["on_error"], "raise", "skip") == "skip",
            None if size is None else check_integer("chunk_size", size, minimum=1),
        )

    @property
    def are_processes(self) -> bool:
        """Whether work may be pickled, and run elsewhere."""
        return self.backend not in ("None", "threading")

    def chunks(self, n_items: int, *, smallest: int = 1) -> list[slice]:
        """Divide some items. A chunk of fewer than ``smallest`` would not be worth its cost."""
        size = self.chunk_size or max(math.ceil(n_items / _N_CHUNKS), smallest)
        return [slice(start, min(start + size, n_items)) for start in range(0, n_items, size)]

    @contextmanager
    def run(
        self, task: Callable[[slice], Task], chunks: Sequence[slice], description: str
    ) -> Iterator[Iterator[Any]]:
        """The results, in order, of the task for each chunk of series.

        Leaving the block early drops the tasks that have not started.
        """
        backend = _BACKENDS[self.backend if len(chunks) > 1 else "None"]
        quiet: list[Task] = [partial(_quietly, task(chunk)) for chunk in chunks]
        sizes = [chunk.stop - chunk.start for chunk in chunks]
        with (
            progress(sum(sizes), description, unit="series") as advance,
            closing(backend(self, quiet, sizes, advance)) as results,
        ):
            yield results

    @contextmanager
    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], description: str
    ) -> Iterator[Iterator[Result]]:
        """As `run`, for a function of one series. A lone series shows its own progress."""
        if len(items) <= 1:
            yield map(function, items)
            return
        chunks = self.chunks(len(items))
        with self.run(
            lambda at: partial(_each, function, items[at]), chunks, description
        ) as results:
            yield (result for chunk in results for result in chunk)


def _each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


def _quietly(task: Task, meta: Any = None) -> Any:
    with showing_progress(False):
        return task()


def _counted(results: Any, sizes: Sequence[int], advance: Advance) -> Iterator[Any]:
    for result, size in zip(results, sizes, strict=True):
        advance(size)
        yield result


def _in_turn(_: Workers, tasks: list[Task], sizes: Sequence[int], advance: Advance) -> Any:
    return _counted((task() for task in tasks), sizes, advance)


def _on_threads(workers: Workers, tasks: list[Task], sizes: Sequence[int], advance: Advance) -> Any:
    """Use a thread pool, since joblib's polling for results is slow beside an RCA fit."""
    from joblib import effective_n_jobs, parallel_config

    with parallel_config(backend="threading"):
        n_threads = effective_n_jobs(workers.backend_params.get("n_jobs", -1))
    pool = ThreadPoolExecutor(n_threads)
    cancelled = Event()
    try:
        futures = [pool.submit(run_until, cancelled, task) for task in tasks]
        yield from _counted((_result(futures.pop(0)) for _ in tasks), sizes, advance)
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def _result(future: Future[Result]) -> Result:
    """Wait in short intervals, since Ctrl-C does not end a wait on every system."""
    while not wait([future], timeout=0.1).done:
        pass
    return future.result()


def _on_dask(workers: Workers, tasks: list[Task], sizes: Sequence[int], advance: Advance) -> Any:
    import dask
    from dask.callbacks import Callback

    options = dict(workers.backend_params)
    delayed = [dask.delayed(task, traverse=False)() for task in tasks]
    scheduler = dask.base.get_scheduler(scheduler=options.get("scheduler"))
    client: Any = getattr(scheduler, "__self__", None)
    if not hasattr(client, "cancel"):  # one of Dask's schedulers for a single machine
        size_of = {task.key: size for task, size in zip(delayed, sizes, strict=True)}
        with Callback(posttask=lambda key, *_: advance(size_of.get(key, 0))):
            results = dask.compute(*delayed, **options)
        yield from results
        return
    # The data goes in the tasks, which the scheduler keeps, so it can rerun a lost worker's share.
    options.pop("scheduler", None)
    futures = [client.compute(task, **options) for task in delayed]
    try:
        yield from _counted((future.result() for future in futures), sizes, advance)
    finally:
        client.cancel(futures)


def _via_sktime(workers: Workers, tasks: list[Task], sizes: Sequence[int], advance: Advance) -> Any:
    from sktime.utils.parallel import parallelize

    # Results must come in order. Of these backends, only loky can hand them back as they finish.
    options = workers.backend_params | {
        "return_as": "generator" if workers.backend == "loky" else "list"
    }
    return _counted(parallelize(_quietly, tasks, None, workers.backend, options), sizes, advance)


_BACKENDS = {
    "None": _in_turn,
    "threading": _on_threads,
    "dask": _on_dask,
    "dask_lazy": _on_dask,
    **dict.fromkeys(["loky", "multiprocessing", "joblib", "ray"], _via_sktime),
}
