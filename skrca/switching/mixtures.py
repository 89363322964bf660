"""GMTD and mixture AR as constraints on the switching engine."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol, Self

from skrca.base.estimation.options import FitOptions
from skrca.base.search_space import SEARCH_OPTIONS, SearchSpace
from skrca.inputs.design import Design, Layout
from skrca.parts.noise import NoiseKind
from skrca.switching.constraints import Constraints
from skrca.switching.estimation import Switching, SwitchingSettings, check_shared
from skrca.utils.checks import MAX_LAG, MAX_REGIMES, check_flag, check_integer, check_size


class GMTDSettings(SwitchingSettings, Protocol):
    """The arguments of the forecaster and the regressor."""

    full_ar: bool
    outliers: bool
    random_walk: bool
    center: bool
    fit_intercept: bool
    markov: bool


@dataclass(frozen=True)
class GMTD(Switching):
    """The settings of a Gaussian mixture transition distribution."""

    full_ar: bool
    outliers: bool
    random_walk: bool
    center: bool
    fit_intercept: bool
    markov: bool

    name = "gmtd"
    meaning = "each value comes from one of several components, with no lasting regimes"

    @classmethod
    def checked(cls, layout: Layout, options: FitOptions, settings: GMTDSettings) -> "GMTD":
        """Validate the attributes of a forecaster or a regressor."""
        model = cls(
            layout,
            options,
            *check_shared(settings),
            full_ar=check_flag("full_ar", settings.full_ar),
            outliers=check_flag("outliers", settings.outliers),
            random_walk=check_flag("random_walk", settings.random_walk),
            center=check_flag("center", settings.center),
            fit_intercept=check_flag("fit_intercept", settings.fit_intercept),
            markov=check_flag("markov", settings.markov),
        )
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

    def constraints(self, design: Design) -> Constraints:
        """The full AR, one component for each lag, and the outliers. They share X's effects."""
        exog = [f"exog.{term}" for term in design.used_terms]
        lags, full = self.lag_names, [f"{lag}[0]" for lag in self.lag_names]
        table: list[list[str | float]] = []
        if self.full_ar:
            table.append(["intercept[0]" if self.fit_intercept else 0.0, *full])
        for lag in lags:
            coef = 1.0 if self.random_walk else f"{lag}[{len(table)}]"
            table.append([0.0, *(coef if other == lag else 0.0 for other in lags)])
        if self.outliers:
            table.append([0.0] * (1 + len(lags)))
        return Constraints(
            self.layout.lags,
            [row + exog for row in table],
            self.noise,
            markov=self.markov,
            unit_sum=full if self.random_walk and self.full_ar else (),
            center=self.center,
        )

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """One component for each lag."""
        return cls(layout, SEARCH_OPTIONS, NoiseKind.NORMAL, None, 8, *6 * [False])

    @classmethod
    def starting_models(cls, layout: Layout, space: SearchSpace) -> list[Self]:
        """Orders 1 to 3, and without differences the random-walk form."""
        first, second, third = (
            replace(
                cls.simplest(replace(layout, lags=lags, exog_lags=space.exog_lags)),
                full_ar=len(lags) < 3,
                center=not layout.n_differenced,
            )
            for lags in ((1,), (1, 2), (1, 2, 3))
        )
        walks = [] if layout.n_differenced else [replace(second, random_walk=True)]
        return [first, second, third, *walks]

    def neighbours(self, space: SearchSpace) -> list[Self]:
        """Also with one component or the centre more or fewer."""
        return self._toggled("full_ar", "outliers", "center") + super().neighbours(space)

    def is_within(self, space: SearchSpace) -> bool:
        """It has two components or more."""
        n_lags = len(self.layout.lags)
        is_valid = n_lags + self.full_ar + self.outliers > 1 and (
            n_lags > 0 or not self.random_walk
        )
        return is_valid and space.allows(self.layout, has_constant=self.center)

    @property
    def differences(self) -> str:
        """The random-walk form needs none."""
        return "It treats the series as a random walk." if self.random_walk else super().differences


@dataclass(frozen=True)
class MixtureAR(Switching):
    """The settings of a mixture autoregression, whose layout has lags 1 to the largest order."""

    orders: tuple[int, ...]
    fit_intercept: bool

    @property
    def takes_weights(self) -> bool:
        """The rows are independent."""
        return True

    def constraints(self, design: Design) -> Constraints:
        """Each component is free up to its own order. They share the effects of X."""
        table: list[list[str | float]] = []
        for k, order in enumerate(self.orders):
            lags = (f"{lag}[{k}]" if j < order else 0.0 for j, lag in enumerate(self.lag_names))
            table.append([f"intercept[{k}]" if self.fit_intercept else 0.0, *lags])
        exog = [f"exog.{term}" for term in design.used_terms]
        return Constraints(self.layout.lags, [row + exog for row in table], self.noise)


def check_orders(orders: Iterable[int]) -> tuple[int, ...]:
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
