"""The statement of RCA's parameters.

They are one vector: the mean's coefficients, the variance parameters, then either the errors'
coefficients or the degrees of freedom. The variance parameters are the free entries of the
covariance matrix of the noise and the coefficients, in which the noise has row 0.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skrca.inputs.design import lag_name
from skrca.parts.noise import MAX_DOF, MIN_DOF
from skrca.parts.parameters import Parameters, autoregression, bounded, covariance, real
from skrca.rca.roots import MAX_PARTIAL
from skrca.utils.arrays import Floats, Ints


class Randomness(NamedTuple):
    """The settings that say which parameters follow the mean's."""

    covariance: str
    n_errors: int = 0
    is_student: bool = False

    def n_params(self, n_lags: int) -> int:
        """The number of those parameters."""
        n_pairs = n_lags * (n_lags + 1) // 2
        n_entries = {"none": 0, "diagonal": n_lags, "full": n_pairs, "joint": n_pairs + n_lags}
        return 1 + n_entries[self.covariance] + self.n_errors + self.is_student


def state_parameters(
    mean: Sequence[str],
    lags: Sequence[int],
    randomness: Randomness,
    floor_var: float,
    *,
    working: bool = False,
) -> Parameters:
    """The parameters of a model.

    Parameters
    ----------
    mean
        The names of the mean's coefficients.
    lags
        The lags whose coefficients may be random.
    working
        Whether partial autocorrelations stand for the errors' coefficients, and its reciprocal
        for the degrees of freedom, as in a `Sample`.
    """

    def entry(i: int, j: int) -> str:
        if i == 0:
            return lag_name("noise_cov", lags[j - 1]) if j else "noise_var"
        return lag_name("coef_var" if i == j else lag_name("coef_cov", lags[i - 1]), lags[j - 1])

    def triangle(first: int) -> list[str]:
        return [entry(i, j) for j in range(first, len(lags) + 1) for i in range(first, j + 1)]

    entries = [entry(i, j) for i, j in free_entries(len(lags), randomness.covariance).T.tolist()]
    errors = [lag_name("error_coef", lag) for lag in range(1, randomness.n_errors + 1)]
    dof = ["dof"] * randomness.is_student
    if randomness.covariance == "joint" and lags:
        blocks = [covariance(triangle(0), floor_var)]
    else:
        has_covariances = len(entries) > 1 + len(lags)
        random = covariance(triangle(1)) if has_covariances else bounded(entries[1:])
        blocks = [bounded(entries[:1], floor_var), random]
    if working:
        blocks += [
            bounded(errors, -MAX_PARTIAL, MAX_PARTIAL),
            bounded(dof, 1 / MAX_DOF, 1 / MIN_DOF),
        ]
    else:
        blocks += [autoregression(errors, MAX_PARTIAL), bounded(dof, MIN_DOF, MAX_DOF)]
    return Parameters([real(mean), *blocks], [*mean, *entries, *errors, *dof])


@lru_cache(maxsize=64)
def free_entries(n_lags: int, form: str) -> Ints:
    """The rows and columns (2, k) of the free entries. Each form's begin with the one before's."""
    entries = [np.array([range(1 if form == "none" else 1 + n_lags)] * 2, dtype=np.int64)]
    if form in ("full", "joint"):
        entries.append(np.add(np.triu_indices(n_lags, 1), 1))
    if form == "joint":
        entries.append(np.outer([0, 1], np.arange(1, 1 + n_lags)))
    found = np.hstack(entries)
    found.flags.writeable = False
    return found


def symmetric(values: Floats, entries: Ints, size: int) -> Floats:
    """The symmetric matrix that has the given values at `free_entries`, and zeros elsewhere."""
    matrix = np.zeros((size, size))
    matrix[entries[0], entries[1]] = matrix[entries[1], entries[0]] = values
    return matrix
