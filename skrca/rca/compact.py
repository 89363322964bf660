"""A hint that keeps a kernel's first compilation short."""

from typing import Any

import numba
from numba.extending import intrinsic


def _definition(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("noinline", "optsize", "minsize"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return numba.void(), emit


#: Call this first in a compiled function that has no long loop of its own. Its loops are then
#: not unrolled or vectorised, and it is not copied into its callers and optimised again in each.
keep_compact = intrinsic(_definition)
