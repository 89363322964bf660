"""The fitted attributes and the summary that forecasters and regressors share."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import pandas as pd

from skrca.base.arrays import Floats
from skrca.base.family import Estimate, Family
from skrca.base.summary import Summary


class Fit(Protocol):
    """One fit, as either face holds it."""

    @property
    def family(self) -> Family: ...  # noqa: D102
    @property
    def estimate(self) -> Estimate: ...  # noqa: D102
    @property
    def std_errors(self) -> Floats: ...  # noqa: D102


class FittedAttributes:
    """Attributes in the user's units. After a fit to many series, each has a row per series."""

    def _fits(self) -> tuple[pd.Index | None, Sequence[Fit]]:
        """The series' keys (None for a single series) and their fits. Raises if not fitted."""
        raise NotImplementedError

    def _subject(self) -> str:
        """What was fitted, for the summary."""
        return ""

    def _each(self, get: Callable[[Estimate], Any], name: str) -> Any:
        keys, fits = self._fits()
        values = [get(fit.estimate) for fit in fits]
        return values[0] if keys is None else pd.Series(values, index=keys, name=name)

    def _by_parameter(self, get: Callable[[Fit], dict[str, float]], name: str) -> Any:
        keys, fits = self._fits()
        if keys is None:
            return pd.Series(get(fits[0]), name=name, dtype=float)
        return pd.DataFrame([get(fit) for fit in fits], index=keys)

    @property
    def process_(self) -> Any:
        """The fitted process, of the differenced series if there is differencing."""
        return self._each(lambda estimate: estimate.process, "process")

    @property
    def params_(self) -> Any:
        """The estimates, by name."""
        return self._by_parameter(lambda fit: fit.estimate.params, "estimate")

    @property
    def std_errors_(self) -> Any:
        """Standard errors, computed on first use. NaN for a fixed or boundary value."""
        return self._by_parameter(
            lambda fit: dict(zip(fit.estimate.params, fit.std_errors, strict=True)), "std_error"
        )

    @property
    def loglik_(self) -> Any:
        """The log-likelihood at the estimates."""
        return self._each(lambda estimate: estimate.loglik, "loglik")

    @property
    def aic_(self) -> Any:
        """Akaike's criterion. Smaller is better."""
        return self._each(lambda estimate: estimate.aic, "aic")

    @property
    def bic_(self) -> Any:
        """Schwarz's criterion. Smaller is better."""
        return self._each(lambda estimate: estimate.bic, "bic")

    @property
    def n_obs_(self) -> Any:
        """The number of terms in the likelihood."""
        return self._each(lambda estimate: estimate.n_obs, "n_obs")

    @property
    def n_params_(self) -> Any:
        """The number of free parameters."""
        return self._each(lambda estimate: estimate.n_params, "n_params")

    @property
    def converged_(self) -> Any:
        """Whether the start that won met its tolerance."""
        return self._each(lambda estimate: estimate.converged, "converged")

    def summary(self) -> Summary:
        """Estimates, standard errors, criteria and stationarity.

        Returns
        -------
        Summary
            Prints as text, and renders in a notebook. Its ``table`` is a DataFrame.
        """
        keys, fits = self._fits()
        title = " ".join(repr(self).split()) + self._subject()
        if keys is not None:
            table = self.params_.join([self.loglik_, self.bic_, self.n_obs_, self.converged_])
            facts = {"Series": f"{len(keys):,}", "Converged": f"{self.converged_.sum():,}"}
            return Summary(title, facts, table)
        family, estimate = fits[0].family, fits[0].estimate
        description = family.describe(estimate)
        facts = {
            "Observations": f"{estimate.n_obs:,}",
            "Parameters": str(estimate.n_params),
            "Log-likelihood": f"{estimate.loglik:.3f}",
            "AIC": f"{estimate.aic:.3f}",
            "BIC": f"{estimate.bic:.3f}",
            "Converged": "yes" if estimate.converged else "no",
            "Stationary": _stationarity(estimate),
        }
        table = pd.concat([self.params_, self.std_errors_], axis=1).assign(**description.columns)
        return Summary(title, facts | description.facts, table, description.remarks)


def _stationarity(estimate: Estimate) -> str:
    try:
        if estimate.process.is_stationary():
            return "yes"
        return "in the mean, not in variance" if estimate.process.is_mean_stationary() else "no"
    except ValueError:
        return "not computed for a model this large"
