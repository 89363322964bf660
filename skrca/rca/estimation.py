"""Estimation of RCA and RCDR: the settings, and the estimator that they choose."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from skrca import _core
from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.estimation.covariance import Covariance
from skrca.base.legacy.family import Description, Estimate, FitResult, LagFamily
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.restarts import Optimum
from skrca.inputs.design import Data, Design, Layout, lag_name
from skrca.parts.parameters import Parameters
from skrca.rca.boundaries import boundary_warnings
from skrca.rca.least_squares import fit_least_squares, least_squares_covariance
from skrca.rca.likelihood import sandwich_covariance, user_likelihood
from skrca.rca.parameters import Randomness, free_entries, state_parameters, symmetric
from skrca.rca.process import RCAProcess
from skrca.rca.sample import Sample, kernel_design, mean_weight
from skrca.rca.search import Search
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_choice, check_flag, check_integer, check_number
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

MAX_ERROR_ORDER = 100

_METHODS = {
    "ml": "maximum likelihood",
    "ls": "least squares",
    "wls": "weighted least squares",
}


@dataclass(frozen=True)
class RCA(LagFamily):
    """The settings of an RCA or RCDR fit."""

    layout: Layout
    covariance: str = "diagonal"
    fit_intercept: bool = True
    max_iter: int = 200
    tol: float = 1e-8
    method: str = "ml"
    error_order: int = 0
    predictor: str = "mean"
    noise: str = "normal"

    @classmethod
    def checked(cls, layout: Layout, settings: Any) -> "RCA":
        """Validate the attributes of a forecaster or a regressor. RCDR's lack two of them."""
        family = cls(
            layout,
            check_choice("covariance", settings.covariance, "diagonal", "full", "joint", "none"),
            check_flag("fit_intercept", settings.fit_intercept),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
            check_choice("method", settings.method, *_METHODS),
            check_error_order(getattr(settings, "error_order", 0)),
            check_choice(
                "predictor", getattr(settings, "predictor", "mean"), "mean", "signed_root"
            ),
            check_choice("noise", settings.noise, "normal", "t"),
        )
        if family.method == "wls" and family.error_order:
            raise ValueError(
                f"method='wls' needs error_order=0; got error_order={family.error_order}. With "
                "autocorrelated errors, use method='ml' or 'ls'."
            )
        for name, value in (("noise", "t"), ("covariance", "joint")):
            if getattr(family, name) == value and (family.method != "ml" or family.error_order):
                raise ValueError(
                    f"{name}={value!r} needs method='ml' and error_order=0; got "
                    f"method={family.method!r} and error_order={family.error_order}."
                )
        return family

    @property
    def takes_weights(self) -> bool:
        """Whether the errors are independent."""
        return not self.error_order

    @lazy
    def is_independent_ml(self) -> bool:
        """Whether a fit is one call of a kernel."""
        n_lags = len(self.layout.lags)
        n_variances = 1 if self.covariance == "none" else 1 + n_lags
        return self.method == "ml" and self._randomness.n_params(n_lags) == n_variances

    @property
    def predicts_mean(self) -> bool:
        """Whether point forecasts are conditional means."""
        return self.predictor == "mean"

    def predict_points(
        self, estimate: Estimate, series: Floats, means: Floats, variances: Floats
    ) -> Floats:
        """The signed root of the conditional mean square."""
        return np.where(means >= 0, 1.0, -1.0) * np.hypot(means, np.sqrt(variances))

    @property
    def fits_batches(self) -> bool:
        """Whether a fit is one call of a kernel, and its forecasts are means."""
        return self.is_independent_ml and self.predicts_mean

    def fit_batch(self, batch: Batch) -> BatchEstimates:
        """Fit each series by maximum likelihood."""
        layout, first = self.layout, int(self.fit_intercept)
        design = layout.design(Data.of(np.zeros(1)))  # stands for any series without X
        lags, is_random = np.array(layout.lags, dtype=np.int64), self.covariance != "none"
        fits = _core.rca_fit_batch(
            batch.for_kernel(layout), lags, self.fit_intercept, is_random, self._stopping
        )
        coef = layout.expand(fits[0][:, first : first + lags.size])
        return BatchEstimates.of(
            fits, self.names(design), partial(self.process_of, design=design), coef
        )

    def fit_rows(self, design: Design, start: Estimate | None) -> FitResult:
        """Run the chosen estimator. Only maximum likelihood has a use for ``start``."""
        design.require(self.n_params(design))
        earlier = None
        deferred: list[DeferredWarning] = []
        if start is not None and tuple(start.params) == self.names(design):
            earlier = start.vector
        if self.is_independent_ml:
            params, loglik, _, converged, n_iter = self.fit_independent(design, earlier)
        else:
            sample = self.sample(design)
            if self.method == "ml":
                params, loglik, _, converged, n_iter = self.search(design, sample, earlier)[0]
            else:
                params, deferred = fit_least_squares(sample, weighted=self.method == "wls")
                loglik, converged, n_iter = sample.loglik(params), True, 1
            params = sample.unscale(params)
        process, loglik = self.process_of(params, design), loglik * mean_weight(design)
        named = dict(zip(self.names(design), params.tolist(), strict=True))
        estimate = Estimate(process, named, loglik, design.n_obs, params.size, converged, n_iter)
        return estimate, deferred + boundary_warnings(process, design, self.layout.positions)

    def fit_cov_params(self, estimate: Estimate, design: Design) -> Covariance:
        """The sandwich form, which holds for other noise too. A parameter on its bound has none."""
        fitted = np.array([f"exog.{term}" in estimate.params for term in design.terms], np.bool_)
        design = replace(design, exog=design.exog[fitted[design.used]], used=fitted)
        sample = self.sample(design)
        params = sample.scale(estimate.vector)
        if self.method == "ml":
            found = sandwich_covariance(sample, params)
        else:
            likeliest, weighted = self.search(design, sample)[0].point, self.method == "wls"
            found = least_squares_covariance(sample, params, likeliest, weighted=weighted)
        return found._replace(std_errors=found.std_errors / mean_weight(design) ** 0.5)

    def fit_likelihood(self, design: Design) -> Likelihood | None:
        """The likelihood, if that is what the fit maximises."""
        if self.method != "ml":
            return None
        parameters = _parameters(*self._form(design), design.floor_sd**2)
        process = partial(self.process_of, design=design)
        return user_likelihood(design, self.sample(design), parameters, process)

    def describe(self, estimate: Estimate) -> Description:
        """The estimator, and a caution where it is inconsistent."""
        remarks = ""
        if self.method == "ls" and self.error_order and self.layout.lags:
            remarks = "Least squares is inconsistent if the errors are autocorrelated."
        return Description({"Method": f"{_METHODS[self.method]}, sandwich errors"}, {}, remarks)

    def sample(self, design: Design) -> Sample:
        """A design in working units."""
        return Sample.of(design, self.fit_intercept, self._randomness)

    def search(
        self, design: Design, sample: Sample, earlier: Floats | None = None
    ) -> tuple[Optimum, bool]:
        """The likelihood's maximum in working units, and whether its roots follow convention."""
        pilot = self.fit_independent(design)
        plain = sample.having(
            covariance="none" if self.covariance == "none" else "diagonal",
            n_errors=0,
            is_student=False,
        )
        pilot = pilot._replace(point=plain.scale(pilot.point))
        if pilot.point.size == self.n_params(design):
            return pilot, False
        consecutive = len(self.layout.lags) == self.layout.order
        search = Search(sample, self.max_iter, self.tol, consecutive)
        return search.run(pilot, None if earlier is None else sample.scale(earlier))

    def fit_independent(self, design: Design, earlier: Floats | None = None) -> Optimum:
        """The fit with independent normal errors and no covariances, in the user's units."""
        rows = kernel_design(design.compact(), self.fit_intercept)
        random, start = self.covariance != "none", np.empty(0) if earlier is None else earlier
        return Optimum(*_core.rca_fit_independent(rows, random, start, self._stopping))

    @property
    def _stopping(self) -> tuple[int, float]:
        return min(self.max_iter, 2**62), self.tol

    @lazy
    def _randomness(self) -> Randomness:
        return Randomness(self.covariance, self.error_order, self.noise == "t")

    @lazy
    def _entries(self) -> Ints:
        """Where the variance parameters stand in the covariance of the noise and all the lags."""
        rows = np.array([0, *self.layout.lags], dtype=np.int64)
        return rows[free_entries(len(self.layout.lags), self.covariance)]

    def parameters(self, estimate: Estimate, data: Data | Design) -> Parameters:
        """The statement of the parameters, which is the same for every method."""
        design = self.design(data)
        return _parameters(*self._form(design), design.floor_sd**2)

    def names(self, design: Design) -> tuple[str, ...]:
        """The parameters' names, in the order of their vector."""
        return _names(*self._form(design))

    def _form(self, design: Design) -> tuple[bool, tuple[int, ...], tuple[str, ...], Randomness]:
        return self.fit_intercept, self.layout.lags, tuple(design.used_terms), self._randomness

    def n_params(self, design: Design) -> int:
        """The number of `names`, found without them so that a huge model is refused at once."""
        n_lags = len(self.layout.lags)
        return self.fit_intercept + n_lags + len(design.exog) + self._randomness.n_params(n_lags)

    def process_of(self, params: Floats, design: Design) -> RCAProcess:
        """The process that a vector of parameters, in the user's units, describes."""
        layout, first = self.layout, int(self.fit_intercept)
        first_exog = first + len(layout.lags)
        n_coef = first_exog + len(design.exog)
        first_error = n_coef + self._entries.shape[1]
        joint = symmetric(params[n_coef:first_error], self._entries, 1 + layout.order)
        return RCAProcess(
            coef=layout.expand(params[first:first_exog]),
            coef_cov=joint[1:, 1:],
            noise_var=params[n_coef],
            intercept=params[0] if first else 0.0,
            error_coef=params[first_error:][: self.error_order],
            exog_coef=design.expand_exog(params[first_exog:n_coef]),
            noise_cov=joint[0, 1:] if self.covariance == "joint" else None,
            dof=params[-1] if self.noise == "t" else math.inf,
        )


def _parameters(
    has_intercept: bool,
    lags: tuple[int, ...],
    terms: tuple[str, ...],
    randomness: Randomness,
    floor_var: float = 0.0,
) -> Parameters:
    mean = ["intercept"] * has_intercept + [lag_name("coef", lag) for lag in lags]
    mean += [f"exog.{term}" for term in terms]
    return state_parameters(mean, lags, randomness, floor_var)


@lru_cache(maxsize=256)
def _names(*form: Any) -> tuple[str, ...]:
    """Remembered, because stating the parameters takes as long as a fit to a short series."""
    return tuple(_parameters(*form).names)


def check_error_order(value: Any) -> int:
    """Return a valid ``error_order``."""
    return check_integer("error_order", value, minimum=0, maximum=MAX_ERROR_ORDER)
