"""The threshold regressor."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from skrca.base.regressors.regressor import WeightedRegressor
from skrca.threshold.estimation import ThresholdAR
from skrca.utils.arrays import Seed


class ThresholdARRegressor(WeightedRegressor):
    """A regression whose coefficients change where a lag or a column passes a threshold.

    Parameters
    ----------
    order : int or sequence of int, optional
        An integer p means lags 1 to p; a sequence lists the lags. By default, every lag column.
    n_lags : int, optional
        How many columns are lags of y. By default they are identified by their names or values.
    exog_lags : int or sequence of int, optional
        Which lags of the exogenous columns to use, chosen by column name. By default, all.
    n_regimes, delay, transition, trim, switching_variance, threshold_input
        As in `ThresholdARForecaster`.
    noise, fixed, parameter_uncertainty, cov_type, max_iter, tol, random_state
        As in `ThresholdARForecaster`.

    Examples
    --------
    >>> from skrca import ThresholdARProcess, ThresholdARRegressor, make_lags
    >>> y = ThresholdARProcess([[0.8], [-0.4]], 1.0, [0.0]).simulate(5000, random_state=0)
    >>> ThresholdARRegressor().fit(*make_lags(y, 3)).process_.delay
    1
    """

    fit_intercept = True

    def __init__(
        self,
        order: int | Sequence[int] | None = None,
        *,
        n_lags: int | None = None,
        n_regimes: int = 2,
        delay: int | None = None,
        transition: str = "step",
        trim: float = 0.15,
        switching_variance: bool = False,
        threshold_input: Hashable | None = None,
        exog_lags: int | Sequence[int] | None = None,
        noise: str = "normal",
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 1000,
        tol: float = 1e-8,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self, n_lags: int) -> ThresholdAR:
        family = ThresholdAR.checked(self._layout(n_lags), self._options(self.random_state), self)
        # The matrix has the terms of X already, and none is there only for the delay.
        return replace(family, layout=replace(family.layout, exog_lags=()))
