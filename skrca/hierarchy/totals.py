"""Which series of a hierarchy are the totals of which, and their values."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skrca.base.joint.sums import TOTAL
from skrca.inputs.tables.reading import Table, panel_index, read_table
from skrca.utils.arrays import Bools
from skrca.utils.messages import list_some

Key = tuple[Any, ...]


def as_tuples(keys: pd.Index) -> list[Key]:
    """Keys of one level become tuples too."""
    return [key if keys.nlevels > 1 else (key,) for key in keys.tolist()]


def are_totals(keys: list[Key]) -> Bools:
    """Which keys have sktime's name for a total at some level."""
    return np.array([TOTAL in key for key in keys], dtype=np.bool_)


def usual_totals(bottom: list[Key]) -> list[Key]:
    """The total below each leading part of the keys, as sktime's ``Aggregator`` makes them."""
    depth = len(bottom[0])
    found = (key[:n] + (TOTAL,) * (depth - n) for n in range(depth) for key in bottom)
    return list(dict.fromkeys(found))


def summing_matrix(totals: list[Key], bottom: list[Key]) -> Any:
    """The sparse matrix that has a 1 where a total includes a series."""
    places, cells = {key: at for at, key in enumerate(totals)}, []
    for pattern in {tuple(part == TOTAL for part in key) for key in totals}:
        for column, key in enumerate(bottom):
            above = tuple(
                TOTAL if is_summed else x for x, is_summed in zip(key, pattern, strict=True)
            )
            cells += [(places[above], column)] if above in places else []
    at = np.reshape(cells, (-1, 2)).T.astype(np.int64)
    matrix = sparse.csr_array((np.ones(len(cells)), tuple(at)), (len(totals), len(bottom)))
    if empty := [key for key, count in zip(totals, matrix.sum(axis=1), strict=True) if not count]:
        raise ValueError(f"y has no series under the total {list_some(empty)}. Add them.")
    return matrix


def to_common_end(table: Table) -> Table:
    """A panel in which a series that ends early has a missing value at the last time."""
    if table.keys is None or table.bounds is None or table.time_codes is None:
        return table
    ends, last = table.bounds[1:], table.time_codes.max(initial=0)
    is_early = table.time_codes[ends - 1] < last
    return replace(
        table,
        values=np.insert(table.values, ends[is_early], np.nan, axis=0),
        time_codes=np.insert(table.time_codes, ends[is_early], last),
        bounds=table.bounds + np.append(0, is_early.cumsum()),
    )


def with_totals(table: Table, owner: str, totals: list[Key] | None = None) -> Table:
    """A panel with its totals, unless it has some. Those of X are means.

    A series adds nothing before its first row. Later, a total of y that lacks a part is missing.
    """
    if table.keys is None or table.bounds is None or table.time_codes is None:
        return table
    bottom, codes = as_tuples(table.keys), table.time_codes
    if are_totals(bottom).any():
        return table
    totals = usual_totals(bottom) if totals is None else totals
    summing, lengths = summing_matrix(totals, bottom), np.diff(table.bounds)
    owners, shape = np.arange(len(bottom)).repeat(lengths), (len(bottom), len(table.times))

    def added(values: Any, series: Any = owners, times: Any = codes) -> Any:
        return (summing @ sparse.csr_array((values, (series, times)), shape)).toarray()

    n_begun = added(np.ones(len(bottom)), np.arange(len(bottom)), codes[table.bounds[:-1]]).cumsum(
        axis=1
    )
    columns = []
    for values in table.values.T:
        sums, counts = added(np.nan_to_num(values)), added(1.0 * ~np.isnan(values))
        with np.errstate(invalid="ignore"):
            columns.append(
                np.where(counts == n_begun, sums, np.nan) if owner == "y" else sums / counts
            )
    which, times = np.nonzero(added(np.ones(len(table))))
    keys = pd.MultiIndex.from_tuples([*bottom, *totals], names=table.keys.names)
    index = panel_index(
        keys, np.append(lengths, np.bincount(which)), table.times, np.append(codes, times)
    )
    rows = np.vstack(
        [
            table.values,
            np.transpose([column[which, times] for column in columns]).reshape(which.size, -1),
        ]
    )
    whole = read_table(pd.DataFrame(rows, index, table.columns), owner)
    return replace(whole, categories=table.categories)
