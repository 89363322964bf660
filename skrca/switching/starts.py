"""Starting points. Each is a guess at which rows belong to which regime, fitted by one M step.

So a start suits the data and meets the constraints, whatever the model.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from skrca.base.utils.arrays import Floats, Ints
from skrca.switching.constraints import Constraints, Parameters
from skrca.switching.floors import thin
from skrca.switching.likelihood import Likelihood

#: What may set one regime's rows apart from another's.
CUES = ("volatility", "slope", "level", "sample", "shift", "stillness", "slope", "time", "shift")


def starting_points(likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Floats]:
    """An endless supply. The first is the natural guess for the model, and is not random."""
    constraints, n_regimes = likelihood.constraints, likelihood.constraints.n_regimes
    n_rows = likelihood.residuals.size
    n_roots = likelihood.problem.mapping.floors.size + constraints.n_free_rows * n_regimes
    pooled = np.r_[np.zeros(likelihood.problem.mapping.n_coef), np.ones(n_roots)]
    for _ in range(2):
        pooled = _fitted(likelihood, pooled, np.full(n_rows, -1))

    cue = "volatility"
    if constraints.shared_variance:
        cue = "slope" if constraints.shared[0] or not constraints.free[0, 0] else "level"
    window = min(9, 1 + n_rows // 8) if constraints.markov else 1
    shares, names, count = np.full(n_regimes, 1 / n_regimes), np.arange(n_regimes), 0
    while True:
        if cue == "sample":
            labels = _sampled(likelihood, rng)
        else:
            score = _score(likelihood, cue, window, count // len(CUES))
            labels = names[_ranked(score, shares)]
        point = _fitted(likelihood, pooled, labels)
        likelihood.split(point)[2][:] = np.sqrt(_frequencies(labels, constraints))
        yield point

        cue, count = CUES[count % len(CUES)], count + 1
        shares, names = rng.dirichlet(np.full(n_regimes, 1.5)), rng.permutation(n_regimes)
        window = 1
        if rng.random() < 0.3:  # a rare regime, which takes the most extreme rows
            shares[rng.choice([0, -1])] = (n_rows / 8) ** rng.random() / n_rows
            shares /= shares.sum()
        elif constraints.markov and rng.random() < 0.8:
            window = int(min(60, 2 + n_rows / 6) ** rng.random()) + 1


def plain_levels(likelihood: Likelihood) -> Floats:
    """A start in which the regimes are evenly spaced levels, and the lags count for nothing."""
    constraints, (target, regressors) = likelihood.constraints, likelihood.problem.rows
    seen = target[regressors[0] > 0]
    levels = np.linspace(seen.min(), seen.max(), constraints.n_regimes)
    labels = np.searchsorted((levels[1:] + levels[:-1]) / 2, seen)
    coef = np.zeros(likelihood.problem.mapping.n_coef)
    coef[constraints.slots[:, 0]] = levels
    variance_roots = np.ones(likelihood.problem.mapping.floors.size)
    return np.r_[coef, variance_roots, np.sqrt(_frequencies(labels, constraints)).ravel()]


def variations(
    likelihood: Likelihood, best: Floats, fresh: Iterator[Floats], rng: np.random.Generator
) -> Iterator[Floats]:
    """Starts near a good optimum, where a better one often differs in just one or two regimes.

    One regime narrows to its core, or two trade their variances and probabilities, or one is
    replaced by a regime from a fresh start.
    """
    constraints, found = likelihood.constraints, likelihood.parameters(best)
    regimes = np.arange(constraints.n_regimes)
    with_own_variance = [] if constraints.shared_variance else regimes.tolist()
    pairs = list(itertools.combinations_with_replacement(with_own_variance, 2))
    for turn in itertools.count():
        table, noise_var, probabilities = found
        if pairs and turn % 3 < 2:
            first, second = pairs.pop(rng.integers(len(pairs)))
            order = np.where(regimes == first, second, np.where(regimes == second, first, regimes))
            _, noise_var, probabilities = found.reordered(order)
            if first == second:
                noise_var[first] = 0.01 * min(noise_var[first], likelihood.unit**2)
        else:
            other = likelihood.parameters(next(fresh))
            replaced = regimes == rng.choice(regimes)
            table = np.where(replaced[:, None] & ~constraints.shared, other.table, table)
            noise_var = np.where(replaced, other.noise_var, noise_var)
            involved = replaced | (replaced[:, None] if constraints.markov else False)
            probabilities = np.where(involved, other.probabilities, probabilities)
        # Away from the bounds, where a climb cannot begin.
        noise_var = np.maximum(noise_var, 1.1 * likelihood.floor_sd**2)
        yield likelihood.point(Parameters(table, noise_var, probabilities + 1 / likelihood.n_obs))


def _frequencies(labels: Ints, constraints: Constraints) -> Floats:
    """The free rows of probabilities that labels suggest, none of them zero."""
    size = constraints.n_regimes + 1  # the first stands for no regime
    pairs = np.bincount(size * labels[:-1] + labels[1:] + size + 1, minlength=size**2)
    moves = pairs.reshape(size, size)[:, 1:]
    counts = 0.5 + (moves[1:] if constraints.markov else moves.sum(axis=0, keepdims=True))
    return (counts / counts.sum(axis=1, keepdims=True))[: constraints.n_free_rows]


def _score(likelihood: Likelihood, cue: str, window: int, turn: int) -> Floats:
    """A number for each row, by which the rows are shared out."""
    (target, regressors), residuals = likelihood.problem.rows, likelihood.residuals
    if cue == "time":  # stretches of time, or every other row
        rows = np.arange(target.size, dtype=np.float64)
        return (
            np.roll(rows, turn * target.size * 382 // 1000)
            if window > 1
            else rows % 2 + 1e-3 * residuals
        )
    if cue == "slope":
        regressor = (
            regressors[1 + turn % (len(regressors) - 1)] if len(regressors) > 1 else regressors[0]
        )
        return _local_sum(residuals * regressor, window) / (
            _local_sum(regressor**2, window) + 1e-9 + turn % 2
        )
    if cue == "stillness":
        lag = 1 + turn % max(len(likelihood.constraints.lags), 1)
        return _local_sum(np.abs(target - np.roll(target, lag)), window)
    return _local_sum(
        {"volatility": np.abs(residuals), "level": target, "shift": residuals}[cue], window
    )


def _local_sum(values: Floats, window: int) -> Floats:
    return values if window == 1 else np.convolve(values, np.ones(window), mode="same")


def _ranked(score: Floats, shares: Floats) -> Ints:
    """Give the lowest scores to the first regime, and so on, in the given shares."""
    ordered = np.sort(thin(score))
    labels = np.zeros(score.size, dtype=np.int64)
    for below in np.cumsum(shares[:-1]):
        labels += score > ordered[min(int(below * ordered.size), ordered.size - 2)]
    return labels


def _sampled(likelihood: Likelihood, rng: np.random.Generator) -> Ints:
    """Give each regime a few rows: a stretch of them, if regimes last."""
    constraints, n_rows = likelihood.constraints, likelihood.residuals.size
    labels = np.full(n_rows, -1)
    for regime, n_free in enumerate(constraints.free.sum(axis=1)):
        size = n_free + int(rng.integers(2, 8))
        rows = rng.integers(n_rows, size=size)
        labels[(rows[0] + np.arange(size)) % n_rows if constraints.markov else rows] = regime
    return labels


def _fitted(likelihood: Likelihood, point: Floats, regimes: Ints) -> Floats:
    """The M step from ``point`` for rows in the given regimes, where -1 is no regime."""
    states, n_regimes = regimes, likelihood.constraints.n_regimes
    for age in range(1, likelihood.problem.mapping.histories.shape[1]):
        earlier = np.roll(regimes, age)
        states = states * n_regimes + np.where((earlier < 0) | (regimes < 0), regimes, earlier)
    fitted = point.copy()
    likelihood.em(fitted, 1, states)
    return fitted
