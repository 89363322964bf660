"""A model with drifting coefficients, applied to a series in the user's units."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from skrca import _core
from skrca.base.legacy.component import Component, PathSettings
from skrca.base.legacy.statespace import StateSpaceComponent
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.combined import pool, stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture, condense
from skrca.parts.statespace.form import make_state_space
from skrca.rca.drifting.process import TimeVaryingARProcess
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_paths, make_generator, require_finite
from skrca.utils.lazy import lazy

#: Draws standard normals (n_variables, n_paths), for the coefficients if the flag is set.
Draw = Callable[[int, bool], Floats]
_COEF_SIGNS, _OTHER_SIGNS = np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]])[:, :, None]


class State(NamedTuple):
    """What is known after a row, of the last D values and of the p coefficients."""

    values: Floats  # (D,) their means, newest first
    value_cov: Floats  # (D, D)
    seen: Bools  # (D,)
    coef: Floats  # (p,)
    coef_cov: Floats  # (p, p)
    #: (p, p): the projection on the directions in which a random walk is still unknown.
    diffuse: Floats


class Origin(NamedTuple):
    """The state at the last observed value, after ``n_rows`` rows, and the missing rows since."""

    state: State
    n_rows: int
    n_pending: int


class Filtered(NamedTuple):
    """The result of the filter over n rows, as in kernels/forecast.hpp."""

    state: State
    means: Floats
    variances: Floats
    informative: Bools
    path: Floats


@dataclass(frozen=True, eq=False)
class DriftingComponent(Component):
    """The process of the differenced series, with the layout that undoes the differencing."""

    process: TimeVaryingARProcess
    layout: Layout
    training: Data
    weight: float = 1.0
    has_explosive_paths = True

    def start(self) -> Origin:
        process, (_, means, covs, seen) = self.process, self._plain.start().state
        diffuse = np.eye(process.coef.size) * (process.persistence == 1)
        state = State(means[0], covs[0], seen, process.coef, np.diag(process.coef_var), diffuse)
        return Origin(state, 0, 0)

    def advance(self, origin: Origin, values: Floats, exog: Floats) -> Origin:
        observed = np.flatnonzero(~np.isnan(values))
        if not observed.size:
            return origin._replace(n_pending=origin.n_pending + values.size)
        n_taken = int(observed[-1]) + 1
        state = self.filter(origin, values[:n_taken]).state
        return Origin(state, origin.n_rows + origin.n_pending + n_taken, values.size - n_taken)

    def filter(self, origin: Origin, values: Floats, *, with_path: bool = False) -> Filtered:
        """Filter rows that follow the origin."""
        state, *rows = _core.drift_filter(
            self._for_kernel,
            origin.state,
            np.concatenate([np.full(origin.n_pending, np.nan), values]),
            self._plain.first_informative - origin.n_rows,
            with_path,
        )
        return Filtered(State(*state), *(own[origin.n_pending :] for own in rows))  # type: ignore[arg-type]

    def one_step(self, origin: Origin, values: Floats, exog: Floats) -> Marginals:
        output = self.filter(origin, values)
        return NormalMixture(
            np.ones((values.size, 1)), output.means[:, None], output.variances[:, None]
        )

    def counted(self, data: Data) -> Bools:
        return self.filter(self.start(), data.values).informative

    def simulate(
        self, origin: Origin, exog: Floats, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        check_paths(len(exog), n_paths, limit=50_000_000, n_lags=origin.state.values.size)
        steps = self._steps(origin, lambda count, _: rng.standard_normal((count, n_paths)))
        return np.array([next(steps)[0].copy() for _ in exog])

    @classmethod
    def ahead(
        cls,
        components: Sequence[Self],
        origins: Sequence[Origin],
        exog: Floats,
        steps: Ints,
        paths: PathSettings,
    ) -> Marginals:
        """Exact at the first step after observed lags, and otherwise from antithetic paths."""
        pairs, parts = list(zip(components, origins, strict=True)), []
        if steps[0] == 1 and all(at.n_pending == 0 and at.state.seen.all() for at in origins):
            exact = [own.one_step(at, np.full(1, np.nan), exog[:1]) for own, at in pairs]
            parts.append(pool(exact, [own.weight for own in components]))
        wanted = set(steps[len(parts) :].tolist())
        if not wanted:
            return parts[0]
        share = 4 * math.ceil(paths.n_paths / (4 * len(pairs)))
        n_lags = origins[0].state.values.size
        check_paths(len(exog), share * len(pairs), limit=2_000_000_000, n_lags=n_lags)
        seeds = make_generator(paths.seed).integers(2**63, size=len(pairs))
        runs = [
            own._steps(at, _antithetic(np.random.default_rng(seed), share))
            for (own, at), seed in zip(pairs, seeds, strict=True)
        ]
        weights = np.repeat([own.weight / share for own in components], share)
        for step in range(1, steps[-1] + 1):
            each = [next(run)[1:] for run in runs]
            means, variances = each[0] if len(each) == 1 else np.hstack(each)
            if step in wanted:
                require_finite(np.isfinite(means).all() and np.isfinite(variances).all())
                parts.append(NormalMixture(*condense(weights, means, variances)))
        return stack(parts)

    def _steps(self, origin: Origin, draw: Draw) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each step after the origin's rows: the paths' values, means and variances.

        The moments are given the path's values and its coefficients, up to the step before.
        """
        state = origin.state
        values = _scatter(state.values, state.value_cov, draw(state.values.size, False))
        coefs = _scatter(state.coef, state.coef_cov + state.diffuse, draw(state.coef.size, True))
        for step in itertools.count():
            shocks = draw(len(coefs), True), draw(1, False)[0]
            (values, coefs), means, variances = _core.drift_step(
                self._for_kernel, (values, coefs), *shocks
            )
            if step >= origin.n_pending:
                yield values[0], means, variances

    @lazy
    def _for_kernel(self) -> Any:
        """The `Model` of forecast.hpp."""
        process, system = self.process, self._plain.system
        model = process.intercept, process.coef, process.coef_var, process.noise_var
        lags = system.variance.loadings, system.mean.coef[0], system.mean.needed
        return *model, process.persistence, *lags

    @lazy
    def _plain(self) -> StateSpaceComponent:
        """The model with no coefficients, whose loadings pick the lags out of the last values."""
        picks = self.layout.expand(np.eye(len(self.layout.lags)))
        system = make_state_space(np.zeros(self.layout.order), 0.0, 1.0, loadings=picks)
        return StateSpaceComponent.conditional(system, self.layout, self.training)


def _scatter(mean: Floats, cov: Floats, normals: Floats) -> Floats:
    """Draws of a normal vector, as columns. The symmetric root makes them scale with the units."""
    if not cov.any():
        return np.repeat(mean[:, None], normals.shape[1], axis=1)
    spectrum, axes = np.linalg.eigh(cov)
    return mean[:, None] + (axes * np.sqrt(spectrum.clip(0))) @ axes.T @ normals


def _antithetic(rng: np.random.Generator, n_paths: int) -> Draw:
    """Draws for paths in fours, which have each sign of the coefficients' shocks and the others'.

    Given the coefficients, a value is linear in the other shocks, which so cancel in the mean.
    """

    def draw(count: int, of_coefficients: bool) -> Floats:
        own = rng.standard_normal((count, n_paths // 4))
        signs = _COEF_SIGNS if of_coefficients else _OTHER_SIGNS
        return (own[:, None] * signs).reshape(count, n_paths)

    return draw
