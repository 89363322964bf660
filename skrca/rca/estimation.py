"""Estimation of RCA and RCDR: the settings, and the estimator that they choose."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from skrca import _core
from skrca.base.design import Data, Design, Layout, lag_name
from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.estimation.information import Covariance
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.restarts import Optimum
from skrca.base.family import Description, Estimate, LagFamily, exact_fit_warning, floor_warning
from skrca.base.parameters import Parameters
from skrca.base.utils.arrays import Floats, Ints
from skrca.base.utils.checks import check_choice, check_flag, check_integer, check_number
from skrca.base.utils.lazy import lazy
from skrca.base.utils.messages import DeferredWarning
from skrca.exceptions import BoundaryWarning
from skrca.rca.least_squares import fit_least_squares, least_squares_covariance
from skrca.rca.parameters import free_entries, state_parameters, symmetric
from skrca.rca.process import RCAProcess
from skrca.rca.projection import regress
from skrca.rca.roots import MAX_PARTIAL, to_partials
from skrca.rca.sample import Sample, kernel_design
from skrca.rca.search import Search, sandwich_covariance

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

    @classmethod
    def checked(cls, layout: Layout, settings: Any) -> "RCA":
        """Validate the attributes of a forecaster or a regressor. RCDR's lack the last two."""
        family = cls(
            layout,
            check_choice("covariance", settings.covariance, "diagonal", "full", "none"),
            check_flag("fit_intercept", settings.fit_intercept),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
            check_choice("method", settings.method, *_METHODS),
            check_error_order(getattr(settings, "error_order", 0)),
            check_choice(
                "predictor", getattr(settings, "predictor", "mean"), "mean", "signed_root"
            ),
        )
        if family.method == "wls" and family.error_order:
            raise ValueError(
                f"method='wls' needs error_order=0; got error_order={family.error_order}. With "
                "autocorrelated errors, use method='ml' or 'ls'."
            )
        return family

    @property
    def is_independent_ml(self) -> bool:
        """Whether a fit is one call of a kernel."""
        return self.method == "ml" and not self.error_order and not self._has_covariances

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
        data = Data.of(np.zeros(1))  # stands for any series without X
        design, lags = layout.design(data), np.array(layout.lags, dtype=np.int64)
        series = batch.values, layout.difference(batch.values), batch.bounds
        params, loglik, n_obs, n_iter = _core.rca_fit_batch(
            (*series, layout.first_row(data), lags, self.fit_intercept),
            self.covariance != "none",
            self._stopping,
        )
        return BatchEstimates(
            names=self.names(design),
            process=partial(self.process, design=design),
            accepted=np.isfinite(loglik) & np.isfinite(params).all(axis=1),
            params=params,
            loglik=loglik,
            n_obs=n_obs,
            n_iter=n_iter,
            intercept=params[:, 0].copy() if first else np.zeros(len(params)),
            coef=layout.expand(params[:, first : first + lags.size]),
        )

    def fit(self, design: Design, start: Estimate | None) -> tuple[Estimate, list[DeferredWarning]]:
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
        process = self.process(params, design)
        named = dict(zip(self.names(design), params.tolist(), strict=True))
        estimate = Estimate(process, named, loglik, design.n_obs, params.size, converged, n_iter)
        deferred += _floor_warnings(process, design.floor_sd) + _error_warnings(process)
        return estimate, deferred

    def fit_cov_params(self, estimate: Estimate, design: Design) -> Covariance:
        """The sandwich form, which holds without normality. A variance on its bound has none."""
        sample = self.sample(design)
        params = sample.scale(estimate.vector)
        if self.method == "ml":
            return sandwich_covariance(sample, params)
        likeliest = self.search(design, sample)[0].point
        return least_squares_covariance(sample, params, likeliest, weighted=self.method == "wls")

    def fit_likelihood(self, design: Design) -> Likelihood | None:
        """The Gaussian likelihood, if that is what the fit maximises."""
        if self.method != "ml":
            return None
        sample, names = self.sample(design), self.names(design)

        def terms(params: Floats) -> Floats:
            working = sample.scale(params, max_partial=1.0)
            _, variances, partials = sample.split(working)
            if not (variances[0] > 0 and (np.abs(partials) < 1).all()):
                return np.full(max(design.n_obs, 1), -math.inf)
            return sample.likelihood.terms(working)[sample.complete]

        def loglik(params: Floats) -> float:
            total = float(terms(params).sum())
            return total if math.isfinite(total) else -math.inf

        def estimate(params: Floats) -> Estimate:
            named = dict(zip(names, params.tolist(), strict=True))
            process = self.process(params, design)
            return Estimate(process, named, loglik(params), design.n_obs, len(names))

        # The intercept of a model whose line goes through the sample's origins.
        slopes = np.linalg.solve(sample.to_user[1:, 1:].T, sample.to_user[:1, 1:].sum(axis=0))

        def offsets(params: Floats) -> Floats:
            out = np.zeros(params.size)
            if self.fit_intercept:
                out[0] = sample.offset[0] + slopes @ (params[1 : sample.n_coef] - sample.offset[1:])
            return out

        parameters = _parameters(*self._form(design), design.floor_sd**2)
        scales = self._scales(design, sample)
        return Likelihood(parameters, loglik, estimate, scales, offsets=offsets, terms=terms)

    def _scales(self, design: Design, sample: Sample) -> Floats:
        """The parameters' sizes, in terms of what least squares leaves unexplained."""
        residuals = sample.target
        if design.n_obs > sample.n_coef:
            residuals = residuals - regress(residuals, sample.regressors) @ sample.regressors
        size = max(sample.unit * _core.typical_size(residuals), design.floor_sd)
        scales = [*[size] * self.fit_intercept, *[1.0] * len(design.lags)]
        scales += [*(size / _core.typical_size(row) for row in design.exog), size**2]
        return np.array(scales + [1.0] * (self.n_params(design) - len(scales)))

    def describe(self, estimate: Estimate) -> Description:
        """The estimator, and a caution where it is inconsistent."""
        remarks = ""
        if self.method == "ls" and self.error_order and self.layout.lags:
            remarks = "Least squares is inconsistent if the errors are autocorrelated."
        return Description({"Method": f"{_METHODS[self.method]}, sandwich errors"}, {}, remarks)

    def sample(self, design: Design) -> Sample:
        """A design in working units."""
        return Sample.of(design, self.fit_intercept, self.covariance, self.error_order)

    def search(
        self, design: Design, sample: Sample, earlier: Floats | None = None
    ) -> tuple[Optimum, bool]:
        """The likelihood's maximum in working units, and whether its roots follow convention."""
        pilot = self.fit_independent(design)
        padding = np.zeros(self.n_params(design) - pilot.point.size)
        pilot = pilot._replace(point=sample.scale(np.concatenate([pilot.point, padding])))
        if not padding.size:
            return pilot, False
        consecutive = len(self.layout.lags) == self.layout.order
        search = Search(sample, self.max_iter, self.tol, consecutive)
        return search.run(pilot, None if earlier is None else sample.scale(earlier))

    def fit_independent(self, design: Design, earlier: Floats | None = None) -> Optimum:
        """The fit with independent errors and no covariances. Its point is in the user's units."""
        rows = kernel_design(design.compact(), self.fit_intercept)
        random, start = self.covariance != "none", np.empty(0) if earlier is None else earlier
        return Optimum(*_core.rca_fit_independent(rows, random, start, self._stopping))

    @property
    def _stopping(self) -> tuple[int, float]:
        return min(self.max_iter, 2**62), self.tol

    @property
    def _has_covariances(self) -> bool:
        return self.covariance == "full" and len(self.layout.lags) > 1

    @lazy
    def _entries(self) -> Ints:
        """Where the covariance's free entries stand in that of lags 1 to ``order``."""
        positions = np.array(self.layout.positions, dtype=np.int64)
        return positions[free_entries(positions.size, self.covariance)]

    def parameters(self, estimate: Estimate, data: Data | Design) -> Parameters:
        """The statement of the parameters, which is the same for every method."""
        design = self.design(data)
        return _parameters(*self._form(design), design.floor_sd**2)

    def names(self, design: Design) -> tuple[str, ...]:
        """The parameters' names, in the order of their vector."""
        return _names(*self._form(design))

    def _form(self, design: Design) -> tuple[bool, tuple[int, ...], tuple[str, ...], str, int]:
        terms = tuple(design.used_terms)
        return self.fit_intercept, self.layout.lags, terms, self.covariance, self.error_order

    def n_params(self, design: Design) -> int:
        """The number of `names`, found without them so that a huge model is refused at once."""
        n_lags = len(self.layout.lags)
        n_entries = {"none": 0, "diagonal": n_lags, "full": n_lags * (n_lags + 1) // 2}
        n_coef = self.fit_intercept + n_lags + len(design.exog)
        return n_coef + 1 + n_entries[self.covariance] + self.error_order

    def process(self, params: Floats, design: Design) -> RCAProcess:
        """The process that a vector of parameters, in the user's units, describes."""
        layout, first = self.layout, int(self.fit_intercept)
        first_exog, first_error = first + len(layout.lags), params.size - self.error_order
        n_coef = first_exog + len(design.exog)
        return RCAProcess(
            coef=layout.expand(params[first:first_exog]),
            coef_cov=symmetric(params[n_coef + 1 : first_error], self._entries, layout.order),
            noise_var=params[n_coef],
            intercept=params[0] if first else 0.0,
            error_coef=params[first_error:],
            exog_coef=design.expand_exog(params[first_exog:n_coef]),
        )


def _parameters(
    has_intercept: bool,
    lags: tuple[int, ...],
    terms: tuple[str, ...],
    covariance: str,
    n_errors: int,
    floor_var: float = 0.0,
) -> Parameters:
    mean = ["intercept"] * has_intercept + [lag_name("coef", lag) for lag in lags]
    mean += [f"exog.{term}" for term in terms]
    return state_parameters(mean, lags, covariance, n_errors, floor_var)


@lru_cache(maxsize=256)
def _names(*form: Any) -> tuple[str, ...]:
    """Remembered, because stating the parameters takes as long as a fit to a short series."""
    return tuple(_parameters(*form).names)


def check_error_order(value: Any) -> int:
    """Return a valid ``error_order``."""
    return check_integer("error_order", value, minimum=0, maximum=MAX_ERROR_ORDER)


def _floor_warnings(process: RCAProcess, floor_sd: float) -> list[DeferredWarning]:
    if process.noise_var > _core.rca_near_floor() * floor_sd**2:
        return []
    if not process.coef_cov.any():
        return [exact_fit_warning(floor_sd)]
    remedy = (
        "All the randomness is in the coefficients, as suits a series that moves in proportion "
        "to its level; intervals will be too narrow if it comes near zero."
    )
    return [floor_warning("the noise", floor_sd, remedy)]


def _error_warnings(process: RCAProcess) -> list[DeferredWarning]:
    if not process.error_coef.size or np.abs(to_partials(process.error_coef)).max() < 0.9998:
        return []
    message = (
        f"The errors were held at the edge of stationarity, a partial autocorrelation of "
        f"{MAX_PARTIAL}. Difference the series (d=1), or raise order."
    )
    return [(BoundaryWarning, message)]
