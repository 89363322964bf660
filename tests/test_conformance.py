"""Every forecaster keeps sktime's contract. Set SKRCA_ALL_CASES=1 to run every case on each."""

import itertools
import os
import re

import pytest
from sktime.utils.estimator_checks import check_estimator, parametrize_with_checks

from skrca import ARIMAForecaster, MarkovVARForecaster
from tests.estimators import FORECASTERS, NONNEGATIVE

# The suite's series are tiny, or straight lines, which our models rightly warn about.
pytestmark = pytest.mark.filterwarnings(
    "ignore::skrca.exceptions.SkrcaWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)

#: Checks of labels, arguments and bookkeeping, which `base` handles for every family alike.
SHARED_CHECK = re.compile(
    "time_index|predicted_index|interval|quantiles|score|hierarchical|no_side_effects|deepcopy"
    "|to_file|returns_self|updates_state|test__y|cur_y|cutoff|fh_attribute"
)
#: Cases that only add columns or index levels, which `base` turns into separate series.
SHARED_CASE = re.compile("y:2cols|Multivariate|Hierarchical")


class Repeats(list):
    """The cases of ARIMA and the VAR alone. sktime does not list them, but asks about each."""

    def __init__(self, check):
        # One case in seven of a shared check is kept: a prime, so that all its arguments vary.
        self.kept = itertools.cycle([True] + [False] * (6 if SHARED_CHECK.search(check) else 0))

    def __contains__(self, case):
        return bool(SHARED_CASE.search(case)) or not next(self.kept)


@parametrize_with_checks(list(dict.fromkeys(map(type, (FORECASTERS | NONNEGATIVE).values()))))
def test_sktime_check(obj, test_name):
    in_full = obj in (ARIMAForecaster, MarkovVARForecaster) or os.environ.get("SKRCA_ALL_CASES")
    results = check_estimator(
        obj,
        tests_to_run=test_name,
        fixtures_to_exclude=None if in_full else Repeats(test_name),
        raise_exceptions=True,
        verbose=False,
    )
    # A failure has raised. This is for a check that sktime skipped, or gave no case.
    assert set(results.values()) == {"PASSED"}
