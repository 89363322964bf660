"""
A scikit-learn pipeline
=======================

Which class of model best predicts the next year's sunspots? skrca's regressors work on a table
of lags, so scikit-learn's pipelines and searches can choose among them.

Data: yearly sunspot numbers, 1700 to 2008, from the US National Geophysical Data Center by way
of statsmodels.
"""

# %%
# A search across classes
# -----------------------
# The models differ mostly in their distributions, which R² does not measure. So the search uses
# the log score: the mean log density of the held-out values. Larger is better.

import warnings

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.datasets import sunspots

from skrca import GMTDRegressor, RCAForecaster, RCARegressor, make_lags
from skrca.exceptions import BoundaryWarning
from skrca.metrics import log_score

table = sunspots.load_pandas().data
y = pd.Series(table["SUNACTIVITY"].to_numpy(), table["YEAR"].astype(int), name="sunspots")
features, target = make_lags(y, n_lags=9)
train, test = target.index < 1950, target.index >= 1950

models = {"AR": RCARegressor(covariance="none"), "RCA": RCARegressor(), "GMTD": GMTDRegressor()}
orders = [1, 2, 3, 9]
pipeline = Pipeline([("scale", StandardScaler()), ("model", RCARegressor())])
grid = {"model": list(models.values()), "model__order": orders}
search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(3, test_size=40), scoring=log_score)
# Some candidates have more parameters than the data supports, and would warn in each fold.
with warnings.catch_warnings(action="ignore", category=BoundaryWarning):
    search.fit(features[train], target[train])

scores = search.cv_results_["mean_test_score"].reshape(len(models), len(orders))
print(pd.DataFrame(scores, list(models), pd.Index(orders, name="order")).round(2))
print("Chosen:", search.best_estimator_["model"])

# %%
# Years that the search did not see
# ---------------------------------
# Each year is predicted from the true values before it. The band's width changes with them.
# RCA does not know that the numbers are positive, so near the minima it reaches below zero.

mean, std = search.best_estimator_.predict(features[test], return_std=True)
print(f"Log score from 1950 on: {search.score(features[test], target[test]):.2f}")

_, ax = plt.subplots(figsize=(9, 4), layout="constrained")
years = target.index[test]
ax.fill_between(years, mean - 2 * std, mean + 2 * std, alpha=0.25, label="two standard deviations")
ax.plot(years, mean, label="predicted")
ax.plot(target[test], ".", color="0.15", label="observed")
ax.set(ylabel="sunspot number", title="One year ahead")
ax.legend(ncols=3)
plt.show()

# %%
# Further ahead
# -------------
# A regressor predicts one step. For more, give the chosen settings to its forecaster.

forecaster = RCAForecaster(order=search.best_params_["model__order"]).fit(y)
print(forecaster.predict_interval(fh=[1, 2, 3], coverage=0.8).round())
