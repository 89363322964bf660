"""The few linear models that are fitted to every series. On a short one they are the whole pool.

They are chosen to differ: in the trend that they extend, in their power, and in whether a season is
removed first or has terms in the model.
"""

from typing import NamedTuple

from skrca.auto.candidates import Candidate
from skrca.auto.plan import TINY_ROWS, Plan
from skrca.inputs.design import Layout

_HIGHER, _LOWER = 0, 1


class _Model(NamedTuple):
    """A candidate that lacks its period and its transform."""

    candidate: Candidate
    is_seasonal: bool


def _smoothing(trend: str | None, *, seasonal: bool = False) -> _Model:
    return _Model(Candidate("smoothing", Layout()).with_options(trend=trend), seasonal)


def _arima(order: str, seasonal: str = "000", *, intercept: bool = False) -> _Model:
    p, d, q, P, D, Q = map(int, order + seasonal)
    plain = Candidate("arima", Layout(d=d, D=D))
    return _Model(plain.with_options(p=p, q=q, P=P, Q=Q, fit_intercept=intercept), P + D + Q > 0)


_FOR_TINY = (
    (_arima("000", intercept=True), _HIGHER),
    (_arima("010"), _LOWER),
    (_arima("010", intercept=True), _HIGHER),
    (_smoothing("theta"), _LOWER),
)
_WITHOUT_SEASON = (
    (_smoothing("theta"), _HIGHER),
    (_smoothing("theta"), _LOWER),
    (_smoothing("damped"), _LOWER),
    (_arima("111"), _LOWER),
    (_arima("110", intercept=True), _HIGHER),
    (_arima("011", intercept=True), _HIGHER),
    (_arima("101", intercept=True), _HIGHER),
)
_AFTER_SEASON = ((_arima("210", intercept=True), _HIGHER),)
_WITH_SEASON = (
    (_smoothing("theta", seasonal=True), _HIGHER),
    (_smoothing("theta", seasonal=True), _LOWER),
    (_arima("011", "101"), _LOWER),
    (_arima("101", "101", intercept=True), _LOWER),
    (_arima("100", "010", intercept=True), _HIGHER),
    (_arima("011", "011"), _HIGHER),
)
#: Each step of the season as a random walk steadies a short series' pool, but wastes a long one's.
_IF_SHORT = ((_arima("000", "010", intercept=True), _HIGHER),)
_IF_LONG = ((_arima("101", "011", intercept=True), _LOWER),)
_WITH_DOUBTFUL_SEASON = (
    (_smoothing("theta", seasonal=True), _LOWER),
    (_arima("100", "011", intercept=True), _HIGHER),
)


def standard_candidates(plan: Plan) -> list[Candidate]:
    """The candidates for a series' length and seasons."""

    def placed(
        models: tuple[tuple[_Model, int], ...], removed: tuple[float, ...]
    ) -> list[Candidate]:
        return [
            Candidate(own.family, own.layout, own.options, plan.powers[slot], removed).with_layout(
                sp=plan.sp if is_seasonal else 1
            )
            for (own, is_seasonal), slot in models
        ]

    if plan.n_rows < TINY_ROWS:
        found = placed(_FOR_TINY, plan.periods)
    elif plan.sp in plan.periods and plan.n_rows >= 3 * plan.sp:
        found = placed(_AFTER_SEASON, plan.all_periods)
        by_length = _IF_SHORT if plan.is_short else _IF_LONG
        found += placed(_WITH_SEASON + by_length, plan.others(plan.sp))
    else:
        found = placed(_WITHOUT_SEASON[::2], plan.periods)
        found += placed(_WITHOUT_SEASON[1::2], plan.all_periods)
        if plan.sp > 1 and plan.n_rows >= 3 * plan.sp:
            found += placed(_WITH_DOUBTFUL_SEASON, plan.others(plan.sp))
    return found
