"""From a series to the regression rows that an estimator works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skrca._core import rounding_floor
from skrca.utils.arrays import Bools, Floats
from skrca.utils.checks import (
    MAX_LAG,
    MAX_PARAMS,
    check_exog_lags,
    check_integer,
    check_lags,
    check_size,
)
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved


@dataclass(frozen=True, eq=False)
class Data(Saved, saved_as="data"):
    """One series and its exogenous columns, on consecutive steps. NaN is a missing value."""

    values: Floats  # (n,), or (n, k) for a model of several columns of y
    exog: Floats  # (n, n_columns)
    exog_names: tuple[str, ...] = ()
    #: Each row's time (n,), if the family `follows_calendar`: see `row_times`.
    times: Floats | None = None
    #: Whether the times are dates, in days since 1970 on the local clock.
    dated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.ascontiguousarray(self.values))

    @classmethod
    def of(cls, values: Floats) -> "Data":
        """A series with no exogenous input."""
        return cls(values, np.empty((values.size, 0)))

    @classmethod
    def future(
        cls, exog: Floats, times: Floats | None = None, shape: tuple[int, ...] = ()
    ) -> "Data":
        """Rows whose values, each of some ``shape``, are not known."""
        return cls(np.full((len(exog), *shape), np.nan), exog, times=times)

    @property
    def n_rows(self) -> int:
        """The number of steps."""
        return len(self.values)

    @lazy
    def exog_moments(self) -> Floats:
        """The mean and the variance (2, n_columns) of each column of X."""
        if not self.exog.size:
            return np.zeros((2, self.exog.shape[1]))
        return np.array([np.nanmean(self.exog, axis=0), np.nanvar(self.exog, axis=0)])

    def followed_by(self, rows: "Data") -> "Data":
        """These rows, and then some more."""
        if not self.n_rows:
            return rows
        values, exog = np.concatenate([self.values, rows.values]), np.vstack([self.exog, rows.exog])
        if self.times is None or rows.times is None:
            return replace(self, values=values, exog=exog, times=None)
        return replace(self, values=values, exog=exog, times=np.append(self.times, rows.times))

    def rows(self, selection: slice) -> "Data":
        """A run of the rows."""
        times = None if self.times is None else self.times[selection]
        values, exog = self.values[selection], self.exog[selection]
        return Data(values, exog, self.exog_names, times, self.dated)


@dataclass(frozen=True, eq=False)
class Design:
    """A target and its regressors, with one column for each step after the held-back rows.

    A step that lacks its value or a regressor keeps its place, as zeros, so that a hidden
    state can be carried across it.
    """

    target: Floats  # (n,)
    lags: Floats  # (n_lags, n)
    exog: Floats  # (n_used, n)
    complete: Bools  # (n,)
    #: The whole differenced series, held-back rows included, with its NaNs.
    series: Floats
    #: The smallest noise that can be told from rounding error: see `rounding_floor`.
    floor_sd: float
    #: A name for every lag of every exogenous column, and which of them are in ``exog``.
    terms: tuple[str, ...]
    used: Bools
    #: For error messages: the values supplied, and the leading ones that are not likelihood terms.
    n_supplied: int
    n_held_back: int
    #: (n,) how many times each step counts: positive if it is complete, else 0. None is once each.
    weights: Floats | None = None

    @lazy
    def n_obs(self) -> int:
        """The number of terms in the likelihood."""
        return int(np.count_nonzero(self.complete))

    @lazy
    def total_weight(self) -> float:
        """The number of terms in the likelihood, with each counted as often as its weight says."""
        return self.n_obs if self.weights is None else float(self.weights.sum())

    @property
    def used_terms(self) -> list[str]:
        """The names of the rows of ``exog``."""
        return [term for term, used in zip(self.terms, self.used, strict=True) if used]

    def compact(self) -> "Design":
        """The complete steps alone, for models in which their order does not matter."""
        if self.n_obs == self.complete.size:
            return self
        rows = self.complete
        return replace(
            self,
            target=self.target[rows],
            lags=np.ascontiguousarray(self.lags[:, rows]),
            exog=np.ascontiguousarray(self.exog[:, rows]),
            complete=rows[rows],
            weights=None if self.weights is None else self.weights[rows],
        )

    def expand_exog(self, coef: Floats) -> Floats | None:
        """Coefficients (..., n_used) as (..., n_terms), with zeros for the dropped terms."""
        if not self.terms:
            return None
        full = np.zeros((*coef.shape[:-1], len(self.terms)))
        full[..., self.used] = coef
        return full

    def require(self, n_params: int) -> None:
        """Refuse a model that is too large, or a series that is too short for it."""
        check_size(
            "The number of parameters", n_params, limit=MAX_PARAMS, remedy="Use a smaller model."
        )
        if self.total_weight <= n_params:
            require_terms(self.n_supplied, self.n_held_back, self.n_obs, n_params)


def has_value(values: Floats) -> Bools:
    """Which rows have a value in some column."""
    missing = np.isnan(values)
    return ~missing if values.ndim == 1 else np.count_nonzero(~missing, axis=1) > 0


def require_terms(n_supplied: int, n_held_back: int, n_obs: int, n_params: int) -> None:
    """Refuse a series that has no more likelihood terms than the model has parameters."""
    if n_obs <= n_params:
        n_lost = max(n_supplied - n_obs, n_held_back)
        raise ValueError(
            f"The series is too short for this model: {n_supplied} points were supplied and at "
            f"least {n_lost + n_params + 1} are needed ({n_params} parameters, and {n_lost} "
            "points that only serve as lags, are held back or border on a gap). Supply more "
            "data or choose a smaller model."
        )


def make_design(
    target: Floats,
    lags: Floats,
    exog: Floats,
    terms: tuple[str, ...],
    *,
    series: Floats,
    floor_sd: float,
    n_supplied: int,
    n_held_back: int = 0,
    has_constant: bool = True,
    weights: Floats | None = None,
) -> Design:
    """Find the complete steps and drop redundant exogenous terms. Arrays are not modified."""
    complete = ~np.isnan(target + lags.sum(axis=0))
    if weights is not None:
        complete &= weights > 0
    used = np.zeros(0, dtype=np.bool_)
    if terms:
        used = independent_terms(exog[:, complete], has_constant=has_constant)
        exog = exog[used]
        complete &= ~np.isnan(exog.sum(axis=0))
    is_whole = complete.all()
    target, lags, exog = (
        np.ascontiguousarray(part if is_whole else np.where(complete, part, 0.0))
        for part in (target, lags, exog)
    )
    counts = n_supplied, n_held_back, None if weights is None else np.where(complete, weights, 0.0)
    return Design(target, lags, exog, complete, series, floor_sd, terms, used, *counts)


def independent_rows(rows: Floats, negligible: Floats) -> Bools:
    """Which rows have more than a negligible length once the earlier ones are projected out."""
    used, basis = np.zeros(len(rows), dtype=np.bool_), rows[:0]
    for index, row in enumerate(rows):
        rest = row - basis @ row @ basis
        rest -= basis @ rest @ basis  # the second pass removes the first's rounding error
        length = np.linalg.norm(rest)
        if length > negligible[index]:
            used[index], basis = True, np.vstack([basis, rest / length])
    return used


def independent_terms(exog: Floats, *, has_constant: bool = True) -> Bools:
    """Which rows of ``exog`` are neither constant nor a combination of earlier rows.

    If the model has a constant, a combination may include it, so one indicator of each category
    column is redundant.
    """
    used = np.ones(len(exog), dtype=np.bool_)
    if not len(exog):
        return used
    present = exog[:, ~np.isnan(exog).any(axis=0)]
    if present.shape[1] <= len(exog):  # too few rows to test, and a fit will refuse them
        return used
    centred = present - present.mean(axis=1, keepdims=True)
    variation = np.linalg.norm(centred, axis=1)
    negligible = 1e-6 * variation + 1e-14 * np.linalg.norm(present, axis=1)
    negligible[variation <= negligible] = np.inf
    return independent_rows(centred if has_constant else present, negligible)


def lag_columns(columns: Floats, lags: tuple[int, ...]) -> Floats:
    """Every lag of the first column, then of the second and so on. NaN fills the top."""
    n_rows, n_columns = columns.shape
    lagged = np.full((n_rows, n_columns, len(lags)), np.nan)
    for index, lag in enumerate(lags):
        lagged[lag:, :, index] = columns[: max(n_rows - lag, 0)]
    return lagged.reshape(n_rows, n_columns * len(lags))


def lag_name(column: object, lag: int) -> str:
    """The name of a lagged column, in tables of parameters and in lag matrices."""
    return f"{column}.L{lag}"


@dataclass(frozen=True)
class Layout(Saved, saved_as="layout"):
    """Which lags a model uses, how it differences, and how many rows it holds back."""

    lags: tuple[int, ...] = ()
    exog_lags: tuple[int, ...] = ()
    d: int = 0
    D: int = 0
    sp: int = 1
    hold_back: int | None = None

    @classmethod
    def checked(
        cls,
        *,
        order: int | Sequence[int] = 0,
        exog_lags: int | Sequence[int] = (),
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        hold_back: int | None = None,
    ) -> "Layout":
        """Build a layout from a user's settings."""
        layout = cls(
            check_lags("order", order),
            check_exog_lags(exog_lags),
            check_integer("d", d, minimum=0, maximum=5),
            check_integer("D", D, minimum=0, maximum=5),
            check_integer("sp", sp, minimum=1),
            None if hold_back is None else check_integer("hold_back", hold_back, minimum=0),
        )
        if layout.D and layout.sp == 1:
            raise ValueError(f"D={D} needs a seasonal period: set sp to 2 or more; got sp=1.")
        check_size(
            "The largest lag, order + d + D * sp,",
            layout.order + layout.n_differenced,
            limit=MAX_LAG,
            remedy="Aggregate the series, or remove the seasonality first.",
        )
        return layout

    @property
    def order(self) -> int:
        """The largest lag of the differenced series."""
        return max(self.lags, default=0)

    @property
    def order_or_lags(self) -> int | tuple[int, ...]:
        """The ``order`` argument that gives these lags."""
        return self.order if len(self.lags) == self.order else self.lags

    @property
    def n_differenced(self) -> int:
        """The number of leading values that differencing uses up."""
        return self.d + self.D * self.sp

    @lazy
    def differencing(self) -> Floats:
        """The differencing polynomial in the lag operator, from the constant term up."""
        polynomial = np.ones(1)
        for period in self._periods:
            polynomial = np.convolve(polynomial, np.r_[1.0, np.zeros(period - 1), -1.0])
        return polynomial  # type: ignore[return-value, unused-ignore]

    @property
    def _periods(self) -> list[int]:
        return [1] * self.d + [self.sp] * self.D

    def difference(self, values: Floats) -> Floats:
        """Difference along the first axis. The result is as long, and starts with NaN."""
        for period in self._periods:
            earlier = values[:-period]
            values = np.concatenate(
                [np.full_like(values[:period], np.nan), values[period:] - earlier]
            )
        return values

    def expand(self, coef: Floats) -> Floats:
        """Coefficients (..., n_lags) as (..., order), with zeros for the lags left out."""
        full = np.zeros((*coef.shape[:-1], self.order))
        full[..., self.positions] = coef
        return full

    @property
    def positions(self) -> list[int]:
        """Where the lags in use stand among lags 1 to ``order``."""
        return [lag - 1 for lag in self.lags]

    def first_row(self, data: Data) -> int:
        """The first row that is a term of the likelihood. Rows count from the first value."""
        needed = self.order + self.n_differenced
        if data.exog_names:
            needed = max(needed, *self.exog_lags, 0)
        if self.hold_back is None:
            return needed
        if self.hold_back < needed:
            raise ValueError(
                f"hold_back must be at least {needed}, the rows that lags and differencing use "
                f"up; got {self.hold_back}."
            )
        leading_gap = int(np.isnan(data.values).argmin())
        return leading_gap + self.hold_back

    def design(self, data: Data, *, has_constant: bool = True) -> Design:
        """Difference and lag a series."""
        first, n_rows = self.first_row(data), data.values.size
        n_supplied = n_rows - int(np.count_nonzero(np.isnan(data.values)))
        terms = tuple(lag_name(name, lag) for name in data.exog_names for lag in self.exog_lags)
        check_size(
            "Rows times regressors",
            n_rows * (len(self.lags) + len(terms)),
            remedy="Use fewer lags or a shorter series.",
        )
        series = self.difference(data.values)
        lags = np.empty((len(self.lags), max(n_rows - first, 0)))
        for row, lag in zip(lags, self.lags, strict=True):
            row[:] = series[first - lag :][: row.size]
        return make_design(
            series[first:],
            lags,
            lag_columns(data.exog, self.exog_lags)[first:].T,
            terms,
            series=series[self.n_differenced :],
            floor_sd=rounding_floor(data.values),
            n_supplied=n_supplied,
            n_held_back=self.hold_back or first,
            has_constant=has_constant,
        )
