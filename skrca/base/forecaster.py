"""The base forecaster: every kind of prediction, labelled, for any family."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to
from sktime.forecasting.base import ForecastingHorizon

from skrca.base.calendars.forecast_rows import SeriesEnd
from skrca.base.calendars.horizon import Request
from skrca.base.data.inputs import PANDAS_MTYPES, Table
from skrca.base.data.panel_rows import column_product, row_index
from skrca.base.design import Layout
from skrca.base.distribution import ExactDistribution, as_distribution
from skrca.base.estimation.component import PathSettings
from skrca.base.estimation.fitting import Inference
from skrca.base.estimation.forecast import Forecast
from skrca.base.family import FitStatistics
from skrca.base.marginals.combined import stack
from skrca.base.panels.adapter import SktimeAdapter
from skrca.base.panels.panel import Panel
from skrca.base.panels.series import FittedSeries
from skrca.base.panels.workers import Workers
from skrca.base.summary import Fit, FittedAttributes
from skrca.base.utils.arrays import Floats, Seed
from skrca.base.utils.checks import MAX_HORIZON, check_integer, check_size, make_generator
from skrca.base.utils.reporting import Report

DEFAULT_PATHS = 5_000

#: Documentation of the settings that every forecaster has, for `document_shared`.
_SHARED_PARAMETERS = {
    "differencing": """d, D : int, default 0
        Ordinary and seasonal differences of y. Forecasts are of y itself.
    sp : int, default 1
        The seasonal period that ``D`` refers to.""",
    "hold_back": """hold_back : int, optional
        The number of leading rows of y that only condition the fit. Give models the same value
        to compare their criteria on one sample. By default, as few as the model needs.""",
    "estimates": """fixed : dict, optional
        Parameters to hold at given values, by their names in ``params_``. They have no standard
        error and do not count in AIC or BIC. If all are given, the model is only run.
    parameter_uncertainty : bool, default False
        Whether forecasts allow for the error of the estimates, by averaging over draws of them.""",
    "simulation": """n_paths : int, default 5000
        Simulated paths behind quantiles and distributions beyond one step.
    random_state : int, numpy.random.Generator or None, default 0
        Seeds all that is random in fitting and forecasting. With an integer, results repeat.""",
}


def document_shared(cls: type) -> None:
    """Fill the slots of a docstring, such as ``{differencing}``."""
    for slot, text in _SHARED_PARAMETERS.items():
        if cls.__doc__ and "\n    Parameters\n" not in cls.__doc__:
            text = text.replace("\n    ", "\n")  # Python 3.13 strips a docstring's indentation
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace(f"{{{slot}}}", text)


class Forecaster(FittedAttributes, SktimeAdapter):
    """An sktime forecaster. A family's subclass adds its constructor and `_family`."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        document_shared(cls)

    def _layout(self, **lags: Any) -> Layout:
        """The layout of the given ``order`` and ``exog_lags``, with the shared settings."""
        return Layout.checked(d=self.d, D=self.D, sp=self.sp, hold_back=self.hold_back, **lags)

    @property
    def failures_(self) -> pd.Series:
        """Why each series that ``set_config(on_error="skip")`` left out could not be fitted."""
        self.check_is_fitted()
        reasons = {key: why for p in self._panels.values() for key, why in p.failures.items()}
        return pd.Series(reasons, dtype=object, name="reason")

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
        request, report = _request(fh), Report()
        with self._progress():
            results = [
                panel.points(request, X, self._paths, report) for panel in self._panels.values()
            ]
        report.warn()
        return self._like_y(results[0][0], np.column_stack([values for _, values in results]))

    def _predict_var(self, fh: ForecastingHorizon, X: Table | None, cov: bool = False) -> Any:
        if not cov:
            index, values = self._by_column(fh, X, lambda forecast: forecast.variances()[:, None])
            return pd.DataFrame(values, index=index, columns=list(self._panels))
        index, values = self._by_column(fh, X, Forecast.covariance)
        steps = index if index.nlevels == 1 else fh.to_pandas()
        return pd.DataFrame(values, index, pd.MultiIndex.from_product([list(self._panels), steps]))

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
        column, panel = self._only_panel("predict_proba")
        index, parts = self._ask(panel, _request(fh), X, Forecast.distribution, self._simulators())
        histories, ends = [own.history for own in panel.series], []
        if any(history.calendar.has_holidays for history in histories):
            ends = [SeriesEnd(history.calendar, history.last) for history in histories]
        guessed = fh.is_relative and any(end.calendar.counts_rows for end in ends)
        return as_distribution(stack(parts), index, column, provisional=guessed, ends=ends)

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
        skpro.distributions.NormalMixture
            With a row for each row of ``y``.
        """
        column, panel = self._only_panel("predict_one_step")
        table = self._read_y(y)
        if not len(table):
            raise ValueError("predict_one_step needs at least one row of y.")
        with self._progress():
            keys, results = panel.map_rows(FittedSeries.one_step, table, self._read_X(X))
        labels, marginals = zip(*results, strict=True)
        return as_distribution(stack(marginals), row_index(keys, labels), column)

    def simulate(
        self, n_steps: int, n_paths: int = 1, X: Any = None, random_state: Seed = None
    ) -> pd.DataFrame:
        """Draw joint paths of the future.

        Parameters
        ----------
        n_steps, n_paths : int
        X : DataFrame, optional
            Future exogenous rows, as for ``predict``.
        random_state : int or numpy.random.Generator, optional
            By default, the forecaster's own.

        Returns
        -------
        DataFrame
            Time by path.
        """
        _, panel = self._only_panel("simulate")
        n_steps = check_integer("n_steps", n_steps, minimum=1, maximum=MAX_HORIZON)
        n_paths = check_integer("n_paths", n_paths, minimum=1)
        check_size(
            "Series times steps times paths",
            len(panel.series) * n_steps * n_paths,
            remedy="Ask for fewer paths or a shorter horizon.",
        )
        rng = make_generator(self.random_state if random_state is None else random_state)
        index, paths = self._ask(
            panel,
            Request.next_steps(n_steps),
            self._read_X(X),
            partial(Forecast.simulate, n_paths=n_paths, rng=rng),
        )
        return pd.DataFrame(np.vstack(paths), index, pd.RangeIndex(n_paths, name="path"))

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
        table, exog, columns = None if y is None else self._read_y(y), self._read_X(X), []
        residuals_of = partial(FittedSeries.residuals, paths=self._paths)
        for column, panel in self._panels.items():
            with self._progress():
                if table is None:
                    keys, results = (
                        panel.keys,
                        panel.map(lambda s, x: residuals_of(s, None, x), exog),
                    )
                else:
                    keys, results = panel.map_rows(residuals_of, table.select([column]), exog)
            labels, residuals = zip(*results, strict=True)
            columns.append(np.concatenate(residuals))
        return self._in_container(self._like_y(row_index(keys, labels), np.column_stack(columns)))

    def _fits(self) -> tuple[pd.Index | None, Sequence[Fit]]:
        return self._keys(), [own.model for p in self._panels.values() for own in p.series]

    def _statistics(self) -> tuple[pd.Index | None, Sequence[FitStatistics]]:
        return self._keys(), [own for p in self._panels.values() for own in p.statistics()]

    def _infer(self, function: Callable[[Inference], Floats]) -> list[Floats]:
        with self._progress():
            return [own for panel in self._panels.values() for own in panel.infer(function)]

    def _keys(self) -> pd.Index | None:
        """A label for each fit: its column, its series or both. None if there is only one."""
        self.check_is_fitted()
        keys = next(iter(self._panels.values())).keys
        if len(self._panels) == 1:
            return keys
        if keys is None:
            return pd.Index(list(self._panels))
        return pd.concat(dict.fromkeys(self._panels, keys.to_series())).index

    def _subject(self) -> str:
        names = [str(column) for column in self._panels]
        return "" if names == ["0"] else f" fitted to {', '.join(names)}"

    @property
    def _paths(self) -> PathSettings:
        return PathSettings(self.n_paths, self.random_state)

    def _only_panel(self, method: str) -> tuple[Any, Panel]:
        self.check_is_fitted(method_name=method)
        if len(self._panels) > 1:
            raise NotImplementedError(
                f"{method} needs a y with one column. Stack the columns into a panel to use it."
            )
        return next(iter(self._panels.items()))

    def _simulators(self) -> Workers | None:
        """The workers for simulation, unless the series share a generator and must run in order."""
        shared = isinstance(self.random_state, np.random.Generator | np.random.RandomState)
        return None if shared else self._workers()

    def _ask(
        self,
        panel: Panel,
        request: Request,
        X: Table | None,
        answer: Callable[[Forecast], Any],
        workers: Workers | None = None,
    ) -> tuple[pd.Index, Sequence[Any]]:
        """`Panel.ask`, under the forecaster's setting for progress."""
        with self._progress():
            return panel.ask(request, X, self._paths, answer, workers)

    def _by_column(
        self, fh: ForecastingHorizon, X: Table | None, answer: Callable[[Forecast], Floats]
    ) -> tuple[pd.Index, Floats]:
        """Answers for each column of y, side by side."""
        results = [self._ask(panel, _request(fh), X, answer) for panel in self._panels.values()]
        return results[0][0], np.hstack([np.vstack(answers) for _, answers in results])

    def _quantile_frame(
        self, fh: ForecastingHorizon, X: Table | None, levels: list[float], names: list[Any]
    ) -> pd.DataFrame:
        answer = partial(Forecast.quantiles, levels=np.array(levels))
        blocks, report = [], Report()
        for panel in self._panels.values():
            index, answers = self._ask(panel, _request(fh), X, answer, self._simulators())
            blocks.append(np.vstack(answers))
            for position, (series, own) in enumerate(zip(panel.series, answers, strict=True)):
                report.add(panel.key(position), series.model.divergence_warnings(own))
        report.warn()
        return pd.DataFrame(np.hstack(blocks), index, column_product(list(self._panels), *names))

    def _in_container(self, result: pd.Series | pd.DataFrame) -> Any:
        """Convert a result of `_like_y`. pandas is skipped, as sktime's check is slow."""
        mtype, store = self._y_metadata["mtype"], self._converter_store_y
        if mtype in PANDAS_MTYPES:
            return result
        return convert_to(result, mtype, store=store, store_behaviour="freeze")

    def _like_y(self, index: pd.Index, values: Floats) -> pd.Series | pd.DataFrame:
        columns = list(self._panels)
        if self._y_metadata["mtype"] == "pd.Series":
            return pd.Series(values[:, 0], index, name=None if columns == [0] else columns[0])
        return pd.DataFrame(values, index, columns, copy=False)


def _request(fh: ForecastingHorizon) -> Request:
    return Request(fh.to_pandas(), fh.is_relative)
