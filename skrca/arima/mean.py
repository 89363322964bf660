"""What the families with an ARIMA mean share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from skrca.arima.polynomials import Orders
from skrca.base.family import Family
from skrca.base.search_space import SearchSpace


@dataclass(frozen=True)
class ARIMAMean(Family):
    """A regression with ARIMA errors. The layout holds the differencing and ``hold_back``."""

    orders: Orders
    fit_intercept: bool

    is_regression = True

    @classmethod
    def with_means(cls, means: Sequence["ARIMAMean"], space: SearchSpace) -> list[Self]:
        """The models that a search starts from, given its best means. The last is the smallest."""
        return [
            replace(cls.simplest(mean.layout), orders=mean.orders, fit_intercept=mean.fit_intercept)
            for mean in means
        ]

    @property
    def variance_label(self) -> str:
        """What the `label` says of the variance."""
        return ""

    @property
    def label(self) -> str:
        """As in "ARIMA(1,1,0)(0,1,1)[12] with drift"."""
        layout, (p, q, P, Q) = self.layout, self.orders.counts
        label = f"ARIMA({p},{layout.d},{q})"
        label += f"({P},{layout.D},{Q})[{layout.sp}]" if self.is_seasonal else ""
        level = ("drift" if layout.n_differenced else "mean") if self.fit_intercept else ""
        traits = " and ".join(filter(None, (level, self.variance_label)))
        return f"{label} with {traits}" if traits else label

    @property
    def is_seasonal(self) -> bool:
        """Whether it has a seasonal factor or difference."""
        return bool(self.orders.P or self.layout.D or self.orders.Q)

    @property
    def arguments(self) -> dict[str, object]:
        """The orders are three arguments."""
        orders = self.orders
        order = orders.p, self.layout.d, orders.q
        return super().arguments | {"order": order, "P": orders.P, "Q": orders.Q}
