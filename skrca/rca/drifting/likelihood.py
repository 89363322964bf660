"""The likelihood of drifting coefficients, and the search for its maximum."""

import math
from dataclasses import replace

import numpy as np

from skrca import _core
from skrca.base.estimation.objective import Optimum, best
from skrca.base.estimation.options import FitOptions
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Design
from skrca.parts.noise import Noise
from skrca.parts.parameters import Affine, Parameters, bounded, real
from skrca.rca.boundaries import floor_warnings, level_warnings
from skrca.rca.drifting.process import TimeVaryingARProcess
from skrca.rca.form import RCAForm
from skrca.rca.likelihood import RandomCoefficientLikelihood
from skrca.rca.regression import Pilot, Regression, regress, step_weights
from skrca.rca.roots import MAX_ROOT
from skrca.utils.arrays import Floats
from skrca.utils.messages import DeferredWarning

#: The grid of starts: persistences, and the share of a typical step's variance that is drift.
_PERSISTENCES = -0.9, -0.4, 0.4, 0.85, 0.97, 0.997
_RATIOS = 0.01, 0.1, 1.0, 30.0
#: A random walk's steps add up, so theirs can be much smaller.
_WALK_RATIOS = 1e-7, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0, 30.0
#: A peak of the grid is a start unless its log-likelihood is this far below the highest.
_MOST_SHORTFALL = 10.0
_MOST_PEAKS = 4


class DriftingLikelihood(RandomCoefficientLikelihood):
    """The Kalman filter's likelihood, given the first lags and any steps of a diffuse start.

    The parameters are RCA's, with the persistence before the noise's shape if that is None. A
    random walk has no coefficients of the lags among them, as its filter finds those. An intercept
    that drifts is the coefficient of a first lag that is always 1.
    """

    def __init__(
        self,
        form: RCAForm,
        persistence: float | None,
        drifting_intercept: bool,
        design: Design,
        options: FitOptions,
    ) -> None:
        independent, sizes = form.dynamics, np.ones(len(design.lags) + drifting_intercept)
        if drifting_intercept:
            sizes[0] = np.sqrt((design.target**2).sum() / max(design.n_obs, 1)) or 1.0
            layout = replace(form.layout, lags=(0, *form.layout.lags))
            form = replace(form, layout=layout, fit_intercept=False)
            design = replace(design, lags=np.vstack([design.complete, design.lags]))
        self._first_lag = int(drifting_intercept)
        self.persistence, self._fixed, self._is_walk = persistence, options.fixed, persistence == 1
        self._pilot = Pilot.of(form, design, options.stopping, options.fixed)
        rows = Regression.of(form, design, self._pilot, options.fixed, lags_first=self._is_walk)
        mean = form.mean_names(design)
        if self._is_walk:
            kept = np.flatnonzero(~form.is_lag(design))
            origin, to_coef = rows.origin[kept], rows.to_coef[np.ix_(kept, kept)]
            mean = [mean[place] for place in kept]
            rows = replace(rows, regressors=rows.regressors[kept], origin=origin, to_coef=to_coef)
        noise, *random = form.variance_names
        blocks = [real(mean), bounded([noise], rows.floor_var), bounded(random)]
        if persistence is None:
            blocks.append(bounded(["persistence"], -MAX_ROOT, MAX_ROOT))
        kernel = _core.DriftLikelihood(
            rows.for_kernel(),
            design.lags.T * (sizes / rows.unit),
            rows.to_variances.diagonal()[1:] / sizes**2,
            math.nan if persistence is None else persistence,
            form.noise.n_shapes,
        )
        super().__init__(rows, Parameters([*blocks, *form.noise.blocks]), kernel)
        if persistence == 0:
            self.dynamics = independent
        elif not self._is_walk:
            stay, leave = (
                Affine(0.5, {"persistence": side})
                if persistence is None
                else 0.5 + side * persistence
                for side in (0.5, -0.5)
            )
            self.dynamics = independent._replace(
                coef=[*independent.coef] * 2,
                transition=[[stay, leave], [leave, stay]],
                drift=random[self._first_lag :],
            )
        if self._is_walk:
            self.n_obs = int(np.count_nonzero(kernel.terms(self._cell(np.zeros(len(random))))))
            self.log_jacobian = -self.n_obs * math.log(rows.unit)

    def require(self, n_params: int) -> None:
        """A diffuse start uses up a step for each lag."""
        super().require(n_params + (len(self.design.lags) if self._is_walk else 0))

    def process(self, params: dict[str, float]) -> TimeVaryingARProcess:
        design, form = self.design, self.rows.form
        coef, variances, _ = self.rows.split(np.array(list(params.values())))
        intercept, coef = coef[0] if form.fit_intercept else 0.0, coef[form.fit_intercept :]
        coef, exog_coef = np.split(coef, [coef.size - len(design.exog)])
        if self._is_walk:  # a centre for the diffuse start
            rest = design.target - intercept - exog_coef @ design.exog
            coef = regress(rest, design.lags, step_weights(design))
        persistence = params["persistence"] if self.persistence is None else self.persistence
        first = self._first_lag
        return TimeVaryingARProcess(
            coef[first:],
            variances[1 + first :],
            variances[0],
            persistence,
            coef[0] if first else intercept,
            form.layout.lags[first:],
            intercept_var=params.get("intercept_var"),
            exog_coef=design.expand_exog(exog_coef),
            **Noise.of(params)._asdict(),
        )

    def warnings(self, working: Floats, process: TimeVaryingARProcess) -> list[DeferredWarning]:
        deferred = floor_warnings(process.noise_var, process.coef_var, self.design.floor_sd)
        if self.persistence is None and abs(process.persistence) > MAX_ROOT - 1e-6:
            remedy = "Try persistence=1." if process.persistence > 0 else "Try persistence=0."
            message = f"The persistence was held at its bound, {process.persistence:.4f}. {remedy}"
            deferred.append((BoundaryWarning, message))
        if self._is_walk and len(self.design.lags) > 1:
            deferred += level_warnings(self.design, "the differences between random walks", 1e-5)
        return deferred

    def starts(self, warm: Floats | None) -> list[Floats]:
        """The highest peaks of a grid, and the fit of RCA."""
        n_lags, starts = len(self.design.lags), [] if warm is None else [warm]
        if self.persistence in (None, 0):
            starts.append(self._cell(np.zeros(n_lags)))
            self.rows.split(starts[-1])[1][:] = (
                self._pilot.variances / self.rows.to_variances.diagonal()
            )
        shares = [np.full(n_lags, 1 / n_lags)]
        if (self._is_walk or self._first_lag) and n_lags > 1:  # any one lag may take all the drift
            shares += list(np.eye(n_lags))
        peaks = [peak for row in shares for peak in self._peaks(row)]
        peaks.sort(key=lambda peak: -peak.value)
        near = [peak for peak in peaks if peak.value >= peaks[0].value - _MOST_SHORTFALL]
        starts += [peak.working for peak in near[:_MOST_PEAKS]]
        return starts + (self._stable_starts() if any(map(self._is_penalised, starts)) else [])

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """The best of the fit with fixed coefficients and the optima from `starts`."""
        objective = self.objective(options.fixed)
        plain = self._profile(self._cell(np.zeros(len(self.design.lags))))
        found = self._stay(objective, plain.working, plain)
        if options.fixed or (
            (self.design.lags.any() or self.rows.form.noise.n_shapes)
            and not self.is_exact(plain.working)
        ):
            drifting = best([self._climb(objective, start, options) for start in self.starts(warm)])
            found = best([found._replace(converged=drifting.converged), drifting])
            found = self._snap(objective, found, options)
        if self.persistence is None and not self.rows.split(found.working)[1][1:].any():
            found.working[-1 - self.rows.form.noise.n_shapes] = (
                0.0  # fixed coefficients have no persistence to estimate
            )
        return found

    def _cell(self, ratios: Floats, persistence: float = 0.0) -> Floats:
        """The parameters with unit noise, and with these variances of the coefficients."""
        free, shape = (
            [persistence] if self.persistence is None else [],
            self.rows.form.noise.shape(Noise(8.0)),
        )
        return np.concatenate([np.zeros(len(self.rows.regressors)), [1.0], ratios, free, shape])

    def _peaks(self, shares: Floats) -> list[Optimum]:
        """The local maxima of the profile on a grid, on which the lags have shares of the drift.

        They are sought along the persistence if that is estimated, and otherwise along the ratio.
        """
        units = shares / [_core.typical_size(row) for row in self.rows.features[1:]]
        ratios = np.outer(_WALK_RATIOS if self._is_walk else _RATIOS, units)

        def profiles(persistence: float) -> list[Optimum]:
            return [self._profile(self._cell(row, persistence)) for row in ratios]

        if (given := self._fixed.get("persistence", self.persistence)) is None:
            line = [max(profiles(value), key=lambda cell: cell.value) for value in _PERSISTENCES]
        else:
            line = profiles(given)
        heights = np.array([-np.inf, *(cell.value for cell in line), -np.inf])
        return [
            line[at] for at in np.flatnonzero(heights[1:-1] >= np.fmax(heights[:-2], heights[2:]))
        ]
