"""The compiled kernels of skrca. Nothing here is public."""

from collections.abc import Callable

import numpy
from numpy.typing import NDArray


def uses_avx2() -> bool: ...

def typical_size(values: NDArray[numpy.float64]) -> float:
    """
    The geometric mean of the magnitudes that are neither zero nor NaN; else 1.
    """

def rounding_floor(values: NDArray[numpy.float64]) -> float:
    """
    The smallest standard deviation that is more than the values' rounding error.
    """

def vector_exp(values: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def sum_of_logs(values: NDArray[numpy.float64]) -> float: ...

def solve_semidefinite(matrix: NDArray[numpy.float64], vector: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

class Coordinates:
    def __init__(self, fixed: NDArray[numpy.float64], blocks: list[tuple[int, NDArray[numpy.int64], float, float, bool]]) -> None: ...

    @property
    def size(self) -> int: ...

    def to_params(self, point: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
        """NaN at an infeasible point."""

    def to_point(self, params: NDArray[numpy.float64], margin: float = 0.0) -> NDArray[numpy.float64]: ...

    def pull_back(self, point: NDArray[numpy.float64], by_params: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

class Objective:
    @property
    def size(self) -> int: ...

    def evaluate(self, point: NDArray[numpy.float64]) -> tuple[float, NDArray[numpy.float64]]:
        """The value and the gradient."""

    def maximise(self, starts: NDArray[numpy.float64], stopping: tuple[int, float]) -> tuple[NDArray[numpy.float64], float, float, bool, int]: ...

class Likelihood(Objective):
    @property
    def coordinates(self) -> Coordinates: ...

    def loglik(self, params: NDArray[numpy.float64]) -> tuple[float, NDArray[numpy.float64]]:
        """The log-likelihood, and its derivatives by the parameters."""

class PythonObjective(Objective):
    def __init__(self, size: int, function: Callable[[NDArray[numpy.float64]], float]) -> None: ...

def beats(run: tuple[NDArray[numpy.float64], float, float, bool, int], other: tuple[NDArray[numpy.float64], float, float, bool, int]) -> bool:
    """Whether a run is better than another by more than rounding error."""

def condense(weights: NDArray[numpy.float64], means: NDArray[numpy.float64], variances: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def normal_quantiles(mixture: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], levels: NDArray[numpy.float64], scores: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def normal_mean_gap(first: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], second: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], same: bool) -> NDArray[numpy.float64]: ...

def run_filter(system: tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], tuple[NDArray[numpy.float64], NDArray[numpy.float64]], tuple[float], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64]]], state: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], values: NDArray[numpy.float64], inputs: tuple[NDArray[numpy.float64], NDArray[numpy.float64]], first_informative: int, exact_gaps: bool, record: bool) -> tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], float, tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]]]: ...

def filter_each_row(system: tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], tuple[NDArray[numpy.float64], NDArray[numpy.float64]], tuple[float], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64]]], rows: NDArray[numpy.float64], exog_columns: NDArray[numpy.int64]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]]: ...

def step_paths(system: tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], tuple[NDArray[numpy.float64], NDArray[numpy.float64]], tuple[float], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64]]], paths: tuple[NDArray[numpy.int64], NDArray[numpy.float64]], shocks: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], inputs: tuple[NDArray[numpy.float64], NDArray[numpy.float64]]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], tuple[NDArray[numpy.int64], NDArray[numpy.float64]]]: ...

def extrapolate(values: NDArray[numpy.float64], bounds: NDArray[numpy.int64], intercept: NDArray[numpy.float64], coef: NDArray[numpy.float64], steps: NDArray[numpy.int64], schedule: NDArray[numpy.int64]) -> NDArray[numpy.float64]: ...

def durbin_levinson(covariances: NDArray[numpy.float64]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], float]: ...

def partials_to_coef(partials: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
    """An autoregression's coefficients, from its partial autocorrelations."""

def coef_to_partials(coef: NDArray[numpy.float64], largest: float) -> NDArray[numpy.float64]:
    """
    An autoregression's partial autocorrelations, each held within ``largest``.
    """

def smoothing_filter(params: NDArray[numpy.float64], state: NDArray[numpy.float64], cov: NDArray[numpy.float64], values: NDArray[numpy.float64]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]:
    """The last state and its covariance, and each row's mean and variance."""

class SmoothingProfile(Likelihood):
    def __init__(self, coordinates: Coordinates, values: NDArray[numpy.float64], period: int, has_trend: bool, floor_var: float) -> None: ...

    def initial_state(self, params: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...
