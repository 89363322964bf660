"""The settings of a regression with ARIMA errors whose noise is GARCH."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from skrca.arima.estimation import ARIMA
from skrca.arima.mean import ARIMAMean
from skrca.arima.polynomials import Orders
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.inference import likelihood_covariance
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.warnings import dropped_term_warnings
from skrca.base.family import Description
from skrca.base.processes.process import Process
from skrca.base.search_space import SEARCH_OPTIONS, SearchSpace
from skrca.inputs.design import Data, Layout
from skrca.parts.noise import NoiseKind
from skrca.utils.checks import check_integer
from skrca.utils.lazy import lazy
from skrca.volatility.garch.exponential import ExponentialVariance
from skrca.volatility.garch.heteroscedastic import HeteroscedasticProcess
from skrca.volatility.garch.likelihood import GARCHLikelihood
from skrca.volatility.garch.mean import MeanLags
from skrca.volatility.garch.process import MAX_LEVELS
from skrca.volatility.garch.sample import GARCHSample
from skrca.volatility.garch.variance import PowerVariance, VarianceEquation

#: The fit under a constant variance is only a start, so its search is short.
_LINEAR_STARTS, _LINEAR_OPTIONS = 2, FitOptions(max_iter=100, tol=1e-4)
#: The curvature of a skew t jumps at its mode, so the differences must be short.
_HESSIAN_STEP = 1e-5
_PERSISTENCE = "alpha", "gamma", "beta", "transition"
_ROWS_FOR_REGIMES = 1_000


@dataclass(frozen=True)
class GARCH(ARIMAMean):
    """The layout holds the differencing and ``hold_back``."""

    garch_order: tuple[int, int]
    asymmetric: bool
    power: int
    noise: NoiseKind
    n_regimes: int
    variance: str

    name = "garch"
    meaning = "the mean is linear, but large errors make the next ones large too"

    def likelihood(self, data: Data) -> GARCHLikelihood:
        sample = GARCHSample(data, self._linear, self._lags)
        return GARCHLikelihood(
            sample, self._equation, self.noise, self.n_regimes, self.options.fixed
        )

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """Fit the mean and the variance jointly."""
        likelihood = self.likelihood(data)
        dropped = dropped_term_warnings(data.exog_names, likelihood.sample.used)
        return fit(likelihood, self.options, warm).with_warnings(dropped)

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        """The errors keep their signs, so no kink enters the curvature. An exact fit has none."""
        likelihood = self.likelihood(data)
        if likelihood.sample.is_exact:
            return Covariance.of_errors(np.full(len(estimate.params), np.nan))
        likelihood.kernel().hold_signs(likelihood.parameters.to_working(estimate.params))
        params, terms = estimate.params, self.row_terms(likelihood, estimate, data)
        # At the limit of a finite variance the likelihood need not be concave in these.
        limited = [name for name in params if name.startswith(_PERSISTENCE)]
        for names in estimate.fixed, (*estimate.fixed, *limited):
            held = {name: params[name] for name in names}
            found = likelihood_covariance(likelihood, params, held, terms, _HESSIAN_STEP)
            if np.isfinite(found.std_errors).any():
                break
        return found

    def process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        """It needs only the lags that the model has."""
        process = fitted_process(estimate)._with_lags(self._lags)
        return super().process(replace(estimate, process=process), data)

    def describe(self, estimate: Estimate) -> Description:
        """The persistence, and whether the variance is finite."""
        process = fitted_process(estimate)
        variance, remarks = process._error_variance, ""
        facts = {
            "Persistence": f"{process.persistence():.4f}",
            "Long-run variance of the errors": f"{variance:.5g}".replace("inf", "infinite"),
        }
        if variance == math.inf:
            remarks = (
                "The variance has no finite long-run value, so its forecasts grow without limit."
            )
        elif process.persistence() > 0.999:
            remarks = (
                "The variance is nearly integrated. A lasting change of volatility can cause this: "
                "try GARCH with n_regimes=2."
            )
        return Description(facts, remarks=remarks)

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """GJR with skew t noise."""
        variance = (1, 1), True, 2, NoiseKind.SKEW_T, 1, "garch"
        return cls(layout, SEARCH_OPTIONS, Orders(sp=layout.sp), False, *variance)

    @classmethod
    def with_means(cls, means: Sequence[ARIMAMean], space: SearchSpace) -> list[Self]:
        """Only the smallest mean, and only if large errors may come in clusters."""
        return super().with_means(means[-1:], space) if space.has_clusters else []

    def neighbours(self, space: SearchSpace) -> list[Self]:
        """The other power, and on a long series two regimes with either."""
        other = replace(self, power=3 - self.power)
        switching = [replace(model, n_regimes=2) for model in (self, other)]
        return [other, *switching] if space.n_rows >= _ROWS_FOR_REGIMES else [other]

    @property
    def variance_label(self) -> str:
        regimes = f"{self.n_regimes}-regime " if self.n_regimes > 1 else ""
        return f"{regimes}{'GJR' if self.power == 2 else 'threshold'} GARCH-{self.noise.value}"

    @property
    def _equation(self) -> VarianceEquation:
        if self.variance == "egarch":
            return ExponentialVariance(*self.garch_order, self.asymmetric)
        return PowerVariance(*self.garch_order, self.asymmetric, self.power)

    @lazy
    def _linear(self) -> ARIMA:
        layout = replace(self.layout, lags=tuple(range(1, self.orders.factors.n_ar + 1)))
        settings = self.orders, self.fit_intercept, "css", NoiseKind.NORMAL, _LINEAR_STARTS
        return ARIMA(layout, _LINEAR_OPTIONS, *settings)

    @lazy
    def _lags(self) -> MeanLags:
        """With these signs, no terms of the factors' products cancel."""
        factors = self.orders.factors
        signs = np.repeat([-1.0, 1.0, -1.0, 1.0], [len(lags) for lags in factors.lags])
        return MeanLags.of(*factors.multiply(signs), self.layout.differencing)


def fitted_process(estimate: Estimate) -> HeteroscedasticProcess:
    """The process of a GARCH fit."""
    return cast(HeteroscedasticProcess, estimate.process)


def check_garch_order(order: Sequence[int]) -> tuple[int, int]:
    """The lags of the errors and of the variance, from a user's setting."""
    message = f"garch_order must be two integers (p, q), such as (1, 1); got {order!r}."
    if not isinstance(order, tuple | list | np.ndarray):
        raise TypeError(message)
    if np.ndim(np.array(order, dtype=object)) != 1 or len(order) != 2:
        raise ValueError(message)
    return (
        check_integer("p in garch_order=(p, q)", order[0], minimum=1, maximum=MAX_LEVELS),
        check_integer("q in garch_order=(p, q)", order[1], minimum=0, maximum=MAX_LEVELS),
    )
