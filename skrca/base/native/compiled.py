"""How kernels are compiled, and the elementary functions that they share.

Kernels are written as plain loops. Array expressions and ``np.linalg`` each add seconds to a
first-ever fit, and loops over contiguous rows are what the compiler turns into vector code.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from skrca.base.utils.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

LOG_2PI = math.log(2 * math.pi)


def _compiler(**options: Any) -> Callable[[Function], Function]:
    settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options

    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # no writable cache folder: compile in each process instead
            return cast(Function, numba.njit(**settings)(function))

    return compile_lazily


# No flag below lets the compiler assume that values are finite, so NaN keeps its meaning.
#: A function that Python calls.
kernel = _compiler(fastmath={"contract"})
#: A function that only kernels call. It compiles faster, and Python must never call it.
subroutine = _compiler(fastmath={"contract"}, no_cpython_wrapper=True)
#: A subroutine whose sums may be reordered, which is what lets them be vectorised.
reduction = _compiler(fastmath={"contract", "reassoc"}, no_cpython_wrapper=True)
#: A subroutine that allocates nothing. It keeps no reference counts on the arrays it handles,
#: which makes it much quicker to compile and to call.
lean = _compiler(fastmath={"contract"}, no_cpython_wrapper=True, _nrt=False)
#: A kernel that allocates nothing and returns no array, with the same gains.
lean_kernel = _compiler(fastmath={"contract"}, _nrt=False)
#: A function pasted into its callers: to specialise it, or because it takes a function.
inlined = _compiler(inline="always")


def _reinterpret(source: Any, target: Any) -> Callable[[Any], Any]:
    def definition(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(definition)


float_to_bits = _reinterpret(numba.float64, numba.int64)
bits_to_float = _reinterpret(numba.int64, numba.float64)


def _hint(*attributes: str) -> Callable[[], None]:
    def definition(_: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            for attribute in attributes:
                builder.function.attributes.add(attribute)
            return context.get_dummy_value()

        return numba.none(), emit

    return intrinsic(definition)


#: Call this first in a compiled function that has no long loop of its own. Unrolling and
#: vectorising would only slow it, and each caller would spend seconds optimising it again.
keep_compact = _hint("optsize", "noinline")
#: Call this first in one that has, so that its vector code is not copied into every caller.
keep_apart = _hint("noinline")
#: Call this first in one that must become part of its caller's loop.
merge_into_caller = _hint("optsize", "alwaysinline")

_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, 0, -1))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@subroutine
def vector_exp(value: float) -> float:
    """The exponential of a value in [-700, 700] to within 2 ulp, for loops that must vectorise."""
    merge_into_caller()
    shifted = value * 1.4426950408889634 + _ROUNDER
    twos = shifted - _ROUNDER
    rest = (value - twos * 6.93147180369123816490e-01) - twos * 1.90821492927058770002e-10
    square, even, odd = rest * rest, _TAYLOR[0], _TAYLOR[1]
    for term in range(2, 12, 2):  # two short chains, which the processor works on at once
        even, odd = even * square + _TAYLOR[term], odd * square + _TAYLOR[term + 1]
    series = 1.0 + rest * (odd + rest * even)
    return series * bits_to_float((float_to_bits(shifted) + 1023) << 52)


@reduction
def sum_of_logs(values: Floats) -> float:
    """Sum the logarithms of positive normal numbers, with one ``log`` call per 512 values."""
    keep_apart()
    total = 0.0
    for start in range(0, values.size, 512):
        block = values[start : start + 512]
        mantissas = 1.0
        exponents = 0
        for i in range(block.size):
            bits = float_to_bits(block[i])
            exponents += (bits >> 52) - 1023
            mantissas *= bits_to_float((bits & 0xFFFFFFFFFFFFF) | 0x3FF0000000000000)
        total += math.log(mantissas) + exponents * 0.6931471805599453
    return total


@reduction
def dot(first: Floats, second: Floats) -> float:
    """Inner product of two vectors."""
    keep_apart()
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@reduction
def weighted_dot(weights: Floats, first: Floats, second: Floats) -> float:
    """Inner product of two vectors under diagonal weights."""
    keep_apart()
    total = 0.0
    for i in range(weights.size):
        total += weights[i] * first[i] * second[i]
    return total


@subroutine
def add_scaled(total: Floats, factor: float, values: Floats) -> None:
    """Add ``factor * values`` to ``total``."""
    keep_apart()
    for i in range(total.size):
        total[i] += factor * values[i]


@subroutine
def assign(target: Floats, source: Floats) -> None:
    """Copy a vector. Slice assignment does the same, but takes seconds to compile."""
    keep_apart()
    for i in range(target.size):
        target[i] = source[i]


@subroutine
def factorise(matrix: Floats) -> bool:
    """Overwrite the lower triangle of a symmetric matrix with its Cholesky factor.

    A column that depends on earlier ones gets a zero pivot, and `solve_factorised` then gives
    it a zero coefficient. Returns False if the matrix is clearly indefinite.
    """
    keep_compact()
    size = matrix.shape[0]
    semidefinite = True
    for j in range(size):
        pivot = matrix[j, j]
        negligible = 1e-13 * abs(pivot)
        for k in range(j):
            pivot -= matrix[j, k] ** 2
        semidefinite &= pivot >= -negligible
        root = math.sqrt(pivot) if pivot > negligible else 0.0
        matrix[j, j] = root
        for i in range(j + 1, size):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = entry / root if root > 0 else 0.0
    return semidefinite


@subroutine
def solve_factorised(factor: Floats, vector: Floats) -> None:
    """Overwrite ``vector`` with the solution of a system that `factorise` has prepared."""
    keep_compact()
    size = vector.size
    for i in range(size):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] = vector[i] / factor[i, i] if factor[i, i] > 0 else 0.0
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] = vector[i] / factor[i, i] if factor[i, i] > 0 else 0.0
