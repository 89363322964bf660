"""Can I trust my intervals? Residual checks and coverage for two models of share returns.

Data: weekly returns of the S&P 500, 1999-2018, from the arch package.
"""

import arch.data.sp500
import pandas as pd

from skrca import ARIMAForecaster, MarkovARForecaster
from skrca.diagnostics import coverage_table, ljung_box, quantile_residuals
from skrca.plotting import plot_diagnostics

prices = arch.data.sp500.load()["Adj Close"].resample("W-FRI").last()
returns = (100 * prices.pct_change()).dropna().rename("weekly return, %")

models = {
    "AR": ARIMAForecaster((1, 0, 0)).fit(returns),
    "Markov": MarkovARForecaster(n_regimes=3, switching_coef=False, switching_variance=True).fit(
        returns
    ),
}

print("Coverage should be near the nominal level:")
print(pd.concat({name: coverage_table(m) for name, m in models.items()}, axis=1).round(2))

print("\nA small p-value for the squares means that the model misses changes of variance:")
tests = {name: ljung_box(quantile_residuals(m), model_df=1) for name, m in models.items()}
print(pd.concat(tests).round(3).to_string())

for name, model in models.items():
    plot_diagnostics(model)[0, 0].figure.savefig(f"checks_{name}.png")
    print(f"Wrote checks_{name}.png")
