"""Means, quantiles and distributions, labelled, for any family."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.metrics import mean_absolute_percentage_error
from sktime.datatypes import convert
from sktime.forecasting.base import ForecastingHorizon

from skrca.base.distribution import ExactDistribution, as_distribution
from skrca.base.estimation.estimate import FitStatistics
from skrca.base.family import Inference
from skrca.base.forecast import Forecast
from skrca.base.panels.adapter import SktimeAdapter
from skrca.base.panels.panel import DISTRIBUTION, Answers, Panel
from skrca.base.panels.series import FittedSeries
from skrca.base.panels.workers import Workers
from skrca.base.processes.process import Simulation
from skrca.base.summary import Fit, FittedAttributes
from skrca.inputs.calendars.forecast_rows import SeriesEnd, match_rows
from skrca.inputs.calendars.horizon import Request
from skrca.inputs.tables.categories import decoded_names, indicators
from skrca.inputs.tables.panel_rows import column_product, row_index
from skrca.inputs.tables.reading import PANDAS_MTYPES, Table
from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.vector import side_by_side
from skrca.utils.arrays import Floats, Ints
from skrca.utils.messages import list_some
from skrca.utils.reporting import Failures, Report, warn_of_failures

Result = TypeVar("Result")


class MarginalForecaster(FittedAttributes, SktimeAdapter):
    """The predictions that take each series and each step alone."""

    @property
    def failures_(self) -> dict[Any, str]:
        """Why each series was left out, or failed its latest update, under ``on_error="skip"``."""
        self.check_is_fitted()
        return {key: why for p in self._panels.values() for key, why in p.failures.items()}

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Point forecasts.

        Parameters
        ----------
        fh : int, sequence or ForecastingHorizon, optional
            Steps or time labels. By default, the horizon given last. Steps count from each
            series' own end, and those up to 0 are in-sample, one step ahead.
        X : DataFrame, optional
            Future exogenous rows, if the model was fitted with X.

        Returns
        -------
        The same kind of container as the y that was fitted.
        """
        self.check_is_fitted(method_name="predict")
        exog = self._read_X(X)
        return self._in_container(self._predict(self._check_fh(fh), exog))

    def _predict(self, fh: ForecastingHorizon, X: Table | None) -> pd.Series | pd.DataFrame:
        request, report = request_of(fh), Report()
        results = self._each_panel(
            lambda _, panel, skipped: panel.points(request, X, self._simulation, report, skipped)
        )
        report.warn()
        return self._like_y(results[0][0], np.column_stack([values for _, values in results]))

    def _predict_var(self, fh: ForecastingHorizon, X: Table | None, cov: bool = False) -> Any:
        if not cov:
            index, values = self._by_column(fh, X, lambda forecast: np.c_[forecast.variances()])
            return pd.DataFrame(values, index=index, columns=self._columns)
        index, values = self._by_column(fh, X, methodcaller("covariance"))
        steps = index if index.nlevels == 1 else fh.to_pandas()
        return pd.DataFrame(values, index, pd.MultiIndex.from_product([self._columns, steps]))

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Table | None, alpha: list[float]
    ) -> pd.DataFrame:
        return self._quantile_frame(fh, X, alpha, [alpha])

    def _predict_interval(
        self, fh: ForecastingHorizon, X: Table | None, coverage: list[float]
    ) -> pd.DataFrame:
        levels = [0.5 + side * share / 2 for share in coverage for side in (-1, 1)]
        return self._quantile_frame(fh, X, levels, [coverage, ["lower", "upper"]])

    def _predict_proba(
        self, fh: ForecastingHorizon, X: Table | None, marginal: bool = True
    ) -> ExactDistribution:
        if not marginal:
            raise NotImplementedError(
                "predict_proba gives each step's marginal distribution. Use simulate() for joint "
                "paths, or predict_var(cov=True) for their covariance."
            )
        columns = self._ask(request_of(fh), X, DISTRIBUTION, self._simulators())
        panel = self._first_panel
        series = [panel.series[at] for at in columns[0].by_position] if panel.has_holidays else []
        provisional, ends = label_tolerance(fh, series)
        marginals = side_by_side([stack(list(parts.values())) for _, parts in columns])
        index = columns[0].rows
        return as_distribution(marginals, index, self._columns, provisional=provisional, ends=ends)

    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        """The mean absolute percentage error of the forecasts that have an outcome in y.

        Parameters
        ----------
        y : series or panel
            The outcomes, matched to the forecasts by label as ``predict_proba`` matches them.
            An array or a list needs one row for each forecast.
        X : DataFrame, optional
        fh : int, sequence or ForecastingHorizon, optional
            As for ``predict``.

        Returns
        -------
        float
        """
        self.check_is_fitted(method_name="score")
        table, fh = self._read_y(y), self._check_fh(fh)
        warn_of_failures(table.faults_by_key, "could not be read and are not scored")
        outcomes, forecasts = table.to_frame(), pd.DataFrame(self._predict(fh, self._read_X(X)))
        if table.labelled:
            rows = self._forecast_rows(outcomes.index, forecasts.index, fh)
        elif len(outcomes) == len(forecasts):
            rows = np.arange(len(forecasts))
        else:
            raise ValueError(
                f"y has {len(outcomes)} rows, but fh gives {len(forecasts)} forecasts. Pass one "
                "row for each."
            )
        observed, predicted = outcomes.to_numpy()[rows >= 0], forecasts.to_numpy()[rows[rows >= 0]]
        if not (seen := ~np.isnan(observed)).any():
            raise ValueError(
                f"y has no value at the times of the forecasts: {list_some(forecasts.index)}. "
                "Pass their outcomes, or give y's own times as fh."
            )
        columns = zip(observed.T, predicted.T, seen.T, strict=True)
        pairs = [
            (outcome[kept], forecast[kept]) for outcome, forecast, kept in columns if kept.any()
        ]
        return float(np.mean([mean_absolute_percentage_error(*pair) for pair in pairs]))

    def _forecast_rows(self, observed: pd.Index, labels: pd.Index, fh: ForecastingHorizon) -> Ints:
        """The row of a forecast that each observation is the outcome of, or -1."""
        panel, positions = self._first_panel, [0]
        if panel.keys is not None:
            positions = panel.keys.get_indexer(labels.droplevel(-1).unique())
        series = [panel.series[position] for position in positions]
        return match_rows(observed, labels, *label_tolerance(fh, series))

    def predict_components(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Point forecasts as the sum of a level, seasons and the effects of X.

        A column's effect is measured from zero, or from its mean if zero is outside its training
        range. That of a category is measured from the average category. The level has the rest: the
        trend, and whatever the past values carry forward.

        Parameters
        ----------
        fh : int, sequence or ForecastingHorizon, optional
        X : DataFrame, optional
            As for ``predict``. Each in-sample step costs as much as a forecast.

        Returns
        -------
        DataFrame
            The rows of ``predict``, in the units of y. The columns are "level", then one such as
            "season 7" for each period, and then those of X.
        """
        self._only_panel("predict_components")
        sources = {term: str(x) for term, (x, _) in indicators(self._categories).items()}
        exog, answer = self._read_X(X), methodcaller("components", sources)
        [(index, found)] = self._ask(
            request_of(self._check_fh(fh)), exog, answer, self._simulators()
        )

        def column(part: float | str) -> Floats:
            return np.concatenate(
                [p.get(part, np.zeros_like(level)) for level, p in found.values()]
            )

        periods = {part for _, p in found.values() for part in p if not isinstance(part, str)}
        table = {"level": np.concatenate([level for level, _ in found.values()])}
        table |= {f"season {period:g}": column(period) for period in sorted(periods)}
        names: list[Any] = decoded_names(self._exog_columns, self._categories)
        table |= {f"exog.{x}" if x in table else x: column(str(x)) for x in names}
        if len(self._columns) == 1:
            return pd.DataFrame(table, index)
        frames = {part: pd.DataFrame(x, index, self._columns) for part, x in table.items()}
        return pd.concat(frames, axis=1).swaplevel(axis=1)[self._columns]

    def predict_one_step(self, y: Any, X: Any = None) -> ExactDistribution:
        """Each new row's forecast distribution, given everything before it.

        The parameters stay frozen and the forecaster is not changed. One pass does what a
        forecast and an ``update(update_params=False)`` for each row would.

        Parameters
        ----------
        y : series or panel
            Rows that follow the data seen so far.
        X : DataFrame, optional
            Their exogenous rows, if the model was fitted with X.

        Returns
        -------
        skpro distribution
            With a row for each row of ``y``.
        """
        self.check_is_fitted(method_name="predict_one_step")
        table, exog = self._read_y(y), self._read_X(X)
        if not len(table):
            raise ValueError("predict_one_step needs at least one row of y.")

        def one_step(
            name: Any, panel: Panel, skipped: Failures | None
        ) -> tuple[pd.Index, Marginals]:
            rows = table.select(self._columns_of(name))
            keys, results = panel.map_rows(FittedSeries.one_step, rows, exog, skipped)
            labels, marginals = map(list, zip(*results, strict=True))
            return row_index(keys, labels), stack(self._one_step_forecasts(name, labels, marginals))

        indexes, columns = zip(*self._each_panel(one_step), strict=True)
        return as_distribution(side_by_side(columns), indexes[0], self._columns)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Observed values less their point forecasts.

        Parameters
        ----------
        y : series or panel, optional
            By default, all the data seen so far. In-sample forecasts are one step ahead, and
            later ones are made from the cutoff. An array or a list starts at the first row.
        X : DataFrame, optional
            Future exogenous rows, if ``y`` goes beyond the cutoff.

        Returns
        -------
        The same kind of container as ``predict`` gives.
        """
        self.check_is_fitted(method_name="predict_residuals")
        table, exog = None if y is None else self._read_y(y), self._read_X(X)
        residuals_of = partial(FittedSeries.residuals, simulation=self._simulation)

        def residuals(
            column: Any, panel: Panel, skipped: Failures | None
        ) -> tuple[pd.Index, Floats]:
            if table is None:
                keys, results = panel.keys, panel.map(lambda s, x: residuals_of(s, None, x), exog)
            else:
                keys, results = panel.map_rows(
                    residuals_of, table.select(self._columns_of(column)), exog, skipped
                )
            labels, values = map(list, zip(*results, strict=True))
            return row_index(keys, labels), np.concatenate(self._residuals(column, labels, values))

        indexes, columns = zip(*self._each_panel(residuals), strict=True)
        return self._in_container(self._like_y(indexes[0], np.column_stack(columns)))

    def _one_step_forecasts(
        self, name: Any, labels: list[pd.Index], parts: list[Marginals]
    ) -> list[Marginals]:
        """Those of a panel, from each series' own."""
        return parts

    def _residuals(self, name: Any, labels: list[pd.Index], parts: list[Floats]) -> list[Floats]:
        """Those of a panel, from each series' own."""
        return parts

    def _fits(self) -> tuple[pd.Index | None, Sequence[Fit]]:
        return self._keys(), [one.model for p in self._panels.values() for one in p.series]

    def _statistics(self) -> tuple[pd.Index | None, Sequence[FitStatistics]]:
        return self._keys(), [fit for p in self._panels.values() for fit in p.statistics()]

    def _infer(self, function: Callable[[Inference], Floats]) -> list[Floats]:
        with self._progress():
            return [found for panel in self._panels.values() for found in panel.infer(function)]

    def _keys(self) -> pd.Index | None:
        """A label for each fit: its column, its series or both. None if there is only one."""
        self.check_is_fitted()
        keys = self._first_panel.keys
        if len(self._panels) == 1:
            return keys
        if keys is None:
            return pd.Index(list(self._panels))
        return pd.concat(dict.fromkeys(self._panels, keys.to_series())).index

    def _as_fitted(self) -> object:
        return self._settings

    def _subject(self) -> str:
        names = [str(column) for column in self._columns]
        return "" if names == ["0"] else f" fitted to {', '.join(names)}"

    @property
    def _simulation(self) -> Simulation:
        return Simulation(self._settings.n_paths, self._settings.random_state)

    def _only_panel(self, method: str) -> tuple[Any, Panel]:
        self.check_is_fitted(method_name=method)
        if len(self._panels) > 1:
            raise NotImplementedError(
                f"{method} needs a y with one column. Stack the columns into a panel to use it."
            )
        return next(iter(self._panels.items()))

    def _simulators(self) -> Workers | None:
        """The workers for simulation, unless the series share a generator and must run in order."""
        shared = isinstance(
            self._settings.random_state, np.random.Generator | np.random.RandomState
        )
        return None if shared else self._workers()

    def _each_panel(self, ask: Callable[[Any, Panel, Failures | None], Result]) -> list[Result]:
        """Call ``ask(column, panel, skipped)`` for each column, and warn about skipped series."""
        skipped, panels = Failures(), self._panels.items()
        with self._progress():
            results = [ask(*item, skipped if self._skips else None) for item in panels]
            if skipped and len(panels) > 1:  # the columns share one index
                results = [ask(column, panel.without(skipped), skipped) for column, panel in panels]
        warn_of_failures(skipped, "could not be forecast and are left out of this result")
        return results

    def _ask(
        self,
        request: Request,
        X: Table | None,
        answer: Callable[[Forecast], Result],
        workers: Workers | None = None,
    ) -> list[Answers[Result]]:
        """`Panel.ask` for each column of y."""
        return self._each_panel(
            lambda name, panel, skipped: self._ask_panel(
                name, panel, request, X, answer, workers, skipped
            )
        )

    def _ask_panel(
        self,
        name: Any,
        panel: Panel,
        request: Request,
        X: Table | None,
        answer: Callable[[Forecast], Result],
        workers: Workers | None,
        skipped: Failures | None,
    ) -> Answers[Result]:
        return panel.ask(request, X, self._simulation, answer, workers, skipped)

    def _by_column(
        self, fh: ForecastingHorizon, X: Table | None, answer: Callable[[Forecast], Floats]
    ) -> tuple[pd.Index, Floats]:
        """Answers for each column of y, side by side."""
        return _side_by_side(self._ask(request_of(fh), X, answer))

    def _quantile_frame(
        self, fh: ForecastingHorizon, X: Table | None, levels: list[float], names: list[Any]
    ) -> pd.DataFrame:
        answer = methodcaller("quantiles", np.array(levels))
        request, workers, report = request_of(fh), self._simulators(), Report()

        def quantiles(column: Any, panel: Panel, skipped: Failures | None) -> Answers[Floats]:
            answers = self._ask_panel(column, panel, request, X, answer, workers, skipped)
            for at, values in answers.by_position.items():
                report.add(panel.key(at), panel.series[at].model.divergence_warnings(values))
            return answers

        index, values = _side_by_side(self._each_panel(quantiles))
        report.warn()
        return pd.DataFrame(values, index, column_product(self._columns, *names))

    def _in_container(self, result: pd.Series | pd.DataFrame) -> Any:
        """Convert a result of `_like_y`. Its type is given, as sktime's check of it is slow."""
        mtype, store = self._mtype, self._converter
        if mtype in PANDAS_MTYPES:
            return result
        if mtype in ("numpy3D", "df-list"):  # their keys are positions, and an update may add one
            result = result.sort_index()
        given = PANDAS_MTYPES[min(result.index.nlevels, 3)]
        return convert(result, given, mtype, store=store, store_behaviour="freeze")

    def _like_y(self, index: pd.Index, values: Floats) -> pd.Series | pd.DataFrame:
        columns = self._columns
        if self._mtype == "pd.Series":
            return pd.Series(values[:, 0], index, name=None if columns == [0] else columns[0])
        return pd.DataFrame(values, index, columns, copy=False)


def label_tolerance(
    fh: ForecastingHorizon, series: Sequence[FittedSeries]
) -> tuple[bool, list[SeriesEnd]]:
    """Whether a closure may delay the forecasts' labels, and the ends, if any label is inexact."""
    histories, ends = [fitted.history for fitted in series], []
    if any(history.calendar.has_holidays for history in histories):
        ends = [SeriesEnd(history.calendar, history.last) for history in histories]
    return fh.is_relative and any(end.calendar.counts_rows for end in ends), ends


def _stacked(answers: dict[int, Floats]) -> Floats:
    return np.vstack(list(answers.values()))


def _side_by_side(columns: list[Answers[Floats]]) -> tuple[pd.Index, Floats]:
    return columns[0].rows, np.hstack([_stacked(answers.by_position) for answers in columns])


def request_of(fh: ForecastingHorizon) -> Request:
    """The steps or labels that a horizon asks for."""
    return Request(fh.to_pandas(), fh.is_relative)
