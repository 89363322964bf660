"""A process whose next mean and variance are any function of its last values and of X.

A missing value is replaced by draws from its own forecast, one for each of a fixed set of paths.
The draws are evenly spread, and depend only on the row's number, so a filter repeats exactly.
"""

from abc import abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.interface import Marginals
from skrca.parts.shocks import Shocks, Steps
from skrca.utils.arrays import Bools, Floats, Ints

_N_PATHS, _N_ORDERINGS, _N_STARTS, _BURN_IN = 256, 97, 15, 500


class Window(NamedTuple):
    """The last values of the undifferenced series. A state and paths both have this form."""

    #: (n_values, n_paths), oldest first.
    values: Floats
    seen: Bools
    layout: Layout
    #: They stand in for a NaN in X.
    exog_means: Floats
    #: The number of the next row, counted from the first that is not held back.
    row: int


class LaggedProcess(ParametricProcess[Window, Window]):
    """A subclass supplies `order`, `conditional` and `exog_in_use`."""

    order: int
    simulates_moments = True

    @abstractmethod
    def conditional(self, lags: Floats, exog: Floats) -> tuple[Floats, Floats, Floats]:
        """The means, the variances and the regimes' weights (K, n) that follow some lags.

        ``lags`` is (order, n), newest first, and ``exog`` is (n_exog, n) or (n_exog, 1).
        """

    @property
    @abstractmethod
    def exog_in_use(self) -> Bools:
        """Which columns of X matter."""

    def reach(self, series: Floats, exog: Floats | None) -> float:
        """How many ranges of a series from its mean some paths get within 48 steps.

        They have twice the noise, and start from the series' last values and from its most extreme
        ones, all moved half as far again from the mean. ``exog`` is one row.
        """
        level, width = np.nanmean(series), np.nanmax(series) - np.nanmin(series)
        windows = sliding_window_view(np.nan_to_num(series - level), self.order)[:, ::-1]
        chosen = np.append(np.einsum("ij,ij->i", windows, windows).argsort()[-_N_STARTS:], -1)
        lags = level + 1.5 * windows[np.resize(chosen, _N_PATHS)].T
        inputs, furthest = np.empty((0, 1)) if exog is None else exog[:, None], 0.0
        for scores in 2 * _even_scores()[:48]:
            means, variances, _ = self.conditional(lags, inputs)
            lags = np.vstack([means + np.sqrt(variances) * scores, lags[:-1]])
            if (furthest := max(furthest, np.abs(lags[0] - level).max())) > 1e30 * width:
                break
        return furthest / width if width else 0.0

    def start(self, training: Data, layout: Layout) -> Window:
        """Before the first row, the series stood still at one of the training values."""
        seen = np.sort(training.values[~np.isnan(training.values)])
        levels = seen[(2 * np.arange(_N_PATHS) + 1) * seen.size // (2 * _N_PATHS)]
        values = np.tile(levels, (size := self.order + layout.n_differenced, 1))
        first = -layout.first_row(training)
        return Window(values, np.zeros(size, np.bool_), layout, training.exog_moments[0], first)

    def filter(self, state: Window, rows: Data) -> Filtered[Window]:
        after, counted, means, variances, _ = self._run(state, rows)
        return Filtered(after, self._marginals(means, variances), counted)

    def hidden_chain(self, state: Window, rows: Data) -> HiddenChain:
        """The lags and X decide the weights, so a row's own value adds nothing to them."""
        weights = self._run(state, rows)[-1].T.copy()
        n_regimes = weights.shape[1]
        return HiddenChain.dense(weights[:, None].repeat(n_regimes, axis=1), weights, 0 * weights)

    def row_forecasts(self, rows: Floats, exog_columns: Ints, exog_moments: Floats) -> Marginals:
        return self._marginals(*self.conditional(rows.T[: self.order], rows.T[exog_columns[0]])[:2])

    def row_regimes(self, rows: Floats, exog_columns: Ints, exog_moments: Floats) -> Floats:
        return self.conditional(rows.T[: self.order], rows.T[exog_columns[0]])[2].T

    def exact_steps(self, state: Window) -> float:
        return int(state.seen.all())

    def path_size(self, state: Window) -> int:
        return len(state.values)

    def start_paths(
        self, state: Window, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> Window:
        return state._replace(values=state.values[:, rng.integers(_N_PATHS, size=n_paths)])

    def step(self, paths: Window, shocks: Shocks, exog: Floats) -> Steps[Window]:
        scores, size = self.noise.draw(shocks), len(paths.values)
        series, moments = np.vstack([paths.values, scores]), np.empty((2, *scores.shape))
        with np.errstate(over="ignore", invalid="ignore"):
            for row, inputs in enumerate(np.where(np.isnan(exog), paths.exog_means, exog)):
                moments[:, row] = self._next(paths, series[row : row + size], inputs[:, None])[:2]
                series[row + size] = moments[0, row] + np.sqrt(moments[1, row]) * scores[row]
        return Steps(paths._replace(values=series[len(exog) :]), series[size:], *moments)

    def exog_needed(self, state: Window, future: Data, steps: Ints) -> Bools:
        return np.broadcast_to(self.exog_in_use, future.exog.shape)

    @property
    def _n_exog(self) -> int:
        return self.exog_in_use.size

    def _simulate(self, exog: Floats, rng: np.random.Generator) -> Floats:
        longer = np.vstack([np.tile(exog.mean(axis=0), (_BURN_IN, 1)), exog])
        return super()._simulate(longer, rng)[_BURN_IN:]

    def _marginals(self, means: Floats, variances: Floats) -> Marginals:
        return self.noise.marginals(np.ones((means.size, 1)), means[:, None], variances[:, None])

    def _next(self, state: Window, values: Floats, exog: Floats) -> tuple[Floats, Floats, Floats]:
        """As `conditional`, for undifferenced values, oldest first."""
        if not (lost := state.layout.n_differenced):
            return self.conditional(values[::-1], exog)
        means, *others = self.conditional(state.layout.difference(values)[lost:][::-1], exog)
        return means - state.layout.differencing[:0:-1] @ values[-lost:], others[0], others[1]

    def _run(self, state: Window, rows: Data) -> tuple[Window, Bools, Floats, Floats, Floats]:
        """The state after some rows, which of them count, and what `conditional` gives for each."""
        size, n_rows, layout = len(state.values), rows.n_rows, state.layout
        series = np.append(np.where(state.seen, state.values[:, 0], np.nan), rows.values)
        missing, exog = np.isnan(series), np.where(np.isnan(rows.exog), state.exog_means, rows.exog)
        windows = sliding_window_view(np.where(missing, 0.0, series), size)[:n_rows].T
        means, variances, weights = self._next(state, windows, exog.T)

        needed = np.zeros(self.order + 1)
        needed[[0, *layout.lags]] = 1.0
        ages = np.flatnonzero(np.convolve(needed, np.abs(layout.differencing)))
        lacking = np.zeros(n_rows, np.bool_)
        for age in ages:
            lacking |= missing[size - age :][:n_rows]
        drawn = dict(enumerate(state.values))

        def window(row: int) -> Floats:
            values = series[row : row + size, None].repeat(_N_PATHS, axis=1)
            for place in np.flatnonzero(missing[row : row + size]).tolist():
                values[place] = drawn[row + place]
            return values

        with np.errstate(over="ignore", invalid="ignore"):
            for row in np.flatnonzero(lacking).tolist():
                each, spreads, shares = self._next(state, window(row), exog[row, :, None])
                means[row], variances[row] = each.mean(), spreads.mean() + each.var()
                weights[:, row] = shares.mean(axis=1)
                scores = _even_scores()[(state.row + row) % _N_ORDERINGS]
                drawn[row + size] = each + np.sqrt(spreads) * scores
                drawn.pop(row, None)
        counted = ~(lacking | np.isnan(rows.exog[:, self.exog_in_use]).any(axis=1))
        counted[: max(-state.row, 0)] = False
        after = Window(
            window(n_rows), ~missing[n_rows:], layout, state.exog_means, state.row + n_rows
        )
        return after, counted, means, variances, weights


@cache
def _even_scores() -> Floats:
    """Normal quantiles with a variance of 1, in a different order in each row."""
    scores = ndtri((np.arange(_N_PATHS) + 0.5) / _N_PATHS)
    rows = np.tile(scores / scores.std(), (_N_ORDERINGS, 1))
    return np.random.default_rng(0).permuted(rows, axis=1)
