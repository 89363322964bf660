"""The coefficients at each row of a series, given the data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.forecaster import Forecaster
from skrca.base.panels.series import FittedSeries
from skrca.base.wrapper import Wrapper
from skrca.inputs.design import Data, lag_columns, lag_name
from skrca.inputs.tables.panel_rows import row_index
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_choice


class CoefficientForecaster(Forecaster):
    """A forecaster whose process has the method ``coefficient_moments(start, rows, layout, kind)``.

    That gives the means, and then the standard deviations, in a row for each of the rows.
    """

    def coefficient_path(self, kind: str = "smoothed") -> pd.DataFrame:
        """The coefficients at each row seen so far, with the estimates taken as known.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}, default "smoothed"
            Given all the rows, the rows up to this one, or the rows before it.

        Returns
        -------
        DataFrame
            ``["mean"]`` and ``["std"]`` are each time by coefficient. They are NaN
            where the rows do not yet determine a random walk.
        """
        check_choice("kind", kind, "predicted", "filtered", "smoothed")
        _, panel = self._only_panel("coefficient_path")
        results = panel.map(lambda fit, _: (fit.history.rows.labels, _moments(fit, kind)))
        labels, moments = zip(*results, strict=True)
        names = [lag_name("coef", lag) for lag in panel.series[0].model.family.layout.lags]
        names = ["intercept", *names] if moments[0].shape[1] > 2 * len(names) else names
        columns = pd.MultiIndex.from_product([["mean", "std"], names])
        return pd.DataFrame(np.vstack(moments), row_index(panel.keys, labels), columns)


def _moments(fitted: FittedSeries, kind: str) -> Floats:
    family, estimate = fitted.model.family, fitted.model.estimate
    training, rows = fitted.model.training, fitted.data
    if isinstance(family, Wrapper):
        training, rows = (family.inner_data(estimate, data) for data in (training, rows))
    process: Any = estimate.process
    layout, lags = family.layout, family.layout.exog_lags
    start = process.start(replace(training, exog=training.exog.repeat(len(lags), axis=1)), layout)
    lagged = Data(rows.values, lag_columns(rows.exog, lags))
    return process.coefficient_moments(start, lagged, layout, kind)
