"""A fitted model on arrays: every kind of forecast, for any family."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from skrca.base.arrays import Bools, Floats, Ints, Seed
from skrca.base.categories import indicator_columns
from skrca.base.checks import check_size, make_generator
from skrca.base.design import Data, Layout
from skrca.base.family import Estimate, Family, Note
from skrca.base.filtering import Trace
from skrca.base.lazy import lazy
from skrca.base.member import Member, Origin
from skrca.base.mixture import Mixture, condense, pool, stack
from skrca.base.path_mixtures import path_normals
from skrca.base.paths import independent_shocks, start_paths
from skrca.exceptions import DivergenceWarning

#: One origin for each member of a model.
Origins = tuple[Origin, ...]


@dataclass(frozen=True, eq=False)
class Model:
    """A family, its estimate and the data that it was estimated from."""

    family: Family
    estimate: Estimate
    training: Data

    @lazy
    def members(self) -> list[Member]:
        """The recursions whose forecasts are mixed."""
        return self.family.members(self.estimate, self.training)

    @lazy
    def std_errors(self) -> Floats:
        """Standard errors, in the order of the estimate's parameters."""
        return self.family.std_errors(self.estimate, self.training)

    @lazy
    def training_range(self) -> tuple[float, float]:
        """The smallest and largest training values."""
        return np.fmin.reduce(self.training.values), np.fmax.reduce(self.training.values)

    @lazy
    def explosion_notes(self) -> list[Note]:
        """A warning if the mean grows too fast to be a random walk's."""
        growth = self.estimate.process._growth_above_one()
        if growth <= tolerated_growth(self.estimate.n_obs):
            return []
        message = (
            f"The fitted model is explosive: its forecasts diverge by a factor of {growth:.4g} a "
            "step. Difference the series (d=1) or take its logarithm, unless that growth is real."
        )
        return [(DivergenceWarning, message)]

    @lazy
    def exog_lags(self) -> list[int]:
        """The lags at which X enters any member, ascending. A regression has lag 0."""
        lags = [own.exog_lags if own.regression is None else (0,) for own in self.members]
        return sorted(set().union(*lags))

    @lazy
    def unseen(self) -> list[int]:
        """The columns of X that indicate a category on which the fit had no row."""
        exog = self.training.exog
        columns = indicator_columns(self.training.exog_names, exog)
        if not columns:
            return []
        rows = np.logical_or.reduce([member.exog_fitted() for member in self.members])
        return [column for column in columns if not (exog[rows, column] == 1).any()]

    def start(self) -> Origins:
        """The origins before the first row."""
        return tuple(member.start() for member in self.members)

    def reach(self, data: Data) -> Origins:
        """The origins after all of ``data``."""
        return tuple(member.reach(data) for member in self.members)

    def advance(self, origins: Origins, values: Floats, exog: Floats) -> Origins:
        """The origins after some more rows."""
        return tuple(member.advance(at, values, exog) for member, at in self._paired(origins))

    def exog_needed(self, n_steps: int, wanted: Ints | None = None) -> Bools:
        """Which future exogenous values (n_steps, n_columns) the ``wanted`` steps depend on."""
        return np.logical_or.reduce([own.exog_needed(n_steps, wanted) for own in self.members])

    def traces(self, origins: Origins, values: Floats, exog: Floats) -> list[Trace]:
        """Each member's filter over rows that follow the origins."""
        n_components = sum(member.dynamics.initial.size for member in self.members)
        check_size(
            "Rows times mixture components",
            4 * values.size * n_components,
            remedy="Ask for fewer rows at a time.",
        )
        return [member.trace(at, values, exog) for member, at in self._paired(origins)]

    def one_step(self, origins: Origins, values: Floats, exog: Floats) -> Mixture:
        """Each row's distribution, given the rows before it."""
        mixtures = [Mixture(*trace[:3]) for trace in self.traces(origins, values, exog)]
        return pool(mixtures, [member.weight for member in self.members])

    def in_sample(self, data: Data | None = None) -> Mixture:
        """`one_step` along a whole series; by default, the training data."""
        data = data or self.training
        return self.one_step(self.start(), data.values, data.exog)

    def moments(self, origins: Origins, exog: Floats) -> Mixture:
        """Mixtures with the exact mean and variance of each of the next ``len(exog)`` values."""
        return self.one_step(origins, np.full(len(exog), np.nan), exog)

    def covariance(self, origins: Origins, exog: Floats) -> Floats:
        """The exact covariance matrix of the next ``len(exog)`` values."""
        parts = [(m.weight, *m.joint_moments(at, exog)) for m, at in self._paired(origins)]
        mean = sum(weight * own_mean for weight, own_mean, _ in parts)
        return np.sum([w * (cov + np.outer(own - mean, own - mean)) for w, own, cov in parts], 0)

    def distribution(
        self, origins: Origins, exog: Floats, steps: Ints, n_paths: int, seed: Seed
    ) -> Mixture:
        """The forecast distribution at the given steps, which ascend from 1 or later."""
        exact = self.moments(origins, exog)
        if all(member.is_gaussian for member in self.members):
            return exact.rows(steps - 1)
        settled = all(at.n_pending == 0 and at.belief.seen.all() for at in origins)
        n_exact = int(settled and steps[0] == 1)
        rows = [exact.rows(slice(n_exact))]
        if steps.size > n_exact:
            rows += self._simulated(origins, exog, steps[n_exact:], n_paths, seed)
        return stack(rows)

    def _simulated(
        self, origins: Origins, exog: Floats, steps: Ints, n_paths: int, seed: Seed
    ) -> list[Mixture]:
        """Mixtures of the normals that simulated paths draw from at the given steps."""
        share = math.ceil(n_paths / len(self.members))
        self._check_paths(len(exog), share * len(self.members), limit=2_000_000_000)
        weights = np.repeat([member.weight / share for member in self.members], share)
        wanted, mixtures = set(steps.tolist()), []
        normals = path_normals(self.members, origins, exog[: steps[-1]], share, seed)
        for step, (means, variances) in enumerate(normals, start=1):
            if step in wanted:
                require_finite(means, variances)
                mixtures.append(condense(weights, means, variances))
        return mixtures

    def simulate(self, origins: Origins, exog: Floats, n_paths: int, seed: Seed) -> Floats:
        """Independent joint draws (n_steps, n_paths) of the next ``len(exog)`` values."""
        self._check_paths(len(exog), n_paths, limit=50_000_000)
        rng = make_generator(seed)
        weights = np.array([member.weight for member in self.members])
        owner = rng.choice(weights.size, size=n_paths, p=weights / weights.sum())
        values = np.empty((len(exog), n_paths))
        for index in np.unique(owner):
            member, origin, columns = self.members[index], origins[index], owner == index
            count, terms = int(columns.sum()), member.terms(origin, exog)
            paths = start_paths(origin.belief, count, rng, even=False)
            blocks = np.array_split(terms, min(math.ceil(len(terms) * count / 1e6), len(terms)))
            drawn = [
                member.step(paths, independent_shocks(rng, len(block), count), block).values.copy()
                for block in blocks
            ]
            effect = member.regression_effect(exog)[:, None]
            values[:, columns] = np.vstack(drawn)[origin.n_pending :] + effect
        require_finite(values)
        return values

    def points(self, data: Data, future_exog: Floats) -> Floats:
        """The family's own point forecasts, at every row of ``data`` and then beyond its end."""
        layout, n_rows = self.family.layout, data.values.size
        values = np.concatenate([data.values, np.full(len(future_exog), np.nan)])
        exog = np.vstack([data.exog, future_exog])
        level_means = self.in_sample(Data(values, exog)).mean()

        plain = replace(self.family, layout=Layout(layout.lags, layout.exog_lags))  # type: ignore[type-var]
        training = replace(self.training, values=layout.difference(self.training.values))
        differenced = Model(plain, self.estimate, training)
        series = layout.difference(values)
        moments = differenced.in_sample(Data(series, exog))
        means = moments.mean()
        shift = self.family.predict_points(
            self.estimate, series[:n_rows], means, moments.variance()
        )
        shift -= means
        if len(future_exog):  # beyond the data, departures from the mean add up
            from scipy.signal import lfilter  # slow to import, and seldom needed

            shift[n_rows:] = lfilter([1.0], layout.differencing, shift[n_rows:])
        return level_means + shift

    def _paired(self, origins: Origins) -> zip:  # type: ignore[type-arg]
        return zip(self.members, origins, strict=True)

    def _check_paths(self, n_steps: int, n_paths: int, *, limit: int) -> None:
        remedy = "Ask for fewer paths or a shorter horizon."
        check_size("Steps times paths", n_steps * n_paths, limit=limit, remedy=remedy)
        width = 10 + max(member.dynamics.coef.shape[1] for member in self.members)
        check_size("Paths times (lags + 10)", n_paths * width, remedy=remedy)


def tolerated_growth(n_obs: ArrayLike) -> Floats:
    """The growth factor that the fit of a random walk seldom exceeds by chance."""
    return np.exp(np.divide(2, n_obs))


def strays(forecasts: Floats, low: Floats | float, high: Floats | float) -> Bools:
    """Which forecasts are NaN, or far outside the range of the training data."""
    reach = 1e3 * (high - low + 1e-6 * np.abs(high))
    return ~(np.abs(forecasts - high) <= np.where(reach > 0, reach, 1e300))


def require_finite(*arrays: Floats) -> None:
    """Refuse to hand back a forecast that has overflowed."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError(
            "The forecasts diverge beyond the range of floating point: the fitted model is "
            "explosive. Shorten the horizon, or difference the series (d=1) or take its logarithm."
        )
