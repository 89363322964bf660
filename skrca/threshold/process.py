"""The threshold autoregression as a process."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.special import expit

from skrca.base.processes.lagged import LaggedProcess
from skrca.switching.process import SwitchingARProcess
from skrca.utils.arrays import Bools, Floats
from skrca.utils.checks import check_array, check_integer, check_number


@dataclass(frozen=True, eq=False)
class ThresholdARProcess(LaggedProcess, saved_as="threshold process"):
    """An autoregression whose regime is set by an earlier value, or by an input.

    In regime k, with x the last p values, newest first, and z the exogenous row::

        y[t] = intercept[k] + coef[k] @ x + exog_coef[k] @ z + e[t]

    where ``e[t]`` has variance ``noise_var[k]``. The regime is the number of thresholds that
    ``y[t - delay]`` exceeds.

    Parameters
    ----------
    coef : array of shape (K, p)
    noise_var : float or array of shape (K,)
    thresholds : array of shape (K - 1,)
        In ascending order.
    intercept : float or array of shape (K,), default 0
    delay : int, default 1
        At most p.
    slope : float, optional
        If given, the parameters move from one regime's to the next one's with the weight
        ``1 / (1 + exp(-slope * (y[t - delay] - threshold)))``.
    exog_coef : array of shape (K, n_exog), optional
    threshold_input : int, optional
        The entry of z that takes the place of ``y[t - delay]``.
    dof, skew : float
        As in `SwitchingARProcess`.

    Examples
    --------
    >>> from skrca import ThresholdARProcess
    >>> ThresholdARProcess([[0.8], [-0.4]], 1.0, [0.0]).simulate(100, random_state=0).shape
    (100,)
    """

    coef: Floats
    noise_var: Floats
    thresholds: Floats
    intercept: Floats = 0.0  # type: ignore[assignment]
    _: KW_ONLY
    delay: int = 1
    slope: float | None = None
    exog_coef: Floats | None = None
    threshold_input: int | None = None
    dof: float = math.inf
    skew: float = 0.0

    def __post_init__(self) -> None:
        thresholds = check_array("thresholds", self.thresholds, ndim=1)
        size = len(check_array("coef", self.coef, ndim=2))
        if thresholds.size != size - 1 or (thresholds[1:] < thresholds[:-1]).any():
            raise ValueError(f"{size} regimes need {size - 1} ascending thresholds: {thresholds}.")
        shared = "coef", "noise_var", "intercept", "exog_coef", "dof", "skew"
        given = {name: getattr(self, name) for name in shared}
        regimes = SwitchingARProcess(weights=np.full(size, 1 / size), **given)
        self._set(**{name: getattr(regimes, name) for name in shared}, thresholds=thresholds)
        effects = np.empty((size, 0)) if self.exog_coef is None else self.exog_coef
        self._set(_regimes=regimes, noise=regimes.noise, order=self.coef.shape[1], _effects=effects)
        if self.threshold_input is None:
            check_integer("delay", self.delay, minimum=1, maximum=self.order)
        else:
            check_integer(
                "threshold_input", self.threshold_input, minimum=0, maximum=effects.shape[1] - 1
            )
        if self.slope is not None:
            check_number("slope", self.slope, above=0)

    def conditional(self, lags: Floats, exog: Floats) -> tuple[Floats, Floats, Floats]:
        by_input = self.threshold_input is not None
        driver = exog[self.threshold_input] if by_input else lags[self.delay - 1]
        shares = regime_shares(np.broadcast_to(driver, lags.shape[1]), self.thresholds, self.slope)
        means = self.coef @ lags + (self.intercept[:, None] + self.__dict__["_effects"] @ exog)
        return (shares * means).sum(axis=0), self.noise_var @ shares, shares

    @property
    def exog_in_use(self) -> Bools:
        in_mean = self.__dict__["_effects"].any(axis=0)
        return in_mean | (np.arange(in_mean.size) == self.threshold_input)

    def regime_responses(self, regime: int, n_steps: int) -> Floats:
        return self.__dict__["_regimes"].regime_responses(regime, n_steps)


def regime_shares(driver: Floats, thresholds: Floats, slope: float | None) -> Floats:
    """The weight (K, n) of each regime."""
    gaps, shares = driver - thresholds[:, None], np.ones((thresholds.size + 1, driver.size))
    shares[1:] = beyond = gaps > 0 if slope is None else expit(slope * gaps)
    shares[:-1] -= beyond
    return shares
