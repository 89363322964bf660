"""The likelihood of a mixture transition distribution of numbers, and its search."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from skrca import _core
from skrca.base.estimation.likelihood import LagLikelihood
from skrca.base.estimation.objective import Optimum, best
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.prior import Dynamics
from skrca.base.estimation.warnings import exact_fit_warning
from skrca.base.processes.process import Process
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Design, lag_name
from skrca.mtd.marginals import Law
from skrca.mtd.process import KINDS, MTDProcess
from skrca.parts.parameters import Affine, Block, Parameters, bounded, real, simplex
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

#: The floors of an intercept (a gamma's is relative to its mean) and of a gamma's dispersion.
_LEAST_INTERCEPT, _LEAST_DISPERSION = 1e-8, 1e-14
#: The most lags that each get a start in which they have most of the weight.
_N_LEADING_LAGS = 4
_AMOUNTS = Law.GAMMA, Law.WEIBULL


class _Components(NamedTuple):
    """As `Components` in likelihood.hpp."""

    kind: int
    present: Ints
    level: float
    step: float
    n_trials: float
    zero: float
    long_memory_lags: Ints


@dataclass(eq=False)
class MTDLikelihood(LagLikelihood):
    """The likelihood of some complete rows. A model without lags has one lag of zeros.

    A level far from zero ties a positive intercept closely to the coefficient. If ``may_centre``,
    the intercept is then measured from ``level * (1 - coef)``, and the kernel keeps it positive.
    """

    design: Design
    lags: tuple[int, ...]
    distribution: str
    has_memory: bool
    zero_inflated: bool
    n_trials: int | None
    #: The value that each term of X is measured from.
    centres: dict[str, float]
    may_centre: bool = True

    def __post_init__(self) -> None:
        design, kind = self.design, KINDS[self.distribution]
        self._kind, self.n_obs = kind, design.n_obs
        self.row_weight = design.total_weight / design.n_obs if design.n_obs else 1.0
        weights = np.ones(self.n_obs) if design.weights is None else design.weights
        self._weights = self._drawn = weights / self.row_weight
        if self.zero_inflated and kind is not Law.COUNT:  # no component can have drawn a zero
            self._drawn = self._weights * (design.target != 0)
        mean, sd = 1.0, 1.0
        if total := self._drawn.sum():
            mean = float(self._drawn @ design.target / total)
            sd = math.sqrt(self._drawn @ (design.target - mean) ** 2 / total)

        self._mean, self._origin, self._unit = mean, 0.0, mean if kind in _AMOUNTS else 1.0
        if kind is Law.NORMAL:
            self._origin, self._unit = mean, max(sd, design.floor_sd)
        self._target = (design.target - self._origin) / self._unit
        self._lagged = (
            (design.lags.T - self._origin) / self._unit if self.lags else np.zeros((self.n_obs, 1))
        )
        self.log_jacobian = -self.row_weight * float(total) * math.log(self._unit)

        # What the intercept is measured from, and in, for values in the kernel's units.
        self._level, self._step = 0.0, 1.0
        if kind is not Law.NORMAL and not self.n_trials:
            if self.may_centre and self.lags and mean > 20 * sd > 0:
                self._level, self._step = mean / self._unit, sd / self._unit
            elif kind is Law.COUNT:
                self._step = max(mean, sd, 1e-3)
        has_spread = self.distribution not in ("poisson", "binomial")
        self._present = np.flatnonzero([True, bool(self.lags), has_spread, self.zero_inflated])
        self.constants, self._exog_origins = self.centres, np.array(list(self.centres.values()))
        exog = design.exog.T - self._exog_origins
        self._exog_units = np.abs(exog).max(axis=0, initial=0.0).clip(1e-300)
        self._exog, self._inputs = exog / self._exog_units, [f"exog.{x}" for x in design.used_terms]
        self.parameters = self._parameters()
        if self.lags and has_spread and kind is not Law.NORMAL and not self.zero_inflated:
            self.dynamics = Dynamics((1,), [["coef"]], dispersion="dispersion")

    def kernel(self) -> _core.MTDKernel:
        """For counts without X, each distinct pair of a lag and its target is listed once."""
        pairs = (self._lagged + 1j * self._target[:, None]).ravel()
        places = np.arange(pairs.size)
        if self._kind is Law.COUNT and not self._inputs:
            distinct = np.unique(pairs)
            pairs, places = distinct, distinct.searchsorted(pairs)
        return _core.MTDKernel(
            (places.reshape(self._lagged.shape), self._weights),
            np.column_stack([pairs.real, pairs.imag]),
            self._exog.repeat(self._lagged.shape[1], axis=0)[: pairs.size],
            _Components(
                kind=int(self._kind),
                present=self._present,
                level=self._level,
                step=self._step,
                n_trials=float(self.n_trials or 0),
                zero=(0.0 - self._origin) / self._unit if self.zero_inflated else math.nan,
                long_memory_lags=np.array(self.lags if self.has_memory else (), dtype=np.int64),
            ),
        )

    def starts(self, warm: Floats | None) -> list[Floats]:
        """The weight is spread over the lags, or is mostly on one. No start is random."""
        starts, n_lags = [] if warm is None else [warm], self._slopes.size
        even = np.full(n_lags, 1 / n_lags)
        if not np.ptp(self._lagged):  # lags that never vary tell nothing
            return [*starts, self._start(0.0, even)]
        starts += [self._start(coef, even) for coef in (0.3, 0.9)]
        leading = np.argsort(-self._slopes, kind="stable")[:_N_LEADING_LAGS]
        for lag in [0] if self.has_memory else leading:
            weights = 0.1 * even + 0.9 * (np.arange(n_lags) == lag)
            starts.append(self._start(min(max(self._slopes.item(lag), 0.05), 0.99), weights))
        return starts

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """Adds searches for the two kinds of optimum that the usual one stops short of."""
        objective = self.objective(options.fixed)
        optima = [objective.maximise(self.starts(warm), options.stopping)]
        if exact := self._exact_fits():
            optima.append(objective.maximise(exact, options.stopping, margin=0.0))
        optimum = best(optima)
        if self._level and optimum.working.size and optimum.working[1] > 0.99:
            # The intercept may be zero, which only a search with that bound can reach.
            plain = replace(self, may_centre=False)
            found = plain.search(options, _converted(optimum.working, self, plain))
            return best([optimum, found._replace(working=_converted(found.working, plain, self))])
        return optimum

    def process(self, params: dict[str, float]) -> MTDProcess:
        """A binomial's intercept follows from its mean."""
        coef = params.get("coef", 0.0)
        return MTDProcess(
            self.distribution,
            (1 - coef) * params["mean"] if self.n_trials else params["intercept"],
            coef,
            lag_weights(self.lags, params),
            params.get("dispersion", 0.0),
            params.get("noise_var", 0.0),
            min(params.get("zero_prob", 0.0), 1 - 1e-12),
            self.n_trials,
            self.design.expand_exog(np.array([params[name] for name in self._inputs])),
            self.design.expand_exog(self._exog_origins),
        )

    def warnings(self, working: Floats, process: Process[Any, Any]) -> list[DeferredWarning]:
        """Warnings of estimates that make some forecasts nearly certain."""
        process, is_count = cast(MTDProcess, process), self._kind is Law.COUNT
        if not is_count and working[2 if self.lags else 1] < 2 * self._spread.lower:
            return [exact_fit_warning(math.sqrt(process._transition.variances(self._mean)))]
        if not ((is_count and process.intercept < 1e-6) or process.zero_prob > 1 - 1e-6):
            return []
        message = (
            "The mean after a zero is at its floor: the fit never expects a positive value to "
            "follow zeros. If one can, supply more data or set the intercept (a binomial's mean) "
            "with fixed."
        )
        return [(BoundaryWarning, message)]

    def _parameters(self) -> Parameters:
        scale, offsets = self._unit * self._step, {}
        if self.n_trials:  # the bounds of an intercept would depend on the coefficient
            first = bounded(["mean"], 0, self.n_trials)
        elif self._kind is Law.NORMAL or self._level:
            first, level = real(["intercept"]), (self._origin + self._level * self._unit) / scale
            offsets["intercept"] = [Affine(level, {"coef": -level} if self.lags else {})]
        else:
            first = bounded(["intercept"], _LEAST_INTERCEPT / self._step)
        shared = first, bounded(["coef"], 0, 1), self._spread, bounded(["zero_prob"], 0, 1)
        blocks = [shared[place] for place in self._present]
        blocks += lag_weight_blocks(self.lags, self.has_memory)
        scales = {first.names[0]: scale}
        if self._kind is Law.NORMAL:
            scales["noise_var"] = self._unit**2
        effect_unit = self._unit if self._kind is Law.NORMAL else 1.0
        scales |= zip(self._inputs, (effect_unit / self._exog_units).tolist(), strict=True)
        return Parameters([*blocks, real(self._inputs)], scales=scales, offsets=offsets)

    @property
    def _spread(self) -> Block:
        """The dispersion or the noise variance, with its floor."""
        if self._kind is Law.NORMAL:
            return bounded(["noise_var"], (self.design.floor_sd / self._unit) ** 2)
        if self._kind in _AMOUNTS:
            return bounded(["dispersion"], _LEAST_DISPERSION)
        # At this floor a negative binomial's variance is a Poisson's, to six digits.
        return bounded(["dispersion"], 1e-6 / max(self._mean, 1))

    @lazy
    def _slopes(self) -> Floats:
        """The slope of the target's regression on each lag alone."""
        shares = self._weights / self.n_obs
        centred = self._lagged - shares @ self._lagged
        products = (shares * (self._target - shares @ self._target)) @ centred
        return products / np.maximum(shares @ centred**2, 1e-300)

    def _exact_fits(self) -> list[Floats]:
        """The model of one lag that leaves no noise, if there is one."""
        if self._kind is Law.COUNT or self.zero_inflated:
            return []
        coefs = self._slopes.clip(0, 1)
        errors = self._target[:, None] - coefs * self._lagged
        lag = int(np.ptp(errors, axis=0).argmin())
        if np.ptp(errors := errors[:, lag]) > 1e-6 * np.ptp(self._target):
            return []
        rest = np.ones(1) if self.has_memory else np.eye(coefs.size)[lag]
        return [self._working(errors.mean(), coefs[lag], errors.var(), 0.0, rest)]

    def _start(self, coef: float, lag_weights: Floats) -> Floats:
        """The other parameters by matching moments."""
        target, lagged, zero_prob, weights = self._target, self._lagged, 0.0, self._drawn
        if self.zero_inflated:
            zeros = self.design.target == 0
            zero_prob = float(np.clip(self._weights @ zeros / target.size, 0.02, 0.98))
            if self._kind is Law.COUNT:  # half the zeros are taken to come from the components
                zero_prob, weights = zero_prob / 2, weights * np.where(zeros, 0.5, 1.0)
        weights = weights / weights.sum() if weights.any() else weights
        level = float(weights @ target)
        intercept = level - coef * float(weights @ lagged @ lag_weights)
        if self._kind is not Law.NORMAL:
            intercept = max(intercept, 0.5 * (1 - coef) * level, 1e-6)
        means = intercept + coef * lagged
        squares = (target[:, None] - means) ** 2
        if self._kind is Law.COUNT:
            excess = (squares - means) / np.maximum(means, max(level, 1e-6)) ** 2
            spread = max(weights @ excess @ lag_weights, 0.1 / max(level, 1))
        elif self._kind in _AMOUNTS:
            spread = weights @ np.minimum(squares / means**2, 100) @ lag_weights
        else:
            spread = weights @ squares @ lag_weights
        if self.n_trials:
            intercept = self.n_trials * min(max(level / self.n_trials, 1e-6), 1 - 1e-6)
        rest = lag_weights[:1].clip(0.1, 0.9) if self.has_memory else lag_weights
        return self._working(intercept, coef, spread, zero_prob, rest)

    def _working(
        self, intercept: float, coef: float, spread: float, zero_prob: float, rest: Floats
    ) -> Floats:
        """Those of the parameters that the model has. ``rest`` is the lag weights or the memory."""
        first = (intercept - self._level * (1 - coef)) / self._step
        shared = np.array([first, coef, spread, zero_prob])[self._present]
        return np.concatenate(
            [shared, rest if len(self.lags) > 1 else [], np.zeros(len(self._inputs))]
        )


def lag_weight_blocks(lags: tuple[int, ...], has_memory: bool) -> list[Block]:
    """The parameters behind `lag_weights`."""
    weights = simplex([lag_name("weight", lag) for lag in lags])
    return [bounded(["memory"], 0, 1) if has_memory else weights] if len(lags) > 1 else []


def lag_weights(lags: tuple[int, ...], params: dict[str, float]) -> Floats:
    """Those of lags 1 to the largest. The lags that are left out get none."""
    used, weights = np.array(lags or (1,)), np.zeros(max(lags, default=1))
    if "memory" in params:
        weights[used - 1] = _core.long_memory_weights(used, params["memory"])
    else:
        weights[used - 1] = [params.get(lag_name("weight", lag), 1.0) for lag in used]
    return weights / weights.sum()


def _converted(working: Floats, source: MTDLikelihood, target: MTDLikelihood) -> Floats:
    return target.parameters.to_working(source.parameters.to_user(working))
