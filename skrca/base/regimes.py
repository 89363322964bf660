"""What a fitted model says of its regimes, along the series and ahead of it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skrca.base.forecaster import Forecaster
from skrca.base.panels.exogenous import future_exog
from skrca.base.panels.series import FittedSeries
from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.process import Process
from skrca.inputs.calendars.horizon import Request, resolve
from skrca.inputs.design import Data
from skrca.inputs.tables.panel_rows import row_index
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_choice

Part = TypeVar("Part", pd.Series, pd.DataFrame)


class RegimeForecaster(Forecaster):
    """A forecaster whose process has a `hidden_chain`. A mixture's components count as regimes."""

    #: What the model calls a regime, for plots.
    _regime_noun = "regime"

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
        return self._along(
            "regime_probabilities", lambda chain: _by_regime(chain, chain.probabilities(kind))
        )

    def most_likely_regimes(self) -> pd.Series:
        """The most likely sequence of regimes as a whole, by Viterbi's algorithm.

        Returns
        -------
        Series
            The regime's number at each row seen so far.
        """
        return self._along(
            "most_likely_regimes", lambda chain: pd.Series(chain.most_likely(), name="regime")
        )

    def transition_probabilities(self) -> pd.DataFrame:
        """The probability of each transition into each row seen so far.

        They change from row to row only if ``transition_inputs`` drive them.

        Returns
        -------
        DataFrame
            Time by transition. The columns have the levels "from" and "to".
        """
        return self._along("transition_probabilities", _transitions)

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
        (_, panel), fh = self._only_panel("predict_regimes"), self._check_fh(fh)
        request = Request(fh.to_pandas(), fh.is_relative)
        results = panel.map(lambda fitted, exog: _ahead(fitted, exog, request), self._read_X(X))
        return _joined(panel.keys, results)

    def _along(self, method: str, answer: Callable[[HiddenChain], Part]) -> Part:
        _, panel = self._only_panel(method)
        results = panel.map(
            lambda fitted, _: (fitted.history.rows.labels, answer(_chain(fitted, fitted.data)))
        )
        return _joined(panel.keys, results)


def _chain(
    fitted: FittedSeries, data: Data, process: Process[Any, Any] | None = None
) -> HiddenChain:
    """The chain of a process; by default, that of the estimates themselves."""
    family, training = fitted.model.family, fitted.model.training
    process = process or family.process(fitted.model.estimate, training)
    if (chain := process.hidden_chain(process.start(training, family.layout), data)) is None:
        raise TypeError("The fitted model has no regimes.")
    return chain


def _ahead(
    fitted: FittedSeries, X: Table | None, request: Request
) -> tuple[pd.Index, pd.DataFrame]:
    """Future steps are averaged over any draws of the parameters."""
    horizon, past, model = resolve(fitted.history, request, X), fitted.data, fitted.model
    exog = np.full((len(horizon.future), past.exog.shape[1]), np.nan)
    if _chain(fitted, past.rows(slice(1))).is_driven:
        exog = future_exog(fitted.history, model, horizon, X)
    whole, rows = (
        past.followed_by(fitted.future(horizon, exog)),
        past.n_rows + horizon.steps - 1,
    )
    chain = _chain(fitted, whole)
    predicted, ahead = chain.probabilities("predicted")[rows], horizon.steps > 0
    if len(members := model.family.members(model.estimate, model.training)) > 1:
        predicted[ahead] = sum(
            weight * _chain(fitted, whole, process).probabilities("predicted")[rows[ahead]]
            for process, weight in members
        )
    return horizon.labels, _by_regime(chain, predicted)


def _by_regime(chain: HiddenChain, probabilities: Floats) -> pd.DataFrame:
    return pd.DataFrame(probabilities, columns=pd.Index(chain.regimes, name="regime"))


def _transitions(chain: HiddenChain) -> pd.DataFrame:
    matrices = chain.regime_transitions()
    columns = pd.MultiIndex.from_product([chain.regimes, chain.regimes], names=["from", "to"])
    return pd.DataFrame(matrices.reshape(len(matrices), -1), columns=columns)


def _joined(keys: pd.Index | None, results: Sequence[tuple[pd.Index, Part]]) -> Part:
    """Each series' rows under their labels. A regime that a series lacks has probability 0."""
    labels, parts = zip(*results, strict=True)
    return pd.concat(parts, sort=True).fillna(0).set_axis(row_index(keys, labels))
