"""Every kind of forecast of a fitted model, on arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrca.base.model import Model, Origin
from skrca.base.processes.components import Components, Reference
from skrca.base.processes.process import Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import (
    MAX_CELLS,
    MAX_COVARIANCE_HORIZON,
    check_paths,
    check_size,
    make_generator,
    require_finite,
)
from skrca.utils.lazy import lazy


@dataclass(frozen=True, eq=False)
class Forecast:
    """A model's forecast of one series at some steps."""

    model: Model
    #: Or the series so far, if a worker is to run the filter along it.
    origin: Origin | Data
    #: Ascending, from the end of the series. Those up to 0 are in-sample, one step ahead.
    steps: Ints
    #: The rows at every future step up to the furthest.
    future: Data
    simulation: Simulation
    #: The series so far. Only in-sample steps, and point forecasts other than means, need it.
    data: Data | None = None

    def points(self) -> Floats:
        """Point forecasts."""
        with np.errstate(over="ignore", invalid="ignore"):
            points = self.means() if self.model.family.predicts_mean else self._points()
        require_finite(np.isfinite(points).all())
        return points

    def components(self, sources: Mapping[str, str]) -> tuple[Floats, Components]:
        """The level of `points`, and what each part adds. For ``sources``, see `Reference`."""
        reference, points = Reference.of(self.model.training, sources), self.points()
        simulation = self.simulation  # every difference must be between the same paths
        if not isinstance(simulation.seed, int):
            simulation = simulation._replace(seed=0)
        blocks = [self._one_step(step) for step in self.steps[self.steps <= 0].tolist()]
        if self._ahead.size:
            blocks.append(self)
        each = [
            self.model.process.components(*b._from_state, simulation, reference) for b in blocks
        ]
        found = {part: np.concatenate([block[part] for block in each]) for part in each[0]}
        level = points - sum(found.values())
        require_finite(np.isfinite(level).all())
        return level, found

    def variances(self) -> Floats:
        """Forecast variances."""
        with np.errstate(over="ignore", invalid="ignore"):
            variances = self.moments()[1]
        require_finite(np.isfinite(variances).all())
        return variances

    def covariance(self) -> Floats:
        """The forecast errors' covariance matrices, column after column of y.

        In-sample errors are uncorrelated.
        """
        n_past = self.steps.size - self._ahead.size
        check_size(
            "With cov=True, the horizon",
            max(self.future.n_rows, n_past),
            limit=MAX_COVARIANCE_HORIZON,
            remedy="Use cov=False, or estimate the covariances from simulate().",
        )
        variances = self.variances().reshape(self.steps.size, -1)
        covs, n_columns = [np.diag(column) for column in variances.T], variances.shape[1]
        if self._ahead.size:
            whole = self._future_covariance(variances[n_past:].ravel())
            for column, cov in enumerate(covs):
                cov[n_past:, n_past:] = whole[column::n_columns, column::n_columns]
        return np.hstack(covs)

    def distribution(self) -> Marginals:
        """The forecast distribution at each step."""
        parts = self._in_sample()
        if self._ahead.size:
            self.model.check_rows(self.future.n_rows)
            parts.append(self.model.process.forecast(*self._from_state, self.simulation))
        marginals = stack(parts)
        require_finite(marginals.is_finite())
        return marginals

    def filtered(self) -> list[Marginals]:
        """The filter's distributions at the past steps and at the future ones.

        Beyond the process's exact steps, only their moments can be right.
        """
        parts, (state, rows, steps) = self._in_sample(), self._from_state
        if steps.size:
            self.model.check_rows(rows.n_rows)
            parts.append(self.model.process.filter(state, rows).marginals.rows(steps - 1))
        return parts

    def quantiles(self, levels: Floats) -> Floats:
        """Quantiles (n_steps, n_levels) of the forecast distribution."""
        return self.distribution().quantiles(levels)

    def simulate(
        self, n_paths: int, rng: np.random.Generator, normal: Floats | None = None
    ) -> Floats:
        """Independent joint draws (n_steps, ..., n_paths) at the future steps.

        ``normal`` has the shocks of every future row, if they depend on those of other series.
        """
        state, rows, steps = self._from_state
        check_paths(self.future.values.size, n_paths, limit=MAX_CELLS)
        if normal is not None:
            earlier = rng.standard_normal((rows.n_rows - len(normal), *normal.shape[1:]))
            normal = np.vstack([earlier, normal]).reshape(*rows.values.shape, n_paths)
        values = self.model.process.sample(state, rows, Draws(n_paths, rng, normal))
        require_finite(np.isfinite(values).all())
        return values if steps.size == len(values) else values[steps - 1]

    def normal_moments(self) -> tuple[Floats, Floats] | None:
        """The means and the covariance of all the future steps' columns, if they are normal."""
        if (exact := self._joint_moments()) is None:
            return None
        columns = self.distribution().columns
        is_normal = all(type(c) is NormalMixture and c.means.shape[1] == 1 for c in columns)
        return exact if is_normal else None

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance at each step. Either may have overflowed."""
        parts = [(past.mean(), past.variance()) for past in self._in_sample()]
        if self._ahead.size:
            self.model.check_rows(self.future.n_rows)
            parts.append(self.model.process.moments(*self._from_state, self.simulation))
        means, variances = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        return means, variances

    @lazy
    def _ahead(self) -> Ints:
        return self.steps[self.steps > 0]

    @lazy
    def _from_state(self) -> tuple[Any, Data, Ints]:
        """The origin's state, all the rows after it, and the future steps counted from it."""
        origin = self.origin
        state, pending = self.model.reach(origin) if isinstance(origin, Data) else origin
        return state, pending.followed_by(self.future), pending.n_rows + self._ahead

    def means(self) -> Floats:
        """The mean at each step."""
        parts = [past.mean() for past in self._in_sample()]
        if self._ahead.size:
            self.model.check_rows(self.future.n_rows)
            parts.append(self.model.process.means(*self._from_state, self.simulation))
        return np.concatenate(parts)

    def _one_step(self, step: int) -> "Forecast":
        """The forecast of an in-sample step from the rows before it."""
        assert self.data is not None
        row = self.data.n_rows - 1 + step
        origin = self.model.reach(self.data.rows(slice(row)))
        future = replace(
            self.data.rows(slice(row, row + 1)),
            values=np.full((1, *self.model.value_shape), np.nan),
        )
        return replace(self, origin=origin, steps=np.ones(1, dtype=np.int64), future=future)

    def _in_sample(self) -> list[Marginals]:
        past = self.steps[self.steps <= 0]
        return [self.model.in_sample(self.data).rows(past - 1)] if past.size else []

    def _joint_moments(self) -> tuple[Floats, Floats] | None:
        """Those of the future steps, with each step's columns together."""
        state, rows, steps = self._from_state
        if max(steps[-1] - self._ahead[-1], self._ahead[-1]) > MAX_COVARIANCE_HORIZON:
            return None  # the covariances of a long trailing gap would be found too
        if (exact := self.model.process.joint_moments(state, rows)) is None:
            return None
        cells = np.arange(rows.values.size).reshape(rows.values.shape)[steps - 1].ravel()
        return exact[0][cells], exact[1][np.ix_(cells, cells)]

    def _future_covariance(self, variances: Floats) -> Floats:
        if (exact := self._joint_moments()) is not None:
            return exact[1]
        rng, n_paths = make_generator(self.simulation.seed), max(self.simulation.n_paths, 2)
        paths = self.simulate(n_paths, rng).reshape(-1, n_paths)
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation = np.nan_to_num(np.atleast_2d(np.corrcoef(paths)))
        np.fill_diagonal(correlation, 1.0)
        return correlation * np.outer(np.sqrt(variances), np.sqrt(variances))

    def _points(self) -> Floats:
        """The family's own point forecasts, which it makes for the differenced series."""
        assert self.data is not None
        model, layout, n_rows = self.model, self.model.family.layout, self.data.n_rows
        whole = self.data.followed_by(self.future)
        level_means = model.in_sample(whole).mean()

        plain = replace(model.family, layout=Layout(layout.lags, layout.exog_lags))
        training = replace(model.training, values=layout.difference(model.training.values))
        series = layout.difference(whole.values)
        moments = Model(plain, model.estimate, training).in_sample(replace(whole, values=series))
        means = moments.mean()
        shift = model.family.predict_points(
            model.estimate, series[:n_rows], means, moments.variance()
        )
        shift -= means
        if self._ahead.size:  # beyond the data, departures from the mean add up
            from scipy.signal import lfilter  # slow to import, and seldom needed

            shift[n_rows:] = lfilter([1.0], layout.differencing, shift[n_rows:])
        return (level_means + shift)[n_rows - 1 + self.steps]
