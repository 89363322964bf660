"""The forecaster of demand with many zeros."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrca.base.forecaster import DEFAULT_PATHS, Forecaster
from skrca.compose.forecaster import check_seasons_or_auto
from skrca.demand.estimation import Demand
from skrca.inputs.design import Layout
from skrca.utils.arrays import Seed
from skrca.utils.checks import check_choice


class DemandForecaster(Forecaster):
    """Counts and amounts with many zeros: a chance of demand, and a size when there is some.

    Each has a level that is smoothed as by Teunter, Syntetos and Babai (2011), and damped towards
    its ``mean``::

        level[t+1] = mean + damping * (level[t] + weight * (observed[t] - level[t]) - mean)

    The chance observes 1 or 0 in every row, so it fades for an item that no longer sells. The size
    observes only the rows with demand. Seasons and ``exp(coef @ (X[t] - center))`` multiply each
    level, and are shrunk so that an effect without evidence vanishes. ``params_`` has
    ``chance.mean``, ``size.weight`` and so on, and ``chance.<term>`` and ``size.<term>`` for each
    term of X. Quantiles and paths of counts are whole numbers.

    Parameters
    ----------
    distribution : {"auto", "negative_binomial", "gamma"}, default "auto"
        With m the size's level times its factors, a size is 1 plus a negative binomial of mean m
        and variance ``m + dispersion * m**2``, or a gamma of mean m and variance
        ``dispersion * m**2``. "auto" is the first for whole numbers, and otherwise the second.
    seasons : "auto", float or sequence of float, default "auto"
        Periods in steps, such as ``(24, 168)``, or ``()`` for none. With dates, a day, a week and a
        year follow the calendar. "auto" takes the periods that the series shows clearly.
    {exog_lags}
    {estimates}
    {stopping}
    n_paths : int, default 5000
        Forecast distributions need no simulation. This serves only ``predict_var(cov=True)``.
    random_state : int, numpy.random.Generator or None, default 0
        Seeds ``simulate`` and ``parameter_uncertainty``. The fit is not random.

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import DemandForecaster
    >>> sales = pd.Series([0, 2, 0, 0, 1, 3, 0, 0, 0, 2, 0, 1, 0, 0, 4, 0, 1, 0, 0, 2])
    >>> forecaster = DemandForecaster().fit(sales)
    >>> forecaster.predict_quantiles(fh=1, alpha=[0.1, 0.5, 0.9]).to_numpy().tolist()
    [[0.0, 0.0, 2.0]]
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        *,
        distribution: str = "auto",
        seasons: Sequence[float] | float | str = "auto",
        exog_lags: int | Sequence[int] = (0,),
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 500,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> Demand:
        return Demand(
            Layout.checked(exog_lags=self.exog_lags),
            self._options(),
            check_choice("distribution", self.distribution, "auto", "negative_binomial", "gamma"),
            check_seasons_or_auto(self.seasons),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{}, {"distribution": "gamma", "seasons": 3}]
