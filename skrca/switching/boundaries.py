"""What is degenerate in a fit: empty regimes, variances on their floor, and unbounded logits.

Any series has a few rows that one regression fits almost exactly by chance. A component fitted to
them raises the likelihood and spoils the forecasts. So the search applies three rules to a
component whose standard deviation is below 0.3 of the noise scale:

- If it has fewer rows than 6 plus twice its coefficients, counting the centre, it has collapsed (is
  degenerate), and that start is dropped.
- A chance cluster can gain about ``g`` in log-likelihood: 6, plus ``log(0.3 / s)`` for each
  coefficient, where ``s`` is its standard deviation over the noise scale. In ``n`` rows, that takes
  ``sqrt(2.8 * g * n * s)`` of them. Unless the component has so many beyond those of the first
  rule, its optimum must beat the others by ``g``. This only ranks the optima: ``loglik_`` is the
  plain log-likelihood.
- If every start collapses, even with surplus components left empty, the search runs again with the
  floor at 0.3 of the noise scale, and a ``BoundaryWarning`` says so if that floor binds. Use fewer
  components, or raise ``n_init``.
"""

import math
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.base.estimation.covariance import jacobian
from skrca.base.estimation.warnings import floor_warning
from skrca.exceptions import BoundaryWarning
from skrca.switching.constraints import Constraints
from skrca.switching.driven import MAX_LOGIT
from skrca.switching.rows import ScaledRows
from skrca.utils.arrays import Floats
from skrca.utils.messages import DeferredWarning, list_some

#: A regime is narrow if its standard deviation is below this share of the series' usual noise.
NARROW: float = _core.SWITCHING_NARROW
#: A parameter is on a bound if it is within this share of it.
_ON_BOUND = 1e-3
#: With less information than this in some direction, a switch's log odds are not determined.
_LEAST_INFORMATION = 1e-3


class EmptyRegimeWarning(NamedTuple):
    """The warning that a regime or component adds nothing, as a type that a search can test."""

    category: type[Warning]
    message: str


class Boundaries:
    """The warnings that an estimate calls for, and the parameters that have no standard error."""

    def __init__(
        self,
        constraints: Constraints,
        rows: ScaledRows,
        names: list[str],
        kernel: _core.SwitchingLikelihood,
        working: Floats,
    ) -> None:
        self.constraints, self.rows, self.kernel, self.working = constraints, rows, kernel, working
        self.names, self.params = names, dict(zip(names, working.tolist(), strict=True))
        self.occupancy = kernel.occupancy(working).tolist()
        # Under t noise the floor is on the scale, which the first shape parameter moves too.
        self.tails = constraints.noise.names[:1]
        shrinkage = math.prod(1 - 2 / self.params[name] for name in self.tails)
        self.squared_scales = [shrinkage * self.params[name] for name in constraints.variances]
        self.floor_var = rows.floor_var
        if abs((least := min(self.squared_scales)) / NARROW**2 - 1) < _ON_BOUND:
            # The search raised the floor if the slope by the log variance is not zero.
            at = names.index(constraints.variances[self.squared_scales.index(least)])
            if kernel.loglik(working)[1][at] * working[at] < -0.005:
                self.floor_var = max(rows.floor_var, NARROW**2)
        limit = (1 + _ON_BOUND) * self.floor_var
        self.floored = [k for k, scale in enumerate(self.squared_scales) if scale < limit]

    def held(self) -> list[str]:
        """The parameters to hold still for the covariance."""
        constraints = self.constraints
        held = [constraints.variances[k] for k in self.floored]
        if any(self.occupancy[k] > 0.5 for k in self.floored):
            held += self.tails
        for k in (k for k, count in enumerate(self.occupancy) if count < 0.5):
            held += [n for n in self.names if n.endswith(f"[{k}]") and not n.startswith("weight")]
        return held + [name for switch in self._undetermined_switches() for name in switch]

    def warnings(self) -> list[DeferredWarning]:
        """What to tell the user."""
        warnings = [*self._empty_warnings(), *self.floor_warnings()]
        if switches := [constant for constant, *_ in self._undetermined_switches()]:
            message = (
                f"The likelihood has no finite maximum in {list_some(switches)} and its slopes: "
                "the inputs separate the switches from the stays perfectly, or the switch never "
                "occurs. The estimates were stopped at large values, and have no standard errors. "
                "Use fewer inputs or regimes, or hold the slopes with fixed."
            )
            warnings.append((BoundaryWarning, message))
        return warnings

    def _empty_warnings(self) -> list[DeferredWarning]:
        """A warning for each regime that adds nothing."""
        constraints, noun = self.constraints, self.constraints.noun
        # Besides its coefficients, these parameters rest on one regime's rows alone.
        n_further = int(not constraints.shared_variance)
        if constraints.markov and constraints.switch_prob is None:
            n_further += (constraints.n_regimes - 1) * max(len(self.rows.logits), 1)
        reasons: dict[int, str] = {}
        for k, count in enumerate(self.occupancy):
            equal = (j for j in range(k) if j not in reasons and self._forecast_alike(j, k))
            if count < constraints.n_separate(k) + n_further + 0.5:
                reasons[k] = f"it holds {count:.2g} of the observations"
            elif (earlier := next(equal, None)) is not None:
                reasons[k] = f"it only repeats {noun} {earlier}"
        remedy = f"The data supports fewer {noun}s, so use a smaller model."
        return [
            EmptyRegimeWarning(BoundaryWarning, f"In effect {noun} {k} is empty: {why}. {remedy}")
            for k, why in reasons.items()
        ]

    def _forecast_alike(self, first: int, second: int) -> bool:
        """Whether two regimes, once they have lasted, have nearly the same scale and means."""
        sd = math.sqrt(self.squared_scales[first])
        if abs(sd - math.sqrt(self.squared_scales[second])) >= 0.01 * sd:
            return False
        table = self.constraints.coef(self.params)
        if self.constraints.mean_form:
            table[:, 0] *= 1 - table[:, 1:].sum(axis=1)
        gaps = (table[first] - table[second]) @ self.rows.arrays.regressors
        return bool(np.abs(gaps).max() < 0.02 * sd)

    def floor_warnings(self) -> list[DeferredWarning]:
        """A warning if the floor binds for a regime that is in use."""
        noun = self.constraints.noun
        if not (floored := [f"{noun} {k}" for k in self.floored if self.occupancy[k] > 0.5]):
            return []
        remedy = (
            "It describes ties, or rows that are fitted exactly. Set resolution if the data "
            "were recorded more or less finely than that implies."
        )
        if self.floor_var > self.rows.floor_var:
            remedy = (
                f"The floor was raised to {NARROW} of the series' usual noise, because from every "
                f"start a {noun} collapsed onto a handful of rows. Use fewer {noun}s, or raise "
                "n_init."
            )
        what = "the noise" if self.constraints.shared_variance else " and ".join(floored)
        return [floor_warning(what, math.sqrt(self.floor_var) * self.rows.scaling.unit, remedy)]

    def _undetermined_switches(self) -> list[tuple[str, ...]]:
        """The logits of each switch whose log odds are on a bound, or on their way to infinity."""
        found = []
        for switch in zip(*self.rows.logits, strict=True):
            chosen = np.isin(self.names, switch)
            hessian = jacobian(
                lambda at: self.kernel.loglik(at)[1], self.working, np.where(chosen, 1e-5, 0.0)
            )
            information = np.linalg.eigvalsh(-hessian[np.ix_(chosen, chosen)])[0]
            is_steep = np.abs(self.working[chosen]).max() > (1 - _ON_BOUND) * MAX_LOGIT
            if is_steep or not information > _LEAST_INFORMATION:
                found.append(switch)
        return found
