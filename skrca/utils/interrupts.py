"""Stopping the kernels on worker threads, which signals such as Ctrl-C do not reach."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Result = TypeVar("Result")

_cancelled: ContextVar[Event | None] = ContextVar("cancelled", default=None)


def run_until(cancelled: Event, task: Callable[[], Result]) -> Result:
    """Run a task in this thread. Its kernels raise soon after the event is set."""
    token = _cancelled.set(cancelled)
    try:
        return task()
    finally:
        _cancelled.reset(token)


def raise_if_cancelled() -> None:
    """Raise if this thread's task is no longer wanted. Long kernels call this now and then."""
    cancelled = _cancelled.get()
    if cancelled is not None and cancelled.is_set():
        raise CancelledError
