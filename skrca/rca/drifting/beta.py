"""A persistent coefficient with a Beta distribution (Guyton, 1979), as a hidden Markov chain."""

import math
from copy import copy
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.special import betaincinv, comb, ndtr

from skrca import _core
from skrca.base.estimation.covariance import jacobian
from skrca.base.estimation.likelihood import LagLikelihood
from skrca.base.estimation.objective import Optimum
from skrca.base.estimation.options import FitOptions
from skrca.base.processes.chain import state_log_densities
from skrca.base.processes.statespace import StateSpaceProcess, SystemState
from skrca.inputs.design import Data, Design, Layout
from skrca.parts.noise import Noise
from skrca.parts.parameters import Parameters, bounded, real
from skrca.parts.regression import Regression
from skrca.parts.statespace.form import StateSpace, make_state_space
from skrca.rca.boundaries import floor_warnings
from skrca.rca.form import RCAForm
from skrca.rca.roots import MAX_ROOT
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_LAG, check_array, check_integer, check_number
from skrca.utils.messages import DeferredWarning

#: The stationary state is binomial with this many trials, and so nearly normal.
_N_TRIALS = 30
_STATES = np.arange(_N_TRIALS + 1)
_STATIONARY = comb(_N_TRIALS, _STATES) / 2.0**_N_TRIALS
_SUCCESSORS = np.tile(_STATES, (_STATES.size, 1))
#: The bound of an estimate of the mean, from 0 and 1.
_EDGE = 1e-4


@dataclass(frozen=True, eq=False)
class BetaARProcess(StateSpaceProcess, saved_as="beta process"):
    """An autoregression on one lag, whose coefficient drifts between 0 and 1.

    With z the exogenous row::

        y[t] = intercept + b[t] * y[t - lag] + exog_coef @ z + e[t]

    A normal AR(1) is mapped through the quantile function of a Beta distribution to give ``b[t]``.
    It is taken on a grid of 31 values, which makes the filter and the moments exact.

    Parameters
    ----------
    coef, coef_var : float
        The Beta distribution's mean, and its variance, which is below ``coef * (1 - coef)``.
    noise_var : float
    persistence : float
        The autocorrelation of the normal AR(1), between -1 and 1.
    intercept : float, default 0
    lag : int, default 1
    exog_coef, dof, skew
        As in `RCAProcess`. Only the noise has the heavy tails.

    Examples
    --------
    >>> from skrca import BetaARProcess
    >>> round(BetaARProcess(0.5, 0.05, 1.0, persistence=0.0).variance(), 2)
    1.43
    """

    coef: float
    coef_var: float
    noise_var: float
    persistence: float
    intercept: float = 0.0
    lag: int = 1
    _: KW_ONLY
    exog_coef: Floats | None = None
    dof: float = math.inf
    skew: float = 0.0

    def __post_init__(self) -> None:
        mean = check_number("coef", self.coef, above=0, below=1)
        if self.coef_var:
            check_number("coef_var", self.coef_var, above=0, below=mean * (1 - mean))
        check_number("noise_var", self.noise_var, above=0)
        check_number("persistence", self.persistence, above=-1, below=1)
        check_number("intercept", self.intercept, above=-math.inf)
        check_integer("lag", self.lag, minimum=1, maximum=MAX_LAG)
        self._set(**Noise.checked(self.dof, self.skew)._asdict())
        if self.exog_coef is not None:
            self._set(exog_coef=check_array("exog_coef", self.exog_coef, ndim=1))

    def coefficient_moments(
        self, start: SystemState, rows: Data, layout: Layout, kind: str
    ) -> Floats:
        """From the probabilities of the grid's values."""
        weights, grid = self.hidden_chain(start, rows).probabilities(kind), self._grid
        means = weights @ grid
        return np.column_stack([means, (weights * (grid - means[:, None]) ** 2).sum(axis=1) ** 0.5])

    @property
    def _grid(self) -> Floats:
        return self.coef + _drifts(self.coef, self.coef_var)

    def _state_space(self) -> StateSpace:
        ones = np.ones(_STATES.size)
        return make_state_space(
            Layout((self.lag,)).expand(self._grid[:, None]),
            self.intercept * ones,
            self.noise_var * ones,
            exog_coef=None if self.exog_coef is None else np.outer(ones, self.exog_coef),
            chain=(_SUCCESSORS, _transition(self.persistence), _STATIONARY),
            noise=Noise(self.dof, self.skew),
        )


def _drifts(mean: float, variance: float) -> Floats:
    """The coefficient less its mean, in each state. Near a variance of 0 the Beta is normal."""
    scores = (2 * _STATES - _N_TRIALS) / math.sqrt(_N_TRIALS)
    if variance < 1e-6 * (largest := mean * (1 - mean)) * min(mean, 1 - mean):
        return math.sqrt(variance) * scores
    size = max(largest / variance - 1, 1e-9)
    return betaincinv(mean * size, (1 - mean) * size, ndtr(scores)) - mean


def _transition(persistence: float) -> Floats:
    """Rouwenhorst's matrix: that of a sum of independent symmetric two-state chains."""
    keeps, powers = (1 + persistence) / 2, [np.ones(1)]
    for _ in range(_N_TRIALS):
        powers.append(np.convolve(powers[-1], [1 - keeps, keeps]))
    return np.array([np.convolve(powers[k], powers[_N_TRIALS - k][::-1]) for k in _STATES])


class BetaLikelihood(LagLikelihood):
    """The mean's parameters, the noise's, the Beta's variance and the persistence."""

    def __init__(self, form: RCAForm, design: Design) -> None:
        self.form, self.rows = form, (rows := Regression(design, form.layout.lags))
        super().__init__(design, rows.scaling.unit)
        self.lagged, (constant, coef, *exog) = rows.columns[0] / rows.scaling.unit, rows.names
        #: The variance of the coefficient that would add the noise's own.
        self._usual = min(rows.variance / (self.lagged @ self.lagged / (self.n_obs or 1) or 1), 1)
        scales, offsets = rows.units([rows.names], ["noise_var"])
        blocks = [real([constant]), bounded([coef], _EDGE, 1 - _EDGE), real(exog)]
        blocks += [bounded(["noise_var"], rows.floor), *form.noise.blocks]
        blocks += [
            bounded(form.variance_names[1:], 0, 0.25),
            bounded(["persistence"], -MAX_ROOT, MAX_ROOT),
        ]
        self.parameters = Parameters(blocks, scales=scales, offsets=offsets)
        # The prior keeps the variance below tangents to 0.9 of the largest that the mean allows.
        means, self.limits = np.linspace(0, 1, 21), np.zeros((21, 1 + len(self.parameters.names)))
        self.limits[:, [0, 2, -2]] = np.c_[-0.9 * means**2, 1.8 * means - 0.9, np.ones(21)] / 0.002

    def kernel(self) -> _core.Likelihood:
        return _core.PythonLikelihood(len(self.parameters.names), copy(self)._evaluate)

    def _evaluate(self, working: Floats) -> tuple[float, Floats]:
        """By Fisher's identity, the gradient is that of each state, weighted by its probability."""
        rows, complete = self.rows, self.design.complete
        coef, (noise_var, *shape, variance, persistence) = np.split(working, [len(rows.names)])
        if not variance < coef[1] * (1 - coef[1]):
            return -math.inf, 0 * working
        variance = max(variance, 1e-14 * self._usual)  # at 0 the differences below have no step
        drifts = _drifts(coef[1], variance)
        errors = (rows.target - coef @ rows.regressors)[:, None] - np.outer(self.lagged, drifts)
        variances, logs = np.full(errors.shape, noise_var), np.zeros((complete.size, drifts.size))
        zeros = np.zeros(len(errors))
        logs[complete] = state_log_densities(Noise(*shape), zeros, -errors, variances, zeros == 0)
        chain = _SUCCESSORS, _transition(persistence), _STATIONARY
        value, _, smoothed, by_transition = _core.chain_posterior(chain, logs, np.empty((0, 0)))
        arrays = errors.ravel(), variances.ravel(), smoothed[complete].ravel()
        _, by_errors, by_variances, by_shape = _core.noise_loglik(np.array(shape), *arrays)
        by_drifts = -self.lagged @ by_errors.reshape(errors.shape)
        by_coef = -rows.regressors @ by_errors.reshape(errors.shape).sum(axis=1)

        def linearised(point: Floats) -> Floats:
            of_chain = by_transition.ravel() @ _transition(point[2]).ravel()
            return np.array([by_drifts @ _drifts(*point[:2]), of_chain])

        point, steps = (
            np.array([coef[1], variance, persistence]),
            np.array([1e-6, 1e-4 * variance, 1e-6]),
        )
        by_mean, *by_last = jacobian(linearised, point, steps).sum(axis=0)
        by_coef[1] += by_mean
        return value, np.r_[by_coef, by_variances.sum(), by_shape, by_last]

    def starts(self, warm: Floats | None) -> list[Floats]:
        """Least squares, with some of the noise put down to quick or to slow drift."""
        rows, coef = self.rows, self.rows.coef.copy()
        coef[1] = mean = min(max(coef[1], 0.05), 0.95)
        variance = min(0.2 * mean * (1 - mean), 0.3 * self._usual)
        first = np.r_[coef, 0.8 * rows.variance, self.form.noise.shape(Noise(8.0)), variance]
        return [np.append(first, persistence) for persistence in (0.3, 0.95)] + (
            [] if warm is None else [warm]
        )

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """A start is taken as it is, since a variance worth trying may be very small."""
        return self.objective(options.fixed).maximise(self.starts(warm), options.stopping, 0.0)

    def process(self, params: dict[str, float]) -> BetaARProcess:
        intercept, mean, *exog = (params[name] for name in self.rows.names)
        return BetaARProcess(
            mean,
            params[self.form.variance_names[1]],
            params["noise_var"],
            params["persistence"],
            intercept,
            self.rows.lags[0],
            exog_coef=self.design.expand_exog(np.array(exog)),
            **Noise.of(params)._asdict(),
        )

    def warnings(self, working: Floats, process: BetaARProcess) -> list[DeferredWarning]:
        return floor_warnings(process.noise_var, np.array(process.coef_var), self.design.floor_sd)
