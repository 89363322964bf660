"""The few linear models that are fitted to every series. On a short one they are the whole pool.

They are chosen to differ: in the trend that they extend, in their power, and in whether a season is
removed first or has terms in the model.

- None, or a long one that is removed first: Theta and damped smoothing; ARIMA(1,1,1); (1,1,0) and
  (0,1,1) with drift; (1,0,1) with a mean.
- Doubtful: The six non-seasonal models, seasonal Theta and one seasonal ARIMA.
- A whole period up to 24: Seasonal Theta; five seasonal ARIMAs; ARIMA(2,1,0) with drift once the
  season is removed.

Smoothing is left out if X, ``d`` or a seasonal difference is given.
"""

from dataclasses import replace
from functools import cache

from skrca.arima.estimation import ARIMA
from skrca.arima.polynomials import Orders
from skrca.auto.candidates import Candidate
from skrca.auto.features import TINY_ROWS, SeriesFeatures
from skrca.direct.estimation import Direct, seasons_for
from skrca.inputs.design import Data, Layout
from skrca.smoothing.estimation import Smoothing

#: Further ahead than this, the present regime or variance is mostly forgotten.
FAR = 12


@cache
def arima(order: str, seasonal: str = "000", sp: int = 1, *, intercept: bool = False) -> ARIMA:
    """The model with the digits (p, d, q) and (P, D, Q)."""
    p, d, q, P, D, Q = map(int, order + seasonal)
    simplest = ARIMA.simplest(Layout(d=d, D=D, sp=sp))
    return replace(simplest, orders=Orders(p, q, P, Q, sp), fit_intercept=intercept)


@cache
def _smoothing(trend: str, sp: int = 1) -> Smoothing:
    return replace(Smoothing.simplest(Layout(sp=sp)), trend=trend)


def direct_candidate(data: Data, features: SeriesFeatures) -> Candidate:
    """The direct forecaster, under the lower power."""
    model = Direct.simplest(Layout(exog_lags=(0,) if data.exog_names else ()))
    model = replace(model, seasons=seasons_for(data, features.all_periods))
    return Candidate(model, features.powers[1])


def standard_candidates(features: SeriesFeatures, *, beside_direct: bool) -> list[Candidate]:
    """The candidates for a series' length and seasons."""
    (high, low), sp = features.powers, features.sp
    clear, every, others = features.periods, features.all_periods, features.others(sp)
    has_seasonal_terms = sp > 1 and features.n_rows >= 3 * sp
    if features.n_rows < TINY_ROWS:
        return [
            Candidate(arima("000", intercept=True), high, clear),
            Candidate(arima("010"), low, clear),
            Candidate(arima("010", intercept=True), high, clear),
            Candidate(_smoothing("theta"), low, clear),
        ]
    if beside_direct and clear and features.horizon > FAR:
        return [
            Candidate(arima("210", intercept=True), low, every),
            Candidate(arima("101", intercept=True), low, every),
            Candidate(arima("111"), low, every),
            Candidate(_smoothing("theta"), low, every),
        ]
    if has_seasonal_terms and sp in clear:
        return [
            Candidate(arima("210", intercept=True), high, every),
            Candidate(_smoothing("theta", sp), high, others),
            Candidate(_smoothing("theta", sp), low, others),
            Candidate(arima("011", "101", sp), low, others),
            Candidate(arima("101", "101", sp, intercept=True), low, others),
            Candidate(arima("100", "010", sp, intercept=True), high, others),
            Candidate(arima("011", "011", sp), high, others),
            # A random walk for each step of the season steadies only a short series' pool.
            Candidate(arima("000", "010", sp, intercept=True), high, others)
            if features.is_short
            else Candidate(arima("101", "011", sp, intercept=True), low, others),
        ]
    found = [
        Candidate(_smoothing("theta"), high, clear),
        Candidate(_smoothing("damped"), low, clear),
        Candidate(arima("110", intercept=True), high, clear),
        Candidate(arima("101", intercept=True), high, clear),
        Candidate(_smoothing("theta"), low, every),
        Candidate(arima("111"), low, every),
        Candidate(arima("011", intercept=True), high, every),
    ]
    if has_seasonal_terms:  # the season is doubtful
        found.append(Candidate(_smoothing("theta", sp), low, others))
        found.append(Candidate(arima("100", "011", sp, intercept=True), high, others))
    return found
