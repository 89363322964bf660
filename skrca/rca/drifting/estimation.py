"""Estimation of an autoregression with drifting coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrca.base.legacy.family import (
    Component,
    Description,
    Estimate,
    FitResult,
    LagFamily,
    Likelihood,
)
from skrca.base.legacy.statespace import StateSpaceComponent
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, Design, Layout, lag_name
from skrca.parts.parameters import Parameters, bounded, real
from skrca.rca.boundaries import floor_warnings, level_warnings
from skrca.rca.drifting.component import DriftingComponent
from skrca.rca.drifting.process import TimeVaryingARProcess, check_persistence
from skrca.rca.drifting.search import DriftSample, search
from skrca.rca.estimation import RCA
from skrca.rca.likelihood import user_likelihood
from skrca.rca.projection import regress
from skrca.rca.roots import MAX_PARTIAL
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_flag, check_integer, check_number, check_size
from skrca.utils.messages import DeferredWarning

#: The time of a fit grows as the cube of the number of lags.
MAX_LAGS = 24


@dataclass(frozen=True)
class TimeVaryingAR(LagFamily):
    """The settings of a fit. A persistence of None is estimated."""

    layout: Layout
    persistence: float | None = None
    fit_intercept: bool = True
    max_iter: int = 200
    tol: float = 1e-8

    @classmethod
    def checked(cls, layout: Layout, settings: Any) -> "TimeVaryingAR":
        """Validate the attributes of a forecaster."""
        if not layout.lags:
            raise ValueError(f"order must name at least one lag; got {settings.order!r}.")
        remedy = "List the lags that matter, as in order=(1, 12)."
        check_size("The number of lags in order", len(layout.lags), limit=MAX_LAGS, remedy=remedy)
        return cls(
            layout,
            None if settings.persistence is None else check_persistence(settings.persistence),
            check_flag("fit_intercept", settings.fit_intercept),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
        )

    def fit_rows(self, design: Design, start: Estimate | None) -> FitResult:
        """Maximise the Kalman filter's likelihood. The fit of RCA is one of the starts."""
        names = self._parameters(design).names
        design.require(len(names) + len(design.lags) * (self.persistence == 1))
        sample = DriftSample.from_design(design, self.fit_intercept, self.persistence)
        starts = [start.vector] if start is not None and list(start.params) == names else []
        if self.persistence in (None, 0):
            rca = RCA(self.layout, "diagonal", self.fit_intercept, self.max_iter, self.tol)
            starts.append(np.append(rca.fit_independent(design).point, [0.0] * sample.n_errors))
        starts = [sample.scale(own) for own in starts]
        found = search(sample, starts, self.max_iter, self.tol)
        params = sample.unscale(found.point)
        if sample.n_errors and not sample.split(params)[1][1:].any():
            params[-1] = 0.0  # fixed coefficients have no persistence to estimate
        process, named = (
            self._process(params, design),
            dict(zip(names, params.tolist(), strict=True)),
        )
        counts = sample.n_terms, len(names), found.converged, found.n_iter
        return Estimate(process, named, found.loglik, *counts), self._warnings(process, design)

    def _warnings(self, process: TimeVaryingARProcess, design: Design) -> list[DeferredWarning]:
        deferred = floor_warnings(process.noise_var, process.coef_var, design.floor_sd)
        if self.persistence is None and abs(process.persistence) > MAX_PARTIAL - 1e-6:
            remedy = "Try persistence=1." if process.persistence > 0 else "Try persistence=0."
            message = f"The persistence was held at its bound, {process.persistence:.4f}. {remedy}"
            deferred.append((BoundaryWarning, message))
        if self.persistence == 1 and len(design.lags) > 1:
            deferred += level_warnings(design, "the differences between random walks", 1e-5)
        return deferred

    def fit_likelihood(self, design: Design) -> Likelihood:
        """The Gaussian likelihood, given the first lags and any steps of a diffuse start."""
        sample = DriftSample.from_design(design, self.fit_intercept, self.persistence)
        own = user_likelihood(
            design, sample, self._parameters(design), lambda params: self._process(params, design)
        )
        return replace(own, estimate=lambda p: replace(own.estimate(p), n_obs=sample.n_terms))

    def components(self, estimate: Estimate, data: Data) -> Sequence[Component]:
        """RCA's own component where the model is RCA, since its moments are exact."""
        process = estimate.process
        assert isinstance(process, TimeVaryingARProcess)
        if not process._is_rca:
            return [DriftingComponent(process, self.layout, data)]
        system = process._independent._state_space()
        return [StateSpaceComponent.conditional(system, self.layout, data)]

    def describe(self, estimate: Estimate) -> Description:
        """The estimator, and a persistence that was given."""
        facts = {"Method": "maximum likelihood, sandwich errors"}
        if self.persistence is not None:
            facts["Persistence"] = f"{self.persistence:g}" + ", a random walk" * (
                self.persistence == 1
            )
        return Description(facts)

    def _parameters(self, design: Design) -> Parameters:
        lags, persistence = self.layout.lags, ["persistence"] * (self.persistence is None)
        means = [lag_name("coef", lag) for lag in lags if self.persistence != 1]
        return Parameters(
            [
                real(["intercept"] * self.fit_intercept + means),
                bounded(["noise_var"], design.floor_sd**2),
                bounded([lag_name("coef_var", lag) for lag in lags]),
                bounded(persistence, -MAX_PARTIAL, MAX_PARTIAL),
            ]
        )

    def _process(self, params: Floats, design: Design) -> TimeVaryingARProcess:
        first, n_lags = int(self.fit_intercept), len(self.layout.lags)
        intercept, noise = params[0] if first else 0.0, first + n_lags * (self.persistence != 1)
        coef = params[first:noise]
        if self.persistence == 1:  # a centre for the diffuse start
            rows = design.compact()
            coef = (
                regress(rows.target - intercept, rows.lags)
                if rows.n_obs > n_lags
                else np.zeros(n_lags)
            )
        persistence = params[-1] if self.persistence is None else self.persistence
        coef_var = params[noise + 1 :][:n_lags]
        return TimeVaryingARProcess(
            coef, coef_var, params[noise], persistence, intercept, self.layout.lags
        )
