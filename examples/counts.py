"""
Counts
======

How much stock does a rarely prescribed drug need? Its monthly demand is a small whole number,
and often zero. ``MTDForecaster`` gives a probability to each count.

Data: prescriptions of immune sera and immunoglobulins in Australia, from Hyndman and
Athanasopoulos (2021) by way of sktime.
"""

# %%
# Choose a distribution
# ---------------------
# The lags are last month and the same month last year. A smaller AIC is better. The counts vary
# more than a Poisson distribution allows.

import matplotlib.pyplot as plt
from sktime.datasets import load_PBS_dataset

from skrca import ARIMAForecaster, MTDForecaster
from skrca.diagnostics import compare
from skrca.plotting import plot_density, plot_fan_chart

y = load_PBS_dataset().rename("prescriptions")
earlier = y[:"2002"]
for distribution in ("poisson", "negative_binomial"):
    mtd = MTDForecaster(order=(1, 12), distribution=distribution).fit(earlier)
    print(f"{distribution:18} AIC {mtd.aic_:.0f}")

# %%
# The next year
# -------------
# The intervals are whole numbers and never negative. The model expects another peak early in
# the year. None came in 2003, though the low counts lie within the 80% intervals.

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), width_ratios=[2, 1], layout="constrained")
plot_fan_chart(mtd, 12, y_true=y, n_history=48, ax=left)
plot_density(mtd, fh=[1], ax=right)
plt.show()

# %%
# The stock
# ---------
# Demand over several months is a sum, so it is taken from simulated paths.

totals = mtd.simulate(6, n_paths=10_000, random_state=0).sum()
print(f"Chance of no demand next month: {mtd.predict_proba([1]).pmf(0).squeeze():.0%}")
print(f"Stock that lasts six months with probability 95%: {totals.quantile(0.95):.0f}")

# %%
# Beside ARIMA
# ------------
# ARIMA's normal intervals include negative demand. From 2003 on, when demand dwindles to
# nothing, its CRPS one month ahead is also larger.

arima = ARIMAForecaster((1, 0, 0), P=1, sp=12).fit(earlier)
print(arima.predict_interval(fh=[1], coverage=0.9).round(1), end="\n\n")
print(compare({"MTD": mtd, "ARIMA": arima}, y, test_size=len(y["2003":]))[["mae", "crps"]].round(2))
