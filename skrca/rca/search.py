"""Maximum likelihood with covariances, autocorrelated errors or Student's t noise."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from skrca import _core
from skrca.base.legacy.restarts import Optimum, best, maximise
from skrca.parts.noise import MAX_DOF, MIN_DOF
from skrca.parts.statespace.autoregression import companion_radius
from skrca.rca.roots import exchanges, to_partials
from skrca.rca.sample import Sample
from skrca.rca.standardised import standardise
from skrca.utils.arrays import Floats

_FIRST_PARTIALS = 0.0, 0.6, -0.6
_FIRST_DOF = 5.0
_MOST_REWEIGHTINGS = 100
#: The level at which coefficient noise counts as able to tell the lags from the errors.
_LEVEL = 0.02
#: The share of the variance that a start adds to the noise, and again to the coefficients.
_OFF_BOUND = 0.05


@dataclass(frozen=True)
class Search:
    """The search for a sample's highest likelihood. Its optima's points are working parameters."""

    sample: Sample
    max_iter: int
    tol: float
    #: Whether the lags are 1 to p, so that they can trade roots with the errors.
    consecutive: bool

    def run(self, independent: Optimum, earlier: Floats | None = None) -> tuple[Optimum, bool]:
        """The optimum, and whether its roots were assigned by convention.

        Parameters
        ----------
        independent
            The fit with independent normal errors and no covariances.
        earlier
            A previous estimate, as a further start.
        """
        sample, pilot = self.sample, self._pilot(independent)
        if sample.is_exact(pilot.point):
            return pilot, False
        optima = [] if earlier is None else [self._from(earlier)]
        optima += [self._from(start) for start in self._starts(pilot.point)]
        if sample.n_errors:
            leader = best(optima).point
            for error_coef in exchanges(*self._polynomials(leader)):
                optima.append(self._from(leader, to_partials(error_coef)))
        pilot = pilot._replace(converged=pilot.converged and best(optima).converged)
        optima.insert(0, pilot)
        winner = best(optima)
        ordered = self._by_convention(winner, optima)
        return (winner, False) if ordered is None else (ordered, True)

    def _pilot(self, independent: Optimum) -> Optimum:
        """The fit of the next smaller model, in this one's parameters. It is never fallen below."""
        sample, nested = self.sample, independent
        is_student = sample.randomness.is_student
        if sample.is_joint and len(sample.lags) > 1:
            nested, _ = replace(self, sample=sample.having(covariance="full")).run(independent)
        elif sample.has_covariances and is_student:
            nested, _ = replace(self, sample=sample.having(covariance="diagonal")).run(independent)
        point = np.zeros(sample.n_coef + sample.randomness.n_params(len(sample.lags)))
        point[: nested.point.size] = nested.point
        if not is_student:
            return nested._replace(point=point)
        if nested is not independent:
            point[nested.point.size - 1], point[-1] = 0.0, nested.point[-1]
            return nested._replace(point=point)
        point[-1] = 1 / MAX_DOF
        loglik = sample.loglik(point)
        score = loglik - (nested.loglik - nested.score)
        return nested._replace(point=point, loglik=loglik, score=score)

    def _starts(self, pilot: Floats) -> list[Floats]:
        sample = self.sample
        if sample.n_errors:
            first_lag = np.arange(pilot.size) == pilot.size - sample.n_errors
            return [pilot + first * first_lag for first in _FIRST_PARTIALS]
        if not sample.randomness.is_student:
            return [pilot]
        start = np.append(pilot[:-1], 1 / _FIRST_DOF)
        if sample.has_covariances or sample.entries.shape[1] == 1:
            return [start]
        # Outliers decide how the normal fit shares out the variance. These starts give the
        # coefficients none of it, and then half of it at a typical step.
        starts = [start, start.copy(), start.copy()]
        typical = np.array([_core.typical_size(row) for row in sample.features[1:]])
        for own, share in zip(starts[1:], (0.0, 1 / typical.size), strict=True):
            variances = sample.split(own)[1]
            variances[0] = sample.average(sample.step_variances(variances))
            variances[1:] = share * variances[0] / typical
        return starts

    def _by_convention(self, winner: Optimum, optima: list[Optimum]) -> Optimum | None:
        """The best fit whose lags hold the most persistent root, if the data cannot object.

        With fixed coefficients only the first few values tell the two polynomials apart, and
        they are a poor guide.
        """
        sample = self.sample
        if not (sample.n_errors and len(sample.lags) and self.consecutive):
            return None
        margin = 0.5 * chdtri(max(sample.entries.shape[1] - 1, 1), _LEVEL)
        # The pilot's errors are not estimated, so it counts only if nothing has improved on it.
        close = [own for own in optima[1:] if own.score > winner.score - 2 * margin]
        ordered = [own for own in [winner, *close] if self._is_ordered(own)]
        if not ordered:
            return None
        coef, variances, partials = sample.split(winner.point)
        if variances[1:].any():
            fixed = replace(self, sample=sample.having(covariance="none"), tol=1e-3)
            mean_var = variances @ sample.features[:, sample.complete].mean(axis=1)
            if fixed._from(np.r_[coef, mean_var, partials]).loglik < winner.loglik - margin:
                return None
        return best(ordered)

    def _is_ordered(self, optimum: Optimum) -> bool:
        coef, error_coef = self._polynomials(optimum.point)
        return bool(companion_radius(coef) >= companion_radius(error_coef) - 1e-6)

    def _polynomials(self, params: Floats) -> tuple[Floats, Floats]:
        sample = self.sample
        coef, _, error_coef = sample.split(sample.unscale(params))
        return coef[sample.has_intercept :][: len(sample.lags)], error_coef

    def _from(self, params: Floats, partials: Floats | None = None) -> Optimum:
        if partials is not None:
            params = np.concatenate([params[: params.size - partials.size], partials])
        if self.sample.randomness.is_student:
            params = _reweighted(self.sample, params)
        return maximise_from(self.sample, params, self.max_iter, self.tol)


def maximise_from(
    original: Sample, params: Floats, max_iter: int, tol: float, off_bound: float = _OFF_BOUND
) -> Optimum:
    """Maximise from some variances, moved off their bounds, and the coefficients that suit."""
    sample, start, origin, to_original = standardise(original, params)
    coef, variances, _ = sample.split(start)
    variances[0] += off_bound
    variances[1 : 1 + len(sample.lags)] += off_bound / max(len(sample.lags), 1)
    coef[:] = sample.best_coef(start)

    coordinates = sample.likelihood.coordinates
    point = coordinates.to_point(start)
    found = maximise(sample.likelihood, [point], max_iter, tol)
    if not found.point.size:
        return found._replace(point=params)
    own, loglik = _snap(sample, coordinates.to_params(found.point), tol)
    score = loglik - (found.loglik - found.score)
    return Optimum(origin + to_original @ own, loglik, score, found.converged, found.n_iter)


def _reweighted(sample: Sample, params: Floats) -> Floats:
    """EM for Student's t, over the coefficients and a common factor of the variances.

    It takes a start that outliers have pulled far away to where the likelihood is nearly quadratic.
    """
    params = params.copy()
    coef, variances, _ = sample.split(params)
    for _ in range(_MOST_REWEIGHTINGS):
        coef[:] = sample.best_coef(params)
        factor = sample.average(sample.precisions(params) * sample.squared_scores(params))
        variances *= factor
        variances[0] = max(variances[0], sample.floor_var)
        if 0.8 < factor < 1.25:
            break
    return params


def _snap(sample: Sample, params: Floats, tol: float) -> tuple[Floats, float]:
    """Put on its bound each parameter that is within rounding of it. Also gives the likelihood."""
    loglik = sample.loglik(params)
    enough = loglik - 10 * tol

    def accepts(trial: Floats) -> bool:
        nonlocal params, loglik
        if is_as_good := (value := sample.loglik(trial)) >= enough:
            params, loglik = trial, value
        return is_as_good

    above_floor = sample.joint_cov(sample.split(params)[1])
    above_floor[0, 0] -= sample.floor_var
    spectrum, axes = np.linalg.eigh(above_floor)
    for index in range(spectrum.size):
        trial, kept = params.copy(), np.where(np.arange(spectrum.size) == index, 0.0, spectrum)
        sample.split(trial)[1][:] = (axes * kept.clip(0) @ axes.T)[tuple(sample.entries)]
        trial[sample.n_coef] += sample.floor_var
        if accepts(trial):
            spectrum = kept
    for dof in (MIN_DOF, MAX_DOF) if sample.randomness.is_student else ():
        accepts(np.append(params[:-1], 1 / dof))
    return params, loglik
