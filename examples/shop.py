"""
A small shop's next month
=========================

From a table of sales lines to a forecast for each item, with the events that were found and the
parts that the forecast is made of.

Data: simulated, so that the truth is known. The shop is shut on Sundays and public holidays.
"""

# %%
# The sales table
# ---------------
# It has a line for each item and day with a sale. Bread had one mistyped line. Coffee has sold
# half as much again since a rival closed, and soup was launched last autumn.

import holidays
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sktime.transformations.holiday import HolidayFeatures

from skrca import AutoForecaster
from skrca.plotting import plot_components

rng, calendar = np.random.default_rng(0), holidays.country_holidays("DE")
days = pd.date_range("2023-01-02", "2025-04-30", name="day")
week = np.array([1, 0.9, 0.9, 1, 1.3, 1.8, 0])[days.dayofweek]
traffic = week * [day not in calendar for day in days]
rates = {
    "bread": 80 * traffic,
    "coffee": 60 * traffic * np.where(days < "2024-11-04", 1, 1.5),
    "soup": 25 * traffic * (days >= "2024-10-01"),
    "teapot": 0.2 * traffic,
}
truth = pd.DataFrame(rates, days).rename_axis(columns="item")
sold = truth[:"2025-03-31"].apply(rng.poisson)
sold.loc["2025-03-26", "bread"] *= 10
lines = sold.stack().rename("units").reset_index().query("units > 0")
print(lines.tail(4).to_string(index=False))

# %%
# One series for each item
# ------------------------
# A day with no line sold nothing, so it is filled with zero. sktime's ``HolidayFeatures`` turns a
# calendar into a column of X, for the past and for the month ahead.

table = lines.pivot_table("units", "day", "item", "sum", fill_value=0).asfreq("D", fill_value=0)
features = HolidayFeatures(calendar, return_dummies=False, return_indicator=True)
X = features.fit_transform(pd.DataFrame(index=days))

forecaster = AutoForecaster().fit(table, X, fh=range(1, 31))
print(forecaster.events_.round({"size": 0}).to_string())

# %%
# Next month
# ----------
# Good Friday and Easter Monday fall in April, on other dates than in the years before.

points, bounds = forecaster.predict(X=X), forecaster.predict_interval(X=X, coverage=0.8)
totals = {"forecast": points.sum(), "true mean": truth.loc["2025-04"].sum()}
print(pd.DataFrame(totals).round(0))

_, axes = plt.subplots(4, figsize=(10, 8), sharex=True, layout="constrained")
for ax, item in zip(axes, table, strict=True):
    own = bounds[item, 0.8]
    ax.plot(table[item]["2025-02-15":].clip(upper=250), color="0.15", label="sold")
    ax.plot(points[item], label="forecast")
    ax.fill_between(own.index, own["lower"], own["upper"], alpha=0.25, label="80% interval")
    ax.set_ylabel(item)
axes[-1].legend(ncols=3)
plt.show()

# %%
# What the forecast is made of
# ----------------------------
# The level, the week and the holidays add up to the forecast.

coffee = AutoForecaster().fit(table["coffee"], X, fh=range(1, 31))
plot_components(coffee, 30, X)
plt.show()
