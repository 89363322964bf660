"""The settings of a vector autoregression in regimes."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.warnings import dropped_term_warnings
from skrca.base.family import Description, Family
from skrca.inputs.design import Data
from skrca.var.likelihood import VARLikelihood
from skrca.var.parameters import Form
from skrca.var.process import VARProcess
from skrca.var.rows import VectorRows


@dataclass(frozen=True)
class VAR(Family):
    """The settings of `MarkovVARForecaster`."""

    form: Form
    n_init: int
    #: The names of the columns of y.
    columns: tuple[str, ...]

    def likelihood(self, data: Data) -> VARLikelihood:
        """The likelihood of all the columns together."""
        rows = VectorRows(data, self.layout, list(self.columns), is_centred=self.form.can_centre)
        return VARLikelihood(self.form, rows, self)

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """Adds a warning of any term of X that is dropped."""
        likelihood = self.likelihood(data)
        dropped = dropped_term_warnings(likelihood.rows.terms, likelihood.rows.used)
        return fit(likelihood, self.options, warm).with_warnings(dropped)

    def widens(self, estimate: Estimate) -> bool:
        """Draws are too rough for so many parameters: see `weighted_estimates`."""
        return False

    def weighted_estimates(self, estimate: Estimate, data: Any) -> list[tuple[Estimate, float]]:
        """Under "auto", the covariances are those of a regression's errors out of sample.

        With m coefficients for each column, and n rows, they grow by ``(n + m) / (n - m)``.
        """
        if self.options.parameter_uncertainty != "auto":
            return super().weighted_estimates(estimate, data)
        process = cast(VARProcess, estimate.process)
        is_free = [not n.startswith("noise") and n not in estimate.fixed for n in estimate.params]
        n_terms = sum(is_free) / len(self.columns)
        factor = (estimate.n_obs + n_terms) / max(estimate.n_obs - n_terms, 1)
        wider = replace(process, widening=factor)
        return [(replace(estimate, process=wider), 1.0)]

    def describe(self, estimate: Estimate) -> Description:
        """How long each regime lasts, and its share of the time."""
        if self.form.n_regimes == 1:
            return Description()
        process = cast(VARProcess, estimate.process)
        with np.errstate(divide="ignore"):
            durations = 1 / (1 - process.transition.diagonal())
        facts = {"Share of each regime": process._stationary, "Expected durations": durations}
        return Description({k: ", ".join(f"{x:.3g}" for x in v) for k, v in facts.items()})
