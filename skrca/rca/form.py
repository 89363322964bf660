"""The form of an RCA model: its parameters, and the process that they describe.

The parameters are one vector: the mean's coefficients, the variance parameters, the errors'
coefficients, then the noise's shape. The variance parameters are the free entries of the
covariance matrix of the noise and the coefficients, in which the noise has row 0.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from skrca import _core
from skrca.base.estimation.objective import Optimum
from skrca.base.estimation.prior import Dynamics
from skrca.inputs.design import Design, Layout, lag_name
from skrca.parts.noise import Noise, NoiseKind
from skrca.parts.parameters import Parameters, autoregression, bounded, covariance, real
from skrca.rca.process import RCAProcess
from skrca.rca.roots import MAX_ROOT
from skrca.utils.arrays import Bools, Floats
from skrca.utils.lazy import lazy


@dataclass(frozen=True)
class RCAForm:
    """The settings that say which parameters a model has. By default, the usual model's.

    A lag of 0 stands for a constant, whose coefficient is a random intercept.
    """

    layout: Layout
    fit_intercept: bool
    covariance: str = "diagonal"
    error_order: int = 0
    noise: NoiseKind = NoiseKind.NORMAL

    @property
    def is_joint(self) -> bool:
        """Whether some coefficient may be correlated with the noise."""
        return self.covariance == "joint" and bool(self.layout.lags)

    @property
    def has_covariances(self) -> bool:
        """Whether any of the variance parameters is a covariance."""
        return self.is_joint or (self.covariance == "full" and len(self.layout.lags) > 1)

    @property
    def is_independent(self) -> bool:
        """Whether it is a model that `fit_independent` fits."""
        return not (self.has_covariances or self.error_order or self.noise.n_shapes)

    @lazy
    def entries(self) -> list[tuple[int, int]]:
        """The row and the column of each variance parameter. The diagonal comes first."""
        lags = range(1, 1 if self.covariance == "none" else 1 + len(self.layout.lags))
        entries = [(i, i) for i in (0, *lags)]
        if self.has_covariances:
            entries += combinations(lags, 2)
        if self.is_joint:
            entries += [(0, j) for j in lags]
        return entries

    @lazy
    def variance_names(self) -> list[str]:
        """The names of `entries`."""
        return [self._entry_name(i, j) for i, j in self.entries]

    @property
    def error_names(self) -> list[str]:
        """The names of the errors' coefficients."""
        return [lag_name("error_coef", lag) for lag in range(1, self.error_order + 1)]

    def mean_names(self, design: Design) -> list[str]:
        """The names of the coefficients of `regressors`."""
        names = ["intercept"] if self.fit_intercept else []
        names += [lag_name("coef", lag) if lag else "intercept" for lag in self.layout.lags]
        return names + [f"exog.{term}" for term in design.used_terms]

    def names(self, design: Design) -> list[str]:
        """The parameters' names, in the order of their vector."""
        return self.mean_names(design) + self.variance_names + self.error_names + self.noise.names

    def n_params(self, design: Design) -> int:
        """The number of `names`, found without them so that a huge model is refused at once."""
        n_lags, n_later = len(design.lags), self.error_order + self.noise.n_shapes
        n_pairs = n_lags * (n_lags + 1) // 2
        n_random = {"none": 0, "diagonal": n_lags, "full": n_pairs, "joint": n_pairs + n_lags}
        return self.n_coef(design) + 1 + n_random[self.covariance] + n_later

    def n_coef(self, design: Design) -> int:
        """The number of coefficients in the mean, which is also the noise variance's position."""
        return self.fit_intercept + len(design.lags) + len(design.exog)

    def parameters(self, design: Design, floor_var: float) -> Parameters:
        """The parameters and their bounds."""

        def triangle(first: int) -> list[str]:
            rows = range(first, 1 + len(self.layout.lags))
            return [self._entry_name(i, j) for j in rows for i in rows if i <= j]

        noise, *random = self.variance_names
        if self.is_joint:
            variances = [covariance(triangle(0), floor_var)]
        elif self.has_covariances:
            variances = [bounded([noise], floor_var), covariance(triangle(1))]
        else:
            variances = [bounded([noise], floor_var), bounded(random)]
        errors = autoregression(self.error_names, MAX_ROOT)
        blocks = [real(self.mean_names(design)), *variances, errors, *self.noise.blocks]
        return Parameters(blocks, self.names(design))

    @lazy
    def dynamics(self) -> Dynamics:
        """For the prior against explosive models."""
        lags, free = range(1, 1 + len(self.layout.lags)), set(self.entries)
        pairs = (
            [[(min(i, j), max(i, j)) for j in lags] for i in lags]
            if self.covariance != "none"
            else []
        )
        cov = [[self._entry_name(*pair) if pair in free else 0.0 for pair in row] for row in pairs]
        return Dynamics(
            self.layout.lags, [[lag_name("coef", lag) for lag in self.layout.lags]], coef_cov=cov
        )

    def is_lag(self, design: Design) -> Bools:
        """Which of the `regressors` are lags."""
        places = np.arange(self.n_coef(design)) - self.fit_intercept
        return (places >= 0) & (places < len(design.lags))

    def regressors(self, design: Design) -> Floats:
        """Ones if there is an intercept, the lags, and the exogenous terms (n_coef, n)."""
        return np.vstack([design.complete[None][: self.fit_intercept], design.lags, design.exog])

    def features(self, lags: Floats) -> Floats:
        """What the variance parameters multiply: the products of pairs among 1 and the lags."""
        factors = [np.ones(lags.shape[1]), *lags]
        return np.array([factors[i] * factors[j] * (1 if i == j else 2) for i, j in self.entries])

    def split(self, params: Floats, n_coef: int) -> tuple[Floats, Floats, Floats]:
        """The mean's, the variance's and the errors' parameters, as views."""
        first_error = n_coef + len(self.entries)
        errors = params[first_error : first_error + self.error_order]
        return params[:n_coef], params[n_coef:first_error], errors

    def unpack(self, variances: Floats) -> Floats:
        """The covariance matrix that has these `entries`, and zeros elsewhere."""
        matrix = np.zeros((1 + len(self.layout.lags),) * 2)
        for (i, j), value in zip(self.entries, variances, strict=True):
            matrix[i, j] = matrix[j, i] = value
        return matrix

    def pack(self, matrix: Floats) -> Floats:
        """Undo `unpack`."""
        return np.array([matrix[entry] for entry in self.entries])

    def process(self, params: Floats, design: Design) -> RCAProcess:
        """The process that a vector of parameters, in the user's units, describes."""
        layout, first = self.layout, int(self.fit_intercept)
        coef, variances, error_coef = self.split(params, self.n_coef(design))
        rows, cov = np.array([0, *layout.lags]), np.zeros((1 + layout.order,) * 2)
        cov[rows[:, None], rows] = self.unpack(variances)
        return RCAProcess(
            coef=layout.expand(coef[first : first + len(layout.lags)]),
            coef_cov=cov[1:, 1:],
            noise_var=variances[0],
            intercept=coef[0] if first else 0.0,
            error_coef=error_coef,
            exog_coef=design.expand_exog(coef[first + len(layout.lags) :]),
            noise_cov=cov[0, 1:] if self.covariance == "joint" else None,
            **Noise(*params[params.size - self.noise.n_shapes :])._asdict(),
        )

    def fit_independent(self, design: Design, stopping: tuple[int, float]) -> Optimum:
        """The fit with independent normal errors and no covariances, in the user's units.

        Its value is the log-likelihood under weights that have mean 1.
        """
        rows = design.compact()
        weights = np.empty(0) if rows.weights is None else rows.weights / mean_weight(rows)
        arrays = rows.target, rows.lags, rows.exog, weights, rows.floor_sd
        is_random = self.covariance != "none"
        return Optimum(*_core.rca_fit_independent(arrays, self.fit_intercept, is_random, stopping))

    def _entry_name(self, i: int, j: int) -> str:
        lags = self.layout.lags
        if i == 0:
            return lag_name("noise_cov", lags[j - 1]) if j else "noise_var"
        if lags[j - 1] == 0:
            return "intercept_var"
        return lag_name("coef_var" if i == j else lag_name("coef_cov", lags[i - 1]), lags[j - 1])


def mean_weight(design: Design) -> float:
    """The mean weight of a design's complete steps."""
    return 1.0 if design.weights is None else design.total_weight / design.n_obs
