"""Events as a user sees them."""

import numpy as np
import pandas as pd

from skrca.auto.events.record import Event
from skrca.inputs.calendars.clock import row_times

_MOST_LISTED = 10


def event_table(events: tuple[Event, ...], labels: pd.Index) -> pd.DataFrame:
    """A row for each event, with the labels of the series for its times."""
    times = np.maximum.accumulate(row_times(labels))  # the local clock can go back
    return pd.DataFrame(
        {
            "kind": pd.Series([event.kind for event in events], dtype=str),
            "start": labels[times.searchsorted([event.start for event in events])],
            "end": labels[times.searchsorted([event.end for event in events])],
            "size": np.array([event.size for event in events]),
        }
    )


def describe_events(events: pd.DataFrame) -> dict[str, str]:
    """A line for each of the first events in a table of them."""
    facts, shown = {}, events.head(_MOST_LISTED)
    labels = pd.concat([shown["start"], shown["end"]]).astype(str).to_numpy().reshape(2, -1)
    rows = zip(shown["kind"], *labels, shown["size"], strict=True)
    for number, (kind, start, end, size) in enumerate(rows, start=1):
        when = f"at {start}" if start == end else f"from {start} to {end}"
        facts[f"Event {number}"] = f"{kind} {when}, size {size:+.4g}"
    if len(events) > len(shown):
        facts["Further events"] = f"{len(events) - len(shown)}, in events_"
    return facts
