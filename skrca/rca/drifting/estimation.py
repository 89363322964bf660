"""Estimation of an autoregression with drifting coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.options import FitOptions
from skrca.base.family import Description, LagFamily
from skrca.base.processes.series import SeriesProcess
from skrca.inputs.design import Data, Design, Layout
from skrca.parts.noise import NoiseKind
from skrca.rca.drifting.likelihood import DriftingLikelihood
from skrca.rca.drifting.process import TimeVaryingARProcess, check_persistence
from skrca.rca.form import RCAForm
from skrca.rca.regression import without_end_gaps
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_flag, check_size

#: The time of a fit grows as the cube of the number of lags.
MAX_LAGS = 24


@dataclass(frozen=True)
class TimeVaryingAR(LagFamily):
    """The settings of a fit. A persistence of None is estimated."""

    persistence: float | None
    fit_intercept: bool
    noise: NoiseKind

    @classmethod
    def checked(
        cls,
        layout: Layout,
        options: FitOptions,
        persistence: float | None,
        fit_intercept: bool,
        noise: str,
    ) -> "TimeVaryingAR":
        """Validate the arguments of a forecaster."""
        if not layout.lags:
            raise ValueError("order must name at least one lag; got none.")
        remedy = "List the lags that matter, as in order=(1, 12)."
        check_size("The number of lags in order", len(layout.lags), limit=MAX_LAGS, remedy=remedy)
        persistence = None if persistence is None else check_persistence(persistence)
        return cls(
            layout,
            options,
            persistence,
            check_flag("fit_intercept", fit_intercept),
            NoiseKind.checked(noise),
        )

    @property
    def has_constant(self) -> bool:
        return self.fit_intercept

    def likelihood(self, data: Data | Design) -> DriftingLikelihood:
        form, design = (
            RCAForm(self.layout, self.fit_intercept, noise=self.noise),
            without_end_gaps(self.design(data)),
        )
        return DriftingLikelihood(form, self.persistence, design, self.options)

    def row_terms(
        self, likelihood: Likelihood, estimate: Estimate, data: Data | Design
    ) -> Callable[[Floats], Floats] | None:
        """The kernel has them."""
        return likelihood.terms if self.options.is_robust else None

    def process(self, estimate: Estimate, data: Data) -> SeriesProcess:
        """RCA's process where the model is RCA, since its moments are exact."""
        process = cast(TimeVaryingARProcess, estimate.process)
        return SeriesProcess(process._independent if process._is_rca else process, self.layout)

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
