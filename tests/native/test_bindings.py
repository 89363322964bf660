"""No argument makes a binding crash or hang: each gives an exception or an answer.

Recorded calls are repeated with one argument spoilt. Under the sanitizers, a read out of bounds
or undefined behaviour ends the process.
"""

import contextlib
import signal

import numpy as np
import pytest

from skrca import _core
from skrca.parts.parameters import Parameters, real
from tests.native.recording import bindings, record

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")

ORDINARY = (ValueError, TypeError, MemoryError, TimeoutError)
INTEGERS = [-(2**63), -1, 0, 1, 7, 10**6, 2**31, 2**63 - 1]
FLOATS = [np.nan, np.inf, -np.inf, 0.0, -1.0, 1e308, 5e-324]


@pytest.fixture(scope="module")
def recorded():
    return record()


@contextlib.contextmanager
def stopped_after(seconds):
    """A valid request may be very long. It must then hear a signal, as it would hear Ctrl-C."""

    def stop(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def spoilt_arrays(array, rng):
    for axis, size in enumerate(array.shape):
        yield array.take([], axis)
        yield array.take(range(size - 1), axis)
        yield np.insert(array, [size] * 3, 0, axis)
        huge = [2**40 if own == axis else 0 for own in range(array.ndim)]
        yield np.empty(huge, array.dtype) if array.ndim > 1 else array[None]
    if array.dtype == np.bool_:
        yield from (~array, np.ones_like(array), np.zeros_like(array))
        return
    for value in INTEGERS if array.dtype.kind == "i" else FLOATS:
        yield np.full_like(array, value)
        if array.size:
            one = array.copy()
            one.flat[rng.integers(array.size)] = value
            yield one


def spoilt(value, rng):
    """Versions of a value that differ from it in one place."""
    if isinstance(value, tuple | list):
        yield value[:-1]
        for place, item in enumerate(value):
            for changed in spoilt(item, rng):
                yield type(value)([*value[:place], changed, *value[place + 1 :]])
    elif isinstance(value, np.ndarray):
        yield from spoilt_arrays(value, rng)
        yield None
    elif isinstance(value, bool):
        yield not value
    elif isinstance(value, int | float):
        yield from INTEGERS if isinstance(value, int) else FLOATS


def strided(value):
    if isinstance(value, tuple | list):
        return type(value)(map(strided, value))
    return np.repeat(value, 2, axis=-1)[..., ::2] if isinstance(value, np.ndarray) else value


def attempt(function, arguments):
    with contextlib.suppress(*ORDINARY), stopped_after(0.05):
        return function(*arguments)
    return None


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from Python objectives at absurd points
@pytest.mark.parametrize("name", bindings())
def test_spoilt_arguments_give_an_exception_or_an_answer(name, recorded):
    (calls, on_objects), rng = recorded, np.random.default_rng(0)
    assert calls[name], "recording.py must reach every binding"
    for function, arguments in calls[name]:
        for changed in spoilt(arguments, rng):
            result = attempt(function, changed)
            # An object that was made from spoilt arguments must be safe to use as well.
            for method, (_, *others) in on_objects.get(type(result), {}).values():
                attempt(method, (result, *others))
                if others and isinstance(others[0], np.ndarray) and hasattr(result, "size"):
                    shape = *others[0].shape[:-1], min(result.size, 1_000)
                    attempt(method, (result, np.full(shape, 0.3), *others[1:]))


@pytest.mark.parametrize("name", [name for name in bindings() if name[0].islower()])
def test_strided_arrays_give_the_same_answer(name, recorded):
    for function, arguments in recorded[0][name]:
        np.testing.assert_equal(function(*strided(arguments)), function(*arguments))


def test_a_tuple_that_misstates_its_length_is_refused():
    class Overstated(tuple):
        __slots__ = ()

        def __len__(self):
            return 2

    likelihood = _core.PythonLikelihood(1, lambda point: -float(point[0] ** 2))
    objective = _core.CoordinateObjective(likelihood, Parameters([real(["x"])]).coordinates(), [])
    with pytest.raises(TypeError):
        objective.maximise(np.ones((1, 1)), Overstated([10]))
