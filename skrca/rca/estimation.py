"""Estimation of RCA: the settings, and the estimator that they choose."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, Self

import numpy as np

from skrca import _core
from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.inference import likelihood_covariance, wald_intervals
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.options import FitOptions
from skrca.base.family import Description, LagFamily
from skrca.base.search_space import SearchSpace
from skrca.inputs.design import Data, Design, Layout
from skrca.parts.noise import NoiseKind
from skrca.rca.boundaries import boundary_warnings
from skrca.rca.form import RCAForm, mean_weight
from skrca.rca.least_squares import Stages
from skrca.rca.likelihood import RCALikelihood
from skrca.rca.roots import is_at_edge
from skrca.utils.arrays import Bools, Floats
from skrca.utils.checks import check_choice, check_flag, check_integer
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

MAX_ERROR_ORDER = 100

_METHODS = {
    "ml": "maximum likelihood",
    "ls": "least squares",
    "wls": "weighted least squares",
}


class RCASettings(Protocol):
    """The arguments that a forecaster and a regressor have in common."""

    covariance: str
    fit_intercept: bool
    method: str
    error_order: int
    predictor: str
    noise: str


@dataclass(frozen=True)
class RCA(LagFamily):
    """The settings of an RCA fit."""

    covariance: str
    fit_intercept: bool
    method: str
    error_order: int
    predictor: str
    noise: NoiseKind

    name = "rca"
    meaning = "the coefficients are random, so the noise grows with the size of recent values"

    @classmethod
    def checked(cls, layout: Layout, options: FitOptions, settings: RCASettings) -> "RCA":
        """Validate the attributes of a forecaster or a regressor."""
        family = cls(
            layout,
            options,
            check_choice("covariance", settings.covariance, "diagonal", "full", "joint", "none"),
            check_flag("fit_intercept", settings.fit_intercept),
            check_choice("method", settings.method, *_METHODS),
            check_error_order(settings.error_order),
            check_choice("predictor", settings.predictor, "mean", "signed_root"),
            NoiseKind.checked(settings.noise),
        )
        if family.method == "wls" and family.error_order:
            raise ValueError(
                f"method='wls' needs error_order=0; got error_order={family.error_order}. With "
                "autocorrelated errors, use method='ml' or 'ls'."
            )
        is_joint = family.covariance == "joint"
        if (is_joint or family.noise.n_shapes) and (family.method != "ml" or family.error_order):
            setting = "covariance='joint'" if is_joint else f"noise={settings.noise!r}"
            raise ValueError(
                f"{setting} needs method='ml' and error_order=0; got method={family.method!r} and "
                f"error_order={family.error_order}."
            )
        return replace(family, options=options.for_method(family.method))

    @lazy
    def form(self) -> RCAForm:
        """The model, whatever its estimator."""
        return RCAForm(
            self.layout, self.fit_intercept, self.covariance, self.error_order, self.noise
        )

    @property
    def has_constant(self) -> bool:
        return self.fit_intercept

    @property
    def takes_weights(self) -> bool:
        return not self.error_order

    def likelihood(self, data: Data | Design) -> RCALikelihood:
        return RCALikelihood(self.form, self.design(data), self.options)

    def fit_design(self, design: Design, warm: Estimate | None) -> Estimate:
        """One call of a kernel fits the usual model, unless the prior applies to its result."""
        if self.method == "ml" and not (self._is_one_call and warm is None):
            return super().fit_design(design, warm)
        design.require(self.form.n_params(design))
        names, deferred = self.form.names(design), list[DeferredWarning]()
        if self.method == "ml":
            found = self.form.fit_independent(design, self.options.stopping)
            if self._are_penalised(names, found.working[None]).any():
                return super().fit_design(design, warm)
            params, loglik = found.working, found.value * mean_weight(design)
            progress = found.converged, found.n_iter
        else:
            params, deferred = Stages(self.form, design).estimates(weighted=self.method == "wls")
            loglik, progress = self.likelihood(design).loglik_at(params), (True, 1)
        process = self.form.process(params, design)
        deferred += boundary_warnings(process, design, self.layout.positions)
        named, counts = dict(zip(names, params.tolist(), strict=True)), (design.n_obs, params.size)
        return Estimate(process, named, loglik, *counts, *progress, warnings=deferred)

    def row_terms(
        self, likelihood: Likelihood, estimate: Estimate, data: Data | Design
    ) -> Callable[[Floats], Floats] | None:
        """The kernel has them."""
        return likelihood.terms if self.options.is_robust else None

    def _are_penalised(self, names: list[str], params: Floats) -> Bools:
        first, n_lags = int(self.fit_intercept), len(self.layout.lags)
        coef_var = params[:, names.index("noise_var") + 1 :]
        doubtful = np.abs(params[:, first : first + n_lags]).sum(1) ** 2 + coef_var.sum(1) > 1
        if doubtful.any():
            doubtful[doubtful] = self.form.dynamics.are_penalised(names, params[doubtful])
        return doubtful

    def estimate_covariance(self, estimate: Estimate, data: Data | Design) -> Covariance:
        """Least squares has only the sandwich form. A parameter on its bound has none."""
        likelihood, params = self.likelihood(self._as_fitted(estimate, data)), estimate.params
        if self.method != "ml":
            likeliest = likelihood.parameters.to_user(likelihood.search(self.options, None).working)
            return Stages(self.form, likelihood.design).covariance(
                estimate.vector, np.array(list(likeliest.values())), weighted=self.method == "wls"
            )
        held, errors = list(estimate.fixed), self.form.error_names
        if is_at_edge(np.array([params[name] for name in errors])):
            held += errors
        terms = self.row_terms(likelihood, estimate, data)
        return likelihood_covariance(
            likelihood, params, {name: params[name] for name in held}, terms
        )

    def conf_int(
        self, estimate: Estimate, data: Data | Design, std_errors: Floats, alpha: float
    ) -> Floats:
        """The bounds are those in the user's units, which the working units may have mixed."""
        design = self.design(data)
        parameters = self.form.parameters(design, design.floor_sd**2)
        return wald_intervals(parameters, estimate.params, std_errors, alpha)

    def describe(self, estimate: Estimate) -> Description:
        """The estimator, and a caution where it is inconsistent."""
        remarks = ""
        if self.method == "ls" and self.error_order and self.layout.lags:
            remarks = "Least squares is inconsistent if the errors are autocorrelated."
        errors = ", sandwich errors" if self.options.is_robust or self.method != "ml" else ""
        return Description({"Method": _METHODS[self.method] + errors}, {}, remarks)

    @property
    def predicts_mean(self) -> bool:
        return self.predictor == "mean"

    def predict_points(
        self, estimate: Estimate, series: Floats, means: Floats, variances: Floats
    ) -> Floats:
        """The signed root of the conditional mean square."""
        return np.where(means >= 0, 1.0, -1.0) * np.hypot(means, np.sqrt(variances))

    @property
    def fits_batches(self) -> bool:
        return self._is_one_call and self.predicts_mean

    def fit_batch(self, batch: Batch) -> BatchEstimates:
        layout, first = self.layout, int(self.fit_intercept)
        design = layout.design(Data.of(np.zeros(1)))  # stands for any series without X
        lags, is_random = np.array(layout.lags, dtype=np.int64), self.covariance != "none"
        fits = _core.rca_fit_batch(
            batch.for_kernel(layout), lags, self.fit_intercept, is_random, self.options.stopping
        )
        coef = layout.expand(fits[0][:, first : first + lags.size])
        process = partial(self.form.process, design=design)
        found = BatchEstimates.of(fits, names := self.form.names(design), process, coef)
        found.accepted[found.accepted] = ~self._are_penalised(names, found.params[found.accepted])
        return found

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        return cls(
            layout,
            FitOptions(200, 1e-8, is_robust=True),
            "diagonal",
            False,
            "ml",
            0,
            "mean",
            NoiseKind.NORMAL,
        )

    @classmethod
    def starting_models(cls, layout: Layout, space: SearchSpace) -> list[Self]:
        """Every order, since a fit is quick."""
        layouts = space.with_lags(replace(layout, exog_lags=space.exog_lags), space.max_order)
        has_level = not layout.n_differenced
        return [replace(cls.simplest(at), fit_intercept=has_level) for at in layouts if at.lags]

    def neighbours(self, space: SearchSpace) -> list[Self]:
        others = [replace(self, layout=layout) for layout in space.with_exog_lags(self.layout)]
        return [replace(self, fit_intercept=not self.fit_intercept), *others]

    def is_within(self, space: SearchSpace) -> bool:
        return space.allows(self.layout, has_constant=self.fit_intercept)

    @property
    def title(self) -> str:
        return "RCDR" if self.layout.exog_lags else "RCA"

    @property
    def _is_one_call(self) -> bool:
        is_plain = not self.options.fixed and self.options.parameter_uncertainty is not True
        return self.method == "ml" and self.form.is_independent and is_plain

    def _as_fitted(self, estimate: Estimate, data: Data | Design) -> Design:
        """The design with the exogenous terms that a fit has. A saved one may have fewer."""
        design = self.design(data)
        fitted = np.array([f"exog.{term}" in estimate.params for term in design.terms], np.bool_)
        return replace(design, exog=design.exog[fitted[design.used]], used=fitted)


def check_error_order(value: int) -> int:
    """Return a valid ``error_order``."""
    return check_integer("error_order", value, minimum=0, maximum=MAX_ERROR_ORDER)
