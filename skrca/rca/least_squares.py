"""Least squares in stages (Nicholls and Quinn, 1982), and the estimating-function estimator.

For the variances under ``"ls"`` and ``"wls"`` the sandwich alone is much too small, because a few
large lags decide their regression. Each of those errors is therefore the larger of the sandwich
error and a model-based one, which assumes a constant kurtosis and takes each step's variance from
the ``"ml"`` fit. Their intervals are conservative; ``"ml"`` gives shorter ones.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from skrca import _core
from skrca.base.estimation.covariance import Covariance
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Design, lag_columns
from skrca.rca.form import RCAForm, mean_weight
from skrca.rca.regression import orthonormalise, regress, step_weights
from skrca.rca.roots import is_at_edge, to_stationary
from skrca.utils.arrays import Floats
from skrca.utils.messages import DeferredWarning


class Stages:
    """Regress the target on the lags, residuals on their lags, and squares on products of lags.

    ``coef``, ``error_coef`` and ``variances`` are the results, before any move to a boundary.
    """

    def __init__(self, form: RCAForm, design: Design) -> None:
        self.form, self.design = form, design if form.error_order else design.compact()
        self.regressors, self.floor_var = form.regressors(self.design), design.floor_sd**2
        self.coef = regress(self.design.target, self.regressors, step_weights(self.design))
        residuals = self.design.target - self.coef @ self.regressors
        earlier = self._earlier(residuals)
        #: The steps that have all their lagged residuals. The later stages see only these.
        self.rows = self.design.complete & ~np.isnan(earlier).any(axis=0)
        if not self.rows.any():
            raise ValueError(
                f"method='ls' needs {form.error_order + 1} residuals in a row, and the gaps in "
                "this series leave none. Use method='ml', or a smaller error_order."
            )
        self.weights, self.earlier = step_weights(self.design)[self.rows], earlier[:, self.rows]
        self.features = form.features(self.design.lags[:, self.rows])
        self.error_coef = to_stationary(regress(residuals[self.rows], self.earlier, self.weights))
        self.remainder = residuals[self.rows] - self.error_coef @ self.earlier
        # Far from zero, the squared lags hardly differ from a constant and can explain nothing.
        self.variances = regress(self.remainder**2, self.features, self.weights, 1e-6)

    def estimates(self, *, weighted: bool) -> tuple[Floats, list[DeferredWarning]]:
        """The parameters. ``weighted`` refits the mean with the inverse variances as weights."""
        coef, (variances, deferred) = self.coef, self._admissible()
        if weighted:
            coef = regress(self.design.target, self.regressors, self._over_variances(variances))
        return np.concatenate([coef, variances, self.error_coef]), deferred

    def covariance(self, params: Floats, likeliest: Floats, *, weighted: bool) -> Covariance:
        """The sandwich covariance, from each step's influence on each stage's estimates.

        The variance parameters get the larger of that error and their `_model_errors`, for which
        ``likeliest`` is the maximum-likelihood estimate.
        """
        form, rows, n_coef = self.form, self.rows, self.coef.size
        coef, variances, error_coef = form.split(params, n_coef)
        influence = np.zeros((params.size, rows.size))
        on_coef, on_variances, on_errors = form.split(influence, n_coef)
        weights = self._over_variances(variances) if weighted else step_weights(self.design)
        residuals = self.design.target - coef @ self.regressors
        on_coef[:] = _projector(self.regressors, weights) * residuals

        # To first order the variance regression does not feel the error in the earlier stages.
        is_random = np.diag(form.unpack(variances)) > 0
        in_use = np.array([is_random[i] and is_random[j] for i, j in form.entries])
        excess = self.remainder**2 - variances @ self.features
        on_variances[np.ix_(in_use, rows)] = (
            _projector(self.features[in_use], self.weights) * excess
        )
        if variances[0] <= _core.RCA_NEAR_FLOOR * self.floor_var:
            on_variances[0] = 0.0

        # But the errors' regression feels the error in the first (Durbin, 1970).
        if form.error_order and not is_at_edge(error_coef):
            to_errors = _projector(self.earlier, self.weights)
            on_errors[:, rows] = to_errors * self.remainder
            for regressor, effects in zip(self.regressors, on_coef, strict=True):
                lagged = self._earlier(regressor)[:, rows]
                slope = to_errors @ (regressor[rows] - self.error_coef @ lagged)
                slope += to_errors @ to_errors.T @ lagged @ self.remainder
                on_errors -= np.outer(slope, effects)

        counts = np.where(rows, mean_weight(self.design) * step_weights(self.design), 1.0)
        found = Covariance.of_root(influence / np.sqrt(counts))
        errors = form.split(found.std_errors, n_coef)[1]
        by_model = self._model_errors(form.split(likeliest, n_coef)[1], counts[rows])
        np.maximum(errors, by_model, out=errors)
        return found

    def _model_errors(self, variances: Floats, counts: Floats) -> Floats:
        """The variance regression's standard errors, if every step has the same kurtosis.

        A few steps with large lags decide that regression. It fits them closely, so their residuals
        understate their variance, and the more so the lower the estimate is. The likelihood's
        ``variances`` do not depend on those few steps.
        """
        fitted = np.maximum(variances @ self.features, variances[0])
        relative_var = self._average((self.remainder**2 / fitted - 1) ** 2)
        influence = _projector(self.features, self.weights) * fitted / np.sqrt(counts)
        return np.sqrt(relative_var) * np.hypot.reduce(influence, axis=1)

    def _over_variances(self, variances: Floats) -> Floats:
        """The weights over the steps' variances, up to a common factor."""
        totals = np.maximum(variances @ self.features, variances[0])
        return self.weights * (totals.min() / totals)

    def _average(self, values: Floats) -> float:
        return float((self.weights * values).mean())

    def _earlier(self, values: Floats) -> Floats:
        """Lags 1 to q of a series, with NaN where they fall in a gap."""
        column = np.where(self.design.complete, values, np.nan)[:, None]
        return lag_columns(column, tuple(range(1, self.form.error_order + 1))).T

    def _admissible(self) -> tuple[Floats, list[DeferredWarning]]:
        """The variance regression's result, moved to the boundary if it lies outside."""
        if (mean_square := self._average(self.remainder**2)) <= self.floor_var:
            return np.r_[self.floor_var, np.zeros(self.variances.size - 1)], []
        cov, findings = self.form.unpack(self.variances), []
        spectrum, axes = np.linalg.eigh(cov[1:, 1:])
        if (spectrum < 0).any():
            cov[1:, 1:] = axes * spectrum.clip(0) @ axes.T
            findings.append(
                f"a coefficient covariance with a negative variance ({spectrum[0]:.3g}), which was "
                "moved to the boundary; noise_var was estimated again"
            )
        variances = self.form.pack(cov)
        added = (variances[1:] @ self.features[1:]).clip(0)
        variances[0] = mean_square - self._average(added)
        if variances[0] <= self.floor_var:
            findings.append(
                f"a noise variance that is not positive ({variances[0]:.3g}), so the coefficient "
                "covariance was scaled down to the residuals' size and noise_var set to its "
                "likeliest value"
            )
            shrink = mean_square / self._average(added)
            variances[1:] *= shrink
            variances[0] = self._likeliest_noise(shrink * added)
        if not findings:
            return variances, []
        message = f"Least squares gave {'; and '.join(findings)}. method='ml' respects the bounds."
        return variances, [(BoundaryWarning, message)]

    def _likeliest_noise(self, added: Floats) -> float:
        """The noise variance of highest likelihood. At zero, a lag near zero would ruin the fit."""
        squares, added = self.remainder**2 / self.floor_var, added / self.floor_var

        def deviance(log_noise: float) -> float:
            totals = added + math.exp(log_noise)
            return self._average(np.log(totals) + squares / totals)

        grid = np.linspace(0, math.log(squares.max()), 60)
        deviances = [deviance(point) for point in grid]
        best = int(np.argmin(deviances))
        if deviances[0] < deviances[best] + 1e-12:
            return self.floor_var
        bounds = grid[best - 1], grid[min(best + 1, grid.size - 1)]
        found = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-9})
        return self.floor_var * math.exp(found.x)


def _projector(rows: Floats, weights: Floats) -> Floats:
    """The derivatives (k, n) of `regress` by the target."""
    basis, triangle = orthonormalise(rows, weights)
    return triangle.T @ (basis * weights)
