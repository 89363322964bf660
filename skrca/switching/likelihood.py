"""One model on one design, set up for the kernels, in units in which the noise is about 1."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from skrca.base.design import Design
from skrca.base.estimation.information import jacobian, std_errors
from skrca.base.estimation.optimize import ROOM
from skrca.base.utils.arrays import Bools, Floats, Ints
from skrca.base.utils.checks import check_size
from skrca.switching.climbing import Problem, climb, loglik_and_gradient
from skrca.switching.constraints import Constraints, Parameters
from skrca.switching.coordinates import Chain, Mapping
from skrca.switching.expectation import Rows, States, allocate
from skrca.switching.floors import NARROW, floor_sd, usual_size
from skrca.switching.process import enumerate_states

_NO_LABELS = np.empty(0, dtype=np.int64)
#: A variance is at its floor if it is within this share of it.
_AT_FLOOR = 1e-3
#: The length of an excerpt's runs of consecutive rows.
_STRETCH = 62


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The kernels' problem, and the conversions between its points and the user's parameters."""

    constraints: Constraints
    problem: Problem
    #: The origin and the unit of y, and of each column of the table.
    origin: float
    unit: float
    origins: Floats
    units: Floats
    #: The residuals of one plain regression, in working units.
    residuals: Floats
    n_obs: int
    #: Whether `without_narrow_regimes` has lifted the floor above the data's own.
    floor_is_raised: bool = False

    @classmethod
    def of(cls, constraints: Constraints, design: Design, resolution: float | None) -> "Likelihood":
        """Scale a design and lay out the kernels' arrays."""
        design = _without_empty_ends(design)
        depth = 1 + (max(constraints.lags, default=0) if constraints.mean_form else 0)
        histories, successors = enumerate_states(constraints.n_regimes, depth)
        (n_regimes, width), n_states = constraints.free.shape, len(histories)
        kept = max(width**2, design.target.size * constraints.markov)
        check_size("States times rows", n_states * kept, remedy="Use a smaller model.")

        rows, origin, origins = _centred_rows(constraints, design)
        residuals = _plain_residuals(rows)
        sizes = [usual_size(v, 10 * design.floor_sd) for v in (residuals, np.diff(design.series))]
        unit = max(
            1.48 * min([size for size in sizes if size] if sizes[0] else [0]), design.floor_sd
        )
        units = np.r_[
            1.0,
            np.full(len(design.lags), unit),
            np.abs(rows.regressors[1 + len(design.lags) :]).max(axis=1),
        ]
        rows.target[:] *= 1 / unit
        rows.regressors[1:] *= 1 / units[1:, None]
        floor = floor_sd(design.series, resolution, noise_sd=unit, rounding=design.floor_sd) / unit

        terms, signs = _terms(constraints, histories)
        groups = constraints.groups[histories[:, 0]]
        n_coef, floors = int(constraints.leading.sum()), np.full(groups[-1] + 1, floor**2)
        active = np.zeros((n_states, width), dtype=np.bool_)
        active[terms[:, 0], terms[:, 1]] = True
        successors = successors if constraints.markov else np.empty((n_states, 0), dtype=np.int64)
        coef, moved = np.zeros((2, n_states, width))
        noise_var, initial = np.empty((2, n_states))
        states = States(coef, active, noise_var, initial, successors, np.empty(successors.shape))
        probabilities, slopes = np.empty((2, n_regimes if constraints.markov else 1, n_regimes))
        if constraints.transition is not None:
            probabilities[:] = constraints.transition
        law, rewards = np.empty((2, n_regimes))
        problem = Problem(
            rows,
            Mapping(terms, signs, n_coef, groups, floors, histories),
            Chain(probabilities, slopes, law, np.empty((n_regimes, n_regimes)), rewards),
            states,
            *allocate(rows, states),
            np.zeros((n_coef, n_coef)),
            moved,
        )
        return cls(
            constraints, problem, origin, unit, origins, units, residuals / unit, design.n_obs
        )

    @property
    def floor_sd(self) -> float:
        """The least standard deviation, in the user's units."""
        return float(np.sqrt(self.problem.mapping.floors[0])) * self.unit

    def without_narrow_regimes(self) -> "Likelihood":
        """The same likelihood, with a floor so high that no regime can collapse."""
        mapping = self.problem.mapping
        if mapping.floors[0] >= NARROW**2:
            return self
        raised = mapping._replace(floors=np.full_like(mapping.floors, NARROW**2))
        return replace(self, problem=self.problem._replace(mapping=raised), floor_is_raised=True)

    def excerpt(self, n_rows: int) -> "Likelihood":
        """The likelihood of about so many rows, in stretches, with the same points as this one.

        The series is cut into equal parts. Half of them give their first stretch, and half the
        stretch around their worst residual, so that rare regimes are not left out.
        """
        rows, n_parts = self.problem.rows, n_rows // _STRETCH
        parts = np.abs(self.residuals[: self.residuals.size // n_parts * n_parts])
        parts = parts.reshape(n_parts, -1)
        starts = (parts.argmax(axis=1) - _STRETCH // 2).clip(0, parts.shape[1] - _STRETCH)
        starts[np.argsort(parts.max(axis=1))[: n_parts // 2]] = 0
        starts += parts.shape[1] * np.arange(n_parts)
        chosen = (starts[:, None] + np.arange(_STRETCH)).ravel()
        rows = Rows(rows.target[chosen], rows.regressors.take(chosen, axis=1))
        return replace(self, problem=self.problem._replace(rows=rows))

    def maximised_by(self, parameters: Parameters) -> "Likelihood":
        """The likelihood behind an estimate: with the raised floor if a variance presses on it."""
        raised = self.without_narrow_regimes()
        least = parameters.noise_var.min() / raised.floor_sd**2
        if not (raised.floor_is_raised and abs(least - 1) < _AT_FLOOR):
            return self
        point = self.point(parameters)
        # Twice the slope by each log variance, which is zero at an interior optimum.
        slopes = self.split(self.gradient(point) * point)[1]
        return raised if slopes[parameters.noise_var.argmin()] < -0.01 else self

    def split(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Views of a point's coefficients, variance roots and rows of probability roots."""
        mapping = self.problem.mapping
        first_root = mapping.n_coef + mapping.floors.size
        roots = point[first_root:].reshape(-1, self.constraints.n_regimes)
        return point[: mapping.n_coef], point[mapping.n_coef : first_root], roots

    def em(
        self, point: Floats, n_steps: int, labels: Ints = _NO_LABELS
    ) -> tuple[float, int, Floats]:
        """Move ``point`` by EM: the log-likelihood, the steps taken, and a metric for `bfgs`."""
        inverse, room = np.zeros((point.size, point.size)), np.empty((ROOM, point.size))
        loglik, _, n_iter = climb(self.problem, point, inverse, True, labels, n_steps, 0.0, room)
        return loglik, n_iter, inverse

    def bfgs(
        self, point: Floats, inverse: Floats, max_iter: int, tol: float
    ) -> tuple[float, bool, int]:
        """Move ``point`` by BFGS: the log-likelihood, whether it converged, and the steps taken."""
        room = np.empty((ROOM, point.size))
        return climb(self.problem, point, inverse, False, _NO_LABELS, max_iter, tol, room)

    def loglik(self, point: Floats) -> float:
        """The log-likelihood in the user's units."""
        return self.em(point, 0)[0] - self.n_obs * math.log(self.unit)

    def gradient(self, point: Floats) -> Floats:
        """The log-likelihood's gradient."""
        gradient = np.empty(point.size)
        loglik_and_gradient(point, gradient, self.problem)
        return gradient

    def occupancy(self) -> Floats:
        """Each regime's expected number of rows, at the point last evaluated."""
        return self.problem.sums.mass.reshape(self.constraints.n_regimes, -1).sum(axis=1)

    def twins(self) -> list[tuple[int, int]]:
        """Pairs of a regime and an earlier one that forecast alike, at the point last evaluated."""
        states, regressors = self.problem.states, self.problem.rows.regressors
        lasting = np.flatnonzero(np.ptp(self.problem.mapping.histories, axis=1) == 0)
        coef, sd = states.coef[lasting], np.sqrt(states.noise_var[lasting])
        return [
            (second, first)
            for first, second in itertools.combinations(range(sd.size), 2)
            if abs(sd[first] - sd[second]) < 0.01 * sd[first]
            and np.abs((coef[first] - coef[second]) @ regressors).max() < 0.02 * sd[first]
        ]

    def parameters(self, point: Floats) -> Parameters:
        """What a point stands for, in the user's units."""
        constraints, (coef, variance_roots, roots) = self.constraints, self.split(point)
        table = np.where(constraints.free, np.append(coef, 0)[constraints.slots], constraints.fixed)
        if constraints.unit_sum:
            table[0, 1] -= table[0, constraints.lag_columns][1:].sum()
        table *= self.unit / self.units
        table[:, 0] += self._folded_origin(table)
        variances = (self.problem.mapping.floors + variance_roots**2) * self.unit**2
        probabilities = constraints.transition
        if probabilities is None:
            squares = np.maximum(roots**2 / (roots**2).sum(axis=1, keepdims=True), 1e-14)
            probabilities = squares / squares.sum(axis=1, keepdims=True)
        return Parameters(table, variances[constraints.groups], probabilities)

    def point(self, parameters: Parameters) -> Floats:
        """Undo `parameters`. A variance below the floor is raised to it."""
        table, floors = parameters.table.copy(), self.problem.mapping.floors
        table[:, 0] -= self._folded_origin(table)
        variances = parameters.noise_var[: floors.size] / self.unit**2
        return np.concatenate(
            [
                (table * self.units / self.unit)[self.constraints.leading],
                np.sqrt(np.maximum(variances - floors, 0)),
                np.sqrt(parameters.probabilities[: self.constraints.n_free_rows].ravel()),
            ]
        )

    def on_floor(self, point: Floats) -> Bools:
        """Which of the free variances are at their floor."""
        return self.split(point)[1] ** 2 < _AT_FLOOR * self.problem.mapping.floors

    def std_errors(self, point: Floats) -> Floats:
        """Errors from the observed information, holding still whatever is on a bound."""
        self.loglik(point)
        steps, empty = np.zeros(point.size), self.occupancy() < 0.5
        (coef_steps, variance_steps, root_steps), (_, variance_roots, roots) = map(
            self.split, (steps, point)
        )
        rows, mapping = self.problem.rows, self.problem.mapping
        sd = np.sqrt(mapping.floors + variance_roots**2)
        sizes = np.sqrt((rows.regressors**2).mean(axis=1)).clip(1e-8)
        coef_steps[:] = (1e-5 * sd[self.constraints.groups, None] / sizes)[self.constraints.leading]
        variance_steps[:] = 1e-5 * variance_roots * ~self.on_floor(point)
        # A row's largest root is held too, since scaling the whole row changes nothing.
        root_steps[:] = 1e-5 * roots * (roots**2 * self.n_obs > 1e-3)
        root_steps[np.arange(len(roots)), roots.argmax(axis=1)] = 0.0
        owners = self.constraints.leading & ~self.constraints.shared & empty[:, None]
        coef_steps[owners[self.constraints.leading]] = 0.0
        variance_steps[empty[: sd.size] & (sd.size > 1)] = 0.0

        moving = steps != 0
        hessian = jacobian(self.gradient, point, steps)[moving][:, moving]
        to_params = jacobian(lambda at: self.constraints.flatten(self.parameters(at)), point, steps)
        return std_errors(-hessian, to_params[:, moving])

    def _folded_origin(self, table: Floats) -> Floats:
        """What measuring the data from their origins adds to each regime's constant."""
        if self.constraints.mean_form:
            return np.full(len(table), self.origin)
        lags = self.constraints.lag_columns
        remainder = 1 - table[:, lags].sum(axis=1)
        remainder[np.abs(remainder) < 1e-15] = 0.0
        return self.origin * remainder - table[:, lags.stop :] @ self.origins[lags.stop :]


def _without_empty_ends(design: Design) -> Design:
    """Drop the steps before the first term and after the last.

    They add nothing to the likelihood of a stationary chain, but would shift the starts.
    """
    rows, seen = span(design.complete), span(~np.isnan(design.series))
    return replace(
        design,
        target=design.target[rows],
        lags=design.lags[:, rows],
        exog=design.exog[:, rows],
        complete=design.complete[rows],
        series=design.series[seen],
    )


def span(present: Bools) -> slice:
    """From the first true entry to the last."""
    return slice(int(present.argmax()), present.size - int(present[::-1].argmax()))


def _centred_rows(constraints: Constraints, design: Design) -> tuple[Rows, float, Floats]:
    origin, origins = 0.0, np.zeros(constraints.free.shape[1])
    if constraints.center or constraints.ignores_origin:
        seen = design.series[~np.isnan(design.series)]
        origin = float(seen[0] + (seen - seen[0]).mean())  # exact for a constant series
        origins[1:] = np.r_[
            np.full(len(design.lags), origin), design.exog.sum(axis=1) / design.n_obs
        ]
    regressors = np.vstack([design.complete, design.lags, design.exog], dtype=np.float64)
    regressors -= origins[:, None]
    target = design.target - origin
    if design.n_obs < target.size:
        regressors *= design.complete
        target *= design.complete
    return Rows(target, np.ascontiguousarray(regressors)), origin, origins


def _plain_residuals(rows: Rows) -> Floats:
    gram = rows.regressors @ rows.regressors.T
    scale = np.sqrt(np.diag(gram)).clip(1e-150)
    inverse = np.linalg.pinv(gram / scale / scale[:, None], rcond=1e-14, hermitian=True)
    residuals = rows.target
    for _ in range(2):  # the second pass recovers what the normal equations lose
        coef = inverse @ (rows.regressors @ residuals / scale) / scale
        residuals = residuals - coef @ rows.regressors
    return residuals


def _terms(constraints: Constraints, histories: Ints) -> tuple[Ints, Floats]:
    """Each state's coefficients as sums of products of free ones: see `Mapping`."""
    slots, fixed = constraints.slots.tolist(), constraints.fixed.tolist()
    terms = []
    for state, history in enumerate(histories.tolist()):
        regime = history[0]
        for column, (slot, value) in enumerate(zip(slots[regime], fixed[regime], strict=True)):
            if slot >= 0 or value:
                terms.append((state, column, slot, -1, 1.0 if slot >= 0 else value))
        for slot, lag in zip(slots[regime][1:], constraints.lags, strict=False):
            if constraints.mean_form:
                terms.append((state, 0, slot, slots[history[lag]][0], -1.0))
            elif constraints.unit_sum and regime == 0 and slot >= 0:
                terms.append((state, 1, slot, -1, -1.0))
    table = np.array(terms, dtype=np.float64).reshape(-1, 5)
    return table[:, :4].astype(np.int64, order="C"), table[:, 4].copy()
