"""Starting points. Each is a guess at which rows belong to which regime, fitted by one M step.

So a start suits the data and meets the constraints, whatever the model.
"""

from collections.abc import Iterator

import numpy as np

from skrca.base.arrays import Floats, Ints
from skrca.switching.climbing import em_step
from skrca.switching.floors import thin
from skrca.switching.likelihood import Likelihood

#: What may set one regime's rows apart from another's.
CUES = ("volatility", "slope", "level", "sample", "shift", "stillness", "sample", "time")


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
        persistence = 1 - 1 / window if constraints.markov else 0.0
        rows = persistence * np.eye(n_regimes) + (1 - persistence) * shares[np.argsort(names)]
        likelihood.split(point)[2][:] = np.sqrt(rows[: constraints.n_free_rows])
        yield point

        cue, count = CUES[count % len(CUES)], count + 1
        shares, names = rng.dirichlet(np.full(n_regimes, 1.5)), rng.permutation(n_regimes)
        if constraints.markov:
            window = int(np.exp(rng.uniform(0, np.log(min(60, 2 + n_rows / 6)))))


def _score(likelihood: Likelihood, cue: str, window: int, turn: int) -> Floats:
    """A number for each row, by which the rows are shared out."""
    (target, regressors), residuals = likelihood.problem.rows, likelihood.residuals
    if cue == "time":
        return np.roll(np.arange(target.size, dtype=np.float64), turn * target.size * 382 // 1000)
    if cue == "slope":
        regressor = (
            regressors[1 + turn % (len(regressors) - 1)] if len(regressors) > 1 else regressors[0]
        )
        return _local_sum(residuals * regressor, window) / (_local_sum(regressor**2, window) + 1e-9)
    if cue == "stillness":
        return _local_sum(np.abs(np.diff(target, prepend=target[0])), window)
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
        labels += score > ordered[int(below * (ordered.size - 1))]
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
    fitted = np.empty(point.size)
    em_step(likelihood.problem, point, states, fitted)
    return fitted
