"""The fitted attributes and the summary that forecasters and regressors share."""

from collections.abc import Sequence
from typing import Any, Protocol

import pandas as pd

from skrca.base.family import Estimate, Family, FitStatistics
from skrca.base.summary import Summary
from skrca.base.utils.arrays import Floats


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

    def _statistics(self) -> tuple[pd.Index | None, Sequence[FitStatistics]]:
        """As `_fits`, for what needs no process. A subclass may have a quicker way."""
        keys, fits = self._fits()
        return keys, [fit.estimate for fit in fits]

    def _std_errors(self) -> list[Floats]:
        """Each fit's standard errors."""
        return [fit.std_errors for fit in self._fits()[1]]

    def _each(self, name: str) -> Any:
        keys, figures = self._statistics()
        return _by_series(keys, [getattr(own, name) for own in figures], name)

    @property
    def process_(self) -> Any:
        """The fitted process, of the differenced series if there is differencing."""
        keys, fits = self._fits()
        return _by_series(keys, [fit.estimate.process for fit in fits], "process")

    @property
    def params_(self) -> Any:
        """The estimates, by name."""
        keys, figures = self._statistics()
        return _by_parameter(keys, [own.params for own in figures], "estimate")

    @property
    def std_errors_(self) -> Any:
        """Standard errors, computed on first use. NaN for a fixed or boundary value."""
        keys, figures = self._statistics()
        pairs = zip(figures, self._std_errors(), strict=True)
        rows = [dict(zip(own.params, errors, strict=True)) for own, errors in pairs]
        return _by_parameter(keys, rows, "std_error")

    @property
    def loglik_(self) -> Any:
        """The log-likelihood at the estimates."""
        return self._each("loglik")

    @property
    def aic_(self) -> Any:
        """Akaike's criterion. Smaller is better."""
        return self._each("aic")

    @property
    def bic_(self) -> Any:
        """Schwarz's criterion. Smaller is better."""
        return self._each("bic")

    @property
    def n_obs_(self) -> Any:
        """The number of terms in the likelihood."""
        return self._each("n_obs")

    @property
    def n_params_(self) -> Any:
        """The number of free parameters."""
        return self._each("n_params")

    @property
    def converged_(self) -> Any:
        """Whether the start that won met its tolerance."""
        return self._each("converged")

    @property
    def n_iter_(self) -> Any:
        """The iterations of the start that won; 1 for a closed form."""
        return self._each("n_iter")

    def summary(self) -> Summary:
        """Estimates, standard errors, criteria and stationarity.

        Returns
        -------
        Summary
            Prints as text, and renders in a notebook. Its ``table`` is a DataFrame.
        """
        keys, _ = self._statistics()
        title = " ".join(repr(self).split()) + self._subject()
        if keys is not None:
            table = self.params_.join([self.loglik_, self.bic_, self.n_obs_, self.converged_])
            facts = {"Series": f"{len(keys):,}", "Converged": f"{self.converged_.sum():,}"}
            return Summary(title, facts, table)
        fit = self._fits()[1][0]
        family, estimate = fit.family, fit.estimate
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


def _by_series(keys: pd.Index | None, values: list[Any], name: str) -> Any:
    return values[0] if keys is None else pd.Series(values, index=keys, name=name)


def _by_parameter(keys: pd.Index | None, rows: list[dict[str, float]], name: str) -> Any:
    if keys is None:
        return pd.Series(rows[0], name=name, dtype=float)
    return pd.DataFrame(rows, index=keys)


def _stationarity(estimate: Estimate) -> str:
    try:
        if estimate.process.is_stationary():
            return "yes"
        return "in the mean, not in variance" if estimate.process.is_mean_stationary() else "no"
    except ValueError:
        return "not computed for a model this large"
