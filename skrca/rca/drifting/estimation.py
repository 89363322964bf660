"""Estimation of an autoregression with drifting coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.options import FitOptions
from skrca.base.family import Description, LagFamily
from skrca.base.processes.series import SeriesProcess
from skrca.inputs.design import Data, Design, Layout
from skrca.parts.noise import NoiseKind
from skrca.rca.drifting.beta import BetaLikelihood
from skrca.rca.drifting.likelihood import DriftingLikelihood
from skrca.rca.drifting.process import TimeVaryingARProcess, check_persistence
from skrca.rca.form import RCAForm
from skrca.rca.regression import without_end_gaps
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_choice, check_flag, check_size

#: The time of a fit grows as the cube of the number of lags.
MAX_LAGS = 24


@dataclass(frozen=True)
class TimeVaryingAR(LagFamily):
    """The settings of a fit. A persistence of None is estimated."""

    persistence: float | None
    fit_intercept: bool
    noise: NoiseKind
    drifting_intercept: bool
    is_beta: bool

    @classmethod
    def checked(cls, layout: Layout, options: FitOptions, settings: Any) -> "TimeVaryingAR":
        """Validate the arguments of a forecaster."""
        if not layout.lags:
            raise ValueError("order must name at least one lag; got none.")
        remedy = "List the lags that matter, as in order=(1, 12)."
        check_size("The number of lags in order", len(layout.lags), limit=MAX_LAGS, remedy=remedy)
        law = check_choice("coef_distribution", settings.coef_distribution, "normal", "beta")
        family = cls(
            layout,
            options,
            None if settings.persistence is None else check_persistence(settings.persistence),
            check_flag("fit_intercept", settings.fit_intercept),
            NoiseKind.checked(settings.noise),
            check_flag("drifting_intercept", settings.drifting_intercept),
            law == "beta",
        )
        if family.drifting_intercept and not (family.fit_intercept and family.persistence != 0):
            raise ValueError(
                "drifting_intercept needs fit_intercept=True, and a persistence that is not 0."
            )
        is_plain = len(layout.lags) == 1 and family.persistence != 1
        if family.is_beta and (family.drifting_intercept or not is_plain):
            raise ValueError(
                "coef_distribution='beta' needs one lag, persistence below 1 and a fixed intercept."
            )
        if family.is_beta:  # its likelihood has these parameters under all settings
            given = {} if family.persistence is None else {"persistence": family.persistence}
            given |= {} if family.fit_intercept else {"intercept": 0.0}
            return replace(family, options=replace(options, fixed={**options.fixed, **given}))
        return family

    @property
    def has_constant(self) -> bool:
        return self.fit_intercept

    def likelihood(self, data: Data | Design) -> Likelihood:
        design = without_end_gaps(self.design(data))
        form = RCAForm(self.layout, self.fit_intercept, noise=self.noise)
        if self.is_beta:
            return BetaLikelihood(form, design)
        return DriftingLikelihood(
            form, self.persistence, self.drifting_intercept, design, self.options
        )

    def row_terms(
        self, likelihood: Likelihood, estimate: Estimate, data: Data | Design
    ) -> Callable[[Floats], Floats] | None:
        """The Kalman filter's kernel has them."""
        if self.is_beta:
            return super().row_terms(likelihood, estimate, data)
        return likelihood.terms if self.options.is_robust else None

    def process(self, estimate: Estimate, data: Data) -> SeriesProcess:
        """RCA's process where the model is RCA, since its moments are exact."""
        if isinstance(process := estimate.process, TimeVaryingARProcess) and process._is_rca:
            process = process._independent
        return SeriesProcess(process, self.layout)

    def describe(self, estimate: Estimate) -> Description:
        """The estimator, and a persistence that was given."""
        facts = {
            "Method": "maximum likelihood" + (", sandwich errors" if self.options.is_robust else "")
        }
        if self.persistence == 1:
            facts["Persistence"] = "1, a random walk"
        elif self.persistence is not None:
            facts["Persistence"] = f"{self.persistence:g}"
        return Description(facts)
