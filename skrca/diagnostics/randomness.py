"""A test of whether an autoregression's coefficients are random."""

from collections.abc import Sequence
from typing import Any

from scipy.special import chdtrc

from skrca.diagnostics.bootstrap import (
    STOPPING,
    HypothesisResult,
    autoregressive_samples,
    bootstrap_p_value,
    checked_series,
)
from skrca.inputs.design import Data
from skrca.rca.form import RCAForm
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import check_choice, check_flag, make_generator


def random_coefficient_test(
    y: Any,
    order: int | Sequence[int] = 1,
    *,
    fit_intercept: bool = True,
    method: str = "wild",
    n_bootstrap: int = 499,
    random_state: Seed = 0,
) -> HypothesisResult:
    """Test a plain autoregression against one with random coefficients, by likelihood ratio.

    A small p-value says that the variance grows with the size of the lags, and not merely with that
    of the last errors. Where the coefficients' means are near zero, the two are the same, and the
    default method has little power.

    Parameters
    ----------
    y : series
        NaN is a missing value.
    order : int or sequence of int, default 1
        An integer p means lags 1 to p; a sequence lists the lags.
    fit_intercept : bool, default True
    method : {"wild", "bootstrap", "asymptotic"}, default "wild"
        "wild" rebuilds the series from the plain fit's residuals with random signs, which keeps
        their clusters and their tails. "bootstrap" shuffles them. It has more power, but takes any
        clustering for a random coefficient. "asymptotic" takes half the tail of chi-squared with
        one degree of freedom. It needs a single lag, and independent normal errors.
    n_bootstrap : int, default 499
        The smallest possible p-value is ``1 / (n_bootstrap + 1)``.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    named tuple of ``statistic`` and ``p_value``

    Examples
    --------
    >>> from skrca import RCAProcess
    >>> from skrca.diagnostics import random_coefficient_test
    >>> y = RCAProcess([0.5], [[0.25]], 1.0).simulate(1000, random_state=1)
    >>> random_coefficient_test(y).p_value < 0.01
    True
    """
    (values, layout), rng = checked_series(y, order, n_bootstrap), make_generator(random_state)
    fit_intercept = check_flag("fit_intercept", fit_intercept)
    check_choice("method", method, "wild", "bootstrap", "asymptotic")
    if method == "asymptotic" and len(layout.lags) > 1:
        raise ValueError(
            f"method='asymptotic' needs a single lag; got order={order!r}. Use 'wild'."
        )
    plain, random = (RCAForm(layout, fit_intercept, form) for form in ("none", "diagonal"))

    def likelihood_ratio(series: Floats) -> float:
        design = layout.design(Data.of(series))
        design.require(random.n_params(design))
        null, alternative = (m.fit_independent(design, STOPPING) for m in (plain, random))
        gain = alternative.value - null.value
        return 2 * gain if gain > STOPPING[1] else 0.0

    statistic = likelihood_ratio(values)
    if statistic == 0:
        return HypothesisResult(0.0, 1.0)
    if method == "asymptotic":
        return HypothesisResult(statistic, 0.5 * float(chdtrc(1, statistic)))
    samples = autoregressive_samples(plain, values, rng, wild=method == "wild")
    p_value = bootstrap_p_value(statistic, likelihood_ratio, samples, n_bootstrap)
    return HypothesisResult(statistic, p_value)
