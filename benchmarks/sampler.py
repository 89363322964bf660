"""Effective samples per second of the Gibbs sampler and of NumPyro's NUTS, on one posterior.

Run ``python -m benchmarks.sampler``. The series is RCA(1) with AR(1) errors. Both samplers get
the same Kalman likelihood and priors, and run their chains one after another. Warm-up is timed.
NUTS is handed the start that our fit must find, and is timed with and without the compilation that
it repeats in every process. ArviZ measures both, by the smallest bulk sample size.
"""

import argparse
import time

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS, init_to_value

from benchmarks.timing import Comparison, best_time
from skrca import BayesianRCAForecaster, RCAForecaster, RCAProcess

PRIORS = {"intercept": (0, 10), "coef": (0, 2), "noise_var": (0.5, 0.02), "coef_var": (0.5, 0.005)}

PROCESS = RCAProcess([0.5], [[0.25]], 1.0, error_coef=[0.5])

Draws = dict[str, np.ndarray]


def model(y: np.ndarray) -> None:
    """The posterior in NumPyro, with the random coefficients and the errors integrated out."""
    intercept = numpyro.sample("intercept", dist.Normal(*PRIORS["intercept"]))
    coef = numpyro.sample("coef.L1", dist.Normal(*PRIORS["coef"]))
    noise_var = numpyro.sample("noise_var", dist.InverseGamma(*PRIORS["noise_var"]))
    coef_var = numpyro.sample("coef_var.L1", dist.InverseGamma(*PRIORS["coef_var"]))
    error_coef = numpyro.sample("error_coef.L1", dist.Uniform(-1, 1))

    def step(state: tuple, row: tuple) -> tuple:
        (mean, var), (residual, added) = state, row
        surprise, total = residual - mean, var + added
        after = (
            error_coef * (mean + var / total * surprise),
            error_coef**2 * var * added / total + noise_var,
        )
        return after, (surprise, total)

    start = jnp.zeros(()), noise_var / (1 - error_coef**2)
    rows = y[1:] - intercept - coef * y[:-1], coef_var * y[:-1] ** 2
    surprises, totals = jax.lax.scan(step, start, rows)[1]
    numpyro.factor("likelihood", -0.5 * jnp.sum(jnp.log(totals) + surprises**2 / totals))


def run_gibbs(y: np.ndarray, n_draws: int) -> tuple[Draws, dict[str, float]]:
    """Our draws, and the seconds that the whole fit took."""
    forecaster = BayesianRCAForecaster(error_order=1, priors=PRIORS, n_draws=n_draws)
    seconds, _ = best_time(lambda: forecaster.set_config(progress=False).fit(y))
    return forecaster.posterior_, {"Gibbs": seconds}


def run_nuts(y: np.ndarray, n_draws: int) -> tuple[Draws, dict[str, float]]:
    """NumPyro's draws from as many chains and as long a warm-up, and their seconds."""
    numpyro.enable_x64()
    ours = BayesianRCAForecaster()
    start = init_to_value(values=RCAForecaster(error_order=1).fit(y).params_.to_dict())

    def chain(key: jax.Array) -> Draws:
        kernel = NUTS(model, init_strategy=start)
        mcmc = MCMC(kernel, num_warmup=ours.n_warmup, num_samples=n_draws, progress_bar=False)
        mcmc.run(key, y)
        return mcmc.get_samples()

    keys = jax.random.split(jax.random.PRNGKey(0), ours.n_chains)
    started = time.perf_counter()
    compiled = jax.jit(chain).lower(keys[0]).compile()
    compiling = time.perf_counter() - started
    running, chains = best_time(lambda: [jax.block_until_ready(compiled(key)) for key in keys])
    seconds = {"NUTS": running, "NUTS with compilation": running + compiling}
    return {name: np.array([own[name] for own in chains]) for name in chains[0]}, seconds


def race() -> Comparison:
    """Each sampler's seconds for 1,000 effective samples, with NUTS already compiled."""
    y = PROCESS.simulate(500, random_state=0)
    runs = (run(y, 1000) for run in (run_gibbs, run_nuts) * 2)
    seconds = [1e3 * min(times.values()) / _effective_size(draws) for draws, times in runs]
    return Comparison(min(seconds[::2]), min(seconds[1::2]), np.nan)


def _effective_size(draws: Draws) -> float:
    return min(float(az.ess(own)) for own in draws.values())


def main() -> None:
    """Print both posteriors' moments, and the samplers' speeds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--length", type=int, default=500)
    parser.add_argument("--draws", type=int, default=1000)
    options = parser.parse_args()
    y = PROCESS.simulate(options.length, random_state=0)

    moments, rates = {}, {}
    for name, run in {"Gibbs": run_gibbs, "NUTS": run_nuts}.items():
        print(f"Running {name}...", flush=True)
        draws, seconds = run(y, options.draws)
        moments[name] = pd.DataFrame({k: [v.mean(), v.std()] for k, v in draws.items()}).T
        size = _effective_size(draws)
        rates |= {timed: [size, own, size / own] for timed, own in seconds.items()}
    table = pd.concat({k: v.set_axis(["mean", "sd"], axis=1) for k, v in moments.items()}, axis=1)
    print(table.round(3))
    speeds = pd.DataFrame(rates, ["effective samples", "seconds", "a second"]).T
    speeds["our lead"] = speeds["a second"]["Gibbs"] / speeds["a second"]
    print(speeds.round(2).to_string())


if __name__ == "__main__":
    main()
