"""
A panel of many series
======================

One call fits a model to the fertility rate of each of 192 countries and territories, and one
more forecasts them all.

Data: births per woman, 1960 to 2011, from the World Bank by way of statsmodels.
"""

# %%
# Fit every series
# ----------------
# A panel's index names the series first and the time last. Each series gets its own estimates.

import matplotlib.pyplot as plt
import pandas as pd
from statsmodels.datasets import fertility

from skrca import ExponentialSmoothingForecaster

table = fertility.load_pandas().data.set_index("Country Name").loc[:, "1960":"2011"].dropna()
y = table.rename(columns=int).stack().rename_axis(["country", "year"]).to_frame("births")
earlier, later = y.query("year <= 2001"), y.query("year > 2001")

forecaster = ExponentialSmoothingForecaster().fit(earlier)
shown = ["Brazil", "France", "India", "Japan", "Kenya", "Sweden"]
print(len(forecaster.params_), "series")
print(forecaster.params_.loc[shown].round(4))

# %%
# Ten years ahead
# ---------------
# The forecasts have the same index levels as the data.

points = forecaster.predict(fh=range(1, 11))["births"]
bounds = forecaster.predict_interval(coverage=0.9)["births", 0.9]

_, axes = plt.subplots(2, 3, figsize=(10, 5.5), sharex=True, layout="constrained")
for ax, country in zip(axes.flat, shown, strict=True):
    own = bounds.loc[country]
    ax.plot(y.loc[country].loc[1980:], color="0.15", label="observed")
    ax.plot(points[country], label="forecast")
    ax.fill_between(own.index, own["lower"], own["upper"], alpha=0.25, label="90% interval")
    ax.set_title(country)
axes[0, 0].legend()
axes[0, 0].figure.supylabel("births per woman")
plt.show()

# %%
# Check the whole panel
# ---------------------
# With many series, coverage can be measured at each horizon. The intervals hold their level one
# year ahead, and are too narrow further on.

actual = later["births"]
checks = {"mae": (points - actual).abs(), "coverage": actual.between(bounds.lower, bounds.upper)}
print(pd.DataFrame(checks).groupby("year").mean().loc[[2002, 2006, 2011]].round(2))
