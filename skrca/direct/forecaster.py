"""The direct forecaster."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from skrca.base.forecaster import DEFAULT_PATHS, Forecaster
from skrca.base.search_space import SEARCH_OPTIONS
from skrca.compose.forecaster import check_seasons_or_auto
from skrca.direct.estimation import Direct
from skrca.inputs.design import Layout
from skrca.utils.arrays import Seed
from skrca.utils.checks import check_choice, check_seed


class DirectForecaster(Forecaster):
    """A regression for each step ahead, for long series with seasons or informative inputs.

    With z the series on its ``scale``, and h the step::

        z[t+h] = level[t] + season[t+h] + coef[h] @ terms + spread * error[h]

    The terms are the level and each season, smoothed at several rates, the same for the sum of the
    effects of X, and X itself. ``coef[h]`` is a weighted ridge regression in which recent rows
    count most. The spread follows the size of recent errors, and of those at the same point of
    recent cycles. ``error[h]`` has the distribution of the cross-validated errors at that step.

    ``params_`` has ``mean_error.<step>``, the cross-validated mean absolute error at each step that
    has a regression. The steps between them are interpolated.

    Parameters
    ----------
    seasons : "auto", float or sequence of float, default "auto"
        Periods in steps, such as ``(24, 168)``, or ``()`` for none. With dates, a day, a week and a
        year follow the calendar. "auto" takes the periods that the series shows clearly.
    scale : {"auto", "linear", "asinh"}, default "auto"
        "asinh" compresses values far from the median, which suits prices with spikes. "auto" takes
        the scale with the lower cross-validated loss.
    {exog_lags}
    n_paths : int, default 5000
        For ``predict_sum`` and ``predict_var(cov=True)``. Each step's own distribution is exact.
    random_state : int, numpy.random.Generator or None, default 0
        Seeds ``simulate``. The fit is not random.

    Examples
    --------
    >>> import numpy as np
    >>> from skrca import DirectForecaster
    >>> hours = np.arange(1_000)
    >>> load = 50 + 20 * (hours % 24 >= 17) + np.random.default_rng(0).normal(0, 0.2, 1_000)
    >>> DirectForecaster(seasons=24).fit(load).predict([1, 2]).round().ravel().tolist()
    [50.0, 70.0]
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        *,
        seasons: Sequence[float] | float | str = "auto",
        scale: str = "auto",
        exog_lags: int | Sequence[int] = (0,),
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> Direct:
        return Direct(
            Layout.checked(exog_lags=self.exog_lags),
            replace(SEARCH_OPTIONS, seed=check_seed(self.random_state)),
            check_seasons_or_auto(self.seasons),
            check_choice("scale", self.scale, "auto", "linear", "asinh"),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{}, {"scale": "asinh", "seasons": 2}]
