"""The likelihood of GARCH, and the search for its optimum."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skrca import _core
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Objective, Optimum, best
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.warnings import exact_fit_warning, floor_warning
from skrca.base.processes.chain import matching_regimes
from skrca.base.processes.process import Process
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, require_terms
from skrca.parts.noise import NORMAL, Noise, NoiseKind
from skrca.parts.parameters import Parameters, simplex
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.messages import DeferredWarning
from skrca.volatility.garch.heteroscedastic import HeteroscedasticProcess, RegimePass
from skrca.volatility.garch.sample import GARCHSample
from skrca.volatility.garch.variance import VarianceEquation

_MAX_PARAMS, _MIN_TRANSITION, _MARGIN = 500, 1e-6, 1e-4
#: From this many terms, one start is enough if it finds a variance that clearly persists.
_LONG = 1_000
#: Starts with several regimes: the chance of staying in the calmest and in the most volatile, the
#: factor between their variances, and that between their rates of decay.
_SPLITS = (
    (0.995, 0.995, 3.0, 1.0),
    (0.98, 0.9, 4.0, 0.3),
    (0.99, 0.98, 2.0, 4.0),
    (0.8, 0.3, 4.0, 3.0),
    (0.5, 0.7, 4.0, 1.0),
    (0.998, 0.99, 1.5, 0.3),
)
#: A regime has collapsed on tied values if its usual standard deviation is below this, in units
#: of the typical error. The likelihood is unbounded there.
_COLLAPSED = 0.1
#: A fit's `VarianceEquation.growth` is at most the first. One beyond it is drawn to the second.
_FINITE, _AIM = 0.9999, 0.9995
#: The penalty for each row and squared excess, and the step of the differences behind a tangent.
_STIFFNESS, _STEP = 5_000, 1e-6


class GARCHParts(NamedTuple):
    """A vector of parameters, in its parts."""

    mean: Floats
    regimes: Floats  # (K, n_each)
    transition: Floats  # (K, K), or empty with one regime
    shape: Floats

    def vector(self) -> Floats:
        """The parts joined."""
        return np.concatenate(self, axis=None)

    def renumbered(self, order: Ints) -> "GARCHParts":
        """The model whose regime k is regime ``order[k]`` of this one."""
        return self._replace(
            regimes=self.regimes[order], transition=self.transition[np.ix_(order, order)]
        )


class GARCHLikelihood(Likelihood):
    """A vector of its parameters has the parts of `GARCHParts`."""

    def __init__(
        self,
        sample: GARCHSample,
        equation: VarianceEquation,
        noise: NoiseKind,
        n_regimes: int,
        fixed: Mapping[str, float],
    ) -> None:
        self.sample, self.equation, self.noise, self.n_regimes = sample, equation, noise, n_regimes
        self.n_obs, self.log_jacobian = sample.n_obs, -sample.n_obs * math.log(sample.unit)
        numbers = range(n_regimes if n_regimes > 1 else 0)
        suffixes = [f"[{k}]" for k in numbers] or [""]
        each = [equation.parameters(end, sample.unit, sample.floor_sd, fixed) for end in suffixes]
        chain = [
            simplex([f"transition[{i},{j}]" for j in numbers], _MIN_TRANSITION) for i in numbers
        ]
        parts = sample.parameters, *each
        self.parameters = Parameters(
            [*(block for part in parts for block in part.blocks), *chain, *noise.blocks],
            scales={name: scale for part in parts for name, scale in part.scales.items()},
            offsets={name: offset for part in parts for name, offset in part.offsets.items()},
        )
        if not self.n_obs:
            self.require(self.parameters.n_free())
        self._fixes_persistence = any(n.startswith(("alpha", "gamma", "beta")) for n in fixed)
        flags = sample.known, sample.counted
        self._kernel = _core.GarchLikelihood(
            equation.recursion(), sample.for_kernel, *flags, n_regimes, noise.n_shapes
        )

    def kernel(self) -> _core.GarchLikelihood:
        return self._kernel

    def require(self, n_params: int) -> None:
        check_size("The number of parameters", n_params, limit=_MAX_PARAMS, remedy="Use fewer.")
        layout, values = self.sample.layout, self.sample.data.values
        n_held_back = layout.hold_back or layout.order + layout.n_differenced
        require_terms(int(np.count_nonzero(~np.isnan(values))), n_held_back, self.n_obs, n_params)

    def process(self, params: dict[str, float]) -> HeteroscedasticProcess:
        _, regimes, transition, _ = self._parts(np.array(list(params.values())))
        omega, alpha, gamma, beta = self.equation.split(regimes)
        ar, ma, intercept = self.sample.polynomials(params)
        return self.equation.process(
            omega,
            alpha,
            beta,
            gamma if gamma.size else 0 * alpha,
            transition=transition if transition.size else None,
            ar=ar,
            ma=ma,
            intercept=intercept,
            **{name: params[name] for name in self.noise.names},
        )

    def admits(self, draws: Floats, estimate: Floats) -> Bools:
        """Those whose variance is finite, or grows no faster than the estimate's."""
        named = (dict(zip(self.parameters.names, row, strict=True)) for row in [estimate, *draws])
        first, *growths = (self._growth(self.parameters.to_working(params)) for params in named)
        return np.array(growths) <= max(first, _FINITE)

    def starts(self, warm: Floats | None) -> list[Floats]:
        """Those with the same variance in each regime."""
        starts = [self._joined(params, Noise(8.0)) for params in self.equation.starts()]
        return starts if warm is None else [warm, *starts]

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """A mean that leaves no noise gets a constant variance, and nearly normal noise."""
        if self.sample.is_exact and not options.fixed:
            working = self._joined(self.equation.start(0.0, 0.0), NORMAL)
            value, _ = self._kernel.loglik(working)
            return Optimum(working, value, value)
        search = self._search_regimes if self.n_regimes > 1 else self._search_one
        return search(self.objective(options.fixed), options, warm)

    def broken_limits(self, working: Floats) -> list[Floats]:
        """The tangent to the limit of a finite variance, unless its persistence is fixed."""
        if self._fixes_persistence or (growth := self._growth(working)) <= _FINITE:
            return []
        moves = _STEP * np.eye(working.size)[self.sample.start.size :]
        slopes = np.zeros(working.size)
        slopes[-len(moves) :] = [(self._growth(working + move) - growth) / _STEP for move in moves]
        tangent = np.append(growth - _AIM - slopes @ working, slopes)
        return [math.sqrt(_STIFFNESS * self.n_obs) * tangent]

    def _growth(self, working: Floats) -> float:
        _, regimes, transition, shape = self._parts(working)
        return self.equation.growth(
            regimes, transition if transition.size else np.ones((1, 1)), Noise(*shape)
        )

    def _search_one(
        self, objective: Objective, options: FitOptions, warm: Floats | None
    ) -> Optimum:
        starts, optima = self.starts(warm), list[Optimum]()
        while starts and self.n_obs >= _LONG:
            optima.append(objective.maximise([starts.pop(0)], options.stopping, _MARGIN))
            if (leader := best(optima)).converged and self._clearly_persists(leader):
                starts = []
        starts += [self._joined(params, Noise(8.0)) for params in self.equation.lopsided_starts()]
        if starts:
            optima.append(objective.maximise(starts, options.stopping, _MARGIN))
        return best(optima)

    def warnings(self, working: Floats, process: Process[Any, Any]) -> list[DeferredWarning]:
        """An omega on its floor is harmless, unless the variance comes down to it."""
        sample, found = self.sample, list[DeferredWarning]()
        if sample.is_exact:
            return [exact_fit_warning(sample.unit)]
        least_sd = min(map(self.equation.least_sd, self._parts(working).regimes))
        if self.n_regimes == 1 and least_sd >= 2 * sample.floor_sd:
            return found
        rows, floor_sd = self._along(working), sample.floor_sd * sample.unit
        steps = np.abs(np.diff(np.log(rows.variances[rows.counted]))).max(axis=0)
        is_empty = rows.filtered[rows.counted].sum(axis=0) < 2
        if (idle := np.flatnonzero(np.append(False, steps < 0.01) | is_empty)).size:
            message = (
                f"Regime {' and '.join(map(str, idle))} is empty, or the same as the one before "
                f"it: the data does not support n_regimes={self.n_regimes}. Use fewer."
            )
            found.append((BoundaryWarning, message))
        if least_sd < 2 * sample.floor_sd and rows.variances.min() <= (10 * floor_sd) ** 2:
            remedy = "The series has runs of tied values, after which intervals may be too narrow."
            found.append(floor_warning("the noise", floor_sd, remedy))
        return found

    def _search_regimes(
        self, objective: Objective, options: FitOptions, warm: Floats | None
    ) -> Optimum:
        """From the best model with one regime, split in several ways.

        Regimes are numbered by their median variance, unless a fixed value tells them apart or
        there is an earlier fit.
        """
        single = GARCHLikelihood(self.sample, self.equation, self.noise, 1, {})
        shared = {k: v for k, v in options.fixed.items() if k in single.parameters.names}
        for_single = replace(options, fixed=shared)
        one = single.within_limits(single.search(for_single, None), for_single)
        if not one.working.size:
            return one
        mean, [params], _, shape = single._parts(one.working)
        merged = self._parts(self._joined(params, NORMAL))._replace(mean=mean, shape=shape)
        are_labelled, numbers = len(shared) < len(options.fixed), np.arange(self.n_regimes)
        rough = [
            objective.maximise([start.vector()], (options.stopping[0], 1e-3), _MARGIN)
            for split in _SPLITS
            for shift in (numbers if are_labelled else [0])
            for start in [self._split(merged, *split).renumbered(np.roll(numbers, shift))]
        ]
        optima = [] if warm is None else [objective.maximise([warm], options.stopping, _MARGIN)]
        if not are_labelled:  # identical regimes are the model with one, so no fit is worse
            optima.append(one._replace(working=merged.vector()))
        for run in sorted(filter(self._is_sound, rough), key=lambda run: -run.score):
            stopping = options.stopping[0] - run.n_iter, options.tol
            if self._is_sound(last := objective.maximise([run.working], stopping, 0.0)):
                optima.append(last._replace(n_iter=run.n_iter + last.n_iter))
                break
        if not optima:  # the fixed values leave every regime collapsed, or no model at all
            return objective.maximise([merged.vector()], options.stopping, _MARGIN)
        winner = best([*filter(self._is_sound, optima)] or optima)
        if are_labelled:
            return winner
        rows = self._along(winner.working)
        order = np.argsort(np.median(rows.variances[rows.counted], axis=0), kind="stable")
        if warm is not None:
            order = matching_regimes(self._along(warm).filtered.T @ rows.filtered)
        return winner._replace(working=self._parts(winner.working).renumbered(order).vector())

    def _split(
        self, merged: GARCHParts, calm: float, volatile: float, size: float, rate: float
    ) -> GARCHParts:
        """Identical regimes, moved apart. They then explain some of the noise's heavy tails."""
        ranks = np.linspace(-0.5, 0.5, self.n_regimes)
        regimes = [self.equation.varied(merged.regimes[0], size**r, rate**r) for r in ranks]
        stay = np.linspace(calm, volatile, self.n_regimes)[:, None]
        transition = np.where(np.eye(self.n_regimes), stay, (1 - stay) / (self.n_regimes - 1))
        shape = np.append(merged.shape[:1].clip(1 / 0.3, 20) / 0.8, merged.shape[1:])
        return GARCHParts(merged.mean, np.array(regimes), transition, shape)

    def _clearly_persists(self, optimum: Optimum) -> bool:
        regimes = self._parts(optimum.working).regimes if optimum.working.size else ()
        return any(map(self.equation.clearly_persists, regimes))

    def _is_sound(self, optimum: Optimum) -> bool:
        """Whether it is feasible, and no regime has collapsed."""
        regimes = self._parts(optimum.working).regimes if optimum.working.size else ()
        return min(map(self.equation.usual_sd, regimes), default=0.0) >= _COLLAPSED

    def _joined(self, params: Floats, noise: Noise) -> Floats:
        """The linear fit's mean, with the same variance in each regime."""
        count = self.n_regimes
        transition = np.full(count**2 if count > 1 else 0, 1 / count)
        shape = self.noise.shape(noise)
        return np.concatenate(
            [self.sample.start, *(params for _ in range(count)), transition, shape]
        )

    def _parts(self, vector: Floats) -> GARCHParts:
        side, first = self.n_regimes if self.n_regimes > 1 else 0, self.sample.start.size
        shapes = vector.size - self.noise.n_shapes
        regimes = vector[first : shapes - side**2].reshape(self.n_regimes, -1)
        transition = vector[shapes - side**2 : shapes].reshape(side, side)
        return GARCHParts(vector[:first], regimes, transition, vector[shapes:])

    def _applied(self, working: Floats) -> tuple[HeteroscedasticProcess, Data]:
        """The process, and the series less its regression."""
        params = self.parameters.to_user(working)
        process = self.process(params)._with_lags(self.sample.lags)
        return process, Data.of(self.sample.series(params))

    def _along(self, working: Floats) -> RegimePass:
        process, series = self._applied(working)
        return process._run(process.start(series, self.sample.layout), series.values)
