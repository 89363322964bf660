"""GMTD and mixture AR as constraints on the switching engine."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skrca.inputs.design import Layout
from skrca.switching.constraints import Constraints
from skrca.switching.estimation import Switching, check_shared
from skrca.utils.checks import MAX_LAG, MAX_REGIMES, check_flag, check_integer, check_size


@dataclass(frozen=True)
class GMTD(Switching):
    """The settings of a Gaussian mixture transition distribution."""

    full_ar: bool = True
    outliers: bool = False
    random_walk: bool = False
    center: bool = True
    fit_intercept: bool = False
    markov: bool = False

    @classmethod
    def checked(cls, layout: Layout, settings: Any) -> "GMTD":
        """Validate the attributes of a forecaster or a regressor."""
        flags = "full_ar", "outliers", "random_walk", "center", "fit_intercept", "markov"
        shared = check_shared(settings)
        shared |= {flag: check_flag(flag, getattr(settings, flag)) for flag in flags}
        model = cls(layout, **shared)
        if not layout.lags and (model.random_walk or not (model.full_ar or model.outliers)):
            raise ValueError("order must name at least one lag in this form of GMTD; got none.")
        if model.fit_intercept and not model.full_ar:
            raise ValueError(
                "fit_intercept=True needs full_ar=True: the constant belongs to the full AR "
                "component. Use center=True to give the series a mean."
            )
        _check_components(len(layout.lags) + model.full_ar + model.outliers, "Lower the order.")
        return model

    @property
    def takes_weights(self) -> bool:
        """Unless a chain links the rows."""
        return not self.markov

    def constraints(self, n_exog: int) -> Constraints:
        """The full AR, then one component for each lag, then the outliers."""
        n_lags, first = len(self.layout.lags), int(self.full_ar)
        used = np.zeros((first + n_lags + self.outliers, 1 + n_lags), dtype=np.bool_)
        used[:first] = True
        used[:first, 0] = self.fit_intercept
        used[first : first + n_lags, 1:] = np.eye(n_lags)
        ones = np.zeros_like(used)
        if self.random_walk:
            ones[:first, 1] = True
            ones[first:] = used[first:]
        return Constraints(
            self.layout.lags,
            free=used & ~ones,
            fixed=ones.astype(np.float64),
            shared=np.zeros(1 + n_lags, dtype=np.bool_),
            markov=self.markov,
            unit_sum=self.random_walk and self.full_ar,
            center=self.center,
        )


@dataclass(frozen=True)
class MixtureAR(Switching):
    """The settings of a mixture autoregression."""

    orders: tuple[int, ...] = (1, 1)
    fit_intercept: bool = True

    @classmethod
    def checked(cls, layout: Layout, settings: Any) -> "MixtureAR":
        """Validate a forecaster or a regressor, whose layout has lags 1 to the largest order."""
        fit_intercept = check_flag("fit_intercept", settings.fit_intercept)
        shared, orders = check_shared(settings), check_orders(settings.orders)
        return cls(layout, orders=orders, fit_intercept=fit_intercept, **shared)

    @property
    def takes_weights(self) -> bool:
        """The rows are independent."""
        return True

    def constraints(self, n_exog: int) -> Constraints:
        """Each component is free up to its own order."""
        free = np.array([0, *self.layout.lags]) <= np.array(self.orders)[:, None]
        free[:, 0] = self.fit_intercept
        return Constraints(self.layout.lags, free, np.zeros(free.shape), np.zeros_like(free[0]))


def check_orders(orders: Any) -> tuple[int, ...]:
    """Return the components' orders."""
    if isinstance(orders, str) or not isinstance(orders, Iterable):
        raise TypeError(f"orders must list each component's order, such as (1, 1); got {orders!r}.")
    checked = tuple(check_integer("Each of orders", p, minimum=0, maximum=MAX_LAG) for p in orders)
    if not checked:
        raise ValueError("orders must list at least one component; got none.")
    _check_components(len(checked), "List fewer orders.")
    return checked


def _check_components(count: int, remedy: str) -> None:
    check_size("The number of components", count, limit=MAX_REGIMES, remedy=remedy)
