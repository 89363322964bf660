"""How well Markov chains have mixed: R-hat and effective sample size (Vehtari et al., 2021).

Each measure takes one parameter's draws (n_chains, n_draws), and gives NaN if they are constant.
"""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from skrca.base.utils.arrays import Floats


def measure_mixing(draws: Floats) -> Floats:
    """R-hat and the bulk and tail sample sizes (3, k) of draws (k, n_chains, n_draws)."""
    return np.array([[measure(own) for own in draws] for measure in (r_hat, bulk_ess, tail_ess)])


def r_hat(draws: Floats) -> float:
    """The larger of the rank-normalised split R-hats for location and for scale."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves))
    ratios = [_variances(_normal_scores(part)) for part in (halves, folded)]
    return max(math.sqrt(pooled / within) if within else math.nan for within, pooled in ratios)


def bulk_ess(draws: Floats) -> float:
    """The effective sample size for the centre of the distribution."""
    return _ess(_normal_scores(_split(draws)))


def tail_ess(draws: Floats) -> float:
    """The smaller of the effective sample sizes for the 5% and the 95% quantile."""
    return min(_ess(_split(1.0 * (draws <= cut))) for cut in np.quantile(draws, [0.05, 0.95]))


def _split(draws: Floats) -> Floats:
    """Each chain's two halves as chains of their own, so that a drift shows."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """Normal quantiles at the pooled ranks. Ties share their mean rank."""
    _, position, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - 0.5 * (counts - 1)
    return ndtri((ranks - 0.375) / (draws.size + 0.25))[position].reshape(draws.shape)


def _variances(chains: Floats) -> tuple[float, float]:
    """The variance within a chain, and the estimate that adds the variance between them."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))


def _ess(chains: Floats) -> float:
    length, (within, pooled) = chains.shape[1], _variances(chains)
    if not pooled:
        return math.nan
    padded = next_fast_len(2 * length)
    power = np.abs(rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    correlations = 1 - (within - irfft(power.mean(axis=0), padded)[:length] / length) / pooled
    correlations[0] = 1.0
    # Geyer (1992): sums of adjacent pairs are positive and falling until noise takes over.
    pairs = correlations[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    n_kept = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = 2 * np.minimum.accumulate(pairs[:n_kept]).sum() - 1 + max(correlations[2 * n_kept], 0)
    return float(chains.size / max(time, 1 / math.log10(chains.size)))
