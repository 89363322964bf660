"""The compiled kernels of skrca. Nothing here is public."""

from collections.abc import Callable

import numpy
from numpy.typing import NDArray


def vector_bits() -> int: ...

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

class Likelihood:
    def loglik(self, params: NDArray[numpy.float64]) -> tuple[float, NDArray[numpy.float64]]:
        """The log-likelihood, and its derivatives by the parameters."""

    def set_prior(self, dynamics: tuple[int, int, int, NDArray[numpy.float64], NDArray[numpy.int64], NDArray[numpy.float64], float], limits: NDArray[numpy.float64]) -> None: ...

    def prior_penalty(self, params: NDArray[numpy.float64]) -> float: ...

def log_growths(dynamics: tuple[int, int, int, NDArray[numpy.float64], NDArray[numpy.int64], NDArray[numpy.float64], float], params: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
    """For each row of parameters: see prior.hpp."""

TOLERATED_GROWTH: float = 4.0

class PythonLikelihood(Likelihood):
    def __init__(self, n_params: int, function: Callable[[NDArray[numpy.float64]], tuple[float, NDArray[numpy.float64]]]) -> None: ...

class CoordinateObjective(Objective):
    def __init__(self, likelihood: Likelihood, coordinates: Coordinates, offsets: list[tuple[int, NDArray[numpy.float64]]]) -> None: ...

    def params(self, point: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
        """NaN at an infeasible point."""

    def value(self, point: NDArray[numpy.float64]) -> float: ...

    def values(self, points: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def beats(run: tuple[NDArray[numpy.float64], float, float, bool, int], other: tuple[NDArray[numpy.float64], float, float, bool, int]) -> bool:
    """Whether a run is better than another by more than rounding error."""

def chain_posterior(chain: tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64]], log_densities: NDArray[numpy.float64], varying: NDArray[numpy.float64]) -> tuple[float, NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]:
    """
    The log-likelihood, the filtered and smoothed probabilities, and its slopes.
    """

def noise_loglik(shape: NDArray[numpy.float64], errors: NDArray[numpy.float64], variances: NDArray[numpy.float64], weights: NDArray[numpy.float64]) -> tuple[float, NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]:
    """
    The weighted sum of the log densities, and its slopes by the errors, the variances and the shape.
    """

def chain_viterbi(chain: tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64]], log_densities: NDArray[numpy.float64], varying: NDArray[numpy.float64]) -> NDArray[numpy.int64]:
    """The most likely sequence of states."""

def chain_stationary(transition: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
    """
    The stationary distribution of a chain in which every state leads to state 0.
    """

def condense(weights: NDArray[numpy.float64], means: NDArray[numpy.float64], variances: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def normal_quantiles(mixture: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], levels: NDArray[numpy.float64], scores: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def normal_mean_gap(first: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], second: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], same: bool) -> NDArray[numpy.float64]: ...

def run_filter(system: tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], tuple[float, float], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]], state: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], values: NDArray[numpy.float64], inputs: tuple[NDArray[numpy.float64], NDArray[numpy.float64]], first_informative: int, exact_gaps: bool, record: bool) -> tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], float, tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]]]: ...

def filter_each_row(system: tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], tuple[float, float], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]], rows: NDArray[numpy.float64], exog_columns: NDArray[numpy.int64], exog_moments: NDArray[numpy.float64]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]]: ...

def driven_transitions(system: tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], tuple[float, float], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]], rows: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
    """
    The probabilities (n, K * J) of the transitions into each exogenous row.
    """

def step_paths(system: tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], tuple[float, float], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]], paths: tuple[NDArray[numpy.int64], NDArray[numpy.float64]], shocks: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], inputs: tuple[NDArray[numpy.float64], NDArray[numpy.float64]]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], tuple[NDArray[numpy.int64], NDArray[numpy.float64]]]: ...

def extrapolate(values: NDArray[numpy.float64], bounds: NDArray[numpy.int64], intercept: NDArray[numpy.float64], coef: NDArray[numpy.float64], shifts: NDArray[numpy.float64], steps: NDArray[numpy.int64], schedule: NDArray[numpy.int64]) -> NDArray[numpy.float64]: ...

def durbin_levinson(covariances: NDArray[numpy.float64]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], float]: ...

def partials_to_coef(partials: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
    """An autoregression's coefficients, from its partial autocorrelations."""

def coef_to_partials(coef: NDArray[numpy.float64], largest: float) -> NDArray[numpy.float64]:
    """
    An autoregression's partial autocorrelations, each held within ``largest``.
    """

class ArimaLikelihood(Likelihood):
    def __init__(self, sample: tuple[NDArray[numpy.float64], NDArray[numpy.float64], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.bool_], int], bool, bool, float], orders: tuple[NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], int], n_shapes: int) -> None: ...

    def standardised(self, params: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
        """
        The standardised innovations of the regressors, and then of the errors.
        """

def arima_fit(sample: tuple[NDArray[numpy.float64], NDArray[numpy.float64], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.bool_], int], bool, bool, float], orders: tuple[NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], int], start: NDArray[numpy.float64], effort: tuple[int, tuple[int, float]]) -> tuple[NDArray[numpy.float64], float, bool, int, NDArray[numpy.float64]]: ...

def arima_fit_batch(batch: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.int64], int], orders: tuple[NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], int], has_intercept: bool, effort: tuple[int, tuple[int, float]], max_rows: int) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.float64]]: ...

ARIMA_RADIUS: float = 0.9999999

ARIMA_MAX_VARIANCE: float = 10000000000.0

def arima_polynomials(orders: tuple[NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], int], coef: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
    """For each row, the whole AR coefficients and then the whole MA ones."""

def arima_stationary_cov(ar: NDArray[numpy.float64], shock: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
    """
    The state's covariance under unit noise, and then a row and a column of zeros.
    """

def arima_autocovariance(centred: NDArray[numpy.float64], n_lags: int) -> NDArray[numpy.float64]: ...

def robust_deviation(errors: NDArray[numpy.float64], floor: float) -> float:
    """A standard deviation from the upper quartile of the errors' sizes."""

def student_loglik(errors: NDArray[numpy.float64], floor: float) -> float:
    """
    The best Student t log-likelihood of some errors, less a constant for each.
    """

def demand_filter(params: NDArray[numpy.float64], is_count: bool, state: NDArray[numpy.float64], values: NDArray[numpy.float64], factors: NDArray[numpy.float64]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]:
    """
    The last state, and each row's chance and its size's mean and dispersion.
    """

class DemandKernel(Likelihood):
    def __init__(self, is_count: bool, values: NDArray[numpy.float64], factors: NDArray[numpy.float64], unit: float, powers: NDArray[numpy.float64]) -> None: ...

    def log_prior(self, params: NDArray[numpy.float64]) -> float: ...

def smooth_by_position(table: NDArray[numpy.float64], values: NDArray[numpy.float64], previous: NDArray[numpy.int64], rates: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
    """A table of smoothed values, and its updates."""

def mtd_log_densities(kind: int, values: NDArray[numpy.float64], means: NDArray[numpy.float64], dispersions: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def weibull_shape(dispersion: float) -> float: ...

def long_memory_weights(lags: NDArray[numpy.int64], memory: float) -> NDArray[numpy.float64]: ...

class MTDKernel(Likelihood):
    def __init__(self, rows: tuple[NDArray[numpy.int64], NDArray[numpy.float64]], pairs: NDArray[numpy.float64], exog: NDArray[numpy.float64], components: tuple[int, NDArray[numpy.int64], float, float, float, float, NDArray[numpy.int64]]) -> None: ...

class CategoricalKernel(Likelihood):
    def __init__(self, rows: tuple[NDArray[numpy.int64], NDArray[numpy.float64]], n_pairs: int) -> None: ...

class DiagonalObjective(CoordinateObjective):
    def __init__(self, likelihood: Likelihood, coordinates: Coordinates, curvature: NDArray[numpy.float64]) -> None: ...

def rca_fit_independent(design: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], float], has_intercept: bool, random: bool, stopping: tuple[int, float]) -> tuple[NDArray[numpy.float64], float, float, bool, int]: ...

def rca_fit_batch(batch: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.int64], int], lags: NDArray[numpy.int64], has_intercept: bool, random: bool, stopping: tuple[int, float]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.float64]]: ...

class RegressionLikelihood(Likelihood):
    def terms(self, params: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

    def profile(self, params: NDArray[numpy.float64]) -> tuple[NDArray[numpy.float64], float, float, bool, int]: ...

    def penalty(self, params: NDArray[numpy.float64]) -> float: ...

class RcaLikelihood(RegressionLikelihood):
    def __init__(self, sample: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_], NDArray[numpy.float64], float, bool, bool], n_errors: int, n_shapes: int) -> None: ...

class RcaGibbs:
    def __init__(self, terms: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], int, float], points: NDArray[numpy.float64], params: NDArray[numpy.float64], seeds: NDArray[numpy.int64]) -> None: ...

    def advance(self, moves: tuple[NDArray[numpy.float64], NDArray[numpy.float64], int, float], n_sweeps: int) -> tuple[NDArray[numpy.float64], int]: ...

RCA_LANES: int = 16

RCA_NEAR_FLOOR: float = 1.001

def drift_filter(model: tuple[float, NDArray[numpy.float64], NDArray[numpy.float64], float, float, NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_]], state: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], values: NDArray[numpy.float64], effects: NDArray[numpy.float64], usable: NDArray[numpy.bool_], with_path: bool) -> tuple[tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_], NDArray[numpy.float64]]: ...

class DriftLikelihood(RegressionLikelihood):
    def __init__(self, sample: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.bool_], NDArray[numpy.float64], float, bool, bool], lags: NDArray[numpy.float64], scales: NDArray[numpy.float64], persistence: float, n_shapes: int) -> None: ...

def smoothing_filter(weights: NDArray[numpy.float64], state: NDArray[numpy.float64], cov: NDArray[numpy.float64], values: NDArray[numpy.float64]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]:
    """The last state and its covariance, and each row's mean and variance."""

class SmoothingKernel(Likelihood):
    def __init__(self, values: NDArray[numpy.float64], exog: NDArray[numpy.float64], present: NDArray[numpy.int64], directions: NDArray[numpy.float64], n_shapes: int, max_growth: float) -> None: ...

class SmoothingProfile(Likelihood):
    def __init__(self, full: SmoothingKernel, floor_var: float) -> None: ...

    def concentrate(self, weights: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def switching_usual_size(values: NDArray[numpy.float64], negligible: float) -> float: ...

def switching_floor_sd(series: NDArray[numpy.float64], resolution: float, noise_sd: float, rounding: float) -> float: ...

SWITCHING_NARROW: float = 0.3

SWITCHING_MAX_LOGIT: float = 30.0

class MovingAverageLikelihood(Likelihood):
    def __init__(self, rows: NDArray[numpy.float64], model: tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], int, int, int, int, bool, bool, bool, NDArray[numpy.bool_], float, float, float, NDArray[numpy.float64]], order: int, switches: bool) -> None: ...

class SwitchingLikelihood(Likelihood):
    def __init__(self, rows: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], model: tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], int, int, int, int, bool, bool, bool, NDArray[numpy.bool_], float, float, float, NDArray[numpy.float64]]) -> None: ...

    def occupancy(self, params: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
        """The expected number of rows in each regime."""

    def search(self, coordinates: Coordinates, positions: NDArray[numpy.int64], offsets: NDArray[numpy.float64], n_starts: int, stopping: tuple[int, float], seed: int, given: NDArray[numpy.float64]) -> tuple[NDArray[numpy.float64], float, float, bool, int]: ...

def running_squares(rows: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def volatility_transition(persistence: float) -> NDArray[numpy.float64]:
    """The transition matrix of the volatility states."""

def volatility_log_prior(params: NDArray[numpy.float64]) -> float: ...

class VolatilityLikelihood(ArimaLikelihood):
    def __init__(self, sample: tuple[NDArray[numpy.float64], NDArray[numpy.float64], tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.bool_], int], bool, bool, float], orders: tuple[NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], int], floor_var: float, n_shapes: int) -> None: ...

class VarianceRecursion:
    @property
    def state_size(self) -> int: ...

class PowerRecursion(VarianceRecursion):
    def __init__(self, n_alphas: int, n_betas: int, asymmetric: bool, power: int) -> None: ...

class ExponentialRecursion(VarianceRecursion):
    def __init__(self, n_alphas: int, n_betas: int, asymmetric: bool) -> None: ...

LARGEST_SCORE: float = 10.0

class GarchLikelihood(Likelihood):
    def __init__(self, recursion: VarianceRecursion, sample: tuple[tuple[NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], NDArray[numpy.int64], int], NDArray[numpy.float64], bool, NDArray[numpy.float64], NDArray[numpy.float64], int], known: NDArray[numpy.bool_], counted: NDArray[numpy.bool_], n_regimes: int, n_shapes: int) -> None: ...

    def hold_signs(self, params: NDArray[numpy.float64]) -> None: ...

def garch_mean(arma: tuple[NDArray[numpy.float64], NDArray[numpy.float64], float], state: NDArray[numpy.float64], values: NDArray[numpy.float64], first: int) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]:
    """The forecasts, the errors and the state after them."""

def garch_uncertainty(arma: tuple[NDArray[numpy.float64], NDArray[numpy.float64], float], cov: NDArray[numpy.float64], noise_variances: NDArray[numpy.float64], missing: NDArray[numpy.bool_], settled: NDArray[numpy.bool_]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64]]:
    """
    What missing values add to each forecast's variance, and the covariance after.
    """

def garch_start(recursion: VarianceRecursion, params: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], errors: NDArray[numpy.float64]) -> NDArray[numpy.float64]: ...

def garch_variances(recursion: VarianceRecursion, params: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], state: tuple[NDArray[numpy.float64], NDArray[numpy.float64], int], errors: NDArray[numpy.float64], known: NDArray[numpy.bool_], counted: NDArray[numpy.bool_]) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]: ...

def garch_paths(recursion: VarianceRecursion, params: tuple[NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]], arma: tuple[NDArray[numpy.float64], NDArray[numpy.float64], float], paths: tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64]], noise: NDArray[numpy.float64], uniforms: NDArray[numpy.float64]) -> tuple[tuple[NDArray[numpy.int64], NDArray[numpy.float64], NDArray[numpy.float64]], NDArray[numpy.float64], NDArray[numpy.float64], NDArray[numpy.float64]]: ...
