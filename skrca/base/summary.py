"""The fitted attributes and the summary that forecasters and regressors share."""

import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from html import escape
from typing import Any, Protocol

import pandas as pd

from skrca.base.estimation.estimate import Estimate, FitStatistics
from skrca.base.family import Family, Inference
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_number


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A description of a fit, which prints as text and renders in a notebook.

    Attributes
    ----------
    title : str
    facts : dict of str to str
        Criteria, stationarity and the like.
    table : pandas.DataFrame
        The estimates.
    remarks : str
    """

    title: str
    facts: dict[str, str]
    table: pd.DataFrame
    remarks: str = ""

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        facts = "\n".join(f"{label:<{width}}  {text}" for label, text in self.facts.items())
        table = self.table.to_string(float_format=_number, na_rep="", max_rows=200)
        parts = [self.title, textwrap.fill(self.remarks, 88), facts, table]
        return "\n\n".join(part for part in parts if part)

    def __contains__(self, text: str) -> bool:
        return text in repr(self)

    def _repr_html_(self) -> str:
        facts = "".join(
            f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>"
            for label, text in self.facts.items()
        )
        table = self.table.to_html(float_format=_number, na_rep="", max_rows=200, border=0)
        heading = f"<p><strong>{escape(self.title)}</strong></p><p>{escape(self.remarks)}</p>"
        return f"<div>{heading}<table>{facts}</table>{table}</div>"


def _number(value: float) -> str:
    return f"{value:.5g}"


class Fit(Protocol):
    """One fit, of a forecaster or of a regressor."""

    @property
    def family(self) -> Family: ...  # noqa: D102
    @property
    def estimate(self) -> Estimate: ...  # noqa: D102
    @property
    def inference(self) -> Inference: ...  # noqa: D102


class FittedAttributes:
    """Attributes in the user's units. After a fit to many series, each has a row per series."""

    def _fits(self) -> tuple[pd.Index | None, Sequence[Fit]]:
        """The series' keys (None for a single series) and their fits. Raises if not fitted."""
        raise NotImplementedError

    def _as_fitted(self) -> object:
        """An estimator with the parameters that this one had at ``fit``."""
        return self

    def _subject(self) -> str:
        """What was fitted, for the summary."""
        return ""

    def _statistics(self) -> tuple[pd.Index | None, Sequence[FitStatistics]]:
        """As `_fits`, for what needs no process. A subclass may have a quicker way."""
        keys, fits = self._fits()
        return keys, [fit.estimate for fit in fits]

    def _infer(self, function: Callable[[Inference], Floats]) -> list[Floats]:
        """Apply a function to the inference of each fit."""
        return [function(fit.inference) for fit in self._fits()[1]]

    def _tables(self, arrays: list[Floats], columns: list[str] | None) -> pd.DataFrame:
        """Each fit's array, with a row for each parameter; without ``columns``, a column too."""
        keys, statistics = self._statistics()
        tables = [
            pd.DataFrame(array, list(fit.params), columns or list(fit.params))
            for array, fit in zip(arrays, statistics, strict=True)
        ]
        return tables[0] if keys is None else pd.concat(tables, keys=keys, names=keys.names)

    def _each(self, name: str) -> Any:
        keys, statistics = self._statistics()
        return by_series(keys, [getattr(fit, name) for fit in statistics], name)

    @property
    def process_(self) -> Any:
        """The fitted process, of the differenced series if there is differencing."""
        keys, fits = self._fits()
        return by_series(keys, [fit.estimate.process for fit in fits], "process")

    @property
    def params_(self) -> Any:
        """The estimates, by name."""
        keys, statistics = self._statistics()
        return _by_parameter(keys, [fit.params for fit in statistics], "estimate")

    @property
    def std_errors_(self) -> Any:
        """Standard errors, computed on first use. NaN for a fixed or boundary value."""
        keys, statistics = self._statistics()
        pairs = zip(statistics, self._infer(lambda fit: fit.covariance.std_errors), strict=True)
        rows = [dict(zip(fit.params, errors, strict=True)) for fit, errors in pairs]
        return _by_parameter(keys, rows, "std_error")

    @property
    def cov_params_(self) -> pd.DataFrame:
        """The covariance matrix of the estimates. NaN for one that has no standard error.

        After a fit to many series, their keys come first in the index.
        """
        self._statistics()
        return self._tables(self._infer(lambda fit: fit.covariance.matrix()), None)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the parameters.

        A probability's stays within 0 and 1, and a variance's above 0. A parameter that has no
        standard error has no interval.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance that an interval misses its parameter.

        Returns
        -------
        DataFrame
            With the rows of ``params_``, and the columns "lower" and "upper". After a fit to many
            series, their keys come first in the index.
        """
        alpha, _ = check_number("alpha", alpha, above=0, below=1), self._statistics()
        return self._tables(self._infer(lambda fit: fit.intervals(alpha)), ["lower", "upper"])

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
        """Whether the best start met its tolerance."""
        return self._each("converged")

    @property
    def n_iter_(self) -> Any:
        """The iterations of the best start; 1 for a closed form."""
        return self._each("n_iter")

    def summary(self) -> Summary:
        """Estimates, standard errors, 95% intervals, criteria and stationarity.

        Returns
        -------
        Summary
            Prints as text, and renders in a notebook. Its ``table`` is a DataFrame.
        """
        keys, _ = self._statistics()
        title = " ".join(repr(self._as_fitted()).split()) + self._subject()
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
        }
        with suppress(NotImplementedError):
            facts["Stationary"] = _stationarity(estimate)
        if estimate.fixed:
            facts["Fixed"] = ", ".join(estimate.fixed)
        columns = self.params_, self.std_errors_, self.conf_int().add_suffix("_95")
        table = pd.concat(columns, axis=1).assign(**description.columns)
        return Summary(title, facts | description.facts, table, description.remarks)


def by_series(keys: pd.Index | None, values: list[Any], name: str) -> Any:
    """The value of a single fit, or a Series of those of many."""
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
