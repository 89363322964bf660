"""Every forecaster keeps sktime's contract."""

import pytest
from sktime.utils.estimator_checks import check_estimator, parametrize_with_checks

from tests.estimators import FORECASTERS

# The suite's series are tiny, or straight lines, which our models rightly warn about.
pytestmark = pytest.mark.filterwarnings(
    "ignore::skrca.exceptions.SkrcaWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)


@parametrize_with_checks([type(model) for model in FORECASTERS.values()])
def test_sktime_check(obj, test_name):
    results = check_estimator(obj, tests_to_run=test_name, raise_exceptions=True, verbose=False)
    assert not [name for name, outcome in results.items() if outcome.startswith("FAILED")]
