"""The posterior density of RCA's variances and errors, with all coefficients integrated out.

A point holds the logarithm of the variance parameters' sum, the logarithm of each one's ratio to
the noise variance, then the inverse tanh of each partial autocorrelation. Data fixes the sum far
better than its parts, so in these coordinates the posterior has no narrow, bent ridge.
"""

import math
from typing import NamedTuple

from skrca.base.native.compiled import (
    add_scaled,
    assign,
    factorise,
    keep_compact,
    lean,
    subroutine,
    sum_of_logs,
    weighted_dot,
)
from skrca.base.utils.arrays import Bools, Floats
from skrca.rca.kalman import filter_errors
from skrca.rca.roots import MAX_PARTIAL


class Target(NamedTuple):
    """A posterior, for m coefficients, v variance parameters and n steps."""

    series: Floats  # (m + 1, n): the regressors, then the target
    features: Floats  # (v, n): what the variance parameters multiply, the constant first
    complete: Bools  # (n,)
    normal_prior: Floats  # (m + 1, m + 1): the Gram matrix of the prior, as further observations
    gamma_prior: Floats  # (2, v): shapes and scales
    #: (p, m + 1): takes the coefficients and a 1 to the lags' coefficients, which must hold a
    #: more persistent root than the errors'. With no rows, there is no such rule.
    to_lag_coef: Floats


@subroutine
def log_density(
    target: Target, point: Floats, natural: Floats, work: Floats, factor: Floats
) -> float:
    """The log posterior of a point up to a constant, with the coefficients integrated out.

    Leaves the variance parameters and partial autocorrelations in ``natural``, and the Cholesky
    factor of the coefficients' conditional precision, bordered by the target, in ``factor``.
    """
    series, features, n_spread = target.series, target.features, target.features.shape[0]
    value, variances = _log_prior(target.gamma_prior, point, natural), work[-1]
    if not value > -math.inf:
        return -math.inf
    has_errors = point.size > n_spread
    for t in range(variances.size):
        variances[t] = 0.0
    for j in range(has_errors, n_spread):
        add_scaled(variances, natural[j], features[j])
    if has_errors:
        series = work[:-1]
        for row in range(series.shape[0]):
            assign(series[row], target.series[row])
        noise_var = natural[0] * features[0, 0]
        filter_errors(series, variances, target.complete, noise_var, natural[n_spread:])

    value -= 0.5 * sum_of_logs(variances)
    for t in range(variances.size):
        variances[t] = 1 / variances[t]
    n_coef = series.shape[0] - 1
    for i in range(n_coef + 1):
        for j in range(i + 1):
            factor[i, j] = target.normal_prior[i, j] + weighted_dot(variances, series[i], series[j])
    factorise(factor)
    for i in range(n_coef):
        value -= math.log(factor[i, i])
    value -= 0.5 * factor[n_coef, n_coef] * factor[n_coef, n_coef]
    return value if value < math.inf else -math.inf


@lean
def _log_prior(gamma_prior: Floats, point: Floats, natural: Floats) -> float:
    """The prior's log density in the sampler's coordinates. Fills ``natural``."""
    keep_compact()
    n_spread, ratios, value = gamma_prior.shape[1], 1.0, 0.0
    for j in range(1, n_spread):
        ratios += math.exp(point[j])
    log_noise = point[0] - math.log(ratios)
    for j in range(n_spread):
        logarithm = log_noise + point[j] if j else log_noise
        if not -300 < logarithm < 300:
            return -math.inf
        natural[j] = math.exp(logarithm)
        value -= gamma_prior[0, j] * logarithm + gamma_prior[1, j] / natural[j]
    # Uniform coefficients have independent beta partial autocorrelations (Jones, 1987).
    for lag in range(1, point.size - n_spread + 1):
        partial = natural[n_spread + lag - 1] = math.tanh(point[n_spread + lag - 1])
        if not abs(partial) < MAX_PARTIAL:
            return -math.inf
        value += (lag + 1) // 2 * math.log(1 + partial) + (lag // 2 + 1) * math.log(1 - partial)
    return value
