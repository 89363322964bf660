"""The sampler's test of which autoregression holds the most persistent root, with no roots."""

from skrca.base.native.compiled import assign, dot, keep_compact, lean
from skrca.base.utils.arrays import Floats


@lean
def is_ordered(to_lag_coef: Floats, params: Floats, first_error: int, scratch: Floats) -> bool:
    """Whether the lags hold a root that is at least as persistent as every root of the errors."""
    keep_compact()
    n_lags, n_coef = to_lag_coef.shape[0], to_lag_coef.shape[1] - 1
    low, high = 0.0, 1.0
    for _ in range(50 if n_lags else 0):  # look for a circle that parts the two
        radius = 0.5 * (low + high)
        errors, lags = scratch[: params.size - first_error], scratch[scratch.size - n_lags :]
        assign(errors, params[first_error:])
        for j in range(n_lags):
            lags[j] = to_lag_coef[j, n_coef] + dot(params[:n_coef], to_lag_coef[j])
        lags_inside = _roots_inside(lags, radius)
        if lags_inside != _roots_inside(errors, radius):
            return not lags_inside
        low, high = (low, radius) if lags_inside else (radius, high)
    return True


@lean
def _roots_inside(coef: Floats, radius: float) -> bool:
    """Whether an autoregression's inverse roots all lie within a radius. Overwrites ``coef``."""
    keep_compact()
    power = 1.0
    for k in range(coef.size):
        power *= radius
        coef[k] /= power
    for k in range(coef.size - 1, -1, -1):  # Durbin's recursion, backwards
        partial = coef[k]
        if not abs(partial) < 1:
            return False
        for j in range((k + 1) // 2):
            near, far, rest = coef[j], coef[k - 1 - j], 1 - partial * partial
            coef[j], coef[k - 1 - j] = (near + partial * far) / rest, (far + partial * near) / rest
    return True
