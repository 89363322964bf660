"""Guyton's point forecast: the best linear predictor on the last 21 values."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import hankel, toeplitz

from skrca.base.processes.statespace import StateSpaceProcess
from skrca.utils.arrays import Floats

N_LAGS = 21


def linear_forecasts(process: StateSpaceProcess, series: Floats, n_steps: int) -> Floats:
    """One-step forecasts of a series' own values, then forecasts ``n_steps`` beyond its end.

    Where some of the lags are missing, the predictor is the best on those that remain.
    """
    mean, covariances = process.mean(), process.autocovariance(N_LAGS + n_steps)
    among_lags = toeplitz(covariances[:N_LAGS])
    with_future = hankel(covariances[1 : N_LAGS + 1], covariances[N_LAGS:])
    windows = sliding_window_view(np.r_[np.full(N_LAGS, np.nan), series - mean], N_LAGS)[:, ::-1]

    def predict(lags: Floats, targets: Floats) -> Floats:
        seen = ~np.isnan(lags)
        return lags[seen] @ np.linalg.solve(among_lags[np.ix_(seen, seen)], targets[seen])

    one_step = windows[:-1] @ np.linalg.solve(among_lags, with_future[:, 0])
    for row in np.flatnonzero(np.isnan(one_step)):
        one_step[row] = predict(windows[row], with_future[:, 0])
    return mean + np.r_[one_step, predict(windows[-1], with_future[:, :n_steps])]
