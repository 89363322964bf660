"""The warnings that skrca raises.

A fit that stops at its iteration limit raises scikit-learn's own ``ConvergenceWarning``.
Errors are plain ``ValueError`` and ``TypeError``.
"""

__all__ = ["BoundaryWarning", "DataWarning", "DivergenceWarning", "SkrcaWarning"]


class SkrcaWarning(UserWarning):
    """Base class of the warnings below, for filtering them together."""


class BoundaryWarning(SkrcaWarning):
    """An estimate lies on the edge of what is allowed: a variance floor, an empty regime."""


class DataWarning(SkrcaWarning):
    """Part of the input could not be used as given: a redundant column, a failed series."""


class DivergenceWarning(SkrcaWarning):
    """The fitted model is explosive, or its forecasts run far outside the data."""
