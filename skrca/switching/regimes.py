"""What a fitted switching model says of its regimes, along the series and ahead of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skrca import _core
from skrca.base.calendars.horizon import Request, resolve
from skrca.base.data.panel_rows import row_index
from skrca.base.forecaster import Forecaster
from skrca.base.panels.series import FittedSeries
from skrca.base.statespace.component import StateSpaceComponent
from skrca.base.statespace.filtering import FilterOutput
from skrca.base.statespace.form import StateSpace
from skrca.base.utils.arrays import Floats, Ints
from skrca.base.utils.checks import check_choice
from skrca.switching.estimation import fitted_process


class SwitchingForecaster(Forecaster):
    """A forecaster with regimes. A mixture's components count as regimes here."""

    def regime_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """The probability of each regime at each row seen so far.

        Use it to date regimes, or to pick out outliers, bursts and flat stretches. A row that is
        missing, or only serves as a lag, is no evidence itself, and gets what the chain implies.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}, default "smoothed"
            Given all the rows, the rows up to this one, or the rows before it.

        Returns
        -------
        DataFrame
            Time by regime.
        """
        check_choice("kind", kind, "predicted", "filtered", "smoothed")
        return _table(*self._along("regime_probabilities", lambda t: _probabilities(t, kind)))

    def most_likely_regimes(self) -> pd.Series:
        """The most likely sequence of regimes as a whole, by Viterbi's algorithm.

        Returns
        -------
        Series
            The regime's number at each row seen so far.
        """
        index, paths = self._along("most_likely_regimes", _best_path)
        return pd.Series(np.concatenate(paths), index, name="regime")

    def predict_regimes(self, fh: Any = None) -> pd.DataFrame:
        """The probability of each regime at the steps of a horizon. It needs no future X.

        Parameters
        ----------
        fh : int, sequence or ForecastingHorizon, optional
            As for ``predict``. In-sample steps get their "predicted" probabilities.

        Returns
        -------
        DataFrame
            Time by regime.
        """
        _, panel = self._only_panel("predict_regimes")
        fh = self._check_fh(fh)
        request = Request(fh.to_pandas(), fh.is_relative)
        labels, parts = zip(*panel.map(lambda fitted, _: _ahead(fitted, request)), strict=True)
        return _table(row_index(panel.keys, labels), parts)

    def _along(self, method: str, answer: Callable[[FittedSeries], Any]) -> tuple[pd.Index, Any]:
        _, panel = self._only_panel(method)
        results = panel.map(lambda fitted, _: (fitted.history.rows.labels, answer(fitted)))
        labels, answers = zip(*results, strict=True)
        return row_index(panel.keys, labels), answers


def _table(index: pd.Index, parts: Any) -> pd.DataFrame:
    return pd.DataFrame(np.vstack(parts), index).rename_axis(columns="regime")


def _n_regimes(fitted: FittedSeries) -> int:
    return len(fitted_process(fitted.model.estimate).coef)


def _by_regime(fitted: FittedSeries, by_state: Floats) -> Floats:
    return by_state.reshape(len(by_state), _n_regimes(fitted), -1).sum(axis=2)


def _component(fitted: FittedSeries) -> StateSpaceComponent:
    [component] = fitted.model.family.components(fitted.model.estimate, fitted.model.training)
    assert isinstance(component, StateSpaceComponent)
    return component


def _filtered(fitted: FittedSeries) -> tuple[FilterOutput, StateSpace]:
    component, data = _component(fitted), fitted.data
    return component.filter(component.start(), data.values, data.exog), component.system


def _log_densities(fitted: FittedSeries, output: FilterOutput) -> Floats:
    """Each row's in each state, up to a constant; zeros for a row that is no evidence."""
    rows, log_densities = output.informative, np.zeros(output.means.shape)
    errors, variances = fitted.data.values[rows, None] - output.means[rows], output.variances[rows]
    log_densities[rows] = -0.5 * (errors**2 / variances + np.log(variances))
    return log_densities


def _probabilities(fitted: FittedSeries, kind: str) -> Floats:
    output, system = _filtered(fitted)
    if kind == "smoothed":
        smoothed = _core.switching_smooth(system.regimes, _log_densities(fitted, output))
        return _by_regime(fitted, smoothed)
    return _by_regime(fitted, getattr(output, kind))


def _best_path(fitted: FittedSeries) -> Ints:
    output, system = _filtered(fitted)
    states = _core.switching_viterbi(system.regimes, _log_densities(fitted, output))
    return states // (system.n_regimes // _n_regimes(fitted))


def _ahead(fitted: FittedSeries, request: Request) -> tuple[pd.Index, Floats]:
    horizon = resolve(fitted.history, request, None)
    blank = np.full((len(horizon.future), 1 + fitted.data.exog.shape[1]), np.nan)
    parts = [_probabilities(fitted, "predicted")] if horizon.n_past else []
    if len(blank):
        output = _component(fitted).filter(
            _component(fitted).reach(fitted.data), blank[:, 0], blank[:, 1:]
        )
        parts.append(_by_regime(fitted, output.predicted))
    n_before = len(fitted.history) if horizon.n_past else 0
    return horizon.labels, np.vstack(parts)[n_before + horizon.steps - 1]
