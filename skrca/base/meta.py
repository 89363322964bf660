"""The base of the forecasters that take another one as an argument."""

from typing import Any

from skrca.base.family import Family
from skrca.base.forecaster import Forecaster


class MetaForecaster(Forecaster):
    """A subclass supplies `_family_with`. It has the inner forecaster's paths and seed."""

    _tags = {
        "capability:exogenous": True,
        "capability:random_state": False,
        "property:randomness": "deterministic",
    }

    def _store_inner(self, arguments: dict[str, Any]) -> None:
        """As `_store`, and take the inner forecaster's tags for X."""
        self._store(arguments)
        if isinstance(self.forecaster, Forecaster):
            self.clone_tags(
                self.forecaster, ["capability:exogenous", "capability:non_contiguous_X"]
            )

    @property
    def n_paths(self) -> int:  # type: ignore[override]
        """The inner forecaster's."""
        return self._inner.n_paths

    @property
    def random_state(self) -> Any:
        """The inner forecaster's."""
        return self._inner.random_state

    @property
    def _inner(self) -> Forecaster:
        inner = self.forecaster
        if not isinstance(inner, Forecaster):
            raise TypeError(
                "forecaster must be one of skrca's forecasters, such as ARIMAForecaster(); got "
                f"{inner!r}. For others, use sktime's TransformedTargetForecaster or "
                "ReconcilerForecaster."
            )
        if inner.get_tag("capability:multivariate") or inner._is_outermost:
            raise TypeError(f"forecaster must describe each series alone; got {inner!r}.")
        return inner

    def _family(self) -> Family:
        return self._family_with()
