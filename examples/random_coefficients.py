"""
Random coefficients
===================

The VIX moves more when it is high. ARIMA has one variance for every day. A random-coefficient
autoregression (RCA) draws its coefficient afresh each day, so its variance depends on the last
value.

Data: the CBOE volatility index, 2014 to 2019, from the arch package.
"""

# %%
# Is the coefficient random?
# --------------------------
# The test compares RCA with a plain autoregression. A small p-value favours RCA.

import arch.data.vix
import matplotlib.pyplot as plt

from skrca import ARIMAForecaster, RCAForecaster, TransformedForecaster
from skrca.diagnostics import compare, random_coefficient_test

vix = arch.data.vix.load()["vix"].dropna()  # holidays come as NaN, and are not steps
earlier, later = vix.iloc[:-315], vix.iloc[-315:]  # the last quarter of the days is held out
statistic, p_value = random_coefficient_test(earlier, order=1)
print(f"Likelihood ratio {statistic:.0f}, p-value {p_value:.3f}")

# %%
# ``coef.L1`` is the coefficient's mean and ``coef_var.L1`` is its variance. With
# ``covariance="joint"`` it may be correlated with the noise, and ``noise="t"`` gives heavy tails.

rca = RCAForecaster(covariance="joint", noise="t").fit(earlier)
print(rca.summary())

# %%
# The intervals
# -------------
# Each held-out day is forecast from the days before it, with the parameters frozen. RCA's
# intervals are narrow in calm months, and wide in February and December 2018. ARIMA's have one
# width, so most of its misses come when the VIX is high.

arima = ARIMAForecaster((1, 1, 1)).fit(earlier)
high = vix.shift()[later.index] > 15
_, axes = plt.subplots(2, figsize=(8, 5), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, {"RCA": rca, "ARIMA": arima}.items(), strict=True):
    lower, upper = model.predict_one_step(later).quantile([0.05, 0.95]).to_numpy().T
    inside = later.between(lower, upper)
    below, above = inside[~high].mean(), inside[high].mean()
    ax.fill_between(later.index, lower, upper, alpha=0.35, linewidth=0, label="90% interval")
    ax.plot(later, color="0.15", linewidth=0.8, label="observed")
    ax.plot(later[~inside], ".", color="C3", label="outside")
    ax.set_title(f"{name} covers {below:.0%} of days after a VIX up to 15, and {above:.0%} above")
    ax.set(ylabel="VIX", ylim=(5, 50))
    ax.legend(loc="upper right", ncols=3, fontsize="small", frameon=False)
plt.show()

# %%
# The scores
# ----------
# The point forecasts are about equally good. RCA has the smaller CRPS and the larger log score,
# so its distributions are better. ARIMA on the logarithms also widens its intervals with the
# level. It comes close in CRPS, but not in the log score.

models = {"RCA": rca, "ARIMA": arima, "ARIMA on logs": TransformedForecaster(arima, power=0)}
scores = compare(models, vix, test_size=len(later))
print(scores[["mae", "crps", "log_score", "coverage", "width"]].round(3))
