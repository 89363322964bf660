"""The regressor of counts and of positive values."""

from collections.abc import Mapping, Sequence

from skrca.base.regressors.regressor import WeightedRegressor
from skrca.mtd.estimation import MTD
from skrca.utils.arrays import Seed


class MTDRegressor(WeightedRegressor):
    """The mixture transition distribution of counts and positive values, for scikit-learn.

    One of the lag columns x that ``order`` names is picked, the i-th with probability
    ``weight.Li``, and the target is drawn with mean::

        intercept + coef * x[i]

    Exogenous columns change that mean as X does in `MTDForecaster`.

    Parameters
    ----------
    order : int or sequence of int, optional
        An integer p means lags 1 to p; a sequence lists the lags. By default, all.
    n_lags : int, optional
        How many columns are lags of y. By default they are identified by their names or values.
    exog_lags : int or sequence of int, optional
        Which lags of the exogenous columns to use, chosen by column name. By default, all.
    distribution, lag_weights, zero_inflated, n_trials
        As in `MTDForecaster`.
    fixed, parameter_uncertainty, cov_type, max_iter, tol, random_state
        As in `MTDForecaster`.

    Examples
    --------
    >>> from skrca import MTDRegressor, make_lags
    >>> X, y = make_lags([0, 0, 1, 0, 2, 3, 1, 4, 2, 0, 1, 0, 0, 0, 1, 3, 2, 2, 5, 3], 1)
    >>> MTDRegressor().fit(X, y).predict_quantiles(X[-2:], alpha=0.9).tolist()
    [4.0, 7.0]
    """

    def __init__(
        self,
        order: int | Sequence[int] | None = None,
        *,
        n_lags: int | None = None,
        exog_lags: int | Sequence[int] | None = None,
        distribution: str = "auto",
        lag_weights: str = "free",
        zero_inflated: bool = False,
        n_trials: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 500,
        tol: float = 1e-8,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self, n_lags: int) -> MTD:
        return MTD.checked(self._layout(n_lags), self._options(self.random_state), self)
