"""The autoregression with drifting coefficients as a process."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtbtrs

from skrca import _core
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered
from skrca.base.processes.statespace import SystemState
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import condense
from skrca.parts.noise import Noise
from skrca.parts.shocks import Shocks, Steps
from skrca.parts.statespace.form import integrate, make_state_space
from skrca.rca.drifting.smoother import path_moments
from skrca.rca.drifting.state import (
    COEF_SIGNS,
    OTHER_SIGNS,
    Drift,
    DriftMoments,
    DriftPaths,
    DriftState,
    Lags,
)
from skrca.rca.process import RCAProcess
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_array, check_lags, check_number, check_size
from skrca.utils.lazy import lazy

_BURN_IN = 500
#: Beyond this persistence, a moment's growth is found as if the coefficient moved slowly.
_SLOW = 0.99


@dataclass(frozen=True, eq=False)
class TimeVaryingARProcess(
    ParametricProcess[DriftState, DriftPaths], saved_as="time-varying process"
):
    """An autoregression whose coefficients follow autoregressions of their own.

    With x the values of y at ``lags``, and z the exogenous row::

        y[t] = intercept + (coef + a[t]) @ x + exog_coef @ z + e[t]
        a[t] = persistence * a[t-1] + step

    where the steps and the noise ``e[t]`` are independent and normal.

    Parameters
    ----------
    coef : array of shape (p,)
        The coefficients' means, or where a simulated random walk starts.
    coef_var : array of shape (p,)
        Their stationary variances, or the variances of a random walk's steps.
    noise_var : float
    persistence : float
        Above -1 and at most 1, which is a random walk.
    intercept : float, default 0
    lags : sequence of int, optional
        Ascending. By default, 1 to p.
    exog_coef : array of shape (n_exog,), optional
    intercept_var : float, optional
        If given, the intercept drifts as the coefficients do, and this is its ``coef_var``.
    dof, skew : float, optional
        As in `RCAProcess`. They give the distribution of the filter's one-step errors.

    Examples
    --------
    >>> from skrca import TimeVaryingARProcess
    >>> process = TimeVaryingARProcess([0.3], [0.02], noise_var=1.0, persistence=0.9)
    >>> process.is_stationary()
    True
    >>> process.simulate(100, random_state=0).shape
    (100,)
    """

    coef: Floats
    coef_var: Floats
    noise_var: float
    persistence: float
    intercept: float = 0.0
    lags: tuple[int, ...] = None  # type: ignore[assignment]
    _: KW_ONLY
    exog_coef: Floats | None = None
    intercept_var: float | None = None
    dof: float | None = None
    skew: float = 0.0

    simulates_moments = True

    if TYPE_CHECKING:  # the constructor takes anything array-like

        def __init__(
            self,
            coef: ArrayLike,
            coef_var: ArrayLike,
            noise_var: float,
            persistence: float,
            intercept: float = 0.0,
            lags: Sequence[int] | None = None,
            **others: Any,
        ) -> None: ...

    def __post_init__(self) -> None:
        coef = check_array("coef", self.coef, ndim=1)
        coef_var = check_array("coef_var", self.coef_var, ndim=1)
        if coef_var.shape != coef.shape or (coef_var < 0).any():
            raise ValueError(
                f"coef_var must hold a variance of at least 0 for each of the {coef.size} "
                f"coefficients; got {coef_var.tolist()}."
            )
        lags = check_lags("lags", coef.size if self.lags is None else self.lags)
        if len(lags) != coef.size or not (self.lags is None or np.array_equal(lags, self.lags)):
            raise ValueError(f"lags must list {coef.size} lags, ascending; got {self.lags!r}.")
        self._set(
            coef=coef,
            coef_var=coef_var,
            noise_var=check_number("noise_var", self.noise_var, above=0),
            persistence=check_persistence(self.persistence),
            intercept=check_number("intercept", self.intercept, above=-math.inf),
            lags=lags,
            noise=Noise.checked(self.dof, self.skew),
        )
        self._set(dof=None if self.noise.is_normal else self.noise.dof)
        if self.intercept_var:
            check_number("intercept_var", self.intercept_var, above=0)
        if self.exog_coef is not None:
            self._set(exog_coef=check_array("exog_coef", self.exog_coef, ndim=1))

    def start(self, training: Data, layout: Layout) -> DriftState:
        # This model has no coefficients, and its loadings pick the lags out of the last values.
        picks = layout.expand(np.eye(self.coef.size))
        plain = make_state_space(np.zeros(layout.order), 0.0, 1.0, loadings=picks)
        system = integrate(
            plain.with_mean(needed=np.asarray(picks.any(axis=0))), layout.differencing
        )
        _, means, covs, seen = SystemState.before(system, training, 0).known
        lags = Lags(
            system.variance.loadings, 0 * self.coef, system.mean.coef[0], system.mean.needed
        )
        if self.intercept_var is not None:
            size = math.sqrt(self.noise_var + self.intercept_var)
            if self.persistence == 1:  # a diffuse start is accurate if the lags are of one size
                size += np.sqrt(np.nanmean(layout.difference(training.values) ** 2))
            to_lags = np.pad(lags.to_lags, ((1, 0), (0, 0)))
            lags = lags._replace(to_lags=to_lags, constants=np.append(size, lags.constants))
        _, coef, coef_var, *_ = self._drift(lags.constants)
        diffuse = np.eye(coef.size) * (self.persistence == 1)
        return DriftState(
            lags,
            DriftMoments(means[0], covs[0], seen, coef, np.diag(coef_var), diffuse),
            layout.first_row(training),
            training.exog_moments[0],
        )

    def _drift(self, constants: Floats) -> Drift:
        shared = self.noise_var, self.persistence
        if self.intercept_var is None:
            return Drift(self.intercept, self.coef, self.coef_var, *shared)
        coef = np.append(self.intercept / constants[0], self.coef)
        return Drift(
            0.0, coef, np.append(self.intercept_var / constants[0] ** 2, self.coef_var), *shared
        )

    def coefficient_moments(
        self, start: DriftState, rows: Data, layout: Layout, kind: str
    ) -> Floats:
        """By the Kalman filter and its smoother."""
        n_cells = 8 * rows.n_rows * (constants := start.lags.constants).size ** 2
        check_size("8 times rows times squared lags", n_cells, remedy="Use fewer lags or rows.")
        path = self._run(start, rows, with_path=True)[1]
        units = np.tile(np.where(constants > 0, constants, 1.0), 2)
        return units * path_moments(self._drift(constants), start, path, kind)

    def filter(self, state: DriftState, rows: Data) -> Filtered[DriftState]:
        return self._run(state, rows, with_path=False)[0]

    def _run(
        self, state: DriftState, rows: Data, *, with_path: bool
    ) -> tuple[Filtered[DriftState], Floats]:
        """`filter`, and the ``path`` of kernels/forecast.hpp."""
        model = self._drift(state.lags.constants)
        values, effects = rows.values, self._effects(rows.exog, state.exog_means)
        usable = np.arange(values.size) >= state.n_conditioning
        if self.exog_coef is not None:
            usable &= ~np.isnan(rows.exog[:, self.exog_coef != 0]).any(axis=1)
        known, means, variances, counted, path = _core.drift_filter(
            (*model, *state.lags), state.known, values, effects, usable, with_path
        )
        marginals = self.noise.marginals(
            np.ones((values.size, 1)), means[:, None], variances[:, None]
        )
        n_conditioning = max(state.n_conditioning - values.size, 0)
        after = state._replace(known=DriftMoments(*known), n_conditioning=n_conditioning)
        return Filtered(after, marginals, counted), path

    def _effects(self, exog: Floats, means: Floats) -> Floats:
        """What X adds to each row. Its mean stands in for a NaN."""
        if self.exog_coef is None:
            return np.zeros(len(exog))
        return np.where(np.isnan(exog), means, exog) @ self.exog_coef

    def exog_needed(self, state: DriftState, future: Data, steps: Ints) -> Bools:
        return np.broadcast_to(
            self.exog_coef is not None and self.exog_coef != 0, future.exog.shape
        )

    def mix_paths(self, weights: Floats, means: Floats, variances: Floats) -> Marginals:
        """A few paths explode, and would decide the moments. They are held within the fences."""
        mixture = self.noise.marginals(*condense(weights, means, variances))
        low, high = mixture.fences()
        variances = np.minimum(mixture.variances, ((high - low) / 2) ** 2)
        return self.noise.marginals(mixture.weights, mixture.means.clip(low, high), variances)

    def exact_steps(self, state: DriftState) -> float:
        return int(state.known.seen.all())

    def path_size(self, state: DriftState) -> int:
        return state.known.values.size

    def start_paths(
        self, state: DriftState, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> DriftPaths:
        return DriftPaths.drawn(state, n_paths, rng, is_antithetic=even)

    def step(self, paths: DriftPaths, shocks: Shocks, exog: Floats) -> Steps[DriftPaths]:
        """The moments are given a path's values and its coefficients, up to the step before."""
        (to_lags, constants, carried, _), recent, coef, _, exog_means = paths
        model = self._drift(constants)
        intercepts = model.intercept + self._effects(exog, exog_means)
        scores = self.noise.draw(shocks) if shocks.is_coupled or not self.noise.is_normal else None
        centre, step_sd = model.coef[:, None], model.step_sd[:, None]
        values, means, variances = np.empty((3, len(exog), recent.shape[1]))
        for row in range(len(exog)):
            lags = constants[:, None] + np.dot(to_lags, recent)
            expected = centre + self.persistence * (coef - centre)
            drift = step_sd * paths.normals(shocks.rng, len(coef), COEF_SIGNS)
            noise = math.sqrt(self.noise_var) * paths.normals(shocks.rng, 1, OTHER_SIGNS)[0]
            means[row] = intercepts[row] + carried @ recent + np.einsum("ij,ij->j", expected, lags)
            variances[row] = self.noise_var + step_sd[:, 0] ** 2 @ lags**2
            errors = noise + np.einsum("ij,ij->j", drift, lags)
            if scores is not None:  # the drift keeps its regression on the error
                change = np.sqrt(variances[row]) * scores[row] - errors
                drift, errors = (
                    drift + step_sd**2 * lags * (change / variances[row]),
                    errors + change,
                )
            values[row] = means[row] + errors
            recent, coef = np.vstack([values[row], recent[:-1]]), expected + drift
        return Steps(paths._replace(values=recent, coef=coef), values, means, variances)

    @property
    def _n_exog(self) -> int:
        return 0 if self.exog_coef is None else self.exog_coef.size

    @property
    def _cells_per_step(self) -> int:
        return 4 * (1 + max(self.lags, default=0))

    def _simulate(self, exog: Floats, rng: np.random.Generator) -> Floats:
        """A random walk stays at ``coef`` during the burn-in."""
        from scipy.signal import lfilter  # slow to import, and seldom needed

        n_bands, n_steps = 1 + max(self.lags, default=0), _BURN_IN + len(exog)
        model = self._drift(np.ones(1))
        steps = rng.standard_normal((model.coef.size, n_steps))
        steps[:, 1:] *= model.step_sd[:, None]
        steps[:, 0] *= np.sqrt(model.coef_var)
        if self.persistence == 1:
            steps[:, :_BURN_IN] = 0.0
        coefs = model.coef[:, None] + lfilter([1.0], [1.0, -self.persistence], steps)
        intercepts = self.intercept if self.intercept_var is None else coefs[0]
        # Given the coefficients, the series solves a banded triangular system.
        bands = np.zeros((n_bands, n_steps))
        for lag, path in zip(self.lags, coefs[len(coefs) - self.coef.size :], strict=True):
            bands[lag, :-lag] = -path[lag:]
        scores = self.noise.draw(Shocks.independent(rng, n_steps, 1))[:, 0]
        effects = self._effects(exog, np.zeros(self._n_exog))
        effects = np.append(np.full(_BURN_IN, effects.mean()), effects)
        shocks = intercepts + effects + math.sqrt(self.noise_var) * scores
        return np.array(dtbtrs(bands, shocks, uplo="L", diag="U")[0][_BURN_IN:])

    def is_stationary(self) -> bool:
        """Whether the variance converges. With several drifting lags, this raises ValueError."""
        return self._independent.is_stationary() if self._is_rca else self._has_moment(2)

    def is_mean_stationary(self) -> bool:
        """Whether the mean converges. With several drifting lags, this raises ValueError."""
        return self._independent.is_mean_stationary() if self._is_rca else self._has_moment(1)

    @property
    def _is_rca(self) -> bool:
        """Whether the past says nothing of the coefficients."""
        is_fixed = self.persistence < 1 and not (self.coef_var.any() or self.intercept_var)
        return is_fixed or self.persistence == 0 or (not self.lags and self.intercept_var is None)

    @lazy
    def _independent(self) -> RCAProcess:
        """The process with no persistence."""
        coef, coef_var = Layout(self.lags).expand(np.array([self.coef, self.coef_var]))
        return RCAProcess(
            coef,
            np.diag(coef_var),
            self.noise_var + (self.intercept_var or 0.0),
            self.intercept,
            exog_coef=self.exog_coef,
            dof=self.noise.dof,
            skew=self.skew,
        )

    def _growth_above_one(self) -> float:
        is_bounded = self.persistence == 1 or np.abs(self.coef).sum() <= 1
        return 1.0 if is_bounded else self._independent._growth_above_one()

    def _has_moment(self, power: int) -> bool:
        """Whether the mean of a long product of the coefficient's powers tends to zero.

        Among Hermite polynomials of the coefficient, a step of its autoregression is a diagonal
        matrix and multiplication by it is tridiagonal. The mean grows as their product does.
        """
        if self.persistence == 1:
            return False
        if not self.coef_var.any():
            return self._independent.is_stationary()
        if len(self.lags) > 1:
            raise ValueError("Stationarity is computed for one drifting coefficient only.")
        coef, sd = self.coef[0], math.sqrt(self.coef_var[0])
        decay = self.persistence ** self.lags[0]
        degrees = np.arange(20 + min(int(4 / (1 - abs(decay))), 1_000_000))
        if abs(decay) > _SLOW:
            largest = abs(coef) + 2 * sd * np.sqrt(degrees)
            return bool((abs(decay) ** degrees * largest**power).max() < 1)
        ladder = sd * np.diag(np.sqrt(degrees[1:]), 1)
        times = np.linalg.matrix_power(coef * np.eye(degrees.size) + ladder + ladder.T, power)
        return bool(np.abs(np.linalg.eigvals(times * decay**degrees)).max() < 1)


def check_persistence(value: float) -> float:
    """Return a valid persistence."""
    if not -1 < (number := check_number("persistence", value, above=-math.inf)) <= 1:
        raise ValueError(f"persistence must be above -1 and at most 1; got {value!r}.")
    return number
