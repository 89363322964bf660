"""Parts of warnings and errors."""

from typing import Any

#: A warning's category and text. Estimators return these, so that they survive a worker process.
DeferredWarning = tuple[type[Warning], str]


def list_some(items: Any, limit: int = 5) -> str:
    """The first few items of a sequence, for a message."""
    shown = ", ".join(repr(item) if isinstance(item, str) else str(item) for item in items[:limit])
    return shown + (f" and {len(items) - limit:,} more" if len(items) > limit else "")


def failure_reason(error: Exception) -> str:
    """An error as text. One that is not a refusal of the input is given with its type."""
    is_refusal = isinstance(error, ValueError | TypeError)
    return str(error) if is_refusal else f"{type(error).__name__}: {error}"
