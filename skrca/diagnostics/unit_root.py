"""A test for a unit root in the mean coefficient, which may be random."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skrca.diagnostics.bootstrap import (
    STOPPING,
    HypothesisResult,
    bootstrap_p_value,
    checked_series,
    first_values,
    with_gaps_of,
)
from skrca.inputs.design import Data, Layout, lag_columns
from skrca.rca.form import RCAForm
from skrca.utils.arrays import Bools, Floats, Seed
from skrca.utils.checks import MAX_CELLS, check_integer, make_generator

_FORM = RCAForm(Layout((1,), (0,)), fit_intercept=True)
#: The most series that are drawn at once.
_BLOCK = 250


class _Fit(NamedTuple):
    statistic: float
    #: Of the lagged changes.
    coef: Floats
    noise_var: float
    coef_var: float
    #: Each row's error over its standard deviation, with the unit root imposed.
    scores: Floats
    complete: Bools


def unit_root_test(
    y: Any, order: int = 1, *, n_bootstrap: int = 499, random_state: Seed = 0
) -> HypothesisResult:
    """Test whether the mean coefficient of a random-coefficient autoregression is 1, or below it.

    With ``a[t]`` random and of mean zero, and c the last ``order - 1`` changes, the model is::

        y[t] = intercept + (coef + a[t]) * y[t - 1] + change_coef @ c + e[t]

    The statistic is the t ratio of ``coef - 1`` under weighted least squares. If ``a[t]`` is zero,
    it is the augmented Dickey-Fuller statistic with a constant. Its distribution depends on the
    variance of ``a[t]``, so the p-value comes from a wild bootstrap. A small one says that the
    series returns to a mean. The model has no trend.

    Parameters
    ----------
    y : series
        NaN is a missing value.
    order : int, default 1
    n_bootstrap : int, default 499
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    named tuple of ``statistic`` and ``p_value``

    Examples
    --------
    >>> from skrca import RCAProcess
    >>> from skrca.diagnostics import unit_root_test
    >>> unit_root_test(RCAProcess([0.7], [[0.1]], 1.0).simulate(300, random_state=0)).p_value
    0.002
    """
    values, _ = checked_series(y, check_integer("order", order, minimum=1), n_bootstrap)
    fit = _fit(values, order)
    samples = _samples(values, fit, make_generator(random_state))
    p_value = bootstrap_p_value(
        -fit.statistic, lambda series: -_fit(series, order).statistic, samples, n_bootstrap
    )
    return HypothesisResult(fit.statistic, p_value)


def _fit(values: Floats, order: int) -> _Fit:
    changes = lag_columns(np.diff(values, prepend=np.nan)[:, None], tuple(range(1, order)))
    design = _FORM.layout.design(Data(values, changes, tuple(map(str, range(1, order)))))
    design.require(order + 3)
    rows = design.compact()
    noise_var, coef_var = _FORM.fit_independent(rows, STOPPING).working[-2:]
    sds = np.hypot(noise_var**0.5, coef_var**0.5 * rows.lags[0])
    change, past = (rows.target - rows.lags[0]) / sds, (rows.exog / sds).T
    others, both = np.c_[1 / sds, past], np.c_[change, rows.lags[0] / sds]
    sizes = np.linalg.norm(others, axis=0)
    rest, lag = (both - others / sizes @ np.linalg.lstsq(others / sizes, both)[0]).T
    errors = rest - lag * (slope := rest @ lag / (lag @ lag or 1.0))
    if not errors @ errors > 1e-6 * errors.size:
        raise ValueError("y has no noise: an autoregression fits it exactly, so there is no test.")
    statistic = slope * np.sqrt(lag @ lag * (len(lag) - others.shape[1] - 1) / (errors @ errors))
    coef = np.linalg.lstsq(past, change)[0]
    expanded, scores = design.expand_exog(coef), change - past @ coef
    coef = coef if expanded is None else expanded
    return _Fit(float(statistic), coef, noise_var, coef_var, scores, design.complete)


def _samples(values: Floats, fit: _Fit, rng: np.random.Generator) -> Iterator[Floats]:
    """Series with a unit root, no drift and the fitted variances. The scores get random signs."""
    order, count = fit.coef.size + 1, min(_BLOCK, max(MAX_CELLS // (4 * values.size), 1))
    while True:
        series = rng.choice(fit.scores, (values.size, count))
        series[1:][fit.complete] = fit.scores[:, None]
        series *= rng.choice([-1.0, 1.0], series.shape)
        series[:order] = first_values(values, order)[:, None]
        for row in range(order, values.size):
            series[row] *= np.hypot(fit.noise_var**0.5, fit.coef_var**0.5 * series[row - 1])
            series[row] += series[row - 1]
            if order > 1:
                series[row] += fit.coef[::-1] @ np.diff(series[row - order : row], axis=0)
        yield from (with_gaps_of(values, column) for column in series.T)
