"""Time labels: reading the user's, and comparing their types."""

import datetime

import numpy as np
import pandas as pd

from skrca.inputs.tables.date_text import parse_text, zoneless_error
from skrca.utils.messages import EXPECTED_SHAPE


def parse_labels(labels: pd.Index, owner: str) -> pd.Index:
    """Labels as integers, dates, periods or durations, in the order given."""
    if isinstance(labels, pd.RangeIndex):
        return labels
    if labels.hasnans:
        row = int(labels.isna().argmax())
        raise ValueError(
            f"Row {row} of {owner} has no time label. Drop the row, or label it. {EXPECTED_SHAPE}"
        )
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return labels
    if labels.dtype == np.int64:
        return labels
    if labels.empty:
        return pd.RangeIndex(0)
    items = labels.tolist()
    if all(isinstance(item, str) for item in items):
        return parse_text(pd.Index(items, name=labels.name), owner)
    if all(isinstance(item, datetime.date | np.datetime64) for item in items):
        zones = {getattr(item, "tzinfo", None) for item in items}
        if None in zones and len(zones) > 1:
            raise zoneless_error(next(t for t in items if not getattr(t, "tzinfo", None)), owner)
        return pd.to_datetime(items, utc=len(zones) > 1).rename(labels.name)
    retyped = pd.Index(items, name=labels.name)
    if isinstance(retyped, pd.PeriodIndex | pd.TimedeltaIndex):
        return retyped
    if retyped.dtype.kind in "iuf" and (retyped % 1 == 0).all():
        return retyped.astype(np.int64)
    odd = next((item for item in items if not isinstance(item, int | float) or item % 1), items[0])
    raise TypeError(
        f"The time labels of {owner} must be of one type: whole numbers, dates, periods or "
        f"durations; found {odd!r}. Convert them, or use reset_index(drop=True) to number the "
        f"rows. {EXPECTED_SHAPE}"
    )


def conform(labels: pd.Index, like: pd.Index, owner: str) -> pd.Index:
    """Express labels in the type and zone of ``like``, or refuse an incompatible type."""
    if labels.dtype == like.dtype:
        return labels
    if isinstance(labels, pd.DatetimeIndex) and isinstance(like, pd.DatetimeIndex):
        if (labels.tz is None) == (like.tz is None):
            labels = labels if like.tz is None else labels.tz_convert(like.tz)
            same_unit = labels.as_unit(like.unit)
            return same_unit if (same_unit == labels).all() else labels
    elif isinstance(labels, pd.TimedeltaIndex) and isinstance(like, pd.TimedeltaIndex):
        return labels
    raise TypeError(
        f"The time labels of {owner} have type {labels.dtype}, but those of y have type "
        f"{like.dtype}. Give both the same kind of index."
    )
