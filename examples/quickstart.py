"""
Grid search and cross-validation in sktime
==========================================

Do skrca's models forecast tomorrow's VIX better than sktime's ARIMA? A grid search chooses the
order of each on days of 2017. Cross-validation then scores them on days of 2018, with a new fit
for each day. A smaller CRPS is better.

Data: the CBOE volatility index, from the arch package.
"""

# sphinx_gallery_thumbnail_path = "images/vix.png"
import warnings

import arch.data.vix
from sktime.forecasting.arima import ARIMA
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import SlidingWindowSplitter

from skrca import MarkovARForecaster, RCAForecaster

# sktime's ARIMA refuses dates that skip holidays, so the rows are numbered.
y = arch.data.vix.load()["vix"].dropna()[:"2018"].reset_index(drop=True)
tuning = SlidingWindowSplitter(fh=range(1, 21), window_length=755, step_length=60)
testing = SlidingWindowSplitter(fh=range(1, 21), window_length=1005, step_length=20)
models = {
    "RCA": (RCAForecaster(covariance="joint", noise="t"), [1, 2]),
    "Markov": (MarkovARForecaster(switching_variance=True), [1, 2]),
    "sktime's ARIMA": (ARIMA(), [(1, 0, 0), (1, 1, 1)]),
}
for name, (model, orders) in models.items():
    with warnings.catch_warnings(record=True):  # sktime's ARIMA warns at every forecast
        search = ForecastingGridSearchCV(model, tuning, {"order": orders}, CRPS(), backend="None")
        best = search.fit(y[:1005]).best_forecaster_
        scores = evaluate(best, testing, y, scoring=CRPS(), error_score="raise")["test_CRPS"]
    print(f"{name:15} order {best.order!s:10} CRPS {scores.mean():.3f} on {len(scores)} days")
