"""A hint to the compiler, for kernels whose inner loops run over a handful of state entries."""

from typing import Any

import numba
from numba.extending import intrinsic


def _definition(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.none(), emit


#: Call this first in a kernel to keep its loops from being unrolled and vectorised. On short
#: loops that only slows them, and every caller would spend seconds optimising the bulk again.
short_loops = intrinsic(_definition)
