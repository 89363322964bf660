"""The Markov-coefficient autoregression as constraints on the switching engine."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from skrca.base.estimation.covariance import Covariance
from skrca.base.legacy.family import Estimate, FitResult
from skrca.base.legacy.likelihood import Likelihood
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, Design, Layout
from skrca.switching.constraints import Constraints
from skrca.switching.estimation import Switching, check_shared, fitted_process
from skrca.switching.linear import linear_forecasts
from skrca.switching.moments import Moments
from skrca.switching.process import check_states
from skrca.utils.arrays import Floats
from skrca.utils.checks import (
    MAX_REGIMES,
    check_choice,
    check_flag,
    check_integer,
    check_number,
)


@dataclass(frozen=True)
class MarkovAR(Switching):
    """The settings of a Markov-coefficient autoregression."""

    noun: ClassVar[str] = "regime"

    n_regimes: int = 2
    method: str = "ml"
    switch_prob: float | None = None
    switching_coef: bool = True
    switching_intercept: bool = False
    switching_variance: bool = False
    center: bool = True
    form: str = "intercept"
    moment_terms: int | None = None
    predictor: str = "filter"

    @classmethod
    def checked(cls, layout: Layout, settings: Any) -> "MarkovAR":
        """Validate the attributes of a forecaster or a regressor."""
        prob, terms = settings.switch_prob, settings.moment_terms
        if prob is not None:
            prob = check_number("switch_prob", prob, above=0, below=1)
        if terms is not None:
            terms = check_integer("moment_terms", terms, minimum=3, maximum=1_000)
        size = check_integer("n_regimes", settings.n_regimes, minimum=1, maximum=MAX_REGIMES)
        flags = "switching_coef", "switching_intercept", "switching_variance", "center"
        model = cls(
            layout,
            **check_shared(settings),
            n_regimes=size,
            method=check_choice("method", settings.method, "ml", "moments"),
            switch_prob=prob,
            form=check_choice("form", settings.form, "intercept", "mean"),
            moment_terms=terms,
            predictor=check_choice("predictor", settings.predictor, "filter", "linear"),
            **{flag: check_flag(flag, getattr(settings, flag)) for flag in flags},  # type: ignore[arg-type]
        )
        model._check_combination()
        return model

    def _check_combination(self) -> None:
        if self.method == "moments":
            only_coef = self.switching_coef and not (
                self.switching_intercept or self.switching_variance
            )
            if self.layout.lags != (1,) or self.n_regimes != 2 or not only_coef:
                raise ValueError(
                    "method='moments' needs order=1, n_regimes=2, and only the coefficient "
                    "switching (no switching_intercept or switching_variance). Use method='ml'."
                )
            if self.noise != "normal":
                raise ValueError("noise='t' needs method='ml'; got method='moments'.")
        elif self.moment_terms is not None:
            raise ValueError("moment_terms needs method='moments'; got method='ml'.")
        if self._has_means:
            check_states(self.n_regimes, self.layout.order + 1)

    @property
    def _has_means(self) -> bool:
        """Whether the mean form differs from the intercept form."""
        return self.form == "mean" and self.switching_intercept

    def constraints(self, n_exog: int) -> Constraints:
        """Every regime has every coefficient, either its own or a shared one."""
        size, width = self.n_regimes, 1 + len(self.layout.lags) + n_exog
        switches = (
            self.switching_intercept
            or self.switching_variance
            or (self.switching_coef and width > 1)
        )
        if size > 1 and not switches:
            raise ValueError(
                "Nothing switches between the regimes. Set switching_intercept or "
                "switching_variance, or switching_coef with at least one lag."
            )
        free = np.ones((size, width), dtype=np.bool_)
        free[:, 0] = self.switching_intercept
        transition = None
        if self.switch_prob is not None and size > 1:
            transition = np.full((size, size), self.switch_prob / (size - 1))
            np.fill_diagonal(transition, 1 - self.switch_prob)
        return Constraints(
            self.layout.lags,
            free,
            fixed=np.zeros(free.shape),
            shared=(np.arange(width) > 0) & (not self.switching_coef),
            shared_variance=not self.switching_variance,
            markov=True,
            transition=transition,
            mean_form=self._has_means,
            center=self.center,
        )

    def fit_rows(self, design: Design, start: Estimate | None) -> FitResult:
        """Estimate by the chosen method."""
        options = {"method": "moments", "form": "mean", "predictor": "linear"}
        for name, value in options.items():
            if design.terms and getattr(self, name) == value:
                raise ValueError(
                    f"{name}={value!r} takes no X in the mean. Leave X out, or use the default "
                    f"{name}."
                )
        if self.method == "ml":
            estimate, deferred = super().fit_rows(design, start)
        else:
            estimate, deferred = self._match(design)
        if self.predictor == "linear" and not estimate.process.is_stationary():
            message = (
                "The fitted model is not stationary, so it has no linear predictor, and point "
                "forecasts come from the filter. Difference the series (d=1)."
            )
            deferred.append((BoundaryWarning, message))
        return estimate, deferred

    def fit_likelihood(self, design: Design) -> Likelihood | None:
        """The likelihood, unless the method is that of moments."""
        return super().fit_likelihood(design) if self.method == "ml" else None

    def fit_cov_params(self, estimate: Estimate, design: Design) -> Covariance:
        """From the observed information, or from the moments' own variability."""
        if self.method == "ml":
            return super().fit_cov_params(estimate, design)
        moments = self._moments(design, estimate.params.get("center", 0.0))
        first, second, noise_var, switch = moments.covariance_root(moments.solve())
        center = [np.zeros_like(first)] * self.center  # the sample mean is taken as known
        rows = [*center, first, second, noise_var, -switch, switch, switch, -switch]
        return Covariance.of_root(np.array(rows))

    def intervals(self, estimate: Estimate, data: Data, alpha: float) -> Floats | None:
        """For the method of moments, the models that the sample moments do not reject."""
        if self.method == "ml":
            return None
        center = estimate.params.get("center", 0.0)
        moments = self._moments(self.design(data), center)
        first, second, noise_var, switch = moments.intervals(moments.solve(), alpha)
        around = [center + moments.mean_error(alpha) * np.array([-1, 1])] * self.center
        stay = 1 - switch[::-1]
        lower, upper = np.array([*around, first, second, noise_var, stay, switch, switch, stay]).T
        # Where there is no solution, the estimate weighs the moments equally and may lie outside.
        vector = estimate.vector
        return np.column_stack([np.minimum(lower, vector), np.maximum(upper, vector)])

    def _moments(self, design: Design, center: float) -> Moments:
        series = design.series[-design.target.size - 1 :] - center
        seen = np.flatnonzero(~np.isnan(series))
        return Moments(series[seen[0] : seen[-1] + 1], self.switch_prob, self.moment_terms)

    def _match(self, design: Design) -> FitResult:
        design.require(self._constraints(design).n_params)
        likelihood = self._likelihood(design)
        mean = likelihood.sample.origin
        coef, noise_var, switch, misfit = self._moments(design, mean).solve()
        noise_var = max(noise_var, likelihood.floor_sd**2)
        params = [*[mean] * self.center, *coef, noise_var, 1 - switch, switch, switch, 1 - switch]
        estimate, deferred = self._result(likelihood, np.array(params), converged=True, n_iter=1)
        if misfit:
            message = (
                "The moment equations have no exact solution: the nearest model misses the sample "
                f"autocorrelations by {misfit:.2g}. Try another switch_prob, or method='ml'."
            )
            deferred.append((BoundaryWarning, message))
        # The chain is symmetric, so its matrix is one parameter and not two.
        return replace(estimate, n_params=estimate.n_params - (self.switch_prob is None)), deferred

    @property
    def predicts_mean(self) -> bool:
        """Whether point forecasts come from the filter."""
        return self.predictor == "filter"

    def predict_points(
        self, estimate: Estimate, series: Floats, means: Floats, variances: Floats
    ) -> Floats:
        """Guyton's best linear predictor, if the process has one."""
        if not estimate.process.is_stationary():
            return means.copy()
        return linear_forecasts(fitted_process(estimate), series, means.size - series.size)
