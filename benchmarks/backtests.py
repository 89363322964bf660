"""The size and power of the backtests: ``python -m benchmarks.backtests [n_series]``.

Series come from a GJR process with t noise. Each is forecast by the true model and by two wrong
ones, and the table gives the share that each test rejects at the 5% level.
"""

import sys

import pandas as pd

from skrca import GARCHForecaster, GARCHProcess
from skrca.risk import backtest

PROCESS = GARCHProcess(omega=0.02, alpha=[0.03], beta=[0.9], gamma=[0.1], dof=5)
DYNAMICS = {"intercept": 0.0, "omega": 0.02, "alpha.L1": 0.03, "gamma.L1": 0.1, "beta.L1": 0.9}
CONSTANT = dict.fromkeys(DYNAMICS, 0.0) | {"omega": PROCESS.variance()}
MODELS = {
    "true": GARCHForecaster(fixed=DYNAMICS | {"dof": 5}),
    "normal noise": GARCHForecaster(noise="normal", fixed=DYNAMICS),
    "constant variance": GARCHForecaster(fixed=CONSTANT | {"dof": 5}),
}
N_EARLIER, N_JUDGED, ALPHA = 200, 1_000, 0.01


def rejection_rates(n_series: int) -> pd.DataFrame:
    """By model and kind of p-value, for each test."""
    y = pd.Series(PROCESS.simulate(N_EARLIER + n_series * N_JUDGED, random_state=0))
    rates = {}
    for name, model in MODELS.items():
        forecasts = model.fit(y[:N_EARLIER]).predict_one_step(y[N_EARLIER:])
        tables = [
            backtest(y[N_EARLIER + at :][:N_JUDGED], forecasts.iloc[at : at + N_JUDGED], ALPHA)
            for at in range(0, n_series * N_JUDGED, N_JUDGED)
        ]
        rejected = pd.concat(tables)[["p_value", "chi2_p_value"]] <= 0.05
        rates[name] = rejected.groupby(level=0, sort=False).mean().T
    return pd.concat(rates)


if __name__ == "__main__":
    print(rejection_rates(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000).round(3).to_string())
