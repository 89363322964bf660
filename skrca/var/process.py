"""A vector autoregression in regimes, with known parameters."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from skrca import _core
from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered, Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.autoregression import spectral_radius
from skrca.parts.marginals.combined import pooled_covariance, stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture, condense
from skrca.parts.marginals.vector import NormalVectors, condition, side_by_side
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import MAX_CELLS, check_paths, check_size, make_generator, require_finite
from skrca.utils.lazy import lazy

#: The most entries of the state for which its second moments' recursion is written out.
_MOST_MOMENTS = 2_500
#: The most steps times columns whose covariances are found together.
_MOST_JOINT = 600


class VARState(NamedTuple):
    """The last rows, newest first and flattened, as a normal distribution in each regime."""

    probability: Floats  # (K,) of the last row's regime
    mean: Floats  # (K, D)
    cov: Floats  # (K, D, D)
    #: (order, k): those rows as they were observed, oldest first.
    recent: Floats
    #: The coming rows that are no terms of the likelihood.
    n_conditioning: int
    exog_means: Floats


class _Pass(NamedTuple):
    state: VARState
    forecasts: NormalVectors
    counted: Bools
    chain: HiddenChain


@dataclass(frozen=True, eq=False)
class VARProcess(ParametricProcess[VARState, None], saved_as="var process"):
    """The parameters of `MarkovVARForecaster`, for K regimes and k columns.

    A missing value stays in the state as a random quantity, as in Kim's (1994) filter. Means and
    covariances pass through such rows exactly, so a forecast is the filter over missing rows.
    """

    intercept: Floats  # (K, k)
    #: (K, order, k, k): ``coef[regime, lag - 1, i, j]`` is the effect of column j on column i.
    coef: Floats
    noise_cov: Floats  # (K, k, k)
    transition: Floats  # (K, K), from the row's regime to the column's
    exog_coef: Floats  # (K, k, n_exog)
    #: A factor for the noise of forecasts, which does not change what is known of the regimes.
    widening: float = 1.0

    forecasts_from_paths = False

    def __post_init__(self) -> None:
        self._set(n_components=self.noise_cov.size)

    def is_mean_stationary(self) -> bool:
        """Whether forecasts of the mean settle to a constant. The variance may still diverge."""
        return self._radius(self._companions) < 1

    def is_stationary(self) -> bool:
        """Whether the means and the covariances exist and do not change with time."""
        return self._radius(np.array([np.kron(a, a) for a in self._checked_companions])) < 1

    def start(self, training: Data, layout: Layout) -> VARState:
        """The rows before the first are like the training rows."""
        (n_regimes, width), order = self.intercept.shape, self.coef.shape[1]
        values = training.values.reshape(-1, width)
        n_lags = self._companions.shape[1] // width
        mean = np.tile(np.nanmean(values, axis=0), (n_regimes, n_lags))
        cov = np.tile(np.diag(np.tile(np.nanvar(values, axis=0), n_lags)), (n_regimes, 1, 1))
        recent, first = np.full((order, width), np.nan), layout.first_row(training)
        return VARState(self._stationary, mean, cov, recent, first, training.exog_moments[0])

    def filter(self, state: VARState, rows: Data) -> Filtered[VARState]:
        after, forecasts, counted, _ = self._run(state, rows)
        return Filtered(after, forecasts if rows.values.ndim > 1 else forecasts.columns[0], counted)

    def hidden_chain(self, state: VARState, rows: Data) -> HiddenChain:
        return self._run(state, rows).chain

    def moments(
        self, state: VARState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        marginals = self.filter(state, future).marginals.rows(steps - 1)
        return marginals.mean(), marginals.variance()

    def joint_moments(self, state: VARState, future: Data) -> tuple[Floats, Floats] | None:
        """With a state long enough to hold the whole path, the filter does all the work."""
        if (size := future.values.size) > _MOST_JOINT:
            return None
        longer = replace(self, coef=np.pad(self.coef, ((0, 0), (0, future.n_rows), (0, 0), (0, 0))))
        extra = 0, longer._companions.shape[1] - state.mean.shape[1]
        padded = state._replace(
            mean=np.pad(state.mean, ((0, 0), extra)),
            cov=np.pad(state.cov, ((0, 0), extra, extra)),
            recent=np.full(longer.coef.shape[1:3], np.nan),
        )
        probability, means, covs, *_ = longer._run(padded, future).state
        cells = np.arange(size).reshape(future.n_rows, -1)[::-1].ravel()
        return pooled_covariance(means[:, cells], covs[:, cells][:, :, cells], probability)

    def forecast(
        self, state: VARState, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        """Beyond the filter's exact steps, the mixture of one-step distributions along paths.

        It is moved to the exact means.
        """
        exact = self.filter(state, future).marginals.rows(steps - 1)
        n_exact = steps.size if len(self.transition) == 1 else int(steps[0] == 1)
        if n_exact == steps.size:
            return exact
        rng = make_generator(simulation.seed)
        regimes, _, means = self._paths(state, future, Draws(simulation.n_paths, rng))
        require_finite(np.isfinite(means).all())
        weights, columns = np.full(simulation.n_paths, 1 / simulation.n_paths), []
        for j, column in enumerate(exact.columns):
            each = [
                NormalMixture(
                    *condense(weights, means[row, j], self._wider_cov[regimes[row], j, j])
                )
                for row in steps[n_exact:] - 1
            ]
            later = stack(each).about(column.mean()[n_exact:])
            columns.append(stack([column.rows(slice(n_exact)), later]))
        return side_by_side(columns)

    def sample(self, state: VARState, future: Data, draws: Draws) -> Floats:
        return self._paths(state, future, draws)[1].reshape(*future.values.shape, draws.n_paths)

    def regime_responses(self, regime: int, n_steps: int) -> Floats:
        if regime >= len(self.transition):
            return super().regime_responses(regime, n_steps)
        cov, companion = self.noise_cov[regime], self._companions[regime]
        lags, found = np.eye(len(companion), len(cov)) @ (cov / np.sqrt(cov.diagonal())), []
        for _ in range(n_steps + 1):
            found.append(lags[: len(cov)].T)
            lags = companion @ lags
        return np.array(found)

    def exog_needed(self, state: VARState, future: Data, steps: Ints) -> Bools:
        return np.broadcast_to(self.exog_coef.any(axis=(0, 1)), future.exog.shape)

    def _run(self, state: VARState, rows: Data) -> _Pass:
        """Only a row that has all its lags is evidence of the regime."""
        (n_regimes, width), order, n_rows = self.intercept.shape, self.coef.shape[1], rows.n_rows
        values, constants = rows.values.reshape(n_rows, width), self._constants(state, rows)
        series, size = np.vstack([state.recent, values]), state.mean.shape[1]
        lags = np.hstack([series[order - lag :][:n_rows] for lag in range(order + 1)])
        has_lags = ~np.isnan(lags[:, width:]).any(axis=1)
        slopes = self._companions[:, :width, : order * width].reshape(n_regimes * width, -1)
        means = constants + (np.nan_to_num(lags[:, width:]) @ slopes.T).reshape(constants.shape)
        covs = np.tile(self._wider_cov, (n_rows, 1, 1, 1))
        counted = has_lags & self.observed(rows)
        counted &= ~np.isnan(rows.exog[:, self.exog_coef.any(axis=(0, 1))]).any(axis=1)
        counted[: state.n_conditioning] = False
        log_densities = np.zeros((n_rows, n_regimes))
        log_densities[counted] = condition(means[counted], self.noise_cov, values[counted, None])[0]

        successors = np.tile(np.arange(n_regimes), (n_regimes, 1))
        first = successors, self.transition, state.probability @ self.transition
        filtered = _core.chain_posterior(first, log_densities, np.empty((0, 0)))[1]
        before = np.vstack([state.probability, filtered])
        mean, cov = state.mean, state.cov
        # The last row is taken too, since it gives the state.
        for row in np.flatnonzero(np.isnan(lags).any(axis=1) | (np.arange(n_rows) == n_rows - 1)):
            if has_lags[row]:
                known = np.pad(lags[row, width:], (0, size - order * width))
                mean, cov = np.tile(known, (n_regimes, 1)), np.zeros_like(cov)
            mean, cov = self._step(before[row], mean, cov, constants[row])
            means[row], covs[row] = mean[:, :width], cov[:, :width, :width]
            _, mean, cov = condition(mean, cov, values[row])
        n_conditioning, predicted = (
            max(state.n_conditioning - n_rows, 0),
            before[:-1] @ self.transition,
        )
        after = VARState(
            before[-1], mean, cov, series[n_rows:].copy(), n_conditioning, state.exog_means
        )
        chain = HiddenChain.dense(self.transition, predicted, log_densities)
        return _Pass(after, NormalVectors(predicted, means, covs), counted, chain)

    def _step(
        self, probability: Floats, mean: Floats, cov: Floats, constants: Floats
    ) -> tuple[Floats, Floats]:
        """The state's moments in each regime of the next row, from those in each of this one."""
        width, shares = constants.shape[1], self.transition.T * probability + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        arriving = shares @ mean
        gaps = mean - arriving[:, None]
        cov = (
            np.tensordot(shares, cov, axes=1) + (shares[..., None] * gaps).transpose(0, 2, 1) @ gaps
        )
        mean = np.einsum("kij,kj->ki", self._companions, arriving)
        cov = self._companions @ cov @ self._companions.transpose(0, 2, 1)
        mean[:, :width] += constants
        cov[:, :width, :width] += self._wider_cov
        return mean, cov

    def _paths(self, state: VARState, future: Data, draws: Draws) -> tuple[Ints, Floats, Floats]:
        """Regimes (n, n_paths), and values (n, k, n_paths) with the means that they came from."""
        n_paths, rng, width = draws.n_paths, draws.rng, self.intercept.shape[1]
        check_paths(future.values.size, n_paths, limit=MAX_CELLS, n_lags=state.mean.size)
        regime = rng.choice(
            len(self.transition), n_paths, p=state.probability / state.probability.sum()
        )
        spectra, axes = np.linalg.eigh(state.cov)
        roots = axes * np.sqrt(spectra.clip(0))[:, None] @ axes.transpose(0, 2, 1)
        paths, noise_roots = np.arange(n_paths), np.linalg.cholesky(self._wider_cov)
        scatter = roots @ rng.standard_normal((roots.shape[1], n_paths))
        lags = (state.mean[..., None] + scatter)[regime, :, paths].T
        shocks = draws.normals(future.n_rows, width).copy()
        regimes, (values, means) = (
            np.empty((future.n_rows, n_paths), np.int64),
            np.empty((2, *shocks.shape)),
        )
        for row, constants in enumerate(self._constants(state, future)):
            each = constants[..., None] + self._companions[:, :width] @ lags
            chances = self.transition[regime]
            if draws.normal is not None:
                chances, scores = self._given_rank(chances, each[:, 0].T.copy(), shocks[row, 0])
            regime = (rng.random((n_paths, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
            regimes[row] = regime
            if draws.normal is not None:
                shocks[row, 0] = scores[paths, regime]
            means[row] = each[regime, :, paths].T
            values[row] = means[row] + (noise_roots @ shocks[row])[regime, :, paths].T
            lags = np.vstack([values[row], lags[:-width]])
        return regimes, values, means

    def _given_rank(self, chances: Floats, means: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """Each regime's chance and the first column's shock in it, if that ranks as a normal.

        So the regime too takes part in the dependence on other series.
        """
        variances = np.tile(self._wider_cov[:, 0, 0], (len(means), 1))
        values = NormalMixture(chances, means, variances).quantiles(
            ndtr(normal.clip(-8, 8))[:, None]
        )
        scores = (values - means) / np.sqrt(variances)
        return softmax(
            np.log(chances + 1e-300) - (scores**2 + np.log(variances)) / 2, axis=1
        ), scores

    def _constants(self, state: VARState, rows: Data) -> Floats:
        """The intercepts plus the effects of X (n, K, k). A missing input is at its mean."""
        exog = np.where(np.isnan(rows.exog), state.exog_means, rows.exog)
        return self.intercept + np.tensordot(exog, self.exog_coef, axes=(1, 2))

    @lazy
    def _wider_cov(self) -> Floats:
        return self.widening * self.noise_cov

    @lazy
    def _companions(self) -> Floats:
        """The matrices (K, D, D) that advance the state. With no lags it still holds one row."""
        n_regimes, order, width, _ = self.coef.shape
        found = np.tile(np.eye(max(order, 1) * width, k=-width), (n_regimes, 1, 1))
        found[:, :width, : order * width] = self.coef.transpose(0, 2, 1, 3).reshape(
            n_regimes, width, -1
        )
        return found

    @property
    def _checked_companions(self) -> Floats:
        check_size("The state", self._companions.size, limit=_MOST_MOMENTS, remedy="")
        return self._companions

    @lazy
    def _stationary(self) -> Floats:
        return _core.chain_stationary(self.transition + 1e-300)

    def _radius(self, matrices: Floats) -> float:
        """The growth of a recursion that each regime advances by one of some matrices."""
        blocks = np.einsum("ij,jab->jaib", self.transition, matrices)
        return float(spectral_radius(blocks.reshape(blocks.shape[0] * blocks.shape[1], -1)))

    def _growth_above_one(self) -> float:
        return max(self._radius(self._companions), 1.0)

    def _simulate(self, exog: Floats, rng: np.random.Generator) -> Floats:
        width, burn_in = self.intercept.shape[1], 500 if self.is_mean_stationary() else 0
        exog = np.vstack([np.tile(exog.mean(axis=0), (burn_in, 1)), exog])
        state = self.start(Data(np.zeros((len(exog), width)), exog), Layout())
        return self._paths(state, Data.future(exog, None, (width,)), Draws(1, rng))[1][
            burn_in:, :, 0
        ]

    @property
    def _n_exog(self) -> int:
        return self.exog_coef.shape[2]
