"""Split X by series, and build the index of results."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from skrca.inputs.tables.reading import Table, panel_index
from skrca.utils.arrays import Ints


def exog_finder(X: Table | None, keys: pd.Index | None) -> Callable[[int], Table | None]:
    """A function from a series' position to its rows of X. All share an X indexed only by time."""
    if X is None or X.keys is None:
        return lambda _: X
    if keys is None or keys.nlevels != X.keys.nlevels:
        if not X.columns:
            return lambda _: None
        raise TypeError("X must have the same index levels as y, or time labels alone.")
    by_position = not X.labelled and len(X.keys) == len(keys)  # an array has no keys of its own
    sources = np.arange(len(keys)) if by_position else X.keys.get_indexer(keys)
    if not X.columns:  # the model ignores this X, and so its faults too
        sources[np.isin(sources, list(X.faults))] = -1
    return lambda position: X.series(sources[position]) if sources[position] >= 0 else None


def split_exog(X: Table | None, keys: pd.Index | None) -> list[Table | None]:
    """Each series' rows of X."""
    return list(map(exog_finder(X, keys), range(1 if keys is None else len(keys))))


def row_index(keys: pd.Index | None, labels: Sequence[pd.Index]) -> pd.Index:
    """The index of a result that has rows with the given labels for each series."""
    if keys is None:
        return labels[0]
    distinct = {id(times): times for times in labels}
    places = {identity: place for place, identity in enumerate(distinct)}
    which = np.array([places[id(times)] for times in labels])
    return shared_row_index(keys, list(distinct.values()), which)


def shared_row_index(keys: pd.Index | None, labels: Sequence[pd.Index], which: Ints) -> pd.Index:
    """As `row_index`, where series i has ``labels[which[i]]``."""
    if keys is None:
        return labels[0]
    codes, times = labels[0].append(list(labels[1:])).factorize(sort=True)
    sizes = np.array([len(times) for times in labels])
    lengths = sizes[which]
    if np.ptp(sizes):
        shifts = np.cumsum(sizes)[which] - np.cumsum(lengths)
        codes = codes[np.arange(lengths.sum()) + np.repeat(shifts, lengths)]
    else:
        codes = codes.reshape(sizes.size, -1)[which].ravel()
    return panel_index(keys, lengths, times.rename(labels[0].name), codes)


def column_product(*levels: list[Any]) -> pd.MultiIndex:
    """`MultiIndex.from_product`, without the categoricals that cost more than a forecast."""
    try:
        ordered = [sorted(set(level)) for level in levels]
    except TypeError:  # labels of mixed types
        return pd.MultiIndex.from_product(levels)
    codes = [map(names.index, level) for names, level in zip(ordered, levels, strict=True)]
    return pd.MultiIndex(
        [pd.Index(names, tupleize_cols=False) for names in ordered],
        list(np.array(list(product(*codes))).T),
        verify_integrity=False,
    )
