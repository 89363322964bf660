"""Collect warnings and errors, and name the series that they concern."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from sklearn.exceptions import ConvergenceWarning

from skrca.exceptions import DataWarning
from skrca.utils.messages import DeferredWarning, failure_reason, list_some

if TYPE_CHECKING:
    from skrca.base.estimation.estimate import Estimate

#: Why each of some series failed, by key.
Failures = dict[Any, str]

_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")


class Report:
    """Collects warnings, and raises one for each kind however many series it concerns."""

    def __init__(self) -> None:
        self._groups: dict[tuple[type[Warning], str], tuple[str, dict[Any, None]]] = {}

    def add(self, key: Any, deferred: list[DeferredWarning]) -> None:
        """Add the warnings of one series. Its key is None if it is the only one."""
        for category, message in deferred:
            kind = category, message if key is None else _NUMBER.sub("", message)
            self._groups.setdefault(kind, (message, {}))[1][key] = None

    def add_fit(self, key: Any, estimate: "Estimate", deferred: list[DeferredWarning]) -> None:
        """Add the warnings of one fit."""
        self.add(key, deferred)
        if not estimate.converged:
            self.add(key, [(ConvergenceWarning, estimate.why_unconverged())])

    def add_failures(self, failures: Failures, consequence: str) -> None:
        """Add a warning about skipped series. ``consequence`` follows the words "3 series"."""
        if failures:
            key, reason = next(iter(failures.items()))
            message = (
                f"{len(failures):,} series {consequence}: {list_some(list(failures))}. "
                f"Series {key!r}: {reason}"
            )
            self.add(None, [(DataWarning, message)])

    def warn(self) -> None:
        """Raise the warnings, pointing at the user's own line."""
        for (category, _), (message, keys) in self._groups.items():
            if None not in keys:
                named = list_some(list(keys))
                message = f"{len(keys):,} series ({named}). In the first: {message}"
            warnings.warn(message, category, stacklevel=_callers_depth())


def _callers_depth() -> int:
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("skrca.", "sktime.")):
        frame, depth = frame.f_back, depth + 1
    return depth


def warn_of(deferred: dict[Any, list[DeferredWarning]]) -> None:
    """Raise the warnings of some series, by key, at once."""
    report = Report()
    for key, found in deferred.items():
        report.add(key, found)
    report.warn()


def warn_of_failures(failures: Failures, consequence: str) -> None:
    """Raise the warning of `Report.add_failures` at once."""
    report = Report()
    report.add_failures(failures, consequence)
    report.warn()


def none_left_error(failures: Failures, action: str) -> ValueError:
    """The error when every series was skipped. ``action`` is a word such as "fitted"."""
    key, reason = next(iter(failures.items()))
    return ValueError(f"No series could be {action}. Series {key!r}: {reason}")


@contextmanager
def naming(key: Any, failures: Failures | None = None, noun: str = "Series") -> Iterator[None]:
    """Name the series in an error, or record the error in ``failures`` and go on."""
    try:
        yield
    except Exception as error:
        if key is None:
            raise
        if failures is not None:
            failures[key] = failure_reason(error)
        elif isinstance(error, ValueError | TypeError):
            kind = ValueError if isinstance(error, ValueError) else TypeError
            raise kind(f"{noun} {key!r}: {error}") from error
        else:
            error.add_note(f"{noun} {key!r} raised this.")
            raise
