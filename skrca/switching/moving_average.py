"""A Markov model with moving-average terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from skrca import _core
from skrca.base.estimation.objective import Optimum
from skrca.base.estimation.options import FitOptions
from skrca.base.processes.process import Process
from skrca.inputs.design import lag_name
from skrca.parts.parameters import moving_average
from skrca.switching.boundaries import Boundaries
from skrca.switching.likelihood import SwitchingARLikelihood
from skrca.switching.process import SwitchingARProcess
from skrca.utils.arrays import Floats
from skrca.utils.messages import DeferredWarning

_MAX_ROOT = 0.999
#: At each start, the first moving-average coefficients of the first and of the last regime.
_STARTS = (0.0, 0.0), (0.4, 0.4), (-0.4, -0.4), (0.5, -0.5), (-0.5, 0.5)


class SwitchingARMALikelihood(SwitchingARLikelihood):
    """The parameters of a switching autoregression, and then each regime's further ones."""

    def __init__(
        self, plain: SwitchingARLikelihood, order: int, switches: bool, n_rows: int
    ) -> None:
        """``n_rows`` is the length of the series before any differences."""
        super().__init__(plain.constraints, plain.rows, plain.options, plain.n_init)
        ends = [f"[{k}]" for k in range(self.constraints.n_regimes)] if switches else [""]
        self.ma_names = [[lag_name("ma", lag + 1) + end for lag in range(order)] for end in ends]
        blocks = [*plain.parameters.blocks, *(moving_average(n, _MAX_ROOT) for n in self.ma_names)]
        self.plain, self.switches, self.n_rows = plain, switches, n_rows
        self.parameters = replace(plain.parameters, blocks=blocks)
        self.limits = np.pad(plain.limits, ((0, 0), (0, order * len(ends))))

    def kernel(self) -> _core.Likelihood:
        """The errors move on through the rows before the first term too."""
        arrays, design, order = self.rows.arrays, self.design, len(self.ma_names[0])
        rows = np.vstack([arrays.regressors, arrays.target]).T
        if self.constraints.initial:
            rows = rows[1:]
        else:
            n_before = (
                self.n_rows - design.target.size + int(np.append(design.complete, 1).argmax())
            )
            rows = np.pad(rows, ((min(n_before, order + 2), 0), (0, 0)))
        return _core.MovingAverageLikelihood(
            rows.copy(), self.plain.kernel_model(), order, self.switches
        )

    def process(self, params: dict[str, float]) -> SwitchingARProcess:
        """That of the autoregression, with the further terms."""
        ma = [[params[name] for name in row] for row in self.ma_names]
        return replace(self.plain.process(params), ma=np.array(ma))

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """From the best autoregression, with some of its first lag's effect moved to the errors."""
        names, objective = self.plain.parameters.names, self.objective(options.fixed)
        fixed = {name: value for name, value in options.fixed.items() if name in names}
        if (plain := self.plain.search(replace(options, fixed=fixed), None)).score == -np.inf:
            return plain
        starts = [self._start(plain.working, *ends) for ends in _STARTS]
        if len(self.plain.boundaries(plain.working).floored) == self.constraints.n_regimes:
            return objective.at(starts[0])
        found = objective.maximise(starts + ([] if warm is None else [warm]), options.stopping)
        return (
            found._replace(working=self._in_order(found.working, warm))
            if found.working.size
            else found
        )

    def _start(self, plain: Floats, first: float, last: float) -> Floats:
        """Where the regimes get different terms, they are also made to last."""
        params = dict.fromkeys(self.parameters.names, 0.0)
        params |= zip(self.plain.parameters.names, plain.tolist(), strict=True)
        for (name, *_), value in zip(
            self.ma_names, np.linspace(first, last, len(self.ma_names)), strict=True
        ):
            params[name] = value
            if (lag := name.replace("ma.", "coef.")) in params:
                params[lag] -= value / 2
        size = self.constraints.n_regimes
        for i, row in enumerate(self.constraints.probabilities if first != last else []):
            params |= {n: 0.9 * (i == j) + 0.1 / size for j, n in enumerate(row) if n in params}
        return np.array(list(params.values()))

    def boundaries(self, working: Floats) -> Boundaries:
        """As judged without the moving-average terms."""
        return self.plain.boundaries(working[: len(self.plain.parameters.names)])

    def warnings(self, working: Floats, process: Process[Any, Any]) -> list[DeferredWarning]:
        """Regimes that are alike without the moving-average terms need not be so with them."""
        return self.boundaries(working).floor_warnings()
