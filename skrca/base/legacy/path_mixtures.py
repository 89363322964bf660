"""Forecast distributions beyond one step: mixtures of the one-step ones along simulated paths."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from skrca.base.legacy.component import PathSettings
from skrca.parts.marginals.combined import pool
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import condense
from skrca.parts.statespace.paths import StratifiedShocks, shocks_needed, start_paths
from skrca.utils.arrays import Floats, Ints, Seed
from skrca.utils.checks import check_paths, make_generator, require_finite

if TYPE_CHECKING:
    from skrca.base.legacy.statespace import Origin, StateSpaceComponent

#: Steps times paths that are simulated in one call. Larger arrays come fresh from the system each
#: time, which costs more than the steps do.
_BLOCK_CELLS = 2**14
#: The most steps times paths whose shocks are kept.
_KEPT_CELLS = 2**18


def simulated_mixtures(
    components: Sequence["StateSpaceComponent"],
    origins: Sequence["Origin"],
    exog: Floats,
    steps: Ints,
    paths: PathSettings,
) -> list[Marginals]:
    """The distribution at each of some steps. The components take equal shares of the paths."""
    share = math.ceil(paths.n_paths / len(components))
    n_lags = max(own.system.mean.coef.shape[1] for own in components)
    check_paths(len(exog), share * len(components), limit=2_000_000_000, n_lags=n_lags)
    weights = np.repeat([own.weight / share for own in components], share)
    noises = [own.system.noise for own in components]
    groups: list[tuple[Any, Any, float]] = [(noises[0], slice(None), 1.0)]
    if len(distinct := dict.fromkeys(noises)) > 1:
        masks = {noise: np.repeat([own == noise for own in noises], share) for noise in distinct}
        groups = [(noise, own, weights[own].sum()) for noise, own in masks.items()]

    wanted, rows = set(steps.tolist()), []
    moments = _path_moments(components, origins, exog[: steps[-1]], share, paths.seed)
    for step, (means, variances) in enumerate(moments, start=1):
        if step in wanted:
            require_finite(np.isfinite(means).all() and np.isfinite(variances).all())
            parts = [
                noise.marginals(*condense(weights[own] / total, means[own], variances[own]))
                for noise, own, total in groups
            ]
            rows.append(pool(parts, [total for *_, total in groups]))
    return rows


def _path_moments(
    components: Sequence["StateSpaceComponent"],
    origins: Sequence["Origin"],
    exog: Floats,
    share: int,
    seed: Seed,
) -> Iterator[tuple[Floats, Floats]]:
    """For each row of ``exog``, the means and variances of ``share`` paths from each component."""
    switches, second = np.any([shocks_needed(m.system) for m in components], axis=0).tolist()
    n_paths, row = share * len(components), -max(origin.n_pending for origin in origins)
    n_rows = len(exog) - row
    if isinstance(seed, Integral) and n_rows * n_paths <= _KEPT_CELLS:
        blocks, state = _kept_shocks(int(seed), n_rows, n_paths, switches, second)
        rng = make_generator(seed)
        rng.bit_generator.state = state
    else:
        rng = make_generator(seed)
        blocks = _shocks(rng, n_rows, n_paths, switches, second)
    runs = [
        (component, start_paths(at.state, share, rng, even=True), component.terms(at, exog))
        for component, at in zip(components, origins, strict=True)
    ]
    # Heavy tails have a stream for each component, so that no step depends on the horizon.
    streams = [
        rng if own.system.noise.dof == math.inf else np.random.default_rng(rng.integers(2**63))
        for own in components
    ]
    effects = [component.regression_effect(exog) for component in components]

    for block in blocks:  # rows before 0 are those of a gap at the end of the series
        stop = row + block.shape[1]
        n_ahead = max(stop - max(row, 0), 0)
        means, variances = np.empty((2, n_ahead, n_paths))
        for index, (component, paths, terms) in enumerate(runs):
            n_pending, own = origins[index].n_pending, slice(index * share, (index + 1) * share)
            first = max(row, -n_pending)
            if first < stop:
                shocks = block[:, first - row :, own]
                rows = terms[n_pending + first : n_pending + stop]
                steps = component.step(paths, shocks, rows, streams[index])
                runs[index] = component, steps.paths, terms
                ahead = slice(stop - first - n_ahead, None)
                means[:, own] = steps.means[ahead] + effects[index][stop - n_ahead : stop, None]
                variances[:, own] = steps.variances[ahead]
        yield from zip(means, variances, strict=True)
        row = stop


def _shocks(
    rng: np.random.Generator, n_rows: int, n_paths: int, switches: bool, second: bool
) -> Iterable[Floats]:
    """Shocks (3, some rows, n_paths), one block after another."""
    source = StratifiedShocks(rng, n_paths, switches=switches, second=second)
    height = max(_BLOCK_CELLS // n_paths, 1)

    def block(n_steps: int) -> Floats:
        shocks = np.empty((3, n_steps, n_paths))
        for step in range(n_steps):
            shocks[:, step : step + 1] = source.draw()
        return shocks

    return (block(min(height, n_rows - start)) for start in range(0, n_rows, height))


@lru_cache(maxsize=2)
def _kept_shocks(
    seed: int, n_rows: int, n_paths: int, switches: bool, second: bool
) -> tuple[Iterable[Floats], Any]:
    """Shocks and the generator's state after them, which series and folds would all redraw."""
    rng = make_generator(seed)
    return tuple(_shocks(rng, n_rows, n_paths, switches, second)), rng.bit_generator.state
