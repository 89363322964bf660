"""Estimation of RCA and RCDR: the settings, and the estimator that they choose."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skrca.base.design import Data, Design, Layout, lag_name
from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.family import Description, Estimate, LagFamily, exact_fit_warning, floor_warning
from skrca.base.utils.arrays import Floats
from skrca.base.utils.checks import check_choice, check_flag, check_integer, check_number
from skrca.base.utils.lazy import lazy
from skrca.base.utils.messages import DeferredWarning
from skrca.exceptions import BoundaryWarning
from skrca.rca.ascent import Peak, sandwich_errors
from skrca.rca.batch import fit_each
from skrca.rca.kernels import EXTRA_ROOM, NEAR_FLOOR, fit_and_count
from skrca.rca.least_squares import fit_least_squares, least_squares_errors
from skrca.rca.likelihood import Problem, free_entries, symmetric
from skrca.rca.process import RCAProcess
from skrca.rca.roots import MAX_PARTIAL, to_partials
from skrca.rca.search import Search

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
        design = self.layout.design(Data.of(np.zeros(1)))  # stands for any series without X
        names, process = self.names(design), partial(self.process, design=design)
        random = self.covariance != "none"
        settings = self.layout, self.fit_intercept, random, self.max_iter, self.tol
        return fit_each(batch, names, process, *settings)

    def fit(self, design: Design, start: Estimate | None) -> tuple[Estimate, list[DeferredWarning]]:
        """Run the chosen estimator. Only maximum likelihood has a use for ``start``."""
        design.require(self.n_params(design))
        names, earlier = self.names(design), None
        deferred: list[DeferredWarning] = []
        if start is not None and list(start.params) == names:
            earlier = np.array(list(start.params.values()))
        if self.is_independent_ml:
            peak = self.fit_independent(design, earlier)
        else:
            problem = self.problem(design)
            if self.method == "ml":
                peak, _ = self.search(design, problem, earlier)
            else:
                params, deferred = fit_least_squares(problem, weighted=self.method == "wls")
                peak = Peak(problem.loglik(params), params, True, 1)
            peak = peak._replace(params=problem.unscale(peak.params))
        process = self.process(peak.params, design)
        named = dict(zip(names, peak.params.tolist(), strict=True))
        estimate = Estimate(
            process, named, peak.loglik, design.n_obs, len(names), peak.converged, peak.n_iter
        )
        return estimate, deferred + _floor_warnings(process, design.floor_sd) + _error_warnings(
            process
        )

    def fit_std_errors(self, estimate: Estimate, design: Design) -> Floats:
        """Sandwich errors, which hold without normality. A variance on its bound has none."""
        problem = self.problem(design)
        params = problem.scale(np.array(list(estimate.params.values())))
        if self.method == "ml":
            return sandwich_errors(problem, params)
        return least_squares_errors(problem, params, weighted=self.method == "wls")

    def describe(self, estimate: Estimate) -> Description:
        """The estimator, and a caution where it is inconsistent."""
        remarks = ""
        if self.method == "ls" and self.error_order and self.layout.lags:
            remarks = "Least squares is inconsistent if the errors are autocorrelated."
        return Description({"Method": f"{_METHODS[self.method]}, sandwich errors"}, {}, remarks)

    def problem(self, design: Design) -> Problem:
        """A design in working units."""
        return Problem.of(design, self.fit_intercept, self.covariance, self.error_order)

    def search(
        self, design: Design, problem: Problem, earlier: Floats | None = None
    ) -> tuple[Peak, bool]:
        """The likelihood's maximum in working units, and whether its roots follow convention."""
        covariance = "none" if self.covariance == "none" else "diagonal"
        pilot = replace(self, covariance=covariance, error_order=0).fit_independent(design)
        padding = self.n_params(design) - pilot.params.size
        pilot = pilot._replace(params=problem.scale(np.r_[pilot.params, np.zeros(padding)]))
        if not padding:
            return pilot, False
        consecutive = len(self.layout.lags) == self.layout.order
        search = Search(problem, self.max_iter, self.tol, consecutive)
        return search.best(pilot, None if earlier is None else problem.scale(earlier))

    def fit_independent(self, design: Design, earlier: Floats | None = None) -> Peak:
        """The fit, in the user's units, of settings for which `is_independent_ml` holds."""
        design = design.compact()
        params = np.full(self.n_params(design), np.nan) if earlier is None else earlier
        loglik, converged, n_iter = fit_and_count(
            design.target,
            design.lags,
            design.exog,
            self.fit_intercept,
            self.covariance != "none",
            design.floor_sd,
            self.max_iter,
            self.tol,
            params,
            np.empty((EXTRA_ROOM + 2 * params.size, design.n_obs)),
        )
        return Peak(loglik, params, converged, n_iter)

    @property
    def _has_covariances(self) -> bool:
        return self.covariance == "full" and len(self.layout.lags) > 1

    @lazy
    def _entries(self) -> Any:
        return free_entries(len(self.layout.lags), self.covariance)

    def n_params(self, design: Design) -> int:
        """The number of free parameters."""
        n_lags = len(self.layout.lags)
        n_entries = {"none": 0, "diagonal": n_lags, "full": n_lags * (n_lags + 1) // 2}
        n_coef = self.fit_intercept + n_lags + len(design.exog)
        return n_coef + 1 + n_entries[self.covariance] + self.error_order

    def names(self, design: Design) -> list[str]:
        """The parameters' names, in the order of their vector."""
        lags = self.layout.lags
        return [
            *["intercept"] * self.fit_intercept,
            *(lag_name("coef", lag) for lag in lags),
            *(f"exog.{term}" for term in design.used_terms),
            "noise_var",
            *(
                lag_name("coef_var" if i == j else lag_name("coef_cov", lags[i]), lags[j])
                for i, j in self._entries.T.tolist()
            ),
            *(lag_name("error_coef", lag) for lag in range(1, self.error_order + 1)),
        ]

    def process(self, params: Floats, design: Design) -> RCAProcess:
        """The process that a vector of parameters, in the user's units, describes."""
        layout, first = self.layout, int(self.fit_intercept)
        first_exog, first_error = first + len(layout.lags), params.size - self.error_order
        n_coef = first_exog + len(design.exog)
        entries = np.array(layout.positions, dtype=np.int64)[self._entries]
        return RCAProcess(
            coef=layout.expand(params[first:first_exog]),
            coef_cov=symmetric(params[n_coef + 1 : first_error], entries, layout.order),
            noise_var=params[n_coef],
            intercept=params[0] if first else 0.0,
            error_coef=params[first_error:],
            exog_coef=design.expand_exog(params[first_exog:n_coef]),
        )


def check_error_order(value: Any) -> int:
    """Return a valid ``error_order``."""
    return check_integer("error_order", value, minimum=0, maximum=MAX_ERROR_ORDER)


def _floor_warnings(process: RCAProcess, floor_sd: float) -> list[DeferredWarning]:
    if process.noise_var > NEAR_FLOOR * floor_sd**2:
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
