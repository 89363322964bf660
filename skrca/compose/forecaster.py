"""The forecaster that transforms a series for another."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import pandas as pd
from sklearn.utils.metaestimators import available_if

from skrca.base.family import Family
from skrca.base.forecaster import Forecaster
from skrca.base.meta import MetaForecaster
from skrca.base.regimes import RegimeForecaster
from skrca.compose.bounds import Bounds, with_bounds
from skrca.compose.estimation import Transformed, as_transformed
from skrca.compose.power import check_power
from skrca.utils.checks import check_choice, check_number, check_size

MAX_SEASONS = 10


class TransformedForecaster(MetaForecaster, RegimeForecaster):
    """Any skrca forecaster, after a Box-Cox transform and the removal of seasons.

    With w the series that ``forecaster`` describes::

        (y[t] ** power - 1) / power = season[1][t] + season[2][t] + ... + w[t]

    Forecasts of every kind are of y itself, and point forecasts are its means. ``loglik_`` includes
    the Jacobian, so criteria compare across powers. ``params_`` and ``process_`` are those of w,
    and so are the regimes, if ``forecaster`` has any.

    Parameters
    ----------
    forecaster : skrca forecaster
        It is not changed. Its ``n_paths`` and ``random_state`` apply.
    power : float or "auto", optional
        From -1 to 2; 0 is the logarithm. y must be positive, or for a positive power at least
        zero. "auto" chooses from 0 to 1 by likelihood, and does not transform a series that has
        negative values or is mostly zero.
    seasons : sequence of float, default ()
        Periods in steps, each at least 2, such as ``(7, 365.25)``. One that amounts to a day, a
        week, a month or a year follows the dates of y. A season's shape may change slowly.
    bounds : (float or None, float or None), optional
        The least and the greatest value that y can take, such as ``(0, 1)`` for a share. The
        probability beyond a bound lies on it.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skrca import ARIMAForecaster, TransformedForecaster
    >>> inner = ARIMAForecaster(order=(0, 1, 1))
    >>> forecaster = TransformedForecaster(inner, power=0, seasons=[12]).fit(load_airline())
    >>> forecaster.predict(fh=range(1, 13)).idxmax().month
    7
    """

    def __init__(
        self,
        forecaster: Forecaster,
        *,
        power: float | Literal["auto"] | None = None,
        seasons: Sequence[float] | float = (),
        bounds: Bounds | None = None,
    ) -> None:
        self._store_inner(locals())

    @property
    def _regime_noun(self) -> str:  # type: ignore[override]
        return self._inner._regime_noun

    def _has_regimes(self) -> bool:
        return hasattr(self.forecaster, "regime_probabilities")

    regime_probabilities = available_if(_has_regimes)(RegimeForecaster.regime_probabilities)
    most_likely_regimes = available_if(_has_regimes)(RegimeForecaster.most_likely_regimes)
    transition_probabilities = available_if(_has_regimes)(RegimeForecaster.transition_probabilities)
    predict_regimes = available_if(_has_regimes)(RegimeForecaster.predict_regimes)

    def _family_with(self, **changes: Any) -> Family:
        inner = self._inner._family_with(**changes)
        if not inner.predicts_mean:
            raise ValueError(
                "TransformedForecaster's point forecasts are means, so forecaster must keep its "
                f"default point forecasts; got {self.forecaster!r}."
            )
        power, seasons = check_power(self.power), _check_seasons(self.seasons)
        return with_bounds(
            Transformed(inner.layout, inner.options, inner, power, seasons), self.bounds
        )

    @property
    def power_(self) -> Any:
        """The Box-Cox power in use, or None. After a fit to many series, one for each."""
        keys, fits = self._fits()
        powers = [as_transformed(fit.estimate).box_cox.power for fit in fits]
        return powers[0] if keys is None else pd.Series(powers, keys, float, "power")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        import skrca  # by its public name, since this package depends on no family

        return [
            {"forecaster": skrca.ARIMAForecaster(), "power": "auto"},
            {"forecaster": skrca.ARIMAForecaster((0, 1, 0)), "seasons": (2.5,)},
        ]


def check_seasons_or_auto(seasons: Any) -> tuple[float, ...] | str:
    """The ``seasons`` of a model that can find its own."""
    if isinstance(seasons, str):
        return check_choice("seasons, unless it gives periods,", seasons, "auto")
    return _check_seasons(seasons)


def _check_seasons(seasons: Any) -> tuple[float, ...]:
    if seasons is None:
        return ()
    listed = isinstance(seasons, Iterable) and not isinstance(seasons, str)
    given = list(seasons) if listed else [seasons]
    check_size("The number of seasons", len(given), limit=MAX_SEASONS, remedy="Use fewer.")
    periods = [
        check_number("Each period in seasons", period, above=0, below=1e9) for period in given
    ]
    if min(periods, default=2) < 2 or len(set(periods)) < len(periods):
        raise ValueError(f"seasons must list distinct periods of at least 2; got {seasons!r}.")
    return tuple(periods)
