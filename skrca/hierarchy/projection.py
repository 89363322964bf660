"""The projection onto sums that must hold (Wickramasuriya, Athanasopoulos and Hyndman, 2019)."""

from typing import Any

import numpy as np
from scipy import sparse

from skrca.utils.arrays import Bools, Floats
from skrca.utils.checks import check_size


class Projection:
    """Minimum-trace reconciliation. No matrix has a row and a column for every series."""

    def __init__(self, summing: Any, is_total: Bools, errors: Floats) -> None:
        """``errors`` (n_rows, n_series) are the one-step errors, with NaN where there is none."""
        self._summing, self._is_total = summing, is_total
        remedy = "Use fewer totals, or reconcile the hierarchy in parts."
        check_size("Series times totals", is_total.size * summing.shape[0], remedy=remedy)
        order = np.argsort(np.append(np.flatnonzero(is_total), np.flatnonzero(~is_total)))
        self._gaps = sparse.hstack([sparse.eye_array(summing.shape[0]), -summing]).tocsr()[:, order]

        counts = np.count_nonzero(~np.isnan(errors), axis=0)
        errors = np.nan_to_num(errors - np.nansum(errors, axis=0) / counts.clip(1))
        variances = (errors**2).sum(axis=0) / counts.clip(1)
        variances = variances + 1e-12 * variances.max() + 1e-300
        unit = errors / np.sqrt(variances * counts.clip(1))
        shrinkage, scaled = _shrinkage(unit), unit * np.sqrt(variances)
        # The shrunken covariance, times the transpose of the constraints.
        product = shrinkage * variances[:, None] * self._gaps.T.toarray()
        product += (1 - shrinkage) * scaled.T @ (self._gaps @ scaled.T).T
        self._gain = np.linalg.solve(self._gaps @ product, product.T).T

    def __call__(self, values: Floats) -> Floats:
        """The nearest values that add up. The series are on the first axis."""
        flat = values.reshape(len(values), -1)
        return self.added_up((flat - self._gain @ (self._gaps @ flat)).reshape(values.shape))

    def added_up(self, values: Floats) -> Floats:
        """Set the totals to the sums of their parts, in place."""
        flat = values.reshape(len(values), -1)
        flat[self._is_total] = self._summing @ flat[~self._is_total]
        return flat.reshape(values.shape)


def _shrinkage(unit: Floats) -> float:
    """The weight of the diagonal, after Schäfer and Strimmer (2005), for columns of length 1."""
    n_rows, squares = len(unit), unit**2
    gram = unit @ unit.T if n_rows < unit.shape[1] else unit.T @ unit
    correlations = (gram**2).sum() - (squares.sum(axis=0) ** 2).sum()
    products = (squares.sum(axis=1) ** 2).sum() - (squares**2).sum()
    variances = (n_rows * products - correlations) / max(n_rows - 1, 1)
    return float(np.clip(variances / max(correlations, 1e-300), 1e-6, 1.0))
