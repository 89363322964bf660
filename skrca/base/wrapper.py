"""A family that fits another to a changed series, and changes its process back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Family
from skrca.base.processes.process import Member, Process
from skrca.inputs.design import Data, Layout
from skrca.utils.arrays import Floats


@dataclass(frozen=True)
class Wrapper(Family, ABC):
    """A subclass supplies `fit` and the three methods that follow. The layout is the inner one."""

    inner: Family

    @abstractmethod
    def inner_estimate(self, estimate: Estimate) -> Estimate:
        """The fit of the inner family."""

    @abstractmethod
    def inner_data(self, estimate: Estimate, data: Data) -> Data:
        """The series that the inner family was fitted to."""

    @abstractmethod
    def wrap(self, estimate: Estimate, process: Process[Any, Any]) -> Process[Any, Any]:
        """A process of that series, as one of the user's."""

    @property
    def follows_calendar(self) -> bool:
        return self.inner.follows_calendar

    def process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        return self.wrap(estimate, self.inner.process(*self._inner_fit(estimate, data)))

    def averaged_process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        return self.wrap(estimate, self.inner.averaged_process(*self._inner_fit(estimate, data)))

    def members(self, estimate: Estimate, data: Data) -> list[Member]:
        members = self.inner.members(*self._inner_fit(estimate, data))
        return [Member(self.wrap(estimate, process), weight) for process, weight in members]

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        return self.inner.estimate_covariance(*self._inner_fit(estimate, data))

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        return self.inner.conf_int(*self._inner_fit(estimate, data), std_errors, alpha)

    def fitted_layout(self, estimate: Estimate) -> Layout:
        return self.inner.fitted_layout(self.inner_estimate(estimate))

    def _inner_fit(self, estimate: Estimate, data: Data) -> tuple[Estimate, Data]:
        return self.inner_estimate(estimate), self.inner_data(estimate, data)
