"""The parameters and the likelihood of a mixture transition distribution of numbers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrca import _core
from skrca.base.legacy.family import Estimate, Likelihood
from skrca.inputs.design import Design, lag_name
from skrca.mtd.marginals import Kind
from skrca.mtd.process import KINDS, MTDProcess
from skrca.parts.parameters import Block, Parameters, bounded, real, simplex
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_choice, check_flag, check_integer, check_size
from skrca.utils.lazy import lazy

MAX_FREE_LAGS = 100
#: Well within the whole numbers that a float holds.
MAX_COUNT = 10**15
#: The floors of an intercept (a gamma's is relative to its mean) and of a gamma's dispersion.
_LEAST_INTERCEPT, _LEAST_DISPERSION = 1e-8, 1e-14
#: The kernel's parameters, in its order. The lag weights or their memory follow.
INTERCEPT, COEF, DISPERSION, ZERO_PROB, WEIGHTS = range(5)


@dataclass(frozen=True)
class Form:
    """The settings that choose a model."""

    distribution: str = "poisson"
    lag_weights: str = "free"
    zero_inflated: bool = False
    n_trials: int | None = None

    @classmethod
    def checked(cls, settings: Any, n_lags: int) -> "Form":
        """The form that an estimator's attributes describe."""
        distribution = check_choice("distribution", settings.distribution, *KINDS)
        lag_weights = check_choice("lag_weights", settings.lag_weights, "free", "long_memory")
        if (n_trials := settings.n_trials) is not None or distribution == "binomial":
            n_trials = check_integer("n_trials", n_trials, minimum=1, maximum=10**12)
            if distribution != "binomial":
                raise ValueError(
                    f"n_trials is for distribution='binomial'; got n_trials={n_trials} with "
                    f"distribution={distribution!r}."
                )
        if lag_weights == "free":
            remedy = "List the lags in order, or use lag_weights='long_memory'."
            check_size(
                "The number of lags with free weights", n_lags, limit=MAX_FREE_LAGS, remedy=remedy
            )
        zero_inflated = check_flag("zero_inflated", settings.zero_inflated)
        return cls(distribution, lag_weights, zero_inflated, n_trials)

    @property
    def kind(self) -> Kind:
        """The kind of the components."""
        return KINDS[self.distribution]


@dataclass(frozen=True, eq=False)
class Sample:
    """A model's complete rows, in the units and the form that its kernel takes.

    The kernel has every parameter, and those that a model lacks are held. A model without lags
    has one of zeros.
    """

    form: Form
    lags: tuple[int, ...]
    design: Design

    @lazy
    def weights(self) -> Floats:
        """The rows' weights, over their mean."""
        weights = self.design.weights
        return np.ones(self.design.n_obs) if weights is None else weights / weights.mean()

    @lazy
    def drawn(self) -> Floats:
        """The rows' weights, with none where the value can only be the point mass at zero."""
        if self.form.zero_inflated and self.form.kind is not Kind.COUNT:
            return self.weights * (self.design.target != 0)
        return self.weights

    @lazy
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the values that components may have drawn."""
        if not (total := self.drawn.sum()):
            return 1.0, 1.0
        mean = float(self.drawn @ self.design.target / total)
        return mean, math.sqrt(self.drawn @ (self.design.target - mean) ** 2 / total)

    @lazy
    def units(self) -> tuple[float, float]:
        """The origin and the unit of the kernel's values."""
        mean, sd = self.moments
        if self.form.kind is Kind.NORMAL:
            return mean, max(sd, self.design.floor_sd)
        return 0.0, mean if self.form.kind is Kind.GAMMA else 1.0

    @lazy
    def scaled(self) -> tuple[Floats, Floats]:
        """The target (n,) and its lags (n, n_lags) in the kernel's units."""
        (origin, unit), design = self.units, self.design
        lags = (design.lags.T - origin) / unit if self.lags else np.zeros((design.n_obs, 1))
        return (design.target - origin) / unit, lags

    @property
    def has_ridge(self) -> bool:
        """Whether a level far from zero ties a positive intercept closely to the coefficient."""
        mean, sd = self.moments
        is_positive = self.form.kind is not Kind.NORMAL and not self.form.n_trials
        return is_positive and bool(self.lags) and mean > 20 * sd > 0

    @lazy
    def has_memory(self) -> bool:
        """Whether one parameter gives the lag weights."""
        return self.form.lag_weights == "long_memory" and len(self.lags) > 1

    @lazy
    def statement(self) -> Parameters:
        """All the kernel's parameters, in its units."""
        form = self.form
        first = real(["intercept"])
        if form.n_trials:  # the bounds of an intercept would depend on the coefficient
            first = bounded(["mean"], 0, form.n_trials)
        elif form.kind is not Kind.NORMAL:
            first = bounded(["intercept"], _LEAST_INTERCEPT)
        weights = simplex([lag_name("weight", lag) for lag in self.lags or (1,)])
        blocks = [first, bounded(["coef"], 0, 1), self.spread, bounded(["zero_prob"], 0, 1)]
        blocks.append(bounded(["memory"], 0, 1) if self.has_memory else weights)
        held = {} if self.lags else {"coef": 0.0}
        if form.distribution in ("poisson", "binomial"):
            held["dispersion"] = -1 / form.n_trials if form.n_trials else 0.0
        if not form.zero_inflated:
            held["zero_prob"] = 0.0
        if len(self.lags) < 2:
            held[weights.names[0]] = 1.0
        return Parameters(blocks, held=held)

    @property
    def spread(self) -> Block:
        """The dispersion or the noise variance, with its floor."""
        if self.form.kind is Kind.NORMAL:
            return bounded(["noise_var"], (self.design.floor_sd / self.units[1]) ** 2)
        if self.form.kind is Kind.GAMMA:
            return bounded(["dispersion"], _LEAST_DISPERSION)
        # At this floor a negative binomial's variance is a Poisson's, to six digits.
        return bounded(["dispersion"], 1e-6 / max(self.moments[0], 1))

    @lazy
    def shown(self) -> Ints:
        """The places of the model's own parameters among the kernel's."""
        return np.flatnonzero([name not in self.statement.held for name in self.statement.names])

    @lazy
    def kernel(self) -> _core.MTDLikelihood:
        """The likelihood, for rows whose weights average 1."""
        return self.make_kernel(by_mean=bool(self.form.n_trials))

    def make_kernel(self, *, by_mean: bool) -> _core.MTDLikelihood:
        """With ``by_mean``, the first parameter is ``intercept / (1 - coef)``."""
        (target, lags), (origin, unit), form = self.scaled, self.units, self.form
        pairs, places = (lags + 1j * target[:, None]).ravel(), np.arange(lags.size)
        if form.kind is Kind.COUNT:
            distinct = np.unique(pairs)
            pairs, places = distinct, distinct.searchsorted(pairs)
        components = (
            int(form.kind),
            by_mean,
            float(form.n_trials or 0),
            (0.0 - origin) / unit if form.zero_inflated else math.nan,
            np.array(self.lags if self.has_memory else (), dtype=np.int64),
        )
        rows = places.reshape(lags.shape), self.weights
        table = np.column_stack([pairs.real, pairs.imag])
        return _core.MTDLikelihood(self.statement.coordinates(), rows, table, components)

    @lazy
    def _factors(self) -> Floats:
        """The units of the kernel's parameters."""
        factors = np.ones(len(self.statement.names))
        factors[INTERCEPT] = self.units[1]
        factors[DISPERSION] = self.units[1] ** 2 if self.form.kind is Kind.NORMAL else 1.0
        return factors

    def to_user(self, own: Floats) -> Floats:
        """The kernel's parameters in the user's units, the held ones included."""
        params = own * self._factors
        params[INTERCEPT] += self.units[0] * (1 - own[COEF])
        return params

    def to_kernel(self, params: Floats) -> Floats:
        """The kernel's parameters, from those of ``params_``."""
        own = np.array([self.statement.held.get(name, 0.0) for name in self.statement.names])
        own[self.shown] = params
        own[INTERCEPT] -= self.units[0] * (1 - own[COEF])
        return own / self._factors

    def loglik(self, own: Floats) -> float:
        """The log-likelihood in the user's units, at the kernel's parameters."""
        value = self.kernel.loglik(own)[0] - self.drawn.sum() * math.log(self.units[1])
        return float(value * self.design.total_weight / max(self.design.n_obs, 1))

    def estimate(self, params: Floats) -> Estimate:
        """The estimate that has these values of ``params_``."""
        form, statement, own = self.form, self.statement, self.to_kernel(params)
        names = (name for name in statement.names if name not in statement.held)
        named = dict(zip(names, params.tolist(), strict=True))
        lags, weights = np.array(self.lags or (1,)), np.zeros(max(self.lags, default=1))
        weights[lags - 1] = (
            _core.long_memory_weights(lags, own[WEIGHTS]) if self.has_memory else own[WEIGHTS:]
        )
        coef = named.get("coef", 0.0)
        process = MTDProcess(
            form.distribution,
            (1 - coef) * named["mean"] if form.n_trials else named["intercept"],
            coef,
            weights / weights.sum(),
            named.get("dispersion", 0.0),
            named.get("noise_var", 0.0),
            min(named.get("zero_prob", 0.0), 1 - 1e-12),
            form.n_trials,
        )
        return Estimate(process, named, self.loglik(own), self.design.n_obs, statement.n_free())

    @lazy
    def parameters(self) -> Parameters:
        """The model's own parameters, in the user's units."""
        held, whole = self.statement.held, self.statement.divided_by(1 / self._factors)
        blocks = [
            replace(own, names=[n for n in own.names if n not in held]) for own in whole.blocks
        ]
        return Parameters([block for block in blocks if block.names])

    def likelihood(self) -> Likelihood:
        """The likelihood of the model's own parameters, in the user's units."""
        (mean, sd), level = self.moments, self.units[0]
        statement, scales = self.parameters, self._factors.copy()
        if self.form.kind is Kind.COUNT:
            scales[INTERCEPT] = max(mean, sd, 1e-3)
        if self.has_ridge:  # the search is net of the level, so `loglik` keeps the bound
            statement = Parameters([real(["intercept"]), *statement.blocks[1:]])
            level, scales[INTERCEPT] = mean, sd

        def loglik(params: Floats) -> float:
            if self.has_ridge and params[INTERCEPT] <= 0:
                return -math.inf
            return self.loglik(self.to_kernel(params))

        def offsets(params: Floats) -> Floats:
            coef = params[COEF] if self.lags else 0.0
            return np.r_[level * (1 - coef), np.zeros(params.size - 1)]

        return Likelihood(statement, loglik, self.estimate, scales[self.shown], offsets=offsets)
