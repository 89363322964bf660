"""How well Markov chains have mixed: R-hat and effective sample size (Vehtari et al., 2021)."""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from skrca.utils.arrays import Floats

_TAILS = np.array([0.05, 0.95])


def measure_mixing(draws: Floats) -> Floats:
    """R-hat and the bulk and tail sample sizes (3, k) of draws (k, n_chains, n_draws).

    They are NaN for a parameter whose draws are constant.
    """
    size = _split(draws[0]).size
    quantiles = ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))
    return np.array([_measures(chains, quantiles) for chains in draws]).T


def _measures(draws: Floats, quantiles: Floats) -> tuple[float, float, float]:
    """R-hat is the larger of those for location and scale; the tail's size the smaller of two."""
    halves, ordered = _split(draws), np.sort(draws, axis=None)
    cuts = np.interp(_TAILS * (ordered.size - 1), np.arange(ordered.size), ordered)
    middle = np.sort(halves, axis=None)[halves.size // 2 - 1 :][:2].sum() / 2
    scores = [_normal_scores(part, quantiles) for part in (np.abs(halves - middle), halves)]
    chains = np.array([*scores, halves <= cuts[0], halves <= cuts[1]])
    length, means = chains.shape[2], chains.mean(axis=2)
    chains -= means[:, :, None]
    within = np.einsum("abc,abc->a", chains, chains) / (len(halves) * (length - 1))
    pooled = within * (1 - 1 / length) + means.var(axis=1, ddof=1)

    padded = next_fast_len(2 * length)
    spectra = rfft(chains[1:], padded)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    covariances = irfft(power, padded)[:, :length] / length
    bulk, *tails = (
        _effective_size(1 - (inside - lagged) / whole, halves.size) if whole else math.nan
        for lagged, inside, whole in zip(covariances, within[1:], pooled[1:], strict=True)
    )
    scale, location = (math.sqrt(pooled[i] / within[i]) if within[i] else math.nan for i in (0, 1))
    return max(location, scale), bulk, min(tails)


def _split(draws: Floats) -> Floats:
    """Each chain's two halves as chains of their own, so that a drift shows."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats, quantiles: Floats) -> Floats:
    """The ``quantiles``, which are at ranks 1, 1.5, 2 and so on. Ties share their mean rank."""
    order = draws.argsort(axis=None)
    ordered, scores = draws.take(order), np.empty(draws.shape)
    ends = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores.put(order, quantiles[ends[:-1] + ends[1:] - 1].repeat(ends[1:] - ends[:-1]))
    return scores


def _effective_size(correlations: Floats, n_draws: int) -> float:
    correlations[0] = 1.0
    # Geyer (1992): sums of adjacent pairs are positive and falling until noise takes over.
    stop = 2 * max((correlations.size - 1) // 2, 1)
    pairs = correlations[:stop:2] + correlations[1:stop:2]
    n_kept = int(np.concatenate([pairs[:-1] <= 0, [True]]).argmax())
    time = 2 * np.minimum.accumulate(pairs[:n_kept]).sum() - 1 + max(correlations[2 * n_kept], 0)
    return float(n_draws / max(time, 1 / math.log10(n_draws)))
