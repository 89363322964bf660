from pathlib import Path

import pytest

#: Any warning fails a test in this folder itself, but for two that small samples earn honestly.
_FILTERS = pytest.mark.filterwarnings(
    "error",
    "ignore::skrca.exceptions.BoundaryWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(_FILTERS, append=False)
