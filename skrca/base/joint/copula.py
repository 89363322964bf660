"""A normal copula for the noise of many series, which is never held as a matrix of their number.

A series' shock at a step is a weighted sum of its past normal scores, and the weights are random
normals that all the series share. So two series' shocks have the correlation of their scores. The
next step takes the scores one row later, which keeps any dependence at a lag. Each series' shocks
are then whitened, so alone they are exactly independent standard normals.
"""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular

from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_size

#: Steps are dependent across series within runs of this many.
_RUN = 24
#: A correlation is shrunk as if there were this many more rows without any.
_EXTRA_ROWS = 2
#: The factors that stand in where a series has no score.
_N_FACTORS = 5
#: Series are grouped by their share of the longest one's rows, at these limits.
_SPANS = 0.9, 0.5, 0.2


class Copula:
    """Shocks for some steps, from scores (n_rows, n_channels) with NaN where there is none."""

    def __init__(
        self, scores: Floats, n_steps: int, n_paths: int, rng: np.random.Generator
    ) -> None:
        self._run, self._rng, self._ridge = min(n_steps, _RUN), rng, _EXTRA_ROWS / len(scores)
        padded = np.pad(_completed(scores).T, ((0, 0), (self._run - 1, self._run - 1)))
        # (n_channels, run, n_weights)
        self._loadings = sliding_window_view(padded, len(scores) + self._run - 1, axis=1)
        n_channels, _, size = self._loadings.shape
        if n_channels * self._run < size:  # fewer weights give the same covariances
            root = np.linalg.qr(self._loadings.reshape(-1, size).T, mode="r")
            self._loadings = np.asarray(root).T.reshape(n_channels, self._run, -1)
        shape = -(-n_steps // self._run), self._loadings.shape[2], n_paths
        remedy = "Ask for fewer paths or a shorter horizon."
        check_size("The number of shared shocks", int(np.prod(shape)), remedy=remedy)
        self._weights = rng.standard_normal(shape)

    def shocks(self, channels: slice, steps: Ints) -> Floats:
        """Standard normals (n_steps, n_channels, n_paths) of a fit, at ascending steps from 0."""
        runs, offsets = np.divmod(steps, self._run)
        found, n_paths = [], self._weights.shape[2]
        for run in np.unique(runs):
            loadings = self._loadings[channels][:, offsets[runs == run]].transpose(1, 0, 2)
            flat = loadings.reshape(-1, loadings.shape[2])
            own = self._ridge**0.5 * self._rng.standard_normal((len(flat), n_paths))
            root = np.linalg.cholesky(flat @ flat.T + self._ridge * np.eye(len(flat)))
            white = solve_triangular(root, flat @ self._weights[run] + own, lower=True)
            found.append(white.reshape(*loadings.shape[:2], n_paths))
        return np.concatenate(found)


def _completed(scores: Floats) -> Floats:
    """Columns of about unit length with no NaN, and with the correlations of the shared rows.

    A short series is its regression on the longer ones' main factors, at every row, plus its
    residuals, which are scaled up for the rows that they lack.
    """
    seen = ~np.isnan(scores)
    counts = seen.sum(axis=0).clip(1)
    unit = np.where(seen, scores - np.nansum(scores, axis=0) / counts, 0.0)
    unit /= np.linalg.norm(unit, axis=0).clip(1e-9)
    shares = counts / counts.max()
    for above, below in itertools.pairwise([*_SPANS, 0.0]):
        if not (shorter := np.flatnonzero((below <= shares) & (shares < above))).size:
            continue
        factors = np.linalg.svd(unit[:, shares >= above], full_matrices=False)[0][:, :_N_FACTORS]
        ridge = _N_FACTORS / len(unit) * np.eye(factors.shape[1])
        for column in shorter:
            rows, scale = seen[:, column], (counts[column] / len(unit)) ** 0.5
            known, values = factors[rows], scale * unit[rows, column]
            coef = np.linalg.solve(known.T @ known + ridge, known.T @ values)
            unit[:, column] = factors @ coef
            unit[rows, column] += (values - known @ coef) / scale
    return unit
