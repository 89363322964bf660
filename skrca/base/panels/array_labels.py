"""Time labels for the arrays of ``update_predict``, where one X holds new rows and future ones."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.panels.panel import Panel
from skrca.base.panels.series import FittedSeries
from skrca.inputs.tables.panel_rows import row_index
from skrca.inputs.tables.reading import Table, read_table
from skrca.utils.reporting import Failures


def label_arrays(
    panel: Panel, y: Table, X: Table | None, skipped: Failures | None
) -> tuple[Table, Table | None]:
    """Label arrays: y follows the cutoff, and X has the rows of y and then the steps after them."""
    if y.labelled and (X is None or X.labelled):
        return y, X

    def label(fitted: FittedSeries, rows: Table, exog: Table | None) -> tuple[Table, Table | None]:
        times = fitted.history.label(rows, exog if exog and exog.labelled else None).labels
        if exog is not None and not exog.labelled:
            values = exog.values.copy()
            if rows.order is not None and len(exog) >= len(rows):
                values[: len(rows)] = values[rows.order]
            later = times[:0]
            if len(exog) > len(rows):
                steps = np.arange(1, len(exog) - len(rows) + 1)
                later = fitted.history.calendar.schedule.shift(times[-1:], steps)
            exog = replace(exog, values=values, times=times.append(later)[: len(exog)])
        return replace(rows, times=times), exog

    def joined(parts: Any) -> Table:
        index = row_index(keys, [part.times for part in parts])
        frame = pd.DataFrame(np.vstack([part.values for part in parts]), index, parts[0].columns)
        return read_table(frame, "the labelled rows")

    keys, results = panel.map_rows(label, y, X, skipped)
    series, exog = zip(*results, strict=True)
    return joined(series), X if X is None or X.labelled else joined(exog)
