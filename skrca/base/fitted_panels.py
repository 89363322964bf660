"""A forecaster's fitted attributes, read from its panels."""

from collections.abc import Sequence

import pandas as pd

from skrca.base.adapter import SktimeAdapter
from skrca.base.arrays import Floats
from skrca.base.family import Figures
from skrca.base.fitted import Fit, FittedAttributes


class FittedPanels(FittedAttributes, SktimeAdapter):
    """There is one fit for each column of each series."""

    @property
    def failures_(self) -> pd.Series:
        """Why each series that ``set_config(on_error="skip")`` left out could not be fitted."""
        self.check_is_fitted()
        reasons = {key: why for p in self._panels.values() for key, why in p.failures.items()}
        return pd.Series(reasons, dtype=object, name="reason")

    def _fits(self) -> tuple[pd.Index | None, Sequence[Fit]]:
        return self._keys(), [t.model for panel in self._panels.values() for t in panel.tracks]

    def _figures(self) -> tuple[pd.Index | None, Sequence[Figures]]:
        return self._keys(), [own for p in self._panels.values() for own in p.tracks.figures()]

    def _std_errors(self) -> list[Floats]:
        with self._progress():
            return [own for panel in self._panels.values() for own in panel.std_errors()]

    def _keys(self) -> pd.Index | None:
        """A label for each fit: its column, its series or both. None if there is only one."""
        self.check_is_fitted()
        keys = next(iter(self._panels.values())).keys
        if len(self._panels) == 1:
            return keys
        if keys is None:
            return pd.Index(list(self._panels))
        return pd.concat(dict.fromkeys(self._panels, keys.to_series())).index

    def _subject(self) -> str:
        names = [str(column) for column in self._panels]
        return "" if names == ["0"] else f" fitted to {', '.join(names)}"
