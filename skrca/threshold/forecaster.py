"""The threshold forecaster."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from skrca.base.forecaster import DEFAULT_PATHS
from skrca.base.regimes import RegimeForecaster
from skrca.threshold.estimation import ThresholdAR
from skrca.utils.arrays import Seed


class ThresholdARForecaster(RegimeForecaster):
    """An autoregression whose regime is set by an earlier value, or by a column of X.

    In regime k, with x the lags of y that ``order`` names and z those of X (Tong and Lim, 1980)::

        y[t] = intercept[k] + coef[k] @ x + exog[k] @ z + e[t]

    The regime is the number of thresholds that ``y[t - delay]`` exceeds. With differencing, y is
    the differenced series. A step's threshold has no standard error, but `conf_int` gives its
    interval. Forecasts beyond one step are simulated, and take a step's threshold as known.

    Parameters
    ----------
    order : int or sequence of int, default 1
        An integer p means lags 1 to p; a sequence lists the lags.
    n_regimes : {1, 2, 3}, default 2
    delay : int, optional
        By default, the best of the lags in ``order``, or with ``threshold_input`` of ``exog_lags``.
    transition : {"step", "logistic"}, default "step"
        With "logistic", the parameters move from one regime's to the next one's with the weight
        ``1 / (1 + exp(-slope * (y[t - delay] - threshold)))``.
    trim : float, default 0.15
        The least share of the rows in each regime.
    switching_variance : bool, default False
    threshold_input : column name, optional
        The column of X that sets the regime in place of y. It does not enter the mean.
    {exog_lags}
    {noise}
    {differencing}
    {hold_back}
    {estimates}
    {stopping}
    {simulation}

    Examples
    --------
    >>> from skrca import ThresholdARForecaster, ThresholdARProcess
    >>> y = ThresholdARProcess([[0.8], [-0.4]], 1.0, [0.0]).simulate(5000, random_state=0)
    >>> params = ThresholdARForecaster().fit(y).params_
    >>> params[["coef.L1[0]", "coef.L1[1]"]].round(1).tolist()
    [0.8, -0.4]
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        order: int | Sequence[int] = 1,
        *,
        n_regimes: int = 2,
        delay: int | None = None,
        transition: str = "step",
        trim: float = 0.15,
        switching_variance: bool = False,
        threshold_input: Hashable | None = None,
        exog_lags: int | Sequence[int] = (0,),
        noise: str = "normal",
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        hold_back: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 1000,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> ThresholdAR:
        layout = self._layout(order=self.order, exog_lags=self.exog_lags)
        return ThresholdAR.checked(layout, self._options(), self)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        small = {"n_paths": 200, "parameter_uncertainty": False, "exog_lags": ()}
        return [small, small | {"order": 0, "transition": "logistic"}]
