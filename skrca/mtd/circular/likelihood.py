"""The likelihood of angles."""

import math

import numpy as np

from skrca.base.estimation.likelihood import LagLikelihood
from skrca.inputs.design import Design, lag_name
from skrca.mtd.circular.marginals import wrapped
from skrca.mtd.circular.process import CircularMTDProcess
from skrca.mtd.likelihood import lag_weight_blocks, lag_weights
from skrca.parts.parameters import Affine, Parameters, bounded, real, reciprocal
from skrca.utils.arrays import Floats

#: The bounds of a concentration. The greater is a standard deviation of about half a degree.
_CONCENTRATIONS = 1e-3, 1e4


class CircularLikelihood(LagLikelihood):
    """Of complete rows. The direction is measured from their mean direction."""

    def __init__(
        self, design: Design, lags: tuple[int, ...], has_memory: bool, centres: dict[str, float]
    ) -> None:
        super().__init__(design, 1.0)
        self.lags, self.constants = lags, centres
        self.weights = np.ones(self.n_obs) if design.weights is None else design.weights
        self.origins = np.array(list(centres.values()))
        self.exog, self.inputs = (
            design.exog.T - self.origins,
            [f"exog.{x}" for x in design.used_terms],
        )
        self.lowest = -math.pi if (design.series < 0).any() else 0.0
        blocks = [real(["direction"]), bounded(["coef"] if lags else [], 0, 1)]
        blocks += [reciprocal(["concentration"], *_CONCENTRATIONS), real(self.inputs)]
        mean = wrapped(np.angle(self.weights @ np.exp(1j * design.target)), self.lowest)
        units = 1 / np.abs(self.exog).max(axis=0, initial=1e-300)
        self.parameters = Parameters(
            [*blocks, *lag_weight_blocks(lags, has_memory)],
            scales=dict(zip(self.inputs, units.tolist(), strict=True)),
            offsets={"direction": [Affine(float(mean))]},
        )

    def terms(self, working: Floats) -> Floats:
        params = self.parameters.to_user(working)
        process, lagged = self.process(params), self.design.lags.T
        effects = self.exog @ np.array([params[name] for name in self.inputs])
        weights = process.lag_weights[np.array(self.lags or (1,)) - 1]
        law = process._transition.given(effects[:, None])
        rows = law.mixture(lagged if self.lags else np.zeros((self.n_obs, 1)), weights)
        return self.weights * rows.log_density(self.design.target)

    def starts(self, warm: Floats | None) -> list[Floats]:
        """A weak and a strong dependence, with concentrations that suit them."""
        target, count, starts = self.design.target, len(self.lags), [] if warm is None else [warm]
        for coef, deviations in (0.1, target), *((0.9, target - x) for x in self.design.lags[:1]):
            length = abs(self.weights @ np.exp(1j * deviations)) / self.design.total_weight
            values = {"coef": coef, "concentration": min(0.5 / max(1 - length, 1e-4), 5e3)}
            values |= {lag_name("weight", lag): 1 / count for lag in self.lags} | {"memory": 0.5}
            starts.append(np.array([values.get(name, 0.0) for name in self.parameters.names]))
        return starts

    def process(self, params: dict[str, float]) -> CircularMTDProcess:
        return CircularMTDProcess(
            "von_mises",
            params["direction"],
            params.get("coef", 0.0),
            lag_weights(self.lags, params),
            1 / params["concentration"],
            exog_coef=self.design.expand_exog(np.array([params[name] for name in self.inputs])),
            exog_origin=self.design.expand_exog(self.origins),
            lowest=self.lowest,
        )
