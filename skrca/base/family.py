"""What a model family supplies: validated settings, and the likelihood that they describe."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from enum import Enum
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.draws import draw_parameters
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.inference import likelihood_covariance, wald_intervals
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.thinning import representatives
from skrca.base.estimation.warnings import dropped_term_warnings
from skrca.base.processes.mixture import mix
from skrca.base.processes.process import Member, Process
from skrca.base.processes.recentred import Recentred
from skrca.base.processes.series import SeriesProcess
from skrca.base.search_space import SearchSpace
from skrca.inputs.design import Data, Design, Layout
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy

#: Under ``parameter_uncertainty="auto"``.
_FEW_DRAWS = 60
#: The error of a computed unit root.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Description:
    """What a family adds to the summary of a fit."""

    facts: dict[str, str] = field(default_factory=dict)
    #: Further columns of the table of parameters.
    columns: dict[str, Floats] = field(default_factory=dict)
    remarks: str = ""


@dataclass(frozen=True)
class Family:
    """A model's validated settings. A subclass is a frozen dataclass that supplies `likelihood`.

    Its fields have no defaults, since the estimator's signature has the only copy of those.
    """

    layout: Layout
    options: FitOptions

    #: Whether the process describes the errors of a regression on X, whose coefficients are the
    #: parameters named ``exog.<column>``. If not, it takes the layout's lags of X.
    is_regression: ClassVar[bool] = False
    #: About how many draws of the parameters a forecast that `widens` averages over.
    n_representatives: ClassVar[int] = 20

    def likelihood(self, data: Data) -> Likelihood:
        """The model on one series. A family without one replaces `fit` and what follows it."""
        raise NotImplementedError

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """Fit one series, by default by maximum likelihood. ``warm`` is an earlier fit."""
        return fit(self.likelihood(data), self.options, warm)

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        """The covariance of the estimates, in the order of ``estimate.params``."""
        fixed = {name: estimate.params[name] for name in estimate.fixed}
        likelihood = self.likelihood(data)
        terms = self.row_terms(likelihood, estimate, data)
        return likelihood_covariance(likelihood, estimate.params, fixed, terms)

    def row_terms(
        self, likelihood: Likelihood, estimate: Estimate, data: Any
    ) -> Callable[[Floats], Floats] | None:
        """If standard errors are robust, each row's log density given the working parameters."""

        def terms(working: Floats) -> Floats:
            params = estimate.params | likelihood.parameters.to_user(working)
            moved = replace(estimate, process=likelihood.process(params), params=params)
            return self._log_densities(moved, data)

        return terms if self.options.is_robust else None

    def _log_densities(self, estimate: Estimate, data: Any) -> Floats:
        return self.process(estimate, data).terms(data, self.layout)

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """Confidence intervals (n_params, 2)."""
        return wald_intervals(self.likelihood(data).parameters, estimate.params, std_errors, alpha)

    def process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        """The estimate's process, as one of the series that it was fitted to."""
        regression = None
        if self.is_regression and data.exog_names:
            regression = np.array([estimate.params.get(f"exog.{x}", 0.0) for x in data.exog_names])
        return SeriesProcess(estimate.process, self.layout, regression)

    def averaged_process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        """The process that forecasts come from."""
        mixture = partial(self._mixture, estimate, data)
        return (
            Recentred(self.process(estimate, data), mixture) if self.widens(estimate) else mixture()
        )

    def _mixture(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        return mix(self.members(estimate, data))

    def members(self, estimate: Estimate, data: Data) -> list[Member]:
        """The processes of `weighted_estimates`."""
        weighted = self.weighted_estimates(estimate, data)
        return [Member(self.process(drawn, data), weight) for drawn, weight in weighted]

    def widens(self, estimate: Estimate) -> bool:
        """Whether ``parameter_uncertainty="auto"`` applies: the rows are few for the parameters."""
        return bool(self.are_few(estimate.n_obs, estimate.n_params))

    def are_few(self, n_obs: Any, n_params: int) -> Any:
        """`widens`, for a number of rows or for each of an array of them."""
        most_rows = min(40 * n_params, 200 + 5 * n_params)
        return (self.options.parameter_uncertainty == "auto") & (n_obs < most_rows)

    def weighted_estimates(self, estimate: Estimate, data: Any) -> list[tuple[Estimate, float]]:
        """The models that forecasts come from: the estimate, or those of its draws.

        A draw whose mean grows faster than the estimate's is left out, since at a long horizon it
        would decide the mean of them all.
        """
        if (draws := estimate.param_draws) is None and not self.widens(estimate):
            return [(estimate, 1.0)]
        likelihood, limit, kept = self.likelihood(data), estimate.process._growth_above_one(), []
        if draws is not None:
            draws, counts = np.unique(draws, axis=0, return_counts=True)
            weights = counts.astype(np.float64)
        else:
            fixed, rng = (
                {name: estimate.params[name] for name in estimate.fixed},
                np.random.default_rng(0),
            )
            if (
                draws := draw_parameters(likelihood, estimate.params, fixed, _FEW_DRAWS, rng)
            ) is None:
                return [(estimate, 1.0)]
            chosen, weights = representatives(draws, self.n_representatives)
            draws = draws[chosen]
        for draw, weight in zip(draws.tolist(), weights.tolist(), strict=True):
            params = dict(zip(estimate.params, draw, strict=True))
            if (process := likelihood.process(params))._growth_above_one() <= limit + _ROUNDING:
                kept.append((replace(estimate, process=process, params=params), weight))
        total = sum(weight for _, weight in kept)
        return [(drawn, weight / total) for drawn, weight in kept] or [(estimate, 1.0)]

    def describe(self, estimate: Estimate) -> Description:
        """What the summary should say beyond what it says of every model."""
        return Description()

    def fitted_layout(self, estimate: Estimate) -> Layout:
        """The lags and differences of an estimate's process."""
        return self.layout

    @property
    def follows_calendar(self) -> bool:
        """Whether it needs the rows' times in `Data.times`."""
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
        """Fit many series in one call of a kernel, with the results that `fit` gives for each.

        This pays only where the Python around a fit takes longer than the fit. It must decline
        any series that needs a warning or an error, which is then fitted alone.
        """
        raise NotImplementedError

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

    # The rest is only for a family that `AutoForecaster` searches.

    #: Its name in ``families`` and in the leaderboard.
    name: ClassVar[str]
    #: Whether the search's models are linear with normal noise, or are of counts or demand.
    is_linear: ClassVar[bool] = False
    is_nonnegative: ClassVar[bool] = False
    #: Whether its estimates are shrunk, so that a few rows for each are enough.
    shrinks_effects: ClassVar[bool] = False

    @property
    def is_nonlinear(self) -> bool:
        """Whether it has regimes or a changing variance that can account for a very large error."""
        return not (self.is_linear or self.is_nonnegative)

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """The model from which the others are `changes`, with a search's stopping rule."""
        raise NotImplementedError

    @classmethod
    def starting_models(cls, layout: Layout, space: SearchSpace) -> list[Self]:
        """The models, with the differences of ``layout``, from which a stepwise search begins."""
        return []

    def neighbours(self, space: SearchSpace) -> list[Self]:
        """The models that differ from this one in one respect."""
        return []

    def is_within(self, space: SearchSpace) -> bool:
        """Whether a search may try this starting model or neighbour."""
        return True

    @property
    def changes(self) -> dict[str, object]:
        """The fields that differ from those of the `simplest` model."""
        given, simplest = vars(self), vars(self.simplest(self.layout))
        return {f.name: given[f.name] for f in fields(self) if given[f.name] != simplest[f.name]}

    @property
    def title(self) -> str:
        """What the `label` begins with."""
        return self.name.upper()

    @property
    def label(self) -> str:
        """The model's name in the leaderboard."""
        layout, changes = self.layout, sorted(self.changes.items())
        given = [("exog_lags", layout.exog_lags), ("d", layout.d), ("D", layout.D), *changes]
        traits = [name if value is True else f"{name}={value}" for name, value in given if value]
        return f"{self.title}({', '.join([str(layout.order_or_lags), *traits])})"

    @property
    def meaning(self) -> str:
        """What it says of a series that this model is the best, as a clause."""
        raise NotImplementedError

    @property
    def differences(self) -> str:
        """A sentence on the differences that the model takes. It is empty if it can take none."""
        kinds = ("ordinary", self.layout.d), ("seasonal", self.layout.D)
        taken = [f"{n} {kind} difference{'s' if n > 1 else ''}" for kind, n in kinds if n]
        return f"It takes {' and '.join(taken) or 'no differences'}."

    @property
    def is_seasonal(self) -> bool:
        """Whether the model has terms for the layout's period, if that is above 1."""
        return self.layout.D > 0 or self.layout.sp in self.layout.lags

    def n_lost(self, n_rows: int) -> int:
        """The leading rows of a series for which it has no proper forecast."""
        return self.layout.n_differenced + self.layout.order

    def fitted_periods(self, estimate: Estimate) -> tuple[float, ...]:
        """The periods of the seasons that a fit has terms for."""
        return (self.layout.sp,) if self.layout.sp > 1 and self.is_seasonal else ()

    @property
    def arguments(self) -> dict[str, object]:
        """The settings as its forecaster's arguments, among others that it may not take."""
        plain = {k: v.value if isinstance(v, Enum) else v for k, v in vars(self).items()}
        stopping = {
            "max_iter": self.options.max_iter,
            "tol": self.options.tol,
            "parameter_uncertainty": False,
        }
        return plain | stopping | asdict(self.layout) | {"order": self.layout.order_or_lags}


@dataclass(frozen=True)
class LagFamily(Family, ABC):
    """A family that is estimated from regression rows, so it can also be fitted to a lag matrix.

    Wherever a method takes a series, it also takes the `Design` of a lag matrix.
    """

    @property
    @abstractmethod
    def has_constant(self) -> bool:
        """Whether the model has an intercept, with which a column of X can be collinear."""

    @property
    def takes_weights(self) -> bool:
        """Whether the rows are independent, and the likelihood honours `Design.weights`."""
        return False

    @abstractmethod
    def likelihood(self, data: Data | Design) -> Likelihood:
        """The model on the rows that `design` gives."""

    def design(self, data: Data | Design) -> Design:
        """The regression rows of a series. Those of a lag matrix are returned as they are."""
        if isinstance(data, Design):
            return data
        return self.layout.design(data, has_constant=self.has_constant)

    def fit(self, data: Data | Design, warm: Estimate | None = None) -> Estimate:
        """Difference and lag the series, then `fit_design`."""
        design = self.design(data)
        dropped = dropped_term_warnings(design.terms, design.used)
        return self.fit_design(design, warm).with_warnings(dropped)

    def fit_design(self, design: Design, warm: Estimate | None) -> Estimate:
        """Fit the rows, by default by maximum likelihood."""
        return fit(self.likelihood(design), self.options, warm)

    def _log_densities(self, estimate: Estimate, data: Data | Design) -> Floats:
        if isinstance(data, Data):
            return super()._log_densities(estimate, data)
        exog = data.expand_exog(data.exog.T)
        exog = np.empty((data.target.size, 0)) if exog is None else exog
        if not self.takes_weights:  # the rows are a series
            exog = np.pad(exog, ((data.series.size - len(exog), 0), (0, 0)))
            exog[-data.target.size :][~data.complete] = np.nan
            return estimate.process.terms(Data(data.series, exog), Layout(self.layout.lags))
        rows = np.hstack([self.layout.expand(data.lags.T), exog])[data.complete]
        columns = self.layout.order + np.arange(exog.shape[1])[None]
        forecasts = self.predict_rows(estimate, rows, columns, np.zeros((2, columns.size)))
        found = forecasts.log_density(data.target[data.complete])
        return found if data.weights is None else found * np.sqrt(data.weights[data.complete])

    def predict_rows(
        self, estimate: Estimate, rows: Floats, exog_columns: Ints, exog_moments: Floats
    ) -> Marginals:
        """The distribution of the target of each row of a lag matrix."""
        return estimate.process.row_forecasts(rows, exog_columns, exog_moments)


@dataclass(frozen=True, eq=False)
class Inference:
    """How uncertain the estimates of one fit are."""

    family: Family
    estimate: Estimate
    #: A series, or the design of a lag matrix.
    data: Any

    @lazy
    def covariance(self) -> Covariance:
        """The covariance of the estimates. A fixed parameter has none."""
        return self.family.estimate_covariance(self.estimate, self.data)

    def intervals(self, alpha: float) -> Floats:
        """Confidence intervals (n_params, 2)."""
        return self.family.conf_int(self.estimate, self.data, self.covariance.std_errors, alpha)
