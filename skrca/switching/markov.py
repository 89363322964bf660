"""The Markov-coefficient autoregression as constraints on the switching engine."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Protocol, Self, cast

import numpy as np

from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.warnings import dropped_term_warnings
from skrca.base.family import Description
from skrca.base.processes.series import SeriesProcess
from skrca.base.search_space import SEARCH_OPTIONS, SearchSpace
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, Design, Layout
from skrca.parts.noise import NoiseKind
from skrca.switching.constraints import Constraints
from skrca.switching.driven import TransitionInputs, driving_columns, process_lags, select_columns
from skrca.switching.estimation import Switching, SwitchingSettings, check_shared, fitted_process
from skrca.switching.likelihood import SwitchingARLikelihood
from skrca.switching.linear import linear_forecasts
from skrca.switching.moments import Moments
from skrca.switching.moving_average import SwitchingARMALikelihood
from skrca.switching.process import check_probabilities, check_states
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_REGIMES, check_choice, check_flag, check_integer, check_number

_MAX_MA_ORDER = 24
_SWITCHES = {
    "switching_coef": "dynamics",
    "switching_intercept": "level",
    "switching_variance": "variance",
}


class MarkovSettings(SwitchingSettings, Protocol):
    """The arguments of the forecaster and the regressor."""

    n_regimes: int
    method: str
    switch_prob: float | None
    switching_coef: bool
    switching_intercept: bool
    switching_variance: bool
    center: bool
    form: str
    moment_terms: int | None
    predictor: str


@dataclass(frozen=True)
class MarkovAR(Switching):
    """The settings of a Markov-coefficient autoregression."""

    n_regimes: int
    method: str
    switch_prob: float | None
    switching_coef: bool
    switching_intercept: bool
    switching_variance: bool
    center: bool
    form: str
    moment_terms: int | None
    predictor: str
    transition_inputs: tuple[str, ...]
    initial: str | tuple[float, ...]
    ma_order: int

    noun, name, title = "regime", "markov", "Markov"

    @classmethod
    def checked(
        cls,
        layout: Layout,
        options: FitOptions,
        settings: MarkovSettings,
        inputs: Iterable[Hashable] | None = None,
        initial: str | Sequence[float] = "stationary",
        ma_order: int = 0,
    ) -> "MarkovAR":
        """Validate the attributes of a forecaster or a regressor, and any transition inputs."""
        prob, terms = settings.switch_prob, settings.moment_terms
        if prob is not None:
            prob = check_number("switch_prob", prob, above=0, below=1)
        if terms is not None:
            terms = check_integer("moment_terms", terms, minimum=3, maximum=1_000)
        names = [] if inputs is None else [inputs] if isinstance(inputs, str | Integral) else inputs
        if not isinstance(names, Iterable):
            raise TypeError(f"transition_inputs must list columns of X; got {names!r}.")
        n_regimes = check_integer("n_regimes", settings.n_regimes, minimum=1, maximum=MAX_REGIMES)
        if isinstance(initial, str):
            check_choice(
                "initial, unless it lists probabilities,",
                initial,
                "auto",
                "stationary",
                "estimated",
            )
        else:
            initial = tuple(check_probabilities("initial", initial, (n_regimes,)).tolist())
        method = check_choice("method", settings.method, "ml", "moments")
        model = cls(
            layout,
            options.for_method(method),
            *check_shared(settings),
            n_regimes,
            method=method,
            switch_prob=prob,
            switching_coef=check_flag("switching_coef", settings.switching_coef),
            switching_intercept=check_flag("switching_intercept", settings.switching_intercept),
            switching_variance=check_flag("switching_variance", settings.switching_variance),
            center=check_flag("center", settings.center),
            form=check_choice("form", settings.form, "intercept", "mean"),
            moment_terms=terms,
            predictor=check_choice("predictor", settings.predictor, "filter", "linear"),
            transition_inputs=tuple(map(str, names)),
            initial=initial,
            ma_order=check_integer("ma_order", ma_order, minimum=0, maximum=_MAX_MA_ORDER),
        )
        model._check_combination()
        return model

    def _check_combination(self) -> None:
        if self.method == "moments":
            others = self.switching_intercept or self.switching_variance
            if self.layout.lags != (1,) or self.n_regimes != 2 or others or not self.switching_coef:
                raise ValueError(
                    "method='moments' needs order=1, n_regimes=2, and only the coefficient "
                    "switching (no switching_intercept or switching_variance). Use method='ml'."
                )
            if self.noise is not NoiseKind.NORMAL:
                raise ValueError(f"noise={self.noise.value!r} needs method='ml'; got 'moments'.")
        elif self.moment_terms is not None:
            raise ValueError("moment_terms needs method='moments'; got method='ml'.")
        if self.initial not in ("auto", "stationary") and (
            self.transition_inputs or self.method != "ml"
        ):
            raise ValueError(
                f"initial={self.initial!r} needs method='ml' and no transition_inputs."
            )
        if self.ma_order:
            check_integer("With ma_order, n_regimes", self.n_regimes, minimum=1, maximum=32)
            if self.method != "ml" or self._has_means or self.transition_inputs:
                raise ValueError(
                    "ma_order needs method='ml', form='intercept' and no transition_inputs."
                )
        if self._has_means:
            check_states(self.n_regimes, self.layout.order + 1)
        conflicts = {
            "n_regimes=1": self.n_regimes == 1,
            "switch_prob": self.switch_prob is not None,
            "method='moments'": self.method != "ml",
            "predictor='linear'": self.predictor != "filter",
        }
        if self.transition_inputs and (found := [s for s, is_set in conflicts.items() if is_set]):
            raise ValueError(
                f"transition_inputs cannot be used with {found[0]}. Leave one of them out."
            )

    @property
    def _has_means(self) -> bool:
        """Whether the mean form differs from the intercept form."""
        return self.form == "mean" and self.switching_intercept

    def constraints(self, design: Design) -> Constraints:
        """Every regime has every coefficient, either a separate or a shared one."""
        exclusive = {
            "method='moments'": self.method == "moments",
            "form='mean'": self.form == "mean",
            "predictor='linear'": self.predictor == "linear",
        }
        if design.terms and (found := [s for s, is_set in exclusive.items() if is_set]):
            raise ValueError(f"{found[0]} takes no X in the mean. Leave one of them out.")
        columns = self.lag_names + [f"exog.{term}" for term in design.used_terms]
        switches = self.switching_intercept or self.switching_variance
        if self.n_regimes > 1 and not (
            switches or (self.switching_coef and (columns or self.ma_order))
        ):
            raise ValueError(
                "Nothing switches between the regimes. Set switching_intercept or "
                "switching_variance, or switching_coef with at least one lag."
            )
        constant = "mean" if self._has_means else "intercept"
        table: list[list[str | float]] = []
        for k in range(self.n_regimes):
            coef = [f"{column}[{k}]" for column in columns] if self.switching_coef else columns
            table.append([f"{constant}[{k}]" if self.switching_intercept else 0.0, *coef])
        return Constraints(
            self.layout.lags,
            table,
            self.noise,
            self.noun,
            shared_variance=not self.switching_variance,
            markov=True,
            switch_prob=self.switch_prob,
            mean_form=self._has_means,
            center=self.center,
            initial=self._initial(),
        )

    def _initial(self) -> tuple[float, ...]:
        """Under "auto", the chain starts in any regimes that ``fixed`` makes it leave for good."""
        if isinstance(self.initial, tuple):
            return self.initial
        regimes, fixed = range(self.n_regimes), self.options.fixed
        if self.initial != "auto" or not fixed:
            return ()
        given = np.array(
            [[fixed.get(f"transition[{i},{j}]", np.nan) for j in regimes] for i in regimes]
        )
        leads_to = np.where(np.isnan(given), np.nansum(given, axis=1, keepdims=True) < 1, given > 0)
        leads_to = np.linalg.matrix_power(
            leads_to | np.eye(self.n_regimes, dtype=np.bool_), self.n_regimes
        )
        first = (leads_to >= leads_to.T).all(axis=1)  # it leads back to all that lead to it
        return () if first.all() else tuple((first / first.sum()).tolist())

    def _starting_as(self, estimate: Estimate) -> "MarkovAR":
        """The family with the start that a fit has estimated."""
        initial = fitted_process(estimate).initial
        is_given = self.initial != "estimated" or initial is None
        return (
            self
            if is_given
            else replace(self, initial=tuple(np.ravel(cast(Floats, initial)).tolist()))
        )

    def _fit_start(self, data: Data | Design, warm: Estimate | None) -> Estimate:
        """The likelihood is linear in the first probabilities, so one regime is the best start.

        Unless some values are fixed, that regime can be given the number 0.
        """
        starts = np.eye(self.n_regimes)[: self.n_regimes if self.options.fixed else 1]
        fits = [replace(self, initial=tuple(start)).fit(data, warm) for start in starts.tolist()]
        best = max(fits, key=lambda found: found.loglik)
        return replace(best, n_params=best.n_params + self.n_regimes - 1)

    def weighted_estimates(
        self, estimate: Estimate, data: Data | Design
    ) -> list[tuple[Estimate, float]]:
        """An estimated start is taken as known."""
        return Switching.weighted_estimates(self._starting_as(estimate), estimate, data)

    def likelihood(self, data: Data | Design) -> SwitchingARLikelihood:
        """The columns that drive the transitions do not enter the mean."""
        if isinstance(data, Design) or not self.transition_inputs:
            plain = super().likelihood(data)
            if isinstance(data, Design) or not self.ma_order:
                return plain
            return SwitchingARMALikelihood(plain, self.ma_order, self.switching_coef, data.n_rows)
        drives = driving_columns(data, self.transition_inputs)
        design = self.design(select_columns(data, ~drives))
        inputs = TransitionInputs.of(data, drives, design, self.layout.exog_lags, self.n_regimes)
        return self._likelihood(design, inputs)

    def fit(self, data: Data | Design, warm: Estimate | None = None) -> Estimate:
        """Estimate by the chosen method."""
        if self.initial == "estimated":
            return self._fit_start(data, warm)
        likelihood = self.likelihood(data)
        design, inputs = likelihood.design, likelihood.rows.inputs
        estimate = (
            fit(likelihood, self.options, warm) if self.method == "ml" else self._match(likelihood)
        )
        warnings = dropped_term_warnings(design.terms, design.used)
        warnings += [] if inputs is None else inputs.warnings
        if self.predictor == "linear" and not fitted_process(estimate).is_stationary():
            message = (
                "The fitted model is not stationary, so it has no linear predictor, and point "
                "forecasts come from the filter. Difference the series (d=1)."
            )
            warnings.append((BoundaryWarning, message))
        return estimate.with_warnings(warnings)

    def process(self, estimate: Estimate, data: Data) -> SeriesProcess:
        """A transition input enters at lag 0, whatever the layout's lags of X are."""
        lags = self.layout.exog_lags
        if self.transition_inputs:
            lags = process_lags(driving_columns(data, self.transition_inputs), lags)
        return SeriesProcess(estimate.process, replace(self.layout, exog_lags=lags))

    def describe(self, estimate: Estimate) -> Description:
        """The shares and durations, and any inputs at which they hold."""
        remarks = (
            "logit[i,j] is the log odds of a switch from regime i to j, against staying. "
            "Stationarity, shares and durations are with the inputs at their medians."
        )
        return replace(
            super().describe(estimate), remarks=remarks if self.transition_inputs else ""
        )

    def estimate_covariance(self, estimate: Estimate, data: Data | Design) -> Covariance:
        """From the observed information, or from the moments' own variability."""
        if self.method == "ml":
            return Switching.estimate_covariance(self._starting_as(estimate), estimate, data)
        moments = self._moments(self.design(data), estimate.params.get("center", 0.0))
        first, second, noise_var, switch = moments.covariance_root(moments.solve())
        rows = [first, second, noise_var, -switch, switch, switch, -switch]
        # The sample mean is taken as known.
        return Covariance.of_root(np.array([0 * first, *rows] if self.center else rows))

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """For the method of moments, the models that the sample moments do not reject."""
        if self.method == "ml":
            return super().conf_int(estimate, data, std_errors, alpha)
        center = estimate.params.get("center", 0.0)
        moments = self._moments(self.design(data), center)
        first, second, noise_var, switch = moments.intervals(moments.solve(), alpha)
        rows = [first, second, noise_var, 1 - switch[::-1], switch, switch, 1 - switch[::-1]]
        if self.center:
            rows.insert(0, center + moments.mean_error(alpha) * np.array([-1, 1]))
        # Where there is no solution, the estimate weighs the moments equally and may lie outside.
        (lower, upper), vector = np.array(rows).T, estimate.vector
        return np.column_stack([np.minimum(lower, vector), np.maximum(upper, vector)])

    def _moments(self, design: Design, center: float) -> Moments:
        series = design.series[-design.target.size - 1 :] - center
        seen = np.flatnonzero(~np.isnan(series))
        return Moments(series[seen[0] : seen[-1] + 1], self.switch_prob, self.moment_terms)

    def _match(self, likelihood: SwitchingARLikelihood) -> Estimate:
        parameters, (mean, unit, *_) = likelihood.parameters, likelihood.rows.scaling
        likelihood.require(parameters.n_free())
        coef, noise_var, switch, misfit = self._moments(likelihood.design, mean).solve()
        noise_var = max(float(noise_var), likelihood.rows.floor_var * unit**2)
        values = [*coef.tolist(), noise_var, 1 - switch, switch, switch, 1 - switch]
        params = dict(
            zip(parameters.names, [mean, *values] if self.center else values, strict=True)
        )
        working, process = parameters.to_working(params), likelihood.process(params)
        warnings = likelihood.warnings(working, process)
        if misfit:
            message = (
                "The moment equations have no exact solution: the nearest model misses the sample "
                f"autocorrelations by {misfit:.2g}. Try another switch_prob, or method='ml'."
            )
            warnings.append((BoundaryWarning, message))
        loglik = likelihood.kernel().loglik(working)[0] + likelihood.log_jacobian
        # The chain is symmetric, so its matrix is one parameter and not two.
        n_params = parameters.n_free() - (self.switch_prob is None)
        return Estimate(process, params, loglik, likelihood.n_obs, n_params, warnings=warnings)

    @property
    def predicts_mean(self) -> bool:
        """Whether point forecasts come from the filter."""
        return self.predictor == "filter"

    def predict_points(
        self, estimate: Estimate, series: Floats, means: Floats, variances: Floats
    ) -> Floats:
        """Guyton's best linear predictor, if the process has one."""
        if not (process := fitted_process(estimate)).is_stationary():
            return means.copy()
        return linear_forecasts(process, series, means.size - series.size)

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """One regime, in which nothing switches."""
        shared, flags = (SEARCH_OPTIONS, NoiseKind.NORMAL, None, 4), (False, False, False, False)
        return cls(
            layout, *shared, 1, "ml", None, *flags, "intercept", None, "filter", (), "auto", 0
        )

    @classmethod
    def starting_models(cls, layout: Layout, space: SearchSpace) -> list[Self]:
        """Two regimes that differ in variance, or in everything."""
        plain = cls.simplest(replace(layout, lags=(1,), exog_lags=space.exog_lags))
        first = replace(
            plain, n_regimes=2, switching_variance=True, center=not layout.n_differenced
        )
        return [first, replace(first, switching_coef=True, switching_intercept=True)]

    def neighbours(self, space: SearchSpace) -> list[Self]:
        """Also with something else switching, or one regime more or fewer."""
        flags = [*_SWITCHES] if self.switching_intercept else [*_SWITCHES, "center"]
        sizes = [replace(self, n_regimes=self.n_regimes + step) for step in (-1, 1)]
        return self._toggled(*flags) + sizes + super().neighbours(space)

    def is_within(self, space: SearchSpace) -> bool:
        """It has two or three regimes, and something in which they differ."""
        has_terms = bool(self.layout.lags or self.layout.exog_lags)
        differs = (
            has_terms
            if self.switching_coef
            else self.switching_variance or self.switching_intercept
        )
        return (
            differs
            and 2 <= self.n_regimes <= 3
            and space.allows(self.layout, has_constant=self.center)
        )

    @property
    def meaning(self) -> str:
        """What the regimes differ in."""
        *others, last = (word for flag, word in _SWITCHES.items() if vars(self)[flag])
        traits = f"{', '.join(others)} and {last}" if others else last
        return f"the series switches between {self.n_regimes} regimes that differ in {traits}"
