"""RCA's likelihood, and the search for its maximum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from skrca import _core
from skrca.base.estimation.likelihood import LagLikelihood
from skrca.base.estimation.objective import Objective, Optimum, best
from skrca.base.estimation.options import FitOptions
from skrca.inputs.design import Design
from skrca.parts.autoregression import companion_radius
from skrca.parts.noise import NORMAL, Noise, NoiseKind
from skrca.parts.parameters import Parameters
from skrca.rca.boundaries import boundary_warnings
from skrca.rca.form import RCAForm, mean_weight
from skrca.rca.process import RCAProcess
from skrca.rca.regression import Pilot, Regression, regress, step_weights, without_end_gaps
from skrca.rca.roots import exchanges
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_PARAMS, check_size
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

_FIRST_ERROR_COEFS = 0.0, 0.6, -0.6
_FIRST_NOISE = Noise(5.0)
#: The level at which coefficient noise counts as able to tell the lags from the errors.
_LEVEL = 0.02
#: The share of the variance that a start adds to the noise, and again to the coefficients.
_OFF_BOUND = 0.05


class RandomCoefficientLikelihood(LagLikelihood):
    """What the likelihoods of independent and of drifting coefficients share."""

    def __init__(
        self, rows: Regression, parameters: Parameters, kernel: _core.RegressionLikelihood
    ) -> None:
        super().__init__(rows.design, rows.unit)
        self.rows, self.parameters, self._kernel = rows, rows.with_units(parameters), kernel
        self.row_weight = mean_weight(rows.design)

    def kernel(self) -> _core.RegressionLikelihood:
        return self._kernel

    def terms(self, working: Floats) -> Floats:
        return self._kernel.terms(working) * np.sqrt(self.row_weight * step_weights(self.design))

    def is_exact(self, working: Floats) -> bool:
        """Whether the parameters leave no randomness at all."""
        noise_var, *others = self.rows.split(working)[1]
        return bool(noise_var <= _core.RCA_NEAR_FLOOR * self.rows.floor_var and not any(others))

    def _is_penalised(self, working: Floats) -> bool:
        return self.penalised.prior_penalty(working) > 0

    def _stable_starts(self) -> list[Floats]:
        """White noise and a random walk. The prior is too flat to lead there from far away."""
        design, form, starts = self.design, self.rows.form, []
        regressors, first = form.regressors(design), int(form.fit_intercept)
        others = np.delete(regressors, slice(first, first + len(design.lags)), axis=0)
        for coef in np.outer([0.0, 1.0], np.eye(len(design.lags))[int(0 in form.layout.lags)]):
            target = design.target - coef @ design.lags
            rest = regress(target, others, step_weights(design))
            noise_var = max(np.mean((target - rest @ others) ** 2), 2 * design.floor_sd**2)
            params = dict.fromkeys(self.parameters.names, 0.0)
            params |= zip(form.mean_names(design), np.insert(rest, first, coef), strict=True)
            params |= zip(form.noise.names, form.noise.shape(_FIRST_NOISE), strict=True)
            for name, squares in zip(form.variance_names[1:], design.lags**2, strict=False):
                params[name] = 0.01 * min(noise_var / max(squares.mean(), 1e-300), 1 / coef.size)
            starts.append(self.parameters.to_working(params | {"noise_var": noise_var}))
        return starts

    def _profile(self, working: Floats) -> Optimum:
        """The best coefficients and common factor of the variances, under normal noise."""
        return Optimum(*self._kernel.profile(working))

    def _stay(self, objective: Objective, working: Floats, like: Optimum) -> Optimum:
        """The result of a search that has ended at some parameters, with any penalty there."""
        found = objective.at(working)
        score = found.value - self._kernel.penalty(found.working)
        return like._replace(working=found.working, value=found.value, score=score)

    def _climb(self, objective: Objective, start: Floats, options: FitOptions) -> Optimum:
        """Maximise from a start as it is, since a variance worth trying may be very small."""
        return objective.maximise([start], options.stopping, margin=0.0)

    def _snap(self, objective: Objective, found: Optimum, options: FitOptions) -> Optimum:
        """Put on its bound each parameter that is within rounding of it."""
        form, enough = self.rows.form, found.score - 10 * options.tol
        floor = self.rows.floor_var * np.eye(1, len(form.entries))[0]
        spectrum, axes = np.linalg.eigh(form.unpack(self.rows.split(found.working)[1] - floor))
        for index in range(spectrum.size):
            trial, kept = found.working.copy(), spectrum * (np.arange(spectrum.size) != index)
            self.rows.split(trial)[1][:] = form.pack(axes * kept.clip(0) @ axes.T) + floor
            if (moved := self._stay(objective, trial, found)).score >= enough:
                found, spectrum = moved, kept
        for index, block in enumerate(form.noise.blocks, start=-form.noise.n_shapes):
            for bound in block.lower, block.upper:
                trial = found.working.copy()
                trial[index] = bound
                if (moved := self._stay(objective, trial, found)).score >= enough:
                    found = moved
        return found


class RCALikelihood(RandomCoefficientLikelihood):
    """The likelihood of any RCA model, given the first lags."""

    def __init__(self, form: RCAForm, design: Design, options: FitOptions) -> None:
        n_params, remedy = form.n_params(design), "Use a smaller model or a shorter series."
        check_size("The number of parameters", n_params, limit=MAX_PARAMS, remedy=remedy)
        check_size("Rows times parameters", design.target.size * n_params, remedy=remedy)
        self.form, self.options = form, options
        design = without_end_gaps(design) if form.error_order else design.compact()
        self._pilot = Pilot.of(form, design, options.stopping, options.fixed)
        rows = Regression.of(form, design, self._pilot, options.fixed)
        kernel = _core.RcaLikelihood(rows.for_kernel(), form.error_order, form.noise.n_shapes)
        super().__init__(rows, form.parameters(design, rows.floor_var), kernel)
        self.dynamics = form.dynamics

    def process(self, params: dict[str, float]) -> RCAProcess:
        return self.form.process(np.array(list(params.values())), self.design)

    def warnings(self, working: Floats, process: RCAProcess) -> list[DeferredWarning]:
        return boundary_warnings(process, self.design, self.form.layout.positions)

    def loglik_at(self, params: Floats) -> float:
        """The log-likelihood of parameters in the user's units."""
        value = self._kernel.loglik(self._to_working(params))[0]
        return self.row_weight * value + self.log_jacobian

    def starts(self, warm: Floats | None) -> list[Floats]:
        form = self.form
        first = self._to_working(np.r_[self._pilot.coef, self._pilot.variances])
        if self._simpler is not None:
            first = self._nested.working.copy()
        first[first.size - form.noise.n_shapes :] = form.noise.shape(_FIRST_NOISE)
        starts = [first]
        if len(form.entries) > 1 and self._simpler is None and self._has_rival_peaks:
            starts += [self._shared_out(first, share) for share in (0.0, 1.0)]
        if form.error_order:
            axis = np.eye(form.error_order)[0]
            starts = [self._with_errors(s, c * axis) for s in starts for c in _FIRST_ERROR_COEFS]
        starts = [self._off_bounds(start) for start in ([] if warm is None else [warm]) + starts]
        return starts + (self._stable_starts() if self._is_penalised(first) else [])

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        return self.search_roots(warm)[0]

    def search_roots(self, warm: Floats | None = None) -> tuple[Optimum, bool]:
        """The best optimum, and whether its roots were assigned by convention."""
        options, fixed, objective = self.options, self.options.fixed, self._objective
        is_solved = self.form.is_independent and warm is None
        is_solved = is_solved and not fixed and not self._is_penalised(self._nested.working)
        if not fixed and (is_solved or self.is_exact(self._nested.working)):
            return self._nested, False
        optima = [self._climb(objective, start, options) for start in self.starts(warm)]
        if not (leader := best(optima)).working.size:
            return leader, False
        for error_coef in exchanges(*self._polynomials(leader)) if self.form.error_order else ():
            start = self._off_bounds(self._with_errors(leader.working, error_coef))
            optima.append(self._climb(objective, start, options))
        winner = self._snap(objective, best(optima), options)
        if not fixed:
            converged = self._nested.converged and winner.converged
            winner = best([self._nested._replace(converged=converged), winner])
        if not fixed and self.form.is_independent:  # the prior may leave least squares as the best
            plain = replace(self.form, covariance="none")
            found = plain.fit_independent(self.design, options.stopping)
            winner = best([self._stay(objective, self._to_working(found.working), found), winner])
        ordered = self._by_convention(winner, optima)
        return (winner, False) if ordered is None else (ordered, True)

    @lazy
    def _objective(self) -> Objective:
        return self.objective(self.options.fixed)

    @property
    def _has_rival_peaks(self) -> bool:
        """Whether the pilot is a poor guide to how the variance is shared out."""
        return bool(self.form.noise.n_shapes or self.options.fixed)

    @lazy
    def _simpler(self) -> RCAForm | None:
        """The next smaller model that a free fit starts from, unless that is the pilot's."""
        form = self.form
        if self.options.fixed:
            return None
        if form.is_joint and len(form.layout.lags) > 1:
            return replace(form, covariance="full")
        if form.has_covariances and form.noise.n_shapes:
            return replace(form, covariance="diagonal")
        return replace(form, noise=NoiseKind.T) if form.noise is NoiseKind.SKEW_T else None

    @lazy
    def _nested(self) -> Optimum:
        """The fit of the next smaller model, in this one's parameters. It is never fallen below."""
        if self._simpler is None:
            found = self.form.fit_independent(self.design, self.options.stopping)
            return self._stay(self._objective, self._to_working(found.working), found)
        smaller = RCALikelihood(self._simpler, self.design, self.options)
        found = smaller.search(self.options, None)
        params = smaller.parameters.to_user(found.working)
        values = [params.get(name, 0.0) for name in self.parameters.names]
        return self._stay(self._objective, self._to_working(np.array(values)), found)

    def _to_working(self, leading: Floats) -> Floats:
        """From the first few parameters in the user's units. The others are the plain model's."""
        names, form = self.parameters.names, self.form
        params = np.r_[np.zeros(len(names) - form.noise.n_shapes), form.noise.shape(NORMAL)]
        params[: leading.size] = leading
        if form.is_joint:  # a smaller noise variance would be lost in the rounding of the others
            noise = len(self.rows.regressors)
            params[noise] = max(params[noise], 1e-12 * self.rows.unit**2)
        return self.parameters.to_working(dict(zip(names, params.tolist(), strict=True)))

    def _shared_out(self, working: Floats, share: float) -> Floats:
        """A start whose coefficients add ``share`` times the noise's variance at a typical step."""
        start, squares = working.copy(), self.rows.features[1 : 1 + len(self.design.lags)]
        variances = self.rows.split(start)[1]
        variances[:] = np.eye(1, variances.size)[0]
        variances[1 : 1 + len(squares)] = [
            share / len(squares) / _core.typical_size(row) for row in squares
        ]
        return start

    def _with_errors(self, working: Floats, error_coef: Floats) -> Floats:
        return np.r_[working[: -error_coef.size], error_coef]

    def _off_bounds(self, working: Floats) -> Floats:
        """A start with more of each variance, and with the coefficients that suit any errors."""
        start, n_lags = working.copy(), len(self.design.lags)
        variances = self.rows.split(start)[1]
        variances[0] += _OFF_BOUND
        variances[1 : 1 + n_lags] += _OFF_BOUND / max(n_lags, 1)
        return self._profile(start).working if self.form.error_order else start

    def _by_convention(self, winner: Optimum, optima: Sequence[Optimum]) -> Optimum | None:
        """The best fit whose lags hold the most persistent root, if the data cannot object.

        With fixed coefficients only the first few values tell the two polynomials apart, and
        they are a poor guide. Lags with gaps between them cannot trade roots with the errors.
        """
        form = self.form
        if not (form.error_order and 0 < len(form.layout.lags) == form.layout.order):
            return None
        margin = 0.5 * chdtri(max(len(form.entries) - 1, 1), _LEVEL)
        close = [found for found in optima if found.score > winner.score - 2 * margin]
        if not (ordered := [found for found in [winner, *close] if self._is_ordered(found)]):
            return None
        start = winner.working.copy()
        if (variances := self.rows.split(start)[1])[1:].any():
            variances[0] = (variances @ self.rows.features)[self.design.complete].mean()
            zeros = dict.fromkeys(form.variance_names[1:], 0.0)
            plain = self.objective({**self.options.fixed, **zeros})
            if (
                self._climb(plain, start, replace(self.options, tol=1e-3)).value
                < winner.value - margin
            ):
                return None
        chosen = best(ordered)
        return chosen if chosen is winner else self._snap(self._objective, chosen, self.options)

    def _is_ordered(self, optimum: Optimum) -> bool:
        coef, error_coef = self._polynomials(optimum)
        return bool(companion_radius(coef) >= companion_radius(error_coef) - 1e-6)

    def _polynomials(self, optimum: Optimum) -> tuple[Floats, Floats]:
        coef, _, error_coef = self.rows.split(optimum.working)
        coef = self.rows.origin + self.rows.to_coef @ coef
        return coef[self.form.fit_intercept :][: len(self.design.lags)], error_coef
