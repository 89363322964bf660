"""The likelihood of a threshold autoregression, given its delay and any step's thresholds."""

from copy import copy
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.base.estimation.likelihood import LagLikelihood
from skrca.base.estimation.objective import Optimum, best
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.prior import Dynamics
from skrca.base.estimation.warnings import exact_fit_warning
from skrca.inputs.design import Layout
from skrca.parts.noise import NORMAL, Noise, NoiseKind
from skrca.parts.parameters import Affine, Parameters, bounded, real
from skrca.parts.regression import Regression
from skrca.threshold.process import ThresholdARProcess, regime_shares
from skrca.threshold.search import LEAST_VARIANCE
from skrca.utils.arrays import Bools, Floats
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

#: The bounds of a logistic slope, and its starts, per standard deviation of the driver.
_SLOPES, _SLOPE_STARTS = (0.5, 100.0), (2.0, 6.0, 25.0)
#: The excess over a limit at which the prior's penalty is 1.
_EXCESS = 0.02
#: A fit runs away if its `LaggedProcess.reach` is above this.
_FAR = 15


class Split(NamedTuple):
    """What decides the regimes."""

    delay: int
    #: The driver's place among the `Regression.columns`.
    column: int
    thresholds: dict[str, float]
    #: Of a logistic transition, the least share of the rows beyond a threshold. None for a step.
    trim: float | None


class ThresholdLikelihood(LagLikelihood):
    """Each regime's coefficients, the variances, any thresholds and slope, and the noise's shape.

    A step's thresholds are constants. Those of a logistic transition start from the split's.
    """

    def __init__(
        self, rows: Regression, split: Split, noise: NoiseKind, separate: bool, options: FitOptions
    ) -> None:
        """``separate`` says whether each regime has its own variance."""
        super().__init__(rows.design, rows.scaling.unit)
        self.rows, self.split, self.noise, self.options = rows, split, noise, options
        regimes, self.is_smooth = range(len(split.thresholds) + 1), split.trim is not None
        self.driver, self.cuts = rows.columns[split.column], np.array([*split.thresholds.values()])
        self.constants = dict({} if self.is_smooth else split.thresholds, delay=float(split.delay))
        self.table = [[f"{term}[{k}]" for term in rows.names] for k in regimes]
        self.variances = [f"noise_var[{k}]" for k in regimes] if separate else ["noise_var"]
        self.floor = max(rows.floor, separate * LEAST_VARIANCE * rows.variance)
        self._is_exact = rows.variance <= rows.floor
        scales, offsets = rows.units(self.table, self.variances)
        blocks = [*map(real, self.table), bounded(self.variances, self.floor)]
        if split.trim is not None:
            origin, unit, names = self.driver.mean(), self.driver.std() or 1.0, [*split.thresholds]
            self.driver, self.cuts = (self.driver - origin) / unit, (self.cuts - origin) / unit
            low, high = np.quantile(self.driver, [split.trim, 1 - split.trim])
            edges = np.sort([low - 1e-9, *(self.cuts[1:] + self.cuts[:-1]) / 2, high + 1e-9])
            blocks += [bounded([name], *edges[k : k + 2]) for k, name in enumerate(names)]
            blocks.append(bounded(["slope"], *_SLOPES))
            scales |= dict.fromkeys(names, unit) | {"slope": 1 / unit}
            offsets |= {name: [Affine(origin / unit)] for name in names} | {"slope": [Affine(0.0)]}
        self.parameters = Parameters([*blocks, *noise.blocks], scales=scales, offsets=offsets)
        self.shares = regime_shares(self.driver, self.cuts, None)
        counts = self.shares[:, :-1] @ self.shares[:, 1:].T + 0.01  # as the regimes follow in y
        self.lag_names = coef = [row[1 : 1 + len(rows.lags)] for row in self.table]
        self.dynamics = Dynamics(rows.lags, coef, (counts / counts.sum(axis=1)[:, None]).tolist())

    def kernel(self) -> _core.Likelihood:
        return _core.PythonLikelihood(len(self.parameters.names), copy(self)._evaluate)

    def _evaluate(self, working: Floats) -> tuple[float, Floats]:
        rows, size, shares = self.rows, len(self.table), self.shares
        coef, rest = working[: size * len(rows.names)], working[size * len(rows.names) :]
        variances, rest = rest[: len(self.variances)] * np.ones(size), rest[len(self.variances) :]
        if self.is_smooth:
            cuts, slope, rest = rest[: size - 1], rest[size - 1], rest[size:]
            shares = regime_shares(self.driver, cuts, slope)
        means = coef.reshape(size, -1) @ rows.regressors
        arrays = rows.target - (shares * means).sum(axis=0), variances @ shares, rows.weights
        value, by_errors, by_rows, by_shape = _core.noise_loglik(rest, *arrays)
        by_variances = (shares @ by_rows).reshape(len(self.variances), -1).sum(axis=1)
        slopes = [-(shares * by_errors) @ rows.regressors.T, by_variances]
        if self.is_smooth:
            below, by_shares = shares.cumsum(axis=0)[:-1], np.outer(variances, by_rows)
            by_odds = np.diff(by_shares - means * by_errors, axis=0) * below * (1 - below)
            slopes += [-slope * by_odds.sum(1), (by_odds * (self.driver - cuts[:, None])).sum()]
        return value, np.concatenate([*slopes, by_shape], axis=None)

    def _least_squares(self, shares: Floats) -> Floats:
        """The coefficients and the variances. A regime with no rows has the shared coefficients."""
        rows, groups = self.rows, shares if len(self.variances) > 1 else np.ones((1, self.n_obs))
        changes, errors = rows.solve(np.vstack(shares[:, None] * rows.regressors), rows.residuals)
        variances = groups @ (rows.weights * errors**2) / (groups @ rows.weights + 1e-300)
        return np.append(np.tile(rows.coef, len(shares)) + changes, variances.clip(self.floor))

    @lazy
    def _step(self) -> Floats:
        return self._least_squares(self.shares)

    def starts(self, warm: Floats | None) -> list[Floats]:
        """Least squares, at each of some slopes if there is one."""
        shape = self.noise.shape(NORMAL if self._is_exact else Noise(6.0))
        if not self.is_smooth:
            return [np.append(self._step, shape)]
        each = {slope: regime_shares(self.driver, self.cuts, slope) for slope in _SLOPE_STARTS}
        return [np.r_[self._least_squares(each[s]), self.cuts, s, shape] for s in each]

    @lazy
    def optimum(self) -> Optimum:
        """Least squares, unless the noise, the curve, ``fixed`` or the prior needs a search."""
        fixed = {n: v for n, v in self.options.fixed.items() if n not in self.constants}
        starts = self.starts(None)
        is_solved = not fixed and (self._is_exact or not (self.is_smooth or self.noise.n_shapes))
        if is_solved and not self.penalised.prior_penalty(starts[0]):
            return Optimum(starts[0], value := self._evaluate(starts[0])[0], value)
        return self.objective(fixed).maximise(starts, self.options.stopping)

    def broken_limits(self, working: Floats) -> list[Floats]:
        """If paths run away, each regime's absolute coefficients must sum to at most 1."""
        if self._reach(self.parameters.to_user(working)) <= _FAR:
            return []
        signs = (np.isin(self.parameters.names, row) * np.sign(working) for row in self.lag_names)
        return [np.append(-1.0, row) / _EXCESS for row in signs]

    def _reach(self, params: dict[str, float]) -> float:
        if all(sum(abs(params[name]) for name in row) <= 1 for row in self.lag_names):
            return 0.0
        exog = self.design.expand_exog(self.design.exog.sum(axis=1) / self.n_obs)
        return self.process({**params, **self.constants}).reach(self.design.series, exog)

    def admits(self, draws: Floats, estimate: Floats) -> Bools:
        """Also, a draw's paths may not get much further than the estimate's."""
        rows = (dict(zip(self.parameters.names, row, strict=False)) for row in [estimate, *draws])
        first, *others = map(self._reach, rows)
        return super().admits(draws, estimate) & (np.array(others) <= max(2 * first, _FAR))

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """An earlier fit helps only if the search from the data's own starts did not converge."""
        if warm is None or self.optimum.converged:
            return self.optimum
        again = self.objective(options.fixed).maximise([warm], options.stopping)
        return best([self.optimum, again])

    def process(self, params: dict[str, float]) -> ThresholdARProcess:
        rows, n_lags = self.rows, len(self.design.lags)
        table = np.array([[params[name] for name in row] for row in self.table])
        coef, term = np.zeros((len(table), rows.in_mean.size)), self.split.column - n_lags
        coef[:, rows.in_mean] = table[:, 1:]
        return ThresholdARProcess(
            Layout(rows.all_lags).expand(coef[:, :n_lags]),
            np.array([params[name] for name in self.variances]),
            np.array([params[name] for name in self.split.thresholds]),
            table[:, 0],
            delay=self.split.delay,
            slope=params.get("slope"),
            exog_coef=self.design.expand_exog(coef[:, n_lags:]),
            threshold_input=None if term < 0 else int(np.flatnonzero(self.design.used)[term]),
            **Noise.of(params)._asdict(),
        )

    def warnings(self, working: Floats, process: ThresholdARProcess) -> list[DeferredWarning]:
        """One if a regime leaves no noise."""
        floor_sd = self.floor**0.5 * self.rows.scaling.unit
        return [exact_fit_warning(floor_sd)] if process.noise_var.min() < 2 * floor_sd**2 else []
