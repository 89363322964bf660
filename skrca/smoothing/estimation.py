"""The settings of exponential smoothing."""

from dataclasses import dataclass, replace

import numpy as np

from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.options import FitOptions
from skrca.base.family import Family
from skrca.inputs.design import Data, Layout
from skrca.parts.noise import NoiseKind
from skrca.smoothing.likelihood import SmoothingLikelihood
from skrca.utils.checks import check_choice, check_integer

TRENDS = "linear", "damped", "theta"
#: The cost of a row grows with the square of the period.
MAX_PERIOD = 200


@dataclass(frozen=True)
class Smoothing(Family):
    """The settings of `ExponentialSmoothingForecaster`. The layout holds only the period."""

    trend: str | None
    noise: NoiseKind
    n_init: int

    @classmethod
    def checked(
        cls, options: FitOptions, *, sp: int, trend: str | None, noise: str, n_init: int
    ) -> "Smoothing":
        """Validate a user's settings."""
        layout = Layout.checked(sp=sp)
        if layout.sp > MAX_PERIOD:
            raise ValueError(
                f"sp must be from 1 to {MAX_PERIOD}; got {layout.sp}. For a longer season, wrap "
                f"the forecaster in TransformedForecaster(..., seasons=({layout.sp},))."
            )
        return cls(
            layout,
            options,
            None if trend is None else check_choice("trend", trend, *TRENDS),
            NoiseKind.checked(noise),
            check_integer("n_init", n_init, minimum=1, maximum=16),
        )

    def likelihood(self, data: Data) -> SmoothingLikelihood:
        """The initial state is that before the first value."""
        return SmoothingLikelihood(
            data.values[np.isnan(data.values).argmin() :],
            trend=self.trend,
            sp=self.layout.sp,
            noise=self.noise,
            n_init=self.n_init,
            fixed=self.options.fixed,
        )

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """Theta's drift is not searched for, but it is estimated, so it counts as a parameter."""
        estimate = super().fit(data, warm)
        return replace(estimate, n_params=len(estimate.params) - len(estimate.fixed))
