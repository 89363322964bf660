"""The peer for GMTD, which no package offers: plain EM in vectorised NumPy."""

from typing import NamedTuple

import numpy as np

from skrca import GMTDForecaster
from skrca.inputs.design import Data
from skrca.switching.estimation import fitted_process

#: Ten thousand times looser than ours, which favours the peer.
TOL = 1e-4


class Start(NamedTuple):
    """The parameters of GMTD(2) around the sample mean, which the peer takes as its centre."""

    coef: np.ndarray
    noise_var: np.ndarray
    weights: np.ndarray


def our_starts(y: np.ndarray) -> list[Start]:
    """As many starts as a default GMTD(2) fit uses: where some of ours are after a step of EM."""
    starts = []
    for seed in range(GMTDForecaster()._family().likelihood(Data.of(y)).n_starts):
        family = GMTDForecaster(n_init=2, max_iter=1, random_state=seed)._family()
        process = fitted_process(family.fit(Data.of(y)))
        starts.append(Start(process.coef, process.noise_var, process.weights))
    return starts


def best_loglik(y: np.ndarray, starts: list[Start]) -> float:
    """The highest log-likelihood of GMTD(2) that EM reaches from the starts."""
    centred = y - y.mean()
    target, lags = centred[2:], np.array([centred[1:-1], centred[:-2]])
    return max(_run_em(target, lags, start) for start in starts)


def _run_em(target: np.ndarray, lags: np.ndarray, start: Start) -> float:
    coef, variances, weights = start.coef.copy(), start.noise_var, start.weights
    loglik, squares = -np.inf, (target - coef @ lags) ** 2
    for _ in range(1_000):
        heights = weights / np.sqrt(2 * np.pi * variances)
        shares = heights[:, None] * np.exp(squares * (-0.5 / variances[:, None])) + 1e-300
        density = shares.sum(axis=0)
        before, loglik = loglik, np.log(density).sum()
        if loglik - before < TOL:
            break
        shares /= density
        weighted = lags * shares[0]
        coef[0] = np.linalg.solve(weighted @ lags.T, weighted @ target)
        weighted = lags * shares[1:]
        coef[[1, 2], [0, 1]] = weighted @ target / (weighted * lags).sum(axis=1)
        squares, counts = (target - coef @ lags) ** 2, shares.sum(axis=1)
        variances, weights = (shares * squares).sum(axis=1) / counts, counts / target.size
    return loglik
