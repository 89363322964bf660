"""The accuracy benchmark's forecasters, behind one interface: fit once, then score frozen."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import special, stats
from statsforecast import models

import skrca

AHEAD = 10
DECILES = np.arange(1, 10) / 10


def peer_deciles(name: str, y: np.ndarray, sp: int, horizon: int) -> np.ndarray:
    """The deciles (horizon, 9) of one of statsforecast's methods, with its defaults."""
    found = getattr(models, name)(season_length=sp).forecast(y, horizon, level=[20, 40, 60, 80])
    names = ["lo-80", "lo-60", "lo-40", "lo-20", "mean", "hi-20", "hi-40", "hi-60", "hi-80"]
    return np.column_stack([found[column] for column in names])


def scores(crps: Any, log_score: Any, probability: Any) -> pd.Series:
    """Means over the forecasts. ``probability`` is the distribution function at the truth."""
    off_centre = 2 * np.abs(np.asarray(probability) - 0.5)
    means = [np.mean(part) for part in (crps, log_score, off_centre < 0.5, off_centre < 0.9)]
    return pd.Series(means, ["crps", "log score", "50%", "90%"])


class Contender:
    """A forecaster fitted to the first ``n_train`` values of a series."""

    def __init__(self, y: np.ndarray, n_train: int, sp: int) -> None:
        self.y, self.n_train, self.sp = y, n_train, sp
        started = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            self.fit(y[:n_train])
        self.seconds = time.perf_counter() - started

    def fit(self, train: np.ndarray) -> None:
        """Estimate the parameters."""
        raise NotImplementedError

    def one_step(self) -> pd.Series:
        """The `scores` of every later value, given all before it."""
        raise NotImplementedError

    def many_steps(self, ends: np.ndarray) -> pd.Series:
        """The `scores` of the value `AHEAD` steps after each ``y[:end]``."""
        raise NotImplementedError


class Ours(Contender):
    """skrca's AutoForecaster."""

    def fit(self, train: np.ndarray) -> None:  # noqa: D102
        self.model = skrca.AutoForecaster(sp=self.sp).set_config(progress=False)
        self.model.fit(pd.Series(train))

    def one_step(self) -> pd.Series:  # noqa: D102
        later = pd.Series(self.y)[self.n_train :]
        return scores(*self._judge(self.model.predict_one_step(later), later))

    def many_steps(self, ends: np.ndarray) -> pd.Series:  # noqa: D102
        y, rows = pd.Series(self.y), []
        for seen, end in zip([self.n_train - 1, *ends], ends, strict=False):
            self.model.update(y[seen:end], update_params=False)
            rows.append(self._judge(self.model.predict_proba([AHEAD]), y[[end + AHEAD - 1]]))
        return scores(*np.hstack(rows))

    @staticmethod
    def _judge(forecast: Any, truth: pd.Series) -> np.ndarray:
        crps = forecast.energy(truth).to_numpy() - forecast.energy().to_numpy() / 2
        return np.hstack([crps, forecast.log_pdf(truth), forecast.cdf(truth)]).T


class Linear(Contender):
    """statsforecast's AutoARIMA."""

    def fit(self, train: np.ndarray) -> None:  # noqa: D102
        self.model = models.AutoARIMA(season_length=self.sp).fit(train)

    @property
    def differencing(self) -> np.ndarray:
        """The polynomial in the lag operator of the differences that it chose."""
        *_, d, seasonal_d = self.model.model_["arma"]
        polynomial = np.ones(1)
        for period in [1] * d + [self.sp] * seasonal_d:
            polynomial = np.convolve(polynomial, [1, *[0] * (period - 1), -1])
        return polynomial

    def one_step(self) -> pd.Series:  # noqa: D102
        means = self.model.forward(self.y, 1, fitted=True)["fitted"][self.n_train :]
        return self._judge(self.y[self.n_train :], means, np.sqrt(self.model.model_["sigma2"]))

    def many_steps(self, ends: np.ndarray) -> pd.Series:  # noqa: D102
        forecasts = [self.model.forward(self.y[:end], AHEAD, level=[90]) for end in ends]
        means, highs = np.array([[f["mean"], f["hi-90"]] for f in forecasts])[:, :, -1].T
        return self._judge(self.y[ends + AHEAD - 1], means, (highs - means) / stats.norm.ppf(0.95))

    @staticmethod
    def _judge(truth: np.ndarray, means: np.ndarray, sd: Any) -> pd.Series:
        z, normal = (truth - means) / sd, stats.norm
        crps = sd * (z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - np.pi**-0.5)
        return scores(crps, normal.logpdf(z) - np.log(sd), normal.cdf(z))


class Garch(Contender):
    """arch's AR(3)-GARCH(1,1) with Student-t errors, on the given differences."""

    def __init__(self, y: np.ndarray, n_train: int, differencing: np.ndarray) -> None:
        self.differencing, self.n_lost = differencing, differencing.size - 1
        super().__init__(y, n_train, 1)

    def fit(self, train: np.ndarray) -> None:  # noqa: D102
        # Its optimiser works best on a series of about unit variance.
        self.unit = np.convolve(train, self.differencing, "valid").std()
        self.changes = np.convolve(self.y, self.differencing, "valid") / self.unit
        model = arch_model(self.changes, mean="AR", lags=3, dist="t", rescale=False)
        self.result = model.fit(last_obs=train.size - self.n_lost, disp="off", show_warning=False)
        self.df = self.result.params["nu"]

    def one_step(self) -> pd.Series:  # noqa: D102
        first, df = self.n_train - self.n_lost, self.df
        forecast = self.result.forecast(horizon=1, start=first - 1)
        scale = np.sqrt(forecast.variance.to_numpy()[:-1, 0] * (df - 2) / df)
        z, t = (self.changes[first:] - forecast.mean.to_numpy()[:-1, 0]) / scale, stats.t(df)
        spread = 2 * df**0.5 * special.beta(0.5, df - 0.5) / special.beta(0.5, df / 2) ** 2
        crps = z * (2 * t.cdf(z) - 1) + (2 * t.pdf(z) * (df + z**2) - spread) / (df - 1)
        scale *= self.unit
        return scores(scale * crps, t.logpdf(z) - np.log(scale), t.cdf(z))

    def many_steps(self, ends: np.ndarray) -> pd.Series:  # noqa: D102
        rng, df, n_paths, rows = np.random.default_rng(0), self.df, 5_000, []
        for end in ends:
            model = arch_model(self.changes[: end - self.n_lost], mean="AR", lags=3, dist="t")
            paths = model.fix(self.result.params).forecast(
                horizon=AHEAD,
                method="simulation",
                simulations=n_paths,
                rng=lambda size: rng.standard_t(df, size) * np.sqrt((df - 2) / df),
            ).simulations  # fmt: skip
            levels = np.tile(self.y[end - self.n_lost : end], (n_paths, 1))
            for change in self.unit * paths.values[-1].T:
                past = levels[:, levels.shape[1] - self.n_lost :] @ self.differencing[:0:-1]
                levels = np.column_stack([levels, change - past])
            truth, draws = self.y[end + AHEAD - 1], np.sort(levels[:, -1])
            spread = draws @ (2 * np.arange(n_paths) + 1 - n_paths) / n_paths**2
            last_step = stats.t(
                df,
                levels[:, -1] - self.unit * paths.residuals[-1, :, -1],
                self.unit * np.sqrt(paths.residual_variances[-1, :, -1] * (df - 2) / df),
            )
            density, probability = last_step.pdf(truth).mean(), last_step.cdf(truth).mean()
            rows.append([np.abs(draws - truth).mean() - spread, np.log(density), probability])
        return scores(*np.transpose(rows))
