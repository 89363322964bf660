"""A test of whether an autoregression's coefficients are random."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from skrca.inputs.calendars.history import one_series
from skrca.inputs.design import Data, Layout
from skrca.rca.form import RCAForm
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import check_choice, check_flag, check_integer, make_generator
from skrca.utils.progress import progress

#: How far beyond the data a resampled series may grow. Its fit takes fourth powers.
_MOST_GROWTH = 1e70
_MAX_ITER, _TOL = 200, 1e-8


class RandomnessResult(NamedTuple):
    """Twice the log-likelihood that random coefficients gain, and its p-value."""

    statistic: float
    p_value: float

    @property
    def pvalue(self) -> float:
        """``p_value``, under the name that scipy and statsmodels give it."""
        return self.p_value


def random_coefficient_test(
    y: Any,
    order: int | Sequence[int] = 1,
    *,
    fit_intercept: bool = True,
    method: str = "bootstrap",
    n_bootstrap: int = 499,
    random_state: Seed = 0,
) -> RandomnessResult:
    """Test a plain autoregression against one with random coefficients, by likelihood ratio.

    A small p-value says that the variance grows with the size of the lags. Other kinds of changing
    variance, such as GARCH, can give one too.

    Parameters
    ----------
    y : series
        NaN is a missing value.
    order : int or sequence of int, default 1
        An integer p means lags 1 to p; a sequence lists the lags.
    fit_intercept : bool, default True
    method : {"bootstrap", "asymptotic"}, default "bootstrap"
        "bootstrap" rebuilds the series from the plain fit's shuffled residuals, and assumes no
        distribution. "asymptotic" takes half the tail of chi-squared with one degree of freedom,
        as the null is on a boundary. It needs a single lag, and rejects far too often if the
        noise has heavy tails.
    n_bootstrap : int, default 499
        The smallest possible p-value is ``1 / (n_bootstrap + 1)``.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    RandomnessResult
        A named tuple of ``statistic`` and ``p_value``.

    Examples
    --------
    >>> from skrca import RCAProcess
    >>> from skrca.diagnostics import random_coefficient_test
    >>> y = RCAProcess([0.5], [[0.25]], 1.0).simulate(1000, random_state=1)
    >>> random_coefficient_test(y).p_value < 0.01
    True
    """
    layout, rng = Layout.checked(order=order), make_generator(random_state)
    fit_intercept = check_flag("fit_intercept", fit_intercept)
    check_choice("method", method, "bootstrap", "asymptotic")
    n_bootstrap = check_integer("n_bootstrap", n_bootstrap, minimum=1)
    if not layout.lags:
        raise ValueError(f"order must name at least one lag to test; got {order!r}.")
    if method == "asymptotic" and len(layout.lags) > 1:
        raise ValueError(
            f"method='asymptotic' needs a single lag; got order={order!r}. Use 'bootstrap'."
        )
    values = one_series(y, "y")
    values = values[np.isnan(values).argmin() :]

    plain, random = (RCAForm(layout, fit_intercept, form) for form in ("none", "diagonal"))

    def likelihood_ratio(series: Floats) -> float:
        design = layout.design(Data.of(series))
        design.require(random.n_params(design))
        null, alternative = (m.fit_independent(design, (_MAX_ITER, _TOL)) for m in (plain, random))
        gain = alternative.value - null.value
        return 2 * gain if gain > _TOL else 0.0

    statistic = likelihood_ratio(values)
    if statistic == 0:
        return RandomnessResult(0.0, 1.0)
    if method == "asymptotic":
        return RandomnessResult(statistic, 0.5 * float(chdtrc(1, statistic)))
    null, n_as_large = _Null(plain, values), 0
    with progress(n_bootstrap, "Resampling", unit="series") as advance:
        for _ in range(n_bootstrap):
            n_as_large += likelihood_ratio(null.resample(rng)) >= statistic
            advance(1)
    return RandomnessResult(statistic, (n_as_large + 1) / (n_bootstrap + 1))


class _Null:
    """The plain autoregression fitted to a series, from which bootstrap series are drawn."""

    def __init__(self, plain: RCAForm, values: Floats) -> None:
        from scipy.signal import lfilter, lfiltic  # slow to import, and seldom needed

        layout, self._missing = plain.layout, np.isnan(values)
        design = layout.design(Data.of(values))
        self._complete, design = design.complete, design.compact()
        params = plain.fit_independent(design, (_MAX_ITER, _TOL)).working
        coef = params[plain.fit_intercept : -1]
        #: The intercept plus each residual, with the residuals centred at zero.
        self._shocks = design.target - coef @ design.lags
        if not plain.fit_intercept:
            self._shocks -= self._shocks.mean()
        seen = np.flatnonzero(~self._missing)
        self._limit = _MOST_GROWTH * float(np.abs(values[seen]).max())
        self._start = np.interp(np.arange(layout.order), seen, values[seen])
        polynomial = np.r_[1.0, -layout.expand(coef)]
        state = lfiltic([1.0], polynomial, self._start[::-1])
        self._recur = partial(lfilter, [1.0], polynomial, zi=state)

    def resample(self, rng: np.random.Generator) -> Floats:
        """A series with the same start and the same gaps."""
        shocks = rng.choice(self._shocks, self._complete.size)
        # Drawn with replacement, the largest residual would be absent from a third of the series,
        # and under heavy tails the test would reject too often.
        shocks[self._complete] = rng.permutation(self._shocks)
        series = np.r_[self._start, self._recur(shocks)[0]]
        if not (np.abs(series) < self._limit).all():
            raise ValueError(
                "The plain autoregression fitted to y is so explosive that series drawn from it "
                "overflow. Look for an outlier near the end of y, or take its logarithm."
            )
        return np.where(self._missing, np.nan, series)
