"""The forecaster whose variance follows the past errors."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrca.arima.polynomials import check_orders
from skrca.base.family import Family
from skrca.base.forecaster import DEFAULT_PATHS
from skrca.base.regimes import RegimeForecaster
from skrca.base.summary import by_series
from skrca.base.zeros import with_point_mass
from skrca.inputs.design import Layout
from skrca.parts.noise import NoiseKind
from skrca.utils.arrays import Seed
from skrca.utils.checks import check_choice, check_flag, check_integer
from skrca.volatility.garch.family import GARCH, check_garch_order, fitted_process
from skrca.volatility.garch.process import MAX_REGIMES, check_levels


class GARCHForecaster(RegimeForecaster):
    """An ARIMA mean, fitted jointly with a variance that follows the past errors.

    The mean is that of `ARIMAForecaster`, and its errors are ``e[t] = sd[t] * z[t]``, with z
    independent noise of unit variance. With d the ``power``::

        sd[t]**d = omega + sum((alpha[i] + gamma[i] * (e[t-i] < 0)) * abs(e[t-i])**d)
                         + sum(beta[j] * sd[t-j]**d)

    The default is the GJR model (Glosten, Jagannathan and Runkle, 1993) with Student's t noise.
    The likelihood conditions on the mean's lags, and the terms before the first row are the
    errors' mean ``abs(e)**d``. The series needs no rescaling. The errors' variance is finite,
    unless ``fixed`` gives an alpha, a gamma or a beta.

    Parameters
    ----------
    order : (int or sequence, int, int or sequence), default (0, 0, 0)
        The (p, d, q) of the mean, as in `ARIMAForecaster`. With X, the model is a regression
        whose errors have this order.
    garch_order : (int, int), default (1, 1)
        The lags of the errors, at least 1, and of the variance. The larger, times ``n_regimes``,
        is at most 20.
    variance : {"garch", "egarch"}, default "garch"
        "egarch" has the equation of `EGARCHProcess` for the log variance. It has one regime, and no
        ``power``.
    asymmetric : bool, default True
        Whether there is a gamma, by which negative errors have another effect than positive ones.
    power : {2, 1}, default 2
        1 is threshold GARCH (Zakoian, 1994), which reacts less to a single large error.
    {noise}
    n_regimes : int, default 1
        At most 5. Each regime runs its own recursion on the same errors, and a Markov chain picks
        the one that applies (Haas, Mittnik and Paolella, 2004). They share the mean and the
        noise, and are numbered from the calmest up.
    fit_intercept : bool, default True
        With differencing, the intercept is a drift.
    P, D, Q : int, default 0
    sp : int, default 1
        The seasonal orders of the mean and their period, as in `ARIMAForecaster`.
    {hold_back}
    {estimates}
    {stopping}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import GARCHForecaster, GARCHProcess
    >>> process = GARCHProcess(omega=0.1, alpha=[0.1], beta=[0.7], gamma=[0.2])
    >>> y = pd.Series(process.simulate(20_000, random_state=0))
    >>> forecaster = GARCHForecaster(noise="normal").fit(y)
    >>> forecaster.params_[["alpha.L1", "gamma.L1", "beta.L1"]].round(1).tolist()
    [0.1, 0.2, 0.7]
    >>> forecaster.predict_var(fh=[1, 2, 3]).shape
    (3, 1)
    """

    _tags = {"capability:exogenous": True, "capability:non_contiguous_X": True}

    def __init__(
        self,
        order: Sequence[int | Sequence[int]] = (0, 0, 0),
        *,
        garch_order: Sequence[int] = (1, 1),
        variance: str = "garch",
        asymmetric: bool = True,
        power: int = 2,
        noise: str = "t",
        n_regimes: int = 1,
        fit_intercept: bool = True,
        P: int | Sequence[int] = 0,
        D: int = 0,
        Q: int | Sequence[int] = 0,
        sp: int = 1,
        hold_back: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "robust",
        max_iter: int = 2000,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> Family:
        d, orders = check_orders(self.order, self.P, self.Q, self.sp)
        family = GARCH(
            Layout.checked(d=d, D=self.D, sp=self.sp, hold_back=self.hold_back),
            self._options(),
            orders,
            check_flag("fit_intercept", self.fit_intercept),
            check_garch_order(self.garch_order),
            check_flag("asymmetric", self.asymmetric),
            check_integer("power", self.power, minimum=1, maximum=2),
            NoiseKind.checked(self.noise),
            check_integer("n_regimes", self.n_regimes, minimum=1, maximum=MAX_REGIMES),
            check_choice("variance", self.variance, "garch", "egarch"),
        )
        if family.variance == "egarch" and (family.power, family.n_regimes) != (2, 1):
            raise ValueError("variance='egarch' takes neither power nor n_regimes. Leave them out.")
        check_levels(family.n_regimes, max(family.garch_order))
        return with_point_mass(family)

    @property
    def persistence_(self) -> Any:
        """How slowly a shock to the volatility dies out: see `GARCHProcess.persistence`."""
        keys, fits = self._fits()
        values = [fitted_process(fit.estimate).persistence() for fit in fits]
        return by_series(keys, values, "persistence")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        other = {"order": (1, 0, 0), "asymmetric": False, "power": 1, "noise": "normal"}
        return [{"n_paths": 200}, {"n_paths": 200, **other}]
