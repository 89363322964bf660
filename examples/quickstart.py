"""
Grid search and cross-validation in sktime
==========================================

Two of skrca's models and sktime's ARIMA forecast the VIX up to 20 trading days ahead. A grid
search chooses the order of each on the years before 2018. Cross-validation then scores them
through 2018, with a new fit for each fold. A smaller CRPS is better. So far ahead the models
differ little, and twelve folds are too few to rank them with confidence.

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
vix = arch.data.vix.load()["vix"].dropna()
y, n_earlier = vix.reset_index(drop=True), len(vix[:"2017"])
tuning = SlidingWindowSplitter(fh=range(1, 21), window_length=500, step_length=160)
testing = SlidingWindowSplitter(fh=range(1, 21), window_length=500, step_length=20)
models = {
    "RCA": (RCAForecaster(covariance="joint"), [1, 2]),
    "Markov": (MarkovARForecaster(switching_variance=True), [1, 2]),
    "sktime's ARIMA": (ARIMA(), [(1, 0, 0), (1, 1, 1)]),
}
print("Mean CRPS of the VIX in 2018, 1 to 20 days ahead. Smaller is better.")
for name, (model, orders) in models.items():
    with warnings.catch_warnings(record=True):  # sktime's ARIMA warns at every forecast
        search = ForecastingGridSearchCV(model, tuning, {"order": orders}, CRPS(), backend="None")
        best = search.fit(y[:n_earlier]).best_forecaster_
        folds = evaluate(best, testing, y[n_earlier - 500 :], scoring=CRPS(), error_score="raise")
    print(f"{name:15} order {best.order!s:10} CRPS {folds['test_CRPS'].mean():.2f}")
