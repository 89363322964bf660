"""Which class of model best predicts tomorrow's VIX? A pipeline, cross-validation and a search.

The regressors score one step ahead from the true lags, which is what choosing a model needs. To
forecast many steps ahead, give the chosen settings to its forecaster, as the last lines do.

Data: the CBOE volatility index, 2014-2019, from the arch package.
"""

import warnings

import arch.data.vix
import pandas as pd
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import skrca
from skrca import GMTDRegressor, MarkovARRegressor, RCARegressor, make_lags
from skrca.exceptions import BoundaryWarning
from skrca.metrics import log_score

# VIX moves in proportion to its level, so RCA needs no constant noise, and warns in each fold.
warnings.filterwarnings("ignore", "The variance floor binds for the noise", BoundaryWarning)

vix = arch.data.vix.load()["vix"].dropna()  # holidays come as NaN, and are not steps
features, target = make_lags(vix, n_lags=20)  # the Markov filter runs over the older lags
train, test = slice(None, "2017"), slice("2018", None)

pipeline = Pipeline([("scale", StandardScaler()), ("model", RCARegressor(order=1))])
cv = TimeSeriesSplit(5)
scores = cross_val_score(pipeline, features[train], target[train], cv=cv, scoring=log_score)
print("Log score of RCA(1) in each fold:", scores.round(2), end="\n\n")

candidates = [
    RCARegressor(covariance="none"),  # plain autoregression
    RCARegressor(),
    MarkovARRegressor(switching_variance=True),
    GMTDRegressor(),
]
grid = {"model": candidates, "model__order": [1, 2]}
search = GridSearchCV(pipeline, grid, cv=cv, scoring=log_score).fit(features[train], target[train])

results = pd.DataFrame(search.cv_results_).astype({"param_model": str})
table = results.pivot(index="param_model", columns="param_model__order", values="mean_test_score")
print(table.rename_axis(index="mean log score", columns="order").round(3))
best = search.best_estimator_["model"]
print(f"\nChosen: {best}")
print(f"Its log score from 2018 on, unseen: {search.score(features[test], target[test]):.2f}\n")

settings = {name: value for name, value in best.get_params().items() if value is not None}
forecaster_class = getattr(skrca, type(best).__name__.replace("Regressor", "Forecaster"))
print(forecaster_class(**settings).fit(vix).predict_interval(fh=[1, 5, 20], coverage=0.9).round(1))
