"""The settings of a mixture transition distribution of numbers, and the values that it takes."""

import math
from dataclasses import dataclass, replace
from typing import Protocol, Self, cast

import numpy as np

from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.inference import wald_intervals
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.options import FitOptions
from skrca.base.family import Description, LagFamily
from skrca.base.search_space import SEARCH_OPTIONS, SearchSpace
from skrca.inputs.design import Data, Design, Layout
from skrca.mtd.circular.likelihood import CircularLikelihood
from skrca.mtd.likelihood import MTDLikelihood
from skrca.mtd.process import KINDS, MTDProcess
from skrca.mtd.weibull import WeibullTransition
from skrca.parts.marginals.interface import Marginals
from skrca.parts.scaling import exog_centres
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_choice, check_flag, check_integer, check_size

MAX_FREE_LAGS = 100
#: Well within the whole numbers that a float holds.
MAX_COUNT = 10**15
#: The lags of the long-memory model that a search tries.
_LONG_MEMORY = 12
_LARGE_COUNT = 10
_AMOUNTS = "gamma", "weibull"


class MTDSettings(Protocol):
    """The arguments that `MTDForecaster` and `MTDRegressor` share."""

    distribution: str
    lag_weights: str
    zero_inflated: bool
    n_trials: int | None


@dataclass(frozen=True)
class MTD(LagFamily):
    """The validated settings of `MTDForecaster` and `MTDRegressor`."""

    distribution: str
    lag_weights: str
    zero_inflated: bool
    n_trials: int | None

    has_constant = True
    takes_weights = True
    n_representatives = 8  # each takes a quadrature at every step
    name, is_nonnegative, differences = "mtd", True, ""
    meaning = "the values are counts, each of which depends on one earlier value at most"

    @classmethod
    def checked(cls, layout: Layout, options: FitOptions, settings: MTDSettings) -> "MTD":
        """The family that an estimator's attributes describe."""
        distribution = check_choice("distribution", settings.distribution, "auto", *KINDS)
        lag_weights = check_choice("lag_weights", settings.lag_weights, "free", "long_memory")
        if distribution == "auto" and settings.n_trials is not None:
            distribution = "binomial"
        if (n_trials := settings.n_trials) is not None or distribution == "binomial":
            n_trials = check_integer("n_trials", n_trials, minimum=1, maximum=10**12)
            if distribution != "binomial":
                raise ValueError(
                    f"n_trials is for distribution='binomial'; got n_trials={n_trials} with "
                    f"distribution={distribution!r}."
                )
        if lag_weights == "free":
            remedy = "List the lags in order, or use lag_weights='long_memory'."
            what = "The number of lags with free weights"
            check_size(what, len(layout.lags), limit=MAX_FREE_LAGS, remedy=remedy)
        zero_inflated = check_flag("zero_inflated", settings.zero_inflated)
        if zero_inflated and distribution == "von_mises":
            raise ValueError("zero_inflated is not for distribution='von_mises'. Leave it out.")
        return cls(layout, options, distribution, lag_weights, zero_inflated, n_trials)

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        """The first value outside the distribution's range."""
        if self.distribution == "auto" and estimate is not None:
            return self._as_fitted(estimate).invalid_value(values, None)
        if self.distribution in ("normal", "auto"):
            return None
        if self.distribution == "von_mises":
            bad = np.abs(values) > math.tau + 1e-6
            rule = "angles in radians, at most 2 pi in size. numpy.deg2rad converts degrees."
        elif self.distribution in _AMOUNTS:
            bad = values < 0 if self.zero_inflated else values <= 0
            rule = "positive values. Zeros need zero_inflated=True, and negative values 'normal'."
        else:
            name, greatest = ("n_trials=", self.n_trials) if self.n_trials else ("", MAX_COUNT)
            bad = (values < 0) | (values > greatest) | (values > np.floor(values))
            rule = (
                f"whole numbers from 0 to {name}{greatest:.15g}. Use "
                "NaN for a missing value, and 'gamma' or 'normal' for values that are not counts."
            )
        if not bad.any():
            return None
        return int(bad.argmax()), f"distribution={self.distribution!r} needs {rule}"

    def likelihood(self, data: Data | Design) -> Likelihood:
        """The likelihood of the complete rows."""
        design = self.design(data)
        n_cells = 8 * design.lags.size
        check_size("Rows times lags, times 8,", n_cells, remedy="Use fewer lags or fewer rows.")
        rows = design.compact()
        if self.distribution == "auto":
            return self._suited(rows).likelihood(design)
        if invalid := self.invalid_value(rows.target, None):  # y itself has been checked
            raise ValueError(
                f"After its transform, y has the value {rows.target[invalid[0]]:.6g}. {invalid[1]} "
                "For a season in counts, list its lag in order, such as (1, 7)."
            )
        has_memory = self.lag_weights == "long_memory" and len(self.layout.lags) > 1
        centres = exog_centres(rows, self.options.fixed)
        if self.distribution == "von_mises":
            return CircularLikelihood(rows, self.layout.lags, has_memory, centres)
        return MTDLikelihood(
            replace(rows, lags=self._in_range(rows.lags.T).T),
            self.layout.lags,
            self.distribution,
            has_memory=has_memory,
            zero_inflated=self.zero_inflated,
            n_trials=self.n_trials,
            centres=centres,
        )

    def _suited(self, rows: Design) -> "MTD":
        """The family that "auto" stands for. ``fixed`` may name the parameters of only one."""
        values, fixed = np.append(rows.target, rows.lags), self.options.fixed
        has_mass = self.zero_inflated or "zero_prob" in fixed
        if not values.size or values.min() < 0 or "noise_var" in fixed:
            return replace(self, distribution="normal", zero_inflated=has_mass)
        is_whole = not (rows.target % 1).any() and values.max() <= MAX_COUNT
        is_steady = values.min() > _LARGE_COUNT and np.var(rows.target) < 0.5 * values.mean()
        if is_whole and not is_steady:
            return replace(self, distribution="negative_binomial", zero_inflated=has_mass)
        return replace(self, distribution="gamma", zero_inflated=has_mass or not rows.target.all())

    def _as_fitted(self, estimate: Estimate) -> "MTD":
        distribution = cast(MTDProcess, estimate.process).distribution
        return replace(
            self, distribution=distribution, zero_inflated="zero_prob" in estimate.params
        )

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """A positive intercept has a positive interval, even where its search has no bound."""
        if isinstance(likelihood := self.likelihood(data), MTDLikelihood):
            likelihood = replace(likelihood, may_centre=False)
        return wald_intervals(likelihood.parameters, estimate.params, std_errors, alpha)

    def predict_rows(
        self, estimate: Estimate, rows: Floats, exog_columns: Ints, exog_moments: Floats
    ) -> Marginals:
        """A mixture over each row's lags."""
        process = cast(MTDProcess, estimate.process)
        lagged = np.zeros((len(rows), 1))
        if self.layout.lags:
            lagged = self._as_fitted(estimate)._in_range(rows[:, self.layout.positions])
        weights = process.lag_weights[self.layout.positions or [0]]
        transition = process._transition.given(process._effects(rows[:, exog_columns[0]])[:, None])
        return transition.inflated(transition.mixture(lagged, weights))

    def describe(self, estimate: Estimate) -> Description:
        """Adds a distribution that was chosen, and the stationary mean."""
        process = cast(MTDProcess, estimate.process)
        facts = {"Distribution": process.distribution} if self.distribution == "auto" else {}
        if isinstance(process._transition, WeibullTransition):
            facts["Shape"] = f"{process._transition.shape:.5g}"
        if process.is_mean_stationary():
            facts["Long-run mean"] = f"{process.mean():.5g}"
        return Description(facts)

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """With normal values, so that every label names its distribution."""
        return cls(layout, SEARCH_OPTIONS, "normal", "free", False, None)

    @classmethod
    def starting_models(cls, layout: Layout, space: SearchSpace) -> list[Self]:
        """Negative binomial models with no memory, a short one, a long one and a seasonal one."""
        plain = replace(cls.simplest(Layout()), distribution="negative_binomial")
        lags, sp = tuple(range(1, min(_LONG_MEMORY, space.max_order) + 1)), layout.sp
        found = [replace(plain, layout=Layout(lags[:order])) for order in range(3)]
        if len(lags) > 2:
            long = replace(plain, layout=Layout(lags), lag_weights="long_memory")
            found += [long, replace(long, distribution="poisson")]
        if sp > 1 and 2 * sp <= space.max_lag:
            found.append(replace(plain, layout=Layout((1, sp, 2 * sp), sp=sp)))
        return list(dict.fromkeys(found))

    def _in_range(self, lagged: Floats) -> Floats:
        """Lags (n, n_lags) without a scaler's rounding error at the bounds of their range.

        They need not be whole numbers, since a recursive forecast feeds means back in.
        """
        if self.distribution in ("normal", "von_mises") or not lagged.size:
            return lagged
        inside = lagged.clip(0, self.n_trials)
        slack = 1e-6 * lagged.max() if self.distribution in _AMOUNTS else 1e-4
        if (outside := np.abs(lagged - inside) > slack).any():
            row, column = np.argwhere(outside)[0]
            allowed = f"from 0 to n_trials={self.n_trials}" if self.n_trials else "of 0 or more"
            raise ValueError(
                f"Lag {self.layout.lags[column]} is {lagged[row, column]:g} at position {row} of "
                f"X. distribution={self.distribution!r} needs lags {allowed}. A scaler in "
                "front can be undone only if the rows are in time order."
            )
        return inside
