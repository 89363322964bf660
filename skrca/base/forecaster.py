"""The base forecaster, with the predictions that join steps and series."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.distribution import ExactDistribution, as_distribution
from skrca.base.docstrings import document_shared
from skrca.base.estimation.options import FitOptions
from skrca.base.joint.paths import Asked, draw_paths
from skrca.base.joint.responses import generalised_responses, regime_responses
from skrca.base.joint.sums import Sums
from skrca.base.panels.panel import Panel
from skrca.base.panels.series import FittedSeries
from skrca.base.predictions import MarginalForecaster, label_tolerance, request_of
from skrca.inputs.calendars.horizon import Request
from skrca.inputs.design import Layout
from skrca.inputs.tables.panel_rows import column_product, row_index
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import (
    MAX_HORIZON,
    check_flag,
    check_integer,
    check_number,
    check_size,
    make_generator,
)
from skrca.utils.reporting import Failures

DEFAULT_PATHS = 5_000


class Forecaster(MarginalForecaster):
    """An sktime forecaster. A family's subclass adds its constructor and `_family`."""

    #: Whether it cannot be the inner forecaster of another.
    _is_outermost = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        document_shared(cls)

    def _options(self) -> FitOptions:
        """The settings of a fit by maximum likelihood, for an estimator that has them."""
        return FitOptions.checked(self, self.random_state)

    def _layout(self, **lags: Any) -> Layout:
        """The layout of the given ``order`` and ``exog_lags``, with the shared settings."""
        return Layout.checked(d=self.d, D=self.D, sp=self.sp, hold_back=self.hold_back, **lags)

    def simulate(
        self,
        n_steps: int,
        n_paths: int = 1,
        X: Any = None,
        random_state: Seed = None,
        independent: bool = False,
    ) -> pd.DataFrame:
        """Draw joint paths of the future.

        The series of a panel, and the columns of y, move together as their one-step errors did.
        That leaves the distribution of each one as it is.

        Parameters
        ----------
        n_steps, n_paths : int
        X : DataFrame, optional
            Future exogenous rows, as for ``predict``.
        random_state : int or numpy.random.Generator, optional
            By default, the forecaster's own.
        independent : bool, default False
            Whether each fit's paths are drawn without regard to the others.

        Returns
        -------
        DataFrame
            Time by path. If y has several columns, they are the first level of the columns.
        """
        self.check_is_fitted(method_name="simulate")
        n_steps = check_integer("n_steps", n_steps, minimum=1, maximum=MAX_HORIZON)
        n_paths = check_integer("n_paths", n_paths, minimum=1)
        check_size(
            "Series times steps times paths",
            len(self._first_panel.series) * len(self._columns) * n_steps * n_paths,
            remedy="Ask for fewer paths or a shorter horizon.",
        )
        rng = make_generator(self._settings.random_state if random_state is None else random_state)
        with self._progress():
            keys, asked = self._asked(Request.next_steps(n_steps), self._read_X(X))
            paths = list(self._paths(asked, n_paths, rng, check_flag("independent", independent)))
        n_series = len(asked) // len(self._panels)
        index = row_index(keys, [one.horizon.labels for one in asked[:n_series]])
        panels = [np.vstack(paths[at : at + n_series]) for at in range(0, len(paths), n_series)]
        columns = pd.RangeIndex(n_paths, name="path")
        if len(self._columns) > 1:
            columns = pd.MultiIndex.from_product([self._columns, columns])
        return pd.DataFrame(np.hstack(panels).reshape(len(index), -1), index, columns)

    def predict_sum(
        self,
        fh: Any = None,
        X: Any = None,
        *,
        over: str | int | Sequence[str | int],
        weights: Mapping[Any, float] | None = None,
    ) -> ExactDistribution:
        """The distribution of a total, such as the demand in a lead time or a portfolio's return.

        It is exact if it is of one fit whose forecasts are jointly normal. Otherwise it comes from
        ``n_paths`` of the paths of `simulate`.

        Parameters
        ----------
        fh : int, sequence or ForecastingHorizon, optional
        X : DataFrame, optional
            As for ``predict``, in the future only.
        over : "steps", "columns", a level of the index, or a list of these
            "steps" gives at each step of ``fh`` the sum of all the steps up to it. A level is given
            by its name or its number, and any series of it that is named "__total" is left out.
        weights : dict, optional
            By the series' keys, or by the columns of y. One that is not named has no weight.

        Returns
        -------
        skpro distribution
            Its rows have the levels that are left, and then the time. A sum over the columns is
            named "sum".
        """
        self.check_is_fitted(method_name="predict_sum")
        fh, n_paths = self._check_fh(fh), self._settings.n_paths
        with self._progress():
            keys, asked = self._asked(request_of(fh), self._read_X(X), every_step=True)
            sums, rng = (
                Sums(asked, keys, over, weights),
                make_generator(self._settings.random_state),
            )
            if (marginals := sums.exact()) is None:
                marginals = sums.simulated(self._paths(asked, n_paths, rng, False), n_paths)
        index = sums.index
        n_series = len(index) // len(asked[0].horizon.labels)
        provisional, ends = label_tolerance(fh, [one.fitted for one in asked[:n_series]])
        return as_distribution(marginals, index, sums.columns, provisional=provisional, ends=ends)

    def impulse_response(
        self, n_steps: int, *, size: float = 1.0, regime: int | None = None
    ) -> pd.Series | pd.DataFrame:
        """How much a shock to the next value moves it and the means of the later steps.

        By default this is the generalised response of Koop, Pesaran and Potter (1996), from the
        end of the series. In a linear model it is the usual one, and in a VAR that of Pesaran and
        Shin (1998), which does not depend on the order of the columns.

        Parameters
        ----------
        n_steps : int
            The last step. The shock is at step 0.
        size : float, default 1
            In standard deviations of the next value. A nonlinear model's response is not in
            proportion to it.
        regime : int, optional
            The response of ``process_`` while this regime lasts, to a shock in the regime's own
            standard deviations. Under a power it is that of the transformed series.

        Returns
        -------
        Series or DataFrame
            By step, in the units of y. If y has several columns, there is one for each pair of a
            "shock" and a "response" that the model links.
        """
        self.check_is_fitted(method_name="impulse_response")
        n_steps = check_integer("n_steps", n_steps, minimum=1, maximum=MAX_HORIZON - 1)
        size, simulation = check_number("size", size, above=-np.inf), self._simulation
        if not isinstance(simulation.seed, int):  # both means must come from the same paths
            simulation = simulation._replace(seed=0)

        def responses(fitted: FittedSeries, _: object) -> Floats:
            if regime is None:
                return generalised_responses(fitted, n_steps, size, simulation)
            return regime_responses(
                fitted, n_steps, size, check_integer("regime", regime, minimum=0)
            )

        steps, panel = pd.RangeIndex(n_steps + 1, name="step"), self._first_panel
        index, frames = row_index(panel.keys, [steps] * len(panel.series)), []
        for name, panel in self._panels.items():
            columns = column_product(*[self._columns_of(name)] * 2).set_names(["shock", "response"])
            values = np.vstack(panel.map(responses)).reshape(len(index), -1)
            frames.append(pd.DataFrame(values, index, columns))
        table = pd.concat(frames, axis=1)
        return table if table.shape[1] > 1 else table.iloc[:, 0].rename("response")

    def _asked(
        self, request: Request, X: Table | None, *, every_step: bool = False
    ) -> tuple[pd.Index | None, list[Asked]]:
        """The keys of the series that can be forecast, and their forecasts, panel after panel."""

        def ask(name: Any, panel: Panel, skipped: Failures | None) -> tuple[Any, list[Asked]]:
            asked = self._asked_of(name, panel, request, X, skipped, every_step=every_step)
            return panel.keys if panel.keys is None else panel.keys[list(asked)], list(
                asked.values()
            )

        keys, panels = zip(*self._each_panel(ask), strict=True)
        return keys[0], [one for asked in panels for one in asked]

    def _asked_of(
        self,
        name: Any,
        panel: Panel,
        request: Request,
        X: Table | None,
        skipped: Failures | None,
        *,
        every_step: bool,
    ) -> dict[int, Asked]:
        horizons, found = panel.forecasts(
            request, X, self._simulation, skipped, every_step=every_step
        )
        columns = self._columns_of(name)
        return {
            at: Asked(panel.key(at), columns, panel.series[at], horizons[at], forecast)
            for at, forecast in found.items()
        }

    def _paths(
        self, asked: list[Asked], n_paths: int, rng: np.random.Generator, independent: bool
    ) -> Iterable[Floats]:
        return draw_paths(asked, n_paths, rng, independent=independent)
