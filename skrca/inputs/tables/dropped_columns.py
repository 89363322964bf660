"""Columns of X that a fit dropped as redundant, and that later rows show not to be."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from skrca.exceptions import DataWarning
from skrca.inputs.tables.indicators import source_column
from skrca.utils.arrays import Bools, Floats
from skrca.utils.messages import DeferredWarning, list_some


def departure_warnings(
    names: Sequence[str], fitted: Floats, used: Bools, later: Floats
) -> list[DeferredWarning]:
    """A warning if a column that the fit dropped as constant or collinear no longer is so.

    ``fitted`` and ``later`` are rows of X, and ``used`` marks the columns that have an effect.
    """
    fitted = fitted[~np.isnan(fitted).any(axis=1)]
    if not fitted.size:
        return []
    mean, spread = fitted.mean(axis=0), np.ptp(fitted, axis=0)
    is_constant = spread <= 1e-12 * np.abs(mean)
    scale = np.where(is_constant, 1e-6 * np.abs(mean) + 1e-200, spread)
    fitted, later = (fitted - mean) / scale, (later - mean) / scale
    coef = np.linalg.lstsq(fitted[:, used], fitted)[0]
    was_redundant = np.abs(fitted - fitted[:, used] @ coef).max(axis=0) <= 1e-5
    departs = np.abs(later - np.where(is_constant, 0.0, later[:, used] @ coef)) > 1e-4
    columns = list(compress(names, ~used & was_redundant & departs.any(axis=0)))
    # A category that the fit has not seen is an error elsewhere.
    if not (columns := [name for name in columns if source_column(name) is None]):
        return []
    message = (
        f"The forecast ignores {list_some(columns)} of X. The fit dropped it as constant, or as "
        "collinear with other columns, and in these rows it is not. Fit again on rows in which it "
        "varies by itself."
    )
    return [(DataWarning, message)]
