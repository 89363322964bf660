"""The peer for GMTD, which no package offers: plain EM in vectorised NumPy."""

import itertools

import numpy as np

from skrca import GMTDForecaster
from skrca.base.design import Data
from skrca.switching.constraints import Parameters
from skrca.switching.search import usual_starts
from skrca.switching.starts import starting_points

#: Ten thousand times looser than ours, which favours the peer.
TOL = 1e-4


def our_starts(y: np.ndarray) -> list[Parameters]:
    """As many of a default GMTD(2) fit's starting points as it uses."""
    family = GMTDForecaster()._family()
    likelihood, _ = family._likelihood(family.layout.design(Data.of(y)))
    points = starting_points(likelihood, np.random.default_rng(0))
    return [likelihood.parameters(p) for p in itertools.islice(points, usual_starts(likelihood))]


def best_loglik(y: np.ndarray, starts: list[Parameters]) -> float:
    """The highest log-likelihood of GMTD(2) that EM reaches from the starts."""
    centred = y - y.mean()
    target, lags = centred[2:], np.array([centred[1:-1], centred[:-2]])
    return max(_climb(target, lags, start) for start in starts)


def _climb(target: np.ndarray, lags: np.ndarray, start: Parameters) -> float:
    coef, variances, weights = start.table[:, 1:].copy(), start.noise_var, start.probabilities[0]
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
