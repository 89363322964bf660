"""The statement of RCA's parameters.

They are one vector: the mean's coefficients, the noise variance, the free entries of the
coefficients' covariance, then the errors' coefficients.
"""

from collections.abc import Sequence

import numpy as np

from skrca.base.design import lag_name
from skrca.base.parameters import Parameters, autoregression, bounded, covariance, real
from skrca.base.utils.arrays import Floats, Ints
from skrca.rca.roots import MAX_PARTIAL


def state_parameters(
    mean: Sequence[str],
    lags: Sequence[int],
    form: str,
    n_errors: int,
    floor_var: float,
    *,
    as_partials: bool = False,
) -> Parameters:
    """The parameters of a model.

    Parameters
    ----------
    mean
        The names of the mean's coefficients.
    lags, form
        The lags whose coefficients may be random, and the form of their covariance.
    as_partials
        Whether partial autocorrelations stand for the errors' coefficients, as in a `Sample`.
    """

    def entry(i: int, j: int) -> str:
        return lag_name("coef_var" if i == j else lag_name("coef_cov", lags[i]), lags[j])

    entries = [entry(i, j) for i, j in free_entries(len(lags), form).T.tolist()]
    errors = [lag_name("error_coef", lag) for lag in range(1, n_errors + 1)]
    blocks = [
        real(mean),
        bounded(["noise_var"], floor_var),
        covariance([entry(i, j) for j in range(len(lags)) for i in range(j + 1)])
        if len(entries) > len(lags)
        else bounded(entries),
        bounded(errors, -MAX_PARTIAL, MAX_PARTIAL)
        if as_partials
        else autoregression(errors, MAX_PARTIAL),
    ]
    return Parameters(blocks, [*mean, "noise_var", *entries, *errors])


def free_entries(n_lags: int, form: str) -> Ints:
    """The rows and columns (2, k) of the covariance's free entries, the diagonal first."""
    diagonal = np.array([range(0 if form == "none" else n_lags)] * 2, dtype=np.int64)
    return np.hstack([diagonal, np.triu_indices(n_lags, 1)]) if form == "full" else diagonal


def symmetric(values: Floats, entries: Ints, size: int) -> Floats:
    """The symmetric matrix that has the given values at `free_entries`, and zeros elsewhere."""
    matrix = np.zeros((size, size))
    matrix[entries[0], entries[1]] = matrix[entries[1], entries[0]] = values
    return matrix
