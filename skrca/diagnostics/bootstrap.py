"""P-values from series that are drawn under a null hypothesis."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from skrca.inputs.calendars.history import one_series
from skrca.inputs.design import Data, Layout
from skrca.rca.form import RCAForm
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_integer
from skrca.utils.progress import progress

STOPPING = 200, 1e-8
#: How far beyond the data a resampled series may grow. Its fit takes fourth powers.
_MOST_GROWTH = 1e70


class HypothesisResult(NamedTuple):
    """A test's statistic and its p-value."""

    statistic: float
    p_value: float

    @property
    def pvalue(self) -> float:
        """``p_value``, under the name that scipy and statsmodels give it."""
        return self.p_value


def bootstrap_p_value(
    observed: float, statistic: Callable[[Any], float], samples: Iterable[Any], n_bootstrap: int
) -> float:
    """The share of some samples whose statistic is at least the observed one.

    It stops once a tenth of ``n_bootstrap`` are, since the p-value must then be above 0.1 (Besag
    and Clifford, 1991).
    """
    n_as_large, enough = 0, max(math.ceil((n_bootstrap + 1) / 10), 10)
    with progress(n_bootstrap, "Resampling", unit="series") as advance:
        for count, sample in enumerate(islice(samples, n_bootstrap), start=1):
            n_as_large += bool(statistic(sample) >= observed)
            if n_as_large == enough:
                return enough / count
            advance(1)
    return (n_as_large + 1) / (n_bootstrap + 1)


def checked_series(y: Any, order: Any, n_bootstrap: int) -> tuple[Floats, Layout]:
    """The values from the first observed one, and their lags."""
    check_integer("n_bootstrap", n_bootstrap, minimum=1)
    if not (layout := Layout.checked(order=order)).lags:
        raise ValueError(f"order must name at least one lag to test; got {order!r}.")
    values = one_series(y, "y")
    return values[np.isnan(values).argmin() :], layout


def first_values(values: Floats, count: int) -> Floats:
    """Those that a resampled series starts with. Gaps among them are interpolated."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(count), seen, values[seen])


def with_gaps_of(values: Floats, series: Floats) -> Floats:
    """A resampled series with the gaps of the original, unless it has overflowed."""
    if not (np.abs(series) <= _MOST_GROWTH * np.nanmax(np.abs(values))).all():
        raise ValueError(
            "The model fitted to y under the null is so explosive that series drawn from it "
            "overflow. Look for an outlier near the end of y, or take its logarithm."
        )
    return np.where(np.isnan(values), np.nan, series)


def autoregressive_samples(
    plain: RCAForm, values: Floats, rng: np.random.Generator, *, wild: bool
) -> Iterator[Floats]:
    """Series from the plain autoregression fitted to some values, with their start and gaps.

    The residuals are shuffled. If ``wild``, they stay in place and get random signs instead, and
    the coefficients are an RCA's means, whose fit gives less weight to rows with large lags.
    """
    from scipy.signal import lfilter, lfiltic  # slow to import, and seldom needed

    layout = plain.layout
    complete, rows = (design := layout.design(Data.of(values))).complete, design.compact()
    form = replace(plain, covariance="diagonal") if wild else plain
    params = form.fit_independent(rows, STOPPING).working
    intercept, coef = (
        params[: int(plain.fit_intercept)].sum(),
        params[plain.fit_intercept :][: len(layout.lags)],
    )
    residuals = rows.target - coef @ rows.lags
    residuals -= residuals.mean()
    start, polynomial = first_values(values, layout.order), np.r_[1.0, -layout.expand(coef)]
    state = lfiltic([1.0], polynomial, start[::-1])
    while True:
        shocks = rng.choice(residuals, complete.size)
        # Drawn with replacement, the largest residual would be absent from a third of the series,
        # and under heavy tails a test would reject too often.
        shocks[complete] = residuals if wild else rng.permutation(residuals)
        if wild:
            shocks *= rng.choice([-1.0, 1.0], shocks.size)
        later = lfilter([1.0], polynomial, intercept + shocks, zi=state)[0]
        yield with_gaps_of(values, np.append(start, later))
