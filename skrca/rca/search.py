"""Maximum likelihood with a full covariance or autocorrelated errors: starts, and the winner."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from skrca.base.statespace.autoregression import companion_radius
from skrca.base.utils.arrays import Floats
from skrca.rca.ascent import Peak, climb
from skrca.rca.kalman import expand_partials
from skrca.rca.likelihood import Problem, free_entries, symmetric
from skrca.rca.roots import exchanges, to_partials

_FIRST_PARTIALS = 0.0, 0.6, -0.6
#: The level at which coefficient noise counts as able to tell the lags from the errors.
_LEVEL = 0.02


@dataclass(frozen=True)
class Search:
    """The search for a problem's highest likelihood."""

    problem: Problem
    max_iter: int
    tol: float
    #: Whether the lags are 1 to p, so that they can trade roots with the errors.
    consecutive: bool

    def best(self, pilot: Peak, earlier: Floats | None = None) -> tuple[Peak, bool]:
        """The optimum, and whether its roots were assigned by convention.

        Parameters
        ----------
        pilot
            The fit with independent errors and no covariances, padded with zeros.
        earlier
            A previous estimate, as a further start.
        """
        problem = self.problem
        if problem.is_exact(pilot.params):
            return pilot, False
        peaks = [] if earlier is None else [self._from(earlier)]
        for first in _FIRST_PARTIALS if problem.n_errors else (0.0,):
            peaks.append(self._from(pilot.params, first * (np.arange(problem.n_errors) == 0)))
        if problem.n_errors:
            leader = _highest(peaks).params
            for error_coef in exchanges(*self._polynomials(leader)):
                peaks.append(self._from(leader, to_partials(error_coef)))
        best = _highest(peaks)
        if not best.loglik > pilot.loglik + self.tol:
            best = pilot._replace(converged=pilot.converged and best.converged)
            peaks.insert(0, best)
        ordered = self._by_convention(best, peaks)
        return (best, False) if ordered is None else (ordered, True)

    def _by_convention(self, best: Peak, peaks: list[Peak]) -> Peak | None:
        """The best fit whose lags hold the most persistent root, if the data cannot object.

        With fixed coefficients only the first few values tell the two polynomials apart, and
        they are a poor guide.
        """
        problem = self.problem
        if not (problem.n_errors and len(problem.lags) and self.consecutive):
            return None
        margin = 0.5 * chdtri(max(problem.entries.shape[1], 1), _LEVEL)
        ordered = [peak for peak in peaks if self._is_ordered(peak)]
        ordered = [peak for peak in ordered if peak.loglik > best.loglik - 2 * margin]
        if not ordered:
            return None
        coef, spread, partials = problem.split(best.params)
        if spread[1:].any():
            fixed = replace(problem, entries=problem.entries[:, :0])
            mean_var = spread @ problem.features[:, problem.complete].mean(axis=1)
            null = climb(fixed, np.r_[coef, mean_var, partials], self.max_iter, 1e-3)
            if null.loglik < best.loglik - margin:
                return None
        return _highest(ordered)

    def _is_ordered(self, peak: Peak) -> bool:
        coef, error_coef = self._polynomials(peak.params)
        return bool(companion_radius(coef) >= companion_radius(error_coef) - 1e-6)

    def _polynomials(self, params: Floats) -> tuple[Floats, Floats]:
        return self.problem.lag_coef(params), expand_partials(self.problem.split(params)[2])[0]

    def _from(self, params: Floats, partials: Floats | None = None) -> Peak:
        """Climb from some variances, moved off their bounds, and the coefficients that suit."""
        problem = self.problem
        _, spread, own = problem.split(params)
        partials = own if partials is None else partials
        weights = problem.complete / np.maximum(spread @ problem.features, spread[0])
        rotated, axes = self._rotated(weights / problem.n_obs)
        cov = np.linalg.pinv(axes, rcond=0) if axes.size else axes.T
        cov = cov.T @ problem.coef_cov(spread) @ cov + 0.05 * np.eye(len(axes)) / max(len(axes), 1)
        noise_var = spread[0] + 0.05 * problem.n_obs / weights.sum()
        spread = np.r_[noise_var, cov[tuple(rotated.entries)]]
        start = np.concatenate([rotated.best_coef(spread, partials), spread, partials])

        peak = climb(rotated, start, self.max_iter, self.tol)
        coef, spread, partials = rotated.split(peak.params)
        cov = axes.T @ symmetric(spread[1:], rotated.entries, len(axes)) @ axes
        params = np.concatenate([coef, spread[:1], cov[tuple(problem.entries)], partials])
        loglik = -np.inf if _has_collapsed(rotated, spread) else peak.loglik
        return peak._replace(params=params, loglik=loglik)

    def _rotated(self, weights: Floats) -> tuple[Problem, Floats]:
        """The problem for combinations of the lags that have unit size, and those combinations.

        For a full covariance they are also uncorrelated, which the lags of a price are far from.
        One that is lost in the rounding of the others is left out.
        """
        problem, n_entries = self.problem, self.problem.entries.shape[1]
        weighted = problem.lags * np.sqrt(weights)
        if n_entries > len(weighted):
            directions, sizes, _ = np.linalg.svd(weighted, full_matrices=False)
            covariance, kept = "full", sizes > 1e-5 * sizes[0]
        else:
            directions, sizes = np.eye(len(weighted)), np.linalg.norm(weighted, axis=1)
            covariance, kept = "diagonal", (sizes > 0) & (n_entries > 0)
        axes = (directions[:, kept] / sizes[kept]).T
        entries = free_entries(len(axes), covariance)
        return replace(problem, lags=axes @ problem.lags, entries=entries), axes


def _has_collapsed(problem: Problem, spread: Floats) -> bool:
    """Whether a few steps have lost all their variance, so as to be fitted exactly.

    A covariance of low rank can do that to any step. The likelihood has no bound in that direction.
    """
    variances = np.sort((spread @ problem.features)[problem.complete]).clip(spread[0])
    lower_half = variances[: variances.size // 2 + 1]
    return bool((lower_half[1:] > 1e7 * lower_half[:-1]).any())


def _highest(peaks: list[Peak]) -> Peak:
    """The best climb. Among those that tie, the first that converged."""
    top = max(peak.loglik for peak in peaks)
    return max((peak for peak in peaks if peak.loglik >= top - 1e-6), key=lambda p: p.converged)
