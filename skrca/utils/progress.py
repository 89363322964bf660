"""Progress bars, shown after a delay and only in a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: Seconds of work before a bar appears.
DELAY = 2.0

_allowed: ContextVar[bool] = ContextVar("progress_allowed", default=True)


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """Silence every bar that starts inside, in this thread, unless ``wanted``."""
    token = _allowed.set(wanted and _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)


@contextmanager
def progress(total: int, description: str, unit: str = "step") -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the number of units that have just been finished.

    The bar goes to standard error, if that is a terminal or a notebook. Only the outermost is
    shown, so a sampler shows its own for one series and leaves it to the panel's for many.
    """
    allowed, started, n_done = _allowed.get() and _is_interactive(), time.monotonic(), 0
    bar: Any = None

    def advance(count: int) -> None:
        nonlocal bar, n_done
        n_done += count
        if bar is not None:
            bar.update(count)
        elif allowed and n_done < total and time.monotonic() - started >= DELAY:
            from tqdm import tqdm  # a short run should not pay for the import

            bar = tqdm(total=total, initial=n_done, desc=description, unit=f" {unit}", leave=False)

    try:
        with showing_progress(False):
            yield advance
    finally:
        if bar is not None:
            bar.close()


def _is_interactive() -> bool:
    """Whether standard error is a terminal, or this process is a notebook's kernel."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)
    try:
        return hasattr(get_shell(), "kernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):  # the stream is None, a bare writer or closed
        return False
