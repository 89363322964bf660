"""Forecasts from a moving origin by any sktime forecaster, scored row by row."""

import copy
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrca.base.distribution import ExactDistribution
from skrca.base.forecaster import Forecaster
from skrca.diagnostics.scores import proper_scores
from skrca.exceptions import DataWarning
from skrca.inputs.tables.categories import encode, indicators, learn_categories
from skrca.utils.arrays import Floats, Ints


class Fold(NamedTuple):
    """Rows ``start`` to ``stop - 1`` are known, and the rows ``test`` are forecast."""

    start: int
    stop: int
    test: Ints


class Scores(NamedTuple):
    """One entry for each forecast. NaN where the forecaster cannot give what a score needs."""

    error: Floats
    crps: Floats
    log_score: Floats
    covered: Floats
    width: Floats


@dataclass(frozen=True, eq=False)
class Backtest:
    """A series, and the forecasts that every model is asked for."""

    y: pd.Series
    X: pd.DataFrame | None
    folds: Sequence[Fold]
    coverage: float
    refit: bool

    def suited_to(self, model: Any) -> "Backtest":
        """For another library's model, category columns become indicators with one left out.

        Its tags cannot be relied on, since sktime's default is that categories are supported.
        """
        if self.X is None or isinstance(model, Forecaster):
            return self
        categories = learn_categories(self.X)
        baselines = indicators({name: labels[-1:] for name, labels in categories.items()})
        return replace(self, X=encode(self.X, categories).drop(columns=list(baselines)))

    def run(self, model: Any, name: Any, advance: Callable[[int], None]) -> Scores:
        """Score a copy of the model wherever the value is known, calling ``advance`` per fold."""
        forecaster, refit = self._fit(model, self.folds[0]), self.refit
        if not refit and isinstance(forecaster, Forecaster) and self._is_one_step():
            advance(len(self.folds))
            return self._in_one_pass(forecaster)
        if not refit and len(self.folds) > 1 and not self._follows_updates(forecaster):
            refit = True
            message = (
                f"The forecasts of {name!r} do not respond to update(update_params=False), so it "
                "is refitted at every origin, unlike the others. Pass refit=True to refit all."
            )
            warnings.warn(message, DataWarning, stacklevel=3)
        parts, n_seen = [], self.folds[0].stop
        for position, fold in enumerate(self.folds):
            if position and refit:
                forecaster = self._fit(model, fold)
            elif fold.stop > n_seen:
                forecaster.update(*self._rows(n_seen, fold.stop), update_params=False)
            n_seen = fold.stop
            parts.append(self._forecast(forecaster, fold))
            advance(1)
        return Scores(*np.hstack(parts))

    def _rows(self, start: int, stop: int) -> tuple[pd.Series, pd.DataFrame | None]:
        return self.y.iloc[start:stop], None if self.X is None else self.X.iloc[start:stop]

    def _fit(self, model: Any, fold: Fold) -> Any:
        return model.clone().fit(*self._rows(fold.start, fold.stop), fh=_steps(fold))

    def _is_one_step(self) -> bool:
        return all(fold.test.tolist() == [fold.stop] for fold in self.folds)

    def _in_one_pass(self, forecaster: Any) -> Scores:
        y, X = self._rows(self.folds[0].stop, self.folds[-1].stop + 1)
        distribution = forecaster.predict_one_step(y, X)
        # Point forecasts need not be the distribution's means, so they are asked for as well.
        points = forecaster.update(y, X, update_params=False).predict(np.arange(1 - len(y), 1))
        scores = self._score(y, points, distribution, self._exact_interval(distribution))
        wanted = np.isin(np.arange(len(y)), [f.stop - self.folds[0].stop for f in self.folds])
        return Scores(*np.array(scores)[:, wanted[y.notna()]])

    def _follows_updates(self, forecaster: Any) -> bool:
        """Whether new rows move the forecasts. Some forecasters silently ignore them."""
        if isinstance(forecaster, Forecaster):
            return True
        first, last = self.folds[0], self.folds[-1]
        y, X = self._rows(first.stop, last.stop)
        future = self._rows(last.stop, last.test[-1] + 1)[1]
        given, raised = (
            copy.deepcopy(forecaster).update(rows, X, update_params=False).predict(X=future)
            for rows in (y, y + self.y.std())
        )
        return not np.array_equal(given, raised, equal_nan=True)

    def _forecast(self, forecaster: Any, fold: Fold) -> Scores:
        request = {"fh": _steps(fold), "X": self._rows(fold.stop, fold.test[-1] + 1)[1]}
        distribution = interval = None
        if forecaster.get_tag("capability:pred_int"):
            distribution = forecaster.predict_proba(**request)
            if isinstance(distribution, ExactDistribution):
                interval = self._exact_interval(distribution)
            else:  # sktime's distribution may only approximate the model's own intervals
                interval = forecaster.predict_interval(**request, coverage=self.coverage).to_numpy()
        points = forecaster.predict(**request)
        return self._score(self.y.iloc[fold.test], points, distribution, interval)

    def _exact_interval(self, distribution: ExactDistribution) -> Floats:
        return distribution.marginals.quantiles(0.5 + self.coverage * np.array([-0.5, 0.5]))

    def _score(self, y: pd.Series, points: Any, distribution: Any, interval: Any) -> Scores:
        seen, values = y.notna().to_numpy(), y.fillna(0.0).to_numpy()
        crps, log_score, covered, width = np.full((4, values.size), np.nan)
        if distribution is not None:
            crps, log_score = proper_scores(distribution, values)
            lower, upper = interval.T
            width = upper - lower
            covered = np.where(np.isnan(width), np.nan, (lower <= values) & (values <= upper))
        error = values - np.ravel(points)
        return Scores(*np.array([error, crps, log_score, covered, width])[:, seen])


def _steps(fold: Fold) -> Ints:
    return fold.test - fold.stop + 1
