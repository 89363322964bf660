from pathlib import Path

import pytest

#: Any warning fails a test here, but for two that small samples earn honestly.
_FILTERS = pytest.mark.filterwarnings(
    "error",
    "ignore::skrca.exceptions.BoundaryWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(_FILTERS, append=False)
