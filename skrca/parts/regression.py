"""A design's complete rows in working units, and their least squares."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skrca.inputs.design import Design, lag_name
from skrca.parts.parameters import Affine
from skrca.parts.scaling import Scaling
from skrca.utils.arrays import Bools, Floats


class Regression:
    """A regression on a constant and on some of a design's ``columns``: its lags, and then X."""

    def __init__(self, design: Design, lags: tuple[int, ...], in_mean: Bools | None = None) -> None:
        """``in_mean`` says which columns are regressors. By default all are."""
        self.design, self.all_lags, rows = design, lags, design.compact()
        self.columns = np.vstack([rows.lags, rows.exog])
        self.in_mean = np.ones(len(self.columns), np.bool_) if in_mean is None else in_mean
        of_lags, of_exog = self.in_mean[: len(lags)], self.in_mean[len(lags) :]
        self.lags = [lag for lag, kept in zip(lags, of_lags, strict=True) if kept]
        terms = [f"exog.{x}" for x, kept in zip(design.used_terms, of_exog, strict=True) if kept]
        self.names = ["intercept", *(lag_name("coef", lag) for lag in self.lags), *terms]

        lagged, exog, ones = rows.lags[of_lags], rows.exog[of_exog], np.ones(rows.n_obs)
        self.scaling = scaling = Scaling.of(rows.target, exog, centred=True, floor_sd=rows.floor_sd)
        self.regressors = np.vstack([ones, scaling.values(lagged), scaling.exog(exog)])
        self.target = scaling.values(rows.target)
        self.weights = ones if rows.weights is None else rows.weights
        self.coef, self.residuals = self.solve(self.regressors, self.target)
        #: The least variance that is more than rounding error.
        self.floor = (rows.floor_sd / scaling.unit) ** 2
        squares = float(self.weights @ self.residuals**2)
        self.variance = max(squares / (design.total_weight or 1), self.floor)

    def solve(self, regressors: Floats, target: Floats) -> tuple[Floats, Floats]:
        """The least-squares coefficients, the smallest if there are many, and their errors."""
        weighted = regressors * self.weights
        coef: Any = np.linalg.lstsq(weighted @ regressors.T, weighted @ target, rcond=1e-14)[0]
        return coef, target - coef @ regressors

    def units(
        self, table: Sequence[Sequence[str]], variances: Sequence[str]
    ) -> tuple[dict[str, float], dict[str, Sequence[Affine]]]:
        """The scales and offsets of some variances, and of coefficients in rows like `names`."""
        scaling, n_lags = self.scaling, len(self.lags)
        scales, offsets = dict.fromkeys(variances, scaling.unit**2), dict[str, Sequence[Affine]]()
        for constant, *others in table:
            scales |= {constant: scaling.unit} | scaling.exog_scales(others[n_lags:])
            offsets[constant] = scaling.lag_offset(others[:n_lags], others[n_lags:])
        return scales, offsets
