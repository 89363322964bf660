"""The regression rows of several columns, in working units."""

from typing import NamedTuple

import numpy as np

from skrca._core import rounding_floor
from skrca.inputs.design import (
    Data,
    Layout,
    has_value,
    independent_terms,
    lag_columns,
    lag_name,
    require_terms,
)
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.messages import list_some

#: A column's unit is the size of its errors, but at least this share of its own.
_LEAST_UNIT = 1e-5
#: In these units, a column with an error variance below the first is fitted exactly. A covariance
#: of the other columns is singular if it has an eigenvalue below the second.
_EXACT, _SINGULAR = 0.5, 1e-10


class Pattern(NamedTuple):
    """The terms of the likelihood that have the same columns."""

    at: Ints
    seen: Bools
    #: Their rows of the table, as columns.
    table: Floats


class VectorRows:
    """A ``table`` with a row for each step: a 1, the lags, the terms of X, and then the values.

    Each is less its origin and over its unit. A row is ``counted`` if it has some value, and all
    its regressors.
    """

    def __init__(self, data: Data, layout: Layout, names: list[str], *, is_centred: bool) -> None:
        values, first, self.names = (
            data.values.reshape(data.n_rows, -1),
            layout.first_row(data),
            names,
        )
        width, self.n_held_back = values.shape[1], first
        self.n_supplied = int(has_value(values).sum())
        if (empty := np.isnan(values).all(axis=0)).any():
            require_terms(self.n_supplied, first, self.n_supplied, 0)
            raise ValueError(f"Column {names[empty.argmax()]!r} of y has no value. Leave it out.")
        self.terms = tuple(lag_name(x, lag) for x in data.exog_names for lag in layout.exog_lags)
        n_columns = width * (layout.order + 1) + len(self.terms)
        check_size("Rows times regressors", data.n_rows * n_columns, remedy="Use fewer lags.")
        lags = np.hstack([values[:, :0], *(lag_columns(values, (lag,)) for lag in layout.lags)])[
            first:
        ]
        exog, targets = lag_columns(data.exog, layout.exog_lags)[first:], values[first:]
        counted = has_value(targets) & ~np.isnan(lags).any(axis=1)
        self.used = independent_terms(exog[counted].T)
        self.counted = counted & ~np.isnan(exog := exog[:, self.used]).any(axis=1)
        self.n_obs = int(self.counted.sum())

        floors = np.array([rounding_floor(column.copy()) for column in values.T])
        origins, spreads = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        self.origins = origins if is_centred else np.zeros(width)
        inputs = np.nan_to_num(exog[self.counted]) if self.n_obs else np.ones((1, exog.shape[1]))
        self.exog_origins, self.exog_units = inputs.mean(axis=0), inputs.std(axis=0).clip(1e-300)
        exog = (exog - self.exog_origins) / self.exog_units
        lags, targets = lags - np.tile(self.origins, layout.order), targets - self.origins

        # One regime's errors, with a missing value at its column's fit, give the units.
        terms = np.column_stack(
            [np.ones(len(lags)), lags / np.tile(spreads + floors, layout.order), exog]
        )
        errors = np.zeros(targets.shape)
        for column, error in zip(targets.T, errors.T, strict=True):
            at = self.counted & ~np.isnan(column)
            error[at] = column[at] - terms[at] @ np.linalg.lstsq(terms[at], column[at])[0]
        sizes = np.sqrt((errors**2).sum(axis=0) / max(self.n_obs, 1))
        self.units = np.maximum(
            sizes, _LEAST_UNIT * np.hypot(spreads, origins - self.origins) + floors
        )
        errors /= self.units
        self._plain_cov = errors.T @ errors / max(self.n_obs, 1)
        self.is_exact = bool(self._plain_cov.diagonal().min() < _EXACT)
        self.cov = np.eye(width) if self.is_exact else self._plain_cov + _SINGULAR * np.eye(width)
        self.root = np.linalg.cholesky(self.cov)
        self.whitener = np.linalg.inv(self.root)
        self.white_errors = errors @ self.whitener.T

        scaled = lags / np.tile(self.units, layout.order), exog, targets / self.units
        self.table = np.column_stack([np.ones(len(lags)), *scaled])
        self.filled, seen = np.nan_to_num(self.table), ~np.isnan(targets) & self.counted[:, None]
        self.log_jacobian = -float(seen.sum(axis=0) @ np.log(self.units))
        self.patterns = []
        for pattern in np.unique(seen[self.counted], axis=0):
            at = np.flatnonzero((seen == pattern).all(axis=1))
            self.patterns.append(Pattern(at, pattern, self.filled[at].T.copy()))

    def refuse_singular(self) -> None:
        """Refuse several columns of which some have no errors of their own."""
        spectrum, axes = np.linalg.eigh(self._plain_cov)
        is_null = spectrum < (_EXACT if self.is_exact else _SINGULAR)
        if len(self.names) > 1 and is_null.any():
            at_fault = np.array(self.names)[np.abs(axes[:, is_null]).max(axis=1) > 1e-3].tolist()
            raise ValueError(
                f"The covariance of the errors is singular: {list_some(at_fault)} "
                "is constant, or follows exactly from the lags, X and other columns, as a total "
                "does. Leave such a column out."
            )
