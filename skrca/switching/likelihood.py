"""One switching model on one design. The search for its best optimum is in kernels/search.cpp.

1. Each start assigns the rows to regimes, by volatility, slope, level, flat stretches or time, or
   at random, and fits the model to that assignment.
2. Every start takes a few steps of EM and then of BFGS. The best starts continue, in rounds. The
   likelihood never decreases, and a start that fails, collapses or repeats a known optimum is
   dropped. From 6,000 rows on, the first steps are taken on a subsample that includes the worst
   residuals, and starts that meet there go on as one. One that stalls far behind the leader is
   dropped. The rest are ranked, and finished, on the whole series.
3. From two to four fifths of the starts are variations on the best optima so far, drawn in batches.
   Two regimes trade variances; or one is narrowed, split or replaced; or the transitions are
   redrawn; or all the parameters move by a few standard errors. Or a regime is taken out and put
   back where it gains most (Verbeek, Vlassis and Kröse, 2003). Up to two more batches are drawn if
   the last one improves the fit.
4. With three regimes or more, a few further starts leave some regimes empty. Such a fit wins if the
   extra regimes could only describe chance clusters, and a warning then names them.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from skrca import _core
from skrca.base.estimation.likelihood import LagLikelihood
from skrca.base.estimation.objective import Optimum
from skrca.base.estimation.options import FitOptions
from skrca.base.processes.process import Process
from skrca.inputs.design import Layout
from skrca.parts.noise import Noise, NoiseKind
from skrca.parts.parameters import Affine, Parameters, bounded, real, simplex, unit_sum
from skrca.switching.boundaries import NARROW, Boundaries
from skrca.switching.constraints import Constraints
from skrca.switching.process import SwitchingARProcess
from skrca.switching.rows import ScaledRows
from skrca.utils.arrays import Floats
from skrca.utils.checks import make_generator
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

#: The least estimate of a probability, so that no row can be impossible.
_LEAST_PROBABILITY = 1e-14
#: The largest standard deviation of a regime, in widths of `ScaledRows.center_range`.
_WIDEST = 3


class SwitchingARLikelihood(LagLikelihood):
    """The likelihood, conditional on the first lags."""

    def __init__(
        self, constraints: Constraints, rows: ScaledRows, options: FitOptions, n_init: int | None
    ) -> None:
        super().__init__(rows.design, rows.scaling.unit)
        self.constraints, self.rows, self.options, self.n_init = constraints, rows, options, n_init
        self.row_weight, self.parameters = rows.row_weight, _parameters(constraints, rows)
        self.constants = rows.centres
        if self.n_obs > len(constraints.lags):  # or the table is no lag matrix, and fits exactly
            self.dynamics = constraints.dynamics
        # The likelihood is flat in the variance of an empty regime, so the prior limits it.
        free = np.isin(self.parameters.names, [*{*constraints.variances} - {*options.fixed}])
        slopes = np.eye(free.size)[free] / (_WIDEST * np.ptp(rows.center_range)) ** 2
        self.limits = np.hstack([-np.ones((len(slopes), 1)), slopes])
        if rows.logits:  # any regime may last
            stay = 0.1 / constraints.n_regimes + 0.9 * np.eye(constraints.n_regimes)
            self.dynamics = self.dynamics._replace(transition=stay.tolist())

    def kernel(self) -> _core.Likelihood:
        """It refuses a variance that is not fixed, and whose scale is below the floor."""
        return self._kernel

    @lazy
    def _kernel(self) -> _core.SwitchingLikelihood:
        return _core.SwitchingLikelihood(self.rows.arrays, self.kernel_model())

    def kernel_model(self) -> Any:
        """The `Model` of model.hpp."""
        constraints, rows, names = self.constraints, self.rows, self.parameters.names
        return (
            *constraints.model(names),
            constraints.noise.n_shapes,
            len(rows.logits),
            constraints.has_center,
            constraints.shared_variance,
            constraints.markov,
            np.array([n in self.options.fixed or n in self.parameters.held for n in names]),
            rows.floor_var,
            *rows.center_range,
            np.array(constraints.initial, dtype=np.float64),
        )

    def starts(self, warm: Floats | None) -> list[Floats]:
        """Those beyond the search's own: the earlier fit, and the best with simpler noise."""
        starts, kind = [] if warm is None else [warm], self.constraints.noise
        if kind is NoiseKind.NORMAL:
            return starts
        constraints = replace(self.constraints, noise=list(NoiseKind)[kind.n_shapes - 1])
        simpler = SwitchingARLikelihood(constraints, self.rows, self.options, self.n_init)
        if (found := simpler.search(self.options, None)).score == -math.inf:
            return starts
        params = simpler.parameters.to_user(found.working)
        for noise in Noise.of(params), Noise(10.0):
            shape = dict(zip(kind.names, kind.shape(noise), strict=True))
            starts.append(self.parameters.to_working(params | shape))
        return starts

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """EM and BFGS from many starts, which all keep the fixed values.

        If every start collapses, the search is run again with a floor that rules that out.
        """
        parameters = self.parameters
        offsets, size = parameters.fixed_offsets(options.fixed), len(parameters.names)
        run = cast(_core.SwitchingLikelihood, self.penalised).search(
            parameters.coordinates(options.fixed),
            np.array([position for position, _ in offsets], dtype=np.int64),
            np.array([factors for _, factors in offsets]).reshape(-1, 1 + size),
            self.n_starts,
            options.stopping,
            int(make_generator(options.seed).bit_generator.random_raw()),
            np.array(self.starts(warm)).reshape(-1, size),
        )
        if (found := Optimum(*run)).score > -math.inf:
            return found._replace(working=self._in_order(found.working, warm))
        if self.rows.floor_var >= NARROW**2:
            return found
        raised = self.rows._replace(floor_var=NARROW**2)
        again = SwitchingARLikelihood(self.constraints, raised, options, self.n_init)
        return again.search(options, warm)

    @property
    def n_starts(self) -> int:
        """By default, more for larger models and for shorter series, which have more optima."""
        constraints, n_obs = self.constraints, self.n_obs
        if constraints.n_regimes == 1:
            return 1
        if self.n_init is not None:
            return self.n_init
        wanted = min(200 * (self.parameters.n_free() - 2) / math.sqrt(n_obs), 120)
        affordable = 1e6 / (n_obs * constraints.n_regimes**constraints.depth)
        affordable /= 4 if self.rows.logits else 1  # longer passes, and more of them to a start
        if constraints.n_regimes == 2:
            return max(round(min(wanted, affordable)), 8)
        # Here the number is set by the time that it takes. A mixture's starts are the cheaper.
        rows, least = (550, 1.0) if constraints.markov else (850, 0.6)
        factor = min(max(math.sqrt(rows / n_obs), least), 4)
        return max(round(min(factor * wanted, affordable)), 12)

    def _in_order(self, working: Floats, warm: Floats | None) -> Floats:
        """The regimes renumbered, unless the fixed values tell them apart."""
        params, fixed = self.parameters.to_user(working), self.options.fixed
        sources = self.constraints.renumbered(
            params, None if warm is None else self._similarity(warm, working)
        )
        if any(fixed.get(source) != fixed.get(name) for name, source in sources.items()):
            return working
        places = {name: place for place, name in enumerate(params)}
        return working[[places[source] for source in sources.values()]]

    def _similarity(self, earlier: Floats, later: Floats) -> Floats:
        """Minus the Bhattacharyya distances between two fits' regimes, averaged over the rows."""
        means, variances = [], []
        for working in earlier, later:
            params = dict(zip(self.parameters.names, working.tolist(), strict=True))
            means.append(self.constraints.coef(params) @ self.rows.arrays.regressors)
            variances.append(np.array([params[name] for name in self.constraints.variances]))
        totals, gaps = np.add.outer(*variances), means[0][:, None] - means[1]
        return np.log(np.outer(*variances) / totals**2) - (gaps**2).mean(axis=2) / totals

    def process(self, params: dict[str, float]) -> SwitchingARProcess:
        """The centre and X's means are folded into the intercepts."""
        constraints, size = self.constraints, self.constraints.n_regimes
        table, lags = constraints.coef(params), constraints.lag_columns
        exog_coef, exog_origins = table[:, lags.stop :], self.rows.scaling.exog_origins
        plain = [k for k, row in enumerate(constraints.table) if row[0] == 0]
        table[plain, 0] -= exog_coef[plain] @ exog_origins
        # Where there are logits, they replace these.
        rows = [[params.get(name, 1 / size) for name in row] for row in constraints.probabilities]
        process = SwitchingARProcess(
            Layout(constraints.lags).expand(table[:, lags]),
            [params[name] for name in constraints.variances],
            transition=rows if constraints.markov else None,
            weights=None if constraints.markov else rows[0],
            intercept=table[:, 0],
            exog_coef=self.design.expand_exog(exog_coef),
            form="mean" if constraints.mean_form else "intercept",
            initial=constraints.initial or None,
            **Noise.of(params)._asdict(),
        )
        return process if self.rows.inputs is None else self.rows.inputs.drive(process, params)

    def boundaries(self, working: Floats) -> Boundaries:
        """What is degenerate in a fit."""
        return Boundaries(self.constraints, self.rows, self.parameters.names, self._kernel, working)

    def warnings(self, working: Floats, process: Process[Any, Any]) -> list[DeferredWarning]:
        """Those of `Boundaries`."""
        return self.boundaries(working).warnings()


def _parameters(constraints: Constraints, rows: ScaledRows) -> Parameters:
    scaling, first_exog = rows.scaling, constraints.lag_columns.stop
    variances, level = list(dict.fromkeys(constraints.variances)), scaling.origin / scaling.unit
    scales, blocks = dict.fromkeys(variances, scaling.unit**2), []
    offsets: dict[str, Sequence[Affine]] = {}
    if constraints.has_center:
        blocks.append(bounded(["center"], *rows.center_range))
        scales["center"], offsets["center"] = scaling.unit, [Affine(level)]
    for k, row in enumerate(constraints.table):
        exog = list(map(str, row[first_exog:]))
        scales |= scaling.exog_scales(exog)
        if isinstance(constant := row[0], str):
            scales[constant] = scaling.unit
            lags = [name for name in row[1:first_exog] if isinstance(name, str)]
            if exog or not constraints.is_walk(k):
                offsets[constant] = scaling.lag_offset([] if constraints.mean_form else lags, exog)
    for summed, names in itertools.groupby(
        constraints.coef_names, constraints.unit_sum.__contains__
    ):
        blocks.append((unit_sum if summed else real)(list(names)))
    blocks += [bounded(variances, rows.floor_var), *constraints.noise.blocks]
    if rows.inputs is not None and rows.logits:
        logits = rows.inputs.parameters()
        scales, offsets = {**scales, **logits.scales}, {**offsets, **logits.offsets}
        blocks += logits.blocks
    else:
        blocks += [simplex(row, _LEAST_PROBABILITY) for row in constraints.probabilities]
    return Parameters(blocks, held=constraints.given_transitions, scales=scales, offsets=offsets)
