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
from skrca.utils.arrays import Floats, Ints
from skrca.utils.messages import list_some

#: A frame with the distribution's labels, or a number for a single cell.
Values: TypeAlias = pd.DataFrame | float


class ExactDistribution(BaseDistribution):
    """The forecast distributions of one variable, exact at any scale and far into the tails.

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
        if not marginals.is_discrete:
            has_mass = (marginals.log_mass(np.zeros(len(marginals))) > -np.inf).any()
            kind = "mixed" if has_mass else "continuous"
        self.set_tags(**{"distr:measuretype": kind})

    def clone(self) -> Self:
        """A copy. skpro's cannot rebuild the named tuples in ``ends``."""
        return copy.deepcopy(self)

    def mean(self) -> Values:
        """The mean."""
        return self._labelled(self.marginals.mean())

    def var(self) -> Values:
        """The variance."""
        return self._labelled(self.marginals.variance())

    def energy(self, x: ArrayLike | None = None) -> Values:
        """The mean distance of a draw from ``x``, or by default from another draw."""
        if x is None:
            return self._labelled(self.marginals.mean_spread(), ["energy"])
        subset, values = self._matched(x)
        return subset._labelled(subset.marginals.mean_distance(values), ["energy"])

    def pdfnorm(self, a: float = 2) -> Values:
        """The integral of the density to the power ``a``."""
        if not 0 < a < np.inf:
            raise ValueError(f"a must be a positive number; got {a!r}.")
        return self._labelled(self.marginals.power_integral(a))

    def pdf(self, x: ArrayLike) -> Values:
        """The density, or at a value that has a probability of its own, that probability."""
        return np.exp(self.log_pdf(x))

    def log_pdf(self, x: ArrayLike) -> Values:
        """The logarithm of `pdf`, which is the log score.

        skpro's is minus infinity for every count, which would make sktime's ``LogLoss`` infinite.
        """
        subset, values = self._matched(x)
        return subset._labelled(subset.marginals.log_density(values))

    def pmf(self, x: ArrayLike) -> Values:
        """The probability of exactly ``x``. It is zero for a continuous distribution."""
        return np.exp(self.log_pmf(x))

    def log_pmf(self, x: ArrayLike) -> Values:
        """The logarithm of `pmf`."""
        subset, values = self._matched(x)
        return subset._labelled(subset.marginals.log_mass(values))

    def cdf(self, x: ArrayLike) -> Values:
        """The probability of at most ``x``."""
        subset, values = self._matched(x)
        return subset._labelled(subset.marginals.cdf(values))

    def surv(self, x: ArrayLike) -> Values:
        """The probability of more than ``x``."""
        subset, values = self._matched(x)
        return subset._labelled(subset.marginals.survival(values))

    def haz(self, x: ArrayLike) -> Values:
        """The hazard rate."""
        subset, values = self._matched(x)
        return subset._labelled(subset.marginals.hazard(values))

    def ppf(self, p: ArrayLike) -> Values:
        """The quantile at the probability ``p``."""
        subset, levels = self._matched(p)
        if (outside := (levels < 0) | (levels > 1)).any():
            raise ValueError(f"A probability must be between 0 and 1; got {levels[outside][0]}.")
        quantiles = subset.marginals.quantiles(np.nan_to_num(levels)[:, None])[:, 0]
        return subset._labelled(np.where(np.isnan(levels), np.nan, quantiles))

    def sample(self, n_samples: int | None = None) -> Values:
        """Independent draws for each row. With ``n_samples``, the first level numbers them."""
        n_draws = 1 if n_samples is None else n_samples
        levels = np.random.random((len(self), n_draws))  # noqa: NPY002  (skpro seeds globally)
        draws = self.marginals.quantiles(levels).T.ravel()
        if n_samples is None:
            return self._labelled(draws)
        if not self.ndim:
            return pd.DataFrame(draws)
        numbers, rows = np.divmod(np.arange(draws.size), len(self))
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

    def _matched(self, x: ArrayLike) -> tuple[Self, Floats]:
        """The rows that ``x`` has values for, and one value for each of them."""
        subset = self
        if isinstance(x, pd.Series | pd.DataFrame):
            if self.ndim:
                rows = match_rows(x.index, self.index, self.provisional, self.ends)
                if (rows < 0).any():
                    raise _no_forecast(list_some(x.index[rows < 0]))
                subset = self._take(rows)
            x = x.to_numpy(np.float64, na_value=np.nan)
        values = np.asarray(x, dtype=np.float64)
        if values.shape not in {(), (1,), (1, 1), (len(subset),), (len(subset), 1)}:
            raise ValueError(
                f"The distribution has {len(subset)} row(s) of one variable. Pass one value, or "
                f"one for each row; got the shape {values.shape}."
            )
        return subset, np.broadcast_to(values.ravel(), len(subset))

    def _labelled(self, values: Floats, columns: list[str] | None = None) -> Values:
        if not self.ndim:
            return values[0]
        return pd.DataFrame(values, self.index, self.columns if columns is None else columns)


def as_distribution(
    marginals: Marginals,
    index: pd.Index,
    column: Hashable,
    *,
    provisional: bool = False,
    ends: Sequence[SeriesEnd] = (),
) -> ExactDistribution:
    """Label some distributions. `match_rows` describes ``provisional`` and ``ends``."""
    return ExactDistribution(marginals, index, pd.Index([column]), provisional, ends)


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
        numbers = pd.DataFrame(np.arange(len(whole)), whole.index, whole.columns)
        rows = np.asarray(getattr(numbers, self.kind)[key])
        if rows.ndim == 2 and rows.shape[1] != 1:
            raise IndexError(f"The distribution has one column; got a request for {rows.shape[1]}.")
        if not rows.ndim:
            return ExactDistribution(whole.marginals.rows(rows[None]))
        return whole._take(rows.ravel())


def _no_forecast(times: str) -> KeyError:
    return KeyError(
        f"There is no forecast for {times}. Ask for those times in fh, or pass an array to match "
        "rows by position. In evaluate, on trading days, pass an X that has y's index."
    )
