"""What a model family supplies, and what its estimator returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate, FitStatistics
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.warnings import dropped_term_warnings, exact_fit_warning, floor_warning
from skrca.base.family import Description
from skrca.base.legacy.adapter import of_components
from skrca.base.legacy.component import Component
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.process import Process
from skrca.base.legacy.statespace import StateSpaceComponent
from skrca.base.legacy.surface import Surface
from skrca.base.processes.mixture import mix
from skrca.base.processes.process import Member
from skrca.base.processes.series import SeriesProcess
from skrca.inputs.design import Data, Design, Layout
from skrca.parts.marginals.interface import Marginals
from skrca.parts.noise import Noise
from skrca.parts.parameters import Parameters
from skrca.parts.statespace.filtering import filter_each_row
from skrca.parts.statespace.form import StateSpace
from skrca.utils.arrays import Floats, Ints, Seed
from skrca.utils.messages import DeferredWarning

__all__ = [
    "Component",
    "Covariance",
    "DeferredWarning",
    "Description",
    "Estimate",
    "Family",
    "FitResult",
    "FitStatistics",
    "LagFamily",
    "Likelihood",
    "Marginals",
    "dropped_term_warnings",
    "exact_fit_warning",
    "floor_warning",
    "tail_warnings",
]


#: What a fit returns.
FitResult = tuple[Estimate, list[DeferredWarning]]


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A model's validated settings, and how to estimate it. Subclasses are frozen dataclasses."""

    if TYPE_CHECKING:  # a subclass declares this field, in any position
        layout: Layout
    _: KW_ONLY
    #: `base` sets these three from the estimator, and applies them by way of `likelihood`.
    fixed: Mapping[str, float] = field(default_factory=dict, compare=False)
    parameter_uncertainty: bool = False
    draw_seed: Seed = 0

    @property
    def options(self) -> FitOptions:
        """As in `skrca.base.family.Family`."""
        return FitOptions(500, 1e-8, self.draw_seed, self.fixed, self.parameter_uncertainty)

    @abstractmethod
    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Fit one series. ``start`` is an earlier fit to begin from."""

    def fit(self, data: Any, warm: Estimate | None = None) -> Estimate:
        """As in `skrca.base.family.Family`."""
        from skrca.base.legacy.fitting import fit_family

        estimate, deferred = fit_family(self, data, warm)
        return replace(estimate, warnings=deferred)

    def estimate_covariance(self, estimate: Estimate, data: Any) -> Covariance:
        """As in `skrca.base.family.Family`."""
        from skrca.base.legacy.fitting import Inference

        return Inference(self, estimate, data).covariance

    def conf_int(self, estimate: Estimate, data: Any, std_errors: Floats, alpha: float) -> Floats:
        """As in `skrca.base.family.Family`."""
        from skrca.base.legacy.fitting import Inference

        return Inference(self, estimate, data).intervals(alpha)

    def weighted_estimates(self, estimate: Estimate, data: Any) -> list[tuple[Estimate, float]]:
        """As in `skrca.base.family.Family`."""
        from skrca.base.legacy.fitting import weighted_estimates

        return weighted_estimates(self, estimate, data)

    def likelihood(self, data: Data) -> Likelihood | None:
        """The likelihood that `estimate` maximises; None for any other kind of estimator."""
        return None

    def cov_params(self, estimate: Estimate, data: Data) -> Covariance:
        """The covariance of the estimates, in the order of ``estimate.params``."""
        if (likelihood := self.likelihood(data)) is not None:
            return Surface(likelihood, {}, estimate.vector).covariance()
        return Covariance.of_errors(self.std_errors(estimate, data))

    def parameters(self, estimate: Estimate, data: Data) -> Parameters | None:
        """The statement of an estimate's parameters, whose bounds their intervals respect."""
        likelihood = self.likelihood(data)
        return None if likelihood is None else likelihood.parameters

    def intervals(self, estimate: Estimate, data: Data, alpha: float) -> Floats | None:
        """Intervals (n_params, 2) for the parameters, if they do not follow from `cov_params`."""
        return None

    def std_errors(self, estimate: Estimate, data: Data) -> Floats:
        """Standard errors alone, for a family that has neither `likelihood` nor `cov_params`."""
        return np.full(len(estimate.params), np.nan)

    def components(self, estimate: Estimate, data: Data) -> Sequence[Component]:
        """The weighted models whose forecasts are mixed. Most families have just one."""
        return [StateSpaceComponent.conditional(_state_space(estimate), self.layout, data)]

    def process(self, estimate: Estimate, data: Data) -> Any:
        """As in `skrca.base.family.Family`."""
        if type(self).components is Family.components:
            return SeriesProcess(estimate.process, self.layout)
        return of_components(self, [(estimate, 1.0)], data)

    def averaged_process(self, estimate: Estimate, data: Data) -> Any:
        """As in `skrca.base.family.Family`."""
        weighted = self.weighted_estimates(estimate, data)
        if type(self).components is not Family.components:
            return of_components(self, weighted, data)
        return mix([Member(self.process(drawn, data), weight) for drawn, weight in weighted])

    def fitted_layout(self, estimate: Estimate) -> Layout:
        """The lags and differences of an estimate's process."""
        return self.layout

    @property
    def follows_calendar(self) -> bool:
        """Whether it needs the rows' times, in `Data.times` and through `Component.at_times`."""
        return False

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        """The first row whose value the model cannot take, and the rule that it breaks.

        ``estimate`` is the fit that would take the values in, or None before a fit or a refit.
        """
        return None

    @property
    def fits_batches(self) -> bool:
        """Whether these settings have a `fit_batch`."""
        return False

    def fit_batch(self, batch: Batch) -> BatchEstimates:
        """Fit many series in one call of a kernel, with the results that `estimate` gives for each.

        This is optional, and is useful where Python's overhead dominates a fit. It
        must decline any series that needs a warning or an error, which is then fitted alone.
        """
        raise NotImplementedError

    def describe(self, estimate: Estimate) -> Description:
        """What the summary should say beyond what it says of every model."""
        return Description()

    @property
    def predicts_mean(self) -> bool:
        """Whether point forecasts are conditional means. If not, `predict_points` gives them."""
        return True

    def predict_points(
        self, estimate: Estimate, series: Floats, means: Floats, variances: Floats
    ) -> Floats:
        """Point forecasts of the differenced series, at its own steps and then beyond its end.

        ``means`` and ``variances`` are the conditional moments at those same steps.
        """
        return means


class LagFamily(Family):
    """A family that is estimated from regression rows, so it can also be fitted to a lag matrix."""

    @property
    def has_constant(self) -> bool:
        """Whether the model has an intercept. Pass this to `make_design`."""
        return bool(getattr(self, "fit_intercept", True))

    @property
    def takes_weights(self) -> bool:
        """Whether the rows are independent, and every method here honours `Design.weights`."""
        return False

    def design(self, data: Data | Design) -> Design:
        """The regression rows of a series. Those of a lag matrix are returned as they are."""
        if isinstance(data, Design):
            return data
        return self.layout.design(data, has_constant=self.has_constant)

    @abstractmethod
    def fit_rows(self, design: Design, start: Estimate | None) -> FitResult:
        """Fit the rows of a design."""

    def fit_likelihood(self, design: Design) -> Likelihood | None:
        """As `likelihood`, for `fit`."""
        return None

    def fit_cov_params(self, estimate: Estimate, design: Design) -> Covariance:
        """As `cov_params`, for the result of `fit`."""
        if (likelihood := self.fit_likelihood(design)) is not None:
            return Surface(likelihood, {}, estimate.vector).covariance()
        return Covariance.of_errors(self.fit_std_errors(estimate, design))

    def fit_std_errors(self, estimate: Estimate, design: Design) -> Floats:
        """As `std_errors`, for the result of `fit`."""
        return np.full(len(estimate.params), np.nan)

    def predict_rows(self, estimate: Estimate, rows: Floats, exog_columns: Ints) -> Marginals:
        """The distribution of the target of each row of a lag matrix: see `filter_each_row`."""
        system = _state_space(estimate)
        return system.noise.marginals(*filter_each_row(system, rows, exog_columns)[:3])

    def estimate(self, data: Data | Design, start: Estimate | None = None) -> FitResult:
        """Difference and lag the series, then `fit`."""
        design = self.design(data)
        estimate, deferred = self.fit_rows(design, start)
        return estimate, dropped_term_warnings(design.terms, design.used) + deferred

    def likelihood(self, data: Data | Design) -> Likelihood | None:
        """Difference and lag the series, then `fit_likelihood`."""
        return self.fit_likelihood(self.design(data))

    def cov_params(self, estimate: Estimate, data: Data | Design) -> Covariance:
        """Difference and lag the series, then `fit_cov_params`."""
        return self.fit_cov_params(estimate, self.design(data))


def _state_space(estimate: Estimate) -> StateSpace:
    assert isinstance(estimate.process, Process), (
        "a family without this form has its own components"
    )
    return estimate.process._system


def tail_warnings(dof: float) -> list[DeferredWarning]:
    """See `Noise.warnings`."""
    return Noise(dof).warnings()
