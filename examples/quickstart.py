"""Whether skrca's models forecast the VIX better than ARIMA does.

Two grid searches choose settings on 2017. Then sktime's ``evaluate`` scores next-day forecasts
through 2018, refitting each time. Holidays are dropped, so a step is one trading day.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch.data import sp500, vix
from sktime.forecasting.arima import ARIMA
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import CRPS, EmpiricalCoverage
from sktime.split import CutoffSplitter
from tqdm import tqdm

from skrca import GMTDForecaster, MarkovARForecaster, RCAForecaster, RCDRForecaster
from skrca.exceptions import BoundaryWarning
from skrca.plotting import plot_fan_chart

# RCA finds that the VIX moves in proportion to its level, and would warn at every refit.
warnings.filterwarnings("ignore", category=BoundaryWarning)

closes = vix.load()["vix"].dropna()  # holidays come as NaN, and are not steps
returns = (100 * np.log(sp500.load()["Close"]).diff()).rename("sp500").reindex(closes.index)
# sktime's ARIMA refuses dates that skip holidays, so the rows are numbered for the comparison.
y, X = closes.reset_index(drop=True), returns.reset_index(drop=True).to_frame()


def next_days(year: str, every: int) -> CutoffSplitter:
    """Folds that each forecast one trading day of a year from the three years before it."""
    days = closes.index.get_indexer(closes[year].index[::every])
    return CutoffSplitter(days - 1, fh=[1], window_length=750)


searches = {
    "RCA": (RCAForecaster(), {"order": [1, 2, 3]}),
    "Markov": (
        MarkovARForecaster(switching_intercept=True, switching_variance=True),
        {"switch_prob": [0.02, 0.1, 0.3]},
    ),
}
chosen = {}
for name, (model, grid) in tqdm(searches.items(), desc="Searching"):
    search = ForecastingGridSearchCV(model, next_days("2017", 16), grid, CRPS(), backend="None")
    chosen[name] = search.fit(y[closes.index.year <= 2017]).best_forecaster_.clone()
    tqdm.write(f"{name}: the grid search chose {search.best_params_}")

models = {
    "RCA": (chosen["RCA"], None),
    "RCDR": (RCDRForecaster(chosen["RCA"].order), X),  # with the last day's S&P 500 return
    "Markov": (chosen["Markov"], None),
    "GMTD": (GMTDForecaster(random_walk=True), None),
    "ARIMA (sktime)": (ARIMA(order=(1, 0, 1), suppress_warnings=True), None),
}
scores = {
    "MAE": MeanAbsoluteError(),
    "CRPS": CRPS(),
    "90% coverage": EmpiricalCoverage(coverage=0.9),
}
folds, rows = next_days("2018", 5), {}
for name, (model, exog) in tqdm(models.items(), desc="Cross-validating"):
    # sktime's ARIMA raises pandas deprecation warnings at every forecast, and resets their filters.
    with warnings.catch_warnings(record=True) as caught:
        result = evaluate(model, folds, y, exog, scoring=[*scores.values()], error_score="raise")
    for message in {str(w.message) for w in caught if w.category is not FutureWarning}:
        tqdm.write(f"{name} warned: {message}")
    rows[name] = [*result.filter(like="test_").mean(), 1000 * result["fit_time"].median()]
table = pd.DataFrame.from_dict(rows, orient="index", columns=[*scores, "fit (ms)"])

print(f"\nNext-day forecasts of the VIX on {len(result)} days of 2018\n")
print(table.round(3).to_string(), end="\n\n")
for score in ("MAE", "CRPS"):
    print(f"Lowest {score}: {table[score].idxmin()}")

ax = plot_fan_chart(chosen["Markov"].fit(closes[:"2018-11-15"]), 30, y_true=closes, n_history=90)
ax.set_title("The VIX, forecast by a two-regime Markov model")
plt.savefig("quickstart.png", dpi=130, bbox_inches="tight")
print("Saved quickstart.png")
