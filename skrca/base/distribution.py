"""The skpro distributions that forecasts come back as."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution
from skpro.distributions.normal_mixture import NormalMixture

from skrca.base.calendars.forecast_rows import (
    SeriesEnd,
    locate,
    match_rows,
    matching_index,
    split_key,
)
from skrca.base.marginals.interface import Marginals
from skrca.base.marginals.normal import Mixture
from skrca.base.utils.arrays import Floats, Ints
from skrca.base.utils.messages import list_some


class ExactDistribution(BaseDistribution):
    """An skpro distribution of one variable, whose every method comes from its `_marginals`."""

    _tags = {
        "capabilities:approx": [],
        "capabilities:exact": [
            *("mean", "var", "energy", "pdfnorm"),
            *("pdf", "log_pdf", "cdf", "surv", "haz", "ppf"),
        ],
    }

    _is_provisional = False
    _ends: Sequence[SeriesEnd] = ()

    @property
    def _marginals(self) -> Marginals:
        raise NotImplementedError

    def _take(self, rows: Ints, index: pd.Index | None) -> Self:
        """Some rows with their labels, or without labels one cell."""
        raise NotImplementedError

    def _numbered_draws(self, n_samples: int | None) -> pd.DataFrame:
        """As `sample`, with the rows numbered from 0."""
        raise NotImplementedError

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self._is_provisional or self._ends:  # copying an index drops its own get_indexer
            self.index: pd.Index = matching_index(self.index, self._is_provisional, self._ends)

    def clone(self) -> Self:
        """A copy that matches observations to its rows in the same way."""
        return copy.deepcopy(self)

    @property
    def loc(self) -> "_Indexer":
        """Select rows by label, as in pandas."""
        return _Indexer(lambda key: self._loc(*split_key(key, self.index, self.columns)))

    @property
    def iloc(self) -> "_Indexer":
        """Select rows by position, as in pandas."""
        return _Indexer(self._by_position)

    def tail(self, n: int = 5) -> Self:
        """The last ``n`` rows. If ``n`` is negative, all but the first ``-n``."""
        return self.iloc[-n if n else len(self) :] if self.ndim else self

    def pdfnorm(self, a: float = 2) -> Any:
        """The integral of the density to the power ``a``."""
        if not 0 < a < np.inf:
            raise ValueError(f"a must be a positive number; got {a!r}.")
        return self._labelled(self._marginals.power_integral(a))

    def pmf(self, x: Any) -> Any:
        """The probability of exactly ``x``. It is zero for a continuous distribution."""
        return np.exp(self.log_pmf(x))

    def log_pmf(self, x: Any) -> Any:
        """The logarithm of `pmf`."""
        return self._boilerplate("_log_pmf", x=x)

    def sample(self, n_samples: int | None = None) -> Any:
        """Independent draws for each row. With ``n_samples``, the first level numbers them."""
        if not self.ndim:
            return super().sample(n_samples)
        # skpro cannot label the draws of a panel, so it is given numbered rows.
        draws = self._numbered_draws(n_samples)
        index = self.index[draws.index.get_level_values(-1)]
        if n_samples is not None:
            levels = map(index.get_level_values, range(index.nlevels))
            index = pd.MultiIndex.from_arrays([draws.index.get_level_values(0), *levels])
        return pd.DataFrame(draws.to_numpy(), index, self.columns)

    def plot(self, fun: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Plot a function of each row, by default its density."""
        if self.shape != (1, 1):
            return super().plot(fun, ax, **options)
        ax = self._iat(0, 0).plot(fun, ax, **options)  # skpro fails on a grid of one
        return ax.figure, np.array([ax])

    def _mean(self) -> Floats:
        return self._marginals.mean()

    def _var(self) -> Floats:
        return self._marginals.variance()

    def _energy_self(self) -> Floats:
        return self._marginals.mean_spread()

    def _energy_x(self, x: Floats) -> Floats:
        return self._marginals.mean_distance(x[:, 0])

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._log_pdf(x))

    def _log_pdf(self, x: Floats) -> Floats:
        return self._marginals.log_density(x[:, 0])

    def _log_pmf(self, x: Floats) -> Floats:
        return self._marginals.log_mass(x[:, 0])

    def _cdf(self, x: Floats) -> Floats:
        return self._marginals.cdf(x[:, 0])

    def _surv(self, x: Floats) -> Floats:
        return self._marginals.survival(x[:, 0])

    def _haz(self, x: Floats) -> Floats:
        return self._marginals.hazard(x[:, 0])

    def _ppf(self, p: Floats) -> Floats:
        if (outside := (p < 0) | (p > 1)).any():
            raise ValueError(f"A probability must be between 0 and 1; got {p[outside][0]}.")
        return np.where(np.isnan(p), np.nan, self._marginals.quantiles(np.nan_to_num(p)))

    def _boilerplate(self, method: str, columns: Any = None, **arguments: Any) -> Any:
        """Every method of skpro's that evaluates a function comes through here."""
        if not arguments:
            return self._labelled(getattr(self, method)(), columns)
        subset, [values] = self, arguments.values()
        if isinstance(values, pd.Series | pd.DataFrame):
            subset = self._iloc(self._rows_of(values.index)) if self.ndim else self
            values = values.to_numpy(np.float64, na_value=np.nan)
        values = np.asarray(values, dtype=np.float64)
        if values.shape not in {(), (1,), (1, 1), (len(subset),), (len(subset), 1)}:
            raise ValueError(
                f"The distribution has {len(subset)} row(s) of one variable. Pass one value, or "
                f"one for each row; got the shape {values.shape}."
            )
        values = np.broadcast_to(values.reshape(-1, 1), (len(subset), 1))
        return subset._labelled(getattr(subset, method)(values), columns)

    def _labelled(self, values: Floats, columns: Any = None) -> Any:
        if not self.ndim:
            return np.ravel(values)[0]
        # The copy is a plain index, so that the user's frames match labels exactly.
        return pd.DataFrame(values, self.index.copy(), self.columns if columns is None else columns)

    def _rows_of(self, observed: pd.Index) -> Ints:
        rows = match_rows(observed, self.index.copy(), self._is_provisional, self._ends)
        if (rows < 0).any():
            raise _no_forecast(list_some(observed[rows < 0]))
        return rows

    def _loc(self, rowidx: Any = None, colidx: Any = None) -> Self:
        rows = locate(self.index, rowidx)
        if isinstance(rowidx, tuple):  # as in skpro, a panel's row keeps its label
            rows = np.atleast_1d(rows)
        return self._iloc(rows, locate(self.columns, colidx))

    def _at(self, rowidx: Any = None, colidx: Any = None) -> Self:
        return self._iat(locate(self.index, rowidx), locate(self.columns, colidx))

    def _by_position(self, key: Any) -> Self:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        # This is how a pipeline's TransformedDistribution passes on labels that it did not find.
        looked_up = isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray | None)
        if looked_up and (rows == -1).any():
            raise _no_forecast("some of these times")
        return self._iloc(rows, columns)

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> Self:
        rows, columns = self._positions(rowidx, colidx)
        if rows.ndim == columns.ndim == 0:
            return self._iat(rows, columns)
        rows = np.atleast_1d(rows)
        if np.array_equal(rows, np.arange(len(self))):
            return copy.copy(self)
        return self._take(rows, self.index[rows])

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> Self:
        row, column = self._positions(rowidx, colidx)
        if row.ndim or column.ndim:
            raise ValueError("at and iat take one row and one column. For more, use loc or iloc.")
        return self._take(row[None], None)

    def _positions(self, *keys: Any) -> tuple[Ints, Ints]:
        if not self.ndim:
            raise IndexError("A single cell has no rows or columns to select.")
        rows, columns = (
            np.asarray(np.arange(size)[slice(None) if key is None else key])
            for size, key in zip(self.shape, keys, strict=True)
        )
        if columns.size != 1:
            raise IndexError(f"The distribution has one column; got a request for {columns.size}.")
        return rows, columns


class ForecastDistribution(ExactDistribution, NormalMixture):
    """skpro's `NormalMixture` for one variable, exact at any scale, as are its rows and cells.

    The parent's energy ignores the differences between the components' means, which makes its
    CRPS wrong for a mixture. Its variance loses precision at large levels, its quantiles have an
    absolute tolerance, its tails round to zero, its ``pdfnorm`` is sampled, and it takes the last
    row for a label that it lacks. Those are replaced.
    """

    @property
    def _marginals(self) -> Mixture:
        return Mixture(self._pi, self._mu[:, :, 0], self._sigma[:, :, 0] ** 2)

    def _take(self, rows: Ints, index: pd.Index | None) -> Self:
        if index is None:
            return type(self)(
                self._pi[rows[0]], self._mu[rows[0], :, 0], self._sigma[rows[0], :, 0]
            )
        return type(self)(self._pi[rows], self._mu[rows], self._sigma[rows], index, self.columns)

    def _numbered_draws(self, n_samples: int | None) -> pd.DataFrame:
        return NormalMixture(self._pi, self._mu, self._sigma).sample(n_samples)


class GeneralDistribution(ExactDistribution):
    """The forecast distributions that are not normal mixtures: heavy tails, counts and so on."""

    def __init__(self, marginals: Marginals, index: Any = None, columns: Any = None) -> None:
        self.marginals = marginals
        super().__init__(index=index, columns=columns)
        kind = "discrete"
        if not marginals.is_discrete:
            has_mass = (marginals.log_mass(np.zeros(len(marginals))) > -np.inf).any()
            kind = "mixed" if has_mass else "continuous"
        exact = [*self.get_tag("capabilities:exact"), *["pmf", "log_pmf"] * (kind != "continuous")]
        self.set_tags(**{"distr:measuretype": kind, "capabilities:exact": exact})

    def pdf(self, x: Any) -> Any:
        """The density, or at a value that has a probability of its own, that probability."""
        return self._boilerplate("_pdf", x=x)

    def log_pdf(self, x: Any) -> Any:
        """The logarithm of `pdf`, which is the log score.

        skpro's is minus infinity for every count, which would make sktime's ``LogLoss`` infinite.
        """
        return self._boilerplate("_log_pdf", x=x)

    @property
    def _marginals(self) -> Marginals:
        return self.marginals

    def _take(self, rows: Ints, index: pd.Index | None) -> Self:
        return type(self)(self.marginals.rows(rows), index, None if index is None else self.columns)

    def _numbered_draws(self, n_samples: int | None) -> pd.DataFrame:
        shape = n_samples or 1, len(self.marginals)
        levels = np.random.random(shape[::-1])  # noqa: NPY002  (skpro's draws are seeded globally)
        index = pd.MultiIndex.from_product([range(size) for size in shape])
        return pd.DataFrame(self.marginals.quantiles(levels).T.ravel(), index)


def as_distribution(
    marginals: Marginals,
    index: pd.Index,
    column: Any,
    *,
    provisional: bool = False,
    ends: Sequence[SeriesEnd] = (),
) -> ExactDistribution:
    """Label some distributions. `match_rows` describes ``provisional`` and ``ends``."""
    distribution: ExactDistribution
    if type(marginals) is Mixture:
        parts = marginals.weights, marginals.means, np.sqrt(marginals.variances)
        distribution = ForecastDistribution(*parts, index, pd.Index([column]))
    else:
        distribution = GeneralDistribution(marginals, index, pd.Index([column]))
    distribution.__setstate__({"_is_provisional": provisional, "_ends": ends})
    return distribution


class _Indexer:
    def __init__(self, select: Callable[[Any], ExactDistribution]) -> None:
        self._select = select

    def __getitem__(self, key: Any) -> ExactDistribution:
        return self._select(key)


def _no_forecast(times: str) -> KeyError:
    return KeyError(
        f"There is no forecast for {times}. Ask for those times in fh, or pass an array to match "
        "rows by position."
    )
