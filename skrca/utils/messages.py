"""Parts of warnings and errors."""

from typing import Any

#: A warning's category and text. Estimators return these, so that they survive a worker process.
DeferredWarning = tuple[type[Warning], str]

#: The end of each error that a table in another shape, or a misread file, can cause.
EXPECTED_SHAPE = (
    "A table needs one row for each time, with time as the last level of its index and any names "
    "of series before it: see set_index. If a title, header or total was read as a row, see "
    "header=, skiprows=, skipfooter= and sep= of pd.read_csv."
)
#: The end of each message about blanks in X.
FILL_BLANKS = (
    "If a blank means that nothing happened, use fillna: with 0, or before astype('category') "
    "with a category such as 'none'."
)


def list_some(items: Any, limit: int = 5) -> str:
    """The first few items of a sequence, for a message."""
    shown = ", ".join(repr(item) if isinstance(item, str) else str(item) for item in items[:limit])
    return shown + (f" and {len(items) - limit:,} more" if len(items) > limit else "")


def failure_reason(error: Exception) -> str:
    """An error as text. One that is not a refusal of the input is given with its type."""
    is_refusal = isinstance(error, ValueError | TypeError)
    return str(error) if is_refusal else f"{type(error).__name__}: {error}"
