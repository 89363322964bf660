"""Recognise the indicators of a category column by their names, such as ``weekday=Mon``."""

import numpy as np

from skrca.utils.arrays import Floats


def source_column(term: str) -> str | None:
    """The column that a term encodes, if it is named like an indicator or a lag of one."""
    name, sign, _ = term.partition("=")
    return name if sign else None


def source_names(names: list[str]) -> list[str]:
    """Some names of columns, with the indicators of each category column replaced by its name."""
    return list(dict.fromkeys(source_column(name) or name for name in names))


def indicator_columns(names: tuple[str, ...], values: Floats) -> list[int]:
    """The columns that are named like indicators, and sum to one with the others of their set."""
    sets: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        if (source := source_column(name)) is not None:
            sets.setdefault(source, []).append(position)
    return [
        position
        for positions in sets.values()
        if not (np.abs(values[:, positions].sum(axis=1) - 1) > 0).any()
        for position in positions
    ]
