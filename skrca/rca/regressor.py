"""The RCA and RCDR regressors."""

from collections.abc import Mapping, Sequence

from skrca.base.regressors.regressor import WeightedRegressor
from skrca.rca.estimation import RCA


class RCARegressor(WeightedRegressor):
    """Random-coefficient autoregression on a lag matrix, for scikit-learn.

    With x the lag columns that ``order`` names, and z the exogenous columns::

        y = intercept + (coef + a) @ x + exog_coef @ z + e

    The random part ``a`` has covariance ``coef_cov``, so the target has variance
    ``noise_var + x @ coef_cov @ x``.

    Parameters
    ----------
    order : int or sequence of int, optional
        An integer p means lags 1 to p; a sequence lists the lags. By default, all.
    n_lags : int, optional
        How many columns are lags of y. By default they are identified by their names or values.
    exog_lags : int or sequence of int, optional
        Which lags of the exogenous columns to use, chosen by column name. By default, all; ``()``
        ignores those columns.
    error_order : int, default 0
        The order of the autoregression that ``e`` follows. A row's error is predicted from its
        lags beyond ``order``, so give `make_lags` some ten more. The rows are then not
        independent, and ``sample_weight`` is refused.
    method, covariance, noise, fit_intercept, predictor, max_iter, tol
        As in `RCAForecaster`.
    fixed, parameter_uncertainty, cov_type
        As in `RCAForecaster`.

    Examples
    --------
    >>> from skrca import RCAProcess, RCARegressor, make_lags
    >>> X, y = make_lags(RCAProcess([0.5], [[0.25]], 1.0).simulate(5000, random_state=1), 3)
    >>> regressor = RCARegressor(order=1).fit(X, y)
    >>> regressor.params_[["coef.L1", "noise_var"]].round(1).tolist()
    [0.5, 1.0]
    >>> regressor.predict_quantiles(X[:4], [0.05, 0.95]).shape
    (4, 2)
    """

    def __init__(
        self,
        order: int | Sequence[int] | None = None,
        *,
        n_lags: int | None = None,
        exog_lags: int | Sequence[int] | None = None,
        error_order: int = 0,
        method: str = "ml",
        covariance: str = "diagonal",
        noise: str = "normal",
        fit_intercept: bool = True,
        predictor: str = "mean",
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "robust",
        max_iter: int = 200,
        tol: float = 1e-8,
    ) -> None:
        self._store(locals())

    def _family(self, n_lags: int) -> RCA:
        return RCA.checked(self._layout(n_lags), self._options(), self)

    def _is_plain(self) -> bool:
        return self.covariance == "none" and self.fit_intercept and not self.error_order


class RCDRRegressor(RCARegressor):
    """Random-coefficient dynamic regression: `RCARegressor` with independent errors.

    Parameters
    ----------
    order, n_lags, exog_lags, method, covariance, noise, fit_intercept
        As in `RCARegressor`.
    fixed, parameter_uncertainty, cov_type, max_iter, tol
        As in `RCARegressor`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skrca import RCAProcess, RCDRRegressor, make_lags
    >>> weather = pd.DataFrame({"rain": np.random.default_rng(0).normal(size=5000)})
    >>> process = RCAProcess([0.5], [[0.25]], 1.0, exog_coef=[0.9])
    >>> flow = process.simulate(5000, random_state=1, X=weather.shift(1, fill_value=0))
    >>> X, y = make_lags(flow, 1, weather)
    >>> float(RCDRRegressor().fit(X, y).params_["exog.rain.L1"].round(1))
    0.9
    """

    error_order = 0
    predictor = "mean"

    def __init__(
        self,
        order: int | Sequence[int] | None = None,
        *,
        n_lags: int | None = None,
        exog_lags: int | Sequence[int] | None = None,
        method: str = "ml",
        covariance: str = "diagonal",
        noise: str = "normal",
        fit_intercept: bool = True,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "robust",
        max_iter: int = 200,
        tol: float = 1e-8,
    ) -> None:
        self._store(locals())
