"""The likelihood of drifting coefficients in working units, and the search for its maximum."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from skrca import _core
from skrca.base.legacy.restarts import Optimum, best
from skrca.inputs.design import Design
from skrca.rca.parameters import Randomness
from skrca.rca.sample import Sample
from skrca.rca.search import maximise_from
from skrca.utils.arrays import Bools, Floats
from skrca.utils.lazy import lazy

#: The grid of starts: persistences, and the share of a typical step's variance that is drift.
_PERSISTENCES = -0.9, -0.4, 0.4, 0.85, 0.97, 0.997
_RATIOS = 0.01, 0.1, 1.0, 30.0
#: A random walk's steps add up, so theirs can be much smaller.
_WALK_RATIOS = 1e-7, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0, 30.0
#: A peak of the grid is a start unless its log-likelihood is this far below the highest.
_REACH = 10.0
_MOST_PEAKS = 4


@dataclass(frozen=True, eq=False)
class DriftSample(Sample):
    """RCA's sample, under the filter of drifting coefficients.

    A persistence that is estimated takes the place and the bounds of RCA's one error coefficient.
    The lags of a random walk are not among the regressors, as its filter finds their coefficients.
    """

    persistence: float | None

    @classmethod
    def from_design(
        cls, design: Design, has_intercept: bool, persistence: float | None
    ) -> "DriftSample":
        """Scale a design, and keep the gaps inside it."""
        if design.n_obs:
            stop = np.flatnonzero(design.complete)[-1] + 1
            names = "target", "lags", "exog", "complete"
            design = replace(design, **{n: getattr(design, n)[..., :stop].copy() for n in names})
        sample = Sample.of(design, has_intercept, Randomness("diagonal", n_errors=1))
        if persistence is not None:
            sample = sample.having(n_errors=0)
        if persistence == 1:
            kept = slice(int(has_intercept))
            units = {"offset": sample.offset[kept], "to_user": sample.to_user[kept, kept]}
            sample = replace(sample, regressors=sample.regressors[kept], **units)  # type: ignore[arg-type]
        return cls(*(getattr(sample, own.name) for own in fields(sample)), persistence)  # type: ignore[call-arg]

    @lazy
    def likelihood(self) -> _core.DriftLikelihood:  # type: ignore[override]
        """The likelihood of parameters in working units. Its values are in the user's units."""
        persistence = math.nan if self.persistence is None else self.persistence
        rows = self.target, self.regressors, self._steps
        return _core.DriftLikelihood(self.coordinates(), *rows, persistence, self.unit)

    @lazy
    def n_terms(self) -> int:
        """The complete steps, less those that a diffuse start uses up."""
        if self.persistence != 1:
            return self.n_obs
        unit, none = np.ones(1 + len(self.lags)), np.empty(0)
        return int(np.count_nonzero(self._filter(self.target[None], unit, none)[1]))

    def whiten(self, series: Floats, variances: Floats, partials: Floats) -> Floats:
        """The innovations of each row of ``series``, over their standard deviations."""
        series, totals = self._filter(series, variances, partials)
        return series / np.sqrt(np.where(totals > 0, totals, 1.0))

    def profiles(self, cells: Floats) -> Floats:
        """The best parameters and then their log-likelihood, for each row of ``cells``.

        A row has the lags' variances over the noise's, and any persistence.
        """
        return self.likelihood.profiles(cells, self.floor_var)

    def _filter(self, series: Floats, variances: Floats, partials: Floats) -> tuple[Floats, Floats]:
        persistence = partials[0] if self.persistence is None else self.persistence
        return _core.drift_whiten(self._steps, variances, persistence, series)

    @lazy
    def _steps(self) -> tuple[Floats, Bools]:
        lags = self.lags.T if len(self.lags) else np.zeros((self.target.size, 1))
        return np.ascontiguousarray(lags), self.complete


def search(sample: DriftSample, starts: list[Floats], max_iter: int, tol: float) -> Optimum:
    """The highest optimum from fixed coefficients, the peaks of a grid, and some given starts."""
    n_lags = len(sample.lags)
    [fixed] = (sample.profiles(np.zeros((1, n_lags + sample.n_errors))))[:, :-1]
    optima = [Optimum(fixed, loglik := sample.loglik(fixed), loglik, True, 1)]
    if not sample.is_exact(fixed) and sample.lags.any():
        shares, peaks = [np.full(n_lags, 1 / n_lags)], list[Floats]()
        if sample.persistence == 1 and n_lags > 1:  # any one lag may take all the drift
            shares += list(np.eye(n_lags))
        for row in shares:
            peaks += _peaks(sample, row)
        peaks.sort(key=lambda peak: -peak[-1])
        near = [own[:-1] for own in peaks[:_MOST_PEAKS] if own[-1] > peaks[0][-1] - _REACH]
        for start in starts + near:
            optima.append(maximise_from(sample, start, max_iter, tol, off_bound=0.0))
        optima[0] = optima[0]._replace(converged=best(optima[1:] or optima).converged)
    return best(optima)


def _peaks(sample: DriftSample, shares: Floats) -> list[Floats]:
    """The local maxima of `profiles` on a grid, on which the lags have shares of the drift."""
    units = shares / [_core.typical_size(row) for row in sample.features[1:]]
    ratios = np.outer(_WALK_RATIOS if sample.persistence == 1 else _RATIOS, units)
    # A peak is sought along the persistence if that is estimated, and otherwise along the ratio.
    if sample.n_errors:
        cells = [[*own, persistence] for persistence in _PERSISTENCES for own in ratios.tolist()]
        found = sample.profiles(np.array(cells))
        table = found.reshape(len(_PERSISTENCES), len(ratios), -1)
        line = table[np.arange(len(table)), table[:, :, -1].argmax(axis=1)]
    else:
        line = sample.profiles(ratios)
    heights = np.concatenate([[-np.inf], line[:, -1], [-np.inf]])
    return list(line[heights[1:-1] >= np.fmax(heights[:-2], heights[2:])])
