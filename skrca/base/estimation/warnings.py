"""Warnings that the fits of many families give."""

from skrca.exceptions import BoundaryWarning, DataWarning
from skrca.inputs.tables.indicators import source_column
from skrca.utils.arrays import Bools
from skrca.utils.messages import DeferredWarning


def dropped_term_warnings(terms: tuple[str, ...], used: Bools) -> list[DeferredWarning]:
    """A warning that names the exogenous terms that were dropped, if any were.

    Some indicators of a category column are always redundant, so they are named only if all are.
    """
    flagged = list(zip(terms, used, strict=True))
    in_use = {source_column(term) for term, kept in flagged if kept} - {None}
    dropped = [repr(t) for t, kept in flagged if not kept and source_column(t) not in in_use]
    if not dropped:
        return []
    message = (
        f"Dropped {', '.join(dropped)} from X: constant, or collinear with earlier columns. "
        "Leave it out of X to silence this warning."
    )
    return [(DataWarning, message)]


def floor_warning(what: str, floor_sd: float, remedy: str) -> DeferredWarning:
    """A warning that a standard deviation was held at its floor."""
    return BoundaryWarning, f"The variance floor binds for {what}, at sd {floor_sd:.3g}. {remedy}"


def exact_fit_warning(floor_sd: float) -> DeferredWarning:
    """The `floor_warning` of a model that leaves no noise at all."""
    return floor_warning(
        "the noise", floor_sd, "The model fits the series exactly, so intervals may be too narrow."
    )
