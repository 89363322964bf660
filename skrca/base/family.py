"""What a model family supplies, and what its estimator returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.estimation.component import Component
from skrca.base.estimation.information import Covariance
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.surface import Surface
from skrca.base.process import BaseProcess, Process
from skrca.base.processes.statespace import StateSpaceComponent
from skrca.exceptions import BoundaryWarning, DataWarning
from skrca.inputs.design import Data, Design, Layout
from skrca.inputs.tables.indicators import source_column
from skrca.parts.marginals.interface import Marginals
from skrca.parts.parameters import Parameters
from skrca.parts.statespace.filtering import filter_each_row
from skrca.parts.statespace.form import MIN_DOF, StateSpace
from skrca.parts.statespace.means import MeanRecursion
from skrca.utils.arrays import Bools, Floats, Ints, Seed
from skrca.utils.messages import DeferredWarning
from skrca.utils.saving import Saved
from skrca.utils.stages import Stages, in_one_stage, run_alone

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
    "StagedFamily",
    "StagedLagFamily",
    "Stages",
    "dropped_term_warnings",
    "exact_fit_warning",
    "floor_warning",
    "tail_warnings",
]


class FitStatistics:
    """The estimates and criteria of a fit."""

    params: dict[str, float]
    loglik: float
    n_obs: int
    n_params: int
    converged: bool
    n_iter: int

    @property
    def aic(self) -> float:
        """Akaike's criterion. Smaller is better."""
        return 2 * (self.n_params - self.loglik)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Smaller is better."""
        return self.n_params * math.log(self.n_obs) - 2 * self.loglik


@dataclass(frozen=True, eq=False)
class Estimate(FitStatistics, Saved, saved_as="estimate"):
    """The result of a fit, in the user's units."""

    process: BaseProcess
    params: dict[str, float]
    loglik: float
    n_obs: int
    n_params: int
    converged: bool = True
    #: Iterations from the best start; 1 for a closed form.
    n_iter: int = 1
    _: KW_ONLY
    #: The names of the parameters that were given and not estimated.
    fixed: tuple[str, ...] = ()
    #: If forecasts allow for the error of the estimates, draws (n_draws, len(params)) of them.
    param_draws: Floats | None = None

    @property
    def vector(self) -> Floats:
        """The values of ``params``."""
        return np.array(list(self.params.values()))

    def why_unconverged(self) -> str:
        """What to tell the user if ``converged`` is false."""
        return (
            "The fit reached its iteration limit before it converged. Raise max_iter, or "
            "loosen tol."
        )


#: What a fit returns.
FitResult = tuple[Estimate, list[DeferredWarning]]


@dataclass(frozen=True)
class Description:
    """What a family adds to the summary of a fit."""

    facts: dict[str, str] = field(default_factory=dict)
    #: Further columns of the table of parameters.
    columns: dict[str, Floats] = field(default_factory=dict)
    remarks: str = ""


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

    @abstractmethod
    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Fit one series. ``start`` is an earlier fit to begin from."""

    def stages(self, data: Data, start: Estimate | None = None) -> Stages[FitResult]:
        """`estimate`, as a panel runs it: see `StagedFamily`."""
        return in_one_stage(self.estimate, data, start)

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

    def mean_recursion(self, estimate: Estimate, data: Data) -> MeanRecursion | None:
        """The point forecasts after data that has no X, if they can be had without `components`.

        This is optional. A worker makes it with the fit, so a panel's forecasts are cheap.
        """
        return None

    def fitted_layout(self, estimate: Estimate) -> Layout:
        """The lags and differences of an estimate's process."""
        return self.layout

    @property
    def follows_calendar(self) -> bool:
        """Whether it needs the rows' times, in `Data.times` and through `Component.at_times`."""
        return False

    def refusal(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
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
    def fit(self, design: Design, start: Estimate | None) -> FitResult:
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
        return system.noise.mixture(*filter_each_row(system, rows, exog_columns)[:3])

    def estimate(self, data: Data | Design, start: Estimate | None = None) -> FitResult:
        """Difference and lag the series, then `fit`."""
        design = self.design(data)
        estimate, deferred = self.fit(design, start)
        return estimate, dropped_term_warnings(design.terms, design.used) + deferred

    def likelihood(self, data: Data | Design) -> Likelihood | None:
        """Difference and lag the series, then `fit_likelihood`."""
        return self.fit_likelihood(self.design(data))

    def cov_params(self, estimate: Estimate, data: Data | Design) -> Covariance:
        """Difference and lag the series, then `fit_cov_params`."""
        return self.fit_cov_params(estimate, self.design(data))


class StagedFamily(Family):
    """A family whose fit pauses at each search, so that a panel's searches can run in groups."""

    @abstractmethod
    def stages(self, data: Data, start: Estimate | None = None) -> Stages[FitResult]:
        """Fit one series, with ``yield from maximise_in_stages(...)`` for each search."""

    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Run `stages` to the end."""
        return run_alone(self.stages(data, start))


class StagedLagFamily(LagFamily):
    """As `StagedFamily`, for one that is estimated from regression rows."""

    @abstractmethod
    def fit_stages(self, design: Design, start: Estimate | None) -> Stages[FitResult]:
        """Fit the rows of a design."""

    def fit(self, design: Design, start: Estimate | None) -> FitResult:
        """Run `fit_stages` to the end."""
        return run_alone(self.fit_stages(design, start))

    def stages(self, data: Data | Design, start: Estimate | None = None) -> Stages[FitResult]:
        """Difference and lag the series, then `fit_stages`."""
        design = self.design(data)
        estimate, deferred = yield from self.fit_stages(design, start)
        return estimate, dropped_term_warnings(design.terms, design.used) + deferred

    def estimate(self, data: Data | Design, start: Estimate | None = None) -> FitResult:
        """Run `stages` to the end."""
        return run_alone(self.stages(data, start))


def _state_space(estimate: Estimate) -> StateSpace:
    assert isinstance(estimate.process, Process), (
        "a family without this form has its own components"
    )
    return estimate.process._system


def dropped_term_warnings(terms: tuple[str, ...], used: Bools) -> list[DeferredWarning]:
    """A warning that names the exogenous terms that were dropped, if any were.

    Some indicators of a category column are always redundant, so they are named only if all are.
    """
    flagged = list(zip(terms, used, strict=True))
    in_use = {source_column(term) for term, kept in flagged if kept} - {None}
    dropped = [repr(t) for t, kept in flagged if not kept and source_column(t) not in in_use]
    if not dropped:
        return []
    message = (
        f"Dropped {', '.join(dropped)} from X: constant, or collinear with earlier columns. "
        "Leave it out of X to silence this warning."
    )
    return [(DataWarning, message)]


def floor_warning(what: str, floor_sd: float, remedy: str) -> DeferredWarning:
    """A warning that a standard deviation was held at its floor."""
    return BoundaryWarning, f"The variance floor binds for {what}, at sd {floor_sd:.3g}. {remedy}"


def tail_warnings(dof: float) -> list[DeferredWarning]:
    """A warning if the degrees of freedom of t noise were held at their least."""
    if dof > 1.001 * MIN_DOF:
        return []
    message = (
        f"The degrees of freedom were held at their least, {MIN_DOF}. The noise may have no "
        "finite variance, so rely on quantiles, and not on variances or on noise_var."
    )
    return [(BoundaryWarning, message)]


def exact_fit_warning(floor_sd: float) -> DeferredWarning:
    """The `floor_warning` of a model that leaves no noise at all."""
    return floor_warning(
        "the noise", floor_sd, "The model fits the series exactly, so intervals may be too narrow."
    )
