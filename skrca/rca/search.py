"""Maximum likelihood with a full covariance or autocorrelated errors, and its standard errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from skrca import _core
from skrca.base.estimation.information import Covariance, covariance, jacobian
from skrca.base.estimation.restarts import Optimum, best, maximise
from skrca.base.statespace.autoregression import companion_radius
from skrca.base.utils.arrays import Bools, Floats
from skrca.rca.roots import exchanges, to_partials
from skrca.rca.sample import Sample, standardise

_FIRST_PARTIALS = 0.0, 0.6, -0.6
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

    def run(self, pilot: Optimum, earlier: Floats | None = None) -> tuple[Optimum, bool]:
        """The optimum, and whether its roots were assigned by convention.

        Parameters
        ----------
        pilot
            The fit with independent errors and no covariances, padded with zeros.
        earlier
            A previous estimate, as a further start.
        """
        sample = self.sample
        if sample.is_exact(pilot.point):
            return pilot, False
        optima = [] if earlier is None else [self._from(earlier)]
        for first in _FIRST_PARTIALS if sample.n_errors else (0.0,):
            optima.append(self._from(pilot.point, first * (np.arange(sample.n_errors) == 0)))
        if sample.n_errors:
            leader = best(optima).point
            for error_coef in exchanges(*self._polynomials(leader)):
                optima.append(self._from(leader, to_partials(error_coef)))
        pilot = pilot._replace(converged=pilot.converged and best(optima).converged)
        optima.insert(0, pilot)
        winner = best(optima)
        ordered = self._by_convention(winner, optima)
        return (winner, False) if ordered is None else (ordered, True)

    def _by_convention(self, winner: Optimum, optima: list[Optimum]) -> Optimum | None:
        """The best fit whose lags hold the most persistent root, if the data cannot object.

        With fixed coefficients only the first few values tell the two polynomials apart, and
        they are a poor guide.
        """
        sample = self.sample
        if not (sample.n_errors and len(sample.lags) and self.consecutive):
            return None
        margin = 0.5 * chdtri(max(sample.entries.shape[1], 1), _LEVEL)
        # The pilot's errors are not estimated, so it counts only if nothing has improved on it.
        close = [own for own in optima[1:] if own.score > winner.score - 2 * margin]
        ordered = [own for own in [winner, *close] if self._is_ordered(own)]
        if not ordered:
            return None
        coef, variances, partials = sample.split(winner.point)
        if variances[1:].any():
            fixed = replace(self, sample=replace(sample, covariance="none"), tol=1e-3)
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
        """Maximise from some variances, moved off their bounds, and the coefficients that suit."""
        if partials is not None:
            params = np.concatenate([params[: params.size - partials.size], partials])
        sample, start, origin, to_original = standardise(self.sample, params)
        coef, variances, partials = sample.split(start)
        variances[0] += _OFF_BOUND
        variances[1 : 1 + len(sample.lags)] += _OFF_BOUND / max(len(sample.lags), 1)
        coef[:] = sample.best_coef(variances, partials)

        coordinates = sample.likelihood.coordinates
        found = maximise(sample.likelihood, [coordinates.to_point(start)], self.max_iter, self.tol)
        if not found.point.size:
            return found._replace(point=params)
        own, loglik = _snap(sample, coordinates.to_params(found.point), self.tol)
        score = loglik - (found.loglik - found.score)
        return Optimum(origin + to_original @ own, loglik, score, found.converged, found.n_iter)


def _snap(sample: Sample, params: Floats, tol: float) -> tuple[Floats, float]:
    """Put on its bound each variance that is within rounding of it. Also gives the likelihood."""
    loglik = sample.loglik(params)
    enough = loglik - 10 * tol
    spectrum, axes = np.linalg.eigh(sample.coef_cov(sample.split(params)[1]))
    for index in range(spectrum.size + 1):
        trial, kept = params.copy(), np.where(np.arange(spectrum.size) == index, 0.0, spectrum)
        if index < spectrum.size:
            sample.split(trial)[1][1:] = (axes * kept.clip(0) @ axes.T)[tuple(sample.entries)]
        else:
            trial[sample.n_coef] = sample.floor_var
        if (value := sample.loglik(trial)) >= enough:
            params, spectrum, loglik = trial, kept, value
    return params, loglik


def _without_zeros(sample: Sample, params: Floats) -> tuple[Sample, Bools]:
    """The smaller model that an estimate with exact zeros belongs to, and its parameters.

    Where every fit with covariances collapsed, the estimate is a maximum of this model only.
    """
    variances, kept = sample.split(params)[1], np.ones(params.size, dtype=np.bool_)
    (i, j), random = sample.entries, np.diag(sample.coef_cov(variances)) > 0
    is_full = variances[1:][i != j].any()
    kept[sample.n_coef + 1 :][: i.size] = random[i] & random[j] & ((i == j) | is_full)
    form = "full" if is_full else "diagonal"
    return replace(sample, lags=sample.lags[random], covariance=form), kept


def sandwich_covariance(sample: Sample, params: Floats) -> Covariance:
    """The covariance of the likelihood's maximiser, which holds without normality.

    It is found in the coordinates of the search, so it takes any boundary that the estimate is on
    as given: a zero variance, or the rank of the covariance.
    """
    reduced, kept = _without_zeros(sample, params)
    own, own_params, _, to_original = standardise(reduced, params[kept])
    likelihood, coordinates = own.likelihood, own.likelihood.coordinates
    point = coordinates.to_point(own_params)
    steps = 1e-5 * np.abs(point).clip(1e-3, 1.0)
    steps[: own.n_coef] = 1e-5
    hessian = jacobian(lambda moved: likelihood.evaluate(moved)[1], point, steps)
    to_own = np.array([coordinates.pull_back(point, row) for row in np.eye(point.size)])

    to_user, partials = np.eye(params.size), sample.split(params)[2]
    noise, first_error = sample.n_coef, params.size - partials.size
    to_user[:noise, :noise], to_user[noise, noise] = sample.to_user, sample.unit**2
    # The coefficients are linear in each partial autocorrelation, so any step is exact.
    to_user[first_error:, first_error:] = jacobian(
        _core.partials_to_coef, partials, np.ones(partials.size)
    )
    scores = to_own.T @ likelihood.scores(own_params)
    found = covariance(-hessian, to_user[:, kept] @ to_original @ to_own, scores)
    return found.only(sample.is_free(params))
