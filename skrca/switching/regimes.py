"""What a fitted switching model says of its regimes, along the series and ahead of it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skrca import _core
from skrca.base.legacy.statespace import StateSpaceComponent
from skrca.base.panels.exogenous import future_exog
from skrca.base.panels.series import FittedSeries
from skrca.base.regimes import RegimeForecaster
from skrca.inputs.calendars.horizon import Request, resolve
from skrca.inputs.tables.panel_rows import row_index
from skrca.inputs.tables.reading import Table
from skrca.parts.statespace.filtering import FilterOutput
from skrca.switching.estimation import fitted_process
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_choice


class SwitchingForecaster(RegimeForecaster):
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

    def transition_probabilities(self) -> pd.DataFrame:
        """The probability of each transition into each row seen so far.

        They change from row to row only if ``transition_inputs`` drive them.

        Returns
        -------
        DataFrame
            Time by transition. The columns have the levels "from" and "to".
        """
        index, parts = self._along("transition_probabilities", _transitions)
        regimes = range(math.isqrt(parts[0].shape[1]))
        columns = pd.MultiIndex.from_product([regimes, regimes], names=["from", "to"])
        return pd.DataFrame(np.vstack(parts), index, columns)

    def predict_regimes(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The probability of each regime at the steps of a horizon.

        Parameters
        ----------
        fh : int, sequence or ForecastingHorizon, optional
            As for ``predict``. In-sample steps get their "predicted" probabilities.
        X : DataFrame, optional
            As for ``predict``. It is needed only if ``transition_inputs`` drive the regimes.

        Returns
        -------
        DataFrame
            Time by regime.
        """
        _, panel = self._only_panel("predict_regimes")
        fh = self._check_fh(fh)
        request = Request(fh.to_pandas(), fh.is_relative)
        results = panel.map(lambda fitted, exog: _ahead(fitted, exog, request), self._read_X(X))
        labels, parts = zip(*results, strict=True)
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


def _filtered(fitted: FittedSeries) -> FilterOutput:
    component, data = _component(fitted), fitted.data
    return component.filter(component.start(), data.values, data.exog)


def _log_densities(fitted: FittedSeries, dof: float) -> Floats:
    """Each row's in each state, up to a constant; zeros for a row that is no evidence."""
    output = _filtered(fitted)
    rows, log_densities = output.informative, np.zeros(output.means.shape)
    errors, variances = fitted.data.values[rows, None] - output.means[rows], output.variances[rows]
    squares = errors**2 / variances
    if dof < np.inf:
        squares = (dof + 1) * np.log1p(squares / (dof - 2))
    log_densities[rows] = -0.5 * (squares + np.log(variances))
    return log_densities


def _transitions(fitted: FittedSeries) -> Floats:
    """The matrix into each row, flattened."""
    component, exog = _component(fitted), fitted.data.exog
    terms = component.terms(component.start(), exog)
    return fitted_process(fitted.model.estimate)._matrices(terms).reshape(len(exog), -1)


def _hidden_chain(fitted: FittedSeries) -> tuple[tuple[Ints, Floats, Floats], Floats, Floats]:
    """The arguments of the smoother and of Viterbi's algorithm."""
    system, varying = _component(fitted).system, np.empty((0, 0))
    if system.regimes.exog_origin.size:
        varying = np.roll(_transitions(fitted), -1, axis=0).T.copy()
    return system.regimes[:3], _log_densities(fitted, system.noise.dof), varying


def _probabilities(fitted: FittedSeries, kind: str) -> Floats:
    if kind == "smoothed":
        return _by_regime(fitted, _core.chain_smooth(*_hidden_chain(fitted)))
    return _by_regime(fitted, getattr(_filtered(fitted), kind))


def _best_path(fitted: FittedSeries) -> Ints:
    chain, log_densities, varying = _hidden_chain(fitted)
    states = _core.chain_viterbi(chain, log_densities, varying)
    return states // (log_densities.shape[1] // _n_regimes(fitted))


def _ahead(fitted: FittedSeries, X: Table | None, request: Request) -> tuple[pd.Index, Floats]:
    horizon, component = resolve(fitted.history, request, X), _component(fitted)
    blank = np.full((len(horizon.future), 1 + fitted.data.exog.shape[1]), np.nan)
    if component.system.regimes.exog_origin.size:
        blank[:, 1:] = future_exog(fitted.history, fitted.model, horizon, X)
    parts = [_probabilities(fitted, "predicted")] if horizon.n_past else []
    if len(blank):
        output = component.filter(component.reach(fitted.data), blank[:, 0], blank[:, 1:])
        parts.append(_by_regime(fitted, output.predicted))
    n_before = len(fitted.history) if horizon.n_past else 0
    return horizon.labels, np.vstack(parts)[n_before + horizon.steps - 1]
