"""The statistics of the backtests, and their distributions under a correct model.

Violations are a sparse matrix, with a row for each sample and a column for each step. An entry is
the depth of a violation, ``1 - pit / alpha``, which is uniform on (0, 1] under a correct model.
"""

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, xlogy

from skrca.utils.arrays import Floats

TESTS = ("kupiec", "independence", "conditional_coverage", "dynamic_quantile", "shortfall")
#: The earlier violations that the dynamic quantile test regresses on.
N_LAGS = 4
N_SAMPLES = 4_999
#: With more expected violations than this, p-values are the asymptotic ones.
MAX_SIMULATED = 1_000


def run_tests(depths: Floats, limits: Floats, alpha: float) -> Floats:
    """For each of `TESTS`, its statistic, degrees of freedom, p-value and asymptotic p-value.

    ``depths`` is 0 where there was no violation, and ``limits`` is the value at risk.
    """
    regressors = _standardised(limits[N_LAGS:])
    observed = statistics(sparse.csr_array(depths[None]), regressors, alpha)[:, 0]
    degrees = np.array([1, 1, 2, N_LAGS + len(regressors), 1])
    p_values = asymptotic = chdtrc(degrees, observed)
    if alpha * depths.size <= MAX_SIMULATED:
        simulated = statistics(_simulate(depths.size, alpha), regressors, alpha)
        n_reached = (simulated >= observed[:, None] * (1 - 1e-9) - 1e-9).sum(axis=1)
        p_values = (1 + n_reached) / (1 + N_SAMPLES)
    return np.column_stack([observed, degrees, p_values, asymptotic])


def statistics(depths: sparse.csr_array, regressors: Floats, alpha: float) -> Floats:
    """The statistics (len(TESTS), n_samples), each of which is asymptotically chi-squared."""
    hits, n_steps = (depths > 0).astype(np.float64), depths.shape[1]
    counts = hits.sum(axis=1)
    at_alpha = counts * np.log(alpha) + (n_steps - counts) * np.log1p(-alpha)
    coverage = 2 * (_bernoulli(counts, n_steps) - at_alpha)

    earlier, later = hits[:, :-1], hits[:, 1:]
    n_earlier, n_later, n_both = (flags.sum(axis=1) for flags in (earlier, later, earlier * later))
    chain = _bernoulli(n_both, n_earlier) + _bernoulli(n_later - n_both, n_steps - 1 - n_earlier)
    independence = 2 * (chain - _bernoulli(n_later, n_steps - 1))

    excess = depths.sum(axis=1) - n_steps * alpha / 2
    shortfall = excess**2 / (n_steps * alpha * (1 / 3 - alpha / 4))
    dynamic = _dynamic_quantile(hits, regressors, alpha)
    return np.maximum([coverage, independence, coverage + independence, dynamic, shortfall], 0.0)


def _bernoulli(n_hits: Floats, n_trials: Floats | int) -> Floats:
    """The greatest log-likelihood of so many hits."""
    share = n_hits / np.maximum(n_trials, 1)
    return xlogy(n_hits, share) + xlogy(n_trials - n_hits, 1 - share)


def _standardised(limits: Floats) -> Floats:
    """Orthonormal rows for a constant and, if it varies, the value at risk."""
    rows = [np.ones(limits.size)]
    if np.ptp(limits) > 1e-12 * np.abs(limits).max():
        rows.append((limits - limits.mean()) / np.ptp(limits))
    return np.array([row / np.linalg.norm(row) for row in rows])


def _dynamic_quantile(hits: sparse.csr_array, regressors: Floats, alpha: float) -> Floats:
    """The explained sum of squares of ``hit - alpha``, over its variance."""
    n_samples, n_steps = hits.shape
    lagged = [hits[:, N_LAGS - lag : n_steps - lag] for lag in range(N_LAGS + 1)]
    along = np.stack([lags @ regressors.T for lags in lagged], axis=1)
    # The products of the lags, less their parts along the regressors, which include a constant.
    products = np.empty((n_samples, N_LAGS + 1, N_LAGS + 1))
    for i, j in zip(*np.triu_indices(N_LAGS + 1), strict=True):
        products[:, i, j] = products[:, j, i] = (lagged[i] * lagged[j]).sum(axis=1)
    products -= along @ along.swapaxes(1, 2)
    spectrum, axes = np.linalg.eigh(products[:, 1:, 1:])
    scores = (products[:, :1, 1:] @ axes)[:, 0]
    by_lags = (scores**2 / np.where(spectrum > 1e-8, spectrum, np.inf)).sum(axis=1)
    by_regressors = ((along[:, 0] - alpha * regressors.sum(axis=1)) ** 2).sum(axis=1)
    return (by_lags + by_regressors) / (alpha * (1 - alpha))


def _simulate(n_steps: int, alpha: float) -> sparse.csr_array:
    """The violations of a correct model. They are the same in every call."""
    rng, n_cells = np.random.default_rng(0), N_SAMPLES * n_steps
    n_drawn = int(alpha * n_cells + 10 * (alpha * n_cells) ** 0.5 + 50)
    cells = np.minimum(rng.geometric(alpha, n_drawn), n_cells + 1).cumsum() - 1
    cells = cells[cells < n_cells]
    entries = 1 - rng.random(cells.size), np.divmod(cells, n_steps)
    return sparse.csr_array(entries, shape=(N_SAMPLES, n_steps))
