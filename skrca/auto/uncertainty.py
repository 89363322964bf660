"""An allowance for the error of a linear model's estimates, for short series.

It takes at most three variants of a model, where ``parameter_uncertainty=True`` takes a hundred.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from skrca.arima.process import ARMAProcess
from skrca.base.legacy.family import Estimate
from skrca.smoothing.process import SmoothingProcess
from skrca.utils.arrays import Floats
from skrca.utils.saving import Saved

#: The weight of the variant with the larger variance.
_WIDE = 0.1
#: The bounds of the errors' mean size over that of a normal with the same variance.
_HEAVIEST, _NORMAL = 0.6, 0.99


@dataclass(frozen=True)
class Allowance(Saved, saved_as="allowance"):
    """Variants of a fit: a weight, a factor for the noise variance and a shift of the drift."""

    variants: tuple[tuple[float, float, float], ...] = ()

    @classmethod
    def of(cls, estimate: Estimate, errors: Floats) -> "Allowance":
        """From a fit and its standardised errors.

        The variance is that of the predictive t distribution. The drift, or the intercept, lies one
        standard error either side of its estimate. If the errors have heavy tails, the variance
        takes two values, which give both the errors' mean size and their mean square.
        """
        process, n_obs = estimate.process, estimate.n_obs
        if not isinstance(process, ARMAProcess | SmoothingProcess) or not errors.any():
            return cls()
        if isinstance(process, ARMAProcess):
            gain = abs(1 + process.ma.sum()) * ("intercept" in estimate.params)
        else:
            gain = process.alpha * ("beta" not in estimate.params and process.initial_trend != 0)
        shift = float(gain * math.sqrt(process.noise_var / n_obs))
        factor = n_obs / max(n_obs - estimate.n_params - 1, 1)
        size = float(np.abs(errors).mean() / math.sqrt(2 / math.pi * np.mean(errors**2)))
        variants, share = [], 1.0
        if (size := max(size, _HEAVIEST)) < _NORMAL:
            spread, odds = math.sqrt(1 - size**2), math.sqrt(_WIDE / (1 - _WIDE))
            variants.append((_WIDE, factor * (size + spread / odds) ** 2, 0.0))
            share, factor = 1 - _WIDE, factor * (size - spread * odds) ** 2
        shifts = (-shift, shift) if gain > 0.01 else (0.0,)
        return cls((*variants, *((share / len(shifts), factor, own) for own in shifts)))

    def estimates(self, estimate: Estimate) -> list[tuple[Estimate, float]]:
        """The weighted estimates that stand for a fit."""
        process, found = estimate.process, []
        for weight, factor, shift in self.variants:
            assert isinstance(process, ARMAProcess | SmoothingProcess)
            drift = "intercept" if isinstance(process, ARMAProcess) else "initial_trend"
            changes = {
                "noise_var": factor * process.noise_var,
                drift: getattr(process, drift) + shift,
            }
            found.append((replace(estimate, process=replace(process, **changes)), weight))
        return found or [(estimate, 1.0)]
