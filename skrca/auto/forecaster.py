"""The automatic forecaster."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from skrca.auto.estimation import Auto
from skrca.auto.selection import as_selection
from skrca.base.forecaster import DEFAULT_PATHS, Forecaster
from skrca.base.utils.arrays import Seed


class AutoForecaster(Forecaster):
    """Search the families for the models that suit a series, and pool the best.

    With p[m] the forecast distribution of model m, at any horizon::

        p = weight[1] * p[1] + weight[2] * p[2] + ...

    The differences are chosen too, and every candidate is scored on the same rows. The fitted
    attributes, such as ``params_`` and ``bic_``, are those of the model that leads
    ``leaderboard_``, and `summary` says in words what was found.

    Parameters
    ----------
    families : sequence of str, optional
        Some of "arima", "rca" (RCDR if X is given), "markov", "gmtd", and "arima_switching",
        which is an ARIMA mean with a switching variance. By default, all.
    selection : {"pool", "bic", "aic", "holdout"}, default "pool"
        Pool each family's best, or pick the one model with the best criterion, or with the best
        one-step log score on the last quarter of the series when fitted to the rest.
    max_order : int, default 12
        The largest ordinary lag. ARIMA stops at 5 and the switching models at 4 in any case.
    d, D : int, optional
        Ordinary and seasonal differences. By default they are chosen.
    sp : int, default 1
        The seasonal period. It is not detected.
    {hold_back}
    {simulation}

    Examples
    --------
    >>> from skrca import AutoForecaster, RCAProcess
    >>> y = RCAProcess([0.5], [[0.4]], 1.0).simulate(1000, random_state=0)
    >>> forecaster = AutoForecaster().fit(y)
    >>> forecaster.leaderboard_.index[0]
    'RCA(1)'
    >>> forecaster.predict_interval(fh=[1, 2, 3]).shape
    (3, 2)
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        *,
        families: Sequence[str] | None = None,
        selection: str = "pool",
        max_order: int = 12,
        d: int | None = None,
        D: int | None = None,
        sp: int = 1,
        hold_back: int | None = None,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> Auto:
        return Auto.checked(self)

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """Every candidate, best first: its family, weight and criteria, or why it was rejected.

        After a fit to many series, their keys come first in the index.
        """
        keys, fits = self._fits()
        tables = [pd.DataFrame(as_selection(fit.estimate).board).set_index("model") for fit in fits]
        table = tables[0] if keys is None else pd.concat(tables, keys=keys, names=keys.names)
        return table if self.selection == "holdout" else table.drop(columns="holdout")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{"max_order": 1, "n_paths": 200}, {"families": ["rca"], "selection": "bic", "d": 0}]
