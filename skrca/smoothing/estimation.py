"""Maximum likelihood for exponential smoothing."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skrca import _core
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Objective, Optimum
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.warnings import dropped_term_warnings, exact_fit_warning
from skrca.base.family import Family
from skrca.base.processes.process import Process
from skrca.base.search_space import LINEAR_OPTIONS
from skrca.inputs.design import Data, Layout, independent_rows
from skrca.parts.noise import Noise, NoiseKind
from skrca.parts.parameters import Affine, Parameters, bounded, real
from skrca.smoothing.process import SmoothingProcess
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_choice, check_integer
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

TRENDS = "linear", "damped", "theta"
#: The cost of a row grows with the square of the period.
MAX_PERIOD = 200
#: The value of each parameter in a model that lacks it.
_ABSENT = {"beta": 0.0, "gamma": 0.0, "phi": 1.0, "initial_trend": 0.0}
#: A fit starts from the best few points of this grid of the weights.
_GRID = {"alpha": (0.02, 0.2, 0.5, 0.9), "beta": (0.02, 0.4), "gamma": (0.02, 0.4), "phi": (0.92,)}
#: So many steps ahead, a draw's response to an error may be this multiple of the estimate's.
_FAR, _MOST_RESPONSE = 24, 3.0


@dataclass(frozen=True)
class Smoothing(Family):
    """The settings of `ExponentialSmoothingForecaster`. The layout holds only the period."""

    trend: str | None
    noise: NoiseKind
    n_init: int

    name, is_linear, is_seasonal, differences = "smoothing", True, True, ""
    is_regression = True
    meaning = "a level that moves slowly is enough"

    @classmethod
    def checked(
        cls, options: FitOptions, *, sp: int, trend: str | None, noise: str, n_init: int
    ) -> "Smoothing":
        """Validate a user's settings."""
        layout = Layout.checked(sp=sp)
        if layout.sp > MAX_PERIOD:
            raise ValueError(
                f"sp must be from 1 to {MAX_PERIOD}; got {layout.sp}. For a longer season, wrap "
                f"the forecaster in TransformedForecaster(..., seasons=({layout.sp},))."
            )
        return cls(
            layout,
            options,
            None if trend is None else check_choice("trend", trend, *TRENDS),
            NoiseKind.checked(noise),
            check_integer("n_init", n_init, minimum=1, maximum=16),
        )

    def likelihood(self, data: Data) -> "SmoothingLikelihood":
        """The initial state is that before the first value."""
        return SmoothingLikelihood(self, data)

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """Theta's drift is not searched for, but it is estimated, so it counts as a parameter."""
        likelihood = self.likelihood(data)
        dropped = dropped_term_warnings(data.exog_names, likelihood.used)
        estimate = fit(likelihood, self.options, warm).with_warnings(dropped)
        return replace(estimate, n_params=len(estimate.params) - len(estimate.fixed))

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """With no trend."""
        return cls(layout, LINEAR_OPTIONS, None, NoiseKind.NORMAL, 2)

    @property
    def arguments(self) -> dict[str, object]:
        """It takes X at lag 0."""
        return super().arguments | {"exog_lags": (0,)}

    @property
    def label(self) -> str:
        """As in "Smoothing(damped)[12]"."""
        season = f"[{self.layout.sp}]" if self.layout.sp > 1 else ""
        return f"Smoothing({self.trend or 'level'}){season}"


class SmoothingLikelihood(Likelihood):
    """The likelihood of the rows from the first that has a value and its X.

    Theta's drift is taken out of the series first, so the kernel ignores that parameter.
    """

    def __init__(self, family: Smoothing, data: Data) -> None:
        trend, sp, noise, fixed = family.trend, family.layout.sp, family.noise, family.options.fixed
        self._sp, self._noise, self._n_init, self._fixed = sp, noise, family.n_init, fixed
        has_trend = trend in ("linear", "damped")
        self._present = np.flatnonzero([True, has_trend, sp > 1, trend == "damped"])
        self._weights = [list(_GRID)[place] for place in self._present]
        # The seasonal effects sum to zero, so the last is not a parameter.
        self._directions = np.eye(sp + 2, sp + 1)
        self._directions[1, 1], self._directions[-1, 2:] = has_trend, -1.0
        state = ["initial_level", "initial_trend", *(f"initial_season.{i}" for i in range(1, sp))]
        if trend is None:
            self._directions = np.delete(self._directions, 1, axis=1).copy()
            del state[1]

        self.used = _identified(data, sp, has_trend=trend in ("linear", "theta"))
        exog = data.exog[:, self.used]
        values = np.where(np.isnan(exog).any(axis=1), np.nan, data.values)
        first = int(np.isnan(values).argmin())
        values, exog = values[first:], np.nan_to_num(exog[first:] - exog[first])
        inputs = [f"exog.{name}" for name in itertools.compress(data.exog_names, self.used)]
        self._drift, held = 0.0, {}
        if trend == "theta":
            self._drift = fixed.get("initial_trend", _half_slope(values, exog, sp))
            held["initial_trend"] = self._drift
        steps = np.diff(values[~np.isnan(values)])
        self.n_obs, self._floor_sd = steps.size + 1, _core.rounding_floor(values)
        self._unit = unit = max(math.sqrt(steps @ steps / self.n_obs), self._floor_sd)
        self._values = (values - values[0] - self._drift * np.arange(1, values.size + 1)) / unit
        spans = np.abs(exog).max(axis=0).clip(1e-300)
        self._exog, origins = exog / spans, data.exog[first, self.used] / spans
        self._floor_var = (self._floor_sd / unit) ** 2
        self.log_jacobian = -self.n_obs * math.log(unit)
        # The range of the damping is that of Hyndman and Khandakar (2008).
        blocks = [
            bounded([n], 0.8, 0.98) if n == "phi" else bounded([n], 0, 1) for n in self._weights
        ]
        self.parameters = Parameters(
            [
                *blocks,
                real(state),
                real(inputs),
                bounded(["noise_var"], self._floor_var),
                *noise.blocks,
            ],
            held=held,
            scales=dict.fromkeys(state, unit)
            | dict(zip(inputs, (unit / spans).tolist(), strict=True))
            | {"noise_var": unit**2},
            offsets={
                "initial_level": [
                    Affine(
                        float(values[0]) / unit, dict(zip(inputs, (-origins).tolist(), strict=True))
                    )
                ]
            },
        )

    def kernel(self, max_growth: float = math.inf) -> _core.SmoothingKernel:
        """By default it takes unstable weights too, so that the curvature exists at their edge."""
        return _core.SmoothingKernel(
            self._values,
            self._exog,
            self._present,
            self._directions,
            self._noise.n_shapes,
            max_growth,
        )

    def starts(self, warm: Floats | None) -> list[Floats]:
        """The best points of the grid, each with the best initial state and variance."""
        starts = [self._completed(weights) for weights in self._best_of_grid]
        return starts if warm is None else [warm, *starts]

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """Search over the weights alone, with a normal model's other parameters concentrated out.

        If that is not the model that is wanted, its optimum is a start for the full search.
        """
        fixed = {name: self._fixed[name] for name in self._weights if name in self._fixed}
        weights = Parameters(self.parameters.blocks[: len(self._weights)])
        starts = (
            self._best_of_grid
            if warm is None
            else [warm[: len(self._weights)], *self._best_of_grid]
        )
        optimum = Objective(self._profile, weights, fixed).maximise(starts, options.stopping)
        if optimum.score == -math.inf:
            return optimum
        working = self._completed(optimum.working)
        if self._noise is NoiseKind.NORMAL and len(fixed) == len(self._fixed):
            return optimum._replace(working=working)
        objective = Objective(self.kernel(self._max_growth), self.parameters, self._fixed)
        return objective.maximise([working, *self.starts(warm)], options.stopping)

    def process(self, params: dict[str, float]) -> SmoothingProcess:
        """The process has every weight, and the last seasonal effect too."""
        season = [params[f"initial_season.{step}"] for step in range(1, self._sp)]
        scalars = _ABSENT | {name: value for name, value in params.items() if "." not in name}
        return SmoothingProcess(**scalars, initial_season=np.array([*season, 0.0 - sum(season)]))

    def admits(self, draws: Floats, estimate: Floats) -> Bools:
        """Which draws carry an error forward not much more than the estimate or a random walk.

        The last error says nothing of the weights, so a large one would be extended as a trend.
        """
        columns = dict(zip(self.parameters.names, np.vstack([estimate, draws]).T, strict=True))
        damping = np.power.outer(columns.get("phi", 1.0), np.arange(1, _FAR + 1)).sum(axis=-1)
        responses = columns["alpha"] * (1 + columns.get("beta", 0.0) * damping)
        return responses[1:] <= _MOST_RESPONSE * max(responses[0], 1.0)

    def warnings(self, working: Floats, process: Process[Any, Any]) -> list[DeferredWarning]:
        """A warning if the model leaves no noise."""
        is_exact = working[-1 - self._noise.n_shapes] <= 100 * self._floor_var
        return [exact_fit_warning(self._floor_sd)] if is_exact else []

    @property
    def _max_growth(self) -> float:
        """A search keeps the initial state's effect from growing, unless a weight is given."""
        return math.inf if self._fixed.keys() & _GRID else 1 + 0.1 / (self._values.size + 1)

    @lazy
    def _profile(self) -> _core.SmoothingProfile:
        return _core.SmoothingProfile(self.kernel(self._max_growth), self._floor_var)

    @lazy
    def _best_of_grid(self) -> list[Floats]:
        axes = [[self._fixed[n]] if n in self._fixed else _GRID[n] for n in self._weights]
        grid = np.array(list(itertools.product(*axes)))
        heights = np.array([self._profile.loglik(weights)[0] for weights in grid])
        ranks = np.argsort(-heights.round(6), kind="stable")[: self._n_init]
        return [grid[rank] for rank in ranks if heights[rank] > -math.inf]

    def _completed(self, weights: Floats) -> Floats:
        """All the working parameters, from the weights."""
        working = np.append(self._profile.concentrate(weights), self._noise.shape(Noise(8.0)))
        working[weights.size + 1] += self._drift / self._unit
        return working


def _within_seasons(columns: Floats, times: Ints, sp: int) -> Floats:
    """Some columns (k, n) at some times, less their means at each step of the season."""
    season, counts = times % sp, np.bincount(times % sp).clip(1)
    return np.array([x - (np.bincount(season, x) / counts)[season] for x in columns])


def _identified(data: Data, sp: int, *, has_trend: bool) -> Bools:
    """Which columns of X are no combination of the initial state's effects and earlier columns."""
    times = np.flatnonzero(~np.isnan(data.values + data.exog.sum(axis=1)))
    if not data.exog_names or times.size <= sp + data.exog.shape[1]:
        return np.ones(data.exog.shape[1], dtype=np.bool_)
    columns = np.vstack([times * has_trend, data.exog[times].T])
    negligible = 1e-7 * columns.std(axis=1) + 1e-14 * np.abs(columns).max(axis=1)
    return independent_rows(_within_seasons(columns, times, sp), negligible * times.size**0.5)[1:]


def _half_slope(values: Floats, exog: Floats, sp: int) -> float:
    """Theta's drift: half the least-squares slope, given X and the steps of the season."""
    times = np.flatnonzero(~np.isnan(values))
    centred, *others = _within_seasons(np.vstack([times, exog[times].T]), times, sp)
    if others:
        centred -= np.linalg.lstsq(np.transpose(others), centred)[0] @ np.array(others)
    return float(centred @ (values[times] - values[0]) / max(centred @ centred, 0.25)) / 2
