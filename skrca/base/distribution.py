"""The skpro distribution that forecasts come back as. It overrides only skpro's public methods."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skpro.distributions.base import BaseDistribution

from skrca.inputs.calendars.forecast_rows import SeriesEnd, match_rows
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.vector import side_by_side
from skrca.utils.arrays import Floats, Ints
from skrca.utils.messages import list_some

#: A frame with the distribution's labels, or a number for a single cell.
Values: TypeAlias = pd.DataFrame | float


class ExactDistribution(BaseDistribution):
    """The forecast distributions of y, exact at any scale and far into the tails.

    Parameters
    ----------
    marginals : Marginals
        One distribution for each row.
    index, columns : Index, optional
        The labels. Without them the distribution is a single cell.
    provisional, ends
        How observations are matched to rows: see `match_rows`.
    """

    _tags = {
        "capabilities:approx": [],
        "capabilities:exact": [
            *("mean", "var", "energy", "pdfnorm", "ppf"),
            *("pdf", "log_pdf", "pmf", "log_pmf", "cdf", "surv", "haz"),
        ],
    }

    def __init__(
        self,
        marginals: Marginals,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
        provisional: bool = False,
        ends: Sequence[SeriesEnd] = (),
    ) -> None:
        self.marginals, self.provisional, self.ends = marginals, provisional, ends
        super().__init__(index=index, columns=columns)
        kind = "discrete"
        if not all(column.is_discrete for column in marginals.columns):
            zeros = np.zeros(len(marginals))
            has_mass = any((c.log_mass(zeros) > -np.inf).any() for c in marginals.columns)
            kind = "mixed" if has_mass else "continuous"
        self.set_tags(**{"distr:measuretype": kind})

    def clone(self) -> Self:
        """A copy. skpro's cannot rebuild the named tuples in ``ends``."""
        return copy.deepcopy(self)

    def mean(self) -> Values:
        """The mean."""
        return self._labelled(self._each("mean"))

    def var(self) -> Values:
        """The variance."""
        return self._labelled(self._each("variance"))

    def energy(self, x: ArrayLike | None = None) -> Values:
        """The mean distance of a draw from ``x``, or from another draw, summed over the columns."""
        subset, found = (
            (self, self._each("mean_spread")) if x is None else self._at("mean_distance", x)
        )
        return subset._labelled(found.sum(axis=1, keepdims=True), ["energy"])

    def pdfnorm(self, a: float = 2) -> Values:
        """The integral of the density to the power ``a``."""
        if not 0 < a < np.inf:
            raise ValueError(f"a must be a positive number; got {a!r}.")
        return self._labelled(self._each("power_integral", a))

    def pdf(self, x: ArrayLike) -> Values:
        """The density, or at a value that has a probability of its own, that probability."""
        return np.exp(self.log_pdf(x))

    def log_pdf(self, x: ArrayLike) -> Values:
        """The logarithm of `pdf`, which is the log score.

        skpro's is minus infinity for every count, which would make sktime's ``LogLoss`` infinite.
        """
        return ExactDistribution._labelled(*self._at("log_density", x))

    def joint_log_pdf(self, x: ArrayLike) -> pd.Series:
        """The log density of each row's columns together, without any that is NaN."""
        subset, values = self._matched(x)
        values = values if values.shape[1] > 1 else values[:, 0]
        return pd.Series(subset.marginals.joint_log_density(values), subset.index, name="log_pdf")

    def pmf(self, x: ArrayLike) -> Values:
        """The probability of exactly ``x``. It is zero for a continuous distribution."""
        return np.exp(self.log_pmf(x))

    def log_pmf(self, x: ArrayLike) -> Values:
        """The logarithm of `pmf`."""
        return ExactDistribution._labelled(*self._at("log_mass", x))

    def cdf(self, x: ArrayLike) -> Values:
        """The probability of at most ``x``."""
        return ExactDistribution._labelled(*self._at("cdf", x))

    def surv(self, x: ArrayLike) -> Values:
        """The probability of more than ``x``."""
        return ExactDistribution._labelled(*self._at("survival", x))

    def haz(self, x: ArrayLike) -> Values:
        """The hazard rate."""
        return ExactDistribution._labelled(*self._at("hazard", x))

    def ppf(self, p: ArrayLike) -> Values:
        """The quantile at the probability ``p``."""
        subset, levels = self._matched(p)
        if (outside := (levels < 0) | (levels > 1)).any():
            raise ValueError(f"A probability must be between 0 and 1; got {levels[outside][0]}.")
        pairs = zip(subset.marginals.columns, np.nan_to_num(levels).T, strict=True)
        quantiles = np.hstack([column.quantiles(at[:, None]) for column, at in pairs])
        return subset._labelled(np.where(np.isnan(levels), np.nan, quantiles))

    def sample(self, n_samples: int | None = None) -> Values:
        """Independent draws for each cell. With ``n_samples``, the first level numbers them."""
        shape = len(self), 1 if n_samples is None else n_samples
        draws = np.column_stack(  # skpro seeds NumPy's global generator
            [c.quantiles(np.random.random(shape)).T.ravel() for c in self.marginals.columns]  # noqa: NPY002
        )
        if n_samples is None:
            return self._labelled(draws)
        if not self.ndim:
            return pd.DataFrame(draws)
        numbers, rows = np.divmod(np.arange(len(draws)), len(self))
        labels = map(self.index[rows].get_level_values, range(self.index.nlevels))
        return pd.DataFrame(draws, pd.MultiIndex.from_arrays([numbers, *labels]), self.columns)

    def plot(self, fun: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Plot a function of each row, by default its density."""
        if self.shape != (1, 1):
            return super().plot(fun, ax, **options)
        ax = self.iat[0, 0].plot(fun, ax, **options)  # skpro fails on a grid of one
        return ax.figure, np.array([ax])

    # skpro's indexers take the last row for a label that they lack, and on a panel they read a
    # column's name as a row label.

    @property
    def loc(self) -> "_Indexer":
        """Select rows by label, as in pandas."""
        return _Indexer(self, "loc")

    @property
    def iloc(self) -> "_Indexer":
        """Select rows by position, as in pandas."""
        return _Indexer(self, "iloc")

    @property
    def at(self) -> "_Indexer":
        """Select one cell by label, as in pandas."""
        return _Indexer(self, "at")

    @property
    def iat(self) -> "_Indexer":
        """Select one cell by position, as in pandas."""
        return _Indexer(self, "iat")

    def tail(self, n: int = 5) -> "ExactDistribution":
        """The last ``n`` rows. If ``n`` is negative, all but the first ``-n``."""
        return self.iloc[-n if n else len(self) :] if self.ndim else self

    def _take(self, rows: Ints) -> Self:
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return type(self)(self.marginals.rows(rows), self.index[rows], self.columns)

    def _each(self, method: str, *arguments: float) -> Floats:
        return np.column_stack([getattr(c, method)(*arguments) for c in self.marginals.columns])

    def _at(self, method: str, x: ArrayLike) -> tuple[Self, Floats]:
        """The rows that ``x`` has values for, and a method of `Marginals` at those values."""
        subset, values = self._matched(x)
        pairs = zip(subset.marginals.columns, values.T, strict=True)
        return subset, np.column_stack([getattr(column, method)(at) for column, at in pairs])

    def _matched(self, x: ArrayLike) -> tuple[Self, Floats]:
        """The rows that ``x`` has values for, and a value for each of their cells."""
        subset, width = self, len(self.marginals.columns)
        if isinstance(x, pd.DataFrame) and width > 1:
            x = x[self.columns]
        if isinstance(x, pd.Series | pd.DataFrame):
            if self.ndim:
                rows = match_rows(x.index, self.index, self.provisional, self.ends)
                if (rows < 0).any():
                    raise _no_forecast(list_some(x.index[rows < 0]))
                subset = self._take(rows)
            x = x.to_numpy(np.float64, na_value=np.nan)
        values = np.asarray(x, dtype=np.float64)
        shapes = {(), (1,), (1, 1), (len(subset), width), (len(subset),) if width == 1 else ()}
        if values.shape not in shapes:
            raise ValueError(
                f"The distribution has {len(subset)} row(s) of {width} variable(s). Pass one "
                f"value, or one for each row and variable; got the shape {values.shape}."
            )
        values = values.reshape(-1, width if values.size > 1 else 1)
        return subset, np.broadcast_to(values, (len(subset), width))

    def _labelled(self, values: Floats, columns: list[str] | None = None) -> Values:
        if not self.ndim:
            return values[0, 0]
        return pd.DataFrame(values, self.index, self.columns if columns is None else columns)


def as_distribution(
    marginals: Marginals,
    index: pd.Index,
    columns: Sequence[Hashable],
    *,
    provisional: bool = False,
    ends: Sequence[SeriesEnd] = (),
) -> ExactDistribution:
    """Label some distributions. `match_rows` describes ``provisional`` and ``ends``."""
    return ExactDistribution(
        marginals, index, pd.Index(columns, tupleize_cols=False), provisional, ends
    )


class _Indexer:
    """Applies one of pandas' indexers to a frame of row numbers, and selects those rows."""

    def __init__(
        self, distribution: ExactDistribution, kind: Literal["loc", "iloc", "at", "iat"]
    ) -> None:
        self.distribution, self.kind = distribution, kind

    def __getitem__(self, key: object) -> ExactDistribution:
        whole = self.distribution
        if not whole.ndim:
            raise IndexError("A single cell has no rows or columns to select.")
        if self.kind == "iloc" and isinstance(key, tuple):
            # skpro's TransformedDistribution passes None for all, and -1 for a label that it lacks.
            looked_up = all(isinstance(part, np.ndarray | None) for part in key)
            if looked_up and np.any(key[0] == -1):
                raise _no_forecast("some of these times")
            key = tuple(slice(None) if part is None else part for part in key)
        cells = np.arange(np.prod(whole.shape)).reshape(whole.shape)
        chosen = getattr(pd.DataFrame(cells, whole.index, whole.columns), self.kind)[key]
        rows, columns = np.divmod(np.asarray(chosen), whole.shape[1])
        if not rows.ndim:
            return ExactDistribution(whole.marginals.columns[columns].rows(rows[None]))
        if rows.ndim == 1:  # one row, or one column
            rows, columns = (
                x[None] if np.any(columns != columns[:1]) else x[:, None] for x in (rows, columns)
            )
        if not rows.shape[1]:
            raise IndexError("A distribution needs a column; got a request for none.")
        taken = whole._take(rows[:, 0])
        if not rows.size or np.array_equal(columns[0], np.arange(whole.shape[1])):
            return taken
        marginals = side_by_side([taken.marginals.columns[at] for at in columns[0]])
        labels = taken.index, whole.columns[columns[0]]
        return ExactDistribution(marginals, *labels, taken.provisional, taken.ends)


def _no_forecast(times: str) -> KeyError:
    return KeyError(
        f"There is no forecast for {times}. Ask for those times in fh, or pass an array to match "
        "rows by position. In evaluate, on trading days, pass an X that has y's index."
    )
