"""The Markov-coefficient, GMTD and mixture AR forecasters."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from skrca.base.forecaster import DEFAULT_PATHS
from skrca.base.regimes import RegimeForecaster
from skrca.switching.estimation import check_shared
from skrca.switching.markov import MarkovAR
from skrca.switching.mixtures import GMTD, MixtureAR, check_orders
from skrca.utils.arrays import Seed
from skrca.utils.checks import check_flag


class MarkovARForecaster(RegimeForecaster):
    """An autoregression whose parameters switch with a hidden Markov chain.

    In regime k, with x the lags of y that ``order`` names and z the lags of X that
    ``exog_lags`` names::

        y[t] = intercept[k] + coef[k] @ x + exog_coef[k] @ z + e[t]

    where ``e[t]`` has variance ``noise_var[k]`` (Guyton, 1979; Hamilton, 1989). Regimes are
    numbered by variance, then intercept if it switches, then first coefficient.

    Parameters
    ----------
    order : int or sequence of int, default 1
        An integer p means lags 1 to p; a sequence lists the lags, such as ``(1, 12)``.
    ma_order : int, default 0
        The number of past errors in the mean, at most 24. They switch if ``switching_coef`` is set.
        The likelihood is then Kim's (1994) approximation. It takes no ``transition_inputs``.
    n_regimes : int, default 2
    method : {"ml", "moments"}, default "ml"
        Maximum likelihood, or Guyton's matching of autocorrelations, which needs order 1, two
        regimes and only the coefficient switching.
    switch_prob : float, optional
        The probability of leaving a regime at any step, held fixed and shared equally among the
        others. By default the transition matrix is estimated.
    switching_coef : bool, default True
        Whether each regime has its own coefficients, on the lags and on X.
    switching_intercept : bool, default False
        Whether each regime has its own intercept. If not, there is none beyond ``center``.
    switching_variance : bool, default False
    center : bool, default True
        Whether y enters as its deviation from a centre, and X from its training means, which
        ``params_`` lists. The centre is estimated by likelihood;
        under ``method="moments"`` it is the training mean.
    form : {"intercept", "mean"}, default "intercept"
        With ``switching_intercept``, "mean" is Hamilton's model, in which each lag enters as
        its deviation from the mean of its own regime. Its mean takes no X.
    {exog_lags}
    transition_inputs : sequence of column names, optional
        Columns of X that drive the transitions into their own row, and do not enter the mean
        (Filardo, 1994). The log odds of each switch, against staying, are linear in them.
    initial : {"auto", "stationary", "estimated"} or sequence of float, default "auto"
        The regimes' probabilities just before the first row. "auto" is the stationary
        distribution, unless ``fixed`` makes the chain leave some regimes for good. It then starts
        in those, so that an absorbing regime is a change point.
    moment_terms : int, optional
        Cut the series for the autocovariances as Guyton did, at 6. By default they are exact.
    predictor : {"filter", "linear"}, default "filter"
        Point forecasts are conditional means, or Guyton's best linear predictor on 21 lags.
        Variances and intervals always come from the filter.
    {noise}
    {differencing}
    {hold_back}
    {estimates}
    {mixture_search}
    {stopping}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import MarkovARForecaster, SwitchingARProcess
    >>> process = SwitchingARProcess([[0.2], [0.8]], 1.2, transition=[[0.9, 0.1], [0.1, 0.9]])
    >>> y = pd.Series(process.simulate(20_000, random_state=1))
    >>> forecaster = MarkovARForecaster().fit(y)
    >>> forecaster.process_.coef.round(1).tolist()
    [[0.2], [0.8]]
    >>> forecaster.predict_regimes(fh=[1, 2, 3]).shape
    (3, 2)
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        order: int | Sequence[int] = 1,
        *,
        ma_order: int = 0,
        n_regimes: int = 2,
        method: str = "ml",
        switch_prob: float | None = None,
        switching_coef: bool = True,
        switching_intercept: bool = False,
        switching_variance: bool = False,
        center: bool = True,
        form: str = "intercept",
        exog_lags: int | Sequence[int] = (0,),
        transition_inputs: Sequence[Hashable] | None = None,
        initial: str | Sequence[float] = "auto",
        moment_terms: int | None = None,
        predictor: str = "filter",
        noise: str = "normal",
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        hold_back: int | None = None,
        resolution: float | str = "auto",
        n_init: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 1000,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> MarkovAR:
        layout = self._layout(order=self.order, exog_lags=self.exog_lags)
        further = self.transition_inputs, self.initial, self.ma_order
        return MarkovAR.checked(layout, self._options(), self, *further)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite, whose series have as few as ten rows."""
        small = {"switch_prob": 0.1, "n_init": 2, "n_paths": 200}
        return [small, small | {"switching_coef": False, "switching_variance": True}]


class GMTDForecaster(RegimeForecaster):
    """The Gaussian mixture transition distribution: flat stretches, bursts and outliers.

    The next value is drawn from one of these normals, each with its own weight and variance
    (Le, Martin and Raftery, 1996), which are numbered in this order::

        mean intercept + coef[0] @ x     the full autoregression on the lags x (``full_ar``)
        mean coef[i] * y[t - i]          one for each lag i that ``order`` names
        mean 0                           a wide one that ignores the past (``outliers``)

    Parameters
    ----------
    order : int or sequence of int, default 2
        An integer p means lags 1 to p; a sequence lists the lags, such as ``(1, 12)``.
    full_ar : bool, default True
    outliers : bool, default False
    random_walk : bool, default False
        Fix each single lag's coefficient at 1, and make the full autoregression's sum to 1.
    center : bool, default True
        Whether y enters as its deviation from a centre, which is estimated by likelihood.
    fit_intercept : bool, default False
        Whether the full autoregression has a constant.
    markov : bool, default False
        Whether the component follows a Markov chain, so that bursts and stretches last.
    {exog_lags}
        Every component has the same effects of X.
    {noise}
    {differencing}
    {hold_back}
    {estimates}
    {mixture_search}
    {stopping}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import GMTDForecaster, SwitchingARProcess
    >>> process = SwitchingARProcess([[0.9, 0], [0, -0.7]], [1, 4], weights=[0.7, 0.3])
    >>> y = pd.Series(process.simulate(5000, random_state=1))
    >>> GMTDForecaster(order=2, full_ar=False).fit(y).process_.weights.round(1).tolist()
    [0.7, 0.3]
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        order: int | Sequence[int] = 2,
        *,
        full_ar: bool = True,
        outliers: bool = False,
        random_walk: bool = False,
        center: bool = True,
        fit_intercept: bool = False,
        markov: bool = False,
        exog_lags: int | Sequence[int] = (0,),
        noise: str = "normal",
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        hold_back: int | None = None,
        resolution: float | str = "auto",
        n_init: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 1000,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> GMTD:
        return GMTD.checked(
            self._layout(order=self.order, exog_lags=self.exog_lags), self._options(), self
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite, whose series have as few as ten rows."""
        small = {"n_init": 2, "n_paths": 200}
        return [
            small | {"order": 1},
            small | {"full_ar": False, "random_walk": True, "markov": True},
        ]


class MixtureARForecaster(RegimeForecaster):
    """A mixture of autoregressions, each of its own order (Wong and Li, 2000).

    With probability ``weights[k]``, and x the last ``orders[k]`` values::

        y[t] = intercept[k] + coef[k] @ x + e[t]

    where ``e[t]`` has variance ``noise_var[k]``. Components are numbered as in ``orders``, and
    by variance among those of one order.

    Parameters
    ----------
    orders : sequence of int, default (1, 1)
        One order for each component. Order 0 ignores the past.
    fit_intercept : bool, default True
    {exog_lags}
        Every component has the same effects of X.
    {noise}
    {differencing}
    {hold_back}
    {estimates}
    {mixture_search}
    {stopping}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import MixtureARForecaster, SwitchingARProcess
    >>> process = SwitchingARProcess([[0.8], [-0.5]], [1, 4], weights=[0.7, 0.3])
    >>> y = pd.Series(process.simulate(20_000, random_state=1))
    >>> MixtureARForecaster(orders=(1, 1)).fit(y).process_.coef.round(1).tolist()
    [[0.8], [-0.5]]
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        orders: Sequence[int] = (1, 1),
        *,
        fit_intercept: bool = True,
        exog_lags: int | Sequence[int] = (0,),
        noise: str = "normal",
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        hold_back: int | None = None,
        resolution: float | str = "auto",
        n_init: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 1000,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> MixtureAR:
        orders, intercept = (
            check_orders(self.orders),
            check_flag("fit_intercept", self.fit_intercept),
        )
        layout = self._layout(order=max(orders), exog_lags=self.exog_lags)
        return MixtureAR(layout, self._options(), *check_shared(self), orders, intercept)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite, whose series have as few as ten rows."""
        small = {"n_init": 2, "n_paths": 200}
        return [small | {"orders": (1, 0)}, small | {"fit_intercept": False, "d": 1}]
